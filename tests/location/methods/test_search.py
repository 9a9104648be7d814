"""The compiled search's pruning, on instances large enough for every rule to fire, without a head start."""

import dataclasses
from itertools import combinations, product

import numpy as np
import pytest
from cases import STANCES, case, close
from searching import explorer_factory, searched

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.game import Game
from gbilevel._location.kernels.amounts import LARGEST
from gbilevel._location.methods.search.costs.incomes import income_tables
from gbilevel._location.methods.search.open_nodes import Node


@pytest.mark.parametrize(
    ("variant", "sites"), [("static", 7), ("scenarios", 6), ("capacity", 5), ("dynamic", 5), ("centroid", 8)]
)
def test_search_alone_matches_the_oracle(variant, sites, seeds):
    for seed in seeds(16):
        instance, oracle = case(variant, seed, sites, 10)
        for stance in STANCES:
            optimum = oracle.optimum(stance)
            assert searched(instance, stance, 1 + seed % 2) == close(optimum)
            # An incumbent just short of the optimum makes every bound bite as hard as it can.
            short = max(Game(instance).scale.step * abs(Game(instance).scale.unit), 0.01)
            assert searched(instance, stance, incumbent=optimum - oracle.sign * short) == close(optimum)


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
        assert searched(instance, incumbent=optimum - 1) == close(optimum)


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
        assert searched(instance, stance) == searched(instance, stance, incumbent=optimum - 1) == optimum


def test_no_plan_is_refuted_by_an_incumbent_just_below_its_value(seeds):
    """Tries the stored bounds and the follower's shortcuts at every plan, not only at the best one."""
    for seed in seeds(12):
        rng, stance = np.random.default_rng(seed), STANCES[seed % 2]
        market = gbilevel.Market(distances=rng.random((14, 9)), income=rng.integers(1, 5, 14))
        costs = {"leader_cost": rng.integers(0, 4, 9), "follower_cost": rng.integers(2, 7, 9)}
        instance = gbilevel.Instance("static", markets=[market], **costs)
        game = Game(instance, stance)
        explorer = explorer_factory(game, Run(Settings(), game.scale))(0)
        for plan, value in zip(*static_by_enumeration(instance, stance == "pessimistic")):
            cutoff = (value - 0.01 - game.scale.offset) / game.scale.unit
            assert explorer.explore(Node(plan.astype(np.int8), np.inf, True), cutoff, 1)[1] is not None


@pytest.mark.parametrize("variant", ["static", "centroid"])
def test_what_is_left_of_a_task_keeps_a_valid_bound(variant, seeds):
    for seed in seeds(10):
        instance, oracle = case(variant, seed, 7 + (variant == "centroid"), 10)
        game = Game(instance)
        run = Run(Settings(), game.scale)
        explorer, open_nodes = explorer_factory(game, run)(0), [Node(game.fixed, np.inf, True)]
        cutoff = (oracle.optimum(game.stance) - game.scale.offset) / game.scale.unit - 2 * run.tracker.margin
        while open_nodes:
            node = open_nodes.pop()
            for plan in oracle.plans(game.labels(node.fixed == 1), game.labels(node.fixed == 0)):
                assert oracle.value(plan, game.stance) <= game.scale.to_user(max(node.bound, cutoff)) + 1e-9
            open_nodes += explorer.explore(node, cutoff, 1)[0]


def city(variant, seed):
    """More customers than a vector holds, and amounts that twelve bits do not."""
    rng, sites = np.random.default_rng(seed), 9
    distances = np.linalg.norm(rng.random((70, 1, 2)) - rng.random((sites, 2)), axis=2)
    scale = [1, 1000, 0.37][seed % 3]
    shape = (70, sites) if seed % 4 == 1 else 70

    def prices(stores):
        return (rng.integers(8, 13, sites) * 40 // stores * scale).tolist()

    markets = [
        {
            "distances": distances,
            "income": rng.integers(0, 12, shape) * scale + (scale > 1) * rng.integers(0, 99, shape),
        }
        for _ in range(1 if variant == "static" else 2)
    ]
    fields = {"leader_cost": prices(12), "follower_cost": prices([4, 8, 14][seed // 3 % 3])}
    if variant == "dynamic":
        markets = [one | {"target": 0, "follower_cost": prices(4 * (k + 1))} for k, one in enumerate(markets)]
        fields["follower_cost"] = None
    if variant == "capacity":
        fields["capacity_cost"] = rng.integers(0, 3, sites) * scale
    elif seed % 8 == 5:
        fields["leader_choice"] = "free" if variant == "static" else "strict"
    instance = gbilevel.Instance(variant, markets=[gbilevel.Market(**one) for one in markets], **fields)
    return dataclasses.replace(instance, follower_existing=instance.sites[:1]) if seed % 5 == 2 else instance


@pytest.mark.parametrize("variant", ["static", "scenarios", "dynamic", "capacity"])
def test_rounded_tables_and_the_refuter_spare_every_plan_that_beats_the_incumbent(variant, seeds):
    """The values are the exact follower's, which shares no code with either, and has its own tests."""
    for seed in seeds(4 if variant == "capacity" else 14):
        game = Game(city(variant, seed), STANCES[seed % 2])
        run = Run(Settings(), game.scale)
        follower, explorer = CompiledFollower(game, run), explorer_factory(game, run)(0)
        plans = [np.array(flags, bool) for flags in product((0, 1), repeat=game.sites)]
        plans = [plan for plan in plans[:: 9 if variant == "capacity" else 1] if not (plan & game.rivals).any()]
        values = [follower.answer(plan).value for plan in plans]
        for plan, value in zip(plans, values):
            cutoff = value - 10 * game.scale.tolerance
            assert explorer.explore(Node(plan.astype(np.int8), np.inf, True), cutoff, 1)[1] is not None
        if variant != "capacity":
            best, margin = game.scale.to_user(max(values)), 2 * run.tracker.margin * game.scale.unit
            assert searched(game.instance, game.stance, incumbent=best - margin) == close(best)


def test_amounts_just_above_twelve_bits_do_not_overflow_the_lanes():
    income = np.r_[np.full(1023, 40.95 * 100), 2**0.5]
    market = gbilevel.Market(distances=np.tile([1, 2, 3], (1024, 1)), income=income)
    instance = gbilevel.Instance("static", leader_cost=[9, 2, 1], follower_cost=1e5, markets=[market])
    assert searched(instance) == searched(instance, incumbent=income.sum() - 10) == close(income.sum() - 9)
    assert income_tables(Game(instance), lambda: None).income.max() <= LARGEST
