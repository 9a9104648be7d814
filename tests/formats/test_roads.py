"""Distances along a layer of lines, against brute force."""

import heapq
import math
import random
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import gbilevel

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")


def layer(lines, crs=None, **columns):
    return geopandas.GeoDataFrame(columns, geometry=[shapely.LineString(line) for line in lines], crs=crs)


def places(points, columns="xy"):
    return pd.DataFrame(points, columns=list(columns))


def brute_force(lines, ways, homes, shops):
    """None if the network is not of one piece."""
    arcs = {
        arc
        for line, way in zip(lines, ways)
        for a, b in pairwise(line)
        for arc in [(a, b)] * (way >= 0) + [(b, a)] * (way <= 0)
    }

    def foot(p, a, b):
        t = np.clip(np.dot(np.subtract(p, a), np.subtract(b, a)) / math.dist(a, b) ** 2, 0, 1)
        return tuple(round(float(u + t * (v - u)), 9) for u, v in zip(a, b))

    feet = [min((foot(p, *arc) for arc in arcs), key=lambda f: math.dist(p, f)) for p in homes + shops]
    steps = {}
    for a, b in arcs:
        on = sorted({a, b, *(f for f in feet if math.dist(f, foot(f, a, b)) < 1e-8)}, key=lambda f: math.dist(a, f))
        for u, v in pairwise(on):
            steps.setdefault(u, []).append(v)

    def reach(start):
        known, waiting = {}, [(0.0, start)]
        while waiting:
            length, u = heapq.heappop(waiting)
            if known.setdefault(u, length) == length:
                waiting = sorted(waiting + [(length + math.dist(u, v), v) for v in steps.get(u, ()) if v not in known])
        return known

    nodes = {node for arc in arcs for node in arc}
    if not all(nodes <= reach(node).keys() for node in nodes):
        return None
    return [[reach(start)[goal] for goal in feet[len(homes) :]] for start in feet[: len(homes)]]


def test_distances_agree_with_brute_force(build, seeds):
    compared = 0
    for seed in seeds(60):
        rng = random.Random(seed)
        grid = [[(10 * i + rng.uniform(0, 4), 10 * j + rng.uniform(0, 4)) for j in range(3)] for i in range(3)]
        grid = [[(round(x, 3), round(y, 3)) for x, y in row] for row in grid]
        lines = [*grid, *map(list, zip(*grid)), grid[0][::-1]]
        ways = [rng.choice([0, 0, 1, -1]) * (seed % 2) for _ in lines]
        homes, shops = (
            [(rng.uniform(-3, 27), rng.uniform(-3, 27)) for _ in range(count)] for count in (6, rng.choice([3, 8]))
        )
        homes[0], shops[1] = grid[1][1], homes[1]
        if (right := brute_force(lines, ways, homes, shops)) is not None:
            roads = layer(lines, oneway=[{0: "no", 1: "yes", -1: "-1"}[way] for way in ways])
            game = build(customers=places(homes), sites=places(shops), roads=roads, directed=bool(seed % 2))
            assert game.markets[0].distances == pytest.approx(np.array(right), abs=1e-5), seed
            compared += 1
    assert compared > 40


BANKS = [[(19.1, north), (19.11, north), (19.2, north)] for north in (52.1, 52.106)]
RIVER = [*BANKS, [(19.11, 52.1), (19.11, 52.106)]]
TOWN = {
    "customers": places([(19.19, 52.1062)], ("lon", "lat")),
    "sites": places([(19.183, 52.0998), (19.15, 52.106)], ("lon", "lat")),
}


@pytest.mark.parametrize(
    ("ending", "crs"), [(".geojson", 4326), (".gpkg", 3857), (".shp", 2180), (".parquet", 32634), (".csv", 4326)]
)
def test_kilometres_on_the_ground_whatever_the_layer(build, tmp_path, ending, crs, caplog):
    roads, path = layer(RIVER, 4326).to_crs(crs), tmp_path / f"roads{ending}"
    if ending == ".gpkg":
        roads.representative_point().to_file(path, layer="nodes")
    write = {".parquet": roads.to_parquet, ".csv": roads.assign(name="A").to_csv}.get(ending, roads.to_file)
    write(path)
    game = build(**TOWN, roads=path, crs="EPSG:4326" if ending == ".csv" else None)
    assert game.markets[0].distances[0] == pytest.approx([11.117, 2.732], abs=2e-3) and not caplog.text
    assert any("customers are moved to the nearest road by 0.022 km" in line for line in build.lines)


def test_an_export_of_openstreetmap(build, tmp_path):
    points = [(19.1, 52.1), (19.2, 52.1), (19.2, 52.11), (19.1, 52.11)]
    nodes = "".join(f'<node id="{k}" lon="{x}" lat="{y}"/>' for k, (x, y) in enumerate(points, 1))
    ways = "".join(
        f'<way id="{k}"><nd ref="{k}"/><nd ref="{k % 4 + 1}"/><tag k="highway" v="primary"/>{tag}</way>'
        for k, tag in enumerate(['<tag k="oneway" v="yes"/>', "", '<tag k="junction" v="roundabout"/>', ""], 1)
    )
    (path := tmp_path / "map.osm").write_text(f'<?xml version="1.0"?>\n<osm version="0.6">{nodes}{ways}</osm>')
    town = {"customers": places([(19.16, 52.1), (19.14, 52.11)], ("lon", "lat"))}
    town["sites"] = places([(19.15, 52.1), (19.15, 52.11)], ("lon", "lat"))
    assert build(**town, roads=path).markets[0].distances.diagonal() == pytest.approx([0.683] * 2, abs=0.01)
    assert build(**town, roads=path, directed=True).markets[0].distances.diagonal() == pytest.approx(
        [15.2] * 2, abs=0.1
    )


def test_a_piece_apart_is_left_out_and_counted(build, caplog):
    roads = layer([*RIVER, [(19.19, 52.1062), (19.191, 52.1062)]], 4326)
    assert build(**TOWN, roads=roads).markets[0].distances[0, 0] == pytest.approx(11.117, abs=2e-3)
    assert any("1 segment outside it left out" in line for line in build.lines) and not caplog.text


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"customers": places([(19.19, 52.1062), (19.19, 52.13)], ("lon", "lat"))}, "1 customer more than 0.5 km"),
        ({"roads": layer(BANKS, 4326)}, "only 50% of its length is connected"),
        ({"roads": layer(RIVER, 4326, highway=["primary", "primary", None])}, "1 line without a value for 'highway'"),
        ({"roads": layer(RIVER, 4326, oneway=[False] * 3), "directed": True}, "--directed had no effect: no line"),
    ],
)
def test_warnings(build, caplog, change, warning):
    build(**TOWN | {"roads": layer(RIVER, 4326)} | change)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"directed": True}, "no column is recognised that marks one-way streets.*--column oneway=NAME"),
        ({"roads": layer(RIVER)}, "it has no coordinate system.*--crs"),
        ({"roads": layer(np.array(BANKS) + 30, 4326)}, "every customer is far from its roads"),
        ({"roads": layer(RIVER, 4326).boundary.to_frame("geometry")}, "it has no lines"),
        ({"roads": "from,to,km\na,b,1\n"}, "it has no lines.*--edges"),
        ({"roads": None, "edges": layer(RIVER, 4326, name=list("abc"))}, "use --roads in place of --edges"),
        ({"distances": "a,b\n1,2\n"}, "at most one of"),
    ],
)
def test_questions(build, change, message):
    with pytest.raises(gbilevel.InputError, match=message):
        build(**TOWN | {"roads": layer(RIVER, 4326)} | change)


def test_a_missed_junction_and_an_unbuilt_road_get_a_warning(build, caplog):
    roads = layer([[(0, 0), (10, 0), (10, 5), (5, 5)], [(5, 5), (5, 0)]], highway=["primary", "proposed"])
    build(customers=places([(0, 0), (5, 5), (10, 0)]), roads=roads)
    assert "1 dead end on another line, such as at 5, 0" in caplog.text and "highway!=proposed" in caplog.text
