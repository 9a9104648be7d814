"""The reply-pool search for the games with costs.

A node is a set of open sites and a set of candidates. Under each stored table (`tables`), a
candidate adds at most its gain over the open sites alone. That prunes the node, or drops candidates.
A table that also refutes the node's own plan shows that some candidate whose gain exceeds its cost
must be opened: the search branches on the table with the fewest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.followers.compiled.value import plan_value
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import UNLIMITED, GameArrays, Scratch
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import (
    LANES,
    SHORTS,
    floats,
    lanes_above,
    larger,
    largest,
    load,
    lowest_bit,
    minus,
    padded,
    plus,
    popcount,
    raised,
    shorts,
    store,
    times,
    total,
)
from gbilevel._location.methods.search.costs.incomes import IncomeTables, gain, summed
from gbilevel._location.methods.search.costs.refuter import Workspace, refutes
from gbilevel._location.methods.search.costs.tables import Tables, store_addition, store_swap

_NEXT_TO_NOTHING = 1e-20  # what a free site counts as in a yield, which is a gain for its cost
_ROUNDING = 1 + 2e-6  # single-precision sums over the sites may fall short by this factor


class Path(NamedTuple):
    """What each node on the way down knows of each table, for when the search comes back to it."""

    gains: np.ndarray  # depth, slots, sites
    gross: np.ndarray  # depth, slots: the table's bound on the open sites, before their cost
    stamp: np.ndarray  # depth, slots: the table that these are for
    cost: np.ndarray  # by site, rounded down, as is the inverse up
    inverse: np.ndarray
    live: np.ndarray  # working memory, as are the rest: 1 for a candidate
    sites: np.ndarray
    row: np.ndarray


def make_path(game: Game, incomes: IncomeTables, tables: Tables, depth: int) -> Path:
    shape = (depth + 2, len(tables.queue))
    width = padded(game.sites)
    cost = np.pad(np.where(np.isfinite(game.leader_cost), game.leader_cost, 0), (0, width - game.sites))
    return Path(
        np.zeros((*shape, width), np.float32),
        np.empty(shape),
        np.zeros(shape, np.int64),
        (cost / _ROUNDING).astype(np.float32),
        (_ROUNDING / np.maximum(cost, _NEXT_TO_NOTHING)).astype(np.float32),
        np.zeros(width, np.float32),
        np.empty(game.sites, np.int64),
        np.empty(incomes.rank.shape[1], np.int16),
    )


@helper
def _measure(tables: Tables, path: Path, depth: int, slot: int, opened: np.ndarray) -> int:
    """Fill in what the node knows of a table. Returns the work."""
    values, now, live, gains = tables.values[slot], path.row, path.live, path.gains[depth, slot]
    low, high, unit, width, work = tables.low[slot], tables.high[slot], tables.unit[slot], values.shape[1], len(opened)
    for j in range(low, high, SHORTS):
        best = shorts(0)
        for site in opened:
            best = larger(best, load(values, site * width + j))
        store(now, j, best)
    for first in range(0, len(live), LANES):
        bits = lanes_above(load(live, first), floats(0))
        while bits:
            site, bits, work = first + lowest_bit(bits), bits & (bits - 1), work + 1
            gains[site] = gain(values, site * width, now, low, high) * unit
    path.gross[depth, slot] = tables.constant[slot] + summed(now, low, high) * unit
    path.stamp[depth, slot] = tables.stamp[slot]
    return work * (high - low) // SHORTS


@helper
def _surpluses(path: Path, gains: np.ndarray) -> tuple[float, int, float, float]:
    """Of the candidates' gains less their costs: sum and number of the positive ones, the largest; the best yield."""
    whole, most, best_yield, useful = floats(0), floats(-1e30), floats(0), 0
    for first in range(0, len(path.live), LANES):
        live = load(path.live, first)
        gained = times(load(gains, first), live)
        surplus = minus(gained, load(path.cost, first))
        whole, useful = plus(whole, larger(surplus, floats(0))), useful + popcount(lanes_above(surplus, floats(0)))
        most = larger(most, plus(surplus, times(minus(live, floats(1)), floats(1e30))))
        best_yield = larger(best_yield, times(gained, load(path.inverse, first)))
    return total(whole) * _ROUNDING, useful, largest(most), largest(best_yield) * _ROUNDING


@helper
def _drop(path: Path, gains: np.ndarray, least: float, state: np.ndarray) -> int:
    """Close the candidates whose gain less their cost is below `least`."""
    dropped = 0
    for first in range(0, len(path.live), LANES):
        bits = lanes_above(floats(least * _ROUNDING), minus(load(gains, first), load(path.cost, first)))
        bits &= lanes_above(load(path.live, first), floats(0))
        while bits:
            site, bits = first + lowest_bit(bits), bits & (bits - 1)
            state[site], path.live[site], dropped = CLOSED, 0, dropped + 1
    return dropped


@helper
def _candidates(
    arrays: GameArrays, path: Path, state: np.ndarray, plan: np.ndarray, affordable: float
) -> tuple[int, int, float]:
    """List the open sites, and close the candidates that cost too much. Returns both numbers, and the cost so far."""
    opened, alive, spent, cost = 0, 0, 0.0, arrays.leader_cost
    for site in range(len(state)):
        plan[site] = state[site] == OPEN
        if plan[site]:
            path.sites[opened], opened, spent = site, opened + 1, spent + cost[site]
    for site in range(len(state)):
        if state[site] == FREE and (
            opened >= arrays.most_sites or spent + cost[site] >= affordable or spent + cost[site] > arrays.budget
        ):
            state[site] = CLOSED
        path.live[site], alive = state[site] == FREE, alive + (state[site] == FREE)
    return opened, alive, spent


@helper
def _scan(
    arrays: GameArrays,
    tables: Tables,
    path: Path,
    depth: int,
    state: np.ndarray,
    opened: int,
    alive: int,
    spent: float,
    pending: bool,
    cutoff: float,
) -> tuple[int, bool, float, int, int]:
    """Try each table. Returns the candidates left, whether the node's own plan is still `pending`, the node's
    bound, the slot of the table to branch on, and the work."""
    queue, lowest, guide, fewest, work = tables.queue, np.inf, -1, np.inf, 0
    for place in range(tables.size[0]):
        if not alive and not pending:
            break
        slot = queue[place]
        if path.stamp[depth, slot] != tables.stamp[slot]:
            work += _measure(tables, path, depth, slot, path.sites[:opened])
        gross, gains = path.gross[depth, slot], path.gains[depth, slot]
        surplus, useful, most, best_yield = _surpluses(path, gains)
        own = base = gross - spent
        short = tables.everything[slot] - gross
        if tables.discount[slot] > 0 and short > 0:
            own -= tables.discount[slot]  # it applies to the whole node, unless the follower could be kept out
            if short >= (tables.everything[slot] - spent - cutoff) * best_yield:
                base = own
        by_count = (arrays.most_sites - opened) * max(most * _ROUNDING, 0.0)
        # Money buys at most the best yield; but a site that is free needs none.
        by_budget = max(best_yield - 1, 0.0) * (min(arrays.budget - spent, 1e100) + len(state) * _NEXT_TO_NOTHING)
        pending, bound = pending and own > cutoff, base + min(surplus, by_count, by_budget)
        lowest, work = min(lowest, bound), work + len(path.live) // 4
        if bound <= cutoff:
            queue[place], queue[place // 2] = queue[place // 2], slot
            return 0, False, bound, -1, work
        score = useful + (base - cutoff) * 1e-9 if base <= cutoff else len(state) + bound - cutoff
        if score < fewest:
            guide, fewest = slot, score
        alive -= _drop(path, gains, cutoff - base - surplus, state)
    return alive, pending, lowest, guide, work


@helper
def _pick(path: Path, depth: int, guide: int) -> int:
    pick, most = -1, -np.inf
    for site in range(len(path.live)):
        merit = (path.gains[depth, guide, site] if guide >= 0 else 0.0) - path.cost[site]
        if path.live[site] and merit > most:
            pick, most = site, merit
    return pick


@kernel
def explore_profit(
    arrays: GameArrays, scratch: Scratch, solver: int, incomes: IncomeTables, workspace: Workspace,
    tables: Tables, path: Path, replies: np.ndarray, states: np.ndarray, bounds: np.ndarray, plan: np.ndarray,
    pending: bool, cutoff: float, ceiling: float, entry_slack: float, budget: int,
) -> tuple[int, bool, int, int]:  # fmt: skip
    """Search below `states[0]`. Returns how many states are left (-1 if stopped), whether `plan`
    beat `cutoff`, and the numbers of nodes and follower solves."""
    depth, nodes, solves, work, block, entering = 0, 0, 0, 0, 0, True
    while depth >= 0:
        state, nodes = states[depth], nodes + 1
        for slot in range(path.stamp.shape[1] if entering else 0):
            path.stamp[depth, slot] = 0
        opened, alive, spent = _candidates(arrays, path, state, plan, ceiling - cutoff)
        pending = pending and ceiling - spent > cutoff
        alive, pending, bound, guide, effort = _scan(
            arrays, tables, path, depth, state, opened, alive, spent, pending, cutoff
        )
        bounds[depth], work, beats = min(bounds[depth], bound), work + effort + 20, False
        pick = _pick(path, depth, guide) if alive else -1
        if pending:
            refuted, sites = False, path.sites[:opened]
            for turn in range(len(replies)):
                block = (block + (turn > 0)) % len(replies)
                refuted, effort = refutes(
                    arrays, incomes, workspace, block * arrays.span, sites, plan, replies[block], cutoff + spent
                )
                work += effort
                if refuted:
                    break
            if not refuted:
                value, sure, block, effort = plan_value(
                    arrays, scratch, solver, plan, replies, block, cutoff, UNLIMITED
                )
                if not sure:
                    return -1, False, nodes, solves
                beats, work = value > cutoff, work + effort
            if solves % tuning.SOLVES_FOR_AN_ADDITION == 0:
                store_addition(arrays, incomes, tables, block * arrays.span, sites, replies[block], entry_slack)
            if solves % tuning.SOLVES_FOR_A_SWAP == 0 and tables.swaps:
                store_swap(arrays, incomes, tables, block, replies[block], entry_slack)
            pending, solves = False, solves + 1
        depth, entering = depth - (not alive), False
        # Stopping here leaves no plan pending, and the first node has been split, so there is progress.
        if beats or (nodes > 1 and work > budget) or raised(arrays.stop):
            return depth + 1, beats, nodes, solves
        if alive:
            for site in range(len(state)):
                states[depth + 1, site] = state[site]
            state[pick], states[depth + 1, pick] = CLOSED, OPEN
            bounds[depth + 1], depth, pending, entering = bounds[depth], depth + 1, True, True
    return 0, False, nodes, solves
