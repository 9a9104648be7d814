"""Annealing for large games with costs, on a surrogate of the follower: its last reply, improved by local search.

A move changes few customers' favourites, so what each site would earn the follower is kept up to date,
and only the sites that could pay are looked at. The exact follower checks each plan that may be an incumbent.

A site enters as soon as it breaks even, and then takes its whole cost from the leader. Annealing cannot feel its way
along such a cliff. So while it is hot, a site that barely pays counts only in part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.followers.compiled.value import plan_value
from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels.arrays import GameArrays, Scratch
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import (
    SHORTS,
    excess,
    lanes_above,
    load,
    lowest_bit,
    raised,
    shorts,
    smaller,
    store,
    where_above,
)  # fmt: skip
from gbilevel._location.methods.heuristic.annealing import pick, uniform, within_caps
from gbilevel._location.methods.search.costs.incomes import IncomeTables, summed
from gbilevel._location.methods.search.costs.refuter import Workspace, improve, list_offers, serve, split_option

_COLDEST = 0.1  # of the first heat
_FAR_SWAPS = 0.1  # of the moves; the other swaps shift a site a little
_REFRESH = 100  # moves, after which the current plan's softened value is stale


class Surrogate(NamedTuple):
    """What a run keeps up to date about the follower."""

    state: np.ndarray  # of the random numbers
    near: np.ndarray
    barrier: (
        np.ndarray
    )  # by customer, in the income tables' layout: the rank from which existing stores leave nothing to gain
    reach: np.ndarray  # likewise: how many sites could win the customer; a second row has the same for the last plan
    alone: np.ndarray  # by market and site: at least what it would earn the follower on its own
    replies: np.ndarray  # to the current plan, and in a second layer to the one on trial
    sites: np.ndarray  # working memory, as is the next
    idle: np.ndarray


def neighbours(game: Game) -> np.ndarray:
    """By site: the favourites of the customer who likes it most."""
    return np.ascontiguousarray(game.order[game.rank.argmin(axis=0), : 12 + game.sites // 30])


def make_surrogate(game: Game, incomes: IncomeTables, near: np.ndarray) -> Surrogate:
    rivals = incomes.rank[game.rivals].min(axis=0, initial=game.sites)
    return Surrogate(
        np.zeros(1, np.uint64),
        near,
        np.where(len(incomes.offer) == 1, rivals, game.sites).astype(np.int16),
        np.zeros((2, incomes.rank.shape[1]), np.int16),
        np.zeros((game.markets, game.sites), np.int64),
        np.full((2, len(game.blocks), game.sites), len(game.blocks[0]), np.int32),
        np.empty(game.sites, np.int64),
        np.empty(game.sites, bool),
    )


@helper
def _update(arrays: GameArrays, incomes: IncomeTables, surrogate: Surrogate, market: int, sites: np.ndarray) -> None:
    """Bring the market's `alone` up to date for the plan with these sites."""
    (count, width), alone = incomes.rank.shape, surrogate.alone[market]
    wide, shift = 0xFFFF if len(incomes.offer) > 1 else 0, arrays.start[market] - incomes.edge[market]
    for first in range(incomes.edge[market], incomes.edge[market + 1], SHORTS):
        top = shorts(count)
        for site in sites:
            top = smaller(top, load(incomes.rank, site * width + first))
        reach, before = (
            excess(top, where_above(top, load(surrogate.barrier, first), top)),
            load(surrogate.reach, width + first),
        )
        store(surrogate.reach, first, reach)
        changed = lanes_above(reach, before) | lanes_above(before, reach)
        while changed:
            j, changed = first + lowest_bit(changed), changed & (changed - 1)
            if j + shift < arrays.start[market + 1]:
                now, then, ranking = surrogate.reach[0, j], surrogate.reach[1, j], arrays.order[j + shift]
                sign = 1 if now > then else -1
                for place in range(min(now, then), max(now, then)):
                    alone[ranking[place]] += sign * incomes.offer[ranking[place] & wide, j]
        store(surrogate.reach, width + first, reach)


@helper
def _mark_idle(arrays: GameArrays, incomes: IncomeTables, surrogate: Surrogate, first: int, plan: np.ndarray) -> int:
    """Flag the sites that the follower has no use for in this block. Returns the number of the others."""
    others = 0
    for site in range(len(plan)):
        earns, pays = 0, arrays.rivals[site]
        for market in range(first + arrays.span - 1, first - 1, -1):
            earns += surrogate.alone[market, site]
            pays = pays or earns >= incomes.follower_cost[market, site]
        surrogate.idle[site], others = plan[site] or not pays, others + pays
    return others


@helper
def _severity(arrays: GameArrays, incomes: IncomeTables, workspace: Workspace, first: int, softness: float) -> float:
    """The share of the reply's harm that counts."""
    counted = whole = 1e-9
    for slot in range(workspace.chosen[-1]):
        period, site = split_option(workspace.chosen[slot], len(incomes.rank), arrays.span)
        cost, adds = incomes.follower_cost[first + period, site], max(workspace.adds[slot], 0.0)
        counted, whole = counted + adds + min(cost, adds / softness), whole + adds + cost
    return counted / whole


@helper
def _estimate(
    arrays: GameArrays,
    incomes: IncomeTables,
    workspace: Workspace,
    surrogate: Surrogate,
    block: int,
    plan: np.ndarray,
    sites: np.ndarray,
    softness: float,
) -> tuple[float, float, int]:
    """The leader's bonus and income in the block's worst market, plain and softened; and the work."""
    first, width, when, work = block * arrays.span, incomes.rank.shape[1], surrogate.replies[1, block], 0
    for market in range(first, first + arrays.span):
        _update(arrays, incomes, surrogate, market, sites)
        work += (
            incomes.edge[market + 1] - incomes.edge[market]
        )  # what it really takes depends on the thread's last plan
    others = _mark_idle(arrays, incomes, surrogate, first, plan)
    useful = list_offers(arrays, incomes, workspace, first, sites, surrogate.idle)
    work += improve(arrays, incomes, workspace, first, useful, when, True)[1] + 4 * len(plan)
    plain, soft, severity = np.inf, np.inf, _severity(arrays, incomes, workspace, first, softness)
    for period in range(arrays.span):
        low, high = incomes.edge[first + period], incomes.edge[first + period + 1]
        for j in range(low, high, SHORTS):
            barrier = load(workspace.barrier, j)
            for slot in range(workspace.chosen[-1]):
                opens, site = split_option(workspace.chosen[slot], len(plan), arrays.span)
                barrier = smaller(barrier, load(incomes.rank, site * width + j)) if opens <= period else barrier
            store(workspace.barrier, width + j, barrier)
        serve(arrays, incomes, workspace, 1, sites, low, high)
        before, after = summed(workspace.kept[0], low, high), summed(workspace.kept[1], low, high)
        plain = min(plain, arrays.bonus[first + period] + after * incomes.unit)
        soft = min(soft, arrays.bonus[first + period] + (before - severity * (before - after)) * incomes.unit)
        work += (2 * others + len(sites) * (3 if len(incomes.income) > 1 else 1) + 10) * (high - low) // SHORTS
    return plain, soft, work


@helper
def _propose(surrogate: Surrogate, fixed: np.ndarray, plan: np.ndarray, resizing: float) -> tuple[int, int]:
    """A site to close and one to open; -1 for none. The share `resizing` only opens, and as many only close."""
    state, kind, entering = surrogate.state, uniform(surrogate.state), -1
    leaving = pick(fixed, plan, True, state) if kind >= resizing else -1
    if kind > 1 - resizing and leaving >= 0:
        return leaving, -1
    for _ in range(4 if kind > resizing + _FAR_SWAPS and leaving >= 0 else 0):
        site = surrogate.near[leaving, int(uniform(state) * surrogate.near.shape[1])]
        entering = site if fixed[site] == FREE and not plan[site] else entering
    return leaving, entering if entering >= 0 else pick(fixed, plan, False, state)


@helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for block in range(len(source)):
        for site in range(source.shape[1]):
            target[block, site] = source[block, site]


@kernel
def anneal_surrogate(
    arrays: GameArrays, scratch: Scratch, solver: int, incomes: IncomeTables, workspace: Workspace,
    surrogate: Surrogate, fixed: np.ndarray, plan: np.ndarray, best: np.ndarray,
    heat: float, softness: float, resizing: float, moves: int, budget: int, checked_from: float,
) -> tuple[float, int]:  # fmt: skip
    """Cool from `plan` in so many `moves`, or fewer where they are dear. Fills `best`; returns as `anneal` does.

    At the start a site counts in full once it earns the share `softness` more than it costs. Estimates up to
    `checked_from` are taken on trust.
    """
    effort = moves * (2 * incomes.rank.shape[1] + 6 * len(plan) + 200)
    blocks, value, incumbent = surrogate.replies.shape[1], -np.inf, -np.inf
    work, move, solves, binding, leaving, entering = 0, 0, 0, 0, -1, -1
    while move < moves and work < effort and not raised(arrays.stop):
        left, move = 1 - max(move / moves, work / effort), move + 1
        cutoff = value + heat * (_COLDEST + (1 - _COLDEST) * left) * np.log(1 - uniform(surrogate.state))
        for site in (leaving, entering):
            if site >= 0:
                plan[site] = not plan[site]
        count, cost, work = 0, 0.0, work + 100 + 2 * len(plan)
        for site in range(len(plan)):
            if plan[site]:
                surrogate.sites[count], count, cost = site, count + 1, cost + arrays.leader_cost[site]
        _copy(surrogate.replies[0], surrogate.replies[1])
        plain = soft = np.inf if within_caps(arrays, plan) else -np.inf
        for turn in range(binding, binding + blocks):
            if soft > cutoff:
                block, sites = turn % blocks, surrogate.sites[:count]
                low, eased, spent = _estimate(
                    arrays, incomes, workspace, surrogate, block, plan, sites, softness * left + 1e-9
                )
                binding = block if eased - cost < soft else binding
                plain, soft, work = min(plain, low - cost), min(soft, eased - cost), work + spent
        if soft > cutoff and plain > incumbent:
            true = plain
            if plain > checked_from:
                true, _, _, spent = plan_value(
                    arrays, scratch, solver, plan, surrogate.replies[1], binding, -np.inf, budget
                )
                soft, work, solves = soft + true - plain, work + spent, solves + 1
            if true > incumbent and not raised(arrays.stop):
                incumbent = true
                for site in range(len(plan)):
                    best[site] = plan[site]
        if soft > cutoff:
            value = soft
            _copy(surrogate.replies[1], surrogate.replies[0])
        else:
            for site in (leaving, entering):
                if site >= 0:
                    plan[site] = not plan[site]
        leaving, entering = _propose(surrogate, fixed, plan, resizing)
        if move % _REFRESH == 0:
            leaving, entering, value = -1, -1, -np.inf
    return incumbent, solves
