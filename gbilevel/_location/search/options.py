"""The follower's problem against one plan as a list of options, and a local search over them.

An option is a site and the period in which it opens: number `period * sites + site`. It has a cost,
and entries (customer, income) for the customers that it would win from the leader.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.search.arena import Arena
from gbilevel._location.search.jit import helper


class Options(NamedTuple):
    start: np.ndarray
    customer: np.ndarray
    income: np.ndarray
    cost: np.ndarray  # infinite where the option does not exist
    base: np.ndarray  # by customer: what the existing stores earn


@helper
def list_options(arena: Arena, first: int, plan: np.ndarray) -> Options:
    order, rank, offer, rivals = arena.order, arena.rank, arena.follower_income, arena.rivals
    sites, span, low = len(plan), arena.span, arena.start[first]
    customers = arena.start[first + span] - low
    wide = -1 if offer.shape[1] > 1 else 0
    cost = np.empty(span * sites)
    for period in range(span):
        for site in range(sites):
            taken = plan[site] or rivals[site]
            cost[period * sites + site] = np.inf if taken else arena.follower_cost[first + period, site]
    start = np.zeros(span * sites + 2, np.int64)
    depth = np.empty(customers, np.int64)
    base = np.zeros(customers)
    for period in range(span):
        for j in range(arena.start[first + period], arena.start[first + period + 1]):
            place = 0
            while place < sites and not plan[order[j, place]]:
                place += 1
            depth[j - low] = place if place == sites else rank[j, order[j, place]]
            for place in range(depth[j - low]):
                site = order[j, place]
                if rivals[site]:
                    base[j - low] = max(base[j - low], offer[j, site & wide])
                for option in range(site, (period + 1) * sites, sites):
                    start[option + 2] += 1
    for option in range(span * sites):
        start[option + 2] += start[option + 1]
    customer = np.empty(start[-1], np.uint32)
    income = np.empty(start[-1])
    for period in range(span):
        for j in range(arena.start[first + period], arena.start[first + period + 1]):
            for place in range(depth[j - low]):
                site = order[j, place]
                for option in range(site, (period + 1) * sites, sites):
                    entry = start[option + 1]
                    customer[entry], income[entry] = j - low, offer[j, site & wide]
                    start[option + 1] += 1
    return Options(start, customer, income, cost, base)


@helper
def local_search(
    options: Options, chosen: np.ndarray, count: int, room: int, tie: float
) -> tuple[int, float, int]:
    """Improve `chosen[:count]` by adding, dropping and swapping. Returns the count, profit and work.

    With each customer's best and second-best income at hand, one pass over an option's entries
    prices all its swaps (Whitaker's fast interchange).
    """
    start, customer, income, cost, base = options
    best, second = np.empty(len(base)), np.empty(len(base))
    owner = np.empty(len(base), np.int64)  # a place in `chosen`; `room` stands for nobody
    loss, saved = np.empty(room + 1), np.empty(room + 1)
    option, idle, work = 0, 0, 0
    while True:
        for j in range(len(base)):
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
        for j in range(len(base)):
            profit += best[j]
            loss[owner[j]] += best[j] - second[j]
        work += 4 * len(base)
        leaving = -1
        for slot in range(count):
            if loss[slot] < 0 and (leaving < 0 or loss[slot] < loss[leaving]):
                leaving = slot
        if leaving >= 0:
            count -= 1
            chosen[leaving], idle = chosen[count], 0
            continue
        while idle < len(cost) and leaving < 0:
            option, idle = option + 1 if option + 1 < len(cost) else 0, idle + 1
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
