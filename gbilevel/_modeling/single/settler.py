"""Settling a plan of a model that is not plain: the replies that the stance picks, and the leader's best point.

Every optimal reply of a convex follower pairs with every optimal dual. So one of each fixes, for all ties at once,
which slacks and multipliers are zero. A follower with integers gets a limit on its cost.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import cached_property

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.parameters import with_params
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.algebra import Polynomial
from gbilevel._modeling.form.sides import Condition
from gbilevel._modeling.form.standard import FEASIBLE, Standard
from gbilevel._modeling.form.trust import distrust
from gbilevel._modeling.replies.candidate import separate
from gbilevel._modeling.single.model import RELATIVE, Single
from gbilevel._modeling.single.replies import Replies

_FAR = 1e6  # units; where a completion seems unbounded, a point this far out is its record
_NEAR = 1e-7  # of a point's largest value: how far polishing may move it


class Settler:
    def __init__(self, form: Standard, run: Run, models: ExitStack, owner: gp.Model | None = None) -> None:
        self.form, self.run, self.owner, self._models = form, run, owner, models
        self.replies = Replies(form, run)
        self.worst: dict[bytes, np.ndarray] = {}  # pessimistic, by plan: the point with the worst reply
        self._settled: set[bytes] = set()
        distrust(form, run, mild=True)
        self._set_tolerance(run.tracker.value if math.isfinite(run.tracker.value) else 0.0)

    def separate(self, point: Point) -> None:
        separate(point, self.form, self.run, self.owner, self._answer)

    def _answer(self, plan: np.ndarray) -> np.ndarray | None:
        """A whole point: the linking values, and an optimal reply of each follower."""
        point = np.clip(np.zeros(self.form.size), self.form.lower, self.form.upper)
        point[self.form.linking] = plan
        for side in self.form.sides:
            if (values := self.replies.to(side, point).values) is None:
                return None
            point[side.columns] = list(values.values())
        return point

    def settle(self, plan: np.ndarray, keeping: np.ndarray | None = None) -> None:
        """As `Evaluator.settle`."""
        if plan.tobytes() in self._settled:
            return
        try:
            if (point := self._answer(plan)) is not None:
                self.run.tracker.count(second_problems=1)
                self._pessimistic(point) if self.form.contested else self._optimistic(point, keeping)
        except NumericalTrouble:
            if keeping is None:  # else the master's claim stays unmet, and its search sees to that
                self.form.doubt(self.run)
        if keeping is None:
            self._settled.add(plan.tobytes())

    def _single(self, name: str, models: ExitStack, *, followers: bool = True) -> Single:
        single = Single(self.form, self.run, models.enter_context(self.run.new_model(name)), 2 * FEASIBLE)
        for side in self.form.sides if followers else ():
            single.add_follower(side, paired=False)
        return single

    @cached_property
    def _completion(self) -> Single:
        single = self._single("completion", self._models)
        single.add_leader()
        single.prepare(may_cap=False) if self.run.settings.hooked else None
        return single

    @cached_property
    def _ties(self) -> Single:
        return self._single("tie-breaking", self._models)

    def _tied(self, single: Single, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds that leave the plan of `point`, and every optimal reply to it."""
        lower, upper = single.builder.stated_bounds()
        lower[self.form.linking] = upper[self.form.linking] = point[self.form.linking]
        for side in self.form.sides:
            reply = self.replies.to(side, point)
            if side.integers:
                upper[single.costs[side]] = reply.cost + self.replies.room(side, reply.cost)
                continue
            made = single.conditions[side]
            upper[[slack for slack, binds in zip(made.slacks, reply.binding) if binds and slack is not None]] = 0.0
            upper[[multiplier for multiplier, loose in zip(made.multipliers, reply.loose) if loose]] = 0.0
        return lower, upper

    def _optimistic(self, point: np.ndarray, keeping: np.ndarray | None) -> None:
        lower, upper = self._tied(self._completion, point)
        if keeping is not None:
            kept = np.flatnonzero(self.form.integer & ~self.form.theirs)
            lower[kept] = upper[kept] = keeping[kept]
        if (best := self._best(self._completion, lower, upper, self.form.leader_rows, hooked=True)) is None:
            self._most(Polynomial(), point)  # it raises if the fault lies with Gurobi and not with the leader's rows
        self._offer(best)

    def _pessimistic(self, point: np.ndarray) -> None:
        """With the worst reply in place, each coupling row leaves room for the reply that strains it most."""
        form, rows = self.form, []
        if (worst := self._most(form.goal.times(-1), point)) is None:
            return
        self.worst[point[form.linking].tobytes()] = worst
        for row in form.leader_rows:
            if harm := row.body.touching(form.contested):
                if (straining := self._most(harm, point)) is None:
                    return
                row = row._replace(body=row.body.without(form.contested).plus(harm.value(straining)))
            rows.append(row)
        with ExitStack() as models:
            single = self._single("completion", models, followers=False)
            fixed = np.r_[form.linking, np.flatnonzero(form.problem.reacting)]
            values = dict(zip(fixed.tolist(), worst[fixed].tolist()))
            single.add_leader([row._replace(body=row.body.given(values)) for row in rows], form.goal.given(values))
            single.prepare(may_cap=False) if self.run.settings.hooked else None
            lower, upper = single.builder.stated_bounds()
            lower[fixed] = upper[fixed] = worst[fixed]
            self._offer(self._best(single, lower, upper, rows, hooked=True))

    def understated(self, point: np.ndarray, bodies: Mapping[int, Polynomial]) -> set[int]:
        """Those of the bodies that some tied reply makes positive, with the rest of `point` as it is."""
        found = set()
        with suppress(NumericalTrouble):
            for key, body in bodies.items() if self._answer(point[self.form.linking]) is not None else ():
                harm, worst = body.touching(self.form.contested), self._most(body, point)
                if worst is None or body.value(point) + harm.value(worst) - harm.value(point) > 5 * FEASIBLE:
                    found.add(key)
        return found

    def _most(self, harm: Polynomial, point: np.ndarray) -> np.ndarray | None:
        """The optimal reply that does the most harm; None if there is no limit to it."""
        single, form = self._ties, self.form
        harm = harm.touching(form.contested).given(dict(zip(form.linking.tolist(), point[form.linking].tolist())))
        single.maximise(harm)
        if (found := self._best(single, *self._tied(single, point), [])) is None:
            raise NumericalTrouble("Gurobi lost the follower's optimal replies")
        return found if isinstance(found, np.ndarray) else None

    def _best(
        self, single: Single, lower: np.ndarray, upper: np.ndarray, rows: list[Condition], hooked: bool = False
    ) -> np.ndarray | float | None:
        """The best true point within these bounds; None if there is none, and infinity if there is no best."""
        form, model = self.form, single.model
        status = self._optimize(single, lower, upper, hooked)
        if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
            if not (single.curved or model.NumSOS):
                return math.inf if self.run.solve(model) == GRB.UNBOUNDED else None
            lower, upper = np.maximum(lower, np.minimum(upper, -_FAR)), np.minimum(upper, np.maximum(lower, _FAR))
            if (status := self._optimize(single, lower, upper, hooked)) == GRB.OPTIMAL:
                if not hooked:
                    return math.inf
                single.give_up()
        if status == GRB.INFEASIBLE and form.delicate:  # beside a bound of 1e9, rounding alone passes the tolerance
            with with_params(model, {"FeasibilityTol": 1e-6}):
                self._optimize(single, lower, upper, hooked)
        if self.run.settled(model) != GRB.OPTIMAL:
            return None
        claim, values = model.ObjVal, single.program.solution()[:-1]
        if not self._true(point := form.rounded(values), rows):
            whole = np.flatnonzero(form.integer)
            lower[whole] = upper[whole] = point[whole]
            if (
                self._optimize(single, lower, upper, hooked) != GRB.OPTIMAL
                or model.ObjVal < claim - self.run.tracker.margin
            ):
                raise NumericalTrouble("a completion needs an integer to be a little off")
            if not self._true(point := form.rounded(single.program.solution()), rows):
                rough, point = form.goal.value(point), self._polished(single, lower, upper, hooked)
                least = rough - self.run.tracker.margin - RELATIVE * form.goal.size(point)
                if not self._true(point, rows) or (hooked and form.goal.value(point) < least):
                    raise NumericalTrouble("a completion breaks a row")
        return point

    def _polished(self, single: Single, lower: np.ndarray, upper: np.ndarray, hooked: bool) -> np.ndarray:
        """A point next to the last solution. Gurobi meets rows better without a quadratic objective."""
        model, values = single.model, single.program.solution()[: len(lower)]
        objective, near = model.getObjective(), _NEAR * (1 + abs(values[: self.form.size]).max())
        model.setObjective(gp.LinExpr())
        try:
            status = self._optimize(single, np.maximum(lower, values - near), np.minimum(upper, values + near), hooked)
            return self.form.rounded(single.program.solution() if status == GRB.OPTIMAL else values)
        finally:
            model.setObjective(objective)

    def _optimize(self, single: Single, lower: np.ndarray, upper: np.ndarray, hooked: bool) -> int:
        single.program.set_bounds(np.arange(len(lower)), lower, upper)
        single.model.reset()
        if hooked and self.run.settings.hooked:
            return branch_and_cut(self.run, single.program, self.separate, owner=self.owner, params=False)
        if self.run.optimize(single.model) == GRB.INTERRUPTED:
            self.run.clock.check()
        return single.model.Status

    def _true(self, point: np.ndarray, rows: list[Condition]) -> bool:
        for side in self.form.sides:
            cost = self.replies.to(side, point).cost
            if side.integers and side.cost.value(point) > cost + 2 * self.replies.tie(side, cost) + 5 * FEASIBLE:
                return False
        return all(
            row.holds(point, 20 * FEASIBLE) for row in (*rows, *(row for side in self.form.sides for row in side.rows))
        )

    def _offer(self, point: np.ndarray | float | None) -> None:
        if isinstance(point, float):
            self.run.tracker.offer(math.inf, None, ())
        elif point is not None and self.run.tracker.offer(value := self.form.goal.value(point), point, ()):
            self._set_tolerance(value)

    def _set_tolerance(self, record: float) -> None:
        scale, tracker = self.form.scale, self.run.tracker
        if not scale.step and not self.form.plain:
            tracker.rescale(scale._replace(tolerance=max(scale.tolerance, RELATIVE * abs(record))))
            tracker.tolerance *= 1.1  # with the gap that Gurobi is allowed
