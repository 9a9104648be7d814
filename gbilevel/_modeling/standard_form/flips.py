"""A binary plan as flips from a base, and what the leader's linear rows allow of them."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE
from gbilevel._modeling.problem.problem import signed_rows
from gbilevel._modeling.standard_form.form import StandardForm


class Flips:
    """In the `base` plan, each binary has the value that takes less of the leader's own rows."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        linking = form.linking
        rows = ~form.own & ~form.coupling & ~form.quadratic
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
        return int((fit * np.arange(1, len(self.base) + 1)).max(axis=1, initial=0).min(initial=len(self.base)))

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
