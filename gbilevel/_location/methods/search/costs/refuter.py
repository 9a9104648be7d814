"""A quick proof that a plan is worth no more than the incumbent, which spares the exact follower nearly every plan.

Find any good reply. If every reply that leaves the leader more than it needs earns the follower less than
that, then no optimal reply leaves so much. Such replies are few, because they take little: a small tree
lists them. The sums are those of the `IncomeTables`, so a comparison of profits keeps its margin.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import GameArrays
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import SHORTS, excess, larger, load, shorts, smaller, store, where_above
from gbilevel._location.methods.search.costs.incomes import IncomeTables, gain, marked, summed

_LEVELS = 24  # sites in a reply; a larger one is left to the exact follower
TOP, OTHERS = range(2)


class Workspace(NamedTuple):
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


def make_workspace(game: Game, incomes: IncomeTables) -> Workspace:
    width = incomes.rank.shape[1]
    span = len(game.blocks[0])
    options = span * game.sites
    return Workspace(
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
def serve(
    arrays: GameArrays, incomes: IncomeTables, workspace: Workspace, level: int, plan: np.ndarray, low: int, high: int
) -> None:
    """Work out what the leader keeps at this level."""
    width = incomes.rank.shape[1]
    step = width if len(incomes.income) > 1 else 0
    for j in range(low, high, SHORTS):
        limit, best = load(workspace.barrier, level * width + j), shorts(0)
        top = load(workspace.rows, TOP * width + j)
        if not step:
            best = where_above(limit, top, load(incomes.income, j))
        for site in plan[: len(plan) if step else 0]:
            rank = load(incomes.rank, site * width + j)
            pays = where_above(limit, rank, load(incomes.income, site * step + j))
            best = larger(best, excess(pays, where_above(rank, top, pays)) if arrays.strict else pays)
        store(workspace.kept, level * width + j, best)


@helper
def list_offers(
    arrays: GameArrays, incomes: IncomeTables, workspace: Workspace, first: int, plan: np.ndarray, taken: np.ndarray
) -> int:
    """Set up the block at market `first` against the sites `plan`. Returns the number of useful options."""
    sites, width = incomes.rank.shape
    low, high, step = incomes.edge[first], incomes.edge[first + arrays.span], width if len(incomes.offer) > 1 else 0
    top, base, barrier, count = workspace.rows[TOP], workspace.earned[0], workspace.barrier[0], 0
    for j in range(low, high, SHORTS):
        best = shorts(sites)
        for site in plan:
            best = smaller(best, load(incomes.rank, site * width + j))
        store(top, j, best)
        store(base, j, shorts(0))
        store(barrier, j, shorts(sites))
    for site in range(sites):
        for j in range(low, low if taken[site] else high, SHORTS):
            reached = where_above(
                load(top, j), load(incomes.rank, site * width + j), load(incomes.offer, site * step + j)
            )
            store(workspace.offers, site * width + j, reached)
        for j in range(low, high if arrays.rivals[site] else low, SHORTS):
            store(base, j, larger(load(base, j), load(workspace.offers, site * width + j)))
            store(barrier, j, smaller(load(barrier, j), load(incomes.rank, site * width + j)))
    serve(arrays, incomes, workspace, 0, plan, low, high)
    for site in range(sites):
        earns = 0
        for period in range(-1 if taken[site] or arrays.rivals[site] else arrays.span - 1, -1, -1):
            earns += gain(
                workspace.offers, site * width, base, incomes.edge[first + period], incomes.edge[first + period + 1]
            )
            if earns - incomes.follower_cost[first + period, site] >= -incomes.margin:
                workspace.useful[count] = period * sites + site
                workspace.surplus[0, count], count = earns - incomes.follower_cost[first + period, site], count + 1
    return count


@helper
def improve(
    arrays: GameArrays,
    incomes: IncomeTables,
    workspace: Workspace,
    first: int,
    useful: int,
    when: np.ndarray,
    swaps: bool,
) -> tuple[float, int]:
    """Improve the reply `when` by adding options and, with `swaps`, exchanging them. Returns its profit and work."""
    sites, width = incomes.rank.shape
    span, chosen, others, size, work = arrays.span, workspace.chosen, workspace.rows[OTHERS], 0, 0
    low, high = incomes.edge[first], incomes.edge[first + span]
    for slot in range(useful):
        period, site = split_option(workspace.useful[slot], sites, span)
        if when[site] == period:
            chosen[size], size = workspace.useful[slot], size + 1
    slot, idle, profit = 0 if swaps else size, 0, 0.0
    while idle <= (size if swaps else 0):
        profit = 0.0
        for j in range(low, high, SHORTS):
            store(others, j, load(workspace.earned, j))
        for place in range(size):
            period, site = split_option(chosen[place], sites, span)
            profit -= incomes.follower_cost[first + period, site] if place != slot else 0.0
            for j in range(incomes.edge[first + period], high if place != slot else 0, SHORTS):
                store(others, j, larger(load(others, j), load(workspace.offers, site * width + j)))
        pick, most = -1, 0.0
        for place in range(useful):
            own = slot < size and workspace.useful[place] == chosen[slot]
            if workspace.surplus[0, place] > most or own:  # an option adds no more than it earns alone
                period, site = split_option(workspace.useful[place], sites, span)
                adds = gain(workspace.offers, site * width, others, incomes.edge[first + period], high)
                adds, work = adds - incomes.follower_cost[first + period, site], work + 1
                if adds > most + 1e-6 or (own and adds >= most - 1e-6):
                    pick, most = workspace.useful[place], adds
        profit, workspace.adds[slot] = profit + summed(others, low, high) + most, most
        if pick < 0 and slot < size:
            chosen[slot], size, idle = chosen[size - 1], size - 1, 0
        elif pick >= 0 and (slot == size or pick != chosen[slot]):
            chosen[slot], size, idle = pick, max(size, slot + 1), 1 if swaps else 0
        else:
            idle += 1
        slot = (slot + 1) % (size + 1) if swaps else size
    chosen[-1] = size
    for site in range(sites):
        when[site] = 0 if arrays.rivals[site] else span
    for place in range(size):
        period, site = split_option(chosen[place], sites, span)
        when[site] = min(when[site], period)
    return profit, work * (high - low) // SHORTS


@helper
def _measure(
    arrays: GameArrays, incomes: IncomeTables, workspace: Workspace, first: int, level: int, need: float
) -> float:
    """Fill in the level's slack in each period. Returns their sum, or 0 if one is used up."""
    whole, spent = 0.0, False
    for period in range(arrays.span):
        kept = summed(workspace.kept[level], incomes.edge[first + period], incomes.edge[first + period + 1])
        workspace.slack[level, period] = slack = kept + (arrays.bonus[first + period] - need) / incomes.unit
        whole, spent = whole + slack, spent or slack <= 0
    return 0.0 if spent else whole


@helper
def _sift(
    arrays: GameArrays,
    incomes: IncomeTables,
    workspace: Workspace,
    first: int,
    level: int,
    source: np.ndarray,
    count: int,
) -> None:
    """Keep the options that still pay, and that on their own leave the leader enough. The best comes last."""
    sites, width = incomes.rank.shape
    earned, kept, free, surplus, size = (
        workspace.earned[level],
        workspace.kept[level],
        workspace.free[level],
        workspace.surplus[level],
        0,
    )
    for slot in range(count):
        start, site = split_option(source[slot], sites, arrays.span)
        adds, fatal = -incomes.follower_cost[first + start, site], False
        for period in range(start, arrays.span):
            low, high = incomes.edge[first + period], incomes.edge[first + period + 1]
            earns = gain(workspace.offers, site * width, earned, low, high)
            takes = (
                earns
                if incomes.alike and incomes.margin == 0
                else marked(workspace.offers, site * width, kept, low, high)
            )
            adds, fatal = adds + earns, fatal or takes >= workspace.slack[level, period]
        if adds >= -incomes.margin and not fatal:
            place = size
            while place and surplus[place - 1] > adds:
                free[place], surplus[place], place = free[place - 1], surplus[place - 1], place - 1
            free[place], surplus[place], size = source[slot], adds, size + 1
    workspace.size[level] = size


@helper
def _most_further(arrays: GameArrays, incomes: IncomeTables, workspace: Workspace, first: int, level: int) -> float:
    """A bound on what further options add. Where both firms earn alike, they earn less than the leader can spare."""
    sites, count, spare, cheapest = len(incomes.rank), workspace.size[level], np.inf, np.inf
    if incomes.alike:
        spare = incomes.margin
        for period in range(arrays.span):
            spare += workspace.slack[level, period]
        for slot in range(count):
            period, site = split_option(workspace.free[level, slot], sites, arrays.span)
            cheapest = min(cheapest, incomes.follower_cost[first + period, site])
    best, added = 0.0, 0.0
    for slot in range(count - 1, -1, -1):
        added, spare = added + workspace.surplus[level, slot], spare - (cheapest if incomes.alike else 0.0)
        best = max(best, min(added, spare))
        if added >= spare:
            break
    return best


@helper
def leaves_too_little(
    arrays: GameArrays,
    incomes: IncomeTables,
    workspace: Workspace,
    first: int,
    plan: np.ndarray,
    useful: int,
    need: float,
    beaten: float,
) -> tuple[bool, int]:
    """Whether every reply that leaves the leader more than `need` earns less than `beaten`; and the work."""
    sites, width = incomes.rank.shape
    low, high = incomes.edge[first], incomes.edge[first + arrays.span]
    if _measure(arrays, incomes, workspace, first, 0, need) == 0:
        return True, 0
    workspace.profit[0], level, work = summed(workspace.earned[0], low, high), 1, useful
    if workspace.profit[0] >= beaten:
        return False, 0
    # Level 0 keeps the list of useful options for `improve`, so the root stands again at level 1.
    for j in range(low, high, SHORTS):
        for rows in (workspace.earned, workspace.kept, workspace.barrier):
            store(rows, width + j, load(rows, j))
    workspace.profit[1] = workspace.profit[0]
    _measure(arrays, incomes, workspace, first, 1, need)
    _sift(arrays, incomes, workspace, first, 1, workspace.useful, useful)
    while level > 0:
        if (
            not workspace.size[level]
            or workspace.profit[level] + _most_further(arrays, incomes, workspace, first, level) < beaten
        ):
            level -= 1
            continue
        if level == _LEVELS or work > tuning.REFUTER_WORK * useful:
            return False, work * (high - low) // SHORTS
        workspace.size[level] -= 1
        slot = workspace.size[level]
        period, site = split_option(workspace.free[level, slot], sites, arrays.span)
        here, below = level * width, (level + 1) * width
        for j in range(low, high, SHORTS):
            opens = j >= incomes.edge[first + period]
            offer, kept = (
                load(workspace.offers, site * width + j) if opens else shorts(0),
                load(workspace.kept, here + j),
            )
            rank = load(incomes.rank, site * width + j) if opens else shorts(sites)
            store(workspace.earned, below + j, larger(load(workspace.earned, here + j), offer))
            store(workspace.kept, below + j, excess(kept, where_above(offer, shorts(0), kept)))
            store(workspace.barrier, below + j, smaller(load(workspace.barrier, here + j), rank))
        if not arrays.strict:
            serve(arrays, incomes, workspace, level + 1, plan, low, high)
        workspace.profit[level + 1], work = workspace.profit[level] + workspace.surplus[level, slot], work + slot + 4
        if _measure(arrays, incomes, workspace, first, level + 1, need) > 0:
            if workspace.profit[level + 1] >= beaten:
                return False, work * (high - low) // SHORTS
            _sift(arrays, incomes, workspace, first, level + 1, workspace.free[level], slot)
            level += 1
    return True, work * (high - low) // SHORTS


@helper
def refutes(
    arrays: GameArrays,
    incomes: IncomeTables,
    workspace: Workspace,
    first: int,
    plan: np.ndarray,
    taken: np.ndarray,
    when: np.ndarray,
    need: float,
) -> tuple[bool, int]:
    """Whether the block surely leaves the leader at most `need`, and the work. `when` becomes a good reply."""
    if not len(plan):  # the bounds assume that the leader has every customer that the follower has not
        return False, 0
    useful = list_offers(arrays, incomes, workspace, first, plan, taken)
    work, before = 2 * incomes.rank.size // SHORTS, -np.inf
    for swaps in (False, True):
        profit, spent = improve(arrays, incomes, workspace, first, useful, when, swaps)
        if profit <= before:
            break
        refuted, more = leaves_too_little(
            arrays, incomes, workspace, first, plan, useful, need, profit - incomes.margin - 1e-6
        )
        work, before = work + spent + more, profit
        if refuted:
            return True, work
    return False, work
