"""A binary plan as flips from a base, and the followers' linear program in a form that is quick to flip."""

from __future__ import annotations

from contextlib import ExitStack
from functools import cached_property
from itertools import combinations

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import row
from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.problem.problem import signed_rows
from gbilevel._modeling.reformulation.builder import as_row
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.settings import new_program


class Flips:
    """In the `base` plan, each binary has the value that takes less of the leader's own rows."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        linking = form.linking
        rows = ~form.own & ~form.coupling
        signed = signed_rows(form.matrix, rows, rows & form.equal)
        matrix = signed[:, linking].toarray()
        sides = np.r_[form.side[rows], -form.side[rows & form.equal]]
        unseen = ~np.isin(np.arange(form.size), linking)
        least, most, usual = (
            np.where(unseen, end, 0.0) for end in (form.least, form.most, np.clip(0.0, form.lower, form.upper))
        )
        self._spare = sides - signed @ usual  # with the leader's other variables at rest
        sides -= signed.maximum(0) @ least + signed.minimum(0) @ most
        once = np.arange(len(sides)) < rows.sum()
        lean = matrix[once].sum(axis=0)
        lean = np.where(form.equal[rows] @ (matrix[once] != 0), abs(lean), lean)
        self.base = 1.0 * (np.where(lean == 0, -form.gain[linking], lean) < 0)
        self._matrix = matrix
        self._uses = matrix * (1 - 2 * self.base)
        self._room = sides - matrix @ self.base + 5 * tolerances.FEASIBLE
        self._refunds = np.minimum(self._uses, 0)
        self.gains = form.gain[linking] * (1 - 2 * self.base)
        self.linked = form.rows_with(np.isin(np.arange(form.size), linking))

    @cached_property
    def switches(self) -> dict[int, list[int]]:
        """By row that has both a reply and binaries in it: their places in a plan."""
        form = self.form
        places = {k: place for place, k in enumerate(form.linking.tolist())}
        rows = np.flatnonzero(self.linked & (form.own | form.coupling)).tolist()
        return {r: [places[k] for k in form.body(r).columns if k in places] for r in rows}

    @property
    def single(self) -> bool:
        return all(len(places) == 1 for places in self.switches.values())

    @property
    def restrict(self) -> bool:
        """Whether each flip only takes replies away."""
        form = self.form
        return all(
            not (form.equal[r] or form.quadratic[r]) and form.body(r)[ONE, form.linking[k]] * (1 - 2 * self.base[k]) > 0
            for r, (k,) in self.switches.items()
        )

    @cached_property
    def most(self) -> int:
        """No plan has more flips."""
        fit = np.sort(self._uses).cumsum(axis=1) <= self._room[:, None]
        return int((fit * np.arange(1, len(self.base) + 1)).max(axis=1).min(initial=len(self.base)))

    def plan(self, flipped: np.ndarray) -> np.ndarray:
        return abs(self.base - flipped)

    def allows(self, flipped: np.ndarray) -> bool:
        """Whether the leader's own rows surely do."""
        return bool((self._matrix @ self.plan(flipped) <= self._spare + tolerances.FEASIBLE).all())

    def within_reach(self, flipped: np.ndarray, free: np.ndarray, count: int) -> np.ndarray:
        """The plans with so many further flips that the leader's rows may allow, as the places of all their flips."""
        further = np.array(list(combinations(np.flatnonzero(free).tolist(), count)), int).reshape(-1, count)
        plans = np.c_[np.tile(np.flatnonzero(flipped), (len(further), 1)), further]
        return plans[(self._uses[:, plans].sum(axis=2) <= self._room[:, None]).all(axis=0)]

    def affordable(self, flipped: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Those of the free flips that the leader's rows do not plainly rule out."""
        room = self._room - self._uses @ flipped - self._refunds @ free
        return free & (self._uses - self._refunds <= room[:, None]).all(axis=0)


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
