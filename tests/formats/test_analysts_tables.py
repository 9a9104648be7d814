"""Tables that could be misread: each is read right, or gets a question whose answer is."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from cases import SHARED, needs_shared
from tables import HOMES, SHOPS, assert_same_game, csv, texts

import gbilevel

OURS, THEIRS, LOTS = (SHOPS[SHOPS.owner == owner].drop(columns="owner") for owner in ("leader", "rival", ""))
BARE, DEGREES = SHOPS.drop(columns="owner"), {"lat": "y", "lon": "x"}
BRANDS = BARE.assign(chain=["Acme", "Bolt", "", "", ""])
GAPS = pd.concat([SHOPS, pd.DataFrame({"name": ["S", "T", "U"], "lat": [None, 48.1, 0], "lon": [None, None, 0]})])
SWAPPED = SHOPS.rename(columns={"lat": "lon", "lon": "lat"})


READ = {
    "two site tables": {"sites": [SHOPS[:2], SHOPS[2:]]},
    "two customer tables": {"customers": [HOMES[:2], HOMES[2:].rename(columns={"population": "demand"})]},
    "a site in two tables": {"sites": [BARE, SHOPS[:2]]},
    "stores that are sites too": {"sites": BARE, "leader_existing": OURS, "follower_existing": THEIRS[["name"]]},
    "ArcGIS's types": {"sites": BARE.assign(FacilityType=["Required", "Competitor", *["Candidate"] * 3])},
    "ArcGIS's codes": {"sites": BARE.assign(FacilityType=[1, 2, 0, 0, 0])},
    "owners in phrases": {"sites": BARE.assign(status=["Our store", "Rival's store", *["Candidate site"] * 3])},
    "brands that are none": {
        "sites": BARE.assign(chain=["Acme", "Bolt", "TBD", "NULL", "N/A"]),
        "leader_brand": "Acme",
    },
    "one brand named": {"sites": BRANDS, "leader_brand": "acme"},
    "a third brand left out": {
        "sites": pd.concat([BRANDS, BRANDS[:1].assign(name="Z", chain="Cog")]),
        "leader_brand": "Acme",
        "follower_brand": ["Bolt"],
    },
    "repeated names": {"customers": HOMES.assign(name="Oak"), "sites": SHOPS.assign(name=list("AABBA"))},
    "empty names": {"sites": SHOPS.assign(name=["", "A", "", "B", "C"])},
    "no names": {"customers": HOMES.assign(name="Oak"), "columns": {"customer": ""}},
    "census names": {"customers": HOMES.set_axis(["GEOID20", "INTPTLAT20", "INTPTLON20", "POP100"], axis=1)},
    "labels with commas": {
        "sites": BARE.assign(name=["1, Mill", "2, Mill", *"PQR"]),
        "leader_existing": "1, Mill",
        "follower_existing": ['"2, Mill"'],
    },
}


@pytest.mark.parametrize("case", READ)
@pytest.mark.parametrize("form", [texts, dict], ids=["files", "frames"])
def test_what_is_read_without_a_question(build, case, form, caplog):
    clean = {"customers": HOMES, "sites": SHOPS}
    assert_same_game(build(**form(clean | READ[case])), build(**clean))
    assert not caplog.text


ASKED = {
    "income beside population": (
        {"customers": HOMES.assign(income=50_000)},
        "both 'income' and 'population'",
        {"columns": {"income": "population"}},
    ),
    "income beside households": (
        {"customers": HOMES.rename(columns={"population": "households"}).assign(income=50_000)},
        "both 'income' and 'households'",
        {"columns": {"income": "households"}},
    ),
    "a column that says Competitor": (
        {"sites": BARE.assign(kind=["open", "Competitor", "", "", ""])},
        "--column owner=kind with --leader-brand",
        {"columns": {"owner": "kind"}, "leader_brand": "open"},
    ),
    "brands": ({"sites": BRANDS}, "column 'chain' seems to mark existing stores", {"leader_brand": "Acme"}),
    "whose the existing store is": (
        {"sites": BARE.assign(kind=["Existing store", "Competitors", *["Candidate site"] * 3])},
        "column 'kind' seems to mark existing stores",
        {"columns": {"owner": "kind"}, "leader_brand": "Existing store", "follower_brand": "Competitors"},
    ),
    "brands beside one firm's stores": (
        {"sites": BRANDS, "leader_existing": OURS},
        "column 'chain' seems to mark existing stores",
        {"leader_brand": "Acme"},
    ),
    "brands as owners": (
        {"sites": BRANDS.rename(columns={"chain": "owner"})},
        "--leader-brand",
        {"leader_brand": "Acme"},
    ),
    "a misspelt brand": ({"sites": BRANDS, "leader_brand": "Acne"}, "did you mean 'Acme'", {"leader_brand": "Acme"}),
    "no coordinates": (
        {"sites": GAPS},
        "row 7: 3 rows of 8 lack coordinates.*--skip-incomplete",
        {"skip_incomplete": True},
    ),
    "no demand": (
        {"customers": pd.concat([HOMES, HOMES[:1].assign(name="Z", population="n/a")])},
        "1 row of 6 lacks a demand",
        {"skip_incomplete": True},
    ),
    "swapped": (
        {"sites": SWAPPED},
        "--column sites.latitude=lon --column sites.longitude=lat",
        {"columns": {"sites.latitude": "lon", "sites.longitude": "lat"}},
    ),
    "degrees beside x and y": (
        {"sites": SHOPS.rename(columns=DEGREES)},
        "--crs .* --column latitude=y --column longitude=x",
        {"columns": {"latitude": "y", "longitude": "x"}},
    ),
    "well-known text": (
        {"sites": SHOPS[["name", "owner"]].assign(the_geom=[f"POINT ({x} {y})" for x, y in zip(SHOPS.lon, SHOPS.lat)])},
        "--crs EPSG:4326",
        {"crs": "EPSG:4326"},
    ),
    "stores whose numbers are also those of lots": (
        {
            "sites": BARE.assign(name=range(5))[2:],
            "leader_existing": OURS.assign(name=2).set_axis(["id", "n", "e"], axis=1),
        },
        "leader_existing.csv: no coordinates",
        {"sites": SHOPS, "leader_existing": ()},
    ),
    "a name twice at one place": (
        {"customers": pd.concat([HOMES, HOMES[:1]])},
        "row 7: customer 'Oak' is repeated.*--repeats once.*--repeats each",
        {"repeats": "once"},
    ),
}


@pytest.mark.parametrize("case", ASKED)
def test_a_question_and_its_answer(build, case):
    clean, (tables, question, answer) = {"customers": HOMES, "sites": SHOPS}, ASKED[case]
    with pytest.raises(gbilevel.InputError, match=question):
        build(**texts(clean | tables))
    assert_same_game(build(**texts(clean | tables | answer)), build(**clean))


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"customers": HOMES.rename(columns=DEGREES)}, "look like degrees.*--column latitude=y --column longitude=x"),
        ({"customers": HOMES, "sites": SHOPS.assign(lon=-SHOPS.lon)}, "lie far apart"),
        (
            {"customers": HOMES.rename(columns=DEGREES), "sites": BARE[["name"]].assign(x=6e5, y=5e6 + BARE.lat)},
            "systems may differ",
        ),
        (
            {"customers": HOMES, "sites": SHOPS.assign(lat=[*SHOPS.lat[:4], 4.8141])},
            "1 site far from every customer, such as 'R'",
        ),
        ({"customers": HOMES.assign(lat=HOMES.lon - 99, lon=HOMES.lat)}, "near a pole"),
    ],
)
def test_doubtful_coordinates_get_a_warning(build, caplog, tables, warning):
    build(**tables)
    assert re.search(warning, caplog.text)


def test_separate_files_keep_their_labels_and_the_report_counts_them(build):
    numbered = [part.assign(name=range(1, len(part) + 1)) for part in (LOTS, OURS, THEIRS)]
    tables = dict(zip(("sites", "leader_existing", "follower_existing"), map(csv, numbered)))
    instance = build(customers=HOMES.assign(name="Oak"), **tables)
    assert instance.sites == ("1", "2", "3", "1 (leader_existing)", "1 (follower_existing)")
    assert instance.markets[0].customers[:3] == ("Oak", "Oak (2)", "Oak (3)")
    assert [line.strip() for line in build.lines[-5:-1]] == [
        "5 customers, with a total demand of 2,450", "places around 48.1° N, 11.6° E, in an area of 11.1 km by 10.2 km",
        "3 candidate sites",
        "1 existing store of the leader's, and 1 of the rival's",
    ]  # fmt: skip
    nearest = np.median(instance.markets[0].distances.min(axis=1))
    assert f"nearest site of {nearest:.3g} km" in build.lines[-1]


def test_the_best_column_of_labels(build):
    tracts = HOMES.drop(columns="name").assign(geoid10=[f"0600{k}" for k in range(5)])
    shops = SHOPS.drop(columns="name").assign(city="Leigh", OBJECTID=range(5), road=[f"{k} Mill Rd" for k in range(5)])
    instance = build(customers=csv(tracts), sites=csv(shops))
    assert (instance.markets[0].customers[0], instance.sites[1]) == ("06000", "1 Mill Rd")


def test_a_code_is_never_offered_as_the_demand(build):
    towns = HOMES.drop(columns="population").assign(FIPSNO=range(5), AREAKEY=range(5), rooms=3, beds=2)
    with pytest.raises(gbilevel.InputError, match=r"demand; if it is 'rooms' \(in all 15\).*=beds; if every"):
        build(customers=towns)


def test_an_empty_cost_closes_a_site_in_every_game(build):
    lots = LOTS.assign(leader_cost=[None, 2, 3], follower_cost=[4, 5, None])
    tables = {"customers": HOMES, "sites": lots, "leader_existing": OURS}
    counted, priced = build(**tables), build("static", **tables)
    assert (counted.leader_barred, counted.follower_barred) == (("P",), ("R",))
    assert priced.leader_cost.tolist() == [np.inf, 2, 3, 0]
    sized = build("capacity", customers=HOMES, sites=lots.assign(unit_cost=2), follower_existing=THEIRS)
    assert sized.capacity_cost.tolist() == [2, 2, 2, 0]
    assert build(customers=HOMES, sites=[lots[2:], lots[:2]]).follower_barred == ("R",)
    assert not build(customers=HOMES, sites=LOTS.assign(rival_cost=None)).follower_barred
    with pytest.raises(gbilevel.InputError, match="sites2, row 1: its table has no leader_cost"):
        build("static", customers=HOMES, sites=[lots, THEIRS])


PAIRS = pd.DataFrame(
    [(c, s, minutes) for c, row in zip("uvw", [[2, 6, 9], [4, 3, 7], [8, 5, 1]]) for s, minutes in zip("ABC", row)],
    columns=["c", "s", "t"],
)
ARCGIS = pd.DataFrame(
    {
        "ObjectID": range(1, 10),
        "Name": PAIRS.c + " - " + PAIRS.s,
        "OriginID": np.repeat([1, 2, 3], 3),
        "DestinationID": [1, 2, 3] * 3,
        "DestinationRank": PAIRS.groupby("c").t.rank().astype(int),
        "Total_Kilometers": [5, 1, 3] * 3,
        "Total_TravelTime": PAIRS.t,
    }
)


@pytest.mark.parametrize(
    "tables",
    [
        {"distances": ARCGIS},
        {"distances": ARCGIS, "sites": "name\nA\nB\nC\n", "customers": "name\nu\nv\nw\n"},
        {"distances": PAIRS.set_axis(["InputID", "TargetID", "Distance"], axis=1)},
        {"distances": PAIRS.set_axis(["from_id", "to_id", "travel_time_p50"], axis=1)},
        {"distances": PAIRS.set_axis(["origin_id", "destination_id", "total_cost"], axis=1).assign(entry_cost=0.5)},
        {"distances": PAIRS.set_axis(["to_id", "from_id", "time"], axis=1), "sites": "id\nA\nB\nC\n"},
    ],
)
def test_the_exports_of_routing_tools(build, tables):
    assert build(**texts(tables)).markets[0].distances.ravel().tolist() == PAIRS.t.tolist()


@pytest.mark.parametrize(
    "table",
    [
        ARCGIS.drop(columns="Total_Kilometers").rename(columns={"Total_TravelTime": "Fahrzeit"}),
        ARCGIS[["Name", "OriginID", "DestinationID", "Total_TravelTime"]].set_axis(
            ["name", "von", "nach", "min"], axis=1
        ),
        ARCGIS[["Name", "OriginID", "DestinationID", "Total_TravelTime"]].set_axis(
            ["name", "von", "nach", "min"], axis=1
        )[1:],
        pd.DataFrame({"InputID": list("uv"), "MEAN": [1, 2], "STDDEV": [1, 1], "MIN": [0, 1]}),
    ],
)
def test_a_long_table_is_not_taken_for_a_wide_one(build, table):
    with pytest.raises(gbilevel.InputError, match="--column distance=NAME --column site=NAME --column customer=NAME"):
        build(distances=csv(table))
    assert build(distances=csv(table), columns={"distance": ""}).sites[-1] == table.columns[-1]


@pytest.mark.parametrize("far", [None, "", "NaN", "inf"])
def test_pairs_that_are_left_out(build, far):
    pairs = PAIRS.set_axis(["customer", "site", "minutes"], axis=1).astype(object)
    pairs = pairs[PAIRS.t < 8] if far is None else pairs.assign(minutes=pairs.minutes.where(PAIRS.t < 8, far))
    wide = pairs.pivot(index="customer", columns="site", values="minutes").reset_index()
    for table in (pairs, wide):
        with pytest.raises(gbilevel.InputError, match="--missing unreachable"):
            build(distances=csv(table))
        instance = build(distances=csv(table), missing="unreachable", customers="name,demand\nu,1\nv,2\nw,3\nx,4\n")
        assert instance.markets[0].distances.tolist() == [[2, 6, np.inf], [4, 3, 7], [np.inf, 5, 1], [np.inf] * 3]


def test_a_misspelt_label_among_missing_pairs_gets_a_warning(build, caplog):
    build(distances="customer,site,km\nOak,A,1\nOAK,B,2\n", missing="unreachable")
    assert "'Oak' and 'OAK' are taken as two places" in caplog.text


def test_where_the_unit_matters_a_choice_of_totals_is_asked(build):
    table = ARCGIS.assign(Total_Kilometers=PAIRS.t / 2)
    assert build(distances=table).markets[0].distances[0, 0] == 2
    for variant, options in (("centroid", {"max_distance": 3}), ("huff", {"half_distance": 3})):
        with pytest.raises(gbilevel.InputError, match="could be the distance"):
            build(variant, distances=table, **options)


def test_a_table_between_places_and_themselves(build):
    half = "InputID,TargetID,Distance\na,b,1\na,c,2\nb,c,3\nd,a,4\nd,b,5\nc,d,6\n"
    with pytest.raises(gbilevel.InputError, match="one way only; use --undirected"):
        build(distances=half, missing="unreachable")
    instance = build(distances=half, undirected=True, sites="name\na\nb\n")
    assert instance.markets[0].distances.tolist() == [[0, 1], [1, 0], [4, 5], [2, 3]]


def test_parallel_edges_and_networks_in_pieces(build):
    edges = "u,v,key,length\na,b,0,9\na,b,1,2\nb,a,0,2\nc,d,0,1\n"
    with pytest.raises(gbilevel.InputError, match="in pieces; --missing unreachable"):
        build(edges=edges)
    assert build(edges=edges, missing="unreachable").markets[0].distances[0].tolist() == [0, 2, np.inf, np.inf]
    assert any("the shortest is kept" in line for line in build.lines)
    assert build(edges=edges, sites="name\na\nb\n", customers="name\nb\n").markets[0].distances.tolist() == [[2, 0]]
    assert build(edges="u,v,length\na,b,3\nb,a,2\n", undirected=True).markets[0].distances[0, 1] == 2


@pytest.mark.parametrize("marks", [("True", "False", "yes"), ("1", "", "FT"), ("F", "B", "F")])
def test_one_way_edges_among_others(build, marks):
    edges = "u,v,length,oneway\na,b,3,{}\nb,c,2,{}\nc,a,1,{}\n".format(*marks)
    assert build(edges=edges).markets[0].distances.tolist() == [[0, 3, 5], [3, 0, 2], [1, 2, 0]]
    assert build(edges=edges, undirected=True).markets[0].distances.tolist() == [[0, 3, 1], [3, 0, 2], [1, 2, 0]]
    with pytest.raises(gbilevel.InputError, match="'sometimes' is neither yes nor no; use --directed"):
        build(edges=edges + "a,d,1,sometimes\n")


def test_an_edge_against_its_row(build):
    game = build(edges="u,v,length,oneway\na,b,3,-1\nb,c,2,no\nc,b,4,no\n", missing="unreachable")
    assert game.markets[0].distances.tolist() == [[0, np.inf, np.inf], [3, 0, 2], [7, 4, 0]]


def test_a_tntp_network_with_its_trips(build):
    links = [(1, 3, 1), (3, 1, 1), (1, 4, 1), (4, 1, 1), (3, 4, 7), (4, 3, 8), (2, 4, 1), (4, 2, 1)]
    net = "<NUMBER OF NODES> 4\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 8\n<END OF METADATA>\n~ Tail Head Cap Len ;\n"
    net += "".join(f"\t{a}\t{b}\t99\t{length}\t0.5\t;\n" for a, b, length in links)
    trips = "<NUMBER OF ZONES> 2\n<END OF METADATA>\n\nOrigin 1\n 1 : 0.0; 2 : 10.5;\nOrigin 2\n 1 : 4;\n"
    nodes = "Node X Y ;\n1 0 0 ;\n2 2 0 ;\n3 0 1 ;\n4 1 0 ;\n"
    instance = build(suffix=".tntp", edges=net, customers=trips, sites=nodes)
    (market,) = instance.markets
    assert (market.income.tolist(), market.coordinates.tolist()) == ([10.5, 4], [[0, 0], [2, 0]])
    assert market.distances.tolist() == [[0, 2, 1, 1], [2, 0, 9, 1]]  # not from 2 to 3 through zone 1
    with pytest.raises(gbilevel.InputError, match="it promises 8 links, but has 7"):
        build(edges=net[: net.rindex("\t4\t2")])


def test_an_instance_from_coordinates_stores_those(build, tmp_path):
    points = pd.DataFrame(np.random.default_rng(1).uniform(size=(300, 2)).round(5) + (11, 48), columns=["lon", "lat"])
    gbilevel.write(instance := build(customers=points), tmp_path / "game.json")
    assert (
        "distances" not in json.loads(text := (tmp_path / "game.json").read_text())["markets"][0] and len(text) < 20_000
    )
    assert np.array_equal(gbilevel.read(tmp_path / "game.json").markets[0].distances, instance.markets[0].distances)


def test_an_option_given_twice_is_a_question(cli):
    words = "build centroid --distances a.csv --distances b.csv --leader-count 1 --follower-count 1 -o g.json"
    assert "--distances is given twice" in cli(*words.split(), code=2).stderr


# By a word of the arguments: what must be said, and the options that answer it.
EXPECTED = {
    "acs_both": ("'income' and 'population'", "--column income=population"),
    "shops_xy": ("--column latitude=y --column longitude=x", "--column latitude=y --column longitude=x"),
    "shops_swapped": ("swapped", "--column sites.latitude=lon --column sites.longitude=lat"),
    "shops_utm": ("far apart", "--column homes_xy.latitude=y --column homes_xy.longitude=x --crs EPSG:32632"),
    "shops_brand": ("--leader-brand", "--leader-brand Acme"),
    "shops_blank": ("2 rows", "--skip-incomplete"),
    "od_cutoff": ("--missing unreachable", "--missing unreachable"),
    "od_blank": ("--missing unreachable", "--missing unreachable"),
}


@needs_shared
def test_the_reference_faults(cli, tmp_path, monkeypatch):
    pytest.importorskip("geopandas")
    monkeypatch.chdir(folder := SHARED / "faults/tables")
    rows = re.findall(r"^\| `(.*?)` \| .*? \| (\d*) \|", (folder / "README.md").read_text(), re.M)
    assert len(rows) > 20
    for arguments, right in rows:
        words = ["build", "centroid", *shlex.split(arguments), "--leader-count", 1, "--follower-count", 1]
        words += ["-o", tmp_path / "game.json"]
        for key, (message, answer) in EXPECTED.items():
            if key in arguments:
                assert message in cli(*words, code=0 if key in ("shops_xy", "shops_utm") else 2).stderr
                words += answer.split()
        assert not cli(*words).stderr
        result = gbilevel.solve(gbilevel.read(tmp_path / "game.json"))
        assert result.status == "optimal" and (not right or result.objective == int(right)), arguments


def test_arcgis_numbers_are_not_taken_for_the_tables_own_ids(build):
    tables = {"customers": "id,name\n3,u\n2,v\n1,w\n", "sites": "id,name\n3,A - North\n1,B\n2,C\n", "income": 1}
    export = ARCGIS.assign(Name=ARCGIS.Name.str.replace("A", "A - North"))
    for columns in ({}, {"site": "name", "customer": "name"}):
        game = build(distances=export, columns=columns, **tables)
        assert game.sites == ("A - North", "B", "C") and game.markets[0].distances[0].tolist() == [2, 6, 9]
    twice = tables | {"distances": ARCGIS.assign(Name=ARCGIS.Name.str.replace("A", "B"))}
    with pytest.raises(
        gbilevel.InputError, match="do not tell all places apart.*--column distances.site=DestinationID"
    ):
        build(**twice)
    by_id = build(**twice, columns={"distances.site": "DestinationID", "distances.customer": "OriginID"})
    assert by_id.sites == ("3", "1", "2") and by_id.markets[0].distances[2].tolist() == [9, 2, 6]


def test_one_number_in_two_tables_is_not_one_place_if_they_lie_apart(build, caplog):
    homes, lots = HOMES[:3].assign(name=[1, 2, 3]), LOTS.assign(name=[1, 2, 3])
    pairs = "from_id,to_id,minutes\n1,2,1\n1,3,5\n2,1,7\n2,3,2\n3,1,1\n3,2,8\n"
    with pytest.raises(gbilevel.InputError, match="of one label lie apart.*--missing unreachable"):
        build(customers=homes, sites=lots, distances=pairs)
    game = build(customers=homes, sites=lots, distances=pairs, missing="unreachable")
    assert game.markets[0].distances.diagonal().tolist() == [np.inf] * 3
    assert not build(customers=homes, sites=homes, distances=pairs).markets[0].distances.diagonal().any()
    with pytest.raises(gbilevel.InputError, match="'1' lies elsewhere in sites"):
        build(sites=lots, follower_existing=THEIRS.assign(name=1), distances=pairs)
    assert not caplog.text
    build(distances="from_id,to_id,minutes\n1,2,1\n2,3,2\n3,1,1\n1,3,4\n", missing="unreachable")
    assert "of one number are taken as one place" in caplog.text


def test_a_census_column_in_a_wide_table_is_no_site(build):
    table = "tract,households,Poplar,Bow\nA,100,11,15\nB,200,14,12\n"
    with pytest.raises(gbilevel.InputError, match="--column income=households"):
        build(distances=table)
    assert build(distances=table, income=1).sites == ("Poplar", "Bow")


def test_sizes_get_one_unit(build, caplog):
    tables = {"customers": HOMES, "sites": LOTS.assign(sqm=[500, 1000, 2000]), "half_distance": 2}
    game = build("huff", **tables, follower_existing=THEIRS.assign(**{"size (sq ft)": 10_000}))
    assert game.attraction.tolist() == pytest.approx([500, 1000, 2000, 929.0304]) and not caplog.text
    build("huff", **tables, follower_existing=THEIRS.assign(size=10_000))
    assert "'size' is taken to have the unit of 'sqm'" in caplog.text


def test_a_huff_game_from_a_table_with_a_cutoff(build, caplog):
    near = {"distances": PAIRS[PAIRS.t < 9].set_axis(["customer", "site", "minutes"], axis=1), "half_distance": 3}
    with pytest.raises(gbilevel.InputError, match="--missing DISTANCE"):
        build("huff", **near, missing="unreachable")
    assert build("huff", **near, missing=60).markets[0].distances[0].tolist() == [2, 6, 60] and not caplog.text
    with pytest.raises(gbilevel.InputError, match="or a distance, not 'far'"):
        build("huff", **near, missing="far")
    build("huff", customers=HOMES, half_distance=2000)
    assert "halves with every 2,000 km of distance, while" in caplog.text
