"""Searching the plans of a knapsack interdiction, with tables of growing size.

The first table is coarse, and settles small games. Then come exact ones, each for the plans that are within some gap of
the lowest bound. If memory runs out before the gap does, the value function method goes on from the incumbent.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from gbilevel._modeling.methods import value_function
from gbilevel._modeling.methods.base import Method, Task
from gbilevel._modeling.methods.knapsack.critical import CriticalItems
from gbilevel._modeling.methods.knapsack.items import Knapsack, recognised
from gbilevel._modeling.methods.knapsack.tables import Table
from gbilevel._modeling.standard_form.form import StandardForm

_COARSE = (3_000_000, 40_000_000, 400_000_000)  # cells
_CELLS_A_NODE = 10_000  # which take about as long
_LEAST_NODES = 1000
_MOST_NODES = 300_000
_FINE = 0.15  # of the mean weight: with a step up to this, a coarse table is nearly as good as an exact one
_FIRST_GAP = 4
_FIRST_ROOM = 8  # of the heaviest items
_MOST_CELLS = 200_000_000_000  # that are not kept; it takes a few minutes
_MOST_BYTES = 2_500_000_000
_MOST_BUDGET_CELLS = 200_000_000


def _objection(form: StandardForm) -> str | None:
    return None if recognised(form) else "it is not zero-sum interdiction of a binary knapsack under one budget"


class _Search:
    """Values here are the follower's profits, which are whole."""

    def __init__(self, task: Task, sack: Knapsack) -> None:
        self.sack = sack
        self.evaluator = task.evaluator
        self.run = task.run
        self.floor = 0  # no plan is worth less
        self._coarse = list(_COARSE)

    @property
    def record(self) -> int:
        """Only a plan that is worth less is of interest."""
        return math.ceil(min(-self.run.tracker.cutoff / self.sack.stake, sum(self.sack.profits) + 1))

    @property
    def done(self) -> bool:
        return self.floor >= self.record

    def solve(self) -> None:
        self._evaluate(())
        self._coarse_tables(_COARSE[0])
        if not self.done and len(self.sack.profits) * self.sack.budget <= _MOST_BUDGET_CELLS:
            self._exact_tables()
        self._coarse_tables(math.inf)

    def _coarse_tables(self, most_cells: float, most_step: float = math.inf) -> None:
        while self._coarse and self._coarse[0] <= most_cells and not self.done:
            table = Table.coarse(self.sack, self.record, self._coarse[0])
            if table.weight_step > most_step:
                return
            self._coarse.pop(0)
            table.fill(self.run)
            self._explore(table, math.inf)

    def _exact_tables(self) -> None:
        """Narrow windows give a good plan. The first stage alone of the table for all better ones mostly proves it."""
        sack = self.sack
        self._evaluate(_most_profit(sack))  # it is at least as good as any plan under which all fits
        critical = CriticalItems(sack, self.run, self.record)
        self._evaluate(critical.plan())
        lowest = math.ceil(critical.bounds.min(initial=self.record))
        self._raise_floor(lowest)
        gap = _FIRST_GAP
        room = _FIRST_ROOM * max(sack.weights, default=0)
        while not self.done:
            beyond = min(lowest + gap, self.record)
            table = Table(sack, self.record, critical.windows(beyond - 1, room))
            last = beyond == self.record and room >= sack.capacity
            if table.bytes() <= _MOST_BYTES:
                table.fill(self.run)
                self._explore(table, beyond, _MOST_NODES if last else _LEAST_NODES)
            if last or self.done:
                return
            room = 2 * room + 1
            gap *= 4
            table = Table(sack, self.record, critical.windows(self.record - 1, room))
            self._coarse_tables(table.size / 4, _FINE * sum(sack.weights) / len(sack.weights))
            self._coarse_tables(table.size / 20)
            if table.size > _MOST_CELLS or table.bytes(keep=False) > _MOST_BYTES or self.done:
                return
            table.fill(self.run, keep=False)
            self._raise_floor(table.root)

    def _raise_floor(self, floor: int) -> None:
        self.floor = max(self.floor, floor)
        self.run.tracker.tighten(-self.sack.stake * self.floor)

    def _evaluate(self, items: Iterable[int]) -> None:
        switches = [self.sack.switches[k] for k in items]
        self.evaluator.evaluate(np.isin(self.evaluator.form.linking, switches).astype(float))

    def _explore(self, table: Table, beyond: float, nodes: int = _LEAST_NODES) -> None:
        """Depth first, the lower bound first. The table's windows hold all plans that are worth less than `beyond`."""
        sack = self.sack
        empty = np.zeros(sack.capacity + 1, np.int32)
        stack = [(table.least(0, sack.budget, empty, 0), 0, sack.budget, empty, 0, tuple[int, ...]())]
        cap = min(table.cap, self.record)
        for node in range(max(nodes, table.size // _CELLS_A_NODE) + 1):
            if node % 200 == 0 or not stack:
                self.run.clock.check()
                self.run.tracker.count(nodes=200 if node else 0)
                self._raise_floor(int(min(cap, beyond, *(entry[0] for entry in stack))))
            if not stack:
                return
            least, i, budget, packed, left, switched = stack.pop()
            if max(least, self.floor) >= cap:
                continue
            if i == len(sack.profits):
                if packed[-1] < self.record:
                    self._evaluate(switched)
                    cap = min(cap, self.record)
                continue
            taken = packed.copy()
            weight = sack.weights[i]
            if weight <= sack.capacity:
                np.maximum(packed[weight:], packed[: len(packed) - weight] + sack.profits[i], out=taken[weight:])
            children = [(budget, taken, left + weight, switched)]
            if sack.prices[i] <= budget:
                children.append((budget - sack.prices[i], packed, left, (*switched, i)))
            entries = [(max(least, table.least(i + 1, *child[:3])), i + 1, *child) for child in children]
            stack += sorted(entries, key=lambda entry: -entry[0])


def _most_profit(sack: Knapsack) -> list[int]:
    """The items of most profit that the budget can switch off."""
    best = np.zeros(sack.budget + 1, np.int64)
    gains = []
    for profit, price in zip(sack.profits, sack.prices):
        with_it = best[: max(len(best) - price, 0)] + profit
        gains.append(with_it > best[price:])
        np.maximum(best[price:], with_it, out=best[price:])
    left = sack.budget
    chosen = []
    for k in reversed(range(len(gains))):
        if sack.prices[k] <= left and gains[k][left - sack.prices[k]]:
            left -= sack.prices[k]
            chosen.append(k)
    return chosen


def _solve(task: Task) -> None:
    sack = recognised(task.form)
    assert sack is not None
    search = _Search(task, sack)
    search.solve()
    if search.done:
        return task.run.tracker.tighten(-math.inf)
    task.run.tracker.ran(value_function.METHOD.name)
    value_function.METHOD.solve(task)


METHOD = Method("knapsack", _objection, _solve, has_master=False, takes_hooks=False)
