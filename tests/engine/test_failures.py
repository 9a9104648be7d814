"""Whatever fails on the way, the plan in hand is kept and a note says why. And machines of unusual kinds."""

import os
import shutil
import sys
import threading
import time

import gurobipy as gp
import numpy as np
import pytest
from cases import ROOT, assert_right, assert_true, case
from scipy.sparse import csr_array

import gbilevel
from gbilevel._engine import highs
from gbilevel._engine.clock import Clock, Stopped
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.kernels import tuning
from gbilevel._location.methods import compiler, compiling, scheduler
from gbilevel._location.methods.branch_and_cut.separation import MasterSolve
from gbilevel._location.methods.per_thread import PerThread
from gbilevel._location.methods.search.open_nodes import Search

ERRORS = [gp.GurobiError(gp.GRB.Error.NETWORK, "the network is down"), MemoryError()]


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(("error", "cause"), [(ERRORS[0], "the network is down"), (ERRORS[1], "the memory ran out")])
@pytest.mark.parametrize(
    ("method", "part", "name"), [("branch-and-cut", MasterSolve, "resume"), ("search", Search, "work")]
)
def test_a_failure_keeps_the_plan(method, part, name, error, cause, monkeypatch):
    monkeypatch.setattr(part, name, raising(error))
    instance, oracle = case("static", 3, 7, 10)
    result = gbilevel.solve(instance, method=method)
    assert result.status == "feasible" and cause in result.notes[0]
    assert_true(result, oracle, "pessimistic")


def test_auto_goes_on_without_a_gurobi_that_fails(monkeypatch):
    work, failed = Search.work, []

    class Failing(gp.Model):
        def optimize(self, *_, **__):
            failed.append(self.ModelName)
            raise ERRORS[0]

    monkeypatch.setattr(gp, "Model", Failing)
    monkeypatch.setattr(scheduler, "_MASTER_AFTER", 0)
    monkeypatch.setattr(Search, "work", lambda self, threads: work(self, threads) if failed else None)
    instance, oracle = case("static", 3, 7, 10)
    result = gbilevel.solve(instance)
    assert_right(result, oracle, "pessimistic")
    assert "went on without branch-and-cut, as Gurobi failed" in result.notes[0]
    assert "compiled follower alone" in result.notes[1]


def test_an_error_in_the_users_callback_is_not_taken_for_one():
    with pytest.raises(gp.GurobiError, match="the network is down"):
        gbilevel.solve(case("static", 3, 7, 10)[0], callback=raising(ERRORS[0]))


def test_a_compute_server_takes_no_suggested_solutions(monkeypatch):
    asked = []

    class Remote(gp.Model):
        def cbSetSolution(self, *args):
            asked.append(args)
            raise gp.GurobiError(gp.GRB.Error.NOT_SUPPORTED, "not supported on a Compute Server")

    instance = gbilevel.generate("static", sites=10, customers=20)
    optimum = gbilevel.solve(instance).objective
    monkeypatch.setattr(gp, "Model", Remote)
    result = gbilevel.solve(instance, method="branch-and-cut")
    assert asked and (result.status, result.objective, result.notes) == ("optimal", optimum, ())


@pytest.mark.parametrize(
    ("stance", "change", "outcome"),
    [
        ("pessimistic", {"value": -1}, "disagree"),
        ("optimistic", {"value": 1}, "disagree"),
        ("pessimistic", {"value": 1}, "Gurobi missed"),
        ("optimistic", {"value": -1}, "Gurobi missed"),
        ("pessimistic", {"ours": False}, "disagree"),
        ("pessimistic", {"theirs": False}, "Gurobi missed"),
    ],
)
def test_two_followers_that_disagree(stance, change, outcome, monkeypatch):
    """A reply that Gurobi beats, for the follower or among its ties, is an error. One that it misses is a note."""
    answer = PoolFollower.answer

    def other(self, plan):
        true, tracker = answer(self, plan), self.run.tracker
        assert true.reply.any()
        tracker.best.reply[:] &= change.get("ours", True)
        return true._replace(value=true.value + change.get("value", 0), reply=true.reply & change.get("theirs", True))

    monkeypatch.setattr(PoolFollower, "answer", other)
    market = gbilevel.Market(preferences=[["a", "b"], ["b", "a"]], income=[9, 5])
    game = gbilevel.Instance("static", sites=["a", "b"], markets=[market], leader_cost=[1, 20], follower_cost=1)
    if outcome == "disagree":
        with pytest.raises(gbilevel.SolverError, match=outcome):
            gbilevel.solve(game, stance=stance)
    else:
        assert outcome in gbilevel.solve(game, stance=stance).notes[0]


def test_a_compiling_process_that_dies_is_replaced_by_a_thread(monkeypatch):
    kernels, launch = compiling.KERNELS[0], compiler._launch
    monkeypatch.setattr(compiling, "_ready", set())
    monkeypatch.setattr(compiling, "_compilers", {})
    monkeypatch.setattr(compiling, "load", compiling.ready)
    monkeypatch.setattr(compiler, "_launch", lambda code: launch("raise SystemExit(9)"))
    instance, oracle = case("static", 3, 7, 10)
    result = gbilevel.solve(instance, method="search")
    assert_right(result, oracle, "pessimistic")
    assert compiling.ready(kernels) and "failed with exit code 9" in result.notes[0]


def test_the_host_of_an_embedded_python_is_never_launched(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "qgis-bin.exe"))
    monkeypatch.setattr(sys, "exec_prefix", str(tmp_path))
    threads = []
    started = compiler.Compiler(lambda cancelled: threads.append(threading.current_thread()), "code")
    while started.running:
        time.sleep(0.001)
    assert compiler.interpreter() is None and len(threads) == 1
    (tmp_path / "python.exe").touch()
    assert compiler.interpreter() == str(tmp_path / "python.exe")


def test_the_package_runs_from_a_zip(spawn, tmp_path):
    shutil.copytree(ROOT / "gbilevel", tmp_path / "source/gbilevel", ignore=shutil.ignore_patterns("__pycache__"))
    archive = shutil.make_archive(tmp_path / "package", "zip", tmp_path / "source")
    code = "import gbilevel as g; print('.zip' in g.__file__, g.solve(g.generate('static', sites=5)).status.value)"
    process = spawn("-c", code, env=os.environ | {"PYTHONPATH": archive, "NUMBA_CACHE_DIR": str(tmp_path)})
    assert process.communicate()[0] == "True optimal\n"


def test_threads_share_one_budget_of_memory(monkeypatch):
    shared, made = np.zeros(10**6, np.int8), []
    parts = PerThread(lambda thread: made.append(0) or (shared[:], np.zeros(1000, np.int8)))
    monkeypatch.setattr(tuning, "THREADS_BYTES", 10_500)
    assert (parts.affordable(2), len(made), parts.affordable(64), len(made)) == (2, 0, 10, 2)


def test_many_threads_give_the_same_optimum(monkeypatch):
    monkeypatch.setattr(tuning, "THREADS_BYTES", 1)
    instance, oracle = case("static", 3, 7, 10)
    assert_right(gbilevel.solve(instance, method="search", threads=64), oracle, "pessimistic")


@pytest.mark.parametrize("solver", [highs.minimise, highs._within_the_limit])
def test_highs_solves_and_stops_on_the_callers_thread(solver):
    rng = np.random.default_rng(0)
    small = highs.LinearProgram(
        -np.array([3.0, 2.0]), csr_array([[1.0, 1.0]]), np.full(1, 4.0), np.zeros(2), np.full(2, 3.0)
    )
    values, duals = solver(small, Clock())
    assert (values.tolist(), duals.tolist()) == ([3, 1], [-2])
    matrix, before = csr_array(rng.random((400, 400))), threading.active_count()
    with pytest.raises(Stopped):
        solver(highs.LinearProgram(-np.ones(400), matrix, np.ones(400), np.zeros(400), np.ones(400)), Clock(1e-4))
    assert threading.active_count() <= before
