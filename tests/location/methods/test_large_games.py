"""What `auto` and `heuristic` do where no proof comes at once: breeding, the master's turns, and hard followers."""

import time

import numpy as np
import pytest
from cases import STANCES, VARIANTS, assert_right, assert_true, case, close

import gbilevel
from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run, Settings
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import make_arrays
from gbilevel._location.methods import scheduler
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.methods.branch_and_cut.separation import MasterSolve
from gbilevel._location.methods.heuristic import uncompiled_deterrence
from gbilevel._location.methods.heuristic.deterrence import make_deterrent, seek_deterrent
from gbilevel._location.methods.heuristic.driver import Heuristic
from gbilevel._location.methods.heuristic.surrogate import neighbours
from gbilevel._location.methods.scheduler import Scheduler
from gbilevel._location.methods.search.costs.incomes import income_tables
from gbilevel._location.methods.search.open_nodes import Search


@pytest.mark.parametrize("variant", VARIANTS[:4])
def test_breeding_reports_true_values_and_repeats_itself(variant, seeds, monkeypatch):
    monkeypatch.setattr(tuning, "BREED_FROM_PAIRS", 0)
    monkeypatch.setattr(tuning, "LATER_ROUNDS", 5)
    found = 0
    for seed in seeds(12):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        one, two = (gbilevel.solve(instance, stance=stance, method="heuristic", threads=count) for count in (1, 2))
        assert_true(one, oracle, stance)
        assert one.leader == two.leader
        found += one.objective == close(oracle.optimum(stance))
    assert found >= 9


def test_a_deterrent_plan_keeps_the_follower_out(seeds):
    for seed in seeds(8):
        rng = np.random.default_rng(seed)
        distances = np.linalg.norm(rng.random((70, 1, 2)) - rng.random((20, 2)), axis=2)
        income, price = rng.integers(0, 9, (70, 20 if seed % 2 else 1)) * np.ones(20), rng.integers(30, 60, 20)
        market = gbilevel.Market(distances=distances, income=income)
        game = Game(
            gbilevel.Instance("static", leader_cost=rng.integers(1, 9, 20), follower_cost=price, markets=[market])
        )
        incomes = income_tables(game, lambda: None)
        deterrent = make_deterrent(game, incomes, neighbours(game), seed)
        seek_deterrent(
            make_arrays(game, game.net, np.zeros(1, np.int64)), incomes, deterrent, game.fixed, np.zeros(20, bool), 500
        )
        lured = (distances < distances[:, deterrent.best].min(axis=1)[:, None]) * income
        assert (lured.sum(axis=0) < price).all() and deterrent.best_cost[0] == game.cost(
            deterrent.best
        ) < game.leader_cost.sum() / 2


@pytest.fixture
def turns(monkeypatch):
    """The master's share after each of its turns, which begin at once."""
    shares, take = [], Scheduler._give_master

    def noted(self, seconds, until):
        take(self, seconds, until)
        shares.append(self.master_share)

    monkeypatch.setattr(scheduler, "_MASTER_AFTER", 0)
    monkeypatch.setattr(tuning, "FIRST_SLICE_SECONDS", 0.02)
    monkeypatch.setattr(Scheduler, "_give_master", noted)
    monkeypatch.setattr(Scheduler, "_probe_turn", lambda *_: None)
    return shares


def wait_for_the_clock(run):
    while True:
        run.clock.check()
        time.sleep(0.002)


def idle_search(monkeypatch, until):
    work = Search.work
    monkeypatch.setattr(Search, "work", lambda self, threads: work(self, threads) if until() else None)
    monkeypatch.setattr(Scheduler, "relaxation", type("Idle", (), {"work": lambda *_: None}))


def test_the_search_takes_over_from_a_master_that_stalls(turns, monkeypatch):
    monkeypatch.setattr(MasterSolve, "resume", lambda self: wait_for_the_clock(self.run))
    idle_search(monkeypatch, until=lambda: len(turns) >= 4)
    instance, oracle = case("static", 3, 7, 10)
    assert_right(gbilevel.solve(instance), oracle, "pessimistic")
    assert turns[:4] == [1 / 4, 1 / 8, 1 / 16, 1 / 16]


def test_a_master_that_gets_going_wins_its_time_back(turns, monkeypatch):
    def resume(self):
        tracker = self.run.tracker
        if len(turns) >= 2:
            self._take_bound(tracker.bound)
        wait_for_the_clock(self.run)

    # Whatever bound it reports has fallen steeply since the middle of the turn.
    monkeypatch.setattr(
        MasterSolve, "bound_at", lambda self, at: min([np.inf, *(b + (at < np.inf) * 99 for _, b in self._bounds)])
    )
    monkeypatch.setattr(MasterSolve, "resume", resume)
    idle_search(monkeypatch, until=lambda: len(turns) >= 3)
    assert gbilevel.solve(case("static", 3, 7, 10)[0]).status == "optimal"
    assert turns[:3] == [1 / 4, 1 / 8, 1 / 2]


@pytest.mark.parametrize("variant", VARIANTS[:4])
def test_the_master_finishes_with_the_fixings_of_the_bound(variant, turns, seeds, monkeypatch):
    def root_only(self):
        list(self.relaxation.stages())

    monkeypatch.setattr(Search, "work", lambda *_: None)
    monkeypatch.setattr(Heuristic, "improve", lambda *_, **__: None)
    monkeypatch.setattr(Scheduler, "_bound_turn", root_only)
    for seed in seeds(16):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        assert_right(gbilevel.solve(instance, stance=stance), oracle, stance)
    assert turns


def test_a_turn_that_ends_inside_a_review_leaves_no_false_incumbent():
    instance, oracle = case("static", 3, 7, 10)
    game, stops = Game(instance), [Stopped]
    run = Run(Settings(), game.scale)

    def job():
        with Formulation(game, (), "greedy", run.env) as formulation:
            solve = MasterSolve(run, formulation, PoolFollower(game, run))
            review = solve.separation.review

            def cut_short(point):
                if stops and point.objective > oracle.optimum("pessimistic") / game.scale.unit:
                    raise stops.pop()
                review(point)

            solve.separation.review = cut_short
            with pytest.raises(Stopped):
                solve.resume()
            optimize, solves = run.optimize, []
            run.optimize = lambda model, *args: solves.append(model.ModelName) or optimize(model, *args)
            solve.resume()
            assert solves.count("static") == 1

    run.execute(job)
    assert run.tracker.proven and game.scale.to_user(run.tracker.value) == close(oracle.optimum("pessimistic"))


def test_customers_with_the_same_better_sites_share_a_variable():
    rankings = [list("abcd"), list("bacd"), list("abdc")]
    market = gbilevel.Market(customers=list("xyz"), preferences=rankings, income=[1, 2, 3])
    instance = gbilevel.Instance("static", sites=list("abcd"), leader_cost=1, follower_cost=99, markets=[market])
    with gbilevel.formulate(instance) as formulation:
        column = {(j, i): variable.index for (_, j, i), variable in formulation.held.items()}
    assert column["x", "c"] == column["y", "c"] != column["z", "c"] and column["x", "b"] != column["y", "b"]
    assert len(set(column.values())) == 8


@pytest.mark.parametrize("variant", VARIANTS[:4])
def test_a_huge_game_begins_with_a_deterrent_plan(variant, seeds, monkeypatch):
    monkeypatch.setattr(uncompiled_deterrence, "_HUGE_PAIRS", 0)
    monkeypatch.setattr(uncompiled_deterrence, "_IDLE_STEPS", 10)
    for seed in seeds(12):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        assert_right(gbilevel.solve(instance, stance=stance, method="search"), oracle, stance)
        assert_true(gbilevel.solve(instance, stance=stance, method="heuristic"), oracle, stance)
