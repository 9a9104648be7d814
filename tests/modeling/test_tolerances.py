"""Each tolerance has a witness here: a case that is right as it stands, and wrong if it is a hundred times looser."""

import ast
import dataclasses

import pytest
from cases import ROOT
from gurobipy import GRB
from small_models import pair

import gbilevel
from gbilevel._modeling import tolerances
from gbilevel._modeling.standard_form.form import StandardForm

NAMES = [name for name in vars(tolerances) if name.isupper()]
WITNESSES = {}


def witness(function):
    WITNESSES[function.__name__.upper()] = function


def outcome(model):
    result = gbilevel.solve(model)
    return result.status, result.objective


def form_of(model):
    return StandardForm(model._problem(), False)


def left_beside(large, kind):
    """An eighth is left for y once a large fixed term has moved to the right."""
    model, x, y = pair(kind + "C", 1)
    x.LB = 1
    model.follower.addConstr(y + large * x <= large + 0.125)
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(y)
    return outcome(model)


def choice(dearer, kind):
    """The leader wants the follower to take the dearer of two."""
    model = gbilevel.BilevelModel()
    y = model.follower.addVars(2, ub=1, vtype=kind)
    model.follower.addConstr(y.sum() == 1)
    model.follower.setObjective(y[0] + dearer * y[1])
    model.leader.setObjective(y[1], GRB.MAXIMIZE)
    return model


def copying(upper=1, curved=False):
    """The follower takes y = x."""
    model, x, y = pair("CC", upper)
    model.follower.addConstr(y >= x, "floor")
    model.follower.setObjective(y * y if curved else y)
    model.leader.setObjective(y, GRB.MAXIMIZE)
    return model, x, y


def checked(model, **values):
    """What `check` says of the optimum with these values in it."""
    right = gbilevel.solve(model)
    levels = {name: {k: values.get(k, v) for k, v in getattr(right, name).items()} for name in ("leader", "follower")}
    return gbilevel.check(model, dataclasses.replace(right, **levels))


def wide_row(ratio):
    model, x, y = pair("BI")
    other = model.follower.addVar(vtype="I")
    model.follower.addConstr(y - other <= ratio * x)
    model.follower.addConstr(other <= y)
    model.follower.setObjective(y + other)
    return model


def wide_objective(ratio):
    model = choice(2, "I")
    model.leader.setObjective(model.getVars()[0] + ratio * model.getVars()[1])
    return model


def wide_constant(ratio):
    model, x, y = pair("II")
    model.follower.addConstr(y - x <= ratio)
    model.follower.addConstr(y >= x)
    model.follower.setObjective(y)
    return model


def wide_curvature(ratio):
    model, x, y = pair(upper=1)
    z = model.follower.addVar()
    model.follower.setObjective((y + z - x) ** 2 + (y - z) ** 2 / ratio)
    return model


def has_no_proof(model):
    return any(found.ratio > found.widest for found in form_of(model).ranges) and outcome(model)[0] == "feasible"


@witness
def rounding():
    assert left_beside(1e12, "I") == ("optimal", 0.125)


@witness
def stored():
    assert left_beside(1e11, "C") == ("optimal", 0.125)


@witness
def solved():
    model = copying()[0]
    assert gbilevel.check(model, dataclasses.replace(gbilevel.solve(model), follower_objective=1 + 3e-11))


@witness
def decimal():
    assert outcome(choice(1 + 1e-10, "I")) == ("optimal", 0)


@witness
def convex():
    model, _, y = pair()
    z = model.follower.addVar(ub=1)
    model.follower.setObjective(y * y + z * z + (2 + 4e-9) * y * z)
    try:
        gbilevel.solve(model)
    except gbilevel.InputError as error:
        assert "nonconvex" in str(error)
    else:
        raise AssertionError


@witness
def typed():
    model, x, _ = copying(2)
    model.leader.addConstr(x <= 1)
    assert [gbilevel.evaluate(model, {x: 1 + over}).status for over in (3e-8, 3e-6)] == ["feasible", "infeasible"]


@witness
def integral():
    model, x, _ = pair("IC")
    model.leader.addConstr(x <= 2 - 5e-8)
    model.leader.setObjective(x, GRB.MAXIMIZE)
    assert outcome(model) == ("optimal", 1)


@witness
def feasible():
    model, x, y = copying()
    model.leader.addConstr(y <= 1 - 5e-7)
    model.follower.addConstr(y <= model.follower.addVar())  # so that presolve leaves y to Gurobi
    assert gbilevel.evaluate(model, {x: 1}).status == "infeasible"


@witness
def tie():
    assert outcome(choice(1 + 3e-6, "C")) == ("optimal", 0)


@witness
def gap():
    assert gbilevel.solve(copying()[0]).tolerance <= 1e-6


@witness
def nonlinear_gap():
    result = gbilevel.solve(copying(200, curved=True)[0])
    assert result.tolerance <= 2e-7 * result.objective


@witness
def visible():
    assert checked(copying()[0], x=1 + 2e-5, y=1 + 2e-5) == ["variable 'x' is outside its domain"]


@witness
def linear_precision():
    model, x, y = copying(10_000)
    model.follower.addConstr(y >= 1)
    assert checked(model, y=10_000 - 5e-4) == ["row 'floor' is violated"]


@witness
def nonlinear_precision():
    assert checked(copying(curved=True)[0], y=1 - 3e-5) == ["row 'floor' is violated"]


@witness
def delicate_row():
    assert form_of(wide_row(1e6)).delicate


@witness
def widest_row():
    assert has_no_proof(wide_row(3e10))


@witness
def delicate_objective():
    assert form_of(wide_objective(1e7)).delicate


@witness
def widest_objective():
    assert has_no_proof(wide_objective(1e13))


@witness
def delicate_constant():
    assert form_of(wide_constant(1e8)).delicate


@witness
def widest_constant():
    assert has_no_proof(wide_constant(1e14))


@witness
def delicate_curvature():
    assert form_of(wide_curvature(1e7)).delicate


@witness
def widest_curvature():
    assert has_no_proof(wide_curvature(1e9))


@witness
def big_m():
    assert form_of(wide_row(1e5)).big_m.tolist() == [True, False, False]


@witness
def largest_big_m():
    assert [form_of(wide_objective(ratio)).scale.step for ratio in (1e6, 1e8)] == [1, 0]


@witness
def large_bound():
    model, _, y = copying()
    model.follower.addConstr(y <= 2)
    y.UB = 1e5
    assert form_of(model).upper[1] == float("inf")


@witness
def huge_bound():
    model, _, y = copying()
    y.UB = 1e13
    assert form_of(model).set_aside == 1


@witness
def gurobi_infinity():
    model, x, y = copying()
    model.follower.addConstr(y - x <= 1e21, "none")
    assert "none: -x + y free" in str(model)


@witness
def gurobi_zero():
    model, x, _ = pair()
    try:
        model.leader.setObjective(5e-13 * x * x)
    except gbilevel.InputError as error:
        raise AssertionError from error
    assert model.leader.getObjective().size() == 1


@pytest.mark.parametrize("name", NAMES)
def test_a_tolerance_is_needed_as_tight_as_it_is(name, monkeypatch):
    WITNESSES[name]()
    monkeypatch.setattr(tolerances, name, 100 * getattr(tolerances, name))
    with pytest.raises(AssertionError):
        WITNESSES[name]()


def test_tolerances_have_one_home():
    for path in (ROOT / "gbilevel/_modeling").rglob("*.py"):
        nodes = () if path.name == "tolerances.py" else ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        numbers = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, float)]
        assert [number for number in numbers if number and not 0.01 <= number <= 1000] == [], path
