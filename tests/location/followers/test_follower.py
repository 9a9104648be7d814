"""The three follower solvers, and listing ties."""

import random

import numpy as np
import pytest
from cases import STANCES, VARIANTS, assert_true, case, close, instance_of, random_data

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.followers.two_step import TwoStepFollower
from gbilevel._location.game import Game

pytestmark = pytest.mark.halved


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("solver", [PoolFollower, TwoStepFollower, CompiledFollower])
def test_each_solver_gives_the_stances_reply(variant, solver, seeds):
    for seed in seeds(40):
        instance, oracle = case(variant, seed)
        for stance in STANCES:
            game = Game(instance, stance)
            follower = solver(game, Run(Settings(), game.scale))
            for plan in random.Random(seed).choices(oracle.plans(), k=3):
                outcome = follower.answer(game.mask(sorted(plan), "plan"))
                assert game.scale.to_user(outcome.value) == close(oracle.value(plan, stance))
                assert tuple(frozenset(game.labels(rival)) for rival in outcome.reply) in oracle.replies(plan)


@pytest.mark.parametrize("variant", VARIANTS)
def test_compiled_follower_agrees_with_the_pool_where_it_needs_prices(variant, seeds):
    for seed in seeds(20):
        instance = instance_of(random_data(variant, seed, 16, 14))
        game = Game(instance, STANCES[seed % 2])
        plan = game.fixed == 1
        count = game.leader_count - plan.sum() if game.counted else 2
        plan[np.random.default_rng(seed).choice(np.flatnonzero(game.fixed < 0), count, replace=False)] = True
        ours, theirs = (
            kind(game, Run(Settings(), game.scale)).answer(plan) for kind in (CompiledFollower, PoolFollower)
        )
        assert game.scale.to_user(ours.value) == close(game.scale.to_user(theirs.value))


@pytest.mark.parametrize("variant", VARIANTS)
def test_replies_are_listed_and_counted(variant, seeds):
    for seed in seeds(25):
        instance, oracle = case(variant, seed)
        plan = random.Random(seed).choice(oracle.plans())
        listed = gbilevel.replies(instance, sorted(plan), limit=5000)
        found = {tuple(map(frozenset, reply.follower.values())): reply.objective for reply in listed}
        assert listed.complete
        assert found == {reply: close(oracle.outcome(plan, reply)) for reply in oracle.replies(plan)}
        assert listed[0].objective == close(oracle.value(plan, "pessimistic"))
        result = gbilevel.evaluate(instance, sorted(plan), stance="optimistic")
        assert_true(result, oracle, "optimistic")
        assert (result.optimal_replies, result.all_replies_counted) == (len(found), True)


def break_even_game(count, variant="static", **extra):
    """Each of `count` rival sites just pays for itself with one customer, so all 2^count replies tie."""
    sites = ["ours", *(f"r{k}" for k in range(count))]
    distances = [[1] + [0 if k == j else 2 for k in range(count)] for j in range(count)]
    markets = [gbilevel.Market(distances=distances, income=3)]
    return gbilevel.Instance(
        variant, sites=sites, leader_cost=[1] + [None] * count, follower_cost=3, markets=markets, **extra
    )


@pytest.mark.parametrize("game", [break_even_game(40), break_even_game(40, "capacity", capacity_cost=0)])
def test_an_incomplete_pool_leads_to_the_second_problem(game):
    for stance, value in zip(STANCES, (-1, 119)):
        result = gbilevel.evaluate(game, ["ours"], stance=stance)
        assert (result.objective, result.all_replies_counted, result.statistics.second_problems) == (
            close(value),
            False,
            1,
        )
        assert gbilevel.solve(game, stance=stance, method="search", open=["ours"]).objective == close(value)


def test_a_listing_knows_when_it_is_cut_short():
    lists = [gbilevel.replies(break_even_game(3), ["ours"], limit=limit) for limit in (7, 8, 9)]
    assert [(len(part), part.complete) for part in lists] == [(7, False), (8, True), (8, True)]


def test_shared_capacity_couples_the_choice_among_ties():
    """In `two` the follower takes a or b. Losing the richer a looks worse, but b shares the capacity of `one`."""
    order = {"a": ["ra", "A", "B", "rb"], "b": ["rb", "B", "A", "ra"]}
    one = gbilevel.Market(name="one", preferences=[order["b"]], income=[[0, 10, 0, 0]], follower_income=0)
    two = gbilevel.Market(
        name="two",
        preferences=[order["a"], order["b"], ["ra", "rb", "A", "B"]],
        income=[[11, 0, 0, 0], [0, 10, 0, 0], 0],
        follower_income=[1, 1, 5],
    )
    game = gbilevel.Instance(
        "capacity", sites=["A", "B", "ra", "rb"], leader_cost=[0, 0, None, None], follower_cost=[None, None, 3, 3],
        capacity_cost=2, markets=[one, two],
    )  # fmt: skip
    for method in ("search", "branch-and-cut", "published"):
        worst, best = (gbilevel.solve(game, stance=stance, method=method, open=["A", "B"]) for stance in STANCES)
        assert (worst.follower["two"], worst.objective) == (("rb",), close(10 - 2 - 2 * 10 / 11))
        assert (best.follower["two"], best.objective) == (("ra",), close(8))


@pytest.mark.parametrize("family", ["static", "centroid"])
def test_compiled_follower_agrees_with_the_pool_on_many_options(family, seeds):
    for seed in seeds(8):
        counts = {"leader_count": 4, "follower_count": 9} if family == "centroid" else {}
        game = Game(gbilevel.generate(family, sites=90, customers=120, seed=seed, **counts), STANCES[seed % 2])
        plan = np.arange(game.sites) < 4
        ours, theirs = (
            kind(game, Run(Settings(), game.scale)).answer(plan) for kind in (CompiledFollower, PoolFollower)
        )
        assert ours.value == theirs.value
