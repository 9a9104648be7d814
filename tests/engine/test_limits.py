"""Time limits, Ctrl-C and licences."""

import json
import os
import signal
import sys
import threading

import gurobipy as gp
import pytest

import gbilevel
from gbilevel._engine.rows import Program, row
from gbilevel._engine.run import Run, Settings
from gbilevel._engine.tracker import Scale
from gbilevel._location.followers.pool import PoolFollower

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def hard(method):
    if method in ("branch-and-cut", "published"):
        return gbilevel.generate("static", sites=38 if method == "branch-and-cut" else 28, seed=1)
    return gbilevel.generate("centroid", sites=150, leader_count=20, follower_count=20)


@pytest.mark.parametrize("method", ["auto", "branch-and-cut", "search", "heuristic", "published"])
@pytest.mark.parametrize("limit", [0, 0.3])
def test_a_time_limit_keeps_a_true_plan_and_a_valid_bound(method, limit):
    instance = hard(method)
    result = gbilevel.solve(instance, method=method, time_limit=limit)
    assert result.status == "time_limit"
    assert result.objective == gbilevel.evaluate(instance, result.leader).objective < result.bound
    assert result.bound >= gbilevel.solve(instance, method="heuristic", time_limit=0.2).objective


@posix
@pytest.mark.parametrize("method", ["auto", "branch-and-cut", "heuristic", "published"])
def test_ctrl_c_keeps_the_best_plan(method):
    instance, pressed = hard(method), []

    def press(state):
        if not pressed:
            pressed.append(state)
            os.kill(os.getpid(), signal.SIGINT)

    result = gbilevel.solve(instance, method=method, progress=press)
    assert result.status == "interrupted"
    assert result.objective == gbilevel.evaluate(instance, result.leader).objective < result.bound


@posix
def test_ctrl_c_during_a_follower_solve(monkeypatch):
    listing, calls = PoolFollower.listing, []

    def interrupted(self, *args):
        calls.append(args)
        if len(calls) == 4:
            os.kill(os.getpid(), signal.SIGINT)
            while not self.run.clock.interrupted:
                threading.Event().wait(0.01)
        return listing(self, *args)

    monkeypatch.setattr(PoolFollower, "listing", interrupted)
    instance = gbilevel.generate("ring", seed=2)
    result = gbilevel.solve(instance, method="branch-and-cut")
    assert (result.status, len(calls)) == ("interrupted", 4)
    assert result.objective == gbilevel.evaluate(instance, result.leader).objective
    assert result.objective <= gbilevel.solve(instance).objective <= result.bound


@posix
def test_the_command_reports_the_plan_and_exits_with_130(spawn, tmp_path):
    gbilevel.write(hard("published"), tmp_path / "hard.json")
    process = spawn(
        "-m",
        "gbilevel",
        "solve",
        "hard.json",
        "--method",
        "published",
        "--param",
        "OutputFlag=1",
        "--json",
        "-o",
        "r.json",
    )
    while "Explored" not in process.stderr.readline():
        assert process.poll() is None
    process.send_signal(signal.SIGINT)
    printed = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, printed["status"]) == (130, "interrupted")
    assert printed == json.loads((tmp_path / "r.json").read_text()) and printed["objective"] is not None


@pytest.fixture
def no_licence(monkeypatch):
    def refuse(*args, **kwargs):
        raise gp.GurobiError(10009, "License expired")

    monkeypatch.setattr(gp, "Env", refuse)


@pytest.mark.parametrize("family", ["static", "capacity", "centroid"])
def test_auto_carries_on_without_a_licence(family, request):
    instance = gbilevel.generate(family, sites=8)
    expected = gbilevel.solve(instance)
    request.getfixturevalue("no_licence")
    result = gbilevel.solve(instance)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))
    assert "License expired" in result.notes[0]
    assert gbilevel.check(instance, result) == []


def test_branch_and_cut_says_how_to_get_a_licence(cli, no_licence):
    cli("generate", "static", "-o", "a.json")
    assert "gurobi.com/academia" in cli("solve", "a.json", "--method", "branch-and-cut", code=3).stderr


def test_a_licence_that_is_too_small(monkeypatch):
    class Capped(gp.Model):
        def optimize(self, *args, **kwargs):
            raise gp.GurobiError(10010, "Model too large")

    monkeypatch.setattr(gp, "Model", Capped)
    instance = gbilevel.generate("static", sites=10)
    with pytest.raises(gbilevel.LicenceError, match=r"static model has \d+ variables and \d+ rows.*academia"):
        gbilevel.solve(instance, method="branch-and-cut")
    result = gbilevel.solve(instance)
    assert result.status == "optimal" and "licence allows" in result.notes[0]


@pytest.mark.parametrize(("method", "count"), [("auto", 1), ("branch-and-cut", 1), ("published", 1), ("search", 0)])
def test_one_silent_env_a_solve_released_afterwards(method, count, monkeypatch, capfd):
    events = []

    class Counted(gp.Env):
        def __init__(self, *args, **kwargs):
            events.append("start")
            super().__init__(*args, **kwargs)

        def dispose(self):
            events.append("dispose")
            super().dispose()

    monkeypatch.setattr(gp, "Env", Counted)
    gbilevel.solve(gbilevel.generate("static", sites=7), method=method)
    assert events[: 2 * count] == ["start", "dispose"] * count and events.count("start") == count
    assert capfd.readouterr().out == ""


def test_the_users_env_stays_open():
    with gp.Env(params={"OutputFlag": 0}) as env:
        results = [
            gbilevel.solve(gbilevel.generate("static", sites=7), method="branch-and-cut", env=env) for _ in range(2)
        ]
    assert results[0].objective == results[1].objective


def test_rows_that_were_removed_do_not_count_against_the_licence():
    run = Run(Settings(), Scale(1, 0, 0))
    with run.new_model("rounds") as model:
        program = Program(model, run)
        (column,) = program.add_columns(1)
        program.maximise((1, column))
        for _ in range(3):
            rows = program.add_all(row((1, column), upper=0.5) for _ in range(900))
            assert (run.solve(model), model.ObjVal) == (2, 0.5)
            program.remove(rows)
