"""From a gurobipy model to arrays, and between its expressions and polynomials."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import with_params
from gbilevel._engine.rows import linear_terms, product_terms
from gbilevel._errors import InputError, shown
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.problem.generals import read_generals
from gbilevel._modeling.problem.problem import Objective, Problem, Role, unique

Constraint = gp.Constr | gp.QConstr


class Claim(NamedTuple):
    """What one follower has in a gurobipy model. Some of it may have been removed since."""

    name: str
    variables: Sequence[gp.Var]
    constraints: Sequence[Constraint]
    objective: gp.LinExpr | gp.QuadExpr
    sense: int
    duals: Sequence[tuple[gp.Var, Constraint]] = ()


def all_rows(model: gp.Model) -> list[Constraint]:
    """In a problem's order: the quadratic ones last."""
    return [*model.getConstrs(), *model.getQConstrs()]


def extract(model: gp.Model, claims: Sequence[Claim]) -> Problem:
    from scipy.sparse import csr_array

    model.update()
    _refuse_extras(model)
    columns = model.getVars()
    linear = model.getConstrs()
    quadratic = model.getQConstrs()

    def read(attribute: str, items: list[Any], kind: Any = float) -> np.ndarray:
        return np.array(model.getAttr(attribute, items) if items else [], kind)

    def of_rows(attribute: str, theirs: str, kind: Any) -> np.ndarray:
        return np.r_[read(attribute, linear, kind), read(theirs, quadratic, kind)]

    names = unique(read("VarName", columns, object).tolist())
    kinds = read("VType", columns, str)
    for k in np.flatnonzero(np.isin(kinds, (GRB.SEMICONT, GRB.SEMIINT))).tolist():
        raise InputError(f"variable {shown(names[k])} is semi-continuous; model it with a binary and two rows")
    generals = tuple(read_generals(model))
    lower = _infinite(read("LB", columns))
    upper = _infinite(read("UB", columns))
    binary = (kinds == GRB.BINARY) | np.isin(np.arange(len(names)), [k for one in generals for k in one.binaries])
    lower[binary] = np.maximum(lower[binary], 0)
    upper[binary] = np.minimum(upper[binary], 1)
    senses = of_rows("Sense", "QCSense", str)
    sides = _infinite(of_rows("RHS", "QCRHS", float))
    row_names = unique(name or f"Q{r}" for r, name in enumerate(of_rows("ConstrName", "QCName", object).tolist()))
    matrix = csr_array(model.getA() if columns and linear else (len(linear), len(columns)), dtype=float)
    matrix.resize(len(sides), len(columns))
    matrix.eliminate_zeros()
    numbers = {id(row): r for r, row in enumerate([*linear, *quadratic])}
    problem = Problem(
        name=model.ModelName,
        columns=names,
        lower=lower,
        upper=upper,
        integer=(kinds != GRB.CONTINUOUS) | binary,
        rows=row_names,
        matrix=matrix,
        row_lower=np.where(senses == "<", -np.inf, sides),
        row_upper=np.where(senses == ">", np.inf, sides),
        objective=_finite(_leaders_objective(model), names),
        followers=tuple(_role(claim, names, numbers) for claim in claims),
        generals=generals,
        duals=_duals(claims, numbers),
        starts=tuple(_starts(model)),
        notes=tuple(_unused_attributes(model)),
    )
    bodies = {len(linear) + k: polynomial(model.getQCRow(row)) for k, row in enumerate(quadratic)}
    return problem.with_bodies(bodies) if bodies else problem


def polynomial(expression: object) -> Polynomial:
    """Terms of variables that were removed are left out."""
    products, rest = product_terms(expression)
    variables, factors, constant = linear_terms(rest)
    if not all(map(math.isfinite, [constant, *factors, *(factor for _, _, factor in products)])):
        wrong = [one for one, factor in zip(variables, factors) if not math.isfinite(factor)]
        what = f"the coefficient of {shown(wrong[0].VarName)}" if wrong else "a constant or a product's coefficient"
        raise InputError(f"{what} in an objective or a row is not a finite number")
    kept = [(variable.index, factor) for variable, factor in zip(variables, factors) if variable.index >= 0]
    body = Polynomial.linear([k for k, _ in kept], [factor for _, factor in kept], constant)
    for first, second, factor in products:
        if min(first.index, second.index) >= 0:
            body.put(first.index, second.index, factor)
    return body


def expression(body: Polynomial, variables: Sequence[gp.Var]) -> gp.LinExpr | gp.QuadExpr:
    linear = [(factor, variables[second]) for (first, second), factor in body.items() if first == ONE != second]
    made = gp.LinExpr(linear)
    if constant := body.constant:
        made.addConstant(constant)
    if len(linear) + bool(constant) == len(body) or not (products := body.products):
        return made
    curved = gp.QuadExpr(made)
    firsts, seconds = ([variables[key[k]] for key in products] for k in (0, 1))
    curved.addTerms(list(products.values()), firsts, seconds)
    return curved


def _leaders_objective(model: gp.Model) -> Objective:
    columns = model.getVars()
    maximise = model.ModelSense == GRB.MAXIMIZE
    if model.IsMultiObj:  # a single one, by `setObjectiveN`
        with with_params(model, {"ObjNumber": 0}):
            gains = model.ObjNWeight * np.array(model.getAttr("ObjN", columns))
            return Objective(gains, model.ObjNWeight * model.ObjNCon, maximise)
    products = polynomial(model.getObjective()).products if model.NumQNZs else Polynomial()
    return Objective(np.array(model.getAttr("Obj", columns) if columns else []), model.ObjCon, maximise, products)


def _finite(objective: Objective, names: list[str]) -> Objective:
    if not math.isfinite(objective.constant):
        raise InputError("an objective's constant is not a finite number")
    for k in np.flatnonzero(~np.isfinite(objective.coefficients)).tolist():
        raise InputError(f"variable {shown(names[k])} has an objective coefficient that is not a finite number")
    return objective


def _role(claim: Claim, names: list[str], numbers: dict[int, int]) -> Role:
    return Role(
        claim.name,
        np.isin(np.arange(len(names)), [variable.index for variable in claim.variables]),
        np.isin(np.arange(len(numbers)), [numbers.get(id(row), -1) for row in claim.constraints]),
        Objective.of(polynomial(claim.objective), len(names), claim.sense == GRB.MAXIMIZE),
    )


def _duals(claims: Sequence[Claim], numbers: dict[int, int]) -> dict[int, int]:
    pairs = [(variable, row) for claim in claims for variable, row in claim.duals if variable.index >= 0]
    for variable, row in pairs:
        if id(row) not in numbers:
            raise InputError(f"{shown(variable.VarName)} is the dual of a row that was removed; remove it too")
    return {variable.index: numbers[id(row)] for variable, row in pairs}


def _starts(model: gp.Model) -> Iterator[dict[int, float]]:
    for number in range(model.NumStart):
        with with_params(model, {"StartNumber": number}):
            values = np.array(model.getAttr("Start", model.getVars()))
        if len(given := np.flatnonzero(abs(values) < GRB.UNDEFINED)):
            yield dict(zip(given.tolist(), values[given].tolist()))


def _unused_attributes(model: gp.Model) -> Iterator[str]:
    """They steer Gurobi's search of this model, and that is not the one which is solved."""
    variables = model.getVars()
    for attribute, items, default in (
        ("VarHintVal", variables, GRB.UNDEFINED),
        ("BranchPriority", variables, 0),
        ("Lazy", model.getConstrs(), 0),
    ):
        if items and any(value != default for value in model.getAttr(attribute, items)):
            yield f"The attribute {attribute} has no effect on a bilevel model."


def _infinite(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) >= tolerances.GUROBI_INFINITY, np.copysign(np.inf, values), values)


def _refuse_extras(model: gp.Model) -> None:
    if model.NumScenarios:
        raise InputError("Gurobi's scenarios cannot be solved here; solve one model for each")
    if model.NumObj > 1:
        raise InputError("a second objective of the leader's cannot be solved here; weigh them into one")
    if model.NumPWLObjVars or any(getattr(model, "getNLObjAdv", list)()):  # the second from gurobipy 14
        raise InputError(
            "a piecewise or nonlinear objective cannot be solved here; "
            "give it a variable of its own, by addGenConstrPWL or addConstr(variable == expression)"
        )
