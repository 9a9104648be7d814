"""A quick proof that a plan is worth no more than the record, which spares the exact follower nearly every plan.

Find any good reply. If every reply that leaves the leader more than it needs earns the follower less than
that, then no optimal reply leaves so much. Such replies are few, because they take little: a small tree
lists them. The sums are those of the `Board`, so a comparison of profits keeps its margin.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arena import Arena
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import SHORTS, excess, larger, load, shorts, smaller, store, where_above
from gbilevel._location.methods.search.costs.board import Board, gain, marked, summed

_LEVELS = 24  # sites in a reply; a larger one is left to the exact follower
TOP, OTHERS = range(2)


class Desk(NamedTuple):
    """Working memory. Rows span all markets, of which one block is in use."""

    offers: np.ndarray  # by site: what it would earn against the plan
    rows: np.ndarray  # TOP: the rank of the leader's favourite; OTHERS: earnings without one site
    earned: np.ndarray  # by level: what each customer pays the follower
    kept: np.ndarray  # by level: what it pays the leader
    barrier: np.ndarray  # by level: the rank of the follower's favourite
    free: np.ndarray  # by level: options, which are period * sites + site
    surplus: np.ndarray  # by level and place in `free`
    size: np.ndarray  # by level: how many are in `free`
    profit: np.ndarray  # by level
    slack: np.ndarray  # by level and period: what the leader has beyond its need, in its unit
    useful: np.ndarray  # the options that pay on their own
    chosen: np.ndarray  # the options of the reply that `improve` found; the last entry counts them
    adds: np.ndarray  # by place there: what the option adds to the profit


def make_desk(game: Game, board: Board) -> Desk:
    width, span = board.rank.shape[1], len(game.blocks[0])
    options = span * game.sites
    return Desk(
        np.empty((game.sites, width), np.int16),
        np.empty((2, width), np.int16),
        np.empty((_LEVELS + 1, width), np.int16),
        np.empty((_LEVELS + 1, width), np.int16),
        np.empty((_LEVELS + 1, width), np.int16),
        np.empty((_LEVELS + 1, options), np.uint32),
        np.empty((_LEVELS + 1, options)),
        np.empty(_LEVELS + 1, np.int64),
        np.empty(_LEVELS + 1),
        np.empty((_LEVELS + 1, span)),
        np.empty(options, np.uint32),
        np.empty(options + 2, np.uint32),
        np.empty(options + 1),
    )


@helper
def split_option(option: int, sites: int, span: int) -> tuple[Any, Any]:
    period = 0 if span == 1 else np.int64(option) // sites
    return period, np.int64(option) - period * sites


@helper
def serve(arena: Arena, board: Board, desk: Desk, level: int, plan: np.ndarray, low: int, high: int) -> None:
    """Work out what the leader keeps at this level."""
    width = board.rank.shape[1]
    step = width if len(board.income) > 1 else 0
    for j in range(low, high, SHORTS):
        limit, best = load(desk.barrier, level * width + j), shorts(0)
        top = load(desk.rows, TOP * width + j)
        if not step:
            best = where_above(limit, top, load(board.income, j))
        for site in plan[: len(plan) if step else 0]:
            rank = load(board.rank, site * width + j)
            pays = where_above(limit, rank, load(board.income, site * step + j))
            best = larger(best, excess(pays, where_above(rank, top, pays)) if arena.strict else pays)
        store(desk.kept, level * width + j, best)


@helper
def list_offers(arena: Arena, board: Board, desk: Desk, first: int, plan: np.ndarray, taken: np.ndarray) -> int:
    """Set up the block at market `first` against the sites `plan`. Returns the number of useful options."""
    sites, width = board.rank.shape
    low, high, step = board.edge[first], board.edge[first + arena.span], width if len(board.offer) > 1 else 0
    top, base, barrier, count = desk.rows[TOP], desk.earned[0], desk.barrier[0], 0
    for j in range(low, high, SHORTS):
        best = shorts(sites)
        for site in plan:
            best = smaller(best, load(board.rank, site * width + j))
        store(top, j, best)
        store(base, j, shorts(0))
        store(barrier, j, shorts(sites))
    for site in range(sites):
        for j in range(low, low if taken[site] else high, SHORTS):
            reached = where_above(load(top, j), load(board.rank, site * width + j), load(board.offer, site * step + j))
            store(desk.offers, site * width + j, reached)
        for j in range(low, high if arena.rivals[site] else low, SHORTS):
            store(base, j, larger(load(base, j), load(desk.offers, site * width + j)))
            store(barrier, j, smaller(load(barrier, j), load(board.rank, site * width + j)))
    serve(arena, board, desk, 0, plan, low, high)
    for site in range(sites):
        earns = 0
        for period in range(-1 if taken[site] or arena.rivals[site] else arena.span - 1, -1, -1):
            earns += gain(desk.offers, site * width, base, board.edge[first + period], board.edge[first + period + 1])
            if earns - board.follower_cost[first + period, site] >= -board.margin:
                desk.useful[count] = period * sites + site
                desk.surplus[0, count], count = earns - board.follower_cost[first + period, site], count + 1
    return count


@helper
def improve(
    arena: Arena, board: Board, desk: Desk, first: int, useful: int, when: np.ndarray, swaps: bool
) -> tuple[float, int]:
    """Improve the reply `when` by adding options and, with `swaps`, exchanging them. Returns its profit and work."""
    sites, width = board.rank.shape
    span, chosen, others, size, work = arena.span, desk.chosen, desk.rows[OTHERS], 0, 0
    low, high = board.edge[first], board.edge[first + span]
    for slot in range(useful):
        period, site = split_option(desk.useful[slot], sites, span)
        if when[site] == period:
            chosen[size], size = desk.useful[slot], size + 1
    slot, idle, profit = 0 if swaps else size, 0, 0.0
    while idle <= (size if swaps else 0):
        profit = 0.0
        for j in range(low, high, SHORTS):
            store(others, j, load(desk.earned, j))
        for place in range(size):
            period, site = split_option(chosen[place], sites, span)
            profit -= board.follower_cost[first + period, site] if place != slot else 0.0
            for j in range(board.edge[first + period], high if place != slot else 0, SHORTS):
                store(others, j, larger(load(others, j), load(desk.offers, site * width + j)))
        pick, most = -1, 0.0
        for place in range(useful):
            own = slot < size and desk.useful[place] == chosen[slot]
            if desk.surplus[0, place] > most or own:  # an option adds no more than it earns alone
                period, site = split_option(desk.useful[place], sites, span)
                adds = gain(desk.offers, site * width, others, board.edge[first + period], high)
                adds, work = adds - board.follower_cost[first + period, site], work + 1
                if adds > most + 1e-6 or (own and adds >= most - 1e-6):
                    pick, most = desk.useful[place], adds
        profit, desk.adds[slot] = profit + summed(others, low, high) + most, most
        if pick < 0 and slot < size:
            chosen[slot], size, idle = chosen[size - 1], size - 1, 0
        elif pick >= 0 and (slot == size or pick != chosen[slot]):
            chosen[slot], size, idle = pick, max(size, slot + 1), 1 if swaps else 0
        else:
            idle += 1
        slot = (slot + 1) % (size + 1) if swaps else size
    chosen[-1] = size
    for site in range(sites):
        when[site] = 0 if arena.rivals[site] else span
    for place in range(size):
        period, site = split_option(chosen[place], sites, span)
        when[site] = min(when[site], period)
    return profit, work * (high - low) // SHORTS


@helper
def _measure(arena: Arena, board: Board, desk: Desk, first: int, level: int, need: float) -> float:
    """Fill in the level's slack in each period. Returns their sum, or 0 if one is used up."""
    whole, spent = 0.0, False
    for period in range(arena.span):
        kept = summed(desk.kept[level], board.edge[first + period], board.edge[first + period + 1])
        desk.slack[level, period] = slack = kept + (arena.bonus[first + period] - need) / board.unit
        whole, spent = whole + slack, spent or slack <= 0
    return 0.0 if spent else whole


@helper
def _sift(arena: Arena, board: Board, desk: Desk, first: int, level: int, source: np.ndarray, count: int) -> None:
    """Keep the options that still pay, and that on their own leave the leader enough. The best comes last."""
    sites, width = board.rank.shape
    earned, kept, free, surplus, size = desk.earned[level], desk.kept[level], desk.free[level], desk.surplus[level], 0
    for slot in range(count):
        start, site = split_option(source[slot], sites, arena.span)
        adds, fatal = -board.follower_cost[first + start, site], False
        for period in range(start, arena.span):
            low, high = board.edge[first + period], board.edge[first + period + 1]
            earns = gain(desk.offers, site * width, earned, low, high)
            takes = earns if board.alike and board.margin == 0 else marked(desk.offers, site * width, kept, low, high)
            adds, fatal = adds + earns, fatal or takes >= desk.slack[level, period]
        if adds >= -board.margin and not fatal:
            place = size
            while place and surplus[place - 1] > adds:
                free[place], surplus[place], place = free[place - 1], surplus[place - 1], place - 1
            free[place], surplus[place], size = source[slot], adds, size + 1
    desk.size[level] = size


@helper
def _most_further(arena: Arena, board: Board, desk: Desk, first: int, level: int) -> float:
    """A bound on what further options add. Where both firms earn alike, they earn less than the leader can spare."""
    sites, count, spare, cheapest = len(board.rank), desk.size[level], np.inf, np.inf
    if board.alike:
        spare = board.margin
        for period in range(arena.span):
            spare += desk.slack[level, period]
        for slot in range(count):
            period, site = split_option(desk.free[level, slot], sites, arena.span)
            cheapest = min(cheapest, board.follower_cost[first + period, site])
    best, added = 0.0, 0.0
    for slot in range(count - 1, -1, -1):
        added, spare = added + desk.surplus[level, slot], spare - (cheapest if board.alike else 0.0)
        best = max(best, min(added, spare))
        if added >= spare:
            break
    return best


@helper
def leaves_too_little(
    arena: Arena, board: Board, desk: Desk, first: int, plan: np.ndarray, useful: int, need: float, beaten: float
) -> tuple[bool, int]:
    """Whether every reply that leaves the leader more than `need` earns less than `beaten`; and the work."""
    sites, width = board.rank.shape
    low, high = board.edge[first], board.edge[first + arena.span]
    if _measure(arena, board, desk, first, 0, need) == 0:
        return True, 0
    desk.profit[0], level, work = summed(desk.earned[0], low, high), 1, useful
    if desk.profit[0] >= beaten:
        return False, 0
    # Level 0 keeps the list of useful options for `improve`, so the root stands again at level 1.
    for j in range(low, high, SHORTS):
        for rows in (desk.earned, desk.kept, desk.barrier):
            store(rows, width + j, load(rows, j))
    desk.profit[1] = desk.profit[0]
    _measure(arena, board, desk, first, 1, need)
    _sift(arena, board, desk, first, 1, desk.useful, useful)
    while level > 0:
        if not desk.size[level] or desk.profit[level] + _most_further(arena, board, desk, first, level) < beaten:
            level -= 1
            continue
        if level == _LEVELS or work > tuning.REFUTER_WORK * useful:
            return False, work * (high - low) // SHORTS
        desk.size[level] -= 1
        slot = desk.size[level]
        period, site = split_option(desk.free[level, slot], sites, arena.span)
        here, below = level * width, (level + 1) * width
        for j in range(low, high, SHORTS):
            opens = j >= board.edge[first + period]
            offer, kept = load(desk.offers, site * width + j) if opens else shorts(0), load(desk.kept, here + j)
            rank = load(board.rank, site * width + j) if opens else shorts(sites)
            store(desk.earned, below + j, larger(load(desk.earned, here + j), offer))
            store(desk.kept, below + j, excess(kept, where_above(offer, shorts(0), kept)))
            store(desk.barrier, below + j, smaller(load(desk.barrier, here + j), rank))
        if not arena.strict:
            serve(arena, board, desk, level + 1, plan, low, high)
        desk.profit[level + 1], work = desk.profit[level] + desk.surplus[level, slot], work + slot + 4
        if _measure(arena, board, desk, first, level + 1, need) > 0:
            if desk.profit[level + 1] >= beaten:
                return False, work * (high - low) // SHORTS
            _sift(arena, board, desk, first, level + 1, desk.free[level], slot)
            level += 1
    return True, work * (high - low) // SHORTS


@helper
def refutes(
    arena: Arena,
    board: Board,
    desk: Desk,
    first: int,
    plan: np.ndarray,
    taken: np.ndarray,
    when: np.ndarray,
    need: float,
) -> tuple[bool, int]:
    """Whether the block surely leaves the leader at most `need`, and the work. `when` becomes a good reply."""
    if not len(plan):  # the bounds assume that the leader has every customer that the follower has not
        return False, 0
    useful = list_offers(arena, board, desk, first, plan, taken)
    work, before = 2 * board.rank.size // SHORTS, -np.inf
    for swaps in (False, True):
        profit, spent = improve(arena, board, desk, first, useful, when, swaps)
        if profit <= before:
            break
        refuted, more = leaves_too_little(arena, board, desk, first, plan, useful, need, profit - board.margin - 1e-6)
        work, before = work + spent + more, profit
        if refuted:
            return True, work
    return False, work
