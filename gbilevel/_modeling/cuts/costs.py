"""The follower's cost in the master problem: a column for each tier, which cuts and samples limit."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.rows import Program, row
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.replies.follower import Follower


class Limit(NamedTuple):
    column: int
    most: float
    relief: float  # how far above `most` the column can be at any plan


class Costs:
    def __init__(self, form: Standard, ranges: Ranges, follower: Follower) -> None:
        self.form, self.first = form, form.size
        self._others = [-ranges.highest(tier.unit * tier.coefficients - form.cost) for tier in form.tiers]
        self.dearest = [ranges.highest(tier.coefficients) for tier in form.tiers]
        if not np.isfinite(self.dearest).all():
            for column, most, _ in self.limits(_always_available(form, follower)):
                self.dearest[column - self.first] = most

    def limits(self, cost: float) -> list[Limit]:
        """What holds wherever the follower has a reply of this cost. Limits that say nothing are left out."""
        found = []
        for k, (tier, others, dearest) in enumerate(zip(self.form.tiers, self._others, self.dearest)):
            most = Follower.limit(cost, others, tier.unit, tier.gridded)
            if most < dearest:
                found.append(Limit(self.first + k, most, dearest - most))
        return found

    def add_to(self, program: Program, *, tied: bool = True) -> None:
        """Unless `tied` to the follower's variables, the single column stands in for them."""
        for tier, dearest in zip(self.form.tiers, self.dearest):
            kind = GRB.INTEGER if tier.gridded and not tied else GRB.CONTINUOUS
            column = program.add_columns(1, lower=-np.inf, upper=dearest, kind=kind)
            if tied:
                program.add(row((tier.coefficients, np.arange(self.form.size)), (-1, column), upper=0), GRB.EQUAL)

    def at(self, point: np.ndarray) -> list[float]:
        return [float(tier.coefficients @ point) for tier in self.form.tiers]


def _always_available(form: Standard, follower: Follower) -> float:
    """The cost of a reply that every plan allows, which no optimal one exceeds; infinite if there is none."""
    links = form.matrix[:, form.linking] * form.own[:, None]
    if (abs(links).sum(axis=1)[form.equal] > 0).any():
        return math.inf
    width = (form.upper - form.lower)[form.linking]
    box = follower.box(form.lower[form.linking])
    side = box.side.copy()
    side[: len(form.side)] -= sparse.csr_array(links).maximum(0) @ width  # each row at the plan that is worst for it
    with suppress(NumericalTrouble):
        reply = follower.cheapest(box._replace(side=side))
        if reply.point is not None:
            return reply.cost
    return math.inf
