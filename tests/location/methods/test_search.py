"""The compiled search's pruning, on instances large enough for every rule to fire, without a head start."""

import dataclasses
from itertools import combinations

import numpy as np
import pytest
from cases import STANCES, case, close

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.game import Game
from gbilevel._location.methods.compiling import kernels_of
from gbilevel._location.methods.search.pile import Search, Task


def explorer_factory(game, run):
    return kernels_of(game).explorers(game, run)


def searched(instance, stance=None, threads=1, record=-np.inf):
    game = Game(instance, stance)
    run = Run(Settings(), game.scale)
    run.tracker.value = (record - game.scale.offset) / game.scale.unit if np.isfinite(record) else record
    Search(game, run, CompiledFollower(game, run), explorer_factory(game, run)).work(threads)
    assert run.tracker.proven
    return game.scale.to_user(run.tracker.value)


@pytest.mark.parametrize(
    ("variant", "sites"), [("static", 7), ("scenarios", 6), ("capacity", 5), ("dynamic", 5), ("centroid", 8)]
)
def test_search_alone_matches_the_oracle(variant, sites, seeds):
    for seed in seeds(16):
        instance, oracle = case(variant, seed, sites, 10)
        for stance in STANCES:
            optimum = oracle.optimum(stance)
            assert searched(instance, stance, 1 + seed % 2) == close(optimum)
            # A record just short of the optimum makes every bound bite as hard as it can.
            short = max(Game(instance).scale.step * abs(Game(instance).scale.unit), 0.01)
            assert searched(instance, stance, record=optimum - oracle.sign * short) == close(optimum)


def centroid_by_enumeration(distances, demand, ours, theirs):
    sites = range(distances.shape[1])
    replies = np.array([distances[:, reply].min(axis=1) for reply in combinations(sites, theirs)])
    return max(((distances[:, plan].min(axis=1) <= replies) @ demand).min() for plan in combinations(sites, ours))


def test_centroid_search_matches_enumeration(seeds):
    for seed in seeds(36):
        rng = np.random.default_rng(seed)
        sites, customers = 14, int(rng.integers(20, 80))
        points = rng.integers(0, 12, (sites + customers, 2))
        distances = abs(points[sites:, None] - points[:sites]).sum(axis=2)
        demand = [np.ones(customers), rng.integers(0, 200, customers), rng.pareto(1.5, customers)][seed % 3]
        ours, theirs = int(rng.integers(2, 7)), int(rng.integers(2, 5))
        market = gbilevel.Market(distances=distances, income=demand)
        instance = gbilevel.Instance("centroid", leader_count=ours, follower_count=theirs, markets=[market])
        optimum = centroid_by_enumeration(distances, demand, ours, theirs)
        assert searched(instance, threads=1 + seed % 2) == close(optimum)
        assert searched(instance, record=optimum - 1) == close(optimum)


def static_by_enumeration(instance, pessimistic):
    """Every plan and its value, from all 3^m pairs of plan and reply, for strict choice."""
    market, m = instance.markets[0], len(instance.sites)
    rank = market.distances.argsort(axis=1, kind="stable").argsort(axis=1)
    income = np.broadcast_to(market.income.reshape(len(rank), -1), rank.shape)
    sets = (np.arange(2**m)[:, None] >> np.arange(m) & 1).astype(bool)
    best = np.where(sets[:, None], rank, m).min(axis=2)
    values = []
    for plan, top in zip(sets, best):
        free = ~(sets & plan).any(axis=1)
        profit = (sets[free, None] * (income * (rank < top[:, None]))).max(axis=2).sum(axis=1) - sets[
            free
        ] @ instance.follower_cost
        held = (best[free][profit == profit.max()] > top) @ (income * (rank == top[:, None])).sum(axis=1)
        values.append((held.min() if pessimistic else held.max()) - plan @ instance.leader_cost)
    return sets, values


def test_static_search_matches_enumeration(seeds):
    for seed in seeds(16):
        instance = gbilevel.generate(
            "static", sites=10, customers=10 + seed % 8, seed=seed, site_dependent=seed % 4 == 0
        )
        instance = dataclasses.replace(instance, leader_cost=instance.leader_cost // (1 + seed % 3))
        stance = STANCES[seed // 4 % 2]
        optimum = max(static_by_enumeration(instance, stance == "pessimistic")[1])
        assert searched(instance, stance) == searched(instance, stance, record=optimum - 1) == optimum


def test_no_plan_is_refuted_by_a_record_just_below_its_value(seeds):
    """Tries the stored bounds and the follower's shortcuts at every plan, not only at the best one."""
    for seed in seeds(12):
        rng, stance = np.random.default_rng(seed), STANCES[seed % 2]
        market = gbilevel.Market(distances=rng.random((14, 9)), income=rng.integers(1, 5, 14))
        costs = {"leader_cost": rng.integers(0, 4, 9), "follower_cost": rng.integers(2, 7, 9)}
        instance = gbilevel.Instance("static", markets=[market], **costs)
        game = Game(instance, stance)
        explorer = explorer_factory(game, Run(Settings(), game.scale))()
        for plan, value in zip(*static_by_enumeration(instance, stance == "pessimistic")):
            cutoff = (value - 0.01 - game.scale.offset) / game.scale.unit
            assert explorer.explore(Task(plan.astype(np.int8), np.inf, True), cutoff, 1)[1] is not None


@pytest.mark.parametrize("variant", ["static", "centroid"])
def test_what_is_left_of_a_task_keeps_a_valid_bound(variant, seeds):
    for seed in seeds(10):
        instance, oracle = case(variant, seed, 7 + (variant == "centroid"), 10)
        game = Game(instance)
        run = Run(Settings(), game.scale)
        explorer, pile = explorer_factory(game, run)(), [Task(game.fixed, np.inf, True)]
        cutoff = (oracle.optimum(game.stance) - game.scale.offset) / game.scale.unit - 2 * run.tracker.margin
        while pile:
            task = pile.pop()
            for plan in oracle.plans(game.labels(task.fixed == 1), game.labels(task.fixed == 0)):
                assert oracle.value(plan, game.stance) <= game.scale.to_user(max(task.bound, cutoff)) + 1e-9
            pile += explorer.explore(task, cutoff, 1)[0]
