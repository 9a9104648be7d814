"""From a gurobipy model to arrays, refusing by name whatever is not linear."""

from __future__ import annotations

from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import with_params
from gbilevel._engine.rows import linear_terms
from gbilevel._errors import InputError, shown
from gbilevel._modeling.problem import Objective, Problem, unique


def extract(
    model: gp.Model, variables: list[gp.Var], constraints: list[gp.Constr], objective: gp.LinExpr, sense: int
) -> Problem:
    """`variables`, `constraints`, `objective` and `sense` are the follower's."""
    from scipy.sparse import csr_array

    model.update()
    _refuse_nonlinear(model)
    columns, rows = model.getVars(), model.getConstrs()

    def read(attribute: str, items: list[Any], kind: Any = float) -> np.ndarray:
        return np.array(model.getAttr(attribute, items) if items else [], kind)

    names, row_names = read("VarName", columns, object).tolist(), read("ConstrName", rows, object).tolist()
    kinds, senses, sides = read("VType", columns, str), read("Sense", rows, str), _infinite(read("RHS", rows))
    for k in np.flatnonzero(np.isin(kinds, (GRB.SEMICONT, GRB.SEMIINT))).tolist():
        raise InputError(f"variable {shown(names[k])} is semi-continuous; model it with a binary and two rows")
    lower, upper = _infinite(read("LB", columns)), _infinite(read("UB", columns))
    binary = kinds == GRB.BINARY
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    matrix = csr_array(model.getA() if columns and rows else (len(rows), len(columns)), dtype=float)
    row_lower, row_upper = np.where(senses == "<", -np.inf, sides), np.where(senses == ">", np.inf, sides)
    matrix.eliminate_zeros()

    costs = np.zeros(len(columns))
    terms, coefficients, constant = linear_terms(objective)
    for variable, coefficient in zip(terms, coefficients):
        if variable.index >= 0:  # else it was removed
            costs[variable.index] += coefficient
    gains, offset = read("Obj", columns), model.ObjCon
    if model.IsMultiObj:  # a single one, by `setObjectiveN`
        with with_params(model, {"ObjNumber": 0}):
            gains, offset = model.ObjNWeight * read("ObjN", columns), model.ObjNWeight * model.ObjNCon
    if not np.isfinite([offset, constant]).all():
        raise InputError("an objective's constant is not a finite number")
    for k in np.flatnonzero(~np.isfinite(costs) | ~np.isfinite(gains)).tolist():
        raise InputError(f"variable {shown(names[k])} has an objective coefficient that is not a finite number")
    return Problem(
        name=model.ModelName,
        columns=unique(names),
        lower=lower,
        upper=upper,
        integer=kinds != GRB.CONTINUOUS,
        follower_column=np.isin(np.arange(len(columns)), [variable.index for variable in variables]),
        rows=unique(row_names),
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        follower_row=np.isin(np.arange(len(rows)), [constraint.index for constraint in constraints]),
        objective=Objective(gains, offset, model.ModelSense == GRB.MAXIMIZE),
        follower_objective=Objective(costs, constant, sense == GRB.MAXIMIZE),
    )


def _infinite(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) >= 1e20, np.copysign(np.inf, values), values)


def _refuse_nonlinear(model: gp.Model) -> None:
    found = [f"quadratic constraint {shown(item.QCName)}" for item in model.getQConstrs()[:1]]
    found += [f"general constraint {shown(item.GenConstrName)}" for item in model.getGenConstrs()[:1]]
    found += ["an SOS constraint"] * (model.NumSOS > 0)
    found += ["a quadratic or piecewise objective"] * (model.NumQNZs + model.NumPWLObjVars > 0)
    found += ["a second objective"] * (model.NumObj > 1)
    if model.NumScenarios:
        raise InputError("Gurobi's scenarios cannot be solved here; solve one model for each")
    if found:
        raise InputError(f"{found[0]} cannot be solved exactly here; write it with linear rows and binaries")
