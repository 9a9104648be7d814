"""The follower's optimum against fixed linking variables, and the set of replies that tie with it.

A row "cost <= optimum" cannot describe that set where a penalty dwarfs the other costs. So for
continuous variables it is the optimal face, read off the duals, and for integers each tier of the cost
gets an eased row of its own, after which a solution's cost is compared in full.
"""

from __future__ import annotations

import math
from contextlib import ExitStack
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.pool import list_optima
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.form.scaling import extremes
from gbilevel._modeling.form.standard import FEASIBLE, Standard
from gbilevel._modeling.replies.subproblem import Box, Subproblem

_TIE = 1e-7  # of the finest cost: a reduced cost, or a difference in continuous cost, that counts as none
_EASE = 1e-7  # on a tier's row, as a MIP whose feasible set is razor-thin is easily declared infeasible
_POOL = 8


class Reply(NamedTuple):
    point: np.ndarray | None  # the linking values and an optimal reply; None if there is none
    cost: float  # then infinite: positive without any reply, negative without a best one
    face: Box | None = None  # the replies with the same integers and cost


class Follower:
    def __init__(self, form: Standard, run: Run, models: ExitStack) -> None:
        self.form, self.run, self._models = form, run, models
        choices = form.theirs & form.moving
        self.integers, self.reals = np.flatnonzero(choices & form.integer), np.flatnonzero(choices & ~form.integer)
        # After the form's rows: each tier, and for want of better the whole cost.
        self._whole_unit = math.sqrt(form.finest_cost * max(abs(form.cost).max(initial=0), form.finest_cost))
        costs = [tier.coefficients for tier in form.tiers] + [form.cost / self._whole_unit]
        self.matrix = sparse.csr_array(sparse.vstack([form.matrix, sparse.csr_array(np.array(costs))], format="csr"))
        self._box = Box(form.lower, form.upper, np.r_[form.side, [np.inf] * len(costs)], self.flag(form.equal, False))
        self._idle = form.moving & ~form.theirs
        self._idle[form.linking] = False

    def flag(self, rows: np.ndarray, costs: bool = True) -> np.ndarray:
        return np.r_[rows, [costs] * (len(self.form.tiers) + 1)]

    def subproblem(self, name: str, rows: np.ndarray, tolerance: float, relaxed: bool = False) -> Subproblem:
        model = self._models.enter_context(self.run.new_model(name))
        made = Subproblem(self.form, self.run, model, self.matrix, self.flag(rows), relaxed)
        model.Params.FeasibilityTol = tolerance
        return made

    @cached_property
    def _whole(self) -> Subproblem:
        return self.subproblem("follower", self.form.own, FEASIBLE)

    @cached_property
    def _linear(self) -> Subproblem:
        return self.subproblem("follower", self.form.own, FEASIBLE, relaxed=True)

    def box(self, plan: np.ndarray) -> Box:
        return self._box.within(self.form.linking, plan, plan)

    def alone(self, box: Box) -> Box:
        """With the leader's other variables, which are in none of the follower's rows, put aside."""
        return box.fixing(self._idle, np.clip(0, self.form.lower, self.form.upper))

    def reply(self, plan: np.ndarray) -> Reply:
        return self.cheapest(self.box(plan))

    def cheapest(self, box: Box) -> Reply:
        form = self.form
        if not len(self.integers):
            return self._continuous(box, np.zeros(form.size))
        slack = 0.5 if form.cost_gridded else _TIE * form.finest_cost
        point, gain, _ = self._whole.maximise(-form.cost, self.alone(box), self._judge, slack)
        return Reply(point, -gain)

    def _judge(self, objective: np.ndarray, point: np.ndarray, box: Box) -> np.ndarray | None:
        if len(self.reals) and (
            self.form.delicate or not self.form.holds(point, self.form.own, box.side[: len(self.form.side)])
        ):
            return self._continuous(box, point).point
        return point if self.form.holds(point, self.form.own, box.side[: len(self.form.side)]) else None

    def _continuous(self, box: Box, point: np.ndarray) -> Reply:
        """The best reply with the integers of `point`, and its face."""
        form, count = self.form, len(self.form.side)
        box = box.fixing(self.integers, point)._replace(side=np.r_[box.side[:count], self._box.side[count:]])
        values, gain, _ = self._linear.solve(-form.cost, self.alone(box))
        if values is None:
            return Reply(None, -gain)
        if not form.holds(point := form.rounded(values), form.own, box.side[:count]):
            raise NumericalTrouble("the follower's reply breaks a row")
        reduced, prices = self._linear.duals()
        weights = abs(prices[:count]) * self._largest_real
        # Below this a dual is rounding noise, which grows with the largest of them.
        zero = _TIE * form.finest_cost + 2e-14 * max(abs(form.cost[self.reals]).max(initial=0), weights.max(initial=0))
        stuck = self.reals[abs(reduced[self.reals]) > zero]
        face = box.fixing(stuck, point)._replace(equal=box.equal | self.flag(weights > zero, False))
        return Reply(point, float(form.cost @ point), face)

    @cached_property
    def _largest_real(self) -> np.ndarray:
        """By row: its largest coefficient on a continuous variable of the follower's."""
        return np.maximum(extremes(self.form.matrix[:, self.reals])[1], 0)

    def listing(self, plan: np.ndarray) -> tuple[list[np.ndarray], bool]:
        """Optimal replies from the solution pool, and whether they are all. Costs must be whole numbers."""
        form, whole = self.form, self._whole
        whole.prepare(-form.cost, self.alone(self.box(plan)))
        whole.model.Params.Cutoff = -GRB.INFINITY
        _, solutions, complete = list_optima(self.run, whole.program, most=_POOL, gap=0.5)
        replies = [form.rounded(values) for values in solutions]
        if not replies or not all(form.holds(reply, form.own) for reply in replies):
            return [], False
        least = min(form.cost @ reply for reply in replies)
        return [reply for reply in replies if form.cost @ reply < least + 0.5], complete

    def ties(self, plan: np.ndarray, reply: Reply) -> Box:
        """A box that holds every optimal reply. With integers it may hold others: see `tie`."""
        if reply.face is not None and not len(self.integers):
            return reply.face
        form, box = self.form, self.box(plan)
        limits = []
        for tier in form.tiers:
            others = 0.0 if len(form.tiers) == 1 else self._lowest(form.cost - tier.unit * tier.coefficients, box)
            limits.append(self.limit(reply.cost, others, tier.unit, tier.gridded) + (0.25 if tier.gridded else _EASE))
        whole = (
            math.inf
            if np.isfinite(limits).all()
            else reply.cost / self._whole_unit + 1e-5 * (1 + abs(reply.cost) / self._whole_unit * 1e-4)
        )
        return box._replace(side=np.r_[form.side, limits, whole])

    @staticmethod
    def limit(cost: float, others: float, unit: float, gridded: bool) -> float:
        """The most that one tier can be in a reply of this cost, if the other tiers are at least `others`."""
        if not math.isfinite(cost - others):
            return math.inf
        most = (cost - others + 1e-14 * (abs(cost) + abs(others))) / unit
        return math.floor(most + 1e-4) if gridded else most + 1e-9

    def _lowest(self, cost: np.ndarray, box: Box) -> float:
        """A lower bound on a part of the cost."""
        if not cost.any():
            return 0.0
        unit = abs(cost).max() / 1024
        return -self._whole.solve(-cost / unit, self.alone(box)).value * unit

    def tie(self, point: np.ndarray, reply: Reply, box: Box) -> Box | None:
        """The part of `box` with the optimal replies that have the integers of `point`; None if there are none."""
        form = self.form
        assert reply.point is not None
        if not len(self.integers):
            return box
        if len(self.reals):
            box = box._replace(side=self._box.side)
            other = self._continuous(box.within(self.reals, form.lower[self.reals], form.upper[self.reals]), point)
        else:
            other = Reply(point if form.holds(point, form.own) else None, 0.0, box.fixing(self.integers, point))
        if other.point is None:
            return None
        step = (other.point - reply.point) * form.theirs
        moved = self.reals[(step[self.reals] != 0) & (form.cost[self.reals] != 0)]
        noise = 4e-15 * (abs(form.cost) @ abs(step)) + _TIE * form.finest_cost * bool(len(moved))
        noise += 2e-14 * (abs(form.cost[moved]) @ np.maximum(abs(other.point[moved]), abs(reply.point[moved])))
        excess = math.fsum(form.cost * step)
        if excess < -noise or (excess <= noise and noise > 0.01 * form.finest_cost):
            raise NumericalTrouble("two of the follower's replies cannot be told apart")
        assert other.face is not None
        return other.face._replace(side=self._box.side) if excess <= noise else None
