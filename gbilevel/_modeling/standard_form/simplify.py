"""Leaving out of a model what is there in form only, so that as many as possible are linear."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import Objective, Problem, Role


def simplified(problem: Problem) -> Problem:
    """With the same columns, and the same rows first."""
    problem = _with_dual_bounds_as_rows(problem)
    if not problem.nonlinear:
        return problem
    fixed = {k: float(problem.lower[k]) for k in np.flatnonzero(problem.lower == problem.upper).tolist()}
    fixed = {k: value for k, value in fixed.items() if np.isfinite(value)}

    def objective(given: Objective) -> Objective:
        return Objective.of(_given(given.body, fixed), len(problem.columns), given.maximise)

    def role(given: Role) -> Role:
        own = given.objective._replace(products=given.objective.products.touching(given.members))
        return given._replace(objective=objective(own))

    problem = problem.with_bodies({r: _given(problem.body(r), fixed) for r in problem.products})
    followers = tuple(map(role, problem.followers))
    return dataclasses.replace(problem, objective=objective(problem.objective), followers=followers)


def _given(body: Polynomial, fixed: dict[int, float]) -> Polynomial:
    """Fixed variables leave the products. Presolve takes them out of the linear terms, with more care."""
    gone = body.products.touching(fixed)
    made = body.where(lambda *key: key not in gone)
    # A plan from a solver makes a cost and its price cancel only nearly, and the follower is then indifferent.
    for (first, second), factor in gone.given(fixed, tolerances.FEASIBLE).items():
        made.put(first, second, factor, tolerances.FEASIBLE)
    return made


def _with_dual_bounds_as_rows(problem: Problem) -> Problem:
    """They are the leader's wishes about a reply, just as a coupling row is."""
    duals = list(problem.duals)
    if not duals:
        return problem
    free = np.isin(np.arange(len(problem.columns)), duals)
    rows = sparse.eye_array(len(free), format="csr")[duals]
    return dataclasses.replace(
        problem,
        lower=np.where(free, -np.inf, problem.lower),
        upper=np.where(free, np.inf, problem.upper),
        rows=[*problem.rows, *(f"bounds[{problem.columns[k]}]" for k in duals)],
        matrix=sparse.csr_array(sparse.vstack([problem.matrix, rows], format="csr")),
        row_lower=np.r_[problem.row_lower, problem.lower[duals]],
        row_upper=np.r_[problem.row_upper, problem.upper[duals]],
        followers=tuple(role._replace(rows=np.pad(role.rows, (0, len(duals)))) for role in problem.followers),
    )
