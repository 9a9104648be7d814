"""When a follower's continuous variables y are optimal: the Karush-Kuhn-Tucker conditions.

    rows:          g[r](x, y) + slack[r] = 0,  slack[r] >= 0          (no slack in an equality)
    stationarity:  d/dy (cost + sum_r multiplier[r] g[r]) = 0,  multiplier[r] >= 0 for an inequality
    pairs:         multiplier[r] = 0 or slack[r] = 0

The rows are linear in y and the cost is convex in it, so these are necessary and sufficient. A reply that satisfies the
first two costs at least `dual_value`, and exactly that where the pairs hold.
"""

from __future__ import annotations

import math

from gurobipy import GRB

from gbilevel._modeling.algebra import ONE, Polynomial
from gbilevel._modeling.form.sides import Condition, Side, centre
from gbilevel._modeling.single.builder import Builder


class Conditions:
    """It states the rows and stationarity. The pairs need `slacks`, and are left to `pair`."""

    def __init__(self, builder: Builder, side: Side, *, slacks: bool = True) -> None:
        self.builder, self.side = builder, side
        self.rows = [*side.rows, *side.bounds]
        # The multipliers meet the other columns only in the pairs, so they can have units of their own:
        # those in which the cheapest cost and the dearest penalty are equally far from 1.
        self.cost_unit = side.cost_range[1]
        self.weights = [1 / centre(row.body, side.reals) for row in self.rows]
        self.multipliers = [builder.column(-math.inf if row.equal else 0.0) for row in self.rows]
        self.stationarity = side.cost.times(1 / self.cost_unit).gradient(side.reals)
        for row, weight, multiplier in zip(self.rows, self.weights, self.multipliers):
            for k, slope in row.body.gradient(side.reals).items():
                self.stationarity.setdefault(k, Polynomial()).add(slope.product(Polynomial.of(multiplier, weight)))
        builder.propagate(list(self.stationarity.values()))
        for body in self.stationarity.values():
            builder.state(body, equal=True)
        self.slacks = [self._state(row, slacks, r >= len(side.rows)) for r, row in enumerate(self.rows)]

    def _state(self, row: Condition, with_slack: bool, is_bound: bool) -> int | None:
        if row.equal or not with_slack:
            if not is_bound:
                self.builder.state(row.body, row.equal)
            return None
        if is_bound and list(row.body.values()) == [-1]:  # a variable with the lower bound 0 is its own slack
            return min(row.body.columns)
        slack = self.builder.column(0.0)
        self.builder.state(row.body.plus(Polynomial.of(slack)), equal=True)
        return slack

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(multiplier, slack) for multiplier, slack in zip(self.multipliers, self.slacks) if slack is not None]

    def pair(self) -> None:
        """By SOS1, so that no big-M is needed."""
        program = self.builder.program
        for pair in self.pairs:
            program.check()
            program.model.addSOS(GRB.SOS_TYPE1, program.pick(pair), [1, 2])

    def dual(self, source: int) -> Polynomial:
        """The derivative of the user's optimum by the right side of the user's row."""
        made = Polynomial()
        for row, weight, multiplier in zip(self.rows, self.weights, self.multipliers):
            if row.source == source:
                made.put(ONE, multiplier, -self.side.unit * self.cost_unit * weight / row.unit)
        return made

    @property
    def dual_value(self) -> Polynomial:
        """In the cost's own unit, for a follower without integers."""
        made = self.side.curvature.times(-1)
        for row, weight, multiplier in zip(self.rows, self.weights, self.multipliers):
            made.add(row.body.without(self.side.members).product(Polynomial.of(multiplier, weight * self.cost_unit)))
        return made

    @property
    def identities(self) -> list[Polynomial]:
        """Polynomials that are zero wherever all the conditions hold. Those of degree three are left out."""
        pairs = [*self.stationarity.items(), *zip(self.multipliers, (row.body for row in self.rows))]
        return [body.product(Polynomial.of(k)) for k, body in pairs if not body.products]
