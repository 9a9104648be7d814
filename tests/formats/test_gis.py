"""GIS files in, and GeoJSON out."""

import json
import sys
import zipfile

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
