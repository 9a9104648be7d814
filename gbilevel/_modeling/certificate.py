"""Testing a point of any model in the user's own numbers, and finding the followers' duals there.

A convex follower's reply is optimal exactly if its rows have multipliers that balance the cost's gradient. A linear
program proposes them, and plain sums verify them. Prices are rounded numbers, so all of this holds to a tolerance.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.run import Run
from gbilevel._errors import shown
from gbilevel._modeling.confirm import Inspection, by_gurobi
from gbilevel._modeling.problem import Objective, Problem, Role
from gbilevel._modeling.single.builder import expression

_TOLERANCE = 1e-6  # of the terms of a row or of a derivative


class Verdict(NamedTuple):
    duals: dict[int, float]  # by row
    fault: str | None = None


class CurvedInspection(Inspection):
    def __init__(self, problem: Problem, point: np.ndarray) -> None:
        super().__init__(problem, np.zeros(len(point)))  # noise in the point must not set a variable's amount
        self.point, self.activity = point, problem.matrix @ point
        self.scales = np.where(problem.integer, abs(point), np.maximum(abs(point), self.amounts))
        self.amounts = np.where(problem.integer, 1.0, self.scales)
        self.tolerance = _TOLERANCE * (self.sizes @ (self.scales * ~problem.integer)) + 1e-13 * (
            self.sizes @ abs(point)
        )
        reals = set(np.flatnonzero(~problem.integer).tolist())
        for r, products in problem.products.items():
            self.activity[r] += products.value(point)
            self.tolerance[r] += _TOLERANCE * products.touching(reals).size(self.scales) + 1e-13 * products.size(point)

    def faults(self) -> list[str]:
        broken = [general.name for general in self.problem.generals if not general.holds(self.point)]
        return super().faults() + [f"constraint {shown(name)} is violated" for name in broken[:5]]

    def discrete(self, role: Role) -> bool:
        problem = self.problem
        return bool((role.columns & problem.integer & (problem.lower < problem.upper)).any())

    def verdict(self, role: Role, run: Run) -> Verdict:
        """Whether the point has an optimal reply of this follower's, and true duals of its rows."""
        if not self.discrete(role):
            return self.multipliers(role, run)
        return Verdict({}, "the follower has a better reply" if self._improvable(role, run) else None)

    def _at_plan(self, role: Role) -> Problem:
        """The follower's own problem, with the plan in its products."""
        problem = self.problem
        plan = {k: float(self.point[k]) for k in np.flatnonzero(~role.columns).tolist()}
        cost = Objective.of(role.objective.body.given(plan), len(self.point), role.objective.maximise)
        problem = problem.with_bodies({r: problem.body(r).given(plan) for r in problem.products})
        return dataclasses.replace(problem, followers=(role._replace(objective=cost),))

    def _improvable(self, role: Role, run: Run) -> bool:
        problem = self._at_plan(role)
        if not problem.follower_objective.products:
            return Inspection(problem, self.point).better_reply(partial(by_gurobi, run)) is not None
        loss, own = problem.follower_objective.loss, role.columns
        with run.new_model("confirmation") as model:
            model.Params.FeasibilityTol = 1e-9
            lower, upper = (np.where(own, end, self.point) for end in (problem.lower, problem.upper))
            columns = model.addMVar(len(own), lower, upper, vtype=np.where(problem.integer & own, "I", "C"))
            for sense, sides in (("<", problem.row_upper), (">", problem.row_lower)):
                if (rows := role.rows & np.isfinite(sides)).any():
                    model.addMConstr(problem.matrix[rows], columns, sense, sides[rows])
            size = loss.touching(role.members).size(self.amounts)
            model.setObjective(expression(loss.times(1e3 / size), columns.tolist()))
            if run.optimize(model) != GRB.OPTIMAL:
                run.clock.check()
                return model.Status != GRB.INFEASIBLE
            other = np.where(problem.integer, np.rint(columns.X), columns.X)
        return loss.value(other) < loss.value(self.point) - _TOLERANCE * size

    def multipliers(self, role: Role, run: Run, given: Mapping[int, float] | None = None) -> Verdict:
        """Duals that are `given` by row, or are columns of the point, are tested and not chosen."""
        problem, point, sign = self.problem, self.point, 1 if role.objective.maximise else -1
        rows, free = np.flatnonzero(role.rows), np.flatnonzero(role.columns & (problem.lower < problem.upper))
        slopes, sizes = np.zeros(len(point)), np.zeros(len(point))
        for k, slope in role.objective.loss.gradient(role.members).items():
            slopes[k], sizes[k] = slope.value(point), slope.size(self.scales)
        # Each variable's balance is measured in its own terms, and at least in the cheapest variable's.
        worth = (sizes * self.scales)[free]
        weights = self.scales[free] / (worth + (worth[worth > 0].min() if worth.any() else 1.0))
        linear = self._at_plan(role).matrix if problem.products else problem.matrix
        balance = sparse.csr_array(linear[rows][:, free].T * weights[:, None])
        near = 2 * self.tolerance[rows]
        least = np.where((self.activity - problem.row_lower)[rows] <= near, -np.inf, 0.0)
        most = np.where((problem.row_upper - self.activity)[rows] <= near, np.inf, 0.0)
        stated = [*((r, point[k]) for k, r in problem.duals.items()), *(given or {}).items()]
        stated = [(int(np.searchsorted(rows, r)), value) for r, value in stated if role.rows[r]]
        for place, value in stated:
            least[place] = most[place] = np.clip(sign * value, least[place], most[place])
        # At a bound, a slope that pushes outwards is balanced by the bound itself.
        room = 2 * _TOLERANCE * self.scales[free]
        costs = np.r_[(point - problem.lower)[free] > room, (problem.upper - point)[free] > room]
        found = _balanced(balance, weights * slopes[free], least, most, costs, run)
        if found is None:
            return Verdict({}, "no multipliers for the follower's reply were found")
        residual = weights * slopes[free] + balance @ found
        off = np.maximum(*np.split(np.r_[residual, -residual] * costs, 2)) / (1 + abs(balance) @ abs(found))
        if len(off) and off.max() > 10 * _TOLERANCE:
            cause = "the follower improves on its reply" + (", or its duals are wrong," if stated else "")
            return Verdict({}, f"{cause} through {shown(problem.columns[free[off.argmax()]])}")
        effects = abs(balance).sum(axis=0)
        for place, value in stated:
            if abs(sign * found[place] - value) * effects[place] > 10 * _TOLERANCE:
                return Verdict({}, f"{value:g} is not a dual of the row {shown(problem.rows[rows[place]])}")
        return Verdict(dict(zip(rows.tolist(), (sign * found).tolist())))


def _balanced(
    balance: sparse.csr_array, slopes: np.ndarray, least: np.ndarray, most: np.ndarray, costs: np.ndarray, run: Run
) -> np.ndarray | None:
    """Multipliers that leave the least of the slopes. `costs` says which positive and which negative rests count."""
    from scipy.optimize import linprog

    if not balance.nnz:
        return np.clip(0.0, least, most)
    largest = abs(balance).max(axis=0).toarray().ravel()
    units, rest = 1 / np.where(largest > 0, largest, 1.0), sparse.eye_array(len(slopes))
    bounds = np.c_[np.r_[least / units, np.zeros(len(costs))], np.r_[most / units, np.full(len(costs), np.inf)]]
    options = {"primal_feasibility_tolerance": 1e-9, "time_limit": min(run.clock.remaining + 1, 1e9)}
    solve = partial(linprog, np.r_[0 * units, costs], b_eq=-slopes, bounds=bounds, method="highs-ds", options=options)
    solved = run.clock.detached(partial(solve, A_eq=sparse.hstack([balance * units, -rest, rest])))
    return np.clip(solved.x[: len(units)] * units, least, most) if solved.success else None
