"""A reply made for one node of the search, against the leader's fractional choice there."""

from __future__ import annotations

import numpy as np

from gbilevel._location.followers.compiled.options import local_search
from gbilevel._location.kernels.arrays import BASE, CHOSEN, COST, OWNER, GameArrays, Scratch
from gbilevel._location.kernels.jit import helper


@helper
def answer_guess(
    arrays: GameArrays, scratch: Scratch, plan: np.ndarray, guess: np.ndarray, when: np.ndarray, lost: float
) -> tuple[float, int]:
    """Improve the reply `when` against `plan` and fractions of further sites. Returns its take and the work.

    A site wins the part of a customer that the fractions at better sites leave, less the share `lost` of the
    fraction at the site itself. That is below 1 if the caller will put a substitute in its place.
    """
    start, customer, income, order = scratch.start, scratch.customer, scratch.income, arrays.order
    cost, base, depth, chosen = (
        scratch.reals[COST],
        scratch.reals[BASE],
        scratch.wholes[OWNER],
        scratch.wholes[CHOSEN],
    )
    sites, count, wide = len(plan), 0, 0xFFFF if arrays.income.shape[1] > 1 else 0
    start[0] = start[1] = 0
    for site in range(sites):
        cost[site], start[site + 2] = np.inf if plan[site] or arrays.rivals[site] else arrays.follower_cost[0, site], 0
        if when[site] == 0 and cost[site] == 0:
            chosen[count], count = site, count + 1
        when[site] = not arrays.rivals[site]
    for j in range(len(order)):
        ranking, place, rest = order[j], 0, 1.0
        while place < sites and not plan[ranking[place]] and rest > guess[ranking[place]] + 0.02:
            if wide and arrays.income[j, ranking[place]] == 0:  # it is out of reach, and so are the rest
                break
            start[ranking[place] + 2] += 1
            rest, place = rest - guess[ranking[place]], place + 1
        depth[j] = place
    for site in range(sites):
        start[site + 2] += start[site + 1]
    for j in range(len(order)):
        ranking, rest, base[j] = order[j], 1.0, 0.0
        for place in range(depth[j]):
            site = ranking[place]
            worth = (rest - lost * guess[site]) * arrays.demand[j]
            customer[start[site + 1]], income[start[site + 1]] = j, worth
            start[site + 1] += 1
            rest, base[j] = rest - guess[site], max(base[j], worth * arrays.rivals[site])
    count, taken, work = local_search(
        scratch, sites, len(order), count, arrays.quota, 1e-4 * arrays.follower_total, arrays.stop
    )
    for slot in range(count):
        when[chosen[slot]] = 0
    return taken, work + 2 * start[sites]
