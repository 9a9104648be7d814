"""Solving a single-level model. Gurobi's solutions only propose plans: each is settled by the followers themselves."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.run import Run, without_objective
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.replies.evaluator import Evaluator
from gbilevel._modeling.single.model import Single
from gbilevel._modeling.single.second_opinion import challenge_proof
from gbilevel._modeling.single.settler import Settler

_EMPTY = (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF)  # where the relaxation has no ray
_MOST_SLIPS = 300  # parts whose optimum proves false, before the rest is left open


# Shown a solution that claims too much, or None for an unbounded piece. It may raise, to have a stronger model built.
Overclaim = Callable[[np.ndarray | None], None]


def solve_single(
    name: str, build: Callable[[Single], None], form: Standard, run: Run, owner: gp.Model | None,
    overclaim: Overclaim = lambda point: None,
) -> None:  # fmt: skip
    with ExitStack() as models:
        single = Single(form, run, models.enter_context(run.new_model(name, master=True)))
        build(single)
        single.prepare(single.curved)
        _Search(single, (Evaluator if form.plain else Settler)(form, run, models, owner), overclaim).play()


class _Part(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    bound: float

    def within(self, columns: np.ndarray | int, lower: np.ndarray | float, upper: np.ndarray | float) -> _Part:
        part = _Part(self.lower.copy(), self.upper.copy(), self.bound)
        part.lower[columns], part.upper[columns] = lower, upper
        return part


class _Search:
    """Gurobi solves the model in one part, unless we have to branch ourselves.

    With an unbounded relaxation it gives up, or even reports an optimum: so we branch until each part is
    bounded, or is a single polyhedron and so truly unbounded. And an optimum that holds only within its
    tolerances is branched away. A model that is not linear has a ceiling in place of that first branching.
    """

    def __init__(self, single: Single, evaluator: Evaluator | Settler, overclaim: Overclaim) -> None:
        self.single, self.program, self.pairs, self.evaluator = single, single.program, single.pairs, evaluator
        self.curved, self.overclaim = single.curved, overclaim
        self.form, self.run = evaluator.form, evaluator.run
        model = single.model
        self.parts = [_Part(np.array(model.getAttr("LB")), np.array(model.getAttr("UB")), math.inf)]
        self.left = -math.inf  # a bound on the parts that one of the user's limits cut short
        self.slips = 0

    def play(self) -> None:
        tracker, whole = self.run.tracker, self.parts[0]
        while self.parts and tracker.value < math.inf:
            part = self.parts.pop()
            if part.bound > tracker.cutoff:
                self._load(part)
                has_ray = not self.curved and self.run.has_ray(self.program.model)
                (self._unbounded if has_ray else self._bounded)(part)
        tracker.tighten(self.left)
        self._load(whole)
        challenge_proof(self.single, self._review, self.evaluator.owner)

    def _load(self, part: _Part) -> None:
        self.program.set_bounds(np.arange(len(part.lower)), part.lower, part.upper)
        self.single.restore_ceiling()
        self.program.model.Params.Cutoff = -GRB.INFINITY
        self.program.model.reset()

    def _report(self, bound: float) -> None:
        self.run.tracker.tighten(max(self.left, self.single.true_bound(bound), *(part.bound for part in self.parts)))

    def _review(self, point: Point) -> None:
        self.evaluator.separate(point)
        if not point.rejected and point.objective > self.run.tracker.value:
            self._settle(point.values)

    def _settle(self, values: np.ndarray) -> None:
        point = self.form.rounded(values)
        self.evaluator.settle(point[self.form.linking], keeping=point)

    def _bounded(self, part: _Part) -> None:
        run, model = self.run, self.program.model
        model.Params.Cutoff = max(run.tracker.cutoff, -GRB.INFINITY)
        owner = self.evaluator.owner
        status = branch_and_cut(run, self.program, self._review, owner=owner, on_bound=self._report, lazy=False)
        if status in _EMPTY:  # of points above the cutoff, that is, which may be the user's
            self.left = max(self.left, run.master_params.get("Cutoff", -math.inf))
            return
        bound = self.single.true_bound(model.ObjBound)
        if status == GRB.OPTIMAL and self.form.denoised(model.ObjVal) > run.tracker.cutoff:
            self._settle(self.program.solution())
        if status == GRB.OPTIMAL and self.single.outgrown:
            self.parts += [part] * self.single.raise_ceiling()
            return
        if status != GRB.OPTIMAL or self.form.denoised(model.ObjVal) <= run.tracker.cutoff:
            self.left = max(self.left, bound)
            return
        self.overclaim(self.form.rounded(self.program.solution()))
        self.slips += 1
        children = self._split(part._replace(bound=bound), self.program.solution())
        if not children or self.slips > _MOST_SLIPS:
            self._report(bound)
            self.form.doubt(run)
        else:
            self.parts += children

    def _unbounded(self, part: _Part) -> None:
        model, pairs = self.program.model, self.pairs[(part.upper[self.pairs] > 0).all(axis=1)]
        with without_objective(model):
            if self.run.solve(model) != GRB.OPTIMAL:
                return
            values = self.program.solution()
        self._settle(values)
        integers = np.flatnonzero(self.form.integer & self.form.heavy)
        piece = part.within(pairs[np.arange(len(pairs)), values[pairs].argmin(axis=1)], 0, 0)
        self._load(piece.within(integers, np.rint(values[integers]), np.rint(values[integers])))
        if self.run.has_ray(model) and self.run.is_feasible(model):
            self.overclaim(None)
            self.run.tracker.offer(math.inf, None, ())
        elif children := self._split(part, values, pairs_first=True):
            self.parts += children
        else:
            self.form.doubt(self.run)

    def _split(self, part: _Part, values: np.ndarray, pairs_first: bool = False) -> list[_Part]:
        """On whatever the point violates most: an integer, or a pair."""
        form = self.form
        pairs = self.pairs[(part.upper[self.pairs] > 0).all(axis=1)]
        integers = np.flatnonzero(form.integer & (part.lower < part.upper)[: form.size])
        overlap = abs(values[pairs]).min(axis=1)
        off = abs(values - np.rint(values))[integers] * np.where(form.heavy[integers], 1e6, 1)
        if len(pairs) and (pairs_first or overlap.max() >= off.max(initial=0)):
            return [part.within(column, 0, 0) for column in pairs[overlap.argmax()]]
        if not len(integers):
            return []
        k = int(integers[off.argmax()])
        whole = np.clip(np.rint(values[k]), part.lower[k], part.upper[k])
        ranges = ((part.lower[k], whole - 1), (whole + 1, part.upper[k]), (whole, whole))
        return [part.within(k, low, high) for low, high in ranges if low <= high]
