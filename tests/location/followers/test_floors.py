"""What a plan is sure to be worth where its reply cannot be proven, and the heuristic that needs no compiler."""

import dataclasses
import pickle
import random
import time

import numpy as np
import pytest
from any_game import GAMES, Judged
from cases import STANCES, instance_of, random_data
from oracle import Oracle

import gbilevel
from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run, Settings
from gbilevel._location.followers import model
from gbilevel._location.followers.base import Follower
from gbilevel._location.followers.greedy import GreedyFollower
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.game import Game
from gbilevel._location.methods.heuristic.uncompiled import UncompiledSearch
from gbilevel._location.methods.heuristic.uncompiled_deterrence import Deterrence


def patience(checks):
    left = iter(range(checks))

    def check():
        if next(left, None) is None:
            raise Stopped

    return check


@pytest.mark.parametrize("variant", GAMES)
def test_a_floor_is_never_above_the_true_value_and_often_at_it(variant, seeds):
    tight = 0
    for seed in seeds(60):
        judged, stance = Judged(variant, seed, limited=seed % 3 == 0), STANCES[seed % 2]
        game = Game(judged.instance, stance)
        plan = random.Random(seed).choice(judged.oracle.plans())
        for checks in (0, 1, 3, 8, 1000):
            outcome = GreedyFollower(game, patience(checks)).floor(game.mask(plan, "plan"))
            short = judged.value(plan, stance) - judged.sign * game.scale.to_user(outcome.value)
            assert short >= -judged.slack, seed
            assert game.scale.round_down(outcome.value) == pytest.approx(outcome.value)  # or it might pass for proven
            if outcome.sizing is not None:
                assert outcome.sizing.value - game.cost(outcome.plan) == pytest.approx(outcome.value)
            assert all(limit.allows(rival) for limit in game.follower_limits for rival in outcome.reply)
        tight += short <= 1000 * judged.slack
    assert tight >= 15


@pytest.fixture
def endless_follower(monkeypatch):
    def wait(self, *_):
        while self.run.clock.left:
            self.run.clock.check()
            time.sleep(0.002)
        raise Stopped

    monkeypatch.setattr(Follower, "ties", wait)
    monkeypatch.setattr("gbilevel._location.methods.search.huff.follower.HuffFollower.answer", wait)
    monkeypatch.setattr("gbilevel._location.followers.splitting.SplittingFollower.answer", wait)


@pytest.mark.parametrize("method", ["auto", "heuristic", "branch-and-cut"])
@pytest.mark.parametrize("variant", GAMES)
def test_where_no_reply_is_ever_proven_the_plan_has_a_floor(variant, method, endless_follower, monkeypatch, tmp_path):
    judged = Judged(variant, 3, 4, 10)
    result = gbilevel.solve(judged.instance, method=method, time_limit=0.05)
    given = gbilevel.evaluate(judged.instance, result.new_sites, time_limit=0.05)
    monkeypatch.undo()
    for answer in (result, given):
        assert not answer.reply_proven and "at worst" in str(answer) and "not proven in time" in " ".join(answer.notes)
        assert gbilevel.check(judged.instance, answer) == []
    judged.assert_honest(result, judged.optimum(result.stance))
    gbilevel.write(result, tmp_path / "plan.json")
    assert gbilevel.read_result(tmp_path / "plan.json") == result == pickle.loads(pickle.dumps(result))


def test_a_floor_is_not_compared_like_a_value(endless_follower):
    instance = Judged("centroid", 3, 4, 10).instance
    result = gbilevel.solve(instance, time_limit=0.05)
    given = dataclasses.replace(result, best_plan=gbilevel.BestPlan(gbilevel.Status.OPTIMAL, 99, 99, ()))
    assert "A floor cannot be compared with the optimum" in str(given)
    (row,) = gbilevel.Sweep(({"budget": 1},), (result,)).to_dict()["rows"]
    assert (row["reply_proven"], row["share"]) == (False, None)


def test_the_uncompiled_heuristic_outlives_its_follower(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(PoolFollower, "answer", fail)
    game = Game(Judged("static", 3, 4, 10).instance, "pessimistic")
    search = UncompiledSearch(game, run := Run(Settings(), game.scale))
    search.work()
    search.evaluate()
    assert run.tracker.unevaluated and "memory ran out" in run.tracker.notes[0]


def test_no_answer_is_worse_than_opening_nothing(endless_follower):
    market = gbilevel.Market(distances=np.random.default_rng(0).random((30, 12)), income=1)
    game = gbilevel.Instance("static", markets=[market], leader_cost=20, follower_cost=1)
    result = gbilevel.solve(game, time_limit=0.2)
    assert (result.objective, result.leader) == (0, ())


def test_check_refuses_a_floor_that_is_too_high():
    instance = gbilevel.generate("static", sites=6)
    result = dataclasses.replace(
        gbilevel.solve(instance), status=gbilevel.Status.TIME_LIMIT, bound=99, reply_proven=False
    )
    assert gbilevel.check(instance, dataclasses.replace(result, objective=result.objective - 1)) == []
    assert "objective" in gbilevel.check(instance, dataclasses.replace(result, objective=result.objective + 1))[0]


@pytest.mark.parametrize("variant", GAMES[:5])
def test_merging_customers_changes_no_reply(variant, seeds, monkeypatch):
    monkeypatch.setattr(model, "_MERGE_FROM", 0)
    for seed in seeds(20):
        judged, stance = Judged(variant, seed, 4, 12), STANCES[seed % 2]
        game, plan = Game(judged.instance, stance), random.Random(seed).choice(judged.oracle.plans())
        value = PoolFollower(game, Run(Settings(), game.scale)).answer(game.mask(plan, "plan")).value
        assert judged.sign * game.scale.to_user(value) == pytest.approx(judged.value(plan, stance), abs=judged.slack)


@pytest.mark.parametrize("variant", GAMES)
def test_the_uncompiled_heuristic_mostly_finds_the_optimum(variant, seeds):
    found = 0
    for seed in seeds(12):
        judged, stance = Judged(variant, seed, limited=seed % 3 == 0), STANCES[seed % 2]
        game = Game(judged.instance, stance)
        search = UncompiledSearch(game, run := Run(Settings(), game.scale))
        search.work()
        search.evaluate()
        value = judged.sign * game.scale.to_user(run.tracker.value)
        assert value == pytest.approx(judged.value(game.labels(run.tracker.best.plan), stance), abs=judged.slack)
        found += value >= judged.optimum(stance) - judged.slack
    assert found >= 7


@pytest.mark.parametrize("variant", ["static", "scenarios", "dynamic"])
def test_its_deterrent_plans_keep_the_follower_out(variant, seeds):
    checked = 0
    for seed in seeds(25):
        data = random_data(variant, seed, 4, 10)
        data["leader_cost"] = [1 + k % 2 for k in range(4)]
        data.pop("follower_existing", None)
        game, oracle = Game(instance_of(data), "optimistic"), Oracle(data)
        walk = Deterrence(game, game.owned, np.random.default_rng(seed))
        for _ in range(60):
            if not walk.stuck and walk.step():
                assert (frozenset(),) * game.markets in oracle.replies(frozenset(game.labels(walk.best)))
                checked += 1
    assert checked >= 25
