"""Solving an exact single-level model. Gurobi's solutions only propose plans: each is evaluated by the followers.

Gurobi solves the model as one node, unless we have to branch ourselves. With an unbounded relaxation it gives up, or
even reports an optimum: so we branch until each node is bounded, or is a single polyhedron and so truly unbounded. A
model that is not linear has a ceiling instead. And an optimum that holds only within the tolerances is branched away.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point
from gbilevel._engine.run import without_objective
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling import tolerances
from gbilevel._modeling.methods.base import Task
from gbilevel._modeling.methods.master import Master, new_master
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.standard_form.system import Region
from gbilevel._modeling.standard_form.unproven import leave_unbounded

_EMPTY = (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF)  # where the relaxation has no ray
_FIRST_SECONDS = 0.2  # for which no solution is evaluated
_MOST_FALSE_OPTIMA = 300  # before the rest is left open

# Shown a solution that claims too much, or None for an unbounded piece. It may raise, to have a stronger model built.
Overclaim = Callable[[np.ndarray | None], None]


def solve_single_level(
    name: str, reformulate: Callable[[SingleLevel], None], task: Task, overclaim: Overclaim = lambda point: None
) -> None:
    with new_master(task, name) as master:
        reformulate(master)
        master.prepare()
        _Tree(master, overclaim).search()


class _Tree:
    """Our own branching above Gurobi's. A node is a region of the master's columns, with a bound."""

    def __init__(self, master: Master, overclaim: Overclaim) -> None:
        self.master = master
        self.overclaim = overclaim
        self.form = master.form
        self.run = master.run
        self.linear = master.linear
        self.may_be_endless = self.linear and master.highest(master.goal) == math.inf
        if not self.linear:
            master.cap()
        lower, upper = (np.array(master.model.getAttr(name)) for name in ("LB", "UB"))
        self.root = Region(lower, upper, np.zeros(0), np.zeros(0))
        self._big_m = np.pad(self.form.big_m, (0, len(lower) - self.form.size), constant_values=True)
        self.open_nodes = [(self.root, math.inf)]
        self.pairs = np.array(master.pairs, int).reshape(-1, 2)
        self.left = -math.inf  # a bound on the nodes that were given up, or that one of the user's limits cut short
        self.false_optima = 0
        self.failed = False
        self._waiting: np.ndarray | None = None  # Gurobi's best solution, if it is not evaluated yet
        self._began = self.run.clock.elapsed

    def search(self) -> None:
        tracker = self.run.tracker
        while self.open_nodes and tracker.value < math.inf:
            node, bound = self.open_nodes.pop()
            if bound > tracker.cutoff:
                self._load(node)
                if self.may_be_endless and self.run.has_ray(self.master.model):
                    self._unbounded(node, bound)
                else:
                    self._bounded(node)
        tracker.tighten(self.left)
        if self.failed and not tracker.exhausted:
            raise NumericalTrouble("Gurobi's optimum holds only within its tolerances")

    def _load(self, node: Region) -> None:
        master = self.master
        master.program.set_bounds(np.arange(len(node.lower)), node.lower, node.upper)
        master.raise_ceiling()
        master.model.Params.Cutoff = -GRB.INFINITY
        master.model.reset()

    def _report(self, bound: float) -> None:
        self.run.tracker.tighten(max(self.left, bound, *(other for _, other in self.open_nodes)))
        self._catch_up()

    def _review(self, point: Point) -> None:
        self.master.task.evaluator.separate(point)
        if not point.rejected and point.objective > max(self.run.tracker.value, point.incumbent):
            self._waiting = point.values
            self._catch_up()

    def _catch_up(self, *, now: bool = False) -> None:
        """Gurobi prunes by its own solutions, and most are soon beaten. So they get only a share of the time."""
        spent = self.master.task.evaluator.seconds
        elapsed = self.run.clock.elapsed - self._began
        if self._waiting is not None and (now or self.run.settings.hooked or elapsed > _FIRST_SECONDS + 10 * spent):
            self._evaluate(self._waiting)
            self._waiting = None

    def _evaluate(self, values: np.ndarray) -> None:
        point = self.form.rounded(values)
        self.master.task.evaluator.evaluate(point[self.form.linking], point, quickly=True)

    def _bounded(self, node: Region) -> None:
        run = self.run
        master = self.master
        # The whole model has every evaluated plan in it, so it must find the best of them again.
        must_agree = node is self.root and not run.settings.hooked and "Cutoff" not in run.master_params
        try:
            cutoff = self._surely_there() if must_agree else run.tracker.cutoff
            status = master.solve(self._review, self._report, cutoff, at_node=master.task.pause)
        finally:
            with run.clock.grace(1.0):
                self._catch_up(now=True)
        bound = -math.inf if status in _EMPTY else master.true_bound(master.model.ObjBound)
        if must_agree and bound < self._surely_there() < math.inf:
            run.tracker.reopen()
            raise NumericalTrouble("Gurobi's bound contradicts a plan that was evaluated")
        if status in _EMPTY:  # of points above the cutoff, that is, which may be the user's
            self.left = max(self.left, run.master_params.get("Cutoff", -math.inf))
            return
        if status == GRB.OPTIMAL and bound > run.tracker.cutoff:
            self._evaluate(master.program.solution())
        if status == GRB.OPTIMAL and master.seems_unbounded:
            leave_unbounded(run)
        elif status == GRB.OPTIMAL and master.outgrown:
            self.open_nodes.append((node, math.inf))
        elif status != GRB.OPTIMAL or bound <= run.tracker.cutoff or self._is_worth_its_claim():
            self.left = max(self.left, bound)
        else:
            self.overclaim(self.form.rounded(master.program.solution()))
            self.false_optima += 1
            self._branch(node, bound, master.program.solution())

    def _surely_there(self) -> float:
        """A value that the incumbent reaches even without the subproblems' tolerances."""
        tracker = self.run.tracker
        if tracker.best is None:
            return tracker.value
        return (
            tracker.value
            - 100 * tracker.scale.tolerance
            - tolerances.NONLINEAR_PRECISION * self.form.goal.size(tracker.best)
        )

    def _is_worth_its_claim(self) -> bool:
        """Then only a gap of the user's keeps the bound above the incumbent."""
        return self.master.true_bound(self.master.model.ObjVal) <= self.run.tracker.cutoff

    def _unbounded(self, node: Region, bound: float) -> None:
        model = self.master.model
        with without_objective(model):
            if self.run.solve(model) != GRB.OPTIMAL:
                return
            values = self.master.program.solution()
        self._evaluate(values)
        pairs = self._open_pairs(node)
        piece = node.within(pairs[np.arange(len(pairs)), values[pairs].argmin(axis=1)], 0, 0)
        self._load(piece.fixing(np.flatnonzero(self.master.integer & self._big_m), np.rint(values)))
        if self.run.has_ray(model) and self.run.is_feasible(model):
            self.overclaim(None)
            self.run.tracker.offer(math.inf, None, ())
        else:
            self._branch(node, bound, values, pairs_first=True)

    def _open_pairs(self, node: Region) -> np.ndarray:
        return self.pairs[(node.upper[self.pairs] > 0).all(axis=1)]

    def _branch(self, node: Region, bound: float, values: np.ndarray, pairs_first: bool = False) -> None:
        """On whatever the point violates most: a pair, or an integer."""
        pairs = self._open_pairs(node)
        integers = np.flatnonzero(self.master.integer & (node.lower < node.upper))
        overlap = abs(values[pairs]).min(axis=1)
        off = abs(values - np.rint(values))[integers] * np.where(self._big_m[integers], 1_000_000, 1)
        if self.false_optima > _MOST_FALSE_OPTIMA or not (len(pairs) or len(integers)):
            self.left = max(self.left, bound)
            self.failed = True
        elif len(pairs) and (pairs_first or overlap.max() >= off.max(initial=0)):
            self.open_nodes += [(node.within(column, 0, 0), bound) for column in pairs[overlap.argmax()]]
        else:
            k = int(integers[off.argmax()])
            self.open_nodes += [(child, bound) for child in node.around(k, values[k])]
