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
        (
            {"sites": BARE.assign(name=range(1, 6)), "follower_existing": "id,address\n1,12 High St\n2,3 Mill Rd\n"},
            "store '1' is taken as the site of that number",
        ),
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
    [
        (["Apr 2026", "Jan 2026"], [1, 0]),
        (["1/1/2027", "6/1/2026"], [1, 0]),
        (["2/1/2026", "1/2/2026"], [0, 1]),
        (["Jan-31", "Feb-28"], [0, 1]),
    ],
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


def test_a_group_of_demands_keeps_its_title(build, workbook):
    rows = [
        ["town", "Sales", None, "Minutes", None],
        [None, "Q1", "Q2", "P", "Q"],
        ["A", 8, 9, 1, 2],
        ["B", 6, 7, 3, 2],
    ]
    path = workbook(rows, ["A1:A2", "B1:C1", "D1:E1"])
    with pytest.raises(gbilevel.InputError, match=r"both 'Sales \(Q1\)' and 'Sales \(Q2\)'"):
        build(distances=path)
    game = build(distances=path, columns={"income": "Sales (Q2)"})
    assert (game.sites, game.markets[0].income.tolist()) == (("P", "Q"), [9, 7])


def test_a_merged_note_is_no_header(build, workbook):
    rows = [["town", "P", "Q", None, "Times are by car"], ["A", 1, 2], ["B", 3, 4], ["C", 5, 6]]
    assert build(distances=workbook(rows, ["E1:G2"])).markets[0].customers == ("A", "B", "C")


def test_a_merged_demand_among_distances_is_refused(build, workbook):
    rows = [["town", "demand", "P", "Q"], ["A", "100", 1, 2], ["B", None, 3, 4], ["C", 50, 2, 2]]
    with pytest.raises(gbilevel.InputError, match="row 3, column 'demand': the cell is empty"):
        build(distances=workbook(rows, ["B2:B3"]))


@pytest.mark.parametrize(
    "tables",
    [
        {"customers": "name,x,y,demand\na,0,0,10\nb,5,1,20\nTotal Fitness,9,3,30\nd,4,4,15\n"},
        {
            "customers": "node,level,demand\na,High,100\nb,Average,200\nc,Low,200\nd,High,50\n",
            "edges": "u,v,km\na,b,1\nb,c,1\nc,d,1\n",
        },
        {
            "customers": "node,demand\na,10\nb,20\nTotal Wine,30\nd,5\n",
            "edges": "u,v,km\na,b,1\nb,Total Wine,1\nb,d,1\n",
        },
    ],
)
def test_a_place_is_no_summary_whatever_its_numbers(build, tables):
    assert len(build(**tables).markets[0].customers) == 4


@pytest.mark.parametrize(
    "way", [{"distances": ",1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n"}, {"edges": "u,v,km\n1,2,1\n2,3,1\n"}]
)
def test_customers_without_their_zeros_keep_their_stores(build, way):
    assert build(customers="zip,demand,owner\n01,10,\n02,20,rival\n03,30,\n", **way).follower_existing == ("02",)


def test_a_table_without_its_zeros_is_read_the_right_way_round(build):
    game = build(customers="id\n001\n002\n003\n", sites="id\n01\n02\n", distances=",1,2,3\n1,1,2,3\n2,4,5,6\n")
    assert game.markets[0].distances.tolist() == [[1, 4], [2, 5], [3, 6]]


def test_the_closed_directions_of_other_tools(build):
    edges = "source,target,length,cost,reverse_cost\na,b,1,1,-1\nb,c,5,5,5\na,c,2,-1,2\n"
    assert build(edges=edges).markets[0].distances.tolist() == [[0, 1, 6], [7, 0, 5], [2, 3, 0]]
    with pytest.raises(gbilevel.InputError, match="'N' is neither yes nor no"):
        build(edges="from,to,length,Oneway\na,b,5,\na,c,1,N\nc,b,1,FT\n")


def test_a_brand_needs_no_question_once_its_stores_are_named(build):
    named = {"customers": HOMES, "follower_existing": SHOPS.name[0]}
    assert len(build(sites=BARE.assign(brand=["Bolt", "", "", "", ""]), **named).follower_existing) == 1
    with pytest.raises(gbilevel.InputError, match="'brand' seems to mark existing stores"):
        build(sites=BARE.assign(brand=["Bolt", "Acme", "", "", ""]), **named)


def test_columns_that_only_sound_alarming(build, caplog):
    assert len(build(customers=HOMES.assign(status=["current", *["potential"] * 4])).sites) == 5
    assert build(distances="name,opens,P,Q\na,08:00,1,2\nb,09:30,3,4\n").sites == ("P", "Q")
    sites = SHOPS.rename(columns={"owner": "company"}).assign(refit="planned")
    assert_same_game(build(customers=HOMES, sites=sites), build(customers=HOMES, sites=SHOPS))
    assert not caplog.text


@pytest.mark.parametrize("ending", [".xls", ".ods"])
def test_other_kinds_of_workbook(build, tmp_path, ending):
    path = tmp_path / f"town{ending}"
    if ending == ".ods":
        with pd.ExcelWriter(path, engine="odf") as book:
            HOMES.to_excel(book, sheet_name="customers", index=False, startrow=2, startcol=1)
            SHOPS.to_excel(book, sheet_name="Shops", index=False)
    else:
        book = pytest.importorskip("xlwt").Workbook()
        for title, frame, skipped in (("customers", HOMES, 2), ("Shops", SHOPS, 0)):
            sheet = book.add_sheet(title)
            for (row, column), cell in np.ndenumerate(np.vstack([frame.columns, frame])):
                sheet.write(row + skipped, column, cell)
        book.save(str(path))
    assert_same_game(build(customers=path, sites=f"{path}#shops"), build(customers=HOMES, sites=SHOPS))
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(gbilevel.InputError, match=f"town{ending}: this is not a readable"):
        build(customers=path)
