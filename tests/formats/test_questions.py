"""Each kind of doubt: what is said, and that the option which it names gives the clean game."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from cases import SHARED, needs_shared
from tables import HOMES, SHOPS, assert_same_game, texts

import gbilevel

BARE = SHOPS.drop(columns="owner")
CLEAN = {"customers": HOMES, "sites": SHOPS}
STORES = BARE[:2].assign(brand=["Acme", ""], name=["Acme", "Corner Market"])
IN_TWO = {"sites": [STORES, BARE[2:]], "leader_brand": "Acme"}
YEARS = pd.concat([HOMES.assign(year=2015, population=1), HOMES.assign(year=2025)]).assign(id=range(10))
SEXES = pd.concat(
    [HOMES.assign(sex=sex, population=HOMES.population / 2) for sex in "FM"] + [HOMES.assign(sex="Total")]
)
PARTS = (
    pd.concat([HOMES, HOMES[:1].assign(lat=48.1011)], ignore_index=True)
    .assign(OBJECTID=range(6))
    .rename(columns={"name": "AREA_NAME"})
)
NOWHERE = HOMES.drop(columns=["lat", "lon"])
UNCOUNTED = HOMES.rename(columns={"population": "T"})


def more(frame, **row):
    return pd.concat([frame, frame[:1].assign(name="Z", lat=48.2).assign(**row)])


def in_one_cell(form, frame=HOMES):
    return frame.drop(columns=["lat", "lon"]).assign(where=[form.format(*pair) for pair in zip(frame.lat, frame.lon)])


READ = {
    "latitude first": {"customers": in_one_cell("{}, {}")},
    "longitude first": {"customers": in_one_cell("{1} {0}")},
    "after an address": {"customers": in_one_cell("1 Mill Rd\n({}, {})")},
    "an id of zeros": {"customers": HOMES.drop(columns="name").assign(Id=0)},
    "an amount for each week": {"customers": HOMES.rename(columns={"population": "Sales (per week)"})},
    "a year that is only an attribute": {"customers": HOMES.assign(year=[1990, 1990, 2001, 2010, 2001], zone="urban")},
    "lots that are named so": {
        "sites": BARE.assign(brand=["Acme", "Bolt", "", "", ""], name=["A", "B", "Lot 1", "Site 2", "L17"]),
        "leader_brand": "Acme",
    },
    "lots whose hours are to be decided": {
        "sites": BARE.assign(
            brand=["Acme", "Bolt", "", "", ""], name=["A", "B", "Lot 1", "Lot 2", "Lot 3"], hours="tbd"
        ),
        "leader_brand": "Acme",
    },
    **{
        f"an amount {period}": {"customers": HOMES.rename(columns={"population": f"Sales ({period})"})}
        for period in ("EUR/mo", "per yr", "per 4 weeks")
    },
}


@pytest.mark.parametrize("case", READ)
def test_what_has_one_reading_is_read(build, case, caplog):
    assert_same_game(build(**texts(CLEAN | READ[case])), build(**CLEAN))
    assert not caplog.text


ASKED = {
    "a year for each row": (
        {"customers": YEARS},
        "10 rows are for 5 places.*--where customers:year=2025",
        {"where": "customers:year=2025"},
    ),
    "groups and their total": (
        {"customers": SEXES},
        "--where customers:sex=Total",
        {"where": {"customers:sex": "total"}},
    ),
    "years and groups": (
        {"customers": pd.concat([SEXES.assign(year=year) for year in (2015, 2025)]).assign(id=range(30))},
        "--where customers:year=2025 --where customers:sex=Total",
        {"where": ["customers:year=2025", "customers:sex=Total"]},
    ),
    "a density in another language": (
        {"customers": UNCOUNTED.assign(**{"Population (je km²)": 3.5})},
        "a rate or a share",
        {"columns": {"income": "T"}},
    ),
    "a density": (
        {"customers": HOMES.rename(columns={"population": "Residents"}).assign(**{"Population (per km2)": 3.5})},
        r"a rate or a share.*'Residents' \(in all 2,450\), use --column income=Residents",
        {"columns": {"income": "Residents"}},
    ),
    "a flag beside the count": (
        {"customers": UNCOUNTED.assign(POPULATED=[1, 1, 0, 1, 1], area=[f"0{k}" for k in range(5)])},
        r"only 0 and 1\); if it is 'T' \(in all 2,450\), use --column income=T; if every",
        {"columns": {"income": "T"}},
    ),
    "coordinates under other names": (
        {"customers": HOMES.rename(columns={"lat": "b", "lon": "a"}).rename_axis("").reset_index()},
        "use --column latitude=b --column longitude=a; if the distances",
        {"columns": {"customers.latitude": "b", "customers.longitude": "a"}},
    ),
    **{
        f"a count withheld as {mark}": (
            {"customers": more(HOMES, population=mark)},
            rf"1 row of 6 lacks a demand, this being the first \('{re.escape(mark)}'\).*--skip-incomplete",
            {"skip_incomplete": True},
        )
        for mark in ("*", "-666666666", "(X)", "<5", "..", "-1")
    },
    "stores without a brand": (
        IN_TWO | {"sites": [STORES.assign(opening_hours="8-20"), BARE[2:]]},
        "no brand in 1 row, such as 'Corner Market'.*--unbranded rival",
        {"unbranded": "rival"},
    ),
    "demand in another table": (
        {"customers": [HOMES.drop(columns="population"), NOWHERE.rename(columns={"name": "town"})]},
        "use --join .*customers2.csv in place of --customers, with --on name=town",
        {"customers": HOMES.drop(columns="population"), "join": NOWHERE, "on": "name"},
    ),
}


@pytest.mark.parametrize("case", ASKED)
def test_a_question_and_its_answer(build, case, caplog):
    tables, question, answer = ASKED[case]
    with pytest.raises(gbilevel.InputError, match=question):
        build(**texts(CLEAN | tables))
    caplog.clear()
    assert_same_game(build(**texts(CLEAN | tables | answer)), build(**CLEAN))
    assert not caplog.text


DOUBTED = {
    "a row without a brand": (IN_TWO, "no brand in 1 row.*--unbranded rival", {"unbranded": "rival"}),
    "a numbered row without a brand": (
        IN_TWO | {"sites": [STORES.assign(name=[4711, 4712]), BARE[2:]]},
        "no brand in 1 row",
        {"unbranded": "rival"},
    ),
    "an earlier year of some places": (
        {"customers": YEARS[4:]},
        "6 rows are for 5 places, and all count.*year=2025",
        {"where": "customers:year=2025"},
    ),
    "dates that may be those of orders": (
        {"customers": YEARS.assign(year=YEARS.year.map("{}-03-01".format)).rename(columns={"year": "ordered"})},
        "10 rows are for 5 places, and all count",
        {"where": "customers:ordered=2025-03-01"},
    ),
    "a chain called Free": (
        IN_TWO | {"sites": [STORES.assign(brand=["Acme", "Free"]), BARE[2:]]},
        "no brand, or 'Free', in 1 row",
        {"unbranded": "rival"},
    ),
    "a chain called Self": (
        IN_TWO | {"sites": [STORES.assign(brand=["Acme", "Self"]), BARE[2:]]},
        "'Self' is taken to mean the leader.*--follower-brand Self",
        {"follower_brand": "Self"},
    ),
    "parts of a place": ({"customers": PARTS}, "the total is 2,450, use --repeats once", {"repeats": "once"}),
    "the whole among its parts": (
        {"customers": more(HOMES, name="Shire", population=2450)},
        "is that of all others together.*customers:name!=Shire",
        {"where": "customers:name!=Shire"},
    ),
    "groups under ids of their own": (
        {"customers": SEXES.drop(columns="name").assign(id=range(15))},
        "15 rows are for 5 places, and all count.*customers:sex=Total",
        {"where": "customers:sex=Total"},
    ),
    "a pair that nothing confirms": (
        {"customers": in_one_cell("{1}, {0}"), "sites": in_one_cell("{1}, {0}", SHOPS)},
        "the first is taken as the latitude.*--column lonlat=where",
        {"columns": {"lonlat": "where"}},
    ),
}


@pytest.mark.parametrize("case", DOUBTED)
def test_a_warning_and_its_answer(build, case, caplog):
    tables, warning, answer = DOUBTED[case]
    build(**texts(CLEAN | tables))
    assert re.search(warning, caplog.text)
    caplog.clear()
    assert_same_game(build(**texts(CLEAN | tables | answer)), build(**CLEAN))
    assert not caplog.text


def test_the_other_readings_can_be_chosen_too(build, caplog):
    assert build(customers=YEARS, repeats="each").markets[0].income.sum() == 2455
    assert build(customers=PARTS, repeats="each").markets[0].customers[-1] == "Oak (2)"
    assert len(build(customers=HOMES, **IN_TWO, unbranded="omit").sites) == 4
    assert not build(customers=HOMES, **IN_TWO, unbranded="lots").follower_existing
    assert not caplog.text


@pytest.mark.parametrize(
    ("last", "stores"), [("Total,48.15,11.6,9", 3), ("Total,,,12", 2), ("Total,48.15,11.6,12", 2), ("Sum,,,", 2)]
)
def test_a_last_row_called_total_is_a_store_if_it_lies_somewhere(build, last, stores):
    table = f"name,lat,lon,sqm\nA,48.1,11.5,5\nB,48.2,11.7,7\n{last}\n"
    assert len(build(customers=HOMES, follower_existing=table).follower_existing) == stores
    assert any("1 row left out" in line for line in build.lines) == (stores == 2)


def test_a_list_of_labels_may_end_with_a_site_called_total(build):
    sites = BARE.assign(name=["Total", *"ABCD"])
    assert build(
        **texts({"customers": HOMES, "sites": sites}), follower_existing="name\nA\nTotal\n"
    ).follower_existing == ("Total", "A")


@pytest.mark.parametrize(
    ("title", "cells", "options", "amounts", "warned"),
    [
        ("population", "1.200 370 2.450", {}, [1200, 370, 2450], False),
        ("population", "1.234 2.451 3.117", {}, [1.234, 2.451, 3.117], True),
        ("population", "1.234 370 2.451 3.117", {}, [1.234, 370, 2.451, 3.117], True),
        ("sales", "1.200 370 2.450", {}, [1.2, 370, 2.45], True),
        ("sales", "1.200 370 2.450", {"decimal": "sales=,"}, [1200, 370, 2450], False),
        ("sales", "1.200 370 2.450", {"decimal": ","}, [1200, 370, 2450], False),
        ("population", "1.200 370 2.450", {"decimal": {"population": "."}}, [1.2, 370, 2.45], False),
    ],
)
def test_dots_in_a_demand_never_spoil_the_coordinates(build, caplog, title, cells, options, amounts, warned):
    table = HOMES[: len(amounts)].drop(columns="population").assign(**{title: cells.split()})
    (market,) = build(**texts({"customers": table}), **options).markets
    assert (market.income.tolist(), market.coordinates[0].tolist()) == (amounts, [11.502, 48.101])
    assert (f"--decimal {title}=," in caplog.text) == warned


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"customers": HOMES.assign(population=[1.2, 370, 2.45, 800, 650])}, "if that stands for 1,200"),
        (
            {"follower_existing": "name,lat,lon,sqm\nA,48.1,11.5,5\nB,48.2,11.7,7\nTotal,48.1,11.6,12\n"},
            "lies somewhere",
        ),
        (
            IN_TWO | {"sites": [STORES.assign(name=["A", "Lot 1"]), BARE[2:]], "unbranded": "omit"},
            "applies to 'Lot 1' too",
        ),
        ({"where": ["customers:name!=Oak", "customers:name!=Thron"]}, "no row has 'Thron'"),
    ],
)
def test_what_may_be_a_slip_gets_a_warning(build, caplog, tables, warning):
    build(**{"customers": HOMES} | tables)
    assert warning in caplog.text


def test_one_demand_for_all_points_of_a_city_is_no_repeat(build, caplog):
    build(customers=HOMES.assign(city=list("aaabb"), population=[5, 5, 5, 7, 7]))
    assert not caplog.text


def test_a_rival_is_no_copy_of_the_leader(build):
    sites = pd.concat([SHOPS[:1].assign(owner=firm) for firm in ("leader", "rival")] + [SHOPS[2:]])
    assert len(build(customers=HOMES, sites=sites, repeats="once").follower_existing) == 1


def test_shares_of_the_whole_are_a_demand(build):
    shares = HOMES.drop(columns="population").assign(**{"Demand (%)": [10, 20, 30, 15, 25]})
    assert build(customers=shares).markets[0].income.sum() == 100


def test_codes_are_not_offered_as_the_demand(build):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"x": range(20), "y": 0, "AREANO": rng.permutation(20), "GEO": 17031000 + rng.permutation(20) * 7}
    )
    assert build(customers=table).markets[0].income.sum() == 20


def test_an_encoding_is_for_the_files_that_need_it(build, caplog):
    homes = HOMES.assign(name=["가람솔마을", *"abcd"]).to_csv(index=False).encode("cp949")
    tables = {"customers": homes, "sites": SHOPS.assign(name=["우리 가게", *"ABCD"]).to_csv(index=False)}
    with pytest.raises(gbilevel.InputError, match="--encoding cp949 for '가람솔마을'"):
        build(**tables)
    game = build(**tables, encoding="cp949")
    assert (game.markets[0].customers[0], game.sites[0], caplog.text) == ("가람솔마을", "우리 가게", "")
    polish = SHOPS.assign(name=["Łódź", *"ABCD"]).to_csv(index=False).encode("cp1250")
    assert build(customers=homes, sites=polish, encoding=["cp949", "sites=cp1250"]).sites[0] == "Łódź"


@pytest.mark.parametrize(
    "option",
    [
        {"crs": "EPSG:4326"}, {"encoding": "cp1250"}, {"decimal": "nothing=,"}, {"skip_incomplete": True},
        {"missing": "unreachable"}, {"directed": True}, {"undirected": True}, {"unbranded": "rival"},
        {"repeats": "once"}, {"max_distance": 20}, {"where": "sites:name!=Z"},
        {"variant": "huff", "half_distance": 2, "attraction": 5},
    ],
    ids=lambda option: list(option)[-1],
)  # fmt: skip
def test_an_option_without_an_effect_gets_a_warning(build, caplog, option):
    build(**texts(CLEAN), **option)
    assert re.search(f"--{list(option)[-1].replace('_', '-')}.* had no effect", caplog.text)


def test_the_report_counts_what_it_leaves_out(build):
    rows = "Sales by town\nin 2025\n\nname,x,y,demand\na,0,0,1\nb,1,0,2\nSubtotal,,,3\nc,0,2,4\nd,3,3,\nTotal,,,7\n"
    build(customers=rows, skip_incomplete=True)
    report = "\n".join(build.lines)
    assert len(re.findall(r": \d+ rows? .*left out", report)) == 4 and "places over 1 by 2, in the unit" in report


def test_the_last_line_has_the_unit_of_the_distances(build):
    build(distances="customer,site,Minutes\nu,A,1\nu,B,4\n")
    assert "nearest site of 1 minutes" in build.lines[-1]


# By a word of the arguments: what must be said, and the options that answer it.
EXPECTED = {
    "stores_blank_brand": "--unbranded rival",
    "stores_brand_free": "--unbranded rival",
    "districts_parts": "--repeats once",
    "homes_years": "--where customers:year=2025",
    "homes_density": "--column income=Residents",
    "homes_wrong_prj.shp`": "--crs EPSG:4326",
    "grid_flag": "--column income=T",
    "homes_index": "--column latitude=la_crd --column longitude=lo_crd",
}
REPLACED = {"--customers census.csv": "--join census.csv --on code=district_no", "--edges": "--roads"}


@needs_shared
def test_the_reference_faults(cli, tmp_path, monkeypatch):
    pytest.importorskip("geopandas")
    monkeypatch.chdir(folder := SHARED / "faults/analysts")
    rows = re.findall(r"^\| `(.*?`) \| .*? \| (\d*) \|", (folder / "README.md").read_text(encoding="utf-8"), re.M)
    assert len(rows) == 25

    def run(arguments, code=0):
        counts = "--leader-count", 1, "--follower-count", 1, "-o", tmp_path / "game.json"
        return cli("build", "centroid", *shlex.split(arguments.replace("`", "")), *counts, code=code).stderr

    for arguments, right in rows:
        for key, answer in EXPECTED.items():
            if key in arguments:
                assert answer in run(arguments, 0 if key in ("stores_brand_free", "districts_parts") else 2)
                arguments += f" {answer}"
        for old, new in REPLACED.items():
            if old in arguments:
                assert all(word in run(arguments, 2) for word in new.split())
                arguments = arguments.replace(old, new)
        assert not run(arguments)
        assert gbilevel.solve(gbilevel.read(tmp_path / "game.json")).objective == int(right), arguments
