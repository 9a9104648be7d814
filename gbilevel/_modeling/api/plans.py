"""The plan that `evaluate` is given, and the values of the leader's variables that it does not name."""

from __future__ import annotations

import math
from collections.abc import Mapping

import gurobipy as gp
import numpy as np

from gbilevel._errors import InputError, hint, shown
from gbilevel._modeling import tolerances
from gbilevel._modeling.marks import mark_of
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.problem.problem import Problem

Plan = Mapping[gp.Var, float] | Mapping[str, float] | Mapping[gp.Var | str, float]


def with_plan(problem: Problem, plan: Plan) -> tuple[Problem, list[str]]:
    """With the leader's variables fixed, except those that a constraint sets. Also the names of those left at zero."""
    values = _by_column(problem, plan) | dict.fromkeys(problem.slacks, 0.0)
    fixed = np.flatnonzero(~problem.reacting & (problem.lower == problem.upper)).tolist()
    values = {k: float(problem.lower[k]) for k in fixed} | values
    resultants = {general.resultant for general in problem.generals}
    implied: set[int] = set()  # they follow from the values alone, and the solve works them out
    unnamed = {k for k in np.flatnonzero(~problem.reacting).tolist() if k not in values and k not in resultants}
    rows = np.flatnonzero(~problem.follower_row & (problem.row_lower == problem.row_upper)).tolist()
    equations = [problem.body(r).plus(-problem.row_upper[r]) for r in rows]
    linking = {k for r in np.flatnonzero(problem.follower_row).tolist() for k in problem.body(r).columns}
    linking.update(*(role.objective.products.columns for role in problem.followers))
    binary = problem.integer & (problem.upper <= 1)
    # In "spent == sum of cost * x" with only some x named, the others are decisions and so 0, and `spent` follows.
    ranks = {k: (not binary[k], not problem.integer[k], k not in linking) for k in unnamed}
    zeros: list[int] = []
    while unnamed:
        before = len(unnamed), len(implied)
        for general in problem.generals:
            if general.resultant is not None and general.columns - {general.resultant} <= values.keys() | implied:
                implied.add(general.resultant)
        for equation in equations:
            _work_out(problem, equation, values, unnamed, implied, linking)
        if (len(unnamed), len(implied)) == before:
            first = min(ranks[k] for k in unnamed)
            zeros += [k for k in unnamed if ranks[k] == first]
            unnamed.difference_update(zeros)
            values |= dict.fromkeys(zeros, 0.0)
    return problem.fixing(values), [problem.columns[k] for k in sorted(zeros)]


def _work_out(
    problem: Problem,
    equation: Polynomial,
    values: dict[int, float],
    unnamed: set[int],
    implied: set[int],
    linking: set[int],
) -> None:
    """If only one of its variables is unnamed, that gets its value, or is left for the replies to decide."""
    if len(unknown := equation.columns & unnamed) != 1:
        return
    (k,) = unknown
    rest = equation.given(values)
    if k not in rest.columns or (k, k) in rest:
        return
    if rest.columns == {k}:
        value = -rest.constant / rest[ONE, k]
        allowed = np.clip(round(value) if problem.integer[k] else value, problem.lower[k], problem.upper[k])
        values[k] = float(allowed) if math.isclose(allowed, value, rel_tol=tolerances.SOLVED) else value
    elif rest.columns - {k} <= implied:
        implied.add(k)
    elif k in linking:  # the replies depend on it, so they cannot decide it
        return
    unnamed.remove(k)


def _by_column(problem: Problem, plan: Plan) -> dict[int, float]:
    by_mark = dict(zip(problem.marks, problem.columns))
    index = {name: k for k, name in enumerate(problem.columns) if not problem.reacting[k]}
    duals = {problem.columns[k] for k in problem.duals}
    values = {}
    for key, value in plan.items():
        if isinstance(key, gp.Var) and mark_of(key) not in by_mark:
            raise InputError("a variable belongs to another model, or was removed; use this model's own")
        name = by_mark[mark_of(key)] if isinstance(key, gp.Var) else key  # type: ignore[index]
        if name in duals:  # a result lists them with the plan, but the reply sets them
            continue
        if name not in index:
            raise InputError(f"the leader has no variable {shown(name)}; {hint(name, index)}")
        if not isinstance(value, int | float | np.number) or not math.isfinite(value):
            raise InputError(f"the value of {shown(name)} must be a finite number, not {shown(value)}")
        values[index[name]] = float(value)
    return values
