"""Users' tables, as people save them, and benchmark files."""

import io

import numpy as np
import pandas as pd
import pytest
from cases import ROOT

import gbilevel

POINTS = "name,x,y,demand\n060750479.01,0.5,0,1200\nCafé,3.5,4,2500.5\n007,6.5,8,30\n"
LONG = "site,customer,distance\nA,u,1\nA,v,4\nB,u,3\nB,v,2\nC,u,5\nC,v,6\n"


def workbook(frame, **options):
    data = io.BytesIO()
    frame.to_excel(data, index=False, **options)
    return data.getvalue()


FRAME = pd.read_csv(io.StringIO(POINTS), dtype={"name": str})
SAVINGS = {
    "clean": POINTS,
    "byte-order mark": POINTS.encode("utf-8-sig"),
    "UTF-16 with tabs": POINTS.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": POINTS.encode("utf-16-le"),
    "Windows": POINTS.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": POINTS.replace("\n", "\r"),
    "semicolons": "name;x;y;demand\n060750479.01;0,5;0;1.200\nCafé;3,5;4;2.500,5\n007;6,5;8;30\n",
    "sep line": "sep=;\n" + POINTS.replace(",", ";"),
    "thousands": POINTS.replace("1200", '"1,200"').replace("2500.5", '"$2,500.50"'),
    "spaced thousands": POINTS.replace("1200", "1\xa0200").replace("2500", "2 500"),
    "stray spaces": POINTS.replace(",", " , "),
    "empty rows and columns": "\n,,,,\n" + POINTS.replace("\n", ",\n\n,,,,\n"),
    "title": "Customers, 2026\nExported on Monday\n\n" + POINTS,
    "other names": POINTS.replace("name,x,y,demand", "Customer ID,X (km),Y (km),POPULATION"),
    "total row": POINTS + "Total,10.5,12,3730.5\n",
    "xlsx": workbook(FRAME, startrow=2, startcol=1),
    "data frame": FRAME,
    "indexed data frame": FRAME.set_index("name"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_any_ordinary_saving_gives_the_clean_result(build, saving):
    instance = build(customers=SAVINGS[saving])
    (market,) = instance.markets
    assert instance.sites == market.customers == ("060750479.01", "Café", "007")
    assert market.income.tolist() == [1200, 2500.5, 30]
    assert market.distances.tolist() == [[0, 5, 10], [5, 0, 5], [10, 5, 0]]


@pytest.mark.parametrize(
    "tables",
    [
        {"distances": LONG},
        {"distances": LONG.replace("site,customer,distance", "origin,destination,minutes"), "sites": "name\nA\nB\nC\n"},
        {
            "distances": LONG.replace("site,customer,distance", "a,b,c"),
            "columns": {"site": "a", "customer": "B", "distance": "c"},
        },
        {"distances": ",A,B,C\nu,1,3,5\nv,4,2,6\n"},
        {"distances": "customer,demand,A,B,C\nu,1,1,3,5\nv,1,4,2,6\n"},
        {"distances": "customer,A,B,C,Total,Remarks\nu,1,3,5,9,checked\nv,4,2,6,12,\n"},
        {"distances": ",name,id,x,y,A,B,C\n0,u,7,0,0,1,3,5\n1,v,8,1,1,4,2,6\n"},
        {"distances": pd.read_csv(io.StringIO(LONG)).set_index(["customer", "site"]).unstack()},
        {"distances": "site,u,v\nA,1,4\nB,3,2\nC,5,6\n"},
        {"distances": ",v,u\nC,6,5\nB,2,3\nA,4,1\n", "sites": "name\nA\nB\nC\n", "customers": "id\nu\nv\n"},
        {"distances": pd.DataFrame([[1, 3, 5], [4, 2, 6]], list("uv"), list("ABC"))},
        {
            "edges": "from,to,length\nu,A,1\nv,A,4\nu,B,3\nB,v,2\nv,B,2\nu,C,5\nv,n,6\nn,C,0\n",
            "sites": "name\nA\nB\nC\n",
            "customers": "name\nu\nv\n",
        },
    ],
)
def test_every_kind_of_distance_table(build, tables):
    instance = build(**tables)
    assert (instance.sites, instance.markets[0].customers) == (("A", "B", "C"), ("u", "v"))
    assert instance.markets[0].distances.tolist() == [[1, 3, 5], [4, 2, 6]]


def test_code_pages_and_thousands_without_decimals(build, caplog):
    table = "name;x;y;demand\nНовосибирск;0;0;1.200\nОмск;1;1;850\n"
    (market,) = build(customers=table.encode("cp1251")).markets
    assert (market.customers, market.income.tolist()) == (("Новосибирск", "Омск"), [1200, 850])
    assert "read as Windows-1251" in caplog.text
    assert build(customers="name,x,y\nŁódź,0,0\nb,1,1".encode("cp1250"), encoding="cp1250").sites[0] == "Łódź"


@pytest.mark.parametrize("customers", ["junction,demand\n2,100\n1,900\n", pd.DataFrame({"demand": [100, 900]}, [2, 1])])
def test_numeric_labels_are_never_replaced_by_positions(build, customers):
    (market,) = build(customers=customers, distances="customer,Long,B\n1,1,9\n2,9,1\n").markets
    assert (market.customers, market.income.tolist(), market.distances.tolist()) == (
        ("2", "1"),
        [100, 900],
        [[9, 1], [1, 9]],
    )


def test_the_customer_table_may_carry_the_sites_columns(build):
    towns = "zone,name,demand,cost,owner,year\nurban,a,,5,rival,1999\nurban,b,3,6,,\nrural,c,4,7,,\n"
    options = {"customers": towns, "edges": "from,to,length\nc,b,1\nb,a,2\n", "income": 1}
    instance = build("static", **options)
    assert (instance.sites, instance.leader_cost.tolist(), instance.follower_existing) == (
        ("c", "b", "a"),
        [7, 6, 5],
        ("a",),
    )
    assert build("static", **options, columns={"owner": ""}).follower_existing == ()


@pytest.mark.parametrize("periods", [pd.to_datetime(["2027-01-01", "2026-06-01"]), ["Q1 2027", "Q3 2026"]])
def test_periods_are_sorted(build, periods):
    frame = pd.DataFrame({"name": "a", "x": 0, "y": 0, "demand": [1, 2], "period": periods})
    instance = build("dynamic", customers=frame, leader_cost=1, follower_cost=1, target=1)
    assert [market.income[0] for market in instance.markets] == [2, 1]


def test_great_circles_and_one_way_edges(build):
    instance = build(customers="name,lat,lon\npole,90,0\nhere,0,179.5\nthere,0,-179.5\n")
    assert instance.markets[0].distances[1] == pytest.approx([10007.56, 0, 111.195], rel=1e-5)
    ring = build(edges="from,to,length\na,b,1\nb,c,2\nc,a,4\n", directed=True)
    assert ring.markets[0].distances.tolist() == [[0, 1, 3], [6, 0, 2], [4, 5, 0]]


def test_periods_costs_and_owners(build):
    customers = "name,year,x,y,demand,target\nu,2027,0,0,9,8\nv,2027,1,0,7,8\nu,2026,0,0,5,4\n"
    sites = "name,year,x,y,leader cost,rival cost,owner\nA,2026,0,1,3,6,\nA,2027,0,1,3,none,\n"
    sites += "B,2026,1,1,,2,Rival\nB,2027,1,1,,1,rival\n"
    instance = build("dynamic", customers=customers, sites=sites)
    markets = [(m.name, m.customers, m.target, m.follower_cost.tolist()) for m in instance.markets]
    assert markets == [("2026", ("u",), 4, [6, 2]), ("2027", ("u", "v"), 8, [np.inf, 1])]
    assert (instance.leader_cost.tolist(), instance.follower_existing) == ([3, np.inf], ("B",))
    assert gbilevel.solve(instance).objective == 3 + (4 - 5)


def test_scenarios_and_capacity_from_a_long_table(build):
    table = (
        "scenario,site,customer,distance,income,volume\nlow,A,u,1,5,2\nlow,B,u,2,4,2\nhigh,A,u,1,9,3\nhigh,B,u,2,9,3\n"
    )
    sized = build(
        "capacity", distances=table, customers="name\nu\n", leader_cost=1, follower_cost=20, capacity_cost=0.5
    )
    assert [(m.name, m.income.tolist(), m.volume.tolist()) for m in sized.markets] == [
        ("low", [[5, 4]], [2]),
        ("high", [[9, 9]], [3]),
    ]
    assert gbilevel.solve(sized).objective == pytest.approx(5 - 1 - 0.5 * 2)
    plain = build("scenarios", distances=table, leader_cost=1, follower_cost=20, bonus={"low": 2})
    assert gbilevel.solve(plain).objective == 6


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"distances": LONG.replace("B,v,2\n", "")},
            "distances.csv: the distance of site 'B' and customer 'v' is missing",
        ),
        (
            {"distances": LONG + "\nA,v,4\n"},
            "distances.csv, row 9: the pair of site 'A' and customer 'v' is repeated: it is in row 3",
        ),
        ({"distances": LONG.replace("4", "far")}, "row 3, column 'distance': 'far' is not a number"),
        ({"distances": LONG.replace("4", "-4")}, "row 3, column 'distance': -4 is negative"),
        ({"distances": LONG.replace("4", "1,400")}, "row 3: it has more cells than the header"),
        ({"distances": LONG.replace("B,u", ",u")}, "row 4, column 'site': the cell is empty"),
        ({"distances": LONG.replace("site,customer", "origin,destination")}, "--column site=NAME"),
        ({"distances": LONG, "sites": "name\nA\nD\n"}, "sites.csv, row 3: site 'D' has no distances"),
        ({"distances": LONG, "customers": "name\nu\n"}, "row 3: customer 'v' is not in the customer table"),
        ({"distances": LONG, "columns": {"distance": "distanse"}}, "did you mean 'distance'"),
        ({"customers": "name,lat,lon\na,1,2\nb,120,3\n"}, "row 3, column 'lat': 120 is outside the range -90 to 90"),
        ({"customers": POINTS + "007,6.5,8,1\n"}, "row 5: customer '007' is repeated"),
        (
            {"customers": "name;x;y;demand\na;1;2;1.234\nb;2;2;30\n"},
            "row 2, column 'demand': 1.234 could have decimals or thousands",
        ),
        ({"customers": "name,x,y,demand,population\na,1,2,3,4\n"}, "(in all 4), use --column income=population"),
        ({"customers": "name,x,y,Einwohner\na,1,2,3\nb,1,1,1\n"}, "--column income=Einwohner"),
        ({"customers": "name,demand\na,1\n"}, "no coordinates"),
        ({"customers": "name,x,y\n"}, "no rows"),
        ({"customers": "name,x,y\n東京都,1,2\n".encode("cp932")}, "line 2: this is not UTF-8 text"),
        ({"distances": "0,5,4\n5,0,3\n4,3,0\n"}, "a wide table needs a header"),
        ({"distances": LONG, "customers": "demand\n1\n2\n"}, "--column customer=NAME"),
        ({"customers": "town,x,y,customers\nn,0,0,120\ns,1,1,\n"}, "--column income=customers"),
        ({"customers": workbook(FRAME.assign(demand="=2*3"))}, "cell D2: its formula has no stored value"),
        ({"customers": ""}, "empty"),
        ({"customers": b"PK\x03\x04junk"}, "not a readable xlsx"),
        ({"edges": "from,to,length\na,b,1\nc,d,1\n"}, "edges.csv, row 3: site 'c' is unreachable from customer 'a'"),
        (
            {"edges": "from,to,length\na,b,1\nb,a,2\n"},
            "row 3, column 'length': this differs from row 2, which is for the way back",
        ),
        ({"customers": "x,y\n" + "".join(f"{k},0\n" for k in range(8000))}, "more than the limit of 50,000,000"),
        ({"benchmark": "FILE: x\n900000 900000 0\n1 2 3\n"}, "more than the limit of 10,000"),
        ({"benchmark": "5000 2000000000 5\n1 2 3\n"}, "the file ends early"),
        ({"benchmark": "NAME: x\nDIMENSION: 1000000000\nEDGE_WEIGHT_TYPE: EUC_2D\n"}, "more than the limit"),
        ({"benchmark": "3 1 1\n1 4 2\n"}, "line 2: '4' is not a node from 1 to 3"),
        ({"benchmark": "3 1 1\n1 2 2\n"}, "node 3 is unreachable"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_place(build, tables, message):
    with pytest.raises(gbilevel.InputError) as error:
        build(**tables)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "distances"),
    [
        ("FILE: t\n2 3 0\n1 9 1 2 3\n2 9 4 5 6\n", [[1, 4], [2, 5], [3, 6]]),
        (" 3 3 1\n 1 2 1\n 2 3 4\n 2 1 7\n", [[0, 7, 11], [7, 0, 4], [11, 4, 0]]),
        (
            "NAME: t\nDIMENSION : 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 2.5 0\nEOF\n",
            [[0, 3], [3, 0]],
        ),
        (
            "NAME: t\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\n"
            "EDGE_WEIGHT_SECTION\n1 2\n3\n",
            [[0, 1, 2], [1, 0, 3], [2, 3, 0]],
        ),
    ],
)
def test_benchmark_files(build, text, distances):
    assert build(benchmark=text).markets[0].distances.tolist() == distances


def test_the_compflp_form(build):
    instance = build("static", benchmark="2 3 1 2 2 2 1 1 5 6 7 8 9 0 40 41 25 26".replace(" ", "\n"))
    market = instance.markets[0]
    assert (market.distances.tolist(), market.income.tolist()) == ([[1, 2], [2, 1], [2, 1]], [[5, 8], [6, 9], [7, 0]])
    assert (instance.leader_cost.tolist(), instance.follower_cost.tolist()) == ([40, 41], [25, 26])


def test_from_a_csv_to_a_map_in_two_commands(cli, tmp_path):
    words = "--leader-count", 2, "--follower-count", 1, "--follower-existing", "Yarrow,Foxley", "-o", "a.json"
    assert (
        "income is column 'population'"
        in cli("build", "centroid", "--customers", ROOT / "instances/villages.csv", *words).stdout
    )
    printed = cli("solve", "a.json", "--plot", "map.png").stdout
    assert "Rival's new sites: " in printed and "(beside 2 existing stores)" in printed
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
