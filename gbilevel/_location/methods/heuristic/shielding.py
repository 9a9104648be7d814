"""Shields: cheap plans under which no site pays the follower. In large games the best plans are near these.

Finding one is a covering problem, and this is weighted local search, as for set covering (Gao, Yao, Weise and Li, "An
efficient local search heuristic with row weighting for the unicost set covering problem"). The plan always costs
less than the best shield so far. Each step opens a site against some *breach*, a site that would pay, and closes
those that are missed least. A breach weighs more the longer it lasts, which leads out of local optima.

It looks at one market and at no reply, so its plans are only starts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels.arena import Arena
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
from gbilevel._location.methods.search.costs.board import Board

FIRST, SECOND = range(2)
_JUMP = 0.3  # of a site's limit: what the smallest breach counts as, so that ending one is worth more than easing two
_GROWTH = 0.03  # of a breach's first weight, at each step that it lasts
_LOOKED_AT = 0.5  # the share of a breach's neighbours that a step tries; the chance keeps the search from cycling


class Shield(NamedTuple):
    """Amounts are in the board's unit, rows of sites padded."""

    market: int
    state: np.ndarray  # of the random numbers
    near: np.ndarray
    plan: np.ndarray  # with the follower's existing stores, which also keep new ones out
    best: np.ndarray
    record: np.ndarray  # one number: the cost of `best`
    places: np.ndarray  # by customer, in the board's layout: the ranks of its FIRST and SECOND open sites
    excess: np.ndarray  # by site: what it would earn beyond its limit; a breach if positive
    exposed: np.ndarray  # by open site and site: what closing the first would add to that
    change: np.ndarray  # working memory
    weight: np.ndarray  # by site, in units of its `limit`
    limit: np.ndarray  # the most that it may earn
    moved: np.ndarray  # by site: the step at which it last changed; the last entry counts the steps


def make_shield(game: Game, board: Board, near: np.ndarray, seed: int) -> Shield:
    market = int((game.bonus + np.bincount(game.market_of, game.net.max(axis=1), game.markets)).argmin())
    limits = np.minimum(game.threshold(game.follower_cost[market]) / board.follower_unit, 2**30)
    limits = np.pad(np.where(game.rivals, 2**30, np.maximum(limits, 0)), (0, padded(game.sites) - game.sites))
    return Shield(
        market,
        np.array([seed], np.uint64),
        near,
        np.zeros(game.sites, bool),
        np.zeros(game.sites, bool),
        np.full(1, np.inf),
        np.zeros((2, board.rank.shape[1]), np.int16),
        -limits.astype(np.int32),
        np.zeros((game.sites + 1, len(limits)), np.int32),
        np.zeros(len(limits), np.int32),
        (1 / np.maximum(limits, 1)).astype(np.float32),
        np.maximum(limits, 1).astype(np.float32),
        np.zeros(game.sites + 1, np.int64),
    )


@helper
def _spread(board: Board, ranking: np.ndarray, j: int, low: int, high: int, sign: int, row: np.ndarray) -> None:
    """Add what customer j would pay the sites at these places of its ranking."""
    if len(board.offer) == 1:
        amount = sign * board.offer[0, j]
        for place in range(low, high):
            row[ranking[place]] += amount
    else:
        for place in range(low, high):
            row[ranking[place]] += sign * board.offer[ranking[place], j]


@helper
def _reseat(arena: Arena, board: Board, shield: Shield, j: int) -> None:
    """Find the customer's first two open sites again, and book the difference."""
    ranking, sites = arena.order[j + arena.start[shield.market] - board.edge[shield.market]], len(shield.plan)
    was_first, was_second, first = shield.places[FIRST, j], shield.places[SECOND, j], 0
    while first < sites and not shield.plan[ranking[first]]:
        first += 1
    second = min(first + 1, sites)
    while second < sites and not shield.plan[ranking[second]]:
        second += 1
    if first != was_first:
        _spread(
            board,
            ranking,
            j,
            min(first, was_first),
            max(first, was_first),
            1 if first > was_first else -1,
            shield.excess,
        )
        _spread(board, ranking, j, was_first, was_second, -1, shield.exposed[ranking[min(was_first, sites - 1)]])
        was_second = first
    row, sign = shield.exposed[ranking[min(first, sites - 1)]], 1 if second > was_second else -1
    _spread(board, ranking, j, min(second, was_second), max(second, was_second), sign, row)
    shield.places[FIRST, j], shield.places[SECOND, j] = first, second


@helper
def _flip(arena: Arena, board: Board, shield: Shield, site: int) -> None:
    shield.plan[site], shield.moved[site] = not shield.plan[site], shield.moved[-1]
    width, end = (
        board.rank.shape[1],
        board.edge[shield.market] + arena.start[shield.market + 1] - arena.start[shield.market],
    )
    for first in range(board.edge[shield.market], end, SHORTS):
        touched = ~lanes_above(load(board.rank, site * width + first), load(shield.places, SECOND * width + first))
        touched &= (1 << min(SHORTS, end - first)) - 1
        while touched:
            _reseat(arena, board, shield, first + lowest_bit(touched))
            touched &= touched - 1


@helper
def _penalty(shield: Shield, change: np.ndarray) -> float:
    """The weighted breaches, if `change` were added to each site's excess."""
    lanes = floats(0)
    for first in range(0, len(change), LANES):
        excess = as_floats(plus(load(shield.excess, first), load(change, first)))
        weighed = times(plus(excess, times(load(shield.limit, first), floats(_JUMP))), load(shield.weight, first))
        lanes = plus(lanes, where_above(excess, floats(0), weighed))
    return total(lanes)


@helper
def _with(arena: Arena, board: Board, shield: Shield, site: int) -> float:
    """The penalty if the site were opened; for -1, as it is."""
    width, low = board.rank.shape[1], board.edge[shield.market]
    for first in range(0, len(shield.change), LANES):
        store(shield.change, first, ints(0))
    for first in range(low, board.edge[shield.market + 1] if site >= 0 else low, SHORTS):
        won = lanes_above(load(shield.places, first), load(board.rank, site * width + first))
        while won:
            j, won = first + lowest_bit(won), won & (won - 1)
            ranking = arena.order[j + arena.start[shield.market] - low]
            _spread(board, ranking, j, board.rank[site, j], shield.places[FIRST, j], -1, shield.change)
    return _penalty(shield, shield.change)


@helper
def _least_missed(arena: Arena, shield: Shield, fixed: np.ndarray, now: float) -> int:
    """The open site whose closing adds the least penalty for the money; a new one only for want of others."""
    choice, least = -1, np.inf
    for site in range(len(fixed)):
        if fixed[site] == FREE and shield.plan[site] and arena.leader_cost[site] > 0:
            damage = (_penalty(shield, shield.exposed[site]) - now) / arena.leader_cost[site]
            damage = 1e30 if shield.moved[site] == shield.moved[-1] else damage
            if damage < least:
                choice, least = site, damage
    return choice


@helper
def _some_breach(shield: Shield) -> int:
    """A random one, or -1. All of them gain weight."""
    choice, count = -1, 0
    for first in range(0, len(shield.excess), LANES):
        breaches = lanes_above(load(shield.excess, first), ints(0))
        while breaches:
            site, breaches, count = first + lowest_bit(breaches), breaches & (breaches - 1), count + 1
            shield.weight[site] += _GROWTH / shield.limit[site]
            choice = site if uniform(shield.state) * count < 1 else choice
    return choice


@helper
def _best_relief(arena: Arena, board: Board, shield: Shield, fixed: np.ndarray, breach: int) -> int:
    """The site near the breach that removes the most penalty for the money, but not one just closed; or -1."""
    choice, most, now = -1, -np.inf, _with(arena, board, shield, -1)
    for site in shield.near[breach]:
        rested = shield.moved[site] == 0 or shield.moved[-1] - shield.moved[site] > 1
        if fixed[site] == FREE and not shield.plan[site] and rested and uniform(shield.state) < _LOOKED_AT:
            relief = (now - _with(arena, board, shield, site)) / max(arena.leader_cost[site], 1e-9)
            if relief > most:
                choice, most = site, relief
    return choice


@kernel
def seek_shield(arena: Arena, board: Board, shield: Shield, fixed: np.ndarray, start: np.ndarray, steps: int) -> None:
    """Search from the plan `start`, with a fresh `shield`."""
    for site in range(len(fixed)):
        shield.plan[site] = start[site] or arena.rivals[site]
    for j in range(arena.start[shield.market + 1] - arena.start[shield.market]):
        _reseat(arena, board, shield, board.edge[shield.market] + j)
    while shield.moved[-1] < steps and not raised(arena.stop):
        shield.moved[-1], cost, breach = shield.moved[-1] + 1, 0.0, _some_breach(shield)
        for site in range(len(fixed)):
            cost += arena.leader_cost[site] if shield.plan[site] and not arena.rivals[site] else 0.0
        if breach < 0 and cost < shield.record[0]:
            shield.record[0] = cost
            for site in range(len(fixed)):
                shield.best[site] = shield.plan[site] and not arena.rivals[site]
        choice = _best_relief(arena, board, shield, fixed, breach) if breach >= 0 else -1
        if choice >= 0:
            _flip(arena, board, shield, choice)
            cost += arena.leader_cost[choice]
        while cost >= shield.record[0]:
            choice = _least_missed(arena, shield, fixed, _with(arena, board, shield, -1))
            if choice < 0:
                return
            _flip(arena, board, shield, choice)
            cost -= arena.leader_cost[choice]
