"""When a follower's continuous variables y are optimal: the Karush-Kuhn-Tucker conditions, as polynomials.

    rows:          g[r](x, y) <= 0, or = 0
    stationarity:  d/dy (cost + sum_r multiplier[r] g[r]) = 0,  multiplier[r] >= 0 for an inequality
    pairs:         multiplier[r] = 0 or g[r] = 0

The rows are linear in y and the cost is convex in it, so these are necessary and sufficient. A reply that satisfies the
first two costs at least `dual_value`, and exactly that where the pairs hold.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import chain, repeat
from typing import NamedTuple

from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.objectives import centre, spread
from gbilevel._modeling.standard_form.system import Constraint

NewColumn = Callable[[float, str, float], int]  # from a lower bound, a name and an upper bound


class ConvexProgram(NamedTuple):
    """Minimise `cost` over the `columns`, which have names. All other columns are parameters."""

    columns: dict[int, str]
    rows: list[Constraint]
    bounds: list[Constraint]
    cost: Polynomial
    limits: tuple[float, ...] = ()  # by row, if any are known: on the size of its multiplier

    @classmethod
    def of(cls, form: StandardForm, follower: FollowerProblem) -> ConvexProgram:
        """A follower's problem, once its integers are chosen."""
        names = {k: form.name(k) for k in follower.reals.tolist()}
        bounds = []
        for k, name in names.items():
            for kind, sign, end, implied in (("ub", 1, form.upper, form.most), ("lb", -1, form.lower, form.least)):
                # A bound that the rows keep its variable well away from has no multiplier.
                if math.isfinite(end[k]) and sign * (end[k] - implied[k]) <= 10_000 * tolerances.TIE:
                    bounds.append(Constraint(Polynomial.linear([k], [sign], -sign * end[k]), name=f"{kind}[{name}]"))
        return cls(names, [form.constraint(r) for r in follower.rows.tolist()], bounds, follower.cost)


class Conditions:
    """The multipliers of a program's rows and then of its bounds, and the equations that they satisfy."""

    def __init__(
        self, program: ConvexProgram, new_column: NewColumn, *, scaled: bool = True, folded: bool = False
    ) -> None:
        """If `folded`, a lower bound of zero has no multiplier, and its variable's stationarity is an inequality."""
        self.program = program
        floors = [folded and list(bound.body.values()) == [-1] for bound in program.bounds]
        self._floored = {k for bound, floor in zip(program.bounds, floors) if floor for k in bound.body.columns}
        self.rows = [*program.rows, *(bound for bound, floor in zip(program.bounds, floors) if not floor)]
        # The multipliers meet the other columns only in the pairs, so they can have units of their own:
        # those in which the cheapest cost and the dearest penalty are equally far from 1.
        self.cost_unit = math.sqrt(math.prod(spread(program.cost, program.columns))) if scaled else 1.0
        self.weights = [1 / centre(row.body, program.columns) if scaled else 1.0 for row in self.rows]
        self.multipliers = []
        for row, weight, limit in zip(self.rows, self.weights, chain(program.limits, repeat(math.inf))):
            most = limit / (weight * self.cost_unit)
            self.multipliers.append(new_column(-most if row.equal else 0.0, f"multiplier[{row.name}]", most))
        self.stationarity = program.cost.times(1 / self.cost_unit).gradient(program.columns)
        for row, weight, multiplier in zip(self.rows, self.weights, self.multipliers):
            for key, factor in row.body.items():
                for k, other in (key, key[::-1]):
                    if k in program.columns:
                        self.stationarity.setdefault(k, Polynomial()).put(other, multiplier, factor * weight)

    @property
    def equations(self) -> list[Constraint]:
        names = self.program.columns
        return [
            Constraint(
                body.times(-1) if k in self._floored else body, k not in self._floored, f"stationarity[{names[k]}]"
            )
            for k, body in self.stationarity.items()
        ]

    def duals(self, form: StandardForm, follower: FollowerProblem) -> dict[int, Polynomial]:
        """By column: the derivative of the user's optimum by the right side of the user's row."""
        found = {k: Polynomial() for k in follower.duals}
        for k, source in follower.duals.items():
            for place in (form.origin[follower.rows] == source).nonzero()[0]:
                unit = form.row_units[follower.rows[place]] * form.units[k]
                found[k].put(ONE, self.multipliers[place], -follower.unit * self.cost_unit * self.weights[place] / unit)
        return found

    @property
    def dual_value(self) -> Polynomial:
        """In the cost's own unit, for a follower without integers."""
        columns = self.program.columns
        made = self.program.cost.within(columns).times(-1)
        for row, weight, multiplier in zip(self.rows, self.weights, self.multipliers):
            for (first, second), factor in row.body.items():
                if first not in columns and second not in columns:
                    assert first == ONE
                    made.put(second, multiplier, factor * weight * self.cost_unit)
        return made

    @property
    def identities(self) -> list[Polynomial]:
        """Polynomials that are zero wherever all the conditions hold. Those of degree three are left out."""
        pairs = [*self.stationarity.items(), *zip(self.multipliers, (row.body for row in self.rows))]
        return [body.product(Polynomial.of(k)) for k, body in pairs if not body.products]


def definitions(form: StandardForm, duals: dict[int, Polynomial]) -> list[Constraint]:
    """The rows that tie the user's dual variables to the multipliers."""
    return [Constraint(body.plus(Polynomial.of(k), -1), True, f"defines[{form.name(k)}]") for k, body in duals.items()]
