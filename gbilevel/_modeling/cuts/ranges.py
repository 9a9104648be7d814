"""Bounds that the rows imply. Every big-M of a cut comes from these, never from a guess."""

from __future__ import annotations

import math

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.extraction import expression
from gbilevel._modeling.reformulation.builder import as_row
from gbilevel._modeling.standard_form.bounds import highest
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.settings import new_program

_NARROW = 15  # values of a linking variable that are not worth two linear programs


class Ranges:
    """Extremes over the linear rows. `lower` and `upper` hold the plans that are still of interest."""

    def __init__(self, form: StandardForm, run: Run, model: gp.Model) -> None:
        self.form = form
        self.run = run
        self.lower = form.lower.copy()
        self.upper = form.upper.copy()
        self.program = new_program(model, run, form, relaxed=True)
        linear = ~form.quadratic
        self.program.add_matrix(form.matrix[linear], form.side[linear], form.equal[linear])
        model.Params.DualReductions = 0

    def highest(self, body: Polynomial) -> float:
        form = self.form
        model = self.program.model
        if not body:
            return 0.0
        if products := body.products:
            return self.highest(body.plus(products, -1)) + highest(products, form.least, form.most)
        factors = body.factors
        columns = body.places[:, 1]
        terms = factors * np.where(factors > 0, form.most[columns], form.least[columns])
        by_bounds = float(terms.sum() + tolerances.STORED * abs(terms).sum())
        if form.delicate and math.isfinite(by_bounds):  # sums need no tolerance
            return by_bounds
        unit = abs(factors).max() / 1024
        model.setObjective(expression(body.times(1 / unit), self.program.variables), GRB.MAXIMIZE)
        if self.run.optimize(model) != GRB.OPTIMAL:
            self.run.clock.check()
            return by_bounds
        return min(by_bounds, _eased(model.ObjVal * unit))

    def narrow(self) -> None:
        """Bound the integer linking variables to the plans that may beat the incumbent."""
        form = self.form
        incumbent = self.run.tracker.value
        better = []
        if incumbent > -math.inf and not form.goal.products:
            better.append(self.program.add(as_row(form.goal.times(-1).plus(-_eased(-incumbent)))))
        wide = form.integer & (self.upper - self.lower > _NARROW)
        for k in form.linking[wide[form.linking]].tolist():
            self.upper[k] = min(self.upper[k], np.floor(self.highest(Polynomial.of(k))))
            self.lower[k] = max(self.lower[k], -np.floor(self.highest(Polynomial.of(k, -1))))
        self.program.remove(better)

    @property
    def endless(self) -> list[int]:
        """The integer linking variables with so many values that Gurobi cannot tell neighbours apart."""
        wide = self.form.integer & (self.upper - self.lower > 10 * tolerances.LARGEST_BIG_M)
        return self.form.linking[wide[self.form.linking]].tolist()


def _eased(bound: float) -> float:
    return bound + 100 * tolerances.FEASIBLE * (1 + abs(bound))
