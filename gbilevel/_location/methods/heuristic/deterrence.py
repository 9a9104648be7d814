"""Deterrent plans: cheap plans under which no site pays the follower. In large games the best plans are near these.

Finding one is a covering problem, and this is weighted local search, as for set covering (Gao, Yao, Weise and Li, "An
efficient local search heuristic with row weighting for the unicost set covering problem"). The plan always costs
less than the best deterrent so far. Each step opens a site against some profitable entry, a site that would pay,
and closes those that are missed least. An entry weighs more the longer it lasts, which leads out of local optima.

It looks at one market and at no reply, so its plans are only starts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels.arrays import GameArrays
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import (
    LANES,
    SHORTS,
    as_floats,
    floats,
    ints,
    lanes_above,
    load,
    lowest_bit,
    padded,
    plus,
    raised,
    store,
    times,
    total,
    where_above,
)  # fmt: skip
from gbilevel._location.methods.heuristic.annealing import uniform
from gbilevel._location.methods.search.costs.incomes import IncomeTables

FIRST, SECOND = range(2)
_JUMP = 0.3  # of a site's limit: what the smallest entry counts as, so that ending one is worth more than easing two
_GROWTH = 0.03  # of an entry's first weight, at each step that it lasts
_LOOKED_AT = 0.5  # the share of an entry's neighbours that a step tries; the chance keeps the search from cycling


class Deterrent(NamedTuple):
    """Amounts are in the income tables' unit, rows of sites padded."""

    market: int
    state: np.ndarray  # of the random numbers
    near: np.ndarray
    plan: np.ndarray  # with the follower's existing stores, which also keep new ones out
    best: np.ndarray
    best_cost: np.ndarray  # one number: the cost of `best`
    places: np.ndarray  # by customer, in the income tables' layout: the ranks of its FIRST and SECOND open sites
    excess: np.ndarray  # by site: what it would earn beyond its limit; a profitable entry if positive
    exposed: np.ndarray  # by open site and site: what closing the first would add to that
    change: np.ndarray  # working memory
    weight: np.ndarray  # by site, in units of its `limit`
    limit: np.ndarray  # the most that it may earn
    moved: np.ndarray  # by site: the step at which it last changed; the last entry counts the steps


def make_deterrent(game: Game, incomes: IncomeTables, near: np.ndarray, seed: int) -> Deterrent:
    market = int((game.bonus + np.bincount(game.market_of, game.net.max(axis=1), game.markets)).argmin())
    limits = np.minimum(game.threshold(game.follower_cost[market]) / incomes.follower_unit, 2**30)
    limits = np.pad(np.where(game.rivals, 2**30, np.maximum(limits, 0)), (0, padded(game.sites) - game.sites))
    return Deterrent(
        market,
        np.array([seed], np.uint64),
        near,
        np.zeros(game.sites, bool),
        np.zeros(game.sites, bool),
        np.full(1, np.inf),
        np.zeros((2, incomes.rank.shape[1]), np.int16),
        -limits.astype(np.int32),
        np.zeros((game.sites + 1, len(limits)), np.int32),
        np.zeros(len(limits), np.int32),
        (1 / np.maximum(limits, 1)).astype(np.float32),
        np.maximum(limits, 1).astype(np.float32),
        np.zeros(game.sites + 1, np.int64),
    )


@helper
def _spread(
    incomes: IncomeTables, ranking: np.ndarray, j: int, low: int, high: int, sign: int, row: np.ndarray
) -> None:
    """Add what customer j would pay the sites at these places of its ranking."""
    if len(incomes.offer) == 1:
        amount = sign * incomes.offer[0, j]
        for place in range(low, high):
            row[ranking[place]] += amount
    else:
        for place in range(low, high):
            row[ranking[place]] += sign * incomes.offer[ranking[place], j]


@helper
def _reseat(arrays: GameArrays, incomes: IncomeTables, deterrent: Deterrent, j: int) -> None:
    """Find the customer's first two open sites again, and book the difference."""
    ranking, sites = (
        arrays.order[j + arrays.start[deterrent.market] - incomes.edge[deterrent.market]],
        len(deterrent.plan),
    )
    was_first, was_second, first = deterrent.places[FIRST, j], deterrent.places[SECOND, j], 0
    while first < sites and not deterrent.plan[ranking[first]]:
        first += 1
    second = min(first + 1, sites)
    while second < sites and not deterrent.plan[ranking[second]]:
        second += 1
    if first != was_first:
        _spread(
            incomes,
            ranking,
            j,
            min(first, was_first),
            max(first, was_first),
            1 if first > was_first else -1,
            deterrent.excess,
        )
        _spread(incomes, ranking, j, was_first, was_second, -1, deterrent.exposed[ranking[min(was_first, sites - 1)]])
        was_second = first
    row, sign = deterrent.exposed[ranking[min(first, sites - 1)]], 1 if second > was_second else -1
    _spread(incomes, ranking, j, min(second, was_second), max(second, was_second), sign, row)
    deterrent.places[FIRST, j], deterrent.places[SECOND, j] = first, second


@helper
def _flip(arrays: GameArrays, incomes: IncomeTables, deterrent: Deterrent, site: int) -> None:
    deterrent.plan[site], deterrent.moved[site] = not deterrent.plan[site], deterrent.moved[-1]
    width, end = (
        incomes.rank.shape[1],
        incomes.edge[deterrent.market] + arrays.start[deterrent.market + 1] - arrays.start[deterrent.market],
    )
    for first in range(incomes.edge[deterrent.market], end, SHORTS):
        touched = ~lanes_above(load(incomes.rank, site * width + first), load(deterrent.places, SECOND * width + first))
        touched &= (1 << min(SHORTS, end - first)) - 1
        while touched:
            _reseat(arrays, incomes, deterrent, first + lowest_bit(touched))
            touched &= touched - 1


@helper
def _penalty(deterrent: Deterrent, change: np.ndarray) -> float:
    """The weighted entries, if `change` were added to each site's excess."""
    lanes = floats(0)
    for first in range(0, len(change), LANES):
        excess = as_floats(plus(load(deterrent.excess, first), load(change, first)))
        weighed = times(plus(excess, times(load(deterrent.limit, first), floats(_JUMP))), load(deterrent.weight, first))
        lanes = plus(lanes, where_above(excess, floats(0), weighed))
    return total(lanes)


@helper
def _with(arrays: GameArrays, incomes: IncomeTables, deterrent: Deterrent, site: int) -> float:
    """The penalty if the site were opened; for -1, as it is."""
    width, low = incomes.rank.shape[1], incomes.edge[deterrent.market]
    for first in range(0, len(deterrent.change), LANES):
        store(deterrent.change, first, ints(0))
    for first in range(low, incomes.edge[deterrent.market + 1] if site >= 0 else low, SHORTS):
        won = lanes_above(load(deterrent.places, first), load(incomes.rank, site * width + first))
        while won:
            j, won = first + lowest_bit(won), won & (won - 1)
            ranking = arrays.order[j + arrays.start[deterrent.market] - low]
            _spread(incomes, ranking, j, incomes.rank[site, j], deterrent.places[FIRST, j], -1, deterrent.change)
    return _penalty(deterrent, deterrent.change)


@helper
def _least_missed(arrays: GameArrays, deterrent: Deterrent, fixed: np.ndarray, now: float) -> int:
    """The open site whose closing adds the least penalty for the money; a new one only for want of others."""
    choice, least = -1, np.inf
    for site in range(len(fixed)):
        if fixed[site] == FREE and deterrent.plan[site] and arrays.leader_cost[site] > 0:
            damage = (_penalty(deterrent, deterrent.exposed[site]) - now) / arrays.leader_cost[site]
            damage = 1e30 if deterrent.moved[site] == deterrent.moved[-1] else damage
            if damage < least:
                choice, least = site, damage
    return choice


@helper
def _profitable_entry(deterrent: Deterrent) -> int:
    """A random one, or -1. All of them gain weight."""
    choice, count = -1, 0
    for first in range(0, len(deterrent.excess), LANES):
        entries = lanes_above(load(deterrent.excess, first), ints(0))
        while entries:
            site, entries, count = first + lowest_bit(entries), entries & (entries - 1), count + 1
            deterrent.weight[site] += _GROWTH / deterrent.limit[site]
            choice = site if uniform(deterrent.state) * count < 1 else choice
    return choice


@helper
def _best_relief(arrays: GameArrays, incomes: IncomeTables, deterrent: Deterrent, fixed: np.ndarray, entry: int) -> int:
    """The site near the entry that removes the most penalty for the money, but not one just closed; or -1."""
    choice, most, now = -1, -np.inf, _with(arrays, incomes, deterrent, -1)
    for site in deterrent.near[entry]:
        rested = deterrent.moved[site] == 0 or deterrent.moved[-1] - deterrent.moved[site] > 1
        if fixed[site] == FREE and not deterrent.plan[site] and rested and uniform(deterrent.state) < _LOOKED_AT:
            relief = (now - _with(arrays, incomes, deterrent, site)) / max(arrays.leader_cost[site], 1e-9)
            if relief > most:
                choice, most = site, relief
    return choice


@kernel
def seek_deterrent(
    arrays: GameArrays, incomes: IncomeTables, deterrent: Deterrent, fixed: np.ndarray, start: np.ndarray, steps: int
) -> None:
    """Search from the plan `start`, with a fresh `deterrent`."""
    for site in range(len(fixed)):
        deterrent.plan[site] = start[site] or arrays.rivals[site]
    for j in range(arrays.start[deterrent.market + 1] - arrays.start[deterrent.market]):
        _reseat(arrays, incomes, deterrent, incomes.edge[deterrent.market] + j)
    while deterrent.moved[-1] < steps and not raised(arrays.stop):
        deterrent.moved[-1], cost, entry = deterrent.moved[-1] + 1, 0.0, _profitable_entry(deterrent)
        for site in range(len(fixed)):
            cost += arrays.leader_cost[site] if deterrent.plan[site] and not arrays.rivals[site] else 0.0
        if entry < 0 and cost < deterrent.best_cost[0]:
            deterrent.best_cost[0] = cost
            for site in range(len(fixed)):
                deterrent.best[site] = deterrent.plan[site] and not arrays.rivals[site]
        choice = _best_relief(arrays, incomes, deterrent, fixed, entry) if entry >= 0 else -1
        if choice >= 0:
            _flip(arrays, incomes, deterrent, choice)
            cost += arrays.leader_cost[choice]
        while cost >= deterrent.best_cost[0]:
            choice = _least_missed(arrays, deterrent, fixed, _with(arrays, incomes, deterrent, -1))
            if choice < 0:
                return
            _flip(arrays, incomes, deterrent, choice)
            cost -= arrays.leader_cost[choice]
