"""`sweep`, and a hunch beside the optimum."""

import json

import pandas as pd
import pytest
from cases import ROOT, close, instance_of, random_data
from oracle import Oracle

import gbilevel

ISLAND = ROOT / "instances/island.json"


def test_each_value_has_the_oracles_optimum(seeds):
    for seed in seeds(5):
        data = random_data("centroid", seed, 8) | {"leader_count": 2, "follower_count": 1}
        swept = gbilevel.sweep(instance_of(data), {"follower_count": range(1, 4), "stance": ["optimistic"]})
        optima = [Oracle(data | {"follower_count": count}).optimum("optimistic") for count in (1, 2, 3)]
        assert [result.objective for result in swept.results] == close(optima)
        assert set(swept.always) == set.intersection(*(set(result.new_sites) for result in swept.results))
        data = random_data("static", seed)
        costs = [None if cost is None else 2 for cost in data["follower_cost"]]
        (result,) = gbilevel.sweep(instance_of(data), {"follower_cost": [2]}).results
        assert result.objective == close(Oracle(data | {"follower_cost": costs}).optimum("pessimistic"))


def test_the_command_gives_a_table_and_a_plot(cli, tmp_path):
    printed = cli(
        "sweep", ISLAND, "--vary", "follower_count=1..2,3", "-o", "s.csv", "-o", "s.json", "--plot", "s.png"
    ).stdout
    table = pd.read_csv(tmp_path / "s.csv")
    assert table.follower_count.tolist() == [1, 2, 3] and table.objective.iloc[-1] == 29760 and "29,760" in printed
    always = json.loads((tmp_path / "s.json").read_text())["always"]
    assert pd.read_csv(tmp_path / "s.sites.csv").query("always").site.tolist() == always and "every plan" in printed
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("folower_count=1", "did you mean 'follower_count'"),
        ("follower_count=1,99", "follower_count=99: leader_count, follower_count: the two firms need"),
        ("follower_count=1,x", "expected a whole number"),
        ("follower_count=", "expected a list"),
        ("leader_cost=1", "the centroid game has no such key"),
    ],
)
def test_bad_values_are_refused_before_any_solve(cli, vary, message):
    assert message in cli("sweep", ISLAND, "--vary", vary, code=2).stderr


def test_ctrl_c_keeps_the_solves_that_are_done():
    def press(done, total):
        if done == 2:
            raise KeyboardInterrupt

    swept = gbilevel.sweep(gbilevel.read(ISLAND), {"follower_count": [1, 2, 3]}, progress=press)
    assert swept.interrupted and [result.status for result in swept.results] == ["optimal"] * 2


def test_evaluate_compares(cli):
    printed = cli("evaluate", ISLAND, "--open", "Alderwick,Ashcombe,Birchley", "--compare").stdout
    assert "less than the optimum, 29,760, which opens" in printed
