"""Two-sided rows.

gurobipy stores `a <= row <= b` as an equality with a slack variable of its own, which belongs to
neither level. A row added through a level is known to be one. Elsewhere only the shape shows it, and a
variable of the leader's can have that shape too: then the model is refused, unless Gurobi named the variable.
"""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._modeling.problem.problem import Problem, Slack

_GUROBIS_SLACK = re.compile(r"(MPS_)?Rg.*", re.S)
_GUROBIS_STAND_IN = re.compile(r"C\d+\(\d+\)")  # what its writer calls every variable once one name has a blank


def folded(problem: Problem, known: np.ndarray, unclaimed: np.ndarray) -> Problem:
    """With its two-sided rows restored. `known` flags slacks, and `unclaimed` columns of no stated level."""
    by_column = problem.matrix.tocsc()
    alone = np.diff(by_column.indptr) == 1
    objectives = [problem.objective, *(role.objective for role in problem.followers)]
    idle = np.logical_and.reduce([objective.coefficients == 0 for objective in objectives])
    for body in (*problem.products.values(), *(objective.products for objective in objectives)):
        idle[list(body.columns)] = False
    idle[list(problem.general_columns)] = False
    shaped = (
        ~problem.integer & ((problem.lower == 0) | (problem.upper == 0)) & np.isfinite(problem.upper - problem.lower)
    )
    followers_in = abs(problem.matrix) @ problem.follower_column.astype(float) > 0
    lower, upper, row_lower, row_upper = (
        part.copy() for part in (problem.lower, problem.upper, problem.row_lower, problem.row_upper)
    )
    slacks = {}
    notes = []
    for k in np.flatnonzero(alone & idle & (known | (unclaimed & shaped))).tolist():
        r = int(by_column.indices[by_column.indptr[k]])
        factor = float(by_column.data[by_column.indptr[k]])
        name = problem.columns[k]
        row = shown(problem.rows[r])
        # Where the follower has no part in the row, a slack and a variable of the leader's are the same thing.
        if (
            row_lower[r] != row_upper[r]
            or r in problem.products
            or not followers_in[r]
            or (not known[k] and abs(factor) != 1)
        ):
            continue
        if not known[k] and not _GUROBIS_SLACK.fullmatch(name):
            way = "pass it to from_gurobi among the leader_variables"
            if not _GUROBIS_STAND_IN.fullmatch(name):
                raise InputError(
                    f"variable {shown(name)} may be the leader's, or only gurobipy's slack in the two-sided row {row}; "
                    f"if it is the leader's, {way}, and otherwise among the follower_variables"
                )
            notes.append(
                f"{shown(name)} was read as the slack of the two-sided row {row}; if it is the leader's, {way}."
            )
        slacks[k] = Slack(r, float(row_upper[r]), factor)
        ends = row_upper[r] - factor * np.array([lower[k], upper[k]])
        row_lower[r] = ends.min()
        row_upper[r] = ends.max()
        lower[k] = 0
        upper[k] = 0
    if not slacks:
        return problem
    matrix = problem.matrix.copy()
    matrix.data[np.isin(matrix.indices, list(slacks))] = 0
    matrix.eliminate_zeros()
    return dataclasses.replace(
        problem, matrix=matrix, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, slacks=slacks,
        notes=(*problem.notes, *notes),
    )  # fmt: skip
