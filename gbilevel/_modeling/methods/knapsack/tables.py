"""The bound of Weninger and Fukasawa, "A fast combinatorial algorithm for the bilevel knapsack problem with
interdiction constraints".

The items are taken in turn, best first. A follower that must take or leave each one as it comes, before it sees what
else the leader switches off, earns no more than the true one. Its earnings from item i on, for any budget and
capacity left, are a table by dynamic programming. Add the best packing of the items so far, and that bounds a node.
"""

from __future__ import annotations

import math

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._modeling.methods.knapsack.critical import Windows
from gbilevel._modeling.methods.knapsack.items import Knapsack

_BLOCK = 100_000  # cells that are filled together, in the processor's cache


class Table:
    """For the plans within the windows. A plan that leaves them is worth `cap`, as are all that are worth more.

    The follower's capacity may lie above its window, as it need not take an item. It then forgoes the excess, and so
    only a plan that is outside the window can bring it below.
    """

    def __init__(self, sack: Knapsack, cap: int, windows: Windows, steps: tuple[int, int] = (1, 1)) -> None:
        """With `steps`, prices and weights are in those units. Rounding them down and up only lowers the table."""
        self.sack = sack
        self.cap = cap
        self.price_step, self.weight_step = steps
        ends = np.c_[windows.budget // self.price_step, windows.capacity // self.weight_step]
        self._ends: list[list[int]] = ends.tolist()
        self._sizes = np.maximum(np.diff(ends)[:, ::2] + 1, 0).prod(axis=1)
        self.size = int(self._sizes.sum())
        self._kind = np.uint16 if cap + max(sack.profits, default=0) < 2**16 else np.uint32
        self._cells: list[np.ndarray] = []

    @classmethod
    def coarse(cls, sack: Knapsack, cap: int, most_cells: float) -> Table:
        """For all plans."""
        stages = len(sack.profits) + 1
        side = most_cells / stages
        price_step = math.ceil((sack.budget + 1) / min(max(side / 8, 2), 4096))
        weight_step = math.ceil((sack.capacity + 1) / max(side / (sack.budget // price_step + 1), 2))
        everything = Windows(*(np.tile((0, top), (stages, 1)) for top in (sack.budget, sack.capacity)))
        return cls(sack, cap, everything, (price_step, weight_step))

    def bytes(self, *, keep: bool = True) -> int:
        return (self.size if keep else 2 * int(self._sizes.max())) * np.dtype(self._kind).itemsize

    def fill(self, run: Run, *, keep: bool = True) -> None:
        """Without `keep`, only the first stage is left, and two take memory."""
        sack = self.sack
        shapes = [(max(high - low + 1, 0), max(most - least + 1, 0)) for low, high, least, most in self._ends]
        turns = np.zeros((2, max(map(math.prod, shapes)) * (not keep)), self._kind)
        self._cells = [
            np.zeros(shape, self._kind) if keep else turns[i % 2, : math.prod(shape)].reshape(shape)
            for i, shape in enumerate(shapes)
        ]
        self._cells[-1][:] = 0
        for i in reversed(range(len(sack.profits))):
            low, _, least, _ = self._ends[i]
            weight = -(-sack.weights[i] // self.weight_step)
            price = sack.prices[i] // self.price_step
            short = min(weight, least)  # columns before the window that taking the item leads to
            height = max(_BLOCK // max(shapes[i][1], 1), 1)
            for top in range(0, shapes[i][0], height):
                run.clock.check()
                now = self._cells[i][top : top + height]
                later = self._part(i + 1, low + top, least - short, (len(now), short + now.shape[1]))
                full = weight - short  # columns in which it does not fit
                now[:, :full] = later[:, short:weight]
                fits = now[:, full:]
                np.add(later[:, : fits.shape[1]], sack.profits[i], out=fits)
                np.maximum(fits, later[:, weight:], out=fits)
                np.minimum(now, self._part(i + 1, low + top - price, least, now.shape), out=now)

    def _part(self, i: int, budget: int, capacity: int, shape: tuple[int, ...]) -> np.ndarray:
        """A block of stage i that begins at this budget and capacity, wherever that lies."""
        cells = self._cells[i]
        top = budget - self._ends[i][0]
        left = capacity - self._ends[i][2]
        known = cells[max(top, 0) : max(top + shape[0], 0)]
        inner = known[:, max(left, 0) : max(left + shape[1], 0)]
        if inner.shape == shape:
            return inner
        block = np.full(shape, self.cap, self._kind)
        if known.size:
            rows = block[max(-top, 0) :][: len(known)]
            rows[:, max(-left, 0) :][:, : inner.shape[1]] = inner
            rows[:, max(cells.shape[1] - left, 0) :] = known[:, -1:]
        return block

    @property
    def root(self) -> int:
        return self.least(0, self.sack.budget, np.zeros(self.sack.capacity + 1, np.int32), 0)

    def least(self, i: int, budget: int, packed: np.ndarray, weight: int) -> int:
        """`packed[c]` is the most that the items left before i, which have this `weight`, earn in the capacity c."""
        low, high, least, most = self._ends[i]
        step = self.weight_step
        budget //= self.price_step
        first = max(self.sack.capacity - weight, 0) // step
        if not (low <= budget <= high and least <= first <= most):
            return self.cap
        later = self._cells[i][budget - low, first - least :]
        return int((packed[self.sack.capacity - first * step :: -step][: len(later)] + later).max())
