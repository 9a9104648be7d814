"""Each follower's problem as polynomials, in the form's units. The single-level models are made from these."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gbilevel._engine.grid import power_of_two
from gbilevel._modeling.algebra import ONE, Polynomial
from gbilevel._modeling.form import objectives
from gbilevel._modeling.problem import Role

if TYPE_CHECKING:
    from gbilevel._modeling.form.standard import Standard


class Condition(NamedTuple):
    """`body <= 0`, or `= 0`."""

    body: Polynomial
    equal: bool = False
    source: int = -1  # the problem's row, if it is one of those kept from presolve
    unit: float = 1.0  # then the user's left side less right side is this times `body`

    def holds(self, point: np.ndarray, tolerance: float) -> bool:
        excess = self.body.value(point)
        return (abs(excess) if self.equal else excess) <= tolerance + 1e-12 * self.body.size(point)


@dataclass(eq=False)
class Side:
    """Minimise `cost` over `columns`. Other columns in it are the leader's, and no fixed one occurs."""

    name: str
    columns: list[int]
    integers: list[int]
    rows: list[Condition]
    bounds: list[Condition]  # those of the continuous columns that a reply can meet
    cost: Polynomial
    unit: float = 1.0  # the user's objective is this times `cost`, and a constant
    gridded: bool = False
    # Of the user's own numbers: `cost` is rid of noise, which a small ridge resembles.
    curvatures: tuple[float, ...] = ()

    @cached_property
    def members(self) -> set[int]:
        return set(self.columns)

    @cached_property
    def reals(self) -> set[int]:
        return self.members - set(self.integers)

    @cached_property
    def curved_in_reals(self) -> bool:
        """Whether its cost is quadratic in a continuous variable."""
        return bool(self.curvature.touching(self.reals))

    @cached_property
    def linking(self) -> list[int]:
        return sorted(self.cost.columns.union(*(row.body.columns for row in self.rows)) - self.members)

    @cached_property
    def curvature(self) -> Polynomial:
        return self.cost.where(lambda first, second: first in self.members and second in self.members)

    @cached_property
    def priced(self) -> set[int]:
        """The columns in the cost's products."""
        return self.cost.products.columns

    @cached_property
    def rows_with(self) -> dict[int, list[Condition]]:
        found: dict[int, list[Condition]] = {}
        for row in self.rows:
            for k in row.body.columns:
                found.setdefault(k, []).append(row)
        return found

    @cached_property
    def has_products(self) -> bool:
        return any(body.products for body in (self.cost, *(row.body for row in self.rows)))

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        """The finest cost, and one midway between that and the largest."""
        finest, largest = spread(self.cost, self.members)
        return finest, math.sqrt(finest * largest)

    def determines(self, columns: set[int]) -> bool:
        """Whether all optimal replies agree in these columns, as they do where the cost is strictly convex."""
        curved = self.curvature.columns
        return not columns or (not self.integers and columns <= curved and self.curvatures[0] > 0)


def spread(body: Polynomial, columns: Collection[int] | None = None) -> tuple[float, float]:
    """The finest and the largest weight of those columns."""
    weights = np.array([weight for k, weight in body.weights().items() if columns is None or k in columns])
    return (objectives.finest_part(weights), float(weights.max())) if len(weights) else (1.0, 1.0)


def centre(body: Polynomial, columns: Collection[int] | None = None) -> float:
    """A power of two midway between the least and the largest weight of those columns."""
    weights = [weight for k, weight in body.weights().items() if columns is None or k in columns] or [1.0]
    return power_of_two(math.sqrt(min(weights) * max(weights)))


def scaled_objective(body: Polynomial, form: Standard) -> tuple[Polynomial, float, bool]:
    """Without its constant and in a unit of its own; that unit; and whether it takes whole values only."""
    body = form.moving_part(body).where(lambda _, second: second != ONE)
    units, integer = (
        np.append(table, 1)[np.array(list(body), int).reshape(-1, 2)] for table in (form.units, form.integer)
    )
    factors = objectives.cleaned(np.fromiter(body.values(), float), units.prod(axis=1))
    scaled = objectives.scaled(factors, integer.all(axis=1))
    if body.products and not scaled.gridded:  # a small product beside large ones is no distinction of its own
        unit = power_of_two(spread(Polynomial(zip(body, factors.tolist())))[0])
        scaled = objectives.Scaled(factors / unit, unit, False)
    pairs = zip(body, scaled.coefficients.tolist())
    return Polynomial({key: factor for key, factor in pairs if factor}), scaled.unit, scaled.gridded


def kept_conditions(form: Standard, rows: np.ndarray, split: bool = False) -> Iterator[Condition]:
    """Those of the flagged rows that presolve left alone. With `split`, an equality is two."""
    problem = form.problem
    for r in np.flatnonzero(rows & problem.kept_rows).tolist():
        body = form.moving_part(problem.body(r)).in_units(form.units)
        unit, equal = centre(body), problem.row_lower[r] == problem.row_upper[r] and not split
        for sign, side in ((1, problem.row_upper[r]), (-1, problem.row_lower[r]))[: 1 if equal else 2]:
            if math.isfinite(side):
                yield Condition(body.plus(-float(side)).times(sign / unit), bool(equal), r, sign * unit)


def linear_conditions(form: Standard, rows: np.ndarray) -> Iterator[Condition]:
    """The flagged rows of the form's matrix."""
    for r in np.flatnonzero(rows).tolist():
        columns, factors, side = form.row(r)
        yield Condition(Polynomial.linear(columns, factors, -side), bool(form.equal[r]))


def make_side(form: Standard, role: Role) -> Side:
    own = role.columns & form.moving
    columns = np.flatnonzero(own).tolist()
    rows = [*linear_conditions(form, form.own & role.rows[form.origin]), *kept_conditions(form, role.rows)]
    bounds = []
    for k in np.flatnonzero(own & ~form.integer).tolist():
        for sign, end, implied in ((1, form.upper[k], form.most[k]), (-1, form.lower[k], form.least[k])):
            # A bound that the rows keep its variable away from has no multiplier.
            if math.isfinite(end) and sign * (end - implied) <= 1e-3:
                bounds.append(Condition(Polynomial.linear([k], [sign], -sign * end)))
    cost, unit, gridded = scaled_objective(role.objective.loss.touching(set(columns)), form)
    integers = [k for k in columns if form.integer[k]]
    curvatures = tuple(role.objective.loss.where(lambda *key: min(key) != ONE and own[list(key)].all()).curvatures())
    unit = -unit if role.objective.maximise else unit
    return Side(role.name, columns, integers, rows, bounds, cost, unit, gridded, curvatures)
