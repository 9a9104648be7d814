"""A model as the methods see it: the leader maximises, each follower minimises, and rows are <= or =.

Columns, rows and objectives are in units of their own (`scaling`, `objectives`), in which the tolerances are stated.
The first columns are the user's, and the followers' epigraphs come after them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from gbilevel._engine.tracker import Scale
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.problem.problem import Problem, Role
from gbilevel._modeling.standard_form import bounds, objectives
from gbilevel._modeling.standard_form.coefficient_ranges import CoefficientRange, coefficient_ranges
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.objectives import Scaled
from gbilevel._modeling.standard_form.presolve import Presolved
from gbilevel._modeling.standard_form.scaling import column_units, scaled_rows
from gbilevel._modeling.standard_form.simplify import simplified
from gbilevel._modeling.standard_form.system import Constraint, System


class Infeasible(Exception):
    """The bounds and rows contradict each other, by presolve's plain sums."""


class StandardForm(System):
    """All columns and rows, the leader's `goal`, and the `followers` that have anything to choose."""

    def __init__(
        self,
        problem: Problem,
        pessimistic: bool,
        check: Callable[[], None] = lambda: None,
        *,
        as_stated: bool = False,
        keeps_bounds: bool = False,
    ) -> None:
        """`as_stated` keeps the user's rows and units, for people to read. `keeps_bounds` keeps huge ones."""
        problem = simplified(problem)
        self.problem = problem
        self.pessimistic = pessimistic
        self.as_stated = as_stated
        kept = problem.kept_rows | as_stated
        if problem.dual_bound is not None:
            kept = kept | problem.linked_rows
        presolved = Presolved(problem, pessimistic, kept, check)
        if not presolved.feasible:
            raise Infeasible
        self._take_columns(presolved)
        self.set_aside = None if as_stated or keeps_bounds else self._remove_large_bounds()  # a column, if any
        check()
        self._take_rows(presolved, kept)
        self._take_followers()
        self._take_goal()

    def _become(self, system: System) -> None:
        vars(self).update(vars(system), sizes=system.sizes)

    def _take_columns(self, presolved: Presolved) -> None:
        problem = self.problem
        self.units = np.ones(len(problem.columns)) if self.as_stated else column_units(problem, presolved)
        self.integer = problem.integer
        self.theirs = problem.follower_column
        self.reacting = problem.reacting
        self.lower = presolved.lower / self.units
        self.upper = presolved.upper / self.units
        self.moving = self.lower < self.upper
        # Every feasible point keeps these too. Only the leader's rows bound a dual, and not every model has those.
        dual = self.reacting & ~self.theirs
        self.least = np.where(dual, -np.inf, np.maximum(presolved.least / self.units, self.lower))
        self.most = np.where(dual, np.inf, np.minimum(presolved.most / self.units, self.upper))

    def _remove_large_bounds(self) -> int | None:
        """Their slacks would carry rounding errors. Returns a column that has lost a bound which may matter.

        One that the rows keep its variable well away from does not: linear rows describe a convex set, which stays the
        same without constraints that it never touches. Nor does a huge one, if the model has an optimum far inside it:
        a follower that is bounded without it has optimal replies of ordinary size.
        """
        set_aside = None
        for ends, implied, sign in ((self.lower, self.least, -1), (self.upper, self.most, 1)):
            idle = ~self.integer & (10 * sign * ends > tolerances.LARGE_BOUND) & (sign * implied < sign * ends / 2)
            ends[self.moving & idle] = sign * np.inf
            huge = self.moving & np.isfinite(ends) & (sign * ends > tolerances.HUGE_BOUND)
            set_aside = int(huge.argmax()) if huge.any() else set_aside
            ends[huge] = sign * np.inf
            implied[sign * implied > tolerances.HUGE_BOUND] = sign * np.inf
        return set_aside

    def _take_rows(self, presolved: Presolved, kept: np.ndarray) -> None:
        matrix, side = scaled_rows(presolved, self.units)
        further = list(self._kept_rows(kept))
        rows = System(self.lower, self.upper, self.integer, matrix, {}, side, presolved.equal)
        self._become(rows.extended([row for _, _, row in further]))
        self.origin = np.append(presolved.origin, [r for r, _, _ in further]).astype(int)  # the user's row
        self.row_units = np.append(np.full(len(side), np.nan), [unit for _, unit, _ in further])  # of the kept ones
        followers = self.problem.follower_row[self.origin]
        reacts = self.rows_with(self.reacting) | np.isin(self.origin, list(self.problem.duals.values())) & followers
        # A follower's row without its variables only says for which plans there is a reply.
        self.own = followers & reacts
        self.coupling = ~followers & reacts

    def _kept_rows(self, kept: np.ndarray) -> Iterator[tuple[int, float, Constraint]]:
        """Those that presolve left alone: the user's row, which is so many times this constraint."""
        problem = self.problem
        for r in np.flatnonzero(kept).tolist():
            body = self._moving_part(problem.body(r)).in_units(self.units)
            unit = 1.0 if self.as_stated else objectives.centre(body)
            # Each side of a coupling equality has its own worst reply.
            split = self.pessimistic and not problem.follower_row[r] and problem.reacting[list(body.columns)].any()
            equal = bool(problem.row_lower[r] == problem.row_upper[r] and not split)
            for sign, side in ((1, problem.row_upper[r]), (-1, problem.row_lower[r]))[: 1 if equal else 2]:
                if math.isfinite(side):
                    yield r, sign * unit, Constraint(body.plus(-float(side)).times(sign / unit), equal)

    def _take_followers(self) -> None:
        self.followers: list[FollowerProblem] = []
        squares: list[Polynomial] = []
        for role in self.problem.followers:
            follower = self._follower(role, self.size + len(squares))
            if len(follower.columns) or follower.duals:
                self.followers.append(follower)
                squares += follower.squares[: len(follower.epigraph)]
        if squares:
            tops = [max(bounds.highest(one.times(sign), self.least, self.most) for sign in (1, -1)) for one in squares]
            self.most = np.append(self.most, np.square(tops) * (1 + tolerances.SOLVED))
            self.least = np.append(self.least, np.zeros(len(squares)))
            for name in ("units", "theirs", "reacting", "moving"):
                setattr(self, name, np.pad(getattr(self, name), (0, len(squares)), constant_values=1))
            self._become(self.extended([], [0.0] * len(squares)))

    def _follower(self, role: Role, first_epigraph: int) -> FollowerProblem:
        own = role.columns & self.moving
        members = set(np.flatnonzero(own).tolist())
        rows = self.own & role.rows[self.origin]
        cost = self._scaled(role.objective.loss.touching(members))
        used = self.columns_in(rows)
        used[list(cost.body.columns)] = True
        return FollowerProblem(
            name=role.name,
            columns=np.flatnonzero(own),
            integers=np.flatnonzero(own & self.integer),
            linking=np.flatnonzero(used & ~own),
            rows=np.flatnonzero(rows),
            duals={k: r for k, r in self.problem.duals.items() if role.rows[r]},
            cost=cost.body,
            unit=-cost.unit if role.objective.maximise else cost.unit,
            gridded=cost.gridded,
            linear=not cost.body.products and not self.quadratic[rows].any(),
            first_epigraph=first_epigraph,
        )

    def _take_goal(self) -> None:
        objective = self.problem.objective
        self.goal, unit, gridded = self._scaled(objective.loss.times(-1))
        self.gain = self.goal.coefficients(self.size)
        self.goal_fits_a_row = len(objectives.tiers(self.goal, gridded, self.integer)) == 1
        curved = any(follower.cost.products for follower in self.followers)
        self.nonlinear = bool(curved or self.goal.products or self.products or self.problem.generals)
        tolerance = tolerances.GAP
        if self.nonlinear and not gridded:
            finest, largest = objectives.spread(self.goal)
            tolerance = max(tolerances.GAP * finest, tolerances.FEASIBLE * largest)
        offset = objective.value(self.stated(np.where(self.moving, 0.0, self.lower)))
        self.scale = Scale(unit if objective.maximise else -unit, offset, tolerance, float(gridded))

    def _moving_part(self, body: Polynomial) -> Polynomial:
        """A polynomial in the user's units, with the fixed variables' values in their place."""
        return body.given({k: float(self.lower[k] * self.units[k]) for k in body.columns if not self.moving[k]})

    def _scaled(self, objective: Polynomial) -> Scaled:
        body = self._moving_part(objective).where(lambda _, second: second != ONE)
        return Scaled(body, 1.0, False) if self.as_stated else objectives.scaled(body, self.units, self.integer)

    def stated(self, point: np.ndarray) -> np.ndarray:
        """A point in the user's columns and units."""
        return (point * self.units)[: len(self.problem.columns)]

    def name(self, k: int) -> str:
        return self.problem.columns[k]

    def constraint(self, r: int) -> Constraint:
        body = self.body(r)
        body.put(ONE, ONE, -float(self.side[r]))
        return Constraint(body, bool(self.equal[r]), self.problem.rows[self.origin[r]])

    def gap(self, value: float) -> float:
        """What a proof leaves open beside an incumbent of this value."""
        relative = tolerances.NONLINEAR_GAP if self.nonlinear and not self.scale.step else 0.0
        return max(self.scale.tolerance, relative * abs(value))

    @cached_property
    def _constrained(self) -> set[int]:
        """The columns in the leader's constraints, of any kind."""
        return self.problem.general_columns.union(np.flatnonzero(self.columns_in(~self.own)).tolist())

    def constrains(self, follower: FollowerProblem) -> bool:
        """Whether the follower's reply is in one of the leader's constraints."""
        return not follower.members.isdisjoint(self._constrained)

    @cached_property
    def binary(self) -> np.ndarray:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    def stake(self, follower: FollowerProblem) -> float | None:
        """If the leader cares about a follower's reply only through its cost, the gain for a unit of that."""
        if follower.duals or self.constrains(follower):
            return None
        gain = self.goal.touching(follower.members)
        ratio = next((gain.get(key, 0.0) / factor for key, factor in follower.cost.items()), 0.0)
        return None if gain.plus(follower.cost, -ratio) else ratio

    @cached_property
    def adverse(self) -> list[FollowerProblem]:
        """The followers whose ties the leader must fear."""
        felt = self.goal.columns | self._constrained

        def matters(follower: FollowerProblem) -> bool:
            # All optimal replies agree where a continuous cost is strictly convex.
            unique = follower.curvature.columns if follower.strictly_convex and not follower.discrete else set()
            return bool(follower.duals or ((follower.members & felt) - unique and self.stake(follower) is None))

        return list(filter(matters, self.followers)) if self.pessimistic else []

    @cached_property
    def contested(self) -> set[int]:
        """The columns and duals of the `adverse` followers."""
        return {k for follower in self.adverse for k in (*follower.members, *follower.duals)}

    @cached_property
    def linking(self) -> np.ndarray:
        """The leader's columns that decide the replies. Their values are a *plan*."""
        found = {k for follower in self.followers for k in follower.linking.tolist()}
        # A worst reply is well defined only once the factors of the follower's variables are.
        for body in (self.goal, *(products for r, products in self.products.items() if not self.own[r])):
            found |= {k for k in body.products.touching(self.contested).columns if not self.reacting[k]}
        return np.array(sorted(found), int)

    @cached_property
    def ranges(self) -> list[CoefficientRange]:
        """The widest of each kind, the one that is nearest to its limit first."""
        return coefficient_ranges(self)

    @cached_property
    def delicate(self) -> bool:
        return any(found.ratio > found.delicate_from for found in self.ranges)
