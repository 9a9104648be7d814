"""A point in the user's own numbers: the sizes that matter there, and the bounds and rows that it breaks."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from gbilevel._errors import shown
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import Problem, linear_part


class Inspection:
    """`amounts` has one that surely matters for each variable, and `tolerance` how far each row may be passed."""

    def __init__(self, problem: Problem, point: np.ndarray) -> None:
        self.problem = problem
        self.point = point
        self.exact = not problem.nonlinear  # then the point is a vertex, and has all its digits
        self.amounts = _small_amounts(problem, point * self.exact)  # noise in the point must not set an amount
        self.scales = np.where(problem.integer, abs(point), np.maximum(abs(point), self.amounts))
        if not self.exact:
            self.amounts = np.where(problem.integer, 1.0, self.scales)
        sizes = abs(problem.matrix)
        self.activity = problem.matrix @ point
        self.rounding = tolerances.STORED * (sizes @ abs(point))
        terms = sizes @ (self.scales * ~problem.integer)
        for r, products in problem.products.items():
            self.activity[r] += products.value(point)
            self.rounding[r] += tolerances.STORED * products.size(point)
            terms[r] += products.where(lambda *key: not problem.integer[list(key)].all()).size(self.scales)
        precision = tolerances.LINEAR_PRECISION if self.exact else tolerances.NONLINEAR_PRECISION
        self.tolerance = (
            tolerances.VISIBLE * row_minima(sizes, sizes.data * self.amounts[sizes.indices])
            + precision * terms
            + self.rounding
        )

    @cached_property
    def jacobian(self) -> sparse.csr_array:
        """The rows' slopes at the point. A follower's rows are linear in its own variables, so there they are exact."""
        problem = self.problem
        if not problem.products:
            return problem.matrix
        slopes = {r: Polynomial.dense(products.slopes(self.point)) for r, products in problem.products.items()}
        made = sparse.csr_array(problem.matrix + linear_part(slopes, problem.matrix.shape))
        made.eliminate_zeros()
        return made

    def faults(self) -> list[str]:
        """The bounds and constraints that the point breaks."""
        problem = self.problem
        point = self.point
        slack = tolerances.VISIBLE * self.amounts + tolerances.STORED * abs(point)
        outside = (point < problem.lower - slack) | (point > problem.upper + slack)
        outside |= problem.integer & (point != np.rint(point))
        broken = np.maximum(problem.row_lower - self.activity, self.activity - problem.row_upper) > self.tolerance
        generals = [general.name for general in problem.generals if not general.holds(point)]
        return [
            *(f"variable {shown(problem.columns[k])} is outside its domain" for k in np.flatnonzero(outside)[:5]),
            *(f"row {shown(problem.rows[r])} is violated" for r in np.flatnonzero(broken)[:5]),
            *(f"constraint {shown(name)} is violated" for name in generals[:5]),
        ]


def row_minima(matrix: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Of one value for each stored entry; 0 for an empty row."""
    used = np.diff(matrix.indptr) > 0
    minima = np.zeros(matrix.shape[0])
    if used.any():
        minima[used] = np.minimum.reduceat(values, matrix.indptr[:-1][used])
    return minima


def _small_amounts(problem: Problem, point: np.ndarray) -> np.ndarray:
    """For each variable an amount that surely matters: the least that shows in its bounds or in its rows."""
    entries = problem.matrix.tocoo()
    sizes = abs(entries.data)

    def positive(*tables: np.ndarray) -> np.ndarray:
        return np.min([np.where(abs(table) > 0, abs(table), np.inf) for table in tables], axis=0)

    amounts = np.where(problem.integer, 1.0, positive(problem.lower, problem.upper))
    constants = positive(problem.row_lower, problem.row_upper)
    lowered = np.zeros(len(point), int)
    for turn in range(100):
        smallest = constants.copy()
        hints = np.full(len(point), np.inf)
        np.minimum.at(
            smallest,
            entries.row,
            np.where(problem.integer[entries.col] | (turn > 0), sizes * amounts[entries.col], np.inf),
        )
        np.minimum.at(hints, entries.col, smallest[entries.row] / sizes)
        # A demand's size must travel along a whole path of big-M rows, but not round and round a cycle.
        lower = ~problem.integer & (hints < amounts / (30 if turn else 1)) & (lowered < 2)
        lowered += lower & np.isfinite(amounts) & (turn > 0)
        amounts = np.where(lower, hints, amounts)
        if turn and not lower.any():
            break
    amounts = np.where(np.isfinite(amounts), amounts, np.where(point != 0, abs(point), 1.0))
    return np.where(problem.integer, 1.0, np.maximum(amounts, tolerances.VISIBLE * abs(point)))
