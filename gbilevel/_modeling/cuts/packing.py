"""Interdiction cuts from greedy replies, as in Fischetti, Ljubić, Monaci and Sinnl, "Interdiction games and
monotonicity, with application to knapsack problems".

It assumes a monotone interdiction. Then any packing of the items gives a cut, so it needs no follower's solve, and can
be suited to a fractional plan.
"""

from __future__ import annotations

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.cuts.interdiction import Interdiction


class Packer:
    """It packs whole items onto a feasible reply that has none of them."""

    def __init__(self, found: Interdiction, reply: np.ndarray) -> None:
        self.found = found
        self._base = reply.copy()
        self._base[found.items] = 0.0
        items = np.unique(found.items)
        self._items = items[found.cost[items] < 0]
        room = found.sides - found.rows @ self._base
        uses = found.rows[:, self._items]
        self._room: list[float] = room.tolist()
        self._uses = [[(r, use) for r, use in enumerate(column) if use] for column in uses.T.tolist()]
        self._most: list[float] = np.floor(found.form.upper[self._items]).tolist()
        self._worth = -found.cost[self._items] / (1 / np.maximum(room, tolerances.INTEGRAL) @ uses + tolerances.SOLVED)

    def reply(self, values: np.ndarray) -> np.ndarray:
        """The items that a plan leaves most of go first. Those that it switches off fill what is left."""
        found = self.found
        off = np.bincount(found.items, values[found.switches], len(self._base))[self._items]
        room = self._room.copy()
        amounts = [0.0] * len(off)
        for k in np.argsort(self._worth * (np.minimum(off, 1) - 1.001)).tolist():
            amount = self._most[k]
            for r, use in self._uses[k]:
                if use * amount > room[r] and (amount := room[r] // use) <= 0:
                    break
            else:
                amounts[k] = amount
                for r, use in self._uses[k]:
                    room[r] -= use * amount
        reply = self._base.copy()
        reply[self._items] = amounts
        return reply
