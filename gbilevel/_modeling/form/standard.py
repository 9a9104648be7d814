"""A model as the methods see it: the leader maximises, the follower minimises, rows are <= or =.

Columns, rows and objectives are in units of their own (`scaling`, `objectives`). Every tolerance of
the methods is in those; docs/models.md lists them.

A *plain* model is linear and has one follower: the matrix, `gain` and `cost` then say all. Any model is also there
as polynomials, in `goal`, `sides` and `leader_rows`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import gurobipy as gp
import numpy as np
from scipy import sparse

from gbilevel._engine.rows import Program, Row, row
from gbilevel._engine.run import Run
from gbilevel._engine.tracker import Scale
from gbilevel._modeling.algebra import Polynomial
from gbilevel._modeling.form import objectives, sides, trust
from gbilevel._modeling.form.presolve import Presolved, row_numbers
from gbilevel._modeling.form.scaling import column_units, curved_units, extremes, scaled_rows
from gbilevel._modeling.form.sides import Condition, Side
from gbilevel._modeling.form.simplify import simplified
from gbilevel._modeling.problem import Problem

FEASIBLE = 1e-8  # how far a subproblem's solution may pass a row
DOUBT = "Rounding errors kept some plans from being settled"
NO_LIMIT = "The leader's objective seems to have no limit; give its variables bounds."
_SMALL = 500  # columns; up to here, plain branching beats Gurobi's cuts and heuristics several times over
_DENSE = (20_000, 0.5)  # coefficients, and their share: from here those and presolve cost more than all the nodes
_HEAVY = 1e4  # times its row's smallest, a coefficient turns its variable's rounding error into a real amount
# Presolve and cuts reason with tolerances, and on wide rows they remove solutions.
_CAREFUL = {"Presolve": 0, "Cuts": 0, "NumericFocus": 3, "IntegralityFocus": 1, "FeasibilityTol": FEASIBLE}


class Standard:
    def __init__(self, problem: Problem, pessimistic: bool, check: Callable[[], None] = lambda: None) -> None:
        problem = simplified(problem)
        system, self.plain = Presolved(problem, pessimistic, check), problem.beyond_linear is None
        self.problem, self.pessimistic, self.feasible = problem, pessimistic, system.feasible
        self.size, self.integer, self.theirs = len(problem.columns), problem.integer, problem.follower_column
        if not self.feasible:
            self.scale = Scale(1 if problem.objective.maximise else -1, 0.0, 0.0)
            return
        self.units = column_units(system) if self.plain else curved_units(problem, system)
        self.lower, self.upper = system.lower / self.units, system.upper / self.units
        self.least, self.most = (
            np.maximum(system.least / self.units, self.lower),
            np.minimum(system.most / self.units, self.upper),
        )
        self.moving = self.lower < self.upper
        if not self.plain:
            trust.drop_idle_bounds(self)
        self.set_aside = trust.set_aside_far_bounds(self)
        check()
        self.matrix, self.side = scaled_rows(system, self.units)
        self.equal, self.origin = system.equal, system.origin
        touches = abs(self.matrix) @ problem.reacting.astype(float) > 0
        # A follower row without follower variables only says for which plans there is a reply.
        self.own, self.coupling = system.followers & touches, ~system.followers & touches
        self.linking = np.flatnonzero((abs(self.matrix[self.own]).sum(axis=0) > 0) & ~self.theirs)
        self._scale_objectives() if self.plain else self._scale_goal()
        self.strains = trust.strains(self)
        self.delicate = any(strain.ratio > strain.delicate_from for strain in self.strains)

    def _scale_objectives(self) -> None:
        objective = self.problem.objective
        gain = objectives.scaled(objectives.cleaned(-objective.to_minimise * self.moving, self.units), self.integer)
        offset = objective.value(np.where(self.moving, 0.0, self.lower) * self.units)
        self.gain, self.gain_is_wide = gain.coefficients, len(objectives.tiers(gain, self.integer)) > 1
        self.scale = Scale(gain.unit * (1 if objective.maximise else -1), offset, 1e-6, float(gain.gridded))
        costs = self.problem.follower_objective.to_minimise * (self.theirs & self.moving)
        cost = objectives.scaled(objectives.cleaned(costs, self.units), self.integer)
        self.cost, self.cost_gridded = cost.coefficients, cost.gridded
        self.tiers, self.finest_cost = objectives.tiers(cost, self.integer), objectives.finest_part(self.cost)

    def _scale_goal(self) -> None:
        objective = self.problem.objective
        self.goal, unit, gridded = sides.scaled_objective(objective.loss.times(-1), self)
        finest, largest = sides.spread(self.goal)
        offset = objective.value(np.where(self.moving, 0.0, self.lower) * self.units)
        tolerance = 1e-6 if gridded else max(1e-6 * finest, 1e-8 * largest)
        self.scale = Scale(unit * (1 if objective.maximise else -1), offset, tolerance, float(gridded))
        linking = {k for side in self.sides for k in side.linking}
        # A worst reply is well defined only once the factors of the follower's variables are.
        for body in (self.goal, *(one.body for one in self.kept_leader_rows)):
            linking |= {k for k in body.products.touching(self.contested).columns if not self.problem.reacting[k]}
        self.linking = np.array(sorted(linking), int)

    def moving_part(self, body: Polynomial) -> Polynomial:
        """A polynomial in the user's units, with the fixed variables' values in their place."""
        return body.given({k: float(self.lower[k] * self.units[k]) for k in body.columns if not self.moving[k]})

    @cached_property
    def goal(self) -> Polynomial:
        """What the leader maximises."""
        return Polynomial.dense(self.gain)

    @cached_property
    def sides(self) -> list[Side]:
        return [sides.make_side(self, role) for role in self.problem.followers]

    @cached_property
    def kept_leader_rows(self) -> list[Condition]:
        return list(sides.kept_conditions(self, ~self.problem.follower_row, split=self.pessimistic))

    @cached_property
    def leader_rows(self) -> list[Condition]:
        return [*sides.linear_conditions(self, ~self.own), *self.kept_leader_rows]

    def duals_of(self, side: Side) -> set[int]:
        rows = next(role.rows for role in self.problem.followers if role.name == side.name)
        return {k for k, r in self.problem.duals.items() if rows[r]}

    @cached_property
    def constrained(self) -> set[int]:
        """The columns in the leader's constraints, of any kind."""
        return self.problem.general_columns.union(*(one.body.columns for one in self.leader_rows))

    def stake(self, side: Side) -> float | None:
        """If the leader cares about a follower's reply only through its cost, the gain for a unit of that."""
        if self.duals_of(side) or side.members & self.constrained:
            return None
        gain = self.goal.touching(side.members)
        ratio = next((gain.get(key, 0.0) / factor for key, factor in side.cost.items()), 0.0)
        return None if gain.plus(side.cost, -ratio) else ratio

    @cached_property
    def contested(self) -> set[int]:
        """The columns and duals of those followers whose ties the leader must fear."""
        felt, found = self.goal.columns | self.constrained, set[int]()
        for side in self.sides if self.pessimistic else ():
            if self.duals_of(side) or not (side.determines(side.members & felt) or self.stake(side) is not None):
                found |= side.members | self.duals_of(side)
        return found

    @cached_property
    def inequalities(self) -> tuple[sparse.csr_array, np.ndarray]:
        """The follower's rows, with each equality as two."""
        twice = self.own & self.equal
        rows = sparse.vstack([self.matrix[self.own], -self.matrix[twice]], format="csr")
        return sparse.csr_array(rows), np.r_[self.side[self.own], -self.side[twice]]

    @cached_property
    def opposition(self) -> float | None:
        """If the leader cares about a reply only through the follower's cost, its gain for a unit of that."""
        gain = self.gain * self.theirs
        ratio = float(gain @ self.cost / (self.cost @ self.cost)) if self.cost.any() else 0.0
        return ratio if not self.coupling.any() and np.allclose(gain, ratio * self.cost, 1e-14, 0) else None

    @cached_property
    def heavy(self) -> np.ndarray:
        """The columns with a big-M coefficient."""
        large = abs(self.matrix.data) > _HEAVY * extremes(self.matrix)[0][row_numbers(self.matrix)]
        return np.bincount(self.matrix.indices, large, self.size) > 0

    @cached_property
    def sizes(self) -> sparse.csr_array:
        return abs(self.matrix)

    def rounded(self, values: np.ndarray) -> np.ndarray:
        point = values[: self.size]
        return np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper) + 0.0

    def holds(self, point: np.ndarray, rows: np.ndarray | slice = slice(None), side: np.ndarray | None = None) -> bool:
        """Whether the point satisfies those rows, up to a subproblem's tolerance and the rounding of the sums."""
        excess = self.matrix @ point - (self.side if side is None else side)
        excess = (np.where(self.equal, abs(excess), excess) - 5 * FEASIBLE)[rows]
        return not (excess > 0).any() or bool((excess <= 1e-14 * (self.sizes @ abs(point))[rows]).all())

    def denoised(self, bound: float) -> float:
        """Gurobi's bound, less its rounding error. On a grid, rounding down removes that."""
        return bound - 1e-12 * abs(bound) if np.isfinite(bound) and not self.scale.step else bound

    def columns(self, model: gp.Model, run: Run, *, relaxed: bool = False) -> Program:
        """A program with all the columns, and the parameters that suit these numbers."""
        program = Program(model, run)
        program.units = self.units if (self.units != 1).any() else None
        model.Params.OptimalityTol = 1e-9 if self.delicate else 1e-8
        dense = self.matrix.nnz >= max(_DENSE[0], _DENSE[1] * len(self.side) * self.moving.sum())
        if self.size <= _SMALL or dense:
            model.Params.Cuts = model.Params.Heuristics = 0
        if dense:
            model.Params.Presolve = 0
        for name, value in _CAREFUL.items() if self.delicate else ():
            model.setParam(name, value)
        kinds = np.where(self.integer & self.moving & (not relaxed), "I", "C")
        program.add_columns(self.size, lower=self.lower, upper=self.upper, kind=kinds)
        return program

    def build(self, model: gp.Model, run: Run, rows: np.ndarray | None = None, *, relaxed: bool = False) -> Program:
        """All columns, under all rows or those flagged in `rows`. It has no objective yet."""
        program, chosen = self.columns(model, run, relaxed=relaxed), slice(None) if rows is None else rows
        program.add_matrix(self.matrix[chosen], self.side[chosen], self.equal[chosen])
        model.update()
        return program

    def row(self, r: int) -> Row:
        entries = slice(self.matrix.indptr[r], self.matrix.indptr[r + 1])
        return Row(self.matrix.indices[entries].tolist(), self.matrix.data[entries].tolist(), float(self.side[r]))

    def row_name(self, r: int) -> str:
        return self.problem.rows[self.origin[r]]

    def dense(self, coefficients: np.ndarray, upper: float = 0.0) -> Row:
        used = np.flatnonzero(coefficients)
        return row((coefficients[used], used), upper=upper)

    def doubt(self, run: Run) -> None:
        """Gurobi's arithmetic failed on some plans, so no bound below the present one can be claimed."""
        cause = f": {self.strains[0].where}" if self.delicate else ""
        run.tracker.leave_open(run.tracker.bound, f"{DOUBT}{cause}.")
