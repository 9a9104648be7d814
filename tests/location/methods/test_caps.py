"""Caps on the leader's new sites and their cost, in every method."""

import dataclasses
import random

import pytest
from cases import STANCES, VARIANTS, assert_true, case, close, partial_solution, random_data

import gbilevel
from gbilevel._location.game import Caps, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.heuristic.driver import Heuristic
from gbilevel._location.methods.search.difficulty import has_few_sites

pytestmark = pytest.mark.halved


def capped(variant, seed, sites=None):
    """A case, caps that some plan meets exactly, and the plans within them."""
    (instance, oracle), rng = case(variant, seed, sites), random.Random(seed)
    prices = dict(zip(oracle.sites, random_data(variant, seed, sites)["leader_cost"]))
    fixed = partial_solution(oracle, rng, 0.2)
    measures = {
        "max_new_sites": lambda plan: len(plan - oracle.ours),
        "budget": lambda plan: sum(prices[site] for site in sorted(plan - oracle.ours)),
    }
    plans = oracle.plans(**fixed)
    edge = min(rng.choices(plans, k=2), key=len)
    caps = {key: measures[key](edge) for key in rng.sample(sorted(measures), rng.randint(1, 2))}
    within = [plan for plan in plans if all(measures[key](plan) <= most + 1e-9 for key, most in caps.items())]
    return instance, oracle, fixed | caps, within


@pytest.mark.parametrize("variant", VARIANTS[:4])
@pytest.mark.parametrize("method", ["auto", "search", "branch-and-cut", "published", "heuristic"])
def test_every_method_keeps_to_the_caps(variant, method, seeds, monkeypatch):
    for seed in seeds(20):
        monkeypatch.setattr(tuning, "BREED_FROM_PAIRS", 10**9 * (seed % 4 > 0))
        instance, oracle, options, plans = capped(variant, seed)
        stance = STANCES[seed % 2]
        optimum = oracle.sign * max(oracle.sign * oracle.value(plan, stance) for plan in plans)
        result = gbilevel.solve(instance, stance=stance, method=method, threads=1, **options)
        assert_true(result, oracle, stance)
        assert frozenset(result.leader) in plans and oracle.sign * (result.bound - optimum) > -1e-6
        assert method == "heuristic" or (result.status, result.objective) == ("optimal", close(optimum))


@pytest.mark.parametrize("variant", ["static", "scenarios", "dynamic"])
def test_the_search_keeps_to_the_caps_without_a_head_start(variant, seeds, monkeypatch):
    """The heuristic finds the optimum of a small game, and so hides a wrong pruning rule."""
    monkeypatch.setattr(Heuristic, "improve", lambda *_, **__: None)
    monkeypatch.setattr(Heuristic, "construct", lambda _: None)
    for seed in seeds(40):
        (instance, oracle, options, plans), stance = capped(variant, seed, 6), STANCES[seed % 2]
        optimum = oracle.sign * max(oracle.sign * oracle.value(plan, stance) for plan in plans)
        assert gbilevel.solve(instance, stance=stance, method="search", **options).objective == close(optimum)
        free = dataclasses.replace(instance, leader_cost=0)
        assert len({gbilevel.solve(free, method="search", budget=budget).objective for budget in (None, 0, 9)}) == 1


@pytest.mark.parametrize("procedure", ["lagrangian", "c-cuts"])
def test_bounds_keep_to_the_caps(procedure, seeds):
    lower = 0
    for seed in seeds(40):
        instance, oracle, options, plans = capped("static", seed)
        bound = gbilevel.bound(instance, procedure=procedure, **options)
        assert bound.bound > max(oracle.value(plan, "pessimistic") for plan in plans) - 1e-7
        assert frozenset(bound.leader) in plans
        lower += bound.bound < oracle.optimum("pessimistic", options["open"], options["closed"])
    assert lower > 0


def two_shops(costs):
    market = gbilevel.Market(preferences=[["a", "b"], ["b", "a"]], income=[[9, 0], [0, 9]])
    return gbilevel.Instance(
        "static", sites=["a", "b"], leader_cost=costs, follower_cost=[None, None], markets=[market]
    )


@pytest.mark.parametrize("method", ["search", "branch-and-cut", "published"])
def test_a_budget_is_met_exactly_or_not_at_all(method):
    assert gbilevel.solve(two_shops([0.1, 0.2]), method=method, budget=0.3).leader == ("a", "b")
    assert gbilevel.solve(two_shops([2**0.5, 2]), method=method, budget=2**0.5 + 2 - 1e-11).leader == ("a",)


def test_a_result_keeps_its_caps_and_is_checked_against_them(tmp_path):
    game = two_shops([1, 2])
    gbilevel.write(gbilevel.solve(game, max_new_sites=1, budget=2.5), tmp_path / "plan.json")
    result = gbilevel.read_result(tmp_path / "plan.json")
    assert (result.max_new_sites, result.budget, gbilevel.check(game, result)) == (1, 2.5, [])
    assert "budget" in gbilevel.check(game, dataclasses.replace(result, budget=0.5))[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_new_sites": -1}, "max_new_sites"),
        ({"max_new_sites": 1.5}, "max_new_sites"),
        ({"budget": float("nan")}, "budget"),
        ({"budget": -1}, "budget"),
        ({"max_new_sites": 1, "open": ["a", "b"]}, "but 2 new sites are fixed open"),
        ({"budget": 2.5, "open": ["a", "b"]}, "the sites fixed open cost 3"),
    ],
)
def test_caps_that_cannot_hold_are_refused(options, cause):
    with pytest.raises(gbilevel.InputError, match=cause):
        gbilevel.solve(two_shops([1, 2]), **options)


def test_the_centroid_game_takes_no_caps():
    with pytest.raises(gbilevel.InputError, match="leader_count fixes"):
        gbilevel.solve(case("centroid", 0)[0], max_new_sites=1)


@pytest.mark.parametrize("variant", VARIANTS[:4])
def test_the_heuristic_for_few_sites_mostly_finds_the_optimum(variant, seeds, monkeypatch):
    monkeypatch.setattr(tuning, "BREED_FROM_PAIRS", 0)
    monkeypatch.setattr(tuning, "IDLE_BATCHES_OF_FEW", 1)
    monkeypatch.setattr("gbilevel._location.methods.heuristic.driver.has_few_sites", lambda game: True)
    found = 0
    for seed in seeds(8):
        (instance, oracle, options, plans), stance = capped(variant, seed), STANCES[seed % 2]
        result = gbilevel.solve(instance, method="heuristic", stance=stance, **options)
        assert_true(result, oracle, stance)
        assert frozenset(result.leader) in plans
        found += oracle.sign * result.objective == close(max(oracle.sign * oracle.value(one, stance) for one in plans))
    assert found >= len(seeds(8)) - 1


def test_sites_are_few_only_under_a_cap_that_lets_the_rival_in():
    def few(**caps):
        market = gbilevel.Market(distances=[[abs(i - j) for j in range(20)] for i in range(20)], income=10)
        instance = gbilevel.Instance("static", markets=[market], leader_cost=10, follower_cost=10)
        return has_few_sites(Game(instance, "pessimistic", caps=Caps(caps.get("sites"), caps.get("budget"))))

    assert [few(sites=3), few(budget=35), few(sites=12), few(), few(budget=5)] == [True, True, False, False, False]
