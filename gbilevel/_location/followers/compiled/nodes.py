"""The steps at one node of the follower's tree. A node is `depth` chosen options and a list of free ones."""

from __future__ import annotations

import numpy as np

from gbilevel._location.followers.compiled import ties
from gbilevel._location.followers.compiled.options import local_search
from gbilevel._location.followers.compiled.pricing import price_options
from gbilevel._location.kernels.arrays import (
    BASE,
    CHOSEN,
    COST,
    LOST,
    REMAINDER,
    SIZES,
    SPENT,
    SURPLUS,
    TOP,
    WHEN,
    GameArrays,
    Scratch,
)
from gbilevel._location.kernels.jit import helper, inlined


@inlined
def value_reply(
    arrays: GameArrays, scratch: Scratch, first: int, plan: np.ndarray, depth: int, width: int
) -> np.ndarray:
    """Put the reply of the first `depth` chosen options in WHEN, and return its remainder."""
    when, remainder = scratch.wholes[WHEN][: len(plan)], scratch.reals[REMAINDER][:width]
    ties.schedule(arrays, scratch.wholes[CHOSEN], depth, when, True)
    ties.leave(arrays, first, plan, when, scratch.wholes[LOST], remainder)
    return remainder


@helper
def first_reply(
    arrays: GameArrays, scratch: Scratch, when: np.ndarray, customers: int, room: int
) -> tuple[int, float, int]:
    """Set up the root, and improve the reply `when` by local search. Returns its size, its profit and the work."""
    sites, cost, count = len(when), scratch.reals[COST], 0
    scratch.reals[SPENT, 0] = 0
    for j in range(customers):
        scratch.earned[0, j], scratch.wholes[LOST, j] = scratch.reals[BASE, j], False
    for site in range(sites):
        if when[site] < arrays.span and cost[when[site] * sites + site] < np.inf and count < room:
            scratch.wholes[CHOSEN, count], count = when[site] * sites + site, count + 1
    return local_search(scratch, sites * arrays.span, customers, count, room, arrays.tie, arrays.stop)


@inlined
def free_all(scratch: Scratch, options: int) -> None:
    size = 0
    for option in range(options):
        if scratch.reals[COST, option] < np.inf:
            scratch.frees[0, size], size = option, size + 1
    scratch.wholes[SIZES, 0] = size


@inlined
def enter(scratch: Scratch, depth: int, customers: int) -> float:
    """The profit of the node's own reply."""
    profit, now, top, lost = (
        -scratch.reals[SPENT, depth],
        scratch.earned[depth],
        scratch.reals[TOP],
        scratch.wholes[LOST],
    )
    for j in range(customers):
        profit += now[j]
        top[j], lost[j] = now[j], False
    return profit


@inlined
def sift(
    scratch: Scratch, depth: int, customers: int, allowed: int, affordable: float, least_surplus: float
) -> tuple[int, int, int, float, float, float]:
    """Keep the free options that cost less than `affordable` and now add at least `least_surplus`.

    An option that loses money now loses more later. Returns their number, their entries, how many can
    be opened, and two bounds on the income less further costs: by their surpluses (with the least that
    counts), and by every customer's top income.
    """
    start, customer, income = scratch.start, scratch.customer, scratch.income
    free, cost, surplus, top = scratch.frees[depth], scratch.reals[COST], scratch.reals[SURPLUS], scratch.reals[TOP]
    listed, entries, cheapest = 0, 0, np.inf
    for slot in range(scratch.wholes[SIZES, depth] if allowed else 0):
        if cost[free[slot]] < affordable:
            free[listed], listed, cheapest = free[slot], listed + 1, min(cheapest, cost[free[slot]])
    if affordable < allowed * cheapest:
        allowed = int(max(affordable, 0) / cheapest)
    bound, least = price_options(scratch, free, listed, allowed, scratch.earned[depth][:customers])
    scratch.wholes[SIZES, depth], size = listed, 0
    for slot in range(listed):
        option = free[slot]
        if surplus[slot] >= least_surplus:
            free[size], surplus[size], size = option, surplus[slot], size + 1
            entries += start[option + 1] - start[option]
            for entry in range(start[option], start[option + 1]):
                top[customer[entry]] = max(top[customer[entry]], income[entry])
    everything = -cheapest
    for j in range(customers):
        everything += top[j]
    return size, entries, allowed, bound, least, everything


@inlined
def priced_start(scratch: Scratch, size: int, least: float, room: int) -> int:
    """Choose the root's options that the prices favour. Returns their number."""
    surplus, count = scratch.reals[SURPLUS], 0
    for slot in range(size):
        if surplus[slot] > 0 and surplus[slot] >= least and count < room:
            scratch.wholes[CHOSEN, count], count = scratch.frees[0, slot], count + 1
    return count


@inlined
def drop_dear(scratch: Scratch, depth: int, size: int, least: float, lead: float) -> tuple[int, int]:
    """Drop the options that would cost the bound more than its `lead`. Returns those left, and the best one's place."""
    free, surplus, kept, pick = scratch.frees[depth], scratch.reals[SURPLUS], 0, 0
    for slot in range(size):
        if lead + min(surplus[slot] - least, 0.0) >= 0:
            free[kept], surplus[kept] = free[slot], surplus[slot]
            pick, kept = kept if surplus[kept] > surplus[pick] else pick, kept + 1
    return kept, pick


@helper
def best_remainder(
    arrays: GameArrays, scratch: Scratch, first: int, plan: np.ndarray, depth: int, size: int, prices: np.ndarray,
    lead: float, top_lead: float, remainder: np.ndarray,
) -> None:  # fmt: skip
    """Below a node where no reply does better than tie: a remainder that the stance likes at least as much as any.

    Pessimistic: that with every free option open. Optimistic: that of the node's own reply, less the
    customers without whom one of the two bounds would lose its lead.
    """
    when, lost, now, top = (
        scratch.wholes[WHEN][: len(plan)],
        scratch.wholes[LOST],
        scratch.earned[depth],
        scratch.reals[TOP],
    )
    ties.schedule(arrays, scratch.wholes[CHOSEN], depth, when, True)
    if arrays.pessimistic:
        ties.schedule(arrays, scratch.frees[depth], size, when, False)
    else:
        for j in range(len(prices)):
            lost[j] = min(lead - prices[j], top_lead - top[j]) + now[j] < 0
    ties.leave(arrays, first, plan, when, lost, remainder)


@inlined
def branch(scratch: Scratch, depth: int, size: int, pick: int, sites: int, span: int, customers: int) -> None:
    """Make the child that opens the free option at `pick`. This node goes on without it."""
    free, below, sizes, earned = scratch.frees[depth], scratch.frees[depth + 1], scratch.wholes[SIZES], scratch.earned
    option = scratch.wholes[CHOSEN, depth] = free[pick]
    free[pick], sizes[depth], sizes[depth + 1] = free[size - 1], size - 1, 0
    for slot in range(size - 1):
        if span == 1 or free[slot] % sites != option % sites:
            below[sizes[depth + 1]] = free[slot]
            sizes[depth + 1] += 1
    scratch.reals[SPENT, depth + 1] = scratch.reals[SPENT, depth] + scratch.reals[COST, option]
    for j in range(customers):
        earned[depth + 1, j] = earned[depth, j]
    for entry in range(scratch.start[option], scratch.start[option + 1]):
        j = scratch.customer[entry]
        earned[depth + 1, j] = max(earned[depth, j], scratch.income[entry])
