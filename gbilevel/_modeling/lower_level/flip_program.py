"""The followers' linear program, in a form in which a binary is quick to flip."""

from __future__ import annotations

from contextlib import ExitStack

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import row
from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.reformulation.builder import as_row
from gbilevel._modeling.standard_form.flips import Flips
from gbilevel._modeling.standard_form.settings import new_program


class FlipProgram:
    """A row with a binary is there for both of its values, with columns for the excess. So a flip only moves bounds."""

    def __init__(
        self,
        flips: Flips,
        run: Run,
        models: ExitStack,
        cost: np.ndarray,
        gain: np.ndarray | None,
        coupled: bool = False,
    ) -> None:
        """It maximises `gain`; without one, it minimises the strain. With `coupled`, the leader's rows hold too."""
        form = flips.form
        self.run = run
        self.model = models.enter_context(run.new_model("follower"))
        program = new_program(self.model, run, form, relaxed=True)
        self.model.Params.FeasibilityTol = tolerances.FEASIBLE / 10
        self.model.Params.DualReductions = 0
        self.model.Params.Method = 1
        rows = form.own | (form.coupling & coupled)
        plain = rows & ~flips.linked
        program.add_matrix(form.matrix[plain], form.side[plain], form.equal[plain])
        self._cost = program.add(row((cost, np.arange(form.size)), upper=0))
        excesses = []  # each a column, its binary's place, and whether it is the flipped row's
        for r, (place,) in flips.switches.items():
            body = form.constraint(r).body
            for flipped in (0, 1) if rows[r] else ():
                signs = (-1, 1)[: 1 + bool(form.equal[r])]
                columns = [program.add_column(0.0, np.inf if flipped else 0.0, GRB.CONTINUOUS) for _ in signs]
                given = body.given({int(form.linking[place]): abs(flips.base[place] - flipped)})
                program.add(as_row(given.add(Polynomial.linear(columns, signs))), "=" if form.equal[r] else "<")
                excesses += [(column, place, flipped) for column in columns]
        columns, places, kinds = np.array(excesses, int).reshape(-1, 3).T
        self._variables = np.array(program.pick(columns), object)
        self._places = places
        self._flipped = kinds > 0
        self._binding = ~self._flipped
        self._weighed = np.zeros(len(places), bool)
        program.maximise((np.zeros(form.size) if gain is None else gain, np.arange(form.size)))

    def solve(self, flipped: np.ndarray, most_cost: float, free: np.ndarray | None = None) -> int:
        """Returns Gurobi's status. The strain that counts is that of the `free` binaries."""
        binding = flipped[self._places] == self._flipped
        self._set("UB", binding != self._binding, np.where(binding, 0.0, np.inf))
        self._binding = binding
        if free is not None and free.any():
            weighed = free[self._places] & self._flipped
            self._set("Obj", weighed != self._weighed, -1.0 * weighed)
            self._weighed = weighed
        self._cost.RHS = most_cost
        return self.run.optimize(self.model)

    def _set(self, attribute: str, changed: np.ndarray, values: np.ndarray) -> None:
        self.model.setAttr(attribute, self._variables[changed].tolist(), values[changed].tolist())

    @property
    def value(self) -> float:
        return self.model.ObjVal

    def strain(self, free: np.ndarray) -> np.ndarray:
        """By binary, if it is free: by how much the reply would break its rows after a flip."""
        asked = free[self._places] & self._flipped
        excess = np.array(self.model.getAttr("X", self._variables[asked].tolist()) if asked.any() else [])
        return np.bincount(self._places[asked], excess * (excess > tolerances.FEASIBLE / 10), len(free))
