"""Improving steps as rows, after Wang and Xu, "The watermelon algorithm for the bilevel integer linear programming
problem".

It assumes one linear follower with bounded integers alone, whose costs and rows are whole. A *step* changes some of
them, and lowers the cost. At an optimal reply, in either stance, something blocks it: a bound, or a row that has less
slack than the step needs.
"""

from __future__ import annotations

import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.rows import Program, row
from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.cuts.disjunctions import Disjunction, Threshold
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import signed_rows
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.scaling import extremes

_STEPS_A_POINT = 8
_USE = 3  # moves that are as bad as using up a row's largest entry: the less a step uses, the more points it removes
_NODES = 1000  # for one step, as any will do


def has_whole_steps(form: StandardForm) -> bool:
    if len(form.followers) != 1 or form.nonlinear or form.delicate:
        return False
    (follower,) = form.followers
    whole = form.integer[follower.linking].all() and not (form.matrix[follower.rows].data % 1).any()
    bounded = np.isfinite(form.upper - form.lower)[form.moving].all()
    return bool(whole and bounded and follower.gridded and not len(follower.reals))


class Steps:
    """Those that are `known`, each as what keeps a master's reply from taking it."""

    def __init__(self, form: StandardForm) -> None:
        (follower,) = form.followers
        self._columns = follower.columns
        self.form = form
        self.cost = follower.cost.coefficients(form.size)
        self._rows = signed_rows(form.matrix, form.own, form.own & form.equal)
        self._sides = np.floor(np.r_[form.side[form.own], -form.side[form.own & form.equal]] + 5 * tolerances.FEASIBLE)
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
        if key in self.known or self.cost @ step >= 0 or (levels <= self._least)[rows].any():
            return False
        ways = [Threshold(self._totals[r], levels[r], self._least[r]) for r in rows]
        form = self.form
        flips = step * form.binary
        for k in np.flatnonzero(step - flips).tolist():
            sign = np.sign(step[k])
            near, far = sorted((sign * form.lower[k], sign * form.upper[k]))
            ways.append(Threshold(Polynomial.of(k, sign), far - abs(step[k]) + 1, near))
        self.known[key] = Disjunction(ways, Polynomial.dense(-flips, 1 - (flips < 0).sum()))
        return True

    def learn(self, point: np.ndarray, run: Run) -> int:
        """Add short steps that this point's reply can take, with no variable in common. Returns how many are new."""
        form = self.form
        columns = self._columns
        rows = self._rows[:, columns]
        count = 0
        with run.new_model("step") as model:
            program = Program(model, run)
            room = np.r_[(form.upper - point)[columns], (point - form.lower)[columns]]
            moves = program.add_columns(len(room), upper=room, kind=GRB.INTEGER)
            uses = program.add_columns(len(self._sides), upper=np.maximum(self._sides - self._rows @ point, 0))
            program.add_matrix(sparse.hstack([rows, -rows, -sparse.eye(len(uses))], format="csr"), 0 * self._sides)
            program.add(row((np.r_[self.cost[columns], -self.cost[columns]], moves), upper=-1))
            program.maximise((-1, moves), (-_USE / np.maximum(extremes(rows)[1], 1), uses))
            model.Params.NodeLimit = _NODES
            for _ in range(_STEPS_A_POINT):
                run.optimize(model)
                if not model.SolCount:
                    break
                step = np.zeros(form.size)
                step[columns] = np.subtract(*np.rint(program.solution()[moves]).reshape(2, -1))
                count += self.add(step)
                program.set_bounds(moves[np.tile(step[columns] != 0, 2)], 0, 0)
        return count
