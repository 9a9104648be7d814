"""Limited reach, and sites that are closed to one firm."""

import json
import random

import numpy as np
import pytest
from cases import (
    SHARED,
    STANCES,
    VARIANTS,
    assert_right,
    assert_true,
    close,
    instance_of,
    limited_case,
    needs_shared,
    partial_solution,
)

import gbilevel

pytestmark = pytest.mark.halved


@pytest.mark.parametrize("method", ["search", "branch-and-cut", "published"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_exact_method_agrees_with_the_oracle(variant, method, seeds):
    for seed in seeds(40 if variant == "centroid" else 8):
        instance, oracle = limited_case(variant, seed)
        for stance in STANCES:
            result = gbilevel.solve(instance, method=method, stance=stance)
            assert_right(result, oracle, stance)
            assert gbilevel.check(instance, result) == []


@pytest.mark.parametrize("stance", STANCES)
def test_larger_centroid_games_and_their_bounds(stance, seeds):
    for seed in seeds(20):
        instance, oracle = limited_case("centroid", seed, 9, 40 if seed % 2 else 12)
        fixed = partial_solution(oracle, random.Random(seed), 0.15)
        assert_right(gbilevel.solve(instance, stance=stance, **fixed), oracle, stance, **fixed)
        assert_true(gbilevel.solve(instance, stance=stance, method="heuristic"), oracle, stance)
        bound = gbilevel.bound(instance, stance=stance, procedure="lagrangian", iterations=2, **fixed).bound
        assert bound >= oracle.optimum(stance, **fixed) - 1e-9


@pytest.mark.parametrize("stance", STANCES)
def test_all_cuts_and_the_general_model(stance, seeds):
    for seed in seeds(15):
        instance, oracle = limited_case("centroid", seed)
        assert_right(gbilevel.solve(instance, stance=stance, cuts="all"), oracle, stance)
        with gbilevel.to_model(instance, stance=stance) as model:
            assert gbilevel.solve(model).objective == close(oracle.optimum(stance))


def two_towns(**changes):
    """The rival gains 1 at B, from the leader, or at C, from a town that nobody serves."""
    market = gbilevel.Market(customers=["near", "far"], income=[1, 1], distances=[[2, 1, None], [None, None, 1]])
    return gbilevel.Instance("centroid", sites=list("ABC"), leader_count=1, follower_count=1, markets=market, **changes)


def test_the_stances_differ_and_the_pool_lists_the_ties():
    worst, best = (gbilevel.evaluate(two_towns(), ["A"], stance=stance) for stance in STANCES)
    assert (worst.objective, best.objective, worst.optimal_replies) == (0, 1, 2)
    assert [(part.customer, part.firm) for part in worst.assignments] == [("near", "follower"), ("far", None)]
    assert gbilevel.evaluate(two_towns(follower_barred=["B"]), ["A"]).objective == 1
    assert gbilevel.evaluate(two_towns(max_distance=1), ["A"], stance="optimistic").objective == 0


def test_reach_survives_a_file(tmp_path):
    gbilevel.write(two_towns(max_distance=1.5, leader_barred=["C"]), tmp_path / "game.json")
    stored, again = json.loads((tmp_path / "game.json").read_text()), gbilevel.read(tmp_path / "game.json")
    assert stored["format"] == 2 and stored["markets"][0]["distances"][0] == [2, 1, None]
    assert (again.max_distance, again.leader_barred) == (1.5, ("C",)) and np.isinf(again.markets[0].distances[0, 2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"follower_barred": ["A", "B"]}, "follower_count: it is 1, but only 0 sites"),
        ({"leader_barred": list("ABC")}, "leader_count: it is 1, but only 0 sites"),
        ({"leader_barred": ["D"]}, "leader_barred: there is no site 'D'"),
        ({"max_distance": -1}, "max_distance: -1 is negative"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(gbilevel.InputError, match=message):
        two_towns(**changes)


@needs_shared
def test_the_reference_values():
    cases = json.loads((SHARED / "cases/counts.json").read_text())
    cases = [case for case in cases if case["game"]["variant"] == "centroid"]
    assert len(cases) > 5
    for case in cases:
        for stance in STANCES:
            for method in ("auto", "branch-and-cut"):
                result = gbilevel.solve(instance_of(case["game"]), stance=stance, method=method)
                assert (result.status, result.objective) == ("optimal", case[stance])
