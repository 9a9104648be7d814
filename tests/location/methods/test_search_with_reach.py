"""The centroid search with limited reach: the unserved demand and the refuter, against every plan and reply."""

from itertools import combinations

import numpy as np
import pytest
from cases import STANCES, close, limited_case
from searching import explorer_factory, searched

import gbilevel
from gbilevel._engine.run import Run, Settings
from gbilevel._location.game import FREE, Game
from gbilevel._location.methods.compiling import kernels_of
from gbilevel._location.methods.search.centroid.unserved import unserved
from gbilevel._location.methods.search.open_nodes import Node


class Town:
    """More customers than a vector holds, with every plan's value by enumeration."""

    def __init__(self, seed, sites=11):
        rng, customers = np.random.default_rng(seed), (20, 70, 600)[seed % 3]
        points = rng.integers(0, 14, (sites + customers, 2))
        far = abs(points[sites:, None] - points[:sites]).sum(axis=2).astype(float)
        demand = [np.ones(customers), rng.integers(0, 9, customers), rng.integers(0, 10**5, customers) / 8][
            seed // 3 % 3
        ]
        names, ours, theirs = [f"s{i}" for i in range(sites)], int(rng.integers(1, 4)), int(rng.integers(1, 4))
        own, rival, barred = ([k] * (rng.random() < 0.4) for k in range(3))
        self.stance, most = STANCES[seed % 2], int(rng.integers(3, 9))
        self.instance = gbilevel.Instance(
            "centroid", sites=names, leader_count=ours, follower_count=theirs, max_distance=most,
            leader_existing=[names[k] for k in own], follower_existing=[names[k] for k in rival],
            follower_barred=[names[k] for k in barred], markets=[gbilevel.Market(distances=far, income=demand)],
        )  # fmt: skip
        far[far > most] = np.inf
        demand = demand * np.isfinite(far).any(axis=1)
        self.values, self.least_unserved = {}, {}
        for new in combinations(sorted({*range(sites)} - {*own, *rival}), ours):
            mine, left = far[:, [*own, *new]].min(axis=1), {*range(sites)} - {*own, *new, *rival, *barred}
            other = np.array([far[:, [*rival, *reply]].min(axis=1) for reply in combinations(left, theirs)])
            takes, keeps = (other < mine) @ demand, ((mine <= other) & np.isfinite(mine)) @ demand
            self.values[*own, *new] = (min if self.stance == "pessimistic" else max)(keeps[takes == takes.max()])
            self.least_unserved[*own, *new] = demand.sum() - (takes + keeps).max()


def test_the_search_alone_matches_the_oracle(seeds):
    for seed in seeds(40):
        instance, oracle = limited_case("centroid", seed, 8, 10)
        for stance in STANCES:
            optimum = oracle.optimum(stance)
            assert searched(instance, stance) == close(optimum)
            short = max(Game(instance).scale.step * Game(instance).scale.unit, 0.01)
            assert searched(instance, stance, incumbent=optimum - short) == close(optimum)


def test_no_plan_is_refuted_by_an_incumbent_just_below_its_value(seeds):
    """The last site is left free, so that the refuter values it. One explorer carries its prices from plan to plan."""
    solves = refutable = 0
    for seed in seeds(27):
        town = Town(seed)
        game = Game(town.instance, town.stance)
        run = Run(Settings(), game.scale)
        explorer = explorer_factory(game, run)(0)
        for plan, value in town.values.items():
            state = np.isin(np.arange(game.sites), plan).astype(np.int8)
            state[plan[-1]] = FREE
            assert explorer.explore(Node(state, np.inf), (value - 0.01) / game.scale.unit, 10**9)[1] is not None
            before = run.tracker.counts["follower_solves"]
            cutoff = (value + 0.02 * town.instance.markets[0].income.sum()) / game.scale.unit
            assert explorer.explore(Node(state, np.inf), cutoff, 10**9)[1] is None
            solves, refutable = solves + run.tracker.counts["follower_solves"] - before, refutable + 1
        best = max(town.values.values())
        assert (
            searched(town.instance, town.stance, 2) == searched(town.instance, town.stance, incumbent=best - 1) == best
        )
    assert solves < refutable / 5


def test_no_reply_leaves_less_unserved_than_the_plane_says(seeds):
    touching = 0
    for seed in seeds(27):
        town = Town(seed)
        game = Game(town.instance, town.stance)
        plane = unserved(game, lambda: None) * game.scale.unit
        slack = min(least - plane[-1] - plane[list(plan)].sum() for plan, least in town.least_unserved.items())
        assert slack > -1e-7
        touching += slack < 1e-3 * town.instance.markets[0].income.sum() and plane[-1] > 0
    assert touching > 3


@pytest.mark.parametrize("rounds", [1, 100])
def test_the_lagrangian_plane_lies_above_every_plan(rounds, seeds):
    for seed in seeds(18):
        town = Town(seed)
        game = Game(town.instance, town.stance)
        bounder = kernels_of(game).relaxation(game, Run(Settings(), game.scale))
        bounder._play(rounds)
        plane = bounder._memory[2].plane * game.scale.unit
        assert all(plane[-1] + plane[list(plan)].sum() > value - 1e-6 for plan, value in town.values.items())
