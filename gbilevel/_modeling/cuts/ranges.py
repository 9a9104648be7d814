"""Bounds that the rows imply. Every big-M here comes from these, never from a guess."""

from __future__ import annotations

import math

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.run import Run
from gbilevel._modeling.form.standard import Standard

_WIDEST = 10**8  # beyond this, Gurobi's tolerances cannot tell neighbouring values apart


class Ranges:
    """Extremes over the linear relaxation of all rows."""

    def __init__(self, form: Standard, run: Run, model: gp.Model) -> None:
        self.form, self.run = form, run
        self.program = form.build(model, run, relaxed=True)
        model.Params.DualReductions = 0

    @property
    def feasible(self) -> bool:
        return self.run.is_feasible(self.program.model)

    def highest(self, coefficients: np.ndarray) -> float:
        form, model, used = self.form, self.program.model, np.flatnonzero(coefficients)
        if not len(used):
            return 0.0
        terms = coefficients[used] * np.where(coefficients > 0, form.most, form.least)[used]
        by_bounds = float(terms.sum() + 1e-14 * abs(terms).sum())
        if form.delicate and math.isfinite(by_bounds):  # sums need no tolerance
            return by_bounds
        unit = abs(coefficients).max() / 1024
        model.setObjective(self.program.expression(form.dense(coefficients / unit)), GRB.MAXIMIZE)
        if self.run.optimize(model) != GRB.OPTIMAL:
            self.run.clock.check()
            return by_bounds
        highest = model.ObjVal * unit
        return min(by_bounds, highest + 1e-6 * (1 + abs(highest)))

    def bound_linking(self) -> bool:
        """Narrow the linking variables to the plans that may beat the record. Returns whether those can be counted."""
        form, record = self.form, self.run.tracker.value
        beats = (
            self.program.add(form.dense(-form.gain, 1e-6 * (1 + abs(record)) - record)) if record > -math.inf else None
        )
        for k in form.linking[(form.upper - form.lower)[form.linking] > 15]:
            unit = (np.arange(form.size) == k).astype(float)
            form.upper[k] = min(form.upper[k], np.floor(self.highest(unit)))
            form.lower[k] = max(form.lower[k], -np.floor(self.highest(-unit)))
        if beats is not None:
            self.program.model.remove(beats)
        return bool((form.upper - form.lower <= _WIDEST)[form.linking].all())
