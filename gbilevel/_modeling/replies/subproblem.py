"""A Gurobi model over some of a form's rows, whose answers are recomputed before they are believed.

Gurobi's optimum is that of a slightly larger set: an integer may be 1e-9 off, which a big-M turns
into a real amount, and a limit on the follower's cost is eased. So its value is a bound. A *judge*
works out what the solution's integers are truly worth; if that is less, the box is split until they are
ruled out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.form.presolve import ROUNDING, substituted
from gbilevel._modeling.form.standard import Standard

_FAR = 1e5  # a bound beyond this mostly stands for "none", and a vertex out there has lost its last digits


class Box(NamedTuple):
    """Bounds for every column, and a right side for every row. An infinite side switches its row off."""

    lower: np.ndarray
    upper: np.ndarray
    side: np.ndarray
    equal: np.ndarray

    def within(self, columns: np.ndarray | int, lower: np.ndarray | float, upper: np.ndarray | float) -> Box:
        box = self._replace(lower=self.lower.copy(), upper=self.upper.copy())
        box.lower[columns], box.upper[columns] = lower, upper
        return box

    def fixing(self, columns: np.ndarray, point: np.ndarray) -> Box:
        return self.within(columns, point[columns], point[columns])


class Best(NamedTuple):
    point: np.ndarray | None
    value: float  # infinite where the problem is unbounded
    unresolved: float = 0.0  # by how much another point may still be better


# (the objective, a rounded solution, its box) -> the best true point with those integers, if there is one
Judge = Callable[[np.ndarray, np.ndarray, Box], np.ndarray | None]


class Subproblem:
    def __init__(
        self,
        form: Standard,
        run: Run,
        model: gp.Model,
        matrix: sparse.csr_array,
        rows: np.ndarray,
        relaxed: bool = False,
    ) -> None:
        """`matrix` has the form's rows first; `rows` flags those that count here."""
        self.form, self.run, self.model, self._matrix, self._rows = form, run, model, matrix, rows
        self.program = form.columns(model, run, relaxed=relaxed)
        model.ModelSense = GRB.MAXIMIZE
        self.optimize: Callable[[], int] = lambda: run.optimize(model)
        self.moves_big_terms = form.delicate and bool(form.heavy.any())
        self._loaded = Box(form.lower, form.upper, np.full(len(rows), np.inf), np.zeros(len(rows), bool))
        self._constraints = np.full(len(rows), None, object)
        self._present = np.zeros(len(rows), bool)
        self._objective = np.zeros(form.size)
        ends = abs(np.r_[form.lower[~form.integer], form.upper[~form.integer]])
        self._switched = rows & (abs(matrix) @ form.heavy > 0) if self.moves_big_terms else np.zeros_like(rows)
        self._has_far_bounds = bool((np.isfinite(ends) & (ends > _FAR)).any())

    def _load(self, objective: np.ndarray, box: Box) -> None:
        model, loaded = self.model, self._loaded
        box = box._replace(side=np.where(self._rows, box.side, np.inf), equal=box.equal & self._rows)
        for name, new, old in (
            ("LB", box.lower, loaded.lower),
            ("UB", box.upper, loaded.upper),
            ("Obj", objective, self._objective),
        ):
            if len(changed := np.flatnonzero(new != old)):
                model.setAttr(name, self.program.pick(changed), new[changed].tolist())
        if len(changed := np.flatnonzero(self._present & ((box.side != loaded.side) | (box.equal != loaded.equal)))):
            constraints = self._constraints[changed].tolist()
            model.setAttr("RHS", constraints, box.side[changed].tolist())
            model.setAttr("Sense", constraints, np.where(box.equal[changed], "=", "<").tolist())
        if len(added := np.flatnonzero(~self._present & (box.side < np.inf))):
            self._constraints[added] = self.program.add_matrix(self._matrix[added], box.side[added], box.equal[added])
            self._present[added] = True
            model.update()
        self._loaded, self._objective = box, objective

    def prepare(self, objective: np.ndarray, box: Box) -> np.ndarray:
        """Load the problem. Returns what must be added to its solutions: big-M terms move to the right side."""
        shift = np.zeros(self.form.size)
        if self.moves_big_terms:
            shift = np.where(self.form.heavy & (box.lower == box.upper), box.lower, 0.0)
            noise = 2 * ROUNDING * (abs(self._matrix) @ abs(shift))
            side = substituted(self._matrix, box.side, box.equal, shift, noise)
            box = Box(box.lower - shift, box.upper - shift, side, box.equal)
        # Fixed columns only add a constant, which a penalty would make large enough to blur the rest.
        self._load(objective * (box.lower < box.upper), box)
        return shift

    def solve(self, objective: np.ndarray, box: Box, above: float = -math.inf) -> Best:
        """Gurobi's own maximum, unrounded; without a point if none is worth more than `above`."""
        if (wider := self._without_far_limits(box)) is not None:
            near = self._solve(objective, wider, above, widened=True)
            if near.value == -math.inf or (near.point is not None and self._keeps(near.point, box, wider)):
                return near
        return self._solve(objective, box, above)

    def _without_far_limits(self, box: Box) -> Box | None:
        """The box less its huge bounds and the rows that a big-M has switched off; None if it has neither."""
        if not self._has_far_bounds and not self.moves_big_terms:
            return None
        fixed = box.lower == box.upper
        free = ~self.form.integer & ~fixed
        room = box.side - self._matrix @ np.where(fixed, box.lower, 0.0)
        off = self._switched & ~box.equal & (room > _FAR) & (abs(self._matrix) @ (self.form.heavy & ~fixed) == 0)
        lower, upper = (
            np.where(free & (sign * end > _FAR), sign * np.inf, end) for sign, end in ((-1, box.lower), (1, box.upper))
        )
        wider = Box(lower, upper, np.where(off, np.inf, box.side), box.equal)
        return None if all(np.array_equal(new, old) for new, old in zip(wider, box)) else wider

    def _keeps(self, point: np.ndarray, box: Box, wider: Box) -> bool:
        """Whether the point is within the limits that `wider` lacks."""
        columns = (wider.lower != box.lower) | (wider.upper != box.upper)
        inside = (box.lower <= point) & (point <= box.upper)
        return bool(inside[columns].all() and (self._matrix @ point <= box.side)[wider.side != box.side].all())

    def _solve(self, objective: np.ndarray, box: Box, above: float, widened: bool = False) -> Best:
        model, shift = self.model, self.prepare(objective, box)
        constant = float(objective @ np.where(box.lower == box.upper, box.lower, 0.0))
        cutoff = above - constant - 1e-9 * abs(above)
        model.Params.Cutoff = max(cutoff, -GRB.INFINITY) if model.IsMIP else -GRB.INFINITY
        status = self.optimize()
        if status == GRB.INF_OR_UNBD and not widened and self._surely_bounded(objective):
            return Best(None, -math.inf)
        if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
            model.Params.Cutoff = -GRB.INFINITY
            if self.run.solve(model) == GRB.UNBOUNDED:
                return Best(None, math.inf)
        elif status == GRB.CUTOFF:
            return Best(None, -math.inf)
        if self.run.settled(model) != GRB.OPTIMAL:
            return Best(None, -math.inf)
        values = self.program.solution()[: self.form.size] + shift
        return Best(values, float(objective @ values))

    def _surely_bounded(self, objective: np.ndarray) -> bool:
        """By the form's implied bounds, which rest on all its stated ones."""
        ends = np.where(objective > 0, self.form.most, self.form.least)
        return not self.form.set_aside and bool(np.isfinite(ends[objective != 0]).all())

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the linear program just solved: the reduced costs, and each row's price."""
        prices = np.zeros(len(self._rows))
        if self._present.any():
            prices[self._present] = self.model.getAttr("Pi", self._constraints[self._present].tolist())
        return self.program.solution("RC")[: self.form.size], prices

    def maximise(self, objective: np.ndarray, box: Box, judge: Judge, slack: float, above: float = -math.inf) -> Best:
        """The best true point that is worth more than `above`, to within `slack`."""
        best, unresolved, boxes = Best(None, above), 0.0, [box]
        for _ in range(200 + 10 * int(self.form.integer.sum())):
            if not boxes:
                return best._replace(unresolved=max(0.0, unresolved))
            box = boxes.pop()
            values, claim, _ = self.solve(objective, box, best.value)
            if claim == math.inf:  # the larger set has the same rays, but perhaps the true one is empty
                if self.maximise(0 * objective, box, judge, 1.0).point is not None:
                    return Best(None, math.inf)
            if values is None or claim <= best.value:
                continue
            point = judge(objective, self.form.rounded(values), box)
            if point is not None and (value := float(objective @ point)) > best.value:
                best = Best(point, value)
            excess = claim - best.value - 2e-15 * float(abs(objective) @ abs(values))
            if excess > slack:
                boxes += self._split(box, values, objective)
            else:
                unresolved = max(unresolved, excess)
        raise NumericalTrouble("too many solutions were within Gurobi's tolerances but not true")

    def _split(self, box: Box, values: np.ndarray, objective: np.ndarray) -> list[Box]:
        """Below, at and above one integer's value: one that is off, if any. With all fixed, the judge was final."""
        form = self.form
        free = np.flatnonzero(form.integer & (box.lower < box.upper))
        if not len(free):
            return []
        whole = np.clip(np.rint(values), box.lower, box.upper)
        off = abs(values - whole) * (1 + abs(objective) + 1e6 * form.heavy)
        k = int(free[np.lexsort((abs(form.cost[free]), form.theirs[free], off[free] * (off[free] > 1e-9)))[-1]])
        ranges = ((box.lower[k], whole[k] - 1), (whole[k] + 1, box.upper[k]), (whole[k], whole[k]))
        return [box.within(k, low, high) for low, high in ranges if low <= high]
