"""A continuous follower's duals at a point.

Its reply is optimal exactly if its rows have multipliers that balance the cost's gradient. A linear program of HiGHS's
proposes them, and plain sums verify them. Prices are rounded numbers, so all of this holds to a tolerance.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gbilevel._engine.run import Run
from gbilevel._errors import shown
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.problem import Role
from gbilevel._modeling.verify.inspection import Inspection

_QUICK = 10_000  # entries, below which HiGHS need not be watched


class Verdict(NamedTuple):
    """What is wrong with a point; or else the duals that it has, by row."""

    duals: dict[int, float]
    fault: str | None = None


def find_duals(inspection: Inspection, role: Role, run: Run, given: Mapping[int, float] | None = None) -> Verdict:
    """Duals that are `given` by row, or are columns of the point, are tested and not chosen."""
    problem = inspection.problem
    point = inspection.point
    scales = inspection.scales
    sign = 1 if role.objective.maximise else -1
    rows = np.flatnonzero(role.rows)
    free = np.flatnonzero(role.columns & (problem.lower < problem.upper))
    # Each variable's balance is measured in its own terms, and at least in the cheapest variable's.
    sizes = role.objective.slope_sizes(scales)
    worth = (sizes * scales)[free]
    weights = scales[free] / (worth + (worth[worth > 0].min() if worth.any() else 1.0))
    slopes = -sign * role.objective.slopes(point)[free] * weights
    balance = inspection.jacobian[rows][:, free].T
    balance.data *= weights[balance.indices]
    pulls = abs(balance)
    # The rounding of a slope moves a curved variable by so much, however tiny a bound beside it may be.
    bend = np.full(len(point), np.inf)
    for (first, second), factor in role.objective.products.items():
        bend[first] = abs(factor) if first == second else bend[first]
    blur = tolerances.LINEAR_PRECISION * sizes / bend
    near = (2 * inspection.tolerance + abs(inspection.jacobian) @ blur)[rows]
    least = np.where((inspection.activity - problem.row_lower)[rows] <= near, -np.inf, 0.0)
    most = np.where((problem.row_upper - inspection.activity)[rows] <= near, np.inf, 0.0)
    stated = [*((r, point[k]) for k, r in problem.duals.items()), *(given or {}).items()]
    stated = [(int(np.searchsorted(rows, r)), value) for r, value in stated if role.rows[r]]
    for place, value in stated:
        least[place] = np.clip(sign * value, least[place], most[place])
        most[place] = least[place]
    # At a bound, a slope that pushes outwards is balanced by the bound itself.
    room = (2 * tolerances.VISIBLE * scales + blur)[free]
    counts = np.r_[(point - problem.lower)[free] > room, (problem.upper - point)[free] > room]
    found = _balanced(balance, slopes, least, most, counts, run)
    if found is None:
        return Verdict({}, "no multipliers for the follower's reply were found")
    residual = slopes + balance @ found
    off = np.maximum(*np.split(np.r_[residual, -residual] * counts, 2)) / (1 + pulls @ abs(found))
    allowed = 10 * tolerances.NONLINEAR_PRECISION
    if len(off) and off.max() > allowed:
        cause = "the follower improves on its reply" + (", or its duals are wrong," if stated else "")
        return Verdict({}, f"{cause} through {shown(problem.columns[free[off.argmax()]])}")
    effects = np.ones(len(free)) @ pulls
    for place, value in stated:
        if abs(sign * found[place] - value) * effects[place] > allowed:
            return Verdict({}, f"{value:g} is not a dual of the row {shown(problem.rows[rows[place]])}")
    return Verdict(dict(zip(rows.tolist(), (sign * found).tolist())))


def _balanced(
    balance: sparse.csc_array, slopes: np.ndarray, least: np.ndarray, most: np.ndarray, counts: np.ndarray, run: Run
) -> np.ndarray | None:
    """Multipliers that leave the least of the slopes. `counts` says which positive and which negative rests count."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not balance.nnz:
        return np.clip(0.0, least, most)
    count = len(slopes)
    largest = np.zeros(len(least))
    np.maximum.at(largest, columns := np.repeat(np.arange(len(least)), np.diff(balance.indptr)), abs(balance.data))
    units = 1 / np.where(largest > 0, largest, 1.0)
    # After the multipliers come the positive and the negative rests, each with one entry.
    data = np.r_[balance.data * units[columns], -np.ones(count), np.ones(count)]
    places = np.r_[balance.indices, np.tile(np.arange(count), 2)].astype(np.int32)
    starts = np.r_[balance.indptr, balance.nnz + 1 + np.arange(2 * count)].astype(np.int32)
    rows = LinearConstraint(sparse.csc_array((data, places, starts), (count, len(starts) - 1)), -slopes, -slopes)
    bounds = Bounds(np.r_[least / units, np.zeros(2 * count)], np.r_[most / units, np.full(2 * count, np.inf)])
    solve = partial(milp, np.r_[0 * units, counts], bounds=bounds, constraints=rows)
    solved = solve() if balance.nnz < _QUICK else run.clock.detached(solve)
    return np.clip(solved.x[: len(units)] * units, least, most) if solved.success else None
