"""Improving steps as rows, after Wang and Xu, "The watermelon algorithm for the bilevel integer linear programming
problem".

It assumes one linear follower with binaries alone, whose costs and rows are whole. A *step* flips some of them, and
lowers the cost. At an optimal reply, in either stance, something blocks it: one of its binaries is there already, or a
row has less slack than the step needs.
"""

from __future__ import annotations

import numpy as np

from gbilevel._modeling.cuts.disjunctions import Disjunction, Threshold
from gbilevel._modeling.lower_level.follower import Follower
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import signed_rows
from gbilevel._modeling.standard_form.form import StandardForm

_STEPS_A_POINT = 8


def has_whole_steps(form: StandardForm) -> bool:
    if len(form.followers) != 1 or form.nonlinear or form.delicate:
        return False
    (follower,) = form.followers
    whole = form.integer[follower.linking].all() and not (form.matrix[follower.rows].data % 1).any()
    bounded = np.isfinite(form.upper - form.lower)[form.moving].all()
    return bool(whole and bounded and follower.gridded and form.binary[follower.columns].all())


class Steps:
    """Those that are `known`, each as what keeps a master's reply from taking it."""

    def __init__(self, follower: Follower) -> None:
        form = follower.form
        self.follower = follower
        self.form = form
        self.cost = follower.problem.cost.coefficients(form.size)
        self._rows = signed_rows(form.matrix, form.own, form.own & form.equal)
        self._sides = np.floor(np.r_[form.side[form.own], -form.side[form.own & form.equal]] + 1e-9)
        lower, upper = (np.where(form.moving, end, 0.0) for end in (form.lower, form.upper))
        self._least = self._rows.maximum(0) @ lower + self._rows.minimum(0) @ upper
        self._least = np.where(
            np.r_[form.equal[form.own], [True] * (form.own & form.equal).sum()], self._sides, self._least
        )
        starts = self._rows.indptr
        self._totals = [
            Polynomial.linear(self._rows.indices[first:last], self._rows.data[first:last])
            for first, last in zip(starts, starts[1:])
        ]
        self.known: dict[bytes, Disjunction] = {}

    def add_singles(self) -> None:
        for k in np.flatnonzero(self.cost).tolist():
            self.add(-np.sign(self.cost) * (np.arange(len(self.cost)) == k))

    def add(self, step: np.ndarray) -> bool:
        """Returns whether it is new, and can ever be taken."""
        uses = self._rows @ step
        levels = self._sides - uses + 1
        rows = np.flatnonzero(uses > 0)
        key = (step + 0.0).tobytes()
        if key in self.known or (levels <= self._least)[rows].any():
            return False
        ways = [Threshold(self._totals[r], levels[r], self._least[r]) for r in rows]
        self.known[key] = Disjunction(ways, Polynomial.dense(-step, 1 - (step < 0).sum()))
        return True

    def learn(self, point: np.ndarray) -> int:
        """Add short steps that this point's reply can take, with no binary in common. Returns how many are new."""
        follower = self.follower
        here = point[follower.columns]
        weights = np.zeros(len(here))
        weights[follower.integers] = 1 - 2 * here[follower.integers]
        region = follower.region(here[follower.linking])
        count = 0
        for _ in range(_STEPS_A_POINT):
            if (better := follower.plainest(region, self.cost @ point - 1, weights)) is None:
                break
            step = np.zeros(self.form.size)
            step[follower.columns] = better - here
            count += self.add(step)
            region = region.fixing(better != here, here)
        return count
