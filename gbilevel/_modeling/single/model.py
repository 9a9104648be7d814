"""One single-level model under construction. Its first columns are the form's; the methods say what else it has."""

from __future__ import annotations

import math
from collections.abc import Iterable

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.run import Run
from gbilevel._modeling.algebra import Polynomial
from gbilevel._modeling.form.sides import Condition, Side, spread
from gbilevel._modeling.form.standard import NO_LIMIT, Standard
from gbilevel._modeling.single.builder import Builder, expression
from gbilevel._modeling.single.conditions import Conditions
from gbilevel._modeling.single.identities import straightened

RELATIVE = 1e-7  # of the optimum: what a proof on a model that is not plain leaves open
# Under its default scaling, Gurobi's simplex method for quadratic objectives takes some feasible nodes for infeasible.
GEOMETRIC_SCALING = 2
_FIRST_CEILING, _LAST_CEILING = 1e3, 1e8  # times the largest coefficient of the leader's objective


def _master_feasibility(form: Standard) -> float:
    """Below the subproblems', so that its plans have a reply; but a tolerance below the rounding error of a large
    bound makes feasible nodes look infeasible."""
    ends = abs(np.r_[form.lower, form.upper][np.tile(form.moving & ~form.integer, 2)])
    return float(np.clip(1e-15 * ends[ends < np.inf].max(initial=0), 1e-9, 1e-5))


class Single:
    def __init__(self, form: Standard, run: Run, model: gp.Model, feasibility: float | None = None) -> None:
        """Without `feasibility` it is a master."""
        self.form, self.run, self.model = form, run, model
        self.program = form.columns(model, run)
        model.Params.PreSOS1BigM = model.Params.DualReductions = 0
        # Multipliers have no bounds, and with less care Gurobi takes some feasible nodes for infeasible. Where a
        # follower's cost is quadratic, it does so more often with it.
        if not any(side.curvature for side in form.sides):
            model.Params.NumericFocus = 3
        model.Params.FeasibilityTol = feasibility or _master_feasibility(form)
        if not form.plain:
            model.Params.MIPGapAbs = 0.98 if form.scale.step else form.scale.tolerance / 10
            model.Params.MIPGap = 0 if form.scale.step else RELATIVE / 10
            model.Params.NonConvex = 2  # left to decide, Gurobi may take a row for convex and then fail on it
            model.Params.BarConvTol = model.Params.BarQCPConvTol = 1e-10
        # Only the leader's rows bound a dual, and some models have none of those.
        dual = form.problem.reacting & ~form.theirs
        least, most = np.where(dual, -np.inf, form.least), np.where(dual, np.inf, form.most)
        self.builder = Builder(self.program, (form.lower, form.upper), (least, most), form.integer)
        self.conditions: dict[Side, Conditions] = {}
        self.costs: dict[Side, int] = {}  # of followers with integers: a column that is at least their cost
        self.goal = Polynomial()
        self.ceiling = math.inf
        self._identities: list[Polynomial] = []
        self._duals: dict[int, Polynomial] = {}
        self._capped: int | None = None

    def add_conditions(self, side: Side, *, paired: bool = True, optimal: bool = True) -> Conditions:
        """Unless `paired`, the caller makes the reply `optimal` in its own way, or does not need that."""
        made = self.conditions[side] = Conditions(self.builder, side, slacks=optimal)
        if paired and optimal:
            made.pair()
        if optimal and not side.integers and not self.form.plain:
            self._identities += made.identities
        return made

    def add_follower(self, side: Side, *, paired: bool = True) -> None:
        """A continuous follower replies optimally. One with integers is only feasible, until its cost is limited."""
        if side.integers:
            self.costs[side] = self.builder.column()
            excess = side.cost.plus(Polynomial.of(self.costs[side]), -1)
            self.builder.state(excess, equal=not side.cost.products)
        # A limit on a quadratic cost leaves its variables the square root of the tolerance.
        if not side.integers or side.curved_in_reals:
            made = self.add_conditions(side, paired=paired or bool(side.curvature))
            for k in self.form.duals_of(side):
                self._duals[k] = made.dual(self.form.problem.duals[k]).times(1 / self.form.units[k])
                self.builder.state(self._duals[k].plus(Polynomial.of(k), -1), equal=True)
        else:
            self.add_rows(side.rows)

    def add_rows(self, rows: Iterable[Condition]) -> None:
        for row in rows:
            self.builder.state(self._straight(row.body), row.equal)

    def add_leader(self, rows: Iterable[Condition] | None = None, goal: Polynomial | None = None) -> None:
        """Its constraints and its objective, unless others are given. It comes after the followers."""
        self.add_rows(self.form.leader_rows if rows is None else rows)
        for general in self.form.problem.generals:
            general.add_to(self.model, self.program.variables)
        self.maximise(self.form.goal if goal is None else goal)

    def maximise(self, goal: Polynomial) -> None:
        self.goal = self.builder.linearised(self._straight(goal.times(-1)).times(-1))
        self.model.setObjective(self.builder.expression(self.goal), GRB.MAXIMIZE)
        if self.goal.products or any(side.curvature for side in self.form.sides):
            self.model.Params.ScaleFlag = GEOMETRIC_SCALING
        self.model.update()

    def _straight(self, loss: Polynomial) -> Polynomial:
        if not loss.products or not self._identities:
            return loss
        reacting, written = self.form.problem.reacting, loss.replaced(self._duals)
        made = straightened(written, self._identities, lambda k: k < len(reacting) and not reacting[k])
        return loss if made is written else made

    @property
    def pairs(self) -> np.ndarray:
        return np.array([pair for made in self.conditions.values() for pair in made.pairs], int).reshape(-1, 2)

    @property
    def curved(self) -> bool:
        """It has more than linear rows, integers and pairs."""
        model = self.model
        model.update()
        return bool(model.NumQNZs or model.NumQConstrs or model.NumGenConstrs or self.form.problem.generals)

    def prepare(self, may_cap: bool) -> None:
        """For use with callbacks. Gurobi cannot be trusted with an unbounded relaxation, so it may get a ceiling."""
        self.builder.column(0.0, 1.0, GRB.BINARY)  # a continuous model never reaches MIPSOL
        if may_cap and not self._surely_bounded():
            self.cap(_FIRST_CEILING * spread(self.form.goal)[1])
        self.model.update()

    def _surely_bounded(self) -> bool:
        """Whether the objective has a limit under the linear rows alone."""
        goal = self.goal
        if not goal.times(-1).convex:
            if not math.isfinite(self.builder.highest(goal.products)):
                return False
            goal = goal.plus(goal.products, -1)
        if math.isfinite(self.builder.highest(goal)):
            return True
        self.model.update()
        with self.model.relax() as relaxed:
            relaxed.remove([*relaxed.getQConstrs(), *getattr(relaxed, "getNLConstrs", list)()])
            relaxed.setObjective(expression(goal, relaxed.getVars()))
            relaxed.Params.Method = 1
            return self.run.optimize(relaxed) in (GRB.OPTIMAL, GRB.INFEASIBLE)

    def cap(self, ceiling: float) -> None:
        """Maximise the goal only up to a ceiling."""
        if self._capped is None:
            self._capped = self.builder.column()
            self.builder.state(Polynomial.of(self._capped).plus(self.goal, -1))
            self.program.maximise((1, self._capped))
        self.ceiling = ceiling
        self.restore_ceiling()

    def restore_ceiling(self) -> None:
        if self._capped is not None:
            self.program.variables[self._capped].UB = self.ceiling

    @property
    def outgrown(self) -> bool:
        return self.ceiling / 2 <= self.run.tracker.value < math.inf

    def raise_ceiling(self) -> bool:
        """False, with a note, if it is too high already."""
        if self.ceiling > _LAST_CEILING * spread(self.form.goal)[1]:
            self.give_up()
            return False
        self.cap(100 * max(self.ceiling, self.run.tracker.value))
        return True

    def give_up(self) -> None:
        self.run.tracker.leave_open(math.inf, NO_LIMIT)

    def true_bound(self, bound: float) -> float:
        """What Gurobi's bound says of the goal."""
        if bound >= 0.999 * self.ceiling:
            return math.inf
        if self.form.plain or self.form.scale.step or math.isinf(bound):
            return self.form.denoised(bound)
        return bound - max(self.form.scale.tolerance, RELATIVE * abs(bound)) / 10  # the gap that Gurobi is allowed
