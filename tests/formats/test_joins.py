"""`--join` and `--where`."""

import pandas as pd
import pytest
from tables import HOMES, SHOPS, assert_same_game, texts

import gbilevel

PLACES = HOMES.drop(columns="population").assign(code=["001", "002", "ab", "010", "06075"])
CENSUS = pd.DataFrame(
    {"no": ["99", "1400000US06075", "10.0", "AB ", "2", "1.0"], "population": [7, 650, 200, 800, 300, 500]}
)
JOINED = {"customers": PLACES, "join": CENSUS, "on": "code=no", "sites": SHOPS}


@pytest.fixture
def clean(build):
    return build(customers=HOMES, sites=SHOPS)


@pytest.mark.parametrize("form", [texts, dict], ids=["files", "frames"])
def test_keys_match_however_they_are_written(build, clean, form, caplog):
    assert_same_game(build(**form(JOINED)), clean)
    assert any("5 of 5 rows matched, and 0 did not; 1 row of" in line for line in build.lines) and not caplog.text


def test_keys_that_only_their_zeros_tell_apart(build):
    homes = HOMES[:2].drop(columns="population").assign(code=["01", "001"])
    game = build(customers=homes, join="code,population\n001,7\n01,5\n", on="code")
    assert game.markets[0].income.tolist() == [5, 7]


def test_several_tables_and_keys_of_several_columns(build, clean):
    where = HOMES.drop(columns="population").assign(a=[1, 1, 2, 2, 2], b=[1, 2, 1, 2, 3])
    counts = where[["a", "b"]].assign(population=HOMES.population)[::-1]
    assert_same_game(build(customers=where, join=counts, on=["a", "b"], sites=SHOPS), clean)
    parts = [HOMES[["name", "lat", "lon"]], HOMES[["name", "population"]]]
    assert_same_game(build(customers=HOMES[["name"]], join=parts, on={"name": "name"}, sites=SHOPS), clean)


def test_a_joined_table_keeps_its_own_decimal_mark(build):
    census = "no;sales\n1;1,200\n2;2,000\nab;3,000\n10;4,000\n6075;5,000\n"
    assert build(**texts(JOINED | {"join": census})).markets[0].income[0] == 1.2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"on": ()}, "--join needs its key; use --on code=no, as these share 5 values"),
        ({"join": None}, "--on names the key for --join"),
        ({"on": "code=nr"}, "join.csv: --on code=nr: there is no column 'nr'"),
        ({"on": "name=no"}, "no row matches.*like 'Thorn'.*use --on code=no"),
        ({"join": CENSUS[:-1]}, r"row 2.*1 row of 5 lacks a demand.*no partner in .*join.csv.*--skip-incomplete"),
        ({"join": CENSUS.assign(population=[1, 2, "many", 4, 5, 6])}, "join.csv, row 4, column 'population': 'many'"),
        ({"join": pd.concat([CENSUS, CENSUS[-1:]])}, "join.csv, row 8: its key is that of row 7.*--repeats once"),
        (
            {"join": pd.concat([CENSUS.assign(year=year) for year in (2015, 2025)])},
            "--where customers:year=2025.*--repeats each",
        ),
        ({"customers": PLACES.assign(code=[1, 1, 2, 10, 99])}, "rows 2 and 3 have one partner.*--repeats once"),
        ({"customers": HOMES.assign(code=PLACES.code)}, r"both 'population' and 'population \(join\)'"),
    ],
)
def test_what_a_join_asks(build, change, message):
    with pytest.raises(gbilevel.InputError, match=message):
        build(**texts(JOINED | change))


def test_the_answers_to_a_repeated_key(build, clean, caplog):
    years = pd.concat([CENSUS.assign(year=2015, population=1), CENSUS.assign(year=2025)])
    assert_same_game(build(**JOINED | {"join": years, "where": "customers:year=2025"}), clean)
    assert_same_game(build(**JOINED | {"join": pd.concat([CENSUS] * 2), "repeats": "once"}), clean)
    assert build(**JOINED | {"join": years, "repeats": "each"}).markets[0].income.sum() == 2455
    game = build("scenarios", **JOINED | {"join": years}, leader_cost=1, follower_cost=1)
    assert [market.income.sum() for market in game.markets] == [5, 2450] and not caplog.text


NATION = pd.concat(
    [SHOPS.assign(city="Leigh", shop="Supermarket"), SHOPS[:2].assign(city=["Ayr", "Leigh"], shop="bakery", lat="?")]
)


@pytest.mark.parametrize(
    "where",
    [
        "sites:shop=supermarket",
        ["sites:city=Leigh", "sites:shop!=bakery"],
        ["sites:name=Home", "sites:name=Away", *(f"sites:name={name}" for name in "PQR"), "sites:lat!=?"],
    ],
)
def test_where_keeps_rows_before_they_are_read(build, clean, where):
    assert_same_game(build(**texts({"customers": HOMES, "sites": NATION}), where=where), clean)
    assert any("keeps 5 of" in line for line in build.lines)


def test_one_chain_out_of_a_file_of_stores(build):
    stores = SHOPS[:3].drop(columns="owner").assign(firm=["Acme", "Bolt", "Bolt"])
    where = ["leader_existing:firm=Acme", "follower_existing:firm=Bolt"]
    game = build(customers=HOMES, leader_existing=stores, follower_existing=stores, where=where)
    assert (game.leader_existing, game.follower_existing) == (("Home",), ("Away", "P"))


def test_where_chooses_candidates_among_the_customers(build):
    game = build(customers=HOMES.assign(kind=["town", "farm", "town", "town", "farm"]), where="sites:kind=town")
    assert (game.sites, len(game.markets[0].customers)) == (("Oak", "Reed", "Sloe"), 5)


def test_where_with_a_table_of_distances(build):
    pairs = "customer,site,km,mode\nu,A,1,car\nu,B,2,car\nv,A,3,car\nv,B,4,car\nu,A,9,foot\n"
    game = build(distances=pairs, customers="name,zone\nu,1\nv,2\n", where=["distances:mode=car", "customers:zone=02"])
    assert game.markets[0].distances.tolist() == [[3, 4]]


def test_a_table_that_loses_all_its_rows_gets_a_warning(build, caplog):
    game = build(customers=[HOMES[:3].assign(county="A"), HOMES[3:].assign(county="B")], where="customers:county=A")
    assert len(game.sites) == 3 and "customers2: --where customers:county=A leaves out all its rows" in caplog.text


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("sites:shop=market", r"no row has 'market'.*'Supermarket' \(5\), 'bakery' \(2\)"),
        (["sites:shop=bakery", "sites:shop=baker"], "no row has 'baker'"),
        ("sites:shopp=bakery", "no column 'shopp'.*did you mean 'shop'"),
        ("shop=bakery", "expected TABLE:COLUMN=VALUE"),
        ("site:shop=bakery", "no table 'site'; did you mean 'sites'"),
        (["sites:city!=Leigh", "sites:city!=Ayr"], "no row is left"),
        ("roads:a=b", "none is given"),
    ],
)
def test_what_where_refuses(build, where, message):
    with pytest.raises(gbilevel.InputError, match=message):
        build(customers=HOMES, sites=NATION, where=where)


def test_choosing_among_partners_loses_no_customer_unasked(build):
    census = pd.concat([CENSUS.assign(year=2015), CENSUS[:-1].assign(year=2025)])
    options = JOINED | {"join": census, "where": "join:year=2025"}
    with pytest.raises(gbilevel.InputError, match=r"leaves 1 row without a partner.*--skip-incomplete"):
        build(**options)
    assert len(build(**options, skip_incomplete=True).markets[0].customers) == 4


def test_a_customer_without_a_partner_has_no_market_either(build):
    census = pd.concat([CENSUS[:-1].assign(scenario=name) for name in "ab"])
    options = {
        "variant": "scenarios",
        "leader_count": None,
        "follower_count": None,
        "leader_cost": 1,
        "follower_cost": 1,
    }
    game = build(**JOINED | {"join": census}, **options, skip_incomplete=True)
    assert [len(market.customers) for market in game.markets] == [4, 4]


def test_options_reach_the_joined_table_by_its_name(build, clean):
    census = CENSUS.assign(kind=["x", *"yyyyy"])
    tables = JOINED | {"customers": PLACES.assign(population=1, kind="z"), "join": census}
    assert_same_game(build(**texts(tables), columns={"join.income": "population"}, where="join:kind=y"), clean)


def test_the_customers_own_coordinates_go_first(build):
    homes = PLACES.rename(columns={"lon": "x", "lat": "y"})
    game = build(customers=homes, join=CENSUS.assign(lat=50, lon=8), on="code=no")
    assert game.markets[0].coordinates[0].tolist() == [11.502, 48.101]


def test_a_join_that_adds_nothing_gets_a_warning(build, caplog):
    build(**JOINED | {"customers": PLACES.assign(population=3), "join": CENSUS[["no"]].assign(colour="red")})
    assert "--join had no effect" in caplog.text


def test_versions_are_told_apart_by_how_they_are_written(build):
    game = build(customers=HOMES.assign(zone=["1.1", "1.1", "1.1", "1.10", "1.10"]), where="customers:zone=1.10")
    assert len(game.markets[0].customers) == 2
