"""Bounds on the leader's profit from one stored reply z, for the games with costs.

Each bound is a table: the profit of a plan x is at most

    constant + sum over customers of (the largest table[i, j] over i in x) - cost of x.

*Adding z.* An optimal follower gains nothing by opening z as well, so the customers that the leader
holds would pay z at most its cost g(z). For any weight w >= 0, the leader's income is therefore at
most w g(z) plus, for each customer that it can hold, its income less w times what z would earn
from it. Where sites last, the worst period is at most the average of the last few, in which z opens.

*Swapping to z.* Where both firms earn the same from a customer at every site, the follower's own
reply is at least as profitable as z. So the leader's income is at most what x keeps against z, plus
g(z), less what the follower really spends: at least the cheapest site, unless it stays out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import GameArrays
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import (
    SHORTS,
    excess,
    high_half,
    larger,
    load,
    shorts,
    smaller,
    store,
    times,
    where_above,
)
from gbilevel._location.methods.search.costs.incomes import IncomeTables, gain, marked

_ONE = 4096  # a weight of 1, as the kernels' fixed-point numbers have it


class Tables(NamedTuple):
    """For each stored reply: the most that each site can earn against it."""

    values: np.ndarray  # slots, sites, customers: in the income tables' layout, from `low` to `high`
    low: np.ndarray
    high: np.ndarray
    unit: np.ndarray
    constant: np.ndarray
    discount: np.ndarray  # the cheapest site, for a swap bound
    everything: np.ndarray  # bonus plus all income: what the leader has if the follower stays out
    stamp: np.ndarray  # tells a table from an earlier one in its slot; the last entry counts them all
    queue: np.ndarray  # slots, most useful first
    size: np.ndarray  # how many are in use
    sites: np.ndarray  # working memory, as is the next
    rows: np.ndarray
    swaps: bool  # the swap bound applies


def make_tables(game: Game, incomes: IncomeTables, swaps: bool) -> Tables:
    slots = int(np.clip(tuning.POOL_BYTES // incomes.rank.nbytes, 2, tuning.TABLES))
    return Tables(
        np.empty((slots, *incomes.rank.shape), np.int16),
        low=np.zeros(slots, np.int64),
        high=np.zeros(slots, np.int64),
        unit=np.zeros(slots),
        constant=np.zeros(slots),
        discount=np.zeros(slots),
        everything=np.zeros(slots),
        stamp=np.zeros(slots + 1, np.int64),
        queue=np.arange(slots),
        size=np.zeros(1, np.int64),
        sites=np.empty(game.sites, np.int64),
        rows=np.empty((4, incomes.rank.shape[1]), np.int16),
        swaps=swaps,
    )


@helper
def _claim(tables: Tables, low: int, high: int, unit: float, constant: float) -> int:
    """The least useful slot, moved towards the front."""
    queue = tables.queue
    last = min(tables.size[0], len(queue) - 1)
    tables.size[0], slot = last + 1, queue[last]
    for place in range(last, min(last, tuning.NEW_TABLE_PLACE), -1):
        queue[place] = queue[place - 1]
    queue[min(last, tuning.NEW_TABLE_PLACE)] = slot
    tables.stamp[-1] += 1
    tables.stamp[slot], tables.low[slot], tables.high[slot] = tables.stamp[-1], low, high
    tables.unit[slot], tables.constant[slot], tables.discount[slot] = unit, constant, 0.0
    return slot


@helper
def _lured(
    incomes: IncomeTables,
    reply: np.ndarray,
    when: np.ndarray,
    period: int,
    rank: np.ndarray,
    origin: int,
    low: int,
    high: int,
    out: np.ndarray,
) -> None:
    """At least what the reply would earn from each customer, if the leader's favourite had the rank at `origin`."""
    width = incomes.rank.shape[1]
    step, rounding = width if len(incomes.offer) > 1 else 0, shorts(incomes.margin > 0)
    for j in range(low, high, SHORTS):
        limit, best = load(rank, origin + j), shorts(0)
        for site in reply:
            if when[site] <= period:
                best = larger(
                    best, where_above(limit, load(incomes.rank, site * width + j), load(incomes.offer, site * step + j))
                )
        store(out, j, excess(best, rounding))


@helper
def _weigh(row: np.ndarray, weight: int, low: int, high: int, out: np.ndarray) -> None:
    for j in range(low, high, SHORTS):
        store(out, j, high_half(times(load(row, j), shorts(16)), shorts(weight)))


@helper
def _allowance(
    arrays: GameArrays, first: int, start: int, when: np.ndarray, reply: np.ndarray, entry_slack: float
) -> tuple[int, float]:
    """List the reply's new sites that can open from period `start` on. Returns their number, and what they may earn."""
    size, allowance = 0, 0.0
    for site in range(len(when)):
        if when[site] < arrays.span and not arrays.rivals[site]:
            cost = arrays.follower_cost[first + max(when[site], start), site]
            if cost < np.inf:
                reply[size], size, allowance = site, size + 1, allowance + max(cost + entry_slack, 0.0)
    return size, allowance


@helper
def _best_form(
    arrays: GameArrays,
    incomes: IncomeTables,
    tables: Tables,
    first: int,
    plan: np.ndarray,
    when: np.ndarray,
    entry_slack: float,
) -> tuple[int, int]:
    """The first period and the weight that give the lowest bound at `plan`, of a few."""
    span, width = arrays.span, incomes.rank.shape[1]
    top, ours, theirs, weighed = tables.rows[0], tables.rows[1], tables.rows[2], tables.rows[3]
    high = incomes.edge[first + span]
    for j in range(incomes.edge[first], high, SHORTS):
        best, pays = shorts(len(when)), shorts(0)
        for site in plan:
            best = smaller(best, load(incomes.rank, site * width + j))
            pays = larger(pays, load(incomes.holdable, site * width + j))
        store(top, j, best)
        store(ours, j, pays)
    form, lowest, bonus = (0, _ONE), np.inf, 0.0
    for start in range(span - 1, -1, -1):
        size, allowance = _allowance(arrays, first, start, when, tables.sites, entry_slack)
        low, bonus = incomes.edge[first + start], bonus + arrays.bonus[first + start]
        for period in range(start, span):
            _lured(
                incomes,
                tables.sites[:size],
                when,
                period,
                top,
                0,
                incomes.edge[first + period],
                incomes.edge[first + period + 1],
                theirs,
            )
        contested, earned = marked(theirs, 0, ours, low, high), marked(ours, 0, theirs, low, high)
        for factor in (1.0, 1.25, 0.8, 1.6, 0.6):
            weight = int(min(factor * (contested / earned if earned else 1.0) * _ONE + 1, 8 * _ONE - 1))
            _weigh(theirs, weight, low, high, weighed)
            priced = weight / _ONE * allowance / incomes.follower_unit + gain(ours, 0, weighed, low, high)
            bound = (bonus + priced * incomes.unit) / (span - start)
            if bound < lowest:
                form, lowest = (start, weight), bound
            if incomes.alike:
                break
    return form


@helper
def store_addition(
    arrays: GameArrays,
    incomes: IncomeTables,
    tables: Tables,
    first: int,
    plan: np.ndarray,
    when: np.ndarray,
    entry_slack: float,
) -> None:
    """The bound from adding the reply `when`, which answered the sites `plan` in the block at market `first`."""
    start, weight = _best_form(arrays, incomes, tables, first, plan, when, entry_slack)
    size, allowance = _allowance(arrays, first, start, when, tables.sites, entry_slack)
    (sites, width), periods, theirs = incomes.rank.shape, arrays.span - start, tables.rows[2]
    low, high = incomes.edge[first + start], incomes.edge[first + arrays.span]
    constant = weight / _ONE * allowance / incomes.follower_unit * incomes.unit
    for period in range(start, arrays.span):
        constant += arrays.bonus[first + period]
    values = tables.values[_claim(tables, low, high, incomes.unit / periods, constant / periods)]
    for site in range(sites):
        for period in range(start, arrays.span):
            _lured(
                incomes,
                tables.sites[:size],
                when,
                period,
                incomes.rank,
                site * width,
                incomes.edge[first + period],
                incomes.edge[first + period + 1],
                theirs,
            )
        _weigh(theirs, weight, low, high, theirs)
        for j in range(low, high, SHORTS):
            store(values, site * width + j, excess(load(incomes.holdable, site * width + j), load(theirs, j)))


@helper
def store_swap(
    arrays: GameArrays, incomes: IncomeTables, tables: Tables, market: int, when: np.ndarray, entry_slack: float
) -> None:
    (sites, width), barrier = incomes.rank.shape, tables.rows[0]
    low, high, cost, cheapest = incomes.edge[market], incomes.edge[market + 1], 0.0, np.inf
    for j in range(low, high, SHORTS):
        store(barrier, j, shorts(sites))
    for site in range(sites):
        cheapest = min(cheapest, arrays.follower_cost[market, site])
        cost += arrays.follower_cost[market, site] if when[site] == 0 else 0.0
        for j in range(low, high if when[site] == 0 else low, SHORTS):
            store(barrier, j, smaller(load(barrier, j), load(incomes.rank, site * width + j)))
    if cost > 0:
        slot = _claim(
            tables, low, high, incomes.unit, arrays.bonus[market] + cost + (arrays.tie if entry_slack > 0 else 0.0)
        )
        tables.discount[slot], tables.everything[slot] = cheapest, arrays.bonus[market] + arrays.totals[market]
        for site in range(sites):
            for j in range(low, high, SHORTS):
                pays = load(incomes.income, j)
                kept = excess(pays, where_above(load(incomes.rank, site * width + j), load(barrier, j), pays))
                store(tables.values, (slot * sites + site) * width + j, kept)
