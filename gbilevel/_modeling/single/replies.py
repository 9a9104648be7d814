"""Each follower's own problem against a plan, solved and cached apart from the others'."""

from __future__ import annotations

import math
from typing import NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import with_params
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.form.sides import Side, centre
from gbilevel._modeling.form.standard import FEASIBLE, Standard
from gbilevel._modeling.single.builder import expression
from gbilevel._modeling.single.model import GEOMETRIC_SCALING

TIE = 1e-7  # of the finest cost: a multiplier, or a difference in cost, that counts as none
_CURVED_ROOM = 1e-6


class SideReply(NamedTuple):
    values: dict[int, float] | None  # None if there is no optimal reply
    cost: float  # then infinite: positive without any reply, negative without a best one
    # Without integers, by row and then by bound: every optimal reply meets it; no optimal dual has a multiplier there.
    binding: tuple[bool, ...] = ()
    loose: tuple[bool, ...] = ()


class Replies:
    def __init__(self, form: Standard, run: Run) -> None:
        self.form, self.run = form, run
        self._known: dict[tuple[Side, bytes], SideReply] = {}

    def to(self, side: Side, point: np.ndarray) -> SideReply:
        """Only the leader's columns of `point` count, and only those in this follower's problem."""
        key = side, point[side.linking].tobytes()
        if key not in self._known:
            self.run.tracker.count(follower_solves=1)
            with self.run.new_model("follower") as model:
                self._known[key] = self._solve(model, side, point.copy())
        return self._known[key]

    def tie(self, side: Side, cost: float) -> float:
        """By how much a reply may cost more and still be optimal."""
        return 0.25 if side.gridded else TIE * side.cost_range[0] + (1e-9 if side.curvature else 1e-12) * abs(cost)

    def room(self, side: Side, cost: float) -> float:
        """The same for a row that keeps replies optimal. Continuous variables would spend a whole tie on the leader.

        Under a quadratic cost they are held by conditions of their own, and Gurobi loses the points that only just
        meet such a row. So it is wide, and the cost of a point that passes must be compared again.
        """
        if side.curved_in_reals:
            return _CURVED_ROOM * (side.cost_range[1] + abs(cost))
        return 1e-12 * abs(cost) if side.reals else self.tie(side, cost)

    def _solve(self, model: gp.Model, side: Side, point: np.ndarray) -> SideReply:
        form, plan = self.form, {k: float(point[k]) for k in side.linking}
        model.Params.FeasibilityTol = model.Params.OptimalityTol = FEASIBLE
        model.Params.DualReductions, model.Params.Method = 0, 1  # only the simplex method meets its rows exactly
        model.Params.Presolve = 0 if form.delicate else -1
        model.Params.ScaleFlag = GEOMETRIC_SCALING if side.curvature else -1
        variables = {
            k: model.addVar(form.lower[k], form.upper[k], 0, "I" if form.integer[k] else "C") for k in side.columns
        }
        rows = [
            model.addLConstr(expression(row.body.given(plan), variables), "=" if row.equal else "<", 0.0)  # type: ignore[arg-type]
            for row in side.rows
        ]
        model.setObjective(expression(side.cost.given(plan), variables))
        if (status := self._status(model)) == GRB.INFEASIBLE and form.delicate:
            model.Params.FeasibilityTol = 1e-6  # among large numbers, rounding alone passes the usual one
            model.reset()
            status = self._status(model)
        if status != GRB.OPTIMAL:
            return SideReply(None, math.inf if status == GRB.INFEASIBLE else -math.inf)
        claim = model.ObjBound if side.integers else model.ObjVal
        if side.integers and side.reals:
            whole = {k: round(variables[k].X) for k in side.integers}
            for k, value in whole.items():
                variables[k].LB = variables[k].UB = value
                variables[k].VType = GRB.CONTINUOUS
            if self._status(model) != GRB.OPTIMAL:
                raise NumericalTrouble("the follower's reply needs an integer to be a little off")
        point[side.columns] = [variables[k].X for k in side.columns]
        point = form.rounded(point)
        cost, values = side.cost.value(point), {k: float(point[k]) for k in side.columns}
        if not all(row.holds(point, 10 * FEASIBLE) for row in side.rows):
            raise NumericalTrouble("the follower's reply breaks a row")
        if side.integers:
            if cost > claim + 10 * self.tie(side, cost) + 1e-8 * side.cost.size(point) and not side.gridded:
                raise NumericalTrouble("the follower's reply costs more once it is rounded")
            return SideReply(values, cost)
        prices = [row.Pi * centre(one.body, side.reals) for row, one in zip(rows, side.rows)]
        prices += [variables[min(bound.body.columns)].RC for bound in side.bounds]
        loose = [not row.equal and row.body.value(point) < -10 * FEASIBLE for row in (*side.rows, *side.bounds)]
        # A quadratic follower keeps its pairs, for which this only saves branching.
        zero = (100 if side.curvature else 1) * TIE * side.cost_range[0] + 1e-13 * max(map(abs, prices), default=0)
        return SideReply(
            values, cost, tuple(abs(p) > zero and not free for p, free in zip(prices, loose)), tuple(loose)
        )

    def _status(self, model: gp.Model) -> int:
        """Where a quadratic solve finds no reply, only the linear rows can say that there is none."""
        status = self.run.optimize(model)
        if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD) or (status == GRB.INFEASIBLE and model.NumQNZs):
            if not self.run.is_feasible(model):
                return GRB.INFEASIBLE
            if not model.NumQNZs and status != GRB.INFEASIBLE:
                return GRB.UNBOUNDED
        elif status not in (GRB.NUMERIC, GRB.SUBOPTIMAL):
            return self.run.settled(model)
        model.reset()
        with with_params(model, {"Method": 0, "NumericFocus": 3}):
            again = self.run.optimize(model)
        if again in (GRB.UNBOUNDED, GRB.INF_OR_UNBD) and status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
            return GRB.UNBOUNDED
        if again == GRB.INFEASIBLE and model.NumQNZs and self.run.is_feasible(model):
            raise NumericalTrouble("Gurobi lost the follower's replies")
        return GRB.INFEASIBLE if again == GRB.INFEASIBLE else self.run.settled(model)
