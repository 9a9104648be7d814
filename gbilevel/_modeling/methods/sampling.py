"""The most general method. It needs no range for the linking variables, and takes products and several followers.

It is that of Lozano and Smith, "A value-function-based exact approach for the bilevel mixed-integer programming
problem".

The master has each continuous follower's KKT conditions, and only the rows of one with integers. A *sample* is a
reply y' of such a follower: at every plan x, either x makes y' infeasible, or the follower's cost is at most
cost(x, y'). Both are linear in x. The master is solved, its solutions are settled, those that claim too much
yield samples, and so on until its optimum is the record.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.grid import common_unit
from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError, shown
from gbilevel._modeling.algebra import ONE, Polynomial
from gbilevel._modeling.form.sides import Side
from gbilevel._modeling.form.standard import FEASIBLE, Standard
from gbilevel._modeling.methods.base import Method, contested_general, continuous_linking
from gbilevel._modeling.single.model import Single
from gbilevel._modeling.single.second_opinion import challenge_proof
from gbilevel._modeling.single.settler import Settler

_MOST_OPEN_ROUNDS = 100  # where there are infinitely many plans
_POINTS_A_ROUND = 10

Ways = list[Polynomial]  # each a binary or its complement: where one is 1, a sample says nothing


def _objection(form: Standard) -> str | None:
    discrete = [k for side in form.sides if side.integers for k in side.linking]
    return (
        continuous_linking(form, discrete, "the follower has integer variables")
        or contested_general(form)
        or continuous_linking(form, form.linking.tolist() if form.contested else (), "the stance is pessimistic")
    )


def solve(form: Standard, run: Run, owner: gp.Model | None, until: Callable[[], bool] = lambda: False) -> None:
    """`until` is asked after each round, and may end the method early."""
    with ExitStack() as models:
        single = Single(form, run, models.enter_context(run.new_model("master", master=True)))
        for side in form.sides:
            single.add_follower(side)
        single.add_leader()
        single.prepare(may_cap=True)
        sampling = _Sampling(single, Settler(form, run, models, owner))
        sampling.play(until)
        challenge_proof(single, sampling.review, owner)


class _Sampling:
    def __init__(self, single: Single, settler: Settler) -> None:
        self.single, self.settler, self.builder = single, settler, single.builder
        self.form, self.run = single.form, single.run
        self.seen: list[np.ndarray] = []
        self._marks: dict[frozenset[tuple[tuple[int, int], float]], Polynomial] = {}
        self._sampled: dict[tuple[Side | None, bytes], int] = {}  # how often, for each follower and plan

    def play(self, until: Callable[[], bool]) -> None:
        form, tracker, rounds = self.form, self.run.tracker, 0
        endless = [k for k in form.linking.tolist() if form.integer[k] and form.upper[k] - form.lower[k] > 1e8]
        while not tracker.exhausted and tracker.value < math.inf and not until():
            if (rounds := rounds + 1) > _MOST_OPEN_ROUNDS and endless:
                name = shown(form.problem.columns[endless[0]])
                return tracker.leave_open(tracker.bound, f"No limit on {name} was found; give it finite bounds.")
            try:
                if not self._round():
                    return
            except LicenceError as error:
                if rounds == 1:
                    raise
                return tracker.leave_open(tracker.bound, f"The search ended early, as {error}")

    def _round(self) -> bool:
        """Returns whether another one can help."""
        single, tracker, self.seen = self.single, self.run.tracker, []
        single.model.Params.Cutoff = max(tracker.cutoff, -GRB.INFINITY)
        status = branch_and_cut(
            self.run, single.program, self.review, owner=self.settler.owner, lazy=False,
            on_bound=lambda bound: tracker.tighten(single.true_bound(bound)),
        )  # fmt: skip
        if status != GRB.OPTIMAL:  # nothing beats the record, or one of the user's parameters ended it
            return False
        claim, last = single.model.ObjVal, self.form.rounded(single.program.solution())
        self.settler.settle(last[self.form.linking], None if self._countable else last)
        if single.outgrown:
            return single.raise_ceiling()
        if claim <= tracker.cutoff:
            return False
        if not self._refute(last, insist=True):
            self.form.doubt(self.run)
            return False
        for point in self.seen[-_POINTS_A_ROUND:]:
            self._refute(point, insist=False)
        return True

    @property
    def _countable(self) -> bool:
        return bool(self.form.integer[self.form.linking].all())

    def review(self, point: Point) -> None:
        self.settler.separate(point)
        if not point.rejected and point.objective > self.run.tracker.cutoff:
            self.seen.append(values := self.form.rounded(point.values))
            self.settler.settle(values[self.form.linking], None if self._countable else values)

    def _refute(self, point: np.ndarray, insist: bool) -> bool:
        """Add what removes a settled point. One that comes back has slipped through a tolerance, so its plan goes."""
        added = [self._sample(side, point) for side in self.single.costs]
        plan = point[self.form.linking]
        if not self._countable or not (self.form.contested or (insist and not any(added))):
            return any(added)
        if self._count(None, plan) > 1:
            return any(added)
        self._unless(self._differs(self.form.linking.tolist(), point), Polynomial.of(ONE), "plan")
        if (worst := self.settler.worst.get(plan.tobytes())) is not None:
            self._sample_ties(worst)
        return True

    def _count(self, side: Side | None, plan: np.ndarray) -> int:
        key = side, plan.tobytes()
        self._sampled[key] = self._sampled.get(key, 0) + 1
        return self._sampled[key]

    def _sample(self, side: Side, point: np.ndarray) -> bool:
        replies = self.settler.replies
        reply = replies.to(side, point)
        if reply.values is not None and side.cost.value(point) <= reply.cost + 2 * replies.tie(side, reply.cost):
            return False
        if self._count(side, point[side.linking]) > 1:
            return False
        if reply.values is None:  # without products, a follower that is unbounded at one plan is so at all
            ways = self._differs(side.linking, point) if side.has_products or reply.cost > 0 else []
            self._unless(ways, Polynomial.of(ONE), "plan")
            return True
        ways, exact = self._blocks(side, reply.values)
        excess = Polynomial.of(self.single.costs[side]).plus(side.cost.given(reply.values), -1)
        if side.curved_in_reals:
            excess = excess.plus(-replies.room(side, reply.cost))
        self._unless(ways, excess, "sample")
        if not exact:
            self._unless(self._differs(side.linking, point), excess, "sample")
        return True

    def _sample_ties(self, worst: np.ndarray) -> None:
        """Where this reply is feasible and none is better, the leader must bear it. That needs costs on a grid."""
        sides = [side for side in self.form.sides if side.members & self.form.contested]
        values = {k: float(worst[k]) for side in sides for k in side.columns}
        if not all(side.gridded for side in sides) or values.keys() != self.form.contested:
            return
        ways: Ways = []
        for side in sides:
            cost = Polynomial.of(self.single.costs[side]) if side.integers else side.cost
            better = cost.plus(side.cost.given(values), -1).plus(1.0)
            ways += [*self._blocks(side, values)[0], *self._mark(better)]
        harm = self.form.goal.touching(values)
        self._unless(ways, harm.plus(harm.given(values), -1), "sample")

    def _blocks(self, side: Side, reply: dict[int, float]) -> tuple[Ways, bool]:
        """The ways in which a plan makes the reply infeasible, and whether it then surely is."""
        ways, exact = [], True
        for row in side.rows:
            excess = row.body.given(reply)
            for sign in (1, -1)[: 1 + row.equal] if excess.columns else ():
                room, links = -sign * excess.constant, excess.plus(-excess.constant).times(sign)
                unit = common_unit(np.fromiter(links.values(), float))
                if unit and max(map(abs, links.values())) <= 1e6 * unit and unit > 1e3 * FEASIBLE:
                    steps = Polynomial({key: -round(factor / unit) for key, factor in links.items()})
                    ways += self._mark(steps.plus(math.floor((room + FEASIBLE) / unit) + 1.0))
                elif self.builder.highest(links) > room:  # off the grid the limit itself stands in, which is weaker
                    ways, exact = ways + self._mark(links.times(-1).plus(room)), False
        return ways, exact

    def _differs(self, columns: list[int], point: np.ndarray) -> Ways:
        steps = (Polynomial.linear([k], [sign], 1 - sign * point[k]) for k in columns for sign in (1, -1))
        return [way for step in steps for way in self._mark(step)]

    def _mark(self, body: Polynomial) -> Ways:
        """A binary that can be 1 only where `body <= 0`; none if the bounds never allow that."""
        builder, key = self.builder, frozenset(body.items())
        if builder.highest(body.times(-1)) < -FEASIBLE:
            return []
        if key not in self._marks:
            if len(columns := body.columns) == 1 and builder.binary(k := min(columns)) and builder.highest(body) > 0:
                self._marks[key] = Polynomial.of(k) if body.constant > 0 else Polynomial.linear([k], [-1], 1)
            else:
                self._marks[key] = Polynomial.of(mark := builder.column(0.0, 1.0, GRB.BINARY))
                builder.state_if(mark, body)
        return [self._marks[key]]

    def _unless(self, ways: Ways, body: Polynomial, family: str) -> None:
        """`body <= 0`, unless one of the `ways` is 1."""
        builder = self.builder
        self.run.tracker.count_cut(family)
        if not ways:
            return builder.state(body)
        if body.columns:
            if (body := builder.linearised(body)).products:
                builder.state(body.plus(Polynomial.of(excess := builder.column()), -1))
                body = Polynomial.of(excess)
            ways = ways + self._mark(body)
        missing = Polynomial.of(ONE)
        for way in ways if body.columns or body.constant > 0 else [missing.times(1)]:
            missing.add(way, -1)
        builder.state(missing)


METHOD = Method("sampling", _objection, solve)
