"""Rewriting the rows so that they allow the same points with milder numbers.

Every step keeps the follower's feasible set at each plan that has a feasible point, and never uses a
leader's row to restrict a follower's variable.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.problem import Problem, signed_rows

_PASSES = 6


def row_numbers(matrix: sparse.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def least_by(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    least = np.full(count, np.inf)
    np.minimum.at(least, groups, values)
    return least


def recovered(value: float, noise: float, unit: float, equal: bool) -> float:
    """What is left of a right side after large terms cancelled, such as 0.1 from (1e7 + 0.1) - 1e7.

    It is a short decimal within the noise, in itself or as a multiple of `unit`. Failing that, an
    inequality gets the benefit of the doubt.
    """
    if abs(value) <= noise:
        return 0.0
    for factor in (1.0, unit):
        short = float(f"{value / factor:.5g}") * factor
        if abs(short - value) <= noise:
            return short
    return value if equal else value + noise


def substituted(
    matrix: sparse.csr_array, side: np.ndarray, equal: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The right sides once the nonzero `values` have moved there. `noise` is their rounding error."""
    moved = matrix @ values
    left = side - moved
    for r in np.flatnonzero((1000 * abs(left) < abs(moved)) & (left != 0)):
        unit = abs(matrix.data[matrix.indptr[r] : matrix.indptr[r + 1]]).min()
        left[r] = recovered(left[r], noise[r], unit, equal[r])
    return left


def _linear_costs(problem: Problem, kept: np.ndarray) -> np.ndarray:
    """Each follower's costs of its own variables; 0 where a product or a kept row has a say too."""
    costs = np.sum([role.objective.to_minimise * role.columns for role in problem.followers], axis=0)
    bodies = [problem.body(r) for r in np.flatnonzero(kept & problem.follower_row).tolist()]
    for body in (*bodies, *(role.objective.products for role in problem.followers)):
        costs[list(body.columns)] = 0.0
    return costs


class Presolved:
    """Rows `matrix @ x <= side`, or `=`, in the user's units. Fixed variables keep their place but no entry.

    The problem's rows that are flagged as `kept` are not among them.
    """

    def __init__(self, problem: Problem, pessimistic: bool, kept: np.ndarray, check: Callable[[], None]) -> None:
        self.integer = problem.integer
        self.theirs = problem.follower_column
        self.lower = np.where(self.integer, np.ceil(problem.lower - tolerances.INTEGRAL), problem.lower) + 0.0
        self.upper = np.where(self.integer, np.floor(problem.upper + tolerances.INTEGRAL), problem.upper) + 0.0
        # Each side of a coupling equality has its own worst reply.
        coupling = ~problem.follower_row & (abs(problem.matrix) @ problem.reacting.astype(float) > 0)
        equal = (problem.row_lower == problem.row_upper) & ~(coupling & pessimistic)
        above = (problem.row_upper < np.inf) & ~kept
        below = (problem.row_lower > -np.inf) & ~equal & ~kept
        self.origin = np.r_[np.flatnonzero(above), np.flatnonzero(below)]  # by row: its number in the problem
        self.matrix = signed_rows(problem.matrix, above, below)
        self.side = np.r_[problem.row_upper[above], -problem.row_lower[below]]
        self.equal = equal[self.origin]
        self.followers = problem.follower_row[self.origin]
        self.noise = tolerances.ROUNDING * abs(self.side)
        # Every feasible point lies within these. They are enforced for integers only.
        self.least = self.lower.copy()
        self.most = self.upper.copy()
        self.impossible = bool((self.side == -np.inf).any() or np.isinf(self.lower[self.lower == self.upper]).any())
        for step in (self._substitute, self._propagate, self._tighten, self._drop_idle_rows):
            check()
            if self.feasible:
                step()
        if self.feasible:
            self._fix_dominated(_linear_costs(problem, kept))
            self._substitute()
            self._drop_idle_rows()

    @property
    def feasible(self) -> bool:
        """False if that is already plain."""
        return not self.impossible and bool((self.lower <= self.upper).all())

    def _substitute(self) -> None:
        fixed = self.lower == self.upper
        matrix = self.matrix
        gone = fixed[matrix.indices]
        if not gone.any():
            return
        values = np.where(fixed, self.lower, 0.0)
        rows = row_numbers(matrix)
        count = len(self.side)
        terms = abs(matrix.data * values[matrix.indices])
        whole = self.integer[matrix.indices]
        self.noise = self.noise + np.bincount(
            rows, terms * np.where(whole, tolerances.ROUNDING, tolerances.STORED), count
        )
        self.side = substituted(matrix, self.side, self.equal, values, self.noise)
        typed = least_by(rows[~whole & (terms > 0)], terms[~whole & (terms > 0)], count)
        emptied = (np.bincount(rows[~gone], minlength=count) == 0) & np.isfinite(typed)
        self.side[emptied & (abs(self.side) <= tolerances.TYPED * typed)] = 0.0
        matrix.data[gone] = 0.0
        matrix.eliminate_zeros()

    def _propagate(self) -> None:
        """Bound each variable by what the rest of a row leaves it."""
        twice = np.flatnonzero(self.equal)
        matrix = signed_rows(self.matrix, np.ones_like(self.equal), self.equal) if len(twice) else self.matrix
        source = np.r_[np.arange(len(self.side)), twice]
        side = np.r_[self.side, -self.side[twice]]
        rows = row_numbers(matrix)
        columns = matrix.indices
        data = matrix.data
        rising = matrix.data > 0
        allowed = self.followers[source][rows] | ~self.theirs[columns]
        for _ in range(_PASSES):
            terms = data * np.where(rising, self.least[columns], self.most[columns])
            endless = np.isinf(terms)
            terms[endless] = 0.0
            noise = self.noise[source] + tolerances.ROUNDING * np.bincount(rows, abs(terms), len(side))
            limit = ((side + noise - np.bincount(rows, terms, len(side)))[rows] + terms) / abs(data)
            limit = np.where(self.integer[columns], np.floor(limit + tolerances.INTEGRAL), limit)
            usable = allowed & (np.bincount(rows, endless, len(side))[rows] == endless)
            usable &= abs(limit) < np.where(
                self.integer[columns], 1 / tolerances.INTEGRAL, tolerances.GUROBI_INFINITY / 100
            )
            most, least = (
                least_by(columns[part], limit[part], len(self.most)) for part in (usable & rising, usable & ~rising)
            )
            if not ((most < self.most) | (-least > self.least)).any():
                break
            self.most = np.minimum(self.most, most)
            self.least = np.maximum(self.least, -least)
        self.lower = np.where(self.integer, self.least, self.lower) + 0.0
        self.upper = np.where(self.integer, self.most, self.upper) + 0.0
        if self.feasible:
            self._substitute()

    def _tighten(self) -> None:
        """Shrink big-M coefficients.

        Let a row's left side exceed its right side by at most E. An integer variable whose coefficient
        is above E switches the row off with one step from its bound, and still does with E in its place.
        The new row implies the old one, so the bounds that gave E remain implied.
        """
        matrix = self.matrix
        rows = row_numbers(self.matrix)
        ends = np.where(matrix.data > 0, self.most[matrix.indices], self.least[matrix.indices])
        excess = np.bincount(rows, matrix.data * ends, len(self.side)) - self.side
        # Room to spare keeps a continuous variable's true bound from having a near twin.
        spare = np.where(np.bincount(rows, ~self.integer[matrix.indices], len(self.side)) > 0, 2.0, 1.0)
        large = self.integer[matrix.indices] & (abs(matrix.data) > 2 * (spare * excess)[rows]) & ~self.equal[rows]
        for r in np.unique(rows[large & (excess[rows] > 0)]):
            entries = slice(matrix.indptr[r], matrix.indptr[r + 1])
            data = matrix.data[entries]
            end = ends[entries]
            big = large[entries]
            self.noise[r] += tolerances.ROUNDING * abs(data * end)[big].sum()
            rest = math.fsum([self.side[r], *(-data * end)[big]])
            rest = recovered(rest, self.noise[r], abs(data).min(), False)
            needed = spare[r] * (math.fsum((data * end)[~big]) - rest)
            if 100 * self.noise[r] + tolerances.INTEGRAL * abs(data).min() < needed < abs(data[big]).min():
                data[big] = np.copysign(needed, data[big])
                self.side[r] = rest + math.fsum((data * end)[big])
            elif needed <= 0:
                excess[r] = 0
        # A row that the implied bounds satisfy may be what implies them, so it stays, with its switches at the worst.
        for r in np.unique(rows[large & (excess[rows] <= 0)]):
            entries = slice(matrix.indptr[r], matrix.indptr[r + 1])
            data = matrix.data[entries]
            end = ends[entries]
            whole = self.integer[matrix.indices[entries]]
            self.noise[r] += tolerances.ROUNDING * abs(data * end)[whole].sum()
            rest = math.fsum([self.side[r], *(-data * end)[whole]])
            self.side[r] = recovered(rest, self.noise[r], abs(data).min(), False)
            data[whole] = 0.0
        matrix.eliminate_zeros()

    def _drop_idle_rows(self) -> None:
        """Those that the enforced bounds satisfy."""
        matrix = self.matrix
        rows = row_numbers(self.matrix)
        ends = np.where(matrix.data > 0, self.upper[matrix.indices], self.lower[matrix.indices])
        empty = np.diff(matrix.indptr) == 0
        excess = np.where(self.equal, abs(self.side), -self.side)
        self.impossible |= bool((empty & (excess > self.noise)).any())
        needed = ~empty & (self.equal | (np.bincount(rows, matrix.data * ends, len(self.side)) > self.side))
        if needed.all():
            return
        self.matrix = matrix[needed]
        for name in ("side", "equal", "followers", "origin", "noise"):
            setattr(self, name, getattr(self, name)[needed])

    def _fix_dominated(self, cost: np.ndarray) -> None:
        """A follower variable that both its cost and all its rows push to one bound is there in every reply.

        Fischetti, Ljubić, Monaci and Sinnl, "A new general-purpose algorithm for
        mixed-integer bilevel linear programs".
        """
        matrix = self.matrix
        rows = row_numbers(self.matrix)
        raises, lowers = (
            np.bincount(matrix.indices, self.followers[rows] & (self.equal[rows] | (sign * matrix.data > 0)), len(cost))
            > 0
            for sign in (1, -1)
        )
        down = self.theirs & (cost > 0) & ~lowers & np.isfinite(self.lower)
        up = self.theirs & (cost < 0) & ~raises & np.isfinite(self.upper)
        lowest = self.lower[down]
        self.lower[up] = self.upper[up]
        self.upper[down] = lowest
