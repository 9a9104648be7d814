"""GIS files in, and GeoJSON out."""

import json
import sys
import zipfile

import numpy as np
import pytest
from tables import HOMES, SHOPS, assert_same_game, csv

import gbilevel

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")


def layer(frame, crs="EPSG:25832"):
    points = geopandas.points_from_xy(frame.lon, frame.lat, crs="EPSG:4326")
    return geopandas.GeoDataFrame(frame.drop(columns=["lat", "lon"]), geometry=points).to_crs(crs)


def saved(frame, path):
    if path.suffix == ".zip":
        frame.to_file(path.with_suffix(".shp"))
        with zipfile.ZipFile(path, "w") as archive:
            for ending in (".shp", ".shx", ".dbf", ".prj"):
                archive.write(path.with_suffix(ending), f"data/homes{ending}")
    else:
        (frame.to_parquet if path.suffix == ".parquet" else frame.to_file)(path)
    return path


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:31468"])
@pytest.mark.parametrize("ending", [".geojson", ".gpkg", ".shp", ".zip", ".parquet", None])
def test_every_format_in_any_coordinate_system(build, tmp_path, ending, crs):
    homes = layer(HOMES, crs).assign(x=1.0, y=2.0)  # stale attributes must not count
    instance = build(customers=saved(homes, tmp_path / f"homes{ending}") if ending else homes, sites=SHOPS)
    assert_same_game(instance, build(customers=HOMES, sites=SHOPS))
    assert instance.markets[0].customers == tuple(HOMES.name) and instance.geographic


def test_a_polygon_stands_for_a_point_inside_it(build):
    rings = layer(HOMES, "EPSG:4326")
    rings["geometry"] = [point.buffer(0.02).difference(point.buffer(0.015)) for point in rings.geometry]
    for given, options in ((rings, {}), (csv(rings.to_wkt()), {"crs": "EPSG:4326"})):
        points = build(customers=given, **options).markets[0].coordinates
        assert shapely.contains(rings.geometry.to_numpy(), shapely.points(points)).all()


def test_layers_missing_shapes_and_missing_systems(build, tmp_path):
    path, clean = tmp_path / "town.gpkg", build(customers=HOMES, sites=SHOPS)
    layer(HOMES).to_file(path, layer="customers")
    layer(SHOPS).to_file(path, layer="shops")
    with pytest.raises(gbilevel.InputError, match="2 layers; add #NAME"):
        build(customers=path, sites=path)
    assert_same_game(build(customers=path, sites=f"{path}#shops"), clean)
    with pytest.raises(gbilevel.InputError, match="2 rows of 5 lack coordinates"):
        build(customers=layer(HOMES).set_geometry([None, shapely.Point(), *layer(HOMES).geometry[2:]], crs=25832))
    unnamed = layer(SHOPS).set_crs(None, allow_override=True)
    for sites in (unnamed, unnamed.to_json().encode(), SHOPS[["name", "owner"]].join(unnamed.get_coordinates())):
        with pytest.raises(gbilevel.InputError, match="--crs"):
            build(customers=HOMES, sites=sites)
        assert_same_game(build(customers=HOMES, sites=sites, crs="EPSG:25832"), clean)


@pytest.mark.parametrize(
    ("ending", "kind"),
    [(".geojson", "GeoJSON"), (".gpkg", "a GeoPackage"), (".shp", "a shapefile"), (".parquet", "Parquet")],
)
def test_damage_and_a_missing_extra_are_named(build, tmp_path, monkeypatch, ending, kind):
    path = saved(layer(HOMES), tmp_path / f"homes{ending}")
    path.write_bytes(path.read_bytes()[: 150 if ending != ".shp" else 50])
    with pytest.raises(gbilevel.InputError, match=f"homes{ending}: this is not readable as {kind}"):
        build(customers=path)
    for module in ("geopandas", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(gbilevel.InputError, match=f"this is {kind}, which needs the geo extra"):
        build(customers=path)


def test_no_feature_is_lost_in_silence(build):
    with pytest.raises(gbilevel.InputError, match="only 4 of its 5 features"):
        build(customers=layer(HOMES, "EPSG:4326").to_json().replace('"Feature"', '"feature."', 1).encode())


def test_an_answer_opens_in_a_gis(build, cli, tmp_path):
    gbilevel.write(build(customers=HOMES, sites=SHOPS), "game.json")
    result = json.loads(cli("solve", "game.json", "--json", "-o", "answer.geojson").stdout)
    answer = geopandas.read_file(tmp_path / "answer.geojson").set_index("name")
    assert answer.crs == "EPSG:4326" and answer.geometry["Oak"].coords[0] == (11.502, 48.101)
    assert list(answer.query("status == 'new' and firm == 'leader'").index) == result["new_sites"]
    held = answer.query("firm == 'leader'").groupby("kind")[["demand", "income"]].sum()
    assert held.demand["customer"] == held.income["site"] == result["objective"]


def squares(*boxes, **columns):
    shapes = [shapely.box(*np.array(box) / 100 + (11, 48, 11, 48)) for box in boxes]
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)


def test_shapes_that_sum_up_those_inside_are_left_out(build, caplog):
    boxes = [(0, 0, 4, 1), (0, 0, 2, 1), (2, 0, 4, 1), *((k, 0, k + 1, 1) for k in range(4))]
    game = build(customers=squares(*boxes, name=list("ABCdefg"), population=[101, 30, 70, 10, 20, 30, 40]))
    assert game.markets[0].customers == tuple("defg") and not caplog.text
    assert any("3 shapes left out, as the sum of those inside: A, B, C" in line for line in build.lines)
    assert len(build(customers=squares(*boxes[:3], name=list("ABC"), population=[150, 30, 70])).sites) == 3
    assert "1 shape with others inside" in caplog.text and "customers:name!=A" in caplog.text


def test_the_parts_of_a_district_keep_their_outlines(build):
    parts = squares((0, 0, 1, 1), (2, 0, 5, 1), (6, 0, 7, 1), OBJECTID=[1, 2, 3], AREA_NAME=list("aab"), pop=[7, 7, 2])
    game = build(customers=parts, repeats="once")
    assert (game.sites, game.markets[0].income.tolist(), len(game.outlines["a"])) == (("a", "b"), [7, 2], 2)
    assert game.coordinates[0, 0] == pytest.approx(11.035)


def test_a_table_takes_its_shapes_from_a_joined_layer(build):
    game = build(
        customers=HOMES[["name", "population"]], join=layer(HOMES)[["name", "geometry"]], on="name", sites=SHOPS
    )
    assert_same_game(game, build(customers=HOMES, sites=SHOPS))


def test_a_system_that_cannot_be_true(build, tmp_path, caplog):
    clean = build(customers=HOMES, sites=SHOPS)
    wrong = saved(layer(HOMES, 4326).set_crs(2180, allow_override=True), tmp_path / "homes.shp")
    with pytest.raises(gbilevel.InputError, match="look like degrees.*--crs EPSG:4326"):
        build(customers=wrong)
    assert_same_game(build(customers=wrong, sites=SHOPS, crs="EPSG:4326"), clean)
    flat = SHOPS[["name", "owner"]].join(layer(SHOPS).get_coordinates())
    with pytest.raises(gbilevel.InputError, match="--crs homes=EPSG:4326"):
        build(customers=wrong, sites=flat, crs="EPSG:25832")
    assert_same_game(build(customers=wrong, sites=flat, crs=["EPSG:25832", "homes=EPSG:4326"]), clean)
    assert_same_game(build(customers=layer(HOMES, 3857), sites=flat, crs="EPSG:25832"), clean)
    assert not caplog.text
    misnamed = layer(HOMES).set_crs(25833, allow_override=True)
    build(customers=misnamed, crs="EPSG:25832")
    assert "names its own system" in caplog.text and "--crs customers=EPSG:25832 overrules it" in caplog.text
    assert_same_game(build(customers=misnamed, sites=SHOPS, crs={"customers": "EPSG:25832"}), clean)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("name", "page", "sibling", "told", "warned"),
    [
        ("Żółwiogród", "utf-8", {}, None, False),
        ("Żółwiogród", "utf-8", {".cpg": "1252"}, None, False),
        ("Żółwiogród", "cp1250", {}, "cp1250", False),
        ("Żółwiogród", "cp1250", {".cpg": "1250"}, None, False),
        ("Żółwiogród", "cp1250", {".cpg": "ISO-8859-1"}, "cp1250", False),
        ("Żółwiogród", "cp1250", {".cpg": "UTF-8"}, "cp1250", False),
        ("Żółwiogród", "cp1250", {".cpg": "1251"}, "homes=cp1250", False),
        ("가람솔마을", "euc-kr", {".cst": "EUC-KR"}, None, False),
        ("Brühl", "cp1252", {}, None, True),
    ],
)
def test_a_shapefiles_text(build, tmp_path, caplog, zipped, name, page, sibling, told, warned):
    path = tmp_path / "homes.shp"
    layer(HOMES.assign(name=[name, *"abcd"])).to_file(path, encoding=page)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    for ending, text in sibling.items():
        path.with_suffix(ending).write_text(text)
    if zipped:
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path := tmp_path / "homes.zip", "w") as archive:
            for part in parts:
                archive.write(part, part.name)
    assert build(customers=path, encoding=told).sites[0] == name
    assert ("was read as Windows-1252" in caplog.text) == bool(caplog.text) == warned
