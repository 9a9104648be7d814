"""A Gurobi model of a system, loaded with one region and objective after another.

Gurobi's "infeasible" stands only if it holds up by another route, with a looser tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import with_params
from gbilevel._engine.rows import Row
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.extraction import expression
from gbilevel._modeling.problem.problem import Objective
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.presolve import substituted
from gbilevel._modeling.standard_form.settings import GEOMETRIC_SCALING, new_program, other_route
from gbilevel._modeling.standard_form.system import Region, System

_ENDLESS = (GRB.UNBOUNDED, GRB.INF_OR_UNBD)


class Best(NamedTuple):
    """The outcome of a maximisation."""

    point: np.ndarray | None
    value: float  # infinite where the problem is unbounded
    unresolved: float = 0.0  # by how much another point may still be better


NOTHING = Best(None, -math.inf)


class Subproblem:
    """Fixed columns leave the products before Gurobi sees them, so at a plan most subproblems are linear."""

    def __init__(
        self, system: System, form: StandardForm, run: Run, model: gp.Model, tolerance: float, *, relaxed: bool = False
    ) -> None:
        self.system = system
        self.form = form
        self.run = run
        self.model = model
        self.program = new_program(model, run, form, system, relaxed=relaxed)
        model.ModelSense = GRB.MAXIMIZE
        model.Params.FeasibilityTol = tolerance
        if form.nonlinear:
            model.Params.Method = 1  # only the simplex method meets its rows exactly
            model.Params.DualReductions = 0
        self.optimize: Callable[[], int] = lambda: run.optimize(model)
        self.tangents: Callable[[], Sequence[Row]] = tuple  # rows that hold everywhere, and may be left out
        self.moves_big_ms = form.delicate and bool(system.big_m.any())
        self._loaded = system.region.only(np.zeros(len(system.side), bool))
        self._rows = np.full(len(system.side), None, object)
        self._present = np.zeros(len(system.side), bool)
        self._cuts: dict[int, tuple[Row, gp.Constr]] = {}
        self._coefficients = np.zeros(system.size)
        self._quadratic = False
        self._bodies = {r: system.body(r) for r in system.products}
        self._switched = (
            system.rows_with(system.big_m) & ~system.quadratic if self.moves_big_ms else self._present.copy()
        )
        ends = abs(np.r_[system.lower[~system.integer], system.upper[~system.integer]])
        self._has_large_bounds = bool((np.isfinite(ends) & (ends > tolerances.LARGE_BOUND)).any())

    def solve(self, objective: Objective, region: Region, above: float = -math.inf) -> Best:
        """Gurobi's own maximum, unrounded; without a point if none is worth more than `above`."""
        if (wider := self._without_far_limits(region)) is not None:
            near = self._solve(objective, wider, above)
            if near.value == -math.inf or (near.point is not None and self._keeps(near.point, region, wider)):
                return near
        return self._solve(objective, region, above)

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the continuous problem just solved: the reduced costs, and each row's price."""
        prices = np.zeros(len(self._rows))
        if self._present.any():
            prices[self._present] = self.model.getAttr("Pi", self._rows[self._present].tolist())
        return self.program.solution("RC")[: self.system.size], prices

    def _without_far_limits(self, region: Region) -> Region | None:
        """The region less its large bounds and the rows that a big-M has switched off; None if it has neither."""
        if not self._has_large_bounds and not self.moves_big_ms:
            return None
        system = self.system
        fixed = region.lower == region.upper
        free = ~system.integer & ~fixed
        room = region.side - system.matrix @ np.where(fixed, region.lower, 0.0)
        off = (
            self._switched & ~region.equal & (room > tolerances.LARGE_BOUND) & ~system.rows_with(system.big_m & ~fixed)
        )
        wider = region._replace(
            lower=np.where(free & (region.lower < -tolerances.LARGE_BOUND), -np.inf, region.lower),
            upper=np.where(free & (region.upper > tolerances.LARGE_BOUND), np.inf, region.upper),
            side=np.where(off, np.inf, region.side),
        )
        return None if all(np.array_equal(new, old) for new, old in zip(wider[:3], region[:3])) else wider

    def _keeps(self, point: np.ndarray, region: Region, wider: Region) -> bool:
        """Whether the point is within the limits that `wider` lacks."""
        columns = (wider.lower != region.lower) | (wider.upper != region.upper)
        inside = (region.lower <= point) & (point <= region.upper)
        met = self.system.matrix @ point <= region.side
        return bool(inside[columns].all() and met[wider.side != region.side].all())

    def _solve(self, objective: Objective, region: Region, above: float) -> Best:
        model = self.model
        shift = self.load(objective, region)
        cutoff = above - objective.value(np.where(region.lower == region.upper, region.lower, 0.0))
        cutoff -= 1000 * tolerances.SOLVED * abs(above)
        model.Params.Cutoff = max(cutoff, -GRB.INFINITY) if model.IsMIP else -GRB.INFINITY
        first = self._status()
        status = first
        if first not in (GRB.OPTIMAL, GRB.CUTOFF, GRB.UNBOUNDED) or (first == GRB.UNBOUNDED and self._quadratic):
            model.reset()
            with with_params(model, other_route(model) | {"FeasibilityTol": 4 * tolerances.FEASIBLE}):
                status = self._status()
        if status == GRB.OPTIMAL:
            values = self.program.solution()[: self.system.size] + shift
            return Best(values, objective.value(values))
        if status == GRB.CUTOFF or (status == GRB.INFEASIBLE and not self._lost_points()):
            return NOTHING
        if status == first == GRB.UNBOUNDED:
            return Best(None, math.inf)
        raise NumericalTrouble(f"Gurobi ended the {model.ModelName} model with status {status}")

    def _status(self) -> int:
        """UNBOUNDED only with a solution and a ray of the relaxation, as Gurobi says it on thin grounds."""
        model = self.model
        status = self.optimize()
        if status in _ENDLESS:
            model.Params.Cutoff = -GRB.INFINITY
            if not self.run.is_feasible(model):
                return GRB.INFEASIBLE
            return GRB.UNBOUNDED if not self.linear or self.run.has_ray(model) else GRB.NUMERIC
        if status not in (GRB.OPTIMAL, GRB.INFEASIBLE, GRB.CUTOFF):
            self.run.clock.check()
        return status

    def _lost_points(self) -> bool:
        """Where a quadratic solve finds no point, only the rows alone can say that there is none."""
        return self._quadratic and not self.model.IsMIP and self.run.is_feasible(self.model)

    @property
    def linear(self) -> bool:
        """As it was last solved."""
        model = self.model
        return not (self._quadratic or model.NumQConstrs or model.NumGenConstrs or model.NumSOS)

    def load(self, objective: Objective, region: Region) -> np.ndarray:
        """Returns what must be added to the solutions: fixed big-M terms move to the right side."""
        system = self.system
        fixed = region.lower == region.upper
        values = {}
        if objective.products or system.products:
            values = dict(zip(np.flatnonzero(fixed).tolist(), region.lower[fixed].tolist()))
        self._load_objective(objective, values, fixed)
        self._load_quadratic_rows(region, values)
        cuts = [*region.cuts, *self.tangents()]
        shift = np.zeros(system.size)
        if self.moves_big_ms:
            shift = np.where(system.big_m & fixed, region.lower, 0.0)
            noise = tolerances.ROUNDING * (system.sizes @ abs(shift))
            side = substituted(system.matrix, region.side, region.equal, shift, noise)
            region = Region(region.lower - shift, region.upper - shift, side, region.equal)
            cuts = [cut._replace(upper=-cut.excess(shift)) if shift[cut.columns].any() else cut for cut in cuts]
        self._load_region(region.only(~system.quadratic) if system.products else region)
        if cuts or self._cuts:
            self._load_cuts(cuts, len(region.cuts))
        return shift

    def _load_objective(self, objective: Objective, values: dict[int, float], fixed: np.ndarray) -> None:
        # Fixed columns only add a constant, which a penalty would make large enough to blur the rest.
        coefficients = objective.coefficients * ~fixed
        products = objective.products
        if products:
            products = products.given(values)
            coefficients += products.coefficients(len(fixed))
            products = products.products
        if products or self._quadratic:
            self.model.setObjective(expression(Polynomial.dense(coefficients).add(products), self.program.variables))
            self.model.Params.ScaleFlag = GEOMETRIC_SCALING if products else -1
        else:
            self._set("Obj", coefficients, self._coefficients)
        self._coefficients = coefficients
        self._quadratic = bool(products)

    def _load_quadratic_rows(self, region: Region, values: dict[int, float]) -> None:
        if not self._bodies:
            return
        model = self.model
        model.update()
        self.program.remove(self._rows[self._present & self.system.quadratic].tolist())
        for r, body in self._bodies.items():
            self._present[r] = region.side[r] < np.inf
            if self._present[r]:
                self.program.count_row()
                made = expression(body.given(values), self.program.variables)
                add: Callable[..., object] = model.addLConstr if isinstance(made, gp.LinExpr) else model.addQConstr
                self._rows[r] = add(made, GRB.EQUAL if region.equal[r] else GRB.LESS_EQUAL, region.side[r])
        model.update()

    def _load_region(self, region: Region) -> None:
        model = self.model
        loaded = self._loaded
        self._set("LB", region.lower, loaded.lower)
        self._set("UB", region.upper, loaded.upper)
        changed = np.flatnonzero(self._present & ((region.side != loaded.side) | (region.equal != loaded.equal)))
        if len(changed):
            model.setAttr("RHS", self._rows[changed].tolist(), region.side[changed].tolist())
            model.setAttr("Sense", self._rows[changed].tolist(), np.where(region.equal[changed], "=", "<").tolist())
        if len(new := np.flatnonzero(~self._present & (region.side < np.inf))):
            self._rows[new] = self.program.add_matrix(self.system.matrix[new], region.side[new], region.equal[new])
            self._present[new] = True
        model.update()
        self._loaded = region

    def _load_cuts(self, cuts: list[Row], needed: int) -> None:
        room = self.run.most_rows(len(self._rows) + len(cuts)) - len(self._rows)
        wanted = {id(cut): cut for cut in cuts[: max(room, needed)]}
        self.program.remove([self._cuts.pop(key)[1] for key in self._cuts.keys() - wanted.keys()])
        for key, cut in wanted.items():
            if key not in self._cuts:
                self._cuts[key] = cut, self.program.add(cut)
        self.model.update()

    def _set(self, attribute: str, new: np.ndarray, old: np.ndarray) -> None:
        if len(changed := np.flatnonzero(new != old)):
            self.model.setAttr(attribute, self.program.pick(changed), new[changed].tolist())
