"""One follower's problem, in the units of the standard form."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.standard_form import objectives
from gbilevel._modeling.standard_form.objectives import Scaled

Form = TypeVar("Form")
T = TypeVar("T")


@dataclass(eq=False)
class FollowerProblem:
    """Minimise `cost` over `columns`, under `rows` and the bounds. No fixed column occurs in it."""

    name: str
    columns: np.ndarray
    integers: np.ndarray
    linking: np.ndarray  # the leader's columns in its rows and its cost
    rows: np.ndarray  # their numbers in the form
    duals: dict[int, int]  # from a column to the row of the user's problem whose dual it is
    cost: Polynomial
    unit: float  # the user's objective is this times `cost`, and a constant
    gridded: bool  # `cost` takes whole values only
    linear: bool  # neither its rows nor its cost have a product
    first_epigraph: int  # the column that its first square gets, if it needs one
    found: dict[object, Any] = field(default_factory=dict, init=False)  # by `remembered` function

    @cached_property
    def members(self) -> set[int]:
        return set(self.columns.tolist())

    @cached_property
    def reals(self) -> np.ndarray:
        return np.setdiff1d(self.columns, self.integers)

    @property
    def discrete(self) -> bool:
        return len(self.integers) > 0

    @cached_property
    def curvature(self) -> Polynomial:
        """The products of two of its own columns."""
        return self.cost.within(self.members)

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        return objectives.spread(self.cost, self.members)

    @property
    def finest_cost(self) -> float:
        return self.cost_range[0]

    @property
    def middle_cost(self) -> float:
        """Equally far from the finest cost and the dearest penalty."""
        return math.sqrt(math.prod(self.cost_range))

    @cached_property
    def bent(self) -> list[tuple[float, Polynomial]]:
        """The directions in which it is curved, and how much."""
        return [(curvature, body) for curvature, body in self.curvature.squares() if curvature > 0]

    @cached_property
    def squares(self) -> list[Polynomial]:
        """Linear polynomials whose squares, times the finest cost, sum to the curvature."""
        return [body.times(math.sqrt(curvature / self.finest_cost)) for curvature, body in self.bent]

    @property
    def strictly_convex(self) -> bool:
        """In the columns of its curvature."""
        return len(self.squares) == len(self.curvature.columns)

    @cached_property
    def epigraph(self) -> np.ndarray:
        """With integers: a column for each square, which tangents hold up. So Gurobi branches on a linear model."""
        return self.first_epigraph + np.arange(len(self.squares) if self.discrete else 0)

    @cached_property
    def lifted_cost(self) -> Polynomial:
        """The cost with the `epigraph` in place of the curvature."""
        if not len(self.epigraph):
            return self.cost
        rest = self.cost.where(lambda *key: key not in self.curvature)
        return rest.add(Polynomial.linear(self.epigraph, [self.finest_cost] * len(self.epigraph)))

    def tiers(self, integer: np.ndarray) -> list[Scaled]:
        return objectives.tiers(self.lifted_cost, self.gridded and not self.curvature, integer)


def remembered(recognise: Callable[[Form, FollowerProblem], T]) -> Callable[[Form, FollowerProblem], T]:
    """For structure that is needed both to choose a method and to build its model."""

    @wraps(recognise)
    def once(form: Form, follower: FollowerProblem) -> T:
        if recognise not in follower.found:
            follower.found[recognise] = recognise(form, follower)
        return follower.found[recognise]

    return once
