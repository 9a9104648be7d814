"""Known optima of the reference data, where that folder is present."""

import json

import pytest
from cases import SHARED, STANCES, needs_shared, shared_table
from stated_models import stated

import gbilevel

pytestmark = needs_shared
DATA = SHARED / "data"
CASES = shared_table("cases/expected.csv")


def assert_expected(row, method):
    for stance in filter(row.get, STANCES):
        result = gbilevel.solve(gbilevel.read(SHARED / "cases" / row["file"]), stance=stance, method=method)
        assert (row["file"], result.status, result.objective) == (
            row["file"],
            "optimal",
            pytest.approx(float(row[stance]), abs=1e-6),
        )


@pytest.mark.parametrize("method", ["auto", "search", "branch-and-cut", "published"])
def test_small_cases(method):
    rows = [row for row in CASES if row["file"].startswith("small")]
    assert len(rows) == 60
    for row in rows:
        assert_expected(row, method)


@pytest.mark.parametrize(
    "name", ["static-10", "capacity-9", "dynamic-8", "ring-25", "scenarios-25", "plane-30", "plane-40-0"]
)
def test_medium_cases(name):
    rows = [row for row in CASES if f"medium/{name}" in row["file"]]
    assert rows
    for row in rows:
        assert_expected(row, "auto")


def centroid(ours, theirs, **tables):
    return gbilevel.solve(gbilevel.build("centroid", leader_count=ours, follower_count=theirs, **tables)).objective


def test_sobolev():
    files = [DATA / f"sobolev/{k}11EuclS.txt" for k in range(1, 6)]
    assert [centroid(5, 5, benchmark=file) for file in files] == [47, 48, 45, 47, 47]
    assert [centroid(count, count, benchmark=files[0]) for count in (6, 7, 10)] == [48, 48, 50]


def test_san_francisco():
    customers, distances, sites = sorted((DATA / "san-francisco").glob("*.csv"))
    assert centroid(3, 3, distances=distances) == 540524
    assert centroid(4, 2, distances=distances, customers=customers, sites=sites) == 714096
    static = gbilevel.build("static", distances=distances, leader_cost=60000, follower_cost=45000)
    assert gbilevel.solve(static).objective == 363239 and "060750479.01" in static.markets[0].customers


def test_cities_and_graphs():
    cities = DATA / "us-cities/daskin49.csv"
    assert [centroid(3, 3, customers=cities), centroid(5, 4, customers=cities, sites=cities)] == [109322443, 138353029]
    assert centroid(5, 5, benchmark=DATA / "graphs/pmed1.txt") == 51
    assert centroid(4, 3, benchmark=DATA / "graphs/berlin52.tsp") == 29


def test_huff_files():
    for row in shared_table("data/huff/expected-qi.csv"):
        counts = {key: int(row[key]) for key in ("leader_count", "follower_count")}
        result = gbilevel.solve(gbilevel.build("huff", benchmark=DATA / "huff" / row["file"], **counts))
        assert (result.status, result.positions[-1].leader_share) == (
            "optimal",
            pytest.approx(float(row["share"]), abs=1e-6),
        )
    rows = [row for row in shared_table("data/huff/expected.csv") if row["file"] == "111_n100_std"]
    assert len(rows) == 117
    for row in rows:
        keys = {key: int(row[key]) for key in ("leader_count", "follower_count")} | {"shared_sites": True}
        keys |= {"decay": {"kind": "power", "rate": 1, "offset": 1}} if row["utility"] == "1/(1+d)" else {}
        result = gbilevel.solve(
            gbilevel.build("huff", benchmark=DATA / "huff" / row["file"], split="best-of-each", **keys)
        )
        assert (result.status, result.objective) == ("optimal", pytest.approx(float(row["best_value"]), abs=1e-4))


def test_general_models():
    rows = [
        row
        for row in shared_table("data/miblp/expected.csv")
        if row["optimistic_optimum"] and "NameFormat" not in row["mps"]
    ]
    assert len(rows) == 66
    for row in rows:
        with gbilevel.read(DATA / "miblp" / row["mps"]) as model:
            result = gbilevel.solve(model, threads=1)
            expected = pytest.approx(float(row["optimistic_optimum"]), abs=1e-5)
            assert (row["mps"], result.status, result.objective) == (row["mps"], "optimal", expected)
            assert gbilevel.check(model, result) == []


def test_the_peers_models():
    outside = {"quadratic follower row", "continuous linking, integer follower", "three levels", "nonconvex follower"}
    for data in json.loads((SHARED / "cases/models.json").read_text())["models"]:
        with stated(data)[0] as model:
            if outside & set(data["needs"]):
                with pytest.raises(gbilevel.InputError):
                    gbilevel.solve(model)
                continue
            result, known = gbilevel.solve(model, stance=data["stance"]), data["optimum"]
            value = known.get("objective")
            expected = known["status"], None if value is None else pytest.approx(value, abs=2e-6, rel=2e-6)
            assert (data["id"], result.status, result.objective) == (data["id"], *expected)
            assert gbilevel.check(model, result) == []


def test_a_misspelt_keyword_is_named():
    with pytest.raises(gbilevel.InputError, match="@OBJESENSE"):
        gbilevel.read(DATA / "miblp/format_variants/moore90NameFormat.mps")
