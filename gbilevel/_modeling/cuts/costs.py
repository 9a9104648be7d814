"""A follower's cost in the master problem: a column for each tier, which cuts and samples limit."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from gurobipy import GRB

from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.lower_level.follower import Follower, tier_limit
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.reformulation.builder import Builder
from gbilevel._modeling.standard_form.bounds import highest
from gbilevel._modeling.standard_form.system import Constraint


class Limit(NamedTuple):
    """`excess <= 0` is wanted. At any plan it is at most `relief`."""

    excess: Polynomial
    relief: float


class Costs:
    """`columns` are those of the master that it was last added to."""

    def __init__(self, follower: Follower, ranges: Ranges) -> None:
        problem = follower.problem
        self.problem = problem
        self.ranges = ranges
        self.tiers = problem.tiers(ranges.form.integer)
        self.columns: list[int] = []
        self._prices = problem.lifted_cost.products
        self._others = [
            -ranges.highest(tier.body.times(tier.unit).plus(problem.lifted_cost, -1)) for tier in self.tiers
        ]
        self.dearest = [ranges.highest(tier.body) for tier in self.tiers]
        if problem.linear and not np.isfinite(self.dearest).all():
            self.dearest = list(map(min, self.dearest, self._most(_always_available(follower, ranges))))

    def add_to(self, master: Builder, *, tied: bool = True) -> None:
        """Unless `tied` to the follower's variables, the single column stands in for them."""
        self.columns = []
        for tier, dearest in zip(self.tiers, self.dearest):
            kind = GRB.INTEGER if tier.gridded and not tied else GRB.CONTINUOUS
            self.columns.append(master.column(upper=dearest, kind=kind))
            if tied:
                # Only upper limits bear on the column, and Gurobi is far slower with an equation of products.
                master.state(Constraint(tier.body.plus(Polynomial.of(self.columns[-1]), -1), not tier.body.products))

    def of_reply(self, point: np.ndarray, cost: float) -> Polynomial:
        """What the reply in a point, which has this cost there, would cost at any plan."""
        if not self._prices:
            return Polynomial.of(ONE, cost)
        paid = self._prices.given(dict(zip(self.problem.columns.tolist(), point[self.problem.columns].tolist())))
        return paid.plus(cost - paid.value(point))

    def limits(self, cost: Polynomial) -> list[Limit]:
        """What holds wherever the follower has a reply of this cost. Limits that say nothing are left out."""
        paid = cost.plus(-cost.constant)
        if paid and len(self.tiers) > 1:  # prices of several tiers fit in no row
            return []
        saved = highest(paid.times(-1), self.ranges.lower, self.ranges.upper)
        return [
            Limit(Polynomial.linear([column], [1], -most).add(paid, -1), dearest + saved - most)
            for column, most, dearest in zip(self.columns, self._most(cost.constant), self.dearest)
            if most < dearest + saved
        ]

    def _most(self, cost: float) -> list[float]:
        return [tier_limit(tier, cost, others) for tier, others in zip(self.tiers, self._others)]


def _always_available(follower: Follower, ranges: Ranges) -> float:
    """The cost of a reply that every plan allows, which no optimal one exceeds; infinite if there is none."""
    linking = follower.problem.linking
    width = (ranges.upper - ranges.lower)[linking]
    region = follower.region(ranges.lower[linking])
    links = follower.system.matrix[:, follower.linking]
    if not np.isfinite(width).all() or abs(links).sum(axis=1)[region.equal].any():
        return math.inf
    with suppress(NumericalTrouble):
        reply = follower.cheapest(region._replace(side=region.side - links.maximum(0) @ width))  # each row at its worst
        if reply.point is not None:
            return reply.cost
    return math.inf
