"""What an instance file keeps besides the game, and how it stays small."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from tables import HOMES, SHOPS

import gbilevel
from gbilevel._formats import packing


def game_of(distances):
    market = gbilevel.Market(distances=distances, income=1)
    return gbilevel.Instance("centroid", markets=[market], leader_count=1, follower_count=1)


def test_packing_loses_nothing(seeds, monkeypatch, tmp_path):
    monkeypatch.setattr(packing, "_LEAST_PAIRS", 0)
    packed = 0
    for seed in seeds(60):
        rng = np.random.default_rng(seed)
        distances = rng.integers(
            -(seed % 2) * 300, 10 ** rng.integers(1, 15), (rng.integers(1, 30), rng.integers(2, 30))
        )
        distances = distances / [1, 10, 1e3, 1e9, 7][seed % 5]
        distances[rng.random(distances.shape) < 0.2 * (seed % 3)] = np.inf
        gbilevel.write(game_of(distances), tmp_path / "game.json")
        assert np.array_equal(gbilevel.read(tmp_path / "game.json").markets[0].distances, distances), seed
        packed += json.loads((tmp_path / "game.json").read_text())["format"] == 3
    assert packed >= 45


def test_distances_in_a_network_take_a_few_bits_each(build, tmp_path):
    nodes = np.arange(625).reshape(25, 25)
    ends = np.r_[np.c_[nodes[:, :-1].ravel(), nodes[:, 1:].ravel()], np.c_[nodes[:-1].ravel(), nodes[1:].ravel()]]
    edges = pd.DataFrame(ends, columns=["from", "to"]).assign(km=np.random.default_rng(0).random(len(ends)).round(3))
    gbilevel.write(game := build(edges=edges), path := tmp_path / "game.json")
    assert path.stat().st_size < 625**2 / 2
    assert np.array_equal(gbilevel.read(path).markets[0].distances, game.markets[0].distances)


def test_a_damaged_packed_table_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(packing, "_LEAST_PAIRS", 0)
    gbilevel.write(game_of(np.arange(12).reshape(4, 3) * 100), path := tmp_path / "game.json")
    document = json.loads(path.read_text())
    table = document["markets"][0]["distances"]
    for change in (
        {"packed": table["packed"][:-8]},
        {"packed": "é"},
        {"rows": [1, 0, -1, 2]},
        {"rows": [-1, 0, 0]},
        {"rows": []},
        {"columns": [-1, 0, 9]},
        {"columns": [-1, "0", [0]]},
        {"decimals": 99},
        {"more": 1},
        {"columns": [-1] * 20_000},
    ):
        document["markets"][0]["distances"] = table | change
        path.write_text(json.dumps(document))
        with pytest.raises(gbilevel.InputError, match=r"game.json: markets\[0\].distances: "):
            gbilevel.read(path)


DESCRIBED = SHOPS.assign(address=[f"={k} <b>Mill</b> Rd" for k in range(5)], firm="x", OBJECTID=range(5), note="")


def test_a_site_keeps_what_describes_it(build, cli, tmp_path):
    gbilevel.write(game := build(customers=HOMES, sites=DESCRIBED), "game.json")
    assert gbilevel.read("game.json").site_details["Away"] == {"address": "=1 <b>Mill</b> Rd", "firm": "x"}
    cli("solve", "game.json", "-o", "r.json", "-o", "r.csv", "-o", "r.geojson", "--report", "r.html")
    result = gbilevel.read_result("r.json")
    assert set(result.site_details) == {*result.leader, *result.follower["all"]} and gbilevel.check(game, result) == []
    assert pickle.loads(pickle.dumps(result)) == result
    sites = pd.read_csv("r.sites.csv").set_index("site")
    assert sites.loc["Away", ["address", "firm", "firm (site)"]].tolist() == ["'=1 <b>Mill</b> Rd", "follower", "x"]
    assert '"address": "=1 <b>Mill</b> Rd", "firm (site)": "x"' in (tmp_path / "r.geojson").read_text()
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<td>=1 &lt;b&gt;Mill&lt;/b&gt; Rd; x</td>" in page and "<b>Mill" not in page


def test_a_copy_with_fewer_places_stays_valid(build):
    game = build(customers=HOMES, sites=DESCRIBED)
    market = dataclasses.replace(game.markets[0], distances=None)
    smaller = dataclasses.replace(game, sites=game.sites[:4], coordinates=game.coordinates[:4], markets=[market])
    assert list(smaller.site_details) == list(game.sites[:4])


def test_polygons_are_kept_for_the_maps_with_few_points(build, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    discs = geopandas.GeoSeries.from_xy(HOMES.lon, HOMES.lat, crs=4326).to_crs(25832).buffer(900, 500)
    gbilevel.write(
        build(customers=geopandas.GeoDataFrame(HOMES[["name", "population"]], geometry=discs)), tmp_path / "a.json"
    )
    game = gbilevel.read(tmp_path / "a.json")
    (ring,) = game.outlines["Oak"]
    assert 12 < len(ring) < 80 and ring.mean(axis=0) == pytest.approx([11.502, 48.101], abs=1e-3)
    result = gbilevel.solve(game)
    assert len(gbilevel.plots.plot_map(game, result).collections[0].get_paths()) == 5
    gbilevel.plots.write_report(game, result, tmp_path / "r.html")
    assert '"fill": "toself"' in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "bad",
    [
        {"outlines": {"c1": [[1, 2]]}},
        {"outlines": {"c1": [[[1, None]]]}},
        {"outlines": []},
        {"site_details": {"s1": 3}},
    ],
)
def test_bad_descriptions_are_refused(bad):
    with pytest.raises(gbilevel.InputError, match=next(iter(bad))):
        dataclasses.replace(game_of(np.eye(2)), **bad)
