"""Gurobi models over a standard form: the parameters that suit its numbers, and those of a second opinion."""

from __future__ import annotations

import gurobipy as gp
import numpy as np

from gbilevel._engine.rows import Program
from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import System

# Under its default scaling, Gurobi's simplex method for quadratic objectives takes some feasible nodes for infeasible.
GEOMETRIC_SCALING = 2
_SMALL = 500  # columns; up to here, plain branching beats Gurobi's cuts and heuristics several times over
_DENSE_ENTRIES = 20_000  # from here, if half the matrix is filled, those and presolve cost more than all the nodes


def new_program(
    model: gp.Model, run: Run | None, form: StandardForm, system: System | None = None, *, relaxed: bool = False
) -> Program:
    """With the columns of the form, or of a `system` that was made from it, and no rows yet."""
    columns = system or form
    program = Program(model, run)
    program.units = form.units if (form.units != 1).any() else None
    whole = columns.integer & (columns.lower < columns.upper) & (not relaxed)
    program.add_columns(columns.size, lower=columns.lower, upper=columns.upper, kind=np.where(whole, "I", "C"))
    for name, value in {} if form.as_stated else _parameters(form).items():
        model.setParam(name, value)
    return program


def _parameters(form: StandardForm) -> dict[str, float]:
    chosen = {"OptimalityTol": tolerances.FEASIBLE}
    dense = form.matrix.nnz >= max(_DENSE_ENTRIES, len(form.side) * form.moving.sum() / 2)
    if form.size <= _SMALL or dense:
        chosen |= {"Cuts": 0, "Heuristics": 0}
    if dense:
        chosen["Presolve"] = 0
    if form.nonlinear:
        chosen["NonConvex"] = 2  # left to decide, Gurobi may take a row for convex and then fail on it
        chosen |= dict.fromkeys(("BarConvTol", "BarQCPConvTol"), tolerances.FEASIBLE / 100)
    if form.delicate:  # presolve and cuts reason with tolerances, and on wide rows they remove solutions
        chosen |= {"Presolve": 0, "Cuts": 0, "NumericFocus": 3, "IntegralityFocus": 1}
        chosen |= {"FeasibilityTol": tolerances.FEASIBLE, "OptimalityTol": tolerances.FEASIBLE / 10}
    return chosen


def other_route(model: gp.Model) -> dict[str, float]:
    """Parameters under which Gurobi shares little with what it has just done: other pivots, on other numbers."""
    now = model.Params
    return {
        "Method": 0,
        "Presolve": int(bool(model.IsMIP and now.Presolve)),  # without any, branching on parities need not end
        "Aggregate": 0,
        "ScaleFlag": 0 if now.ScaleFlag == GEOMETRIC_SCALING else GEOMETRIC_SCALING,
        "NumericFocus": 1 if now.NumericFocus == 3 else 3,
        "DualReductions": 0,
    }
