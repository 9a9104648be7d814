"""Bounds on the leader's profit from one stored reply z, for the games with costs.

Each bound is a table: the profit of a plan x is at most

    constant + sum over customers of (the largest table[i, j] over i in x) - cost of x.

*Adding z.* An optimal follower gains nothing by opening z as well, so the customers that the leader
holds would pay z at most its cost g(z). For any weight w >= 0, the leader's income is therefore at
most w g(z) plus, for each customer that it can hold, its income less w times what z would earn
from it. In the dynamic game the worst period is at most the average of the periods.

*Swapping to z.* Where both firms earn the same from a customer at every site, the follower's own
reply is at least as profitable as z. So the leader's income is at most what x keeps against z, plus
g(z), less what the follower really spends: at least the cheapest site, unless it stays out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arena import Arena
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import padded


class Tables(NamedTuple):
    values: np.ndarray  # float32: slots, sites, customers of a block
    constant: np.ndarray
    discount: np.ndarray  # the cheapest site, for a swap bound
    everything: np.ndarray  # bonus plus all income: what the leader has if the follower stays out
    queue: np.ndarray  # slots, most useful first
    size: np.ndarray  # how many are in use
    holdable: np.ndarray  # customers by sites: the most that a customer held there can pay; else 0
    sites: np.ndarray  # working memory, as are the next two
    sums: np.ndarray
    now: np.ndarray
    symmetric: bool  # the swap bound applies


def make_tables(game: Game, holdable: np.ndarray, symmetric: bool) -> Tables:
    width = padded(game.widest_block)
    slots = int(np.clip(tuning.POOL_BYTES // (4 * game.sites * width), 2, tuning.TABLES))
    return Tables(
        values=np.empty((slots, game.sites, width), np.float32),
        constant=np.zeros(slots),
        discount=np.zeros(slots),
        everything=np.zeros(slots),
        queue=np.arange(slots),
        size=np.zeros(1, np.int64),
        holdable=np.ascontiguousarray(holdable),
        sites=np.empty(game.sites, np.uint32),
        sums=np.empty((2, max(width, game.sites))),
        now=np.empty(width, np.float32),
        symmetric=symmetric,
    )


@helper
def _claim(tables: Tables) -> int:
    """The least useful slot, moved towards the front."""
    queue = tables.queue
    last = min(tables.size[0], len(queue) - 1)
    tables.size[0], slot = last + 1, queue[last]
    for place in range(last, min(last, 3), -1):
        queue[place] = queue[place - 1]
    queue[min(last, 3)] = slot
    for site in range(tables.values.shape[1]):
        for j in range(tables.values.shape[2]):
            tables.values[slot, site, j] = 0
    return slot


@helper
def _weight(arena: Arena, tables: Tables, first: int, plan: np.ndarray, when: np.ndarray, cost: float) -> float:
    """Of a few weights, the one that gives the lowest bound at `plan`."""
    low, high = arena.start[first], arena.start[first + arena.span]
    wide = 0xFFFF if arena.follower_income.shape[1] > 1 else 0
    ours, theirs = tables.sums[0], tables.sums[1]
    all_ours, all_theirs = 0.0, 0.0
    for period in range(arena.span):
        for j in range(arena.start[first + period], arena.start[first + period + 1]):
            ours[j - low] = theirs[j - low] = 0.0
            for place in range(len(plan)):
                site = arena.order[j, place]
                if plan[site]:
                    ours[j - low] = tables.holdable[j, site]
                    break
                if when[site] <= period:
                    theirs[j - low] = max(theirs[j - low], arena.follower_income[j, site & wide])
            if ours[j - low] > 0 and theirs[j - low] > 0:
                all_ours, all_theirs = all_ours + ours[j - low], all_theirs + theirs[j - low]
    best, lowest = 0.0, np.inf
    for factor in (1.0, 1.25, 0.8, 1.6, 0.6, 2.0):
        weight = factor * all_ours / all_theirs if all_theirs > 0 else 1.0
        bound = weight * cost
        for j in range(high - low):
            bound += max(ours[j] - weight * theirs[j], 0.0)
        if bound < lowest:
            best, lowest = weight, bound
    return best


@helper
def store_reply(
    arena: Arena, tables: Tables, block: int, plan: np.ndarray, when: np.ndarray, entry_slack: float
) -> None:
    """Add the bounds of the reply `when`, which answered `plan` in `block`."""
    first, span, sites = block * arena.span, arena.span, len(plan)
    low = arena.start[first]
    wide = 0xFFFF if arena.follower_income.shape[1] > 1 else 0
    cost, allowance, cheapest = 0.0, 0.0, np.inf
    for site in range(sites):
        cheapest = min(cheapest, arena.follower_cost[first, site])
        if when[site] < span:
            cost += arena.follower_cost[first + when[site], site]
            allowance += max(arena.follower_cost[first + when[site], site] + entry_slack, 0.0)
    weight, slot = _weight(arena, tables, first, plan, when, allowance), _claim(tables)
    tables.constant[slot], tables.discount[slot] = weight * allowance / span, 0.0
    for period in range(span):
        tables.constant[slot] += arena.bonus[first + period] / span
        for j in range(arena.start[first + period], arena.start[first + period + 1]):
            theirs = 0.0
            for place in range(sites):
                site = arena.order[j, place]
                tables.values[slot, site, j - low] = max(tables.holdable[j, site] - weight * theirs, 0.0) / span
                if when[site] <= period:
                    theirs = max(theirs, arena.follower_income[j, site & wide])
    if tables.symmetric and cost > 0:
        slot = _claim(tables)
        tables.constant[slot], tables.discount[slot] = (
            arena.bonus[first] + cost + arena.tie * (entry_slack > 0),
            cheapest,
        )
        tables.everything[slot] = arena.bonus[first]
        for j in range(low, arena.start[first + 1]):
            tables.everything[slot] += arena.income[j, 0]
            for place in range(sites):
                site = arena.order[j, place]
                tables.values[slot, site, j - low] = arena.income[j, 0]
                if when[site] == 0:
                    break
