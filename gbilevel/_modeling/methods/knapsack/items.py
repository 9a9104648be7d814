"""Recognising zero-sum interdiction of a binary knapsack under one budget, in whole numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._modeling.cuts.interdiction import recognise
from gbilevel._modeling.standard_form.form import StandardForm

_LARGEST_CAPACITY = 50_000  # each node has an array this long


class Knapsack(NamedTuple):
    """The items, best first, in whole numbers."""

    profits: list[int]
    weights: list[int]
    prices: list[int]  # of switching an item off
    switches: list[int]
    capacity: int
    budget: int
    stake: float  # the leader's loss for a unit of the follower's profit


def recognised(form: StandardForm) -> Knapsack | None:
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
    return Knapsack(
        [int(-found.cost[k]) for k in items],
        [int(weights[k]) for k in items],
        [int(prices[switch_of[k]]) if k in switch_of else 2 * budget + 2 for k in items],
        [switch_of.get(k, -1) for k in items],
        int(found.sides[0]),
        budget,
        stake,
    )
