"""The method for knapsack interdiction.

It is that of Weninger and Fukasawa, "A fast combinatorial algorithm for the bilevel knapsack problem with
interdiction constraints".

The items are taken in turn, best first. A follower that must take or leave each one as it comes, before it sees what
else the leader switches off, earns no more than the true one. Its earnings from item i on, for any budget and
capacity left, are a table by dynamic programming. Add the best packing of the items so far, and that bounds a node.

Rounding the items' weights up and their prices down only lowers the table, so coarse ones are tried first. If none
gives a proof soon, the value function method goes on from the incumbent.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._modeling.cuts.interdiction import recognise
from gbilevel._modeling.lower_level.evaluator import Evaluator
from gbilevel._modeling.methods import value_function
from gbilevel._modeling.methods.base import Method, Task
from gbilevel._modeling.standard_form.form import StandardForm

_STAGES = (
    (3_000_000, 2_000),
    (40_000_000, 20_000),
    (400_000_000, 300_000),
)  # a table's cells, and the nodes that it gets
_LARGEST_CAPACITY = 50_000  # each node has an array this long


class _Knapsack(NamedTuple):
    """The items, best first, in whole numbers."""

    profits: list[int]
    weights: list[int]
    prices: list[int]  # of switching an item off
    switches: list[int]
    capacity: int
    budget: int
    stake: float  # the leader's loss for a unit of the follower's profit


def _knapsack(form: StandardForm) -> _Knapsack | None:
    ours = ~form.own
    binary = (form.lower[form.moving] == 0).all() and (form.upper[form.moving] == 1).all()
    if not binary or not form.integer[form.moving].all() or ours.sum() != 1 or form.equal.any():
        return None
    found = recognise(form)
    if found is None or len(found.sides) != 1 or not form.followers[0].gridded or (stake := found.stake or 0) <= 0:
        return None
    prices = form.matrix[ours].toarray()[0]
    weights = found.rows[0]
    numbers = np.r_[prices, weights, form.side[ours], found.sides]
    paired = len(set(found.items)) == len(set(found.switches)) == len(found.items)
    if not paired or (form.gain * ~form.theirs).any() or (numbers < 0).any() or (numbers % 1).any():
        return None
    if found.sides[0] > _LARGEST_CAPACITY or abs(found.cost).sum() >= 2**31:
        return None
    switch_of = dict(zip(found.items.tolist(), found.switches.tolist()))
    budget = int(form.side[ours][0])
    items = sorted(np.flatnonzero(found.cost < 0).tolist(), key=lambda k: (weights[k] / -found.cost[k], found.cost[k]))
    return _Knapsack(
        [int(-found.cost[k]) for k in items],
        [int(weights[k]) for k in items],
        [int(prices[switch_of[k]]) if k in switch_of else 2 * budget + 2 for k in items],
        [switch_of.get(k, -1) for k in items],
        int(found.sides[0]),
        budget,
        stake,
    )


def _objection(form: StandardForm) -> str | None:
    return None if _knapsack(form) else "it is not zero-sum interdiction of a binary knapsack under one budget"


class _Table:
    """`cells[i, budget // price_step, capacity // weight_step]`."""

    def __init__(self, sack: _Knapsack, most_cells: float, run: Run) -> None:
        side = most_cells / (len(sack.profits) + 1)
        self.price_step = math.ceil((sack.budget + 1) / min(max(side / 8, 2), 4096))
        budgets = sack.budget // self.price_step + 1
        self.weight_step = math.ceil((sack.capacity + 1) / max(side / budgets, 2))
        self.exact = self.price_step == self.weight_step == 1
        kind = np.uint16 if sum(sack.profits) < 2**16 else np.uint32
        self.cells = np.zeros((len(sack.profits) + 1, budgets, sack.capacity // self.weight_step + 1), kind)
        for i in reversed(range(len(sack.profits))):
            run.clock.check()
            later = self.cells[i + 1]
            now = self.cells[i]
            weight = -(-sack.weights[i] // self.weight_step)
            price = sack.prices[i] // self.price_step
            now[:, :weight] = later[:, :weight]
            if (fits := now.shape[1] - weight) > 0:
                np.add(later[:, :fits], sack.profits[i], out=now[:, weight:])
                np.maximum(now[:, weight:], later[:, weight:], out=now[:, weight:])
            if price < budgets:
                np.minimum(now[price:], later[: budgets - price], out=now[price:])

    def least(self, i: int, budget: int, packed: np.ndarray) -> int:
        """`packed[c]` is the most that the items before i earn in the capacity c."""
        return int((packed[:: -self.weight_step] + self.cells[i, budget // self.price_step]).max())


def _search(sack: _Knapsack, table: _Table, evaluator: Evaluator, most_nodes: int) -> bool:
    """Depth first, the lower bound first. Returns whether it got to the end."""
    tracker = evaluator.run.tracker
    empty = np.zeros(sack.capacity + 1, np.int32)
    stack = [(table.least(0, sack.budget, empty), 0, sack.budget, empty, tuple[int, ...]())]
    for node in range(most_nodes):
        if not stack:
            break
        if node % 200 == 0:
            evaluator.run.clock.check()
            tracker.count(nodes=200 if node else 0)
            tracker.tighten(-sack.stake * min(entry[0] for entry in stack))
        least, i, budget, packed, switched = stack.pop()
        if -sack.stake * least <= tracker.cutoff:
            continue
        if i == len(sack.profits):
            evaluator.evaluate(np.isin(evaluator.form.linking, switched).astype(float))
            continue
        taken = packed.copy()
        weight = sack.weights[i]
        if weight <= sack.capacity:
            np.maximum(packed[weight:], packed[: len(packed) - weight] + sack.profits[i], out=taken[weight:])
        children = [(budget, taken, switched)]
        if sack.prices[i] <= budget:
            children.append((budget - sack.prices[i], packed, (*switched, sack.switches[i])))
        entries = [(max(least, table.least(i + 1, *child[:2])), i + 1, *child) for child in children]
        stack += sorted(entries, key=lambda entry: -entry[0])
    return not stack


def _solve(task: Task) -> None:
    sack = _knapsack(task.form)
    assert sack is not None
    task.evaluator.evaluate(np.zeros(len(task.form.linking)))
    for cells, nodes in _STAGES:
        table = _Table(sack, cells, task.run)
        if _search(sack, table, task.evaluator, _STAGES[-1][1] if table.exact else nodes):
            return task.run.tracker.tighten(-math.inf)
        if table.exact:
            break
    task.run.tracker.ran(value_function.METHOD.name)
    value_function.METHOD.solve(task)


METHOD = Method("knapsack", _objection, _solve, has_master=False, takes_hooks=False)
