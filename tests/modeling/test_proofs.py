"""What Gurobi claims is not believed on its word. Here it is made to err, and the truth must survive."""

import dataclasses
import itertools
import math

import gurobipy as gp
import numpy as np
import pytest
from applications import application_verdict
from cases import STANCES
from gurobipy import GRB
from small_models import moore_bard, pair

import gbilevel
from gbilevel._engine import run as engine
from gbilevel._engine.run import Run
from gbilevel._modeling import methods, proving
from gbilevel._modeling.cuts.interdiction import Interdiction, recognise
from gbilevel._modeling.lower_level.subproblem import NOTHING, Subproblem
from gbilevel._modeling.methods.base import Method
from gbilevel._modeling.methods.master import Master
from gbilevel._modeling.standard_form.form import StandardForm


def blind_masters(monkeypatch, row, second_too=False):
    """Masters lose the points that break `row(variables)`."""
    prepare = Master.prepare

    def blinded(master, **options):
        if second_too or not master.task.second_opinion:
            master.model.addConstr(row(master.program.variables))
        prepare(master, **options)

    monkeypatch.setattr(Master, "prepare", blinded)


def tracking(kind):
    """The follower copies x, and the leader wants 3."""
    model, x, y = pair(kind + "C", 4)
    model.follower.setObjective((y - x) ** 2)
    model.leader.setObjective((y - 3) ** 2)
    return model, x


@pytest.mark.parametrize(("kind", "status"), [("I", "optimal"), ("C", "feasible")])
def test_a_quadratic_masters_bound_gets_a_second_opinion(kind, status, monkeypatch):
    """Enumeration settles it. A second master can only disagree."""
    blind_masters(monkeypatch, lambda variables: variables[0] <= 1)
    result = gbilevel.solve(tracking(kind)[0])
    assert (result.status, result.objective) == (status, pytest.approx(0, abs=1e-5))
    assert result.bound == (None if kind == "C" else result.objective)
    assert all(step.bound is None or step.bound <= 1e-5 for step in result.trace)


def test_the_second_opinion_has_no_quadratic_term(monkeypatch):
    solve, seen = Master.solve, []
    monkeypatch.setattr(Master, "solve", lambda self, *a, **k: seen.append(self.model.NumQNZs) or solve(self, *a, **k))
    assert gbilevel.solve(tracking("C")[0]).status == "optimal" and seen == [1, 0]


def test_a_bound_among_wide_numbers_gets_a_second_opinion(monkeypatch):
    model, x, y = pair("IC", 4)
    shortfall = model.follower.addVar()
    model.follower.addConstr(y + shortfall >= x)
    model.follower.setObjective(y + 1e8 * shortfall)
    model.leader.setObjective(y, GRB.MAXIMIZE)
    blind_masters(monkeypatch, lambda variables: variables[0] <= 1)
    assert gbilevel.solve(model).objective == 4


@pytest.mark.parametrize("kinds", ["II", "CC"])
def test_a_masters_infeasible_is_not_believed(kinds, monkeypatch):
    blind_masters(monkeypatch, lambda variables: variables[0] <= -1, second_too=True)
    result = gbilevel.solve(moore_bard(kinds)[0])
    assert result.objective is not None and (result.status, result.bound) in (("feasible", None), ("optimal", -22))


def test_a_bound_may_not_contradict_an_evaluated_plan(monkeypatch):
    model, x, _ = moore_bard("CC")
    x.Start = 7.95  # better than every plan up to 1, though not the best
    blind_masters(monkeypatch, lambda variables: variables[0] <= 1, second_too=True)
    result = gbilevel.solve(model)
    assert (result.status, result.bound) == ("feasible", None)


@pytest.mark.parametrize("name", ["follower", "completion", "tie-breaking"])
@pytest.mark.parametrize("family", ["procurement", "reserve"])
def test_a_subproblems_infeasible_is_tried_again(family, name, monkeypatch):
    status = Subproblem._status

    def lying(problem):
        first = problem.model.Params.Aggregate != 0
        return GRB.INFEASIBLE if first and problem.model.ModelName == name else status(problem)

    monkeypatch.setattr(Subproblem, "_status", lying)
    assert [application_verdict(family, 1, stance) for stance in STANCES] == ["proven"] * 2


@pytest.mark.parametrize(
    ("name", "stance"), [("follower", "optimistic"), ("completion", "optimistic"), ("tie-breaking", "pessimistic")]
)
def test_an_infeasible_that_a_known_point_refutes_costs_only_the_proof(name, stance, monkeypatch):
    """Only the best plan is lost, by every route."""
    model, x, y = pair("II", 300)
    z = model.follower.addVar(ub=1)
    model.follower.addConstr(y + z >= x)
    model.follower.setObjective(y + z)
    model.leader.setObjective(y + 2 * z, GRB.MAXIMIZE)
    solve = Subproblem.solve

    def lying(problem, objective, region, *rest):
        lost = problem.model.ModelName == name and region.lower[0] == 300
        return NOTHING if lost else solve(problem, objective, region, *rest)

    monkeypatch.setattr(Subproblem, "solve", lying)
    result = gbilevel.solve(model, stance=stance)
    optimum = 301 if stance == "optimistic" else 300
    assert result.objective == optimum or (result.status == "feasible" and result.notes)
    assert (result.bound or math.inf) >= optimum - 1e-6


@pytest.mark.parametrize("curved", [False, True])
def test_a_reply_that_is_not_confirmed_is_not_reported(curved, monkeypatch):
    """The methods are misled about the follower's cost; the verifier, in the user's own numbers, is not."""
    model, x, y = pair("IC", 1)
    y.UB = 3
    model.follower.addConstr(y >= x + 0.5)
    model.follower.setObjective((y - x) ** 2 if curved else y)
    model.leader.setObjective(y - 2 * x, GRB.MAXIMIZE)
    follower = StandardForm._follower

    def misled(*args):
        made = follower(*args)
        return dataclasses.replace(made, cost=made.cost.linear([1], [-1]))

    monkeypatch.setattr(StandardForm, "_follower", misled)
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == ("unknown", None) and "'y'" in result.notes[0]
    assert "neither a plan nor a proof" in str(result)


@pytest.mark.parametrize("error", [gp.GurobiError(10001, "Out of memory"), MemoryError()])
@pytest.mark.parametrize("kinds", ["II", "CC"])
def test_an_error_keeps_the_plan(kinds, error, monkeypatch):
    optimize = Run.optimize

    def failing(run, *args):
        if run.tracker.best is not None:
            raise error
        return optimize(run, *args)

    monkeypatch.setattr(Run, "optimize", failing)
    model, x, _ = moore_bard(kinds)
    x.Start = 3
    result = gbilevel.solve(model)
    assert (result.status, result.value(x)) == ("feasible", 3) and "memory" in result.notes[0]


@pytest.fixture
def small_licence(monkeypatch):
    def capped_at(rows):
        monkeypatch.setattr(Run, "most_rows", lambda run, wanted: min(wanted, rows))

    return capped_at


def test_dominance_rows_give_way_to_the_licence(small_licence):
    """Each of six good items dominates each of six poor ones."""
    model = gbilevel.BilevelModel()
    x, y = model.leader.addMVar(12, vtype="B"), model.follower.addMVar(12, vtype="B")
    profits, weights = np.r_[20:26, 1:7], np.r_[1:7, 8:14]
    model.leader.addConstr(x.sum() <= 2)
    model.follower.addConstr(x + y <= 1)
    model.follower.addConstr(weights @ y <= 14)
    model.leader.setObjective(profits @ y)
    model.follower.setObjective(profits @ y, GRB.MAXIMIZE)
    sets = np.array(list(itertools.product((0, 1), repeat=12)))
    packings = sets[sets @ weights <= 14]
    optimum = min((packings[packings @ plan == 0] @ profits).max() for plan in sets[sets.sum(axis=1) == 2])
    small_licence(30)
    assert len(list(Interdiction.dominance(recognise(StandardForm(model._problem(), False))))) > 30
    tight = gbilevel.solve(model, method="value-function")
    assert (tight.status, tight.objective) == ("optimal", optimum)


@pytest.mark.parametrize("rows", [20, 40])
def test_tangents_give_way_to_the_licence(rows, small_licence):
    small_licence(rows)
    assert application_verdict("procurement", 2, "optimistic") == "proven"


def test_conditions_that_outgrow_the_licence_give_way_to_cuts():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(ub=500, vtype="I"), model.follower.addMVar(engine.ALWAYS_ALLOWED // 2, ub=1)
    model.follower.addConstr(y.sum() >= x)
    model.follower.setObjective(np.arange(1, y.size + 1) @ y)
    model.leader.setObjective(y[:3].sum() - x / 2, GRB.MAXIMIZE)
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == ("optimal", 1.5)
    assert result.methods_run[0] == "kkt" or "kkt was the first choice" in result.notes[0]


def test_a_master_that_stalls_gives_way_to_enumeration(monkeypatch):
    def stall(master, *args, **options):
        while True:
            master.run.clock.check()

    monkeypatch.setattr(Master, "solve", stall)
    result = gbilevel.solve(tracking("I")[0], time_limit=60)
    assert (result.status, result.method, result.methods_run) == ("optimal", "enumeration", ("kkt", "enumeration"))
    assert "(kkt and enumeration, " in str(result)
    monkeypatch.setattr(proving, "_LEAST_SECONDS", 0.01)
    assert gbilevel.solve(tracking("I")[0], method="kkt", time_limit=0.3).status == "time_limit"


def test_enumeration_leaves_out_what_the_leaders_rows_forbid():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVars(40, vtype="B"), model.follower.addVar()
    model.leader.addConstr(x.sum() == 2)
    model.follower.addConstr(y >= x.prod({k: k + 1 for k in x}))
    model.follower.setObjective(y)
    plans = methods.enumeration.all_plans(StandardForm(model._problem(), False))
    assert sorted(tuple(np.flatnonzero(plan)) for plan in plans) == list(itertools.combinations(range(40), 2))


def test_a_method_from_outside_runs_on_the_same_pipeline(monkeypatch):
    def objection(form):
        return None if len(form.linking) == 1 and form.integer[form.linking].all() else "it counts one integer down"

    def count_down(task):
        (k,) = task.form.linking
        for value in np.arange(task.form.upper[k], task.form.lower[k] - 1, -1):
            task.evaluator.evaluate(np.array([value]))
        task.run.tracker.tighten(-math.inf)

    monkeypatch.setitem(methods.METHODS, "count-down", None)
    methods.register(Method("count-down", objection, count_down, has_master=False))
    result = gbilevel.solve(moore_bard()[0], method="count-down", stance="pessimistic")
    assert (result.status, result.objective, result.method) == ("optimal", -22, "count-down")
    with pytest.raises(gbilevel.InputError, match="count-down cannot solve this model, as it counts one integer down"):
        gbilevel.solve(moore_bard("CC")[0], method="count-down")
