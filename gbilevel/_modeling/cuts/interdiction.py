"""Recognising interdiction, and the cut of Fischetti, Ljubić, Monaci and Sinnl for it.

There is one follower, and it is linear. Each linking variable x is binary and only switches follower variables off:
y + u x <= u. It is *monotone* if all other rows still hold when such a y is lowered to zero. Then any reply, less the
items that the leader switches off, is feasible, and the follower's cost is at most

    cost(reply) - sum over items of cost[item] * reply[item] * x[its switch].
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._modeling.problem.problem import signed_rows
from gbilevel._modeling.standard_form.form import StandardForm


class Interdiction:
    """Pairs of an item and its switch, and the follower's other `rows`, which are at most their `sides`."""

    def __init__(
        self, form: StandardForm, items: np.ndarray, switches: np.ndarray, rows: np.ndarray, sides: np.ndarray
    ) -> None:
        self.form = form
        self.items = items
        self.switches = switches
        self.rows = rows
        self.sides = sides
        self.cost = form.followers[0].cost.coefficients(form.size)
        self.stake = form.stake(form.followers[0])
        self.monotone = bool((rows[:, items] >= 0).all())

    def coefficients(self, reply: np.ndarray) -> tuple[np.ndarray, float]:
        """The cut as cost <= constant + coefficients . columns, once the reply is filled up with further items."""
        form = self.form
        reply = reply.copy()
        slack = self.sides - self.rows @ reply
        for item in self.items[np.argsort(self.cost[self.items], kind="stable")]:
            use = self.rows[:, item]
            if self.cost[item] < 0 and reply[item] + 1 <= form.upper[item] and (use <= slack).all():
                reply[item] += 1
                slack = slack - use
        return self.cut(reply)

    def cut(self, reply: np.ndarray) -> tuple[np.ndarray, float]:
        lost = np.maximum(-self.cost * reply, 0)[self.items]
        return np.bincount(self.switches, lost, self.form.size), float(self.cost @ reply)

    def dominance(self) -> Iterator[Row]:
        """In a zero-sum game: x[worse] <= x[better], where the better item is no dearer to switch off.

        If it also earns the follower as much and uses no more of any row, then switching it off
        instead of the other leaves the follower no better reply.
        """
        form = self.form
        items = self.items
        switches = self.switches
        alone = (np.bincount(items)[items] == 1) & (np.bincount(switches)[switches] == 1)
        usable = alone & (form.lower < form.upper)[switches] & form.integer[items] & (self.cost[items] < 0)
        items = items[usable]
        switches = switches[usable]
        ours = form.matrix[~form.own][:, switches].toarray()
        equal = ours[form.equal[~form.own]]
        flaws = np.vstack(
            [self.cost[items], -form.upper[items], self.rows[:, items], ours, -equal, -form.gain[switches]]
        ).T
        beats = np.array([(own <= flaws).all(axis=1) for own in flaws], bool).reshape(len(items), len(items))
        beats &= ~beats.T | np.triu(np.ones_like(beats), 1)  # of equal items, the first
        implied = beats.astype(np.float32) @ beats.astype(np.float32) > 0
        for better, worse in np.argwhere(beats & ~implied):
            yield row((1, switches[worse]), (-1, switches[better]), upper=0)


def recognise(form: StandardForm) -> Interdiction | None:
    """A monotone one."""
    found = switched(form)
    return found if found is not None and found.monotone else None


def switched(form: StandardForm) -> Interdiction | None:
    binary = (form.lower[form.linking] >= 0).all() and (form.upper[form.linking] <= 1).all()
    if len(form.followers) != 1 or form.nonlinear or form.problem.duals or not binary or not len(form.linking):
        return None
    twice = form.own & form.equal
    rows = signed_rows(form.matrix, form.own, twice)
    sides = np.r_[form.side[form.own], -form.side[twice]]
    linked = abs(rows[:, form.linking]).sum(axis=1) > 0
    items = []
    switches = []
    for r in np.flatnonzero(linked):
        columns, values = (part[rows.indptr[r] : rows.indptr[r + 1]] for part in (rows.indices, rows.data))
        if len(columns) != 2 or (values <= 0).any():
            return None
        mine = int(form.theirs[columns[0]])
        item = columns[1 - mine]
        if values[mine] != sides[r] or form.lower[item] != 0 or values[1 - mine] * form.upper[item] > sides[r]:
            return None
        items.append(item)
        switches.append(columns[mine])
    return Interdiction(form, np.array(items), np.array(switches), rows[~linked].toarray(), sides[~linked])
