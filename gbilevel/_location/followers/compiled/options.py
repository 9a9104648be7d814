"""The follower's problem against one plan as a list of options, and a local search over them.

An option is a site and the period in which it opens: number `period * sites + site`. It has a cost,
and entries (customer, income) for the customers that it would win from the leader.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.kernels.arrays import BASE, BEST, CHOSEN, COST, LOSS, OWNER, SAVED, SECOND, GameArrays, Scratch
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import raised


@helper
def list_options(arrays: GameArrays, scratch: Scratch, first: int, plan: np.ndarray) -> None:
    """Fill in the entries, the costs (infinite where there is no option), and what existing stores earn."""
    order, rank, offer, rivals = arrays.order, arrays.rank, arrays.follower_income, arrays.rivals
    start, customer, income = scratch.start, scratch.customer, scratch.income
    cost, base, depth = scratch.reals[COST], scratch.reals[BASE], scratch.wholes[OWNER]
    sites, span, low = len(plan), arrays.span, arrays.start[first]
    wide = 0xFFFF if offer.shape[1] > 1 else 0
    start[0] = start[1] = 0
    for period in range(span):
        for site in range(sites):
            taken = plan[site] or rivals[site]
            cost[period * sites + site] = np.inf if taken else arrays.follower_cost[first + period, site]
            start[period * sites + site + 2] = 0
    for period in range(span - 1, -1, -1):
        for site in range(sites if period < span - 1 else 0):  # an option has all entries of the next period's
            start[period * sites + site + 2] = start[(period + 1) * sites + site + 2]
        for j in range(arrays.start[first + period], arrays.start[first + period + 1]):
            ranking, place, earned = order[j], 0, 0.0
            while place < sites and not plan[ranking[place]]:
                place += 1
            depth[j - low] = place if place == sites else rank[j, ranking[place]]
            for place in range(depth[j - low]):
                start[period * sites + ranking[place] + 2] += 1
                if rivals[ranking[place]]:
                    earned = max(earned, offer[j, ranking[place] & wide])
            base[j - low] = earned
    for option in range(span * sites):
        start[option + 2] += start[option + 1]
    for period in range(span):
        ends = start[period * sites + 1 :]
        for j in range(arrays.start[first + period], arrays.start[first + span]):
            ranking, pays = order[j], offer[j]
            for place in range(depth[j - low]):
                site = ranking[place]
                customer[ends[site]], income[ends[site]] = j - low, pays[site & wide]
                ends[site] += 1


@helper
def local_search(
    scratch: Scratch, options: int, customers: int, count: int, room: int, tie: float, stop: np.ndarray
) -> tuple[int, float, int]:
    """Improve the first `count` chosen options by adding, dropping and swapping. Returns the count, profit and work.

    With each customer's best and second-best income at hand, one pass over an option's entries
    prices all its swaps (Whitaker's fast interchange).
    """
    start, customer, income, reals = scratch.start, scratch.customer, scratch.income, scratch.reals
    cost, base, best, second, loss, saved = (
        reals[COST],
        reals[BASE],
        reals[BEST],
        reals[SECOND],
        reals[LOSS],
        reals[SAVED],
    )
    chosen, owner = (scratch.wholes[CHOSEN], scratch.wholes[OWNER])  # an owner is a place in `chosen`, or `room`
    option, idle, work = 0, 0, 0
    while True:
        for j in range(customers):
            best[j], second[j], owner[j] = base[j], base[j], room
        profit = 0.0
        for slot in range(count):
            loss[slot] = -cost[chosen[slot]]
            profit += loss[slot]
            for entry in range(start[chosen[slot]], start[chosen[slot] + 1]):
                j = customer[entry]
                second[j] = max(second[j], min(best[j], income[entry]))
                if income[entry] > best[j]:
                    best[j], owner[j] = income[entry], slot
        for j in range(customers):
            profit += best[j]
            loss[owner[j]] += best[j] - second[j]
        work += 4 * customers
        leaving = -1
        for slot in range(count):
            if loss[slot] < 0 and (leaving < 0 or loss[slot] < loss[leaving]):
                leaving = slot
        if raised(stop):
            return count, profit, work
        if leaving >= 0:
            count -= 1
            chosen[leaving], idle = chosen[count], 0
            continue
        while idle < options and leaving < 0 and not raised(stop):
            option, idle = option + 1 if option + 1 < options else 0, idle + 1
            if cost[option] == np.inf:
                continue
            for slot in range(count):
                saved[slot] = -loss[slot]
            gain = -cost[option]
            for entry in range(start[option], start[option + 1]):
                j = customer[entry]
                gain += max(income[entry] - best[j], 0.0)
                saved[owner[j]] += max(min(income[entry], best[j]) - second[j], 0.0)
            work += start[option + 1] - start[option] + count
            most = tie
            if count < room and gain > most:
                leaving, most = count, gain
            for slot in range(count):
                if gain + saved[slot] > most:
                    leaving, most = slot, gain + saved[slot]
        if leaving < 0:
            return count, profit, work
        chosen[leaving], count, idle = option, max(count, leaving + 1), 0
