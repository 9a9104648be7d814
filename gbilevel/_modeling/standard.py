"""A model as the methods see it: the leader maximises, the follower minimises, rows are <= or =."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import gurobipy as gp
import numpy as np
from scipy import sparse

from gbilevel._engine.grid import grid_unit
from gbilevel._engine.rows import Program, Row, row
from gbilevel._engine.tracker import Scale
from gbilevel._modeling.problem import Problem

_SMALL = 500  # columns; up to here, plain branching beats Gurobi's cuts and heuristics several times over


class Standard:
    def __init__(self, problem: Problem, pessimistic: bool) -> None:
        self.problem, self.pessimistic = problem, pessimistic
        self.size = len(problem.columns)
        self.integer, self.theirs = problem.integer, problem.follower_column
        self.lower = np.where(self.integer, np.ceil(problem.lower - 1e-9), problem.lower)
        self.upper = np.where(self.integer, np.floor(problem.upper + 1e-9), problem.upper)
        self.gain, unit, gridded = self._normalised(-problem.objective.to_minimise)
        sign = 1 if problem.objective.maximise else -1
        self.scale = Scale(sign * unit, problem.objective.constant, 1e-6, float(gridded))
        choices = self.theirs & (self.lower < self.upper)
        self.cost, _, self.cost_gridded = self._normalised(problem.follower_objective.to_minimise * choices)

        touches = abs(problem.matrix) @ self.theirs.astype(float) > 0
        # A follower row without follower variables only says for which plans there is a reply.
        own = problem.follower_row & touches
        equal = (problem.row_lower == problem.row_upper) & (own | ~touches | (not pessimistic))
        above, below = (
            np.flatnonzero(problem.row_upper < np.inf),
            np.flatnonzero((problem.row_lower > -np.inf) & ~equal),
        )
        origin = np.r_[above, below]
        matrix = sparse.vstack([problem.matrix[above], -problem.matrix[below]], format="csr")
        factor = np.maximum(unit_factors(matrix), 1)  # tiny rows would drown in Gurobi's absolute tolerances
        self.matrix = sparse.csr_array(sparse.diags_array(factor) @ matrix if len(origin) else matrix)
        self.side = factor * np.r_[problem.row_upper[above], -problem.row_lower[below]]
        self.equal, self.own, self.coupling = equal[origin], own[origin], (touches & ~own)[origin]
        self.linking = np.flatnonzero((abs(self.matrix[self.own]).sum(axis=0) > 0) & ~self.theirs)
        self._fix_dominated()

    def _normalised(self, coefficients: np.ndarray) -> tuple[np.ndarray, float, bool]:
        """Whole coefficients where the objective moves on a grid; else none that is needlessly small."""
        largest = abs(coefficients).max(initial=0)
        unit = grid_unit(coefficients) if self.integer[coefficients != 0].all() else 0.0
        if unit and largest / unit <= 1e7:
            return np.rint(coefficients / unit), unit, True
        unit = 2.0 ** min(0, np.floor(np.log2(largest)))
        return coefficients / unit, float(unit), False

    def _fix_dominated(self) -> None:
        """A follower variable that both its cost and all its rows push to one bound is there in every reply.

        Fischetti, Ljubić, Monaci and Sinnl, "A new general-purpose algorithm for
        mixed-integer bilevel linear programs".
        """
        rows, _ = self.inequalities
        raises, lowers = ((sign * rows > 0).sum(axis=0) > 0 for sign in (1, -1))
        usable = self.lower <= self.upper
        down = (self.cost > 0) & ~lowers & np.isfinite(self.lower) & usable
        up = (self.cost < 0) & ~raises & np.isfinite(self.upper) & usable
        self.upper[down], self.lower[up] = self.lower[down], self.upper[up]

    @cached_property
    def inequalities(self) -> tuple[Any, np.ndarray]:
        """The follower's rows, with each equality as two."""
        twice = self.own & self.equal
        rows = sparse.vstack([self.matrix[self.own], -self.matrix[twice]], format="csr")
        return sparse.csr_array(rows), np.r_[self.side[self.own], -self.side[twice]]

    @cached_property
    def opposition(self) -> float | None:
        """If the leader cares about a reply only through the follower's cost, its gain for a unit of that."""
        gain = self.gain * self.theirs
        ratio = float(gain @ self.cost / (self.cost @ self.cost)) if self.cost.any() else 0.0
        return ratio if not self.coupling.any() and np.allclose(gain, ratio * self.cost, 1e-13, 0) else None

    def rounded(self, values: np.ndarray) -> np.ndarray:
        point = values[: self.size]
        return np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper) + 0.0

    def denoised(self, bound: float) -> float:
        """Gurobi's bound, less its rounding error. On a grid, rounding down removes that."""
        return bound - 1e-10 * abs(bound) if np.isfinite(bound) and not self.scale.step else bound

    def leeway(self, cost: float) -> float:
        """How far a reply's cost may exceed the optimum `cost` and still count as optimal."""
        return 0.25 if self.cost_gridded else 1e-6 + 1e-13 * abs(cost)

    def build(self, model: gp.Model, rows: np.ndarray | None = None, integer: np.ndarray | None = None) -> Program:
        """All columns, under all rows or those flagged in `rows`. It has no objective yet."""
        program = Program(model)
        if self.size <= _SMALL:
            model.Params.Cuts = model.Params.Heuristics = 0
        kinds = np.where(self.integer if integer is None else integer, "I", "C")
        program.add_columns(self.size, lower=self.lower, upper=self.upper, kind=kinds)
        for r in range(len(self.side)) if rows is None else np.flatnonzero(rows).tolist():
            program.add(self.row(r), "=" if self.equal[r] else "<")
        model.update()
        return program

    def row(self, r: int) -> Row:
        entries = slice(self.matrix.indptr[r], self.matrix.indptr[r + 1])
        return Row(self.matrix.indices[entries].tolist(), self.matrix.data[entries].tolist(), float(self.side[r]))

    def dense(self, coefficients: np.ndarray, upper: float = 0.0) -> Row:
        return row((coefficients, np.arange(self.size)), upper=upper)


def unit_factors(matrix: Any) -> np.ndarray:
    """For each row, the power of two that brings its largest coefficient to between 1 and 2."""
    largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.nnz else np.zeros(matrix.shape[0])
    return 2.0 ** -np.floor(np.log2(np.where(largest > 0, largest, 1)))
