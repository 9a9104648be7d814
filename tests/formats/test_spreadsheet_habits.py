"""What people put into spreadsheets besides the data: totals, merged cells, stand-ins, remarks."""

import re

import numpy as np
import pandas as pd
import pytest
from tables import HOMES, SHOPS, assert_same_game, csv

import gbilevel

WIDE = "town,demand,P,Q,R\nA,100,1,2,4\nB,200,3,2,1\nC,300,2,1,3\nD,50,1,5,1\n"
BARE = SHOPS.drop(columns="owner")


def with_line(line, place):
    lines = WIDE.splitlines()
    return "\n".join([*lines[:place], line, *lines[place:]])


def with_column(title, cells):
    return "\n".join(f"{line},{cell}" for line, cell in zip(WIDE.splitlines(), [title, *cells]))


@pytest.mark.parametrize(
    "table",
    [
        with_line("Total,650,7,10,9", 1),
        with_line("North total,300,,,", 3),
        with_line("Subtotal,100,1,2,4", 2),
        with_line("Average,162.5,1.8,2.5,2.2", 5),
        with_line("All,650,7,10,9", 5),
        with_column("Nearest (km)", [1, 1, 1, 1]),
        with_column("Average", [2.33, 2, 2, 2.33]),
        with_column("population density", [7, 8, 9, 4]),
    ],
)
def test_summaries_are_no_places(build, table, caplog):
    assert_same_game(build(distances=table), build(distances=WIDE))
    assert not caplog.text


def test_subtotals_in_a_data_frame(build):
    north = pd.DataFrame({"name": ["North total"], "population": [HOMES.population[:2].sum()]})
    frame = pd.concat([HOMES[:2], north, HOMES[2:]], ignore_index=True)
    assert_same_game(build(customers=frame), build(customers=HOMES))


@pytest.mark.parametrize("name", ["Total Wine", "Max", "All"])
def test_a_name_alone_makes_no_summary(build, name):
    assert name in build(distances=with_line(f"{name},70,4,9,9", 3)).markets[0].customers
    assert name in build(distances=with_column(name, [3, 9, 9, 9])).sites


@pytest.mark.parametrize("titles", ["HH1,HH2,Residents Park", "Frank,Meanwood,Oak", "Boise ID,Reno NV,Bend OR"])
def test_sites_whose_names_sound_like_something_else(build, titles, caplog):
    assert build(distances=WIDE.replace("P,Q,R", titles)).sites == tuple(titles.split(","))
    assert not caplog.text


def test_a_small_table_of_few_distances_is_wide(build):
    assert build(distances="town,P,Q,R\nA,5,5,1\nB,5,10,2\nC,10,5,2\nD,10,10,3\n").sites == ("P", "Q", "R")


@pytest.mark.parametrize(
    "column", [{"notes": ["near a rival", "corner", "", "", ""]}, {"competitor": [2.5, 1.2, 0.7, 3, 1]}]
)
def test_remarks_about_the_rival_mark_no_store(build, column):
    assert not build(customers=HOMES, sites=csv(BARE.assign(**column))).follower_existing


@pytest.mark.parametrize(
    ("tables", "question"),
    [
        ({"sites": BARE.assign(nearest=["Rival", "Ours", "", "", ""])}, "'nearest' seems to mark existing stores"),
        ({"sites": BARE.assign(status=["Open", "Open", *["Candidate"] * 3])}, "'status' seems to mark existing"),
        ({"customers": HOMES.assign(side=["Rival", "Us", "", "", ""])}, "'side' seems to mark existing stores"),
        ({"distances": WIDE.replace("P,Q,R", "P (km),P (min),Q (km)")}, "lengths and others are times"),
        ({"distances": "town,P,Q\nOak,0:10,4\n"}, "row 2, column 'P': '0:10' is not a number; write"),
        ({"customers": "name,x,y\nA,10,20\nB,30,10\nC,-999,-999\n"}, "row 4: 1 row of 3 lacks coordinates"),
    ],
)
def test_questions(build, tables, question):
    with pytest.raises(gbilevel.InputError, match=question):
        build(**{"customers": HOMES} | tables)


def test_the_customers_are_not_taken_for_stores(tmp_path):
    HOMES.to_csv(path := tmp_path / "towns.csv", index=False)
    with pytest.raises(gbilevel.InputError, match="this is the table of customers"):
        gbilevel.build("centroid", customers=path, follower_existing=path, leader_count=1, follower_count=1)


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"sites": SHOPS.assign(state=["Open", "Permanently closed", "", "", ""])}, "'Permanently closed' in column"),
        ({"sites": BARE.assign(chain=["Acme", "Acme Go", "", "", ""]), "leader_brand": "Acme"}, "'Acme Go'; repeat"),
        ({"sites": BARE.assign(rent=[1, None, 2, 3, 4])}, "neither firm may open where 'rent' is empty.*cost="),
        ({"customers": [HOMES[:2], HOMES[2:].rename(columns={"population": "pop (000s)"})]}, "to have the unit of"),
        ({"customers": HOMES.assign(population=[1, 2, 3, 4, 99999])}, "99,999 is taken as a real demand"),
        ({"customers": HOMES.assign(name=list("aabcd"), population=[7, 7, 1, 2, 3])}, "it now counts twice"),
        ({"customers": None, "distances": WIDE.replace(",5,", ",9999,")}, "9,999 is taken as a real distance"),
        ({"max_distance": 5000}, "--max-distance 5,000 is far beyond all distances"),
        ({"sites": SHOPS, "max_distance": 0.001}, "is far below the typical distance"),
        ({"variant": "huff", "sites": pd.concat([SHOPS, SHOPS[1:2]]), "half_distance": 2}, "listed twice"),
    ],
)
def test_warnings(build, caplog, tables, warning):
    build(**{"customers": HOMES} | tables)
    assert re.search(warning, caplog.text)


def test_a_store_of_several_points_gets_a_warning(build, caplog):
    geopandas = pytest.importorskip("geopandas")
    shapes = geopandas.GeoSeries.from_wkt(["MULTIPOINT (11.5 48.1, 11.6 48.2)"], crs=4326)
    build(customers=HOMES, follower_existing=geopandas.GeoDataFrame({"name": ["Bolt"]}, geometry=shapes))
    assert "1 shape with several points" in caplog.text


def test_labels_that_lost_their_zeros(build):
    pairs = "customer,site,km\n1001.0,7,1\n1001.0,8,2\n20002.0,7,4\n20002.0,8,3\n"
    game = build(
        distances=pairs,
        customers="zip,pop\n20002,5\n01001,6\n",
        sites="id\n008\n007\n",
        follower_existing=pd.DataFrame({"id": [7]}),
        follower_count=0,
    )
    (market,) = game.markets
    assert (market.customers, market.distances.tolist()) == (("20002", "01001"), [[3, 4], [2, 1]])
    assert game.follower_existing == ("007",)
    assert build(edges="u,v,km\n1,2,5\n", customers="id\n02\n").markets[0].distances.tolist() == [[5, 0]]


def test_labels_that_only_their_zeros_tell_apart(build):
    with pytest.raises(gbilevel.InputError, match="has no distances"):
        build(distances="customer,site,km\n1,P,1\n1,Q,1\n", customers="id\n01\n001\n")


@pytest.mark.parametrize(
    ("title", "marks"), [("is_oneway", "Y N Y"), ("direction", "one-way both one-way"), ("reverse_cost", "-1 2 -1")]
)
def test_other_marks_of_one_way_edges(build, title, marks):
    edges = "u,v,length,{}\na,b,3,{}\nb,c,2,{}\nc,a,1,{}\n".format(title, *marks.split())
    assert build(edges=edges).markets[0].distances.tolist() == [[0, 3, 5], [3, 0, 2], [1, 2, 0]]


@pytest.mark.parametrize(
    ("periods", "order"),
    [(["Apr 2026", "Jan 2026"], [1, 0]), (["1/1/2027", "6/1/2026"], [1, 0]), (["2/1/2026", "1/2/2026"], [0, 1])],
)
def test_dates_are_sorted_where_their_order_is_clear(build, periods, order):
    homes = pd.concat([HOMES.assign(period=name) for name in periods])
    game = build("dynamic", customers=homes, leader_cost=1, follower_cost=1, target=1)
    assert [market.name for market in game.markets] == [periods[k] for k in order]


def test_a_period_called_total_is_a_question(build):
    homes = pd.concat([HOMES.assign(period=name) for name in ("2026", "2027", "Total")])
    with pytest.raises(gbilevel.InputError, match="'Total' seems to sum up the other markets"):
        build("dynamic", customers=homes, leader_cost=1, follower_cost=1, target=1)


@pytest.fixture
def workbook(tmp_path):
    def write(rows, merged):
        book = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(path := tmp_path / "book.xlsx")
        return path

    return write


def test_a_merged_cell_holds_for_all_its_rows(build, workbook):
    rows = [list(SHOPS.columns), *SHOPS.assign(owner=["rival", None, None, None, None]).to_numpy().tolist()]
    letter = "ABCD"[list(SHOPS.columns).index("owner")]
    game = build(customers=HOMES, sites=workbook(rows, [f"{letter}2:{letter}3"]))
    assert game.follower_existing == tuple(SHOPS.name[:2])


def test_a_merged_demand_is_not_counted_twice(build, workbook):
    rows = [["name", "x", "y", "demand"], ["A", 0, 0, 5], ["B", 1, 1, None], ["C", 2, 1, 3]]
    with pytest.raises(gbilevel.InputError, match="row 3.*lacks a demand"):
        build(customers=workbook(rows, ["D2:D3"]))


def test_a_header_of_two_rows(build, workbook):
    rows = [["town", "demand", "Minutes to", None], [None, None, "P", "Q"], ["A", 10, 1, 2], ["B", 20, 3, 2]]
    game = build(distances=workbook(rows, ["A1:A2", "B1:B2", "C1:D1"]))
    assert (game.sites, game.markets[0].income.tolist()) == (("P", "Q"), [10, 20])
    assert np.array_equal(game.markets[0].distances, [[1, 2], [3, 2]])
