"""What one sampled reply says about every plan (Lozano and Smith).

Either the plan makes the reply infeasible, by pushing some row's linking part past a threshold, or
the follower does at least as well as with it.
"""

from __future__ import annotations

import math

import numpy as np
from gurobipy import GRB

from gbilevel._engine.grid import common_unit
from gbilevel._engine.rows import Program, Row, row
from gbilevel._modeling.cuts.costs import Costs
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.replies.evaluator import LOSS, Answer

_WIDEST = 1e6  # a row's linking part is counted in steps if no coefficient is more of them than this
_LARGEST_RELIEF = 1e7  # beyond this a cut is left out, and a sample gets an indicator in place of a big-M


def _grid(coefficients: np.ndarray) -> float:
    """The unit of which whole numbers times these are always multiples; 0 if there is no usable one."""
    unit = common_unit(coefficients)
    return unit if unit and abs(coefficients).max() / unit <= _WIDEST else 0.0


class Samples:
    def __init__(self, form: Standard, ranges: Ranges, costs: Costs) -> None:
        self.form, self.ranges, self.costs = form, ranges, costs
        rows, sides = form.inequalities
        linked = np.flatnonzero(abs(rows[:, form.linking]).sum(axis=1) > 0)
        self.rows, self.sides = rows[linked], sides[linked]
        self._sizes, links = abs(self.rows), self.rows[:, form.linking].toarray()
        units = np.array([_grid(part) for part in links])
        self.gridded, self.units = units > 0, np.where(units > 0, units, 1.0)
        self.links = np.where(self.gridded[:, None], np.rint(links / self.units[:, None]), links)
        ends = self.links * form.lower[form.linking], self.links * form.upper[form.linking]
        self.least, self.most = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
        self._tightened = np.count_nonzero(self.links, axis=1) == 1
        self.kept: list[Answer] = []

    def _levels(self, reply: np.ndarray) -> np.ndarray:
        # The allowance is for rounding in the row's own unit. In steps of a big-M it would be a real amount.
        reply = reply * self.form.theirs
        room = self.sides - self.rows @ reply + 1e-9 + 4e-15 * (abs(self.sides) + self._sizes @ abs(reply))
        return np.where(self.gridded, np.floor(room / self.units) + 1, room - 1e-7)

    def thresholds(self, reply: np.ndarray) -> np.ndarray:
        """By row: the least linking part that makes `reply` infeasible; infinite if no plan gets there.

        Off the grid the reply's own limit stands in, which is weaker and still valid.
        """
        levels = self._levels(reply)
        for r in np.flatnonzero((levels <= self.most) & ~self._tightened):
            part = np.zeros(self.form.size)
            part[self.form.linking] = self.links[r]
            low, high = -self.ranges.highest(-part), self.ranges.highest(part)
            self.least[r] = max(self.least[r], np.ceil(low) if self.gridded[r] else low)
            self.most[r], self._tightened[r] = min(self.most[r], high), True
        return np.where(levels <= self.most, levels, np.inf)

    def binary_cuts(self, answer: Answer, plan: np.ndarray) -> list[Row]:
        """For binary linking variables: the reply stays feasible unless one of a few of them flips."""
        form = self.form
        limits = [limit for limit in self.costs.limits(answer.cost) if limit.relief <= _LARGEST_RELIEF]
        if answer.reply is None or not limits:
            return []
        direction = np.where(plan > form.lower[form.linking], -1.0, 1.0) * (form.upper > form.lower)[form.linking]
        slack = self.thresholds(answer.reply) - self.links @ plan - self.gridded
        push = np.maximum(self.links * direction, 0)[np.isfinite(slack)]
        slack, watched = np.maximum(slack[np.isfinite(slack)], 0), np.zeros(len(plan))
        for k in np.argsort((push / (1 + slack[:, None])).sum(axis=0), kind="stable"):
            if (push[:, k] <= slack).all():
                slack = slack - push[:, k]
            else:
                watched[k] = direction[k]
        return [
            row((1, column), (-relief * watched, form.linking), upper=most - relief * watched @ plan)
            for column, most, relief in limits
        ]

    def covering(self, seen: list[tuple[np.ndarray, Answer]]) -> list[Answer]:
        """A few of the answers whose samples remove most of the points `seen`; none if there are no such."""
        form, points = self.form, np.array([point for point, _ in seen])
        activity, costs = points[:, form.linking] @ self.links.T, points @ form.cost
        removes = np.zeros((len(seen), len(seen)), bool)
        for removed, (_, answer) in zip(removes, seen):
            for r, reply in self._replies(answer):
                if r is None or r == LOSS:
                    better = (
                        costs > answer.cost + 1e-6
                        if r is None
                        else (costs >= answer.cost) & ((points - reply) @ (form.gain * form.theirs) > 1e-6)
                    )
                    removed |= better & (activity < self._levels(reply)).all(axis=1)
        chosen, left = [], np.ones(len(seen), bool)
        while (counts := removes[:, left].sum(axis=1)).max() >= max(3, 0.1 * len(seen)):
            chosen.append(seen[counts.argmax()][1])
            left &= ~removes[counts.argmax()]
        return chosen if (~left).mean() >= 0.5 else []

    def add_to(self, program: Program) -> None:
        """State every kept sample. A binary marks each row and threshold, shared by all samples."""
        replies = [(answer, r, reply) for answer in self.kept for r, reply in self._replies(answer)]
        levels = np.array([self.thresholds(reply) for _, _, reply in replies]).reshape(len(replies), len(self.sides))
        blocked: list[list[int]] = [[] for _ in replies]
        for r, thresholds in enumerate(levels.T):
            steps = np.unique(thresholds[np.isfinite(thresholds)])
            if len(steps):
                marks = program.add_columns(len(steps), kind=GRB.BINARY)
                program.add(row((1, marks), upper=1))
                program.add(
                    row((steps - self.least[r], marks), (-self.links[r], self.form.linking), upper=-self.least[r])
                )
                for k in np.flatnonzero(np.isfinite(thresholds)):
                    blocked[k] += marks[steps >= thresholds[k]].tolist()
        for (answer, harmed, reply), ways in zip(replies, blocked):
            if harmed is None:
                for column, most, relief in self.costs.limits(answer.cost):
                    self._unless(program, ways, row((1, column), upper=most), relief)
            else:
                self._add_tie(program, answer, harmed, reply, ways)

    def _replies(self, answer: Answer) -> list[tuple[int | None, np.ndarray]]:
        assert answer.reply is not None
        # Telling a tie from a better reply needs a grid. Without one, plans are excluded one by one.
        form = self.form
        ties = answer.worst if form.cost_gridded and form.opposition is None and not form.delicate else ()
        return [(None, answer.reply), *ties]

    def _add_tie(self, program: Program, answer: Answer, r: int, reply: np.ndarray, ways: list[int]) -> None:
        """Pessimistic: where the reply is feasible and none is better, the leader must bear it."""
        form = self.form
        (better,) = program.add_columns(1, kind=GRB.BINARY)
        program.model.addGenConstrIndicator(
            program.variables[better], True, program.variables[self.costs.first], "<", answer.cost - 1
        )
        if r == LOSS:
            borne = form.dense(form.gain * form.theirs, form.gain @ (reply * form.theirs))
        else:
            coefficients = form.matrix[[r]].toarray()[0]
            borne = form.dense(coefficients * ~form.theirs, form.side[r] - coefficients @ (reply * form.theirs))
        self._unless(program, [*ways, better], borne, math.inf)

    @staticmethod
    def _unless(program: Program, ways: list[int], inequality: Row, relief: float) -> None:
        """`inequality` holds unless one of the binaries `ways` is set. It is never passed by more than `relief`."""
        if not ways or relief <= _LARGEST_RELIEF:
            program.add(
                Row(inequality.columns + ways, inequality.coefficients + [-relief] * len(ways), inequality.upper)
            )
            return
        (applies,) = program.add_columns(1, kind=GRB.BINARY)
        program.add(row((-1, [applies, *ways]), upper=-1))
        program.model.addGenConstrIndicator(
            program.variables[applies], True, program.expression(inequality), GRB.LESS_EQUAL, inequality.upper
        )
