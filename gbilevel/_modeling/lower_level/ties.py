"""All followers' optimal replies and duals at one plan, as a region over which the leader or an adversary optimises.

Every optimal reply of a convex follower pairs with every optimal dual. So one reply says, for all ties at once, which
multipliers are zero, and no complementary pairs remain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gbilevel._engine.rows import Row
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling import tolerances
from gbilevel._modeling.lower_level.follower import Follower, Reply
from gbilevel._modeling.lower_level.subproblem import NOTHING, Best, Subproblem
from gbilevel._modeling.lower_level.true_optimum import as_it_is, maximise
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import Objective
from gbilevel._modeling.reformulation.conditions import Conditions, ConvexProgram, definitions
from gbilevel._modeling.reformulation.identities import straightened
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import Constraint, Region


class Ties:
    """`system` is the form's, with each follower's rows for ties, and multipliers for those whose duals are used."""

    def __init__(self, form: StandardForm, followers: Sequence[Follower]) -> None:
        self.form = form
        self.followers = followers
        self._rows: list[np.ndarray] = []  # by follower: where its system's rows are in this one
        self._conditions: list[tuple[Follower, Conditions]] = []
        self._duals: dict[int, Polynomial] = {}
        self._lower: list[float] = []
        further: list[Constraint] = []
        for follower in followers:
            first = len(form.side) + len(further)
            self._rows.append(np.r_[follower.problem.rows, first + np.arange(len(follower.tie_rows))])
            further += follower.tie_rows
        for follower in followers:
            if follower.problem.duals:
                conditions = Conditions(ConvexProgram.of(form, follower.problem), self._multiplier)
                self._conditions.append((follower, conditions))
                self._duals |= conditions.duals(form, follower.problem)
                further += conditions.equations
        self.system = form.extended([*further, *definitions(form, self._duals)], self._lower)
        self.leader_rows = np.pad(~form.own, (0, len(self.system.side) - len(form.side)))
        self._tangents: tuple[Row, ...] = ()

    def _multiplier(self, lower: float, name: str, upper: float) -> int:
        self._lower.append(lower)
        return self.form.size + len(self._lower) - 1

    def tangents(self) -> tuple[Row, ...]:
        """The same tuple, until a follower has new ones."""
        rows = tuple(row for follower in self.followers for row in follower.tangents.shared)
        self._tangents = self._tangents if rows == self._tangents else rows
        return self._tangents

    def objective(self, body: Polynomial) -> Objective:
        """To maximise over the ties. Price times quantity becomes linear where it can."""
        if body.products.touching(self._duals):
            linking = set(self.form.linking.tolist())
            identities = [one for _, conditions in self._conditions for one in conditions.identities]
            loss = body.replaced(self._duals).times(-1)
            made = straightened(loss, identities, lambda first, second: first in linking or second in linking)
            body = body if made is loss else made.times(-1)
        return Objective.of(body, self.system.size, True)

    def region(self, plan: np.ndarray, replies: Sequence[Reply]) -> Region:
        """It holds the plan with every optimal reply and dual, and may hold other integers: see `best`."""
        region = self.system.region.within(self.form.linking, plan, plan)
        for number, (follower, reply) in enumerate(zip(self.followers, replies)):
            region = self._with(region, number, follower.ties(reply))
        for follower, conditions in self._conditions:
            point = np.zeros(self.form.size)
            point[follower.columns] = replies[self.followers.index(follower)].point
            for row, multiplier in zip(conditions.rows, conditions.multipliers):
                if not row.equal and row.body.value(point) < -10 * tolerances.FEASIBLE:
                    region.upper[multiplier] = 0.0
        return region

    def _with(self, region: Region, number: int, own: Region) -> Region:
        """With a region of one follower's in place of its part."""
        region = region.within(self.followers[number].columns, own.lower, own.upper)
        region = region._replace(side=region.side.copy(), equal=region.equal.copy())
        region.side[self._rows[number]] = own.side
        region.equal[self._rows[number]] = own.equal
        return region

    def best(
        self, problem: Subproblem, objective: Objective, region: Region, replies: Sequence[Reply], above: float
    ) -> Best:
        """The best point of a `region` in which every follower replies optimally, if it is worth more than `above`."""
        discrete = [number for number, follower in enumerate(self.followers) if follower.problem.discrete]
        if not discrete:
            return maximise(problem, objective, region, slack(), above)
        eased = any(len(self.followers[number].reals) for number in discrete)

        def judge(goal: Objective, claim: Best, part: Region) -> Best:
            point = self.system.rounded(claim.point)  # type: ignore[arg-type]
            for number in discrete:
                follower = self.followers[number]
                if (face := follower.tie(point[follower.columns], replies[number])) is None:
                    return NOTHING
                part = self._with(part, number, face)
            true = None if eased else as_it_is(problem, goal, claim, part)
            if true is not None and (true.value >= claim.value - slack() or (part.lower == part.upper).all()):
                return true
            return maximise(problem, goal, part._replace(cuts=()), slack())

        integers = np.concatenate([self.followers[number].problem.integers for number in discrete])
        best = maximise(problem, objective, region, slack(), above, (judge, integers))
        if best.value == math.inf:
            for follower, reply in zip(self.followers, replies):
                if not follower.has_only_true_rays(follower.ties(reply)):
                    raise NumericalTrouble("a ray of the whole cost's row cannot be trusted")
        return best


def slack() -> float:
    """The eased rows let Gurobi claim a little more than a tie is worth.

    Up to this, that goes into the result's tolerance, as ruling it out takes further solves.
    """
    return 100 * tolerances.GAP
