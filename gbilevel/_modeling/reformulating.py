"""A method's single-level model in the user's own units and names, to read, write or solve by hand."""

from __future__ import annotations

import gurobipy as gp
from gurobipy import GRB

from gbilevel._engine.environment import blank_copy
from gbilevel._errors import InputError, one_of
from gbilevel._modeling.methods import METHODS, kkt
from gbilevel._modeling.problem.extraction import expression
from gbilevel._modeling.problem.problem import Problem, unique
from gbilevel._modeling.problem.refusals import refuse_unsolvable
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.standard_form.form import Infeasible, StandardForm


def reformulate(problem: Problem, stance: str, name: str, origin: gp.Model) -> gp.Model:
    """In the environment of `origin`."""
    exact = [method.name for method in METHODS.values() if method.reformulate]
    method = kkt.METHOD if name == "auto" else METHODS[one_of(name, exact, "method")]
    refuse_unsolvable(problem)
    try:
        form = StandardForm(problem, stance == "pessimistic", as_stated=True)
    except Infeasible:
        raise InputError("a variable's bounds leave it no value, so the model is infeasible") from None
    if reason := method.objection(form):
        raise InputError(f"method: {method.name} has no single-level model for this one, as {reason}")
    single = SingleLevel(form, blank_copy(origin), None)
    method.reformulate(single)  # type: ignore[misc]
    model = single.model
    model.ModelName = problem.name
    objective = single.goal.times(form.scale.unit).plus(form.scale.offset)
    sense = GRB.MAXIMIZE if problem.objective.maximise else GRB.MINIMIZE
    model.setObjective(expression(objective, single.program.variables), sense)
    model.setAttr("VarName", single.program.variables, unique(single.names))
    if rows := model.getConstrs():
        model.setAttr("ConstrName", rows, unique(model.getAttr("ConstrName", rows)))
    model.update()
    return model
