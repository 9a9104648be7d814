"""A single-level model that is solved to propose plans and to bound the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import VIOLATED, Node, Point, branch_and_cut
from gbilevel._engine.grid import power_of_two
from gbilevel._modeling import tolerances
from gbilevel._modeling.lower_level.tangents import tangent
from gbilevel._modeling.methods.base import Task
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.problem.extraction import expression
from gbilevel._modeling.reformulation.builder import as_row
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.standard_form.objectives import spread
from gbilevel._modeling.standard_form.settings import GEOMETRIC_SCALING, other_route
from gbilevel._modeling.standard_form.system import Constraint
from gbilevel._modeling.standard_form.unproven import check_ranges

# Times the largest coefficient of the leader's objective:
_FIRST_CEILING = 1000
_LAST_CEILING = 10**10
_RINGS = 4  # of first tangents around the incumbent


@contextmanager
def new_master(task: Task, name: str) -> Iterator[Master]:
    with task.run.new_model(name, master=True) as model:
        yield Master(task, model)


class Master(SingleLevel):
    """Gurobi cannot be trusted with an unbounded relaxation, so it may maximise the goal only up to a `ceiling`."""

    def __init__(self, task: Task, model: gp.Model) -> None:
        super().__init__(task.form, model, task.run)
        self.task = task
        self.run = task.run
        self.ceiling = math.inf
        self._capped: int | None = None  # a column that is at most the goal and the ceiling
        self._unit = 1.0  # that column's
        self._squares: list[tuple[Polynomial, int]] = []  # each with the column that tangents hold above it

    def prepare(self, *, counts_plans: bool = False) -> None:
        """Once it is complete. Only a master that `counts_plans` can exclude one that slips through a tolerance."""
        form = self.form
        model = self.model
        if self.task.second_opinion and self.goal.products and self.goal.times(-1).convex:
            self._approximate_goal()
        if not any(self.integer):
            self.switch()  # a continuous model never reaches MIPSOL
        model.update()
        check_ranges(form, self.run, mild=form.nonlinear or self.sums_a_cost)
        curved = any(follower.curvature for follower in form.followers) and self.has_multipliers
        self.task.delicate |= bool(form.delicate or curved or model.NumQNZs or model.NumQConstrs)
        chosen = {"MIPGapAbs": 0.98 * form.scale.step}
        if form.nonlinear and not form.scale.step:
            chosen = {"MIPGapAbs": form.scale.tolerance / 10, "MIPGap": tolerances.NONLINEAR_GAP / 10}
        plain = self.has_multipliers and self.linear and not (self.pairs or self.task.delicate)
        if self.has_multipliers and not plain:  # they have no bounds, and with less care Gurobi loses feasible nodes
            chosen |= {"NumericFocus": 3, "PreSOS1BigM": 0}
        if self.has_multipliers or not counts_plans:
            chosen |= {"DualReductions": int(plain), "FeasibilityTol": self.feasibility_tolerance}
        if curved or model.NumQNZs:
            chosen["ScaleFlag"] = GEOMETRIC_SCALING
        for name, value in chosen.items():
            model.setParam(name, value)
        for name, value in other_route(model).items() if self.task.second_opinion else ():
            model.setParam(name, value)

    def _approximate_goal(self) -> None:
        """By tangents to its squares, so that Gurobi's simplex method for quadratic objectives has no part."""
        best = self.run.tracker.best
        loss = self.goal.products.times(-1)
        bent = [(bend, body) for bend, body in loss.squares() if bend > 0]
        # In this unit, Gurobi heeds a lazy tangent until the goal is met to a tenth of the gap.
        unit = self.form.gap(0.0 if best is None else self.run.tracker.value) / (10 * VIOLATED * len(bent))
        self._squares = [(body.times(math.sqrt(bend / unit)), self.column(0.0)) for bend, body in bent]
        for k, (body, column) in enumerate(self._squares):
            at = body.value(best) if best is not None and max(body.columns) < len(best) else 0.0
            root = self.column()  # so that each tangent has two terms
            self.state(Constraint(body.plus(Polynomial.of(root), -1), equal=True))
            self._squares[k] = Polynomial.of(root), column
            steps = (1 + abs(at)) / 3.0 ** np.arange(_RINGS)
            for place in at + np.r_[0, steps, -steps]:
                self.state(Constraint(tangent(Polynomial.of(root), column, place)))
            self.goal.put(ONE, column, -unit)
        self.goal.add(loss)
        self.model.setObjective(expression(self.goal, self.program.variables))

    @property
    def linear(self) -> bool:
        """It has nothing but linear rows, integers and pairs, and they say all."""
        model = self.model
        model.update()
        return not (
            model.NumQNZs or model.NumQConstrs or model.NumGenConstrs or self.form.problem.generals or self._squares
        )

    def cap(self, *, blind: bool = False) -> None:
        """Give the goal a ceiling, unless it surely has a limit. A `blind` master sees every plan at the ceiling."""
        if not self._surely_bounded():
            self._capped = self.column()
            self._unit = power_of_two(max(1.0, self.run.tracker.value / tolerances.LARGE_BOUND))
            if not blind:
                self.state(Constraint(Polynomial.of(self._capped).plus(self.goal, -1 / self._unit)))
            self.program.maximise((self._unit, self._capped))
            self.raise_ceiling()

    def raise_ceiling(self) -> None:
        """To well above the incumbent."""
        if self._capped is not None:
            self.ceiling = max(_FIRST_CEILING * spread(self.form.goal)[1], 100 * self.run.tracker.value)
            self.program.variables[self._capped].UB = self.ceiling / self._unit
            self.model.update()

    @property
    def outgrown(self) -> bool:
        return self.ceiling / 2 <= self.run.tracker.value < math.inf

    @property
    def seems_unbounded(self) -> bool:
        return self.outgrown and self.ceiling > _LAST_CEILING * spread(self.form.goal)[1]

    def _surely_bounded(self) -> bool:
        """Whether the goal has a limit under the linear rows alone."""
        goal = self.goal
        if not goal.times(-1).convex:
            if not math.isfinite(self.highest(goal.products)):
                return False
            goal = goal.plus(goal.products, -1)
        if math.isfinite(self.highest(goal)):
            return True
        self.model.update()
        with self.model.relax() as relaxed:
            relaxed.remove([*relaxed.getQConstrs(), *getattr(relaxed, "getNLConstrs", list)()])
            relaxed.setObjective(expression(goal, relaxed.getVars()))
            relaxed.Params.Method = 1
            relaxed.Params.DualReductions = 0
            return self.run.optimize(relaxed) in (GRB.OPTIMAL, GRB.INFEASIBLE)

    def solve(
        self,
        review: Callable[[Point], None],
        on_bound: Callable[[float], None],
        cutoff: float,
        *,
        lazy: bool = False,
        at_node: Callable[[Node], None] | None = None,
    ) -> int:
        """Look for points above the cutoff, and return Gurobi's status."""
        self.model.Params.Cutoff = max(cutoff - tolerances.SOLVED * abs(cutoff), -GRB.INFINITY)

        def with_tangents(point: Point) -> None:
            for body, column in self._squares:
                point.cut("tangent", [as_row(tangent(body, column, body.value(point.values)))])
            if not point.rejected:
                review(point)

        return branch_and_cut(
            self.run, self.program, with_tangents if self._squares else review, owner=self.task.evaluator.owner,
            lazy=lazy or bool(self._squares), on_bound=lambda bound: on_bound(self.true_bound(bound)), at_node=at_node,
        )  # fmt: skip

    def true_bound(self, bound: float) -> float:
        """What Gurobi's bound says of the goal. On a grid, rounding down removes its noise."""
        form = self.form
        if bound >= 0.999 * self.ceiling:
            return math.inf
        if form.scale.step or math.isinf(bound):
            return bound
        return bound - (form.gap(bound) / 10 if form.nonlinear else tolerances.SOLVED * abs(bound))
