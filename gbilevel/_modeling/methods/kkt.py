"""The method for a continuous follower in the optimistic stance.

A reply is optimal exactly when multipliers exist that satisfy the Karush-Kuhn-Tucker conditions.
Each "multiplier or slack is zero" is an SOS1 pair, so no big-M is needed. Gurobi's solutions only
propose plans: each is settled by the follower's own linear program.
"""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.rows import Program
from gbilevel._engine.run import Run, without_objective
from gbilevel._modeling.form.scaling import extremes
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.methods.base import Method
from gbilevel._modeling.replies.evaluator import Evaluator

_EMPTY = (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF)  # where the relaxation has no ray
_MOST_SLIPS = 300  # parts whose optimum proves false, before the rest is left open


def _objection(form: Standard) -> str | None:
    if (form.integer & form.theirs & form.moving).any():
        return "the follower has integer variables"
    return "the stance is pessimistic" if form.pessimistic else None


class _Part(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    bound: float

    def within(self, columns: np.ndarray | int, lower: np.ndarray | float, upper: np.ndarray | float) -> _Part:
        part = _Part(self.lower.copy(), self.upper.copy(), self.bound)
        part.lower[columns], part.upper[columns] = lower, upper
        return part


def _solve(form: Standard, run: Run, owner: gp.Model | None) -> None:
    with ExitStack() as models:
        program, pairs = _build(form, run, models.enter_context(run.new_model("KKT", master=True)))
        _Search(program, pairs, Evaluator(form, run, models, owner)).play()


class _Search:
    """Gurobi solves the model in one part, unless we have to branch ourselves.

    With an unbounded relaxation it gives up, or even reports an optimum: so we branch until each part is
    bounded, or is a single polyhedron and so truly unbounded. And an optimum that holds only within its
    tolerances is branched away.
    """

    def __init__(self, program: Program, pairs: np.ndarray, evaluator: Evaluator) -> None:
        self.program, self.pairs, self.evaluator = program, pairs, evaluator
        self.form, self.run = evaluator.form, evaluator.run
        model = program.model
        self.parts = [_Part(np.array(model.getAttr("LB")), np.array(model.getAttr("UB")), math.inf)]
        self.left = -math.inf  # a bound on the parts that one of the user's limits cut short
        self.slips = 0

    def play(self) -> None:
        tracker = self.run.tracker
        while self.parts and tracker.value < math.inf:
            part = self.parts.pop()
            if part.bound > tracker.cutoff:
                self._load(part)
                (self._unbounded if self.run.has_ray(self.program.model) else self._bounded)(part)
        tracker.tighten(self.left)

    def _load(self, part: _Part) -> None:
        self.program.set_bounds(np.arange(len(part.lower)), part.lower, part.upper)
        self.program.model.Params.Cutoff = -GRB.INFINITY
        self.program.model.reset()

    def _report(self, bound: float) -> None:
        self.run.tracker.tighten(max(self.left, self.form.denoised(bound), *(part.bound for part in self.parts)))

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
        bound = self.form.denoised(model.ObjBound)
        if status == GRB.OPTIMAL and self.form.denoised(model.ObjVal) > run.tracker.cutoff:
            self._settle(self.program.solution())
        if status != GRB.OPTIMAL or self.form.denoised(model.ObjVal) <= run.tracker.cutoff:
            self.left = max(self.left, bound)
            return
        self.slips += 1
        children = self._split(part._replace(bound=bound), self.program.solution())
        if not children or self.slips > _MOST_SLIPS:
            self._report(bound)
            self.form.doubt(run)
        else:
            self.parts += children

    def _unbounded(self, part: _Part) -> None:
        model, pairs = self.program.model, self.pairs
        with without_objective(model):
            if self.run.solve(model) != GRB.OPTIMAL:
                return
            values = self.program.solution()
        self._settle(values)
        integers = np.flatnonzero(self.form.integer & self.form.heavy)
        piece = part.within(pairs[np.arange(len(pairs)), values[pairs].argmin(axis=1)], 0, 0)
        self._load(piece.within(integers, np.rint(values[integers]), np.rint(values[integers])))
        if self.run.solve(model) == GRB.UNBOUNDED:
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


def _build(form: Standard, run: Run, model: gp.Model) -> tuple[Program, np.ndarray]:
    """The model, and its pairs of columns: a multiplier and its slack."""
    program = form.build(model, run, ~form.own | form.equal)
    model.Params.PreSOS1BigM = model.Params.DualReductions = 0
    model.Params.FeasibilityTol = 1e-9  # below the subproblems', so that its plans have a reply
    moving = np.flatnonzero(form.theirs & form.moving)
    # A bound that the rows keep its variable away from has no multiplier.
    high = moving[np.isfinite(form.upper[moving]) & (form.most[moving] >= form.upper[moving] - 1e-3)]
    low = moving[np.isfinite(form.lower[moving]) & (form.least[moving] <= form.lower[moving] + 1e-3)]
    identity, loose = sparse.eye_array(form.size, format="csr"), form.own & ~form.equal
    rows = sparse.vstack([form.matrix[loose], identity[high], -identity[low]], format="csr")
    sides = np.r_[form.side[loose], form.upper[high], -form.lower[low]]
    slacks = program.add_columns(len(sides), upper=np.inf)
    program.add_matrix(sparse.csr_array(sparse.hstack([rows, sparse.eye_array(len(sides))])), sides, True)

    # The multipliers meet the other columns only in the pairs, so they can have units of their own:
    # those in which the cheapest cost and the dearest penalty are equally far from 1.
    gradients = sparse.csr_array(sparse.vstack([rows, form.matrix[form.own & form.equal]], format="csr")[:, moving])
    smallest, largest = extremes(gradients)
    gradients = sparse.diags_array(2.0 ** -np.floor(np.log2(smallest * largest) / 2)) @ gradients
    cost = form.cost[moving] / math.sqrt(form.finest_cost * max(abs(form.cost).max(), form.finest_cost))
    first = len(program.variables)
    multipliers = program.add_columns(len(sides), upper=np.inf)
    program.add_columns(gradients.shape[0] - len(sides), lower=-np.inf, upper=np.inf)
    program.add_matrix(
        sparse.csr_array(sparse.hstack([sparse.csr_array((len(moving), first)), gradients.T])), -cost, True
    )
    for pair in zip(multipliers, slacks):
        run.clock.check()
        model.addSOS(GRB.SOS_TYPE1, program.pick(pair), [1, 2])
    program.add_columns(1, kind=GRB.BINARY)  # a pure LP never reaches MIPSOL
    program.maximise((form.gain, np.arange(form.size)))
    model.update()
    return program, np.c_[multipliers, slacks]


METHOD = Method("kkt", _objection, _solve)
