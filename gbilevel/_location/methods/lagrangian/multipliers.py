"""The Lagrangian bound of the games with costs: the add rows, priced out.

An optimal follower has no site k left that is worth opening from period t on. So the customers that the
leader holds from t on, and that prefer k, would pay it at most an allowance G[t,k] (1 - x[k]): see `cuts/add.py`.
Take any multipliers m[t,k] >= 0 for these rows, and weights w[s] >= 0 for the markets that sum to 1. The
worst market is at most the weighted one, and adding each row's slack can only raise that. So a plan x earns at most

    sum w[s] bonus[s] + sum m[t,k] G[t,k] (1 - x[k]) - cost of x + sum over customers of max(0, v[j, favourite in x])

where v[j,i] is w[s] times the most that j pays if held at i or lower, less m times what it would pay each
site above i. For any price u[j] >= 0, that maximum is at most u[j] + sum_i max(0, v[j,i] - u[j]) x[i]. This is
an affine function of x, a *plane*, above every plan's value. So is any average of planes, and so is a plane
plus tolls >= 0 on the slack of the leader's caps. A plane's maximum over the free sites is the bound.

The kernel plays a fractional x against m and w by gradient steps, and averages the planes that it meets.
How well it does so decides how low the bound is, never whether it holds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gbilevel._location.cuts import estimating
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.kernels.jit import helper, kernel
from gbilevel._location.kernels.vectors import raised
from gbilevel._location.payoff import most_when_held

_MOMENTUM = 0.3
_MEMORY = 4.0  # step t has the weight 4 / (t + 4) in the average, so early planes fade
_WEIGHT_STEP = 3.0  # for a market that is ahead by all its income
_LEAST_WEIGHT = 1e-4  # from which a market can still come back


class AddRows(NamedTuple):
    """The rows that are relaxed, and the data of what is left."""

    order: np.ndarray
    depth: np.ndarray  # by customer: at how many of its first sites it can be held
    pays: np.ndarray  # by customer and place, never rising; a single column if it is constant
    lures: np.ndarray  # likewise, for the follower: in a unit that makes both firms' totals equal
    allowance: np.ndarray  # by market and site, in that unit; infinite where there is no row
    start: np.ndarray
    span: int
    bonus: np.ndarray
    cost: np.ndarray
    cap_weights: np.ndarray  # by cap and site
    cap_limits: np.ndarray
    income: float  # of an average market


class Guess(NamedTuple):
    """Where the steps stand. A node's children start from a copy."""

    plan: np.ndarray  # fractional
    multipliers: np.ndarray
    weights: np.ndarray
    tolls: np.ndarray


class Workspace(NamedTuple):
    """Working memory for one thread."""

    plane: np.ndarray  # the average: a slope for each site, and last the constant
    slopes: np.ndarray  # the same for one step
    values: np.ndarray  # by place: v for one customer
    charges: np.ndarray  # by site: the multipliers that bear on one market
    earned: np.ndarray  # by market
    lured: np.ndarray  # by market and site: a row's left side
    stiffness: np.ndarray  # likewise: how strongly that side and the plan act on each other
    smoothed: np.ndarray
    drift: np.ndarray  # the last steps of the multipliers, and in a further row the plan's


def make_rows(game: Game, check: Callable[[], None]) -> AddRows:
    holdable = estimating.subsets(game, game.fixed, check, quick=True)
    depth = np.where(holdable, game.rank, -1).max(axis=1, initial=-1).astype(np.int64) + 1
    order = game.order[:, : max(1, depth.max(initial=0))]
    pays = game.net
    lures = game.follower_income
    if pays.shape[1] > 1:
        ranked = np.take_along_axis(most_when_held(game, holdable), order, 1)
        pays = np.maximum.accumulate(ranked[:, ::-1], axis=1)[:, ::-1]
    check()
    total = float(pays[:, 0].sum()) or 1.0
    unit = (game.follower_total or 1.0) / total
    allowance = np.where(game.rivals, np.inf, np.maximum(game.follower_cost + game.entry_slack, 0.0))
    return AddRows(
        game.order.view(np.uint16),
        depth,
        np.ascontiguousarray(pays),
        np.ascontiguousarray(np.take_along_axis(lures, order, 1) if lures.shape[1] > 1 else lures) / unit,
        allowance / unit,
        game.start.astype(np.int64),
        len(game.blocks[0]),
        game.bonus,
        np.where(np.isfinite(game.leader_cost), game.leader_cost, 0.0),
        np.array([limit.weights for limit in game.leader_limits], float).reshape(-1, game.sites),
        np.array([limit.most * (1 + 1e-12) for limit in game.leader_limits], float),
        total / game.markets,
    )


def first_guess(rows: AddRows) -> Guess:
    markets, sites = rows.allowance.shape
    multipliers = np.where(np.isfinite(rows.allowance), 0.05 / markets / rows.span, 0.0)
    return Guess(np.full(sites, 0.1), multipliers, np.full(markets, 1 / markets), np.zeros(len(rows.cap_limits)))


def make_workspace(rows: AddRows) -> Workspace:
    markets, sites = rows.allowance.shape
    lines = (np.zeros(length) for length in (sites + 1, sites + 1, sites, sites, markets))
    return Workspace(*lines, *(np.zeros((markets + 1, sites)) for _ in range(4)))  # type: ignore[call-arg]


@helper
def _price_customers(rows: AddRows, guess: Guess, workspace: Workspace, market: int) -> None:
    """Add the market's customers to the plane. Each price is v where the fractions first make a whole site."""
    plan, weight, values, charges, slopes = (
        guess.plan,
        guess.weights[market],
        workspace.values,
        workspace.charges,
        workspace.slopes,
    )
    lured, stiffness, earned, constant = workspace.lured[market], workspace.stiffness[market], rows.bonus[market], 0.0
    wide, wide_lures = 0xFFFF if rows.pays.shape[1] > 1 else 0, 0xFFFF if rows.lures.shape[1] > 1 else 0
    for j in range(rows.start[market], rows.start[market + 1]):
        ranking, pays, lures = rows.order[j], rows.pays[j], rows.lures[j]
        place, held, charged, price = 0, 0.0, 0.0, 0.0
        while place < rows.depth[j]:
            site, value = ranking[place], weight * pays[place & wide] - charged
            if value <= 0:
                break
            if held + plan[site] >= 1:
                earned, held, price = earned + (1 - held) * pays[place & wide], 1.0, value
                break
            earned, held = earned + plan[site] * pays[place & wide], held + plan[site]
            values[place], charged, place = value, charged + charges[site] * lures[place & wide_lures], place + 1
        constant += price
        for above in range(place):
            site, lure = ranking[above], lures[above & wide_lures]
            held -= plan[site]
            slopes[site] += values[above] - price
            lured[site] += lure * held
            stiffness[site] += lure * place
    workspace.earned[market] = earned
    slopes[-1] += constant + weight * rows.bonus[market]


@helper
def _make_plane(rows: AddRows, guess: Guess, workspace: Workspace) -> None:
    slopes, (markets, sites) = workspace.slopes, rows.allowance.shape
    slopes[-1] = 0.0
    for site in range(sites):
        slopes[site] = -rows.cost[site]
    for cap in range(len(guess.tolls)):
        slopes[-1] += guess.tolls[cap] * rows.cap_limits[cap]
        for site in range(sites):
            slopes[site] -= guess.tolls[cap] * rows.cap_weights[cap, site]
    for market in range(markets):
        for site in range(sites):
            multiplier = guess.multipliers[market, site]
            workspace.charges[site] = multiplier + (workspace.charges[site] if market % rows.span else 0.0)
            workspace.lured[market, site] = workspace.stiffness[market, site] = 0.0
            if multiplier > 0:
                slopes[site] -= multiplier * rows.allowance[market, site]
                slopes[-1] += multiplier * rows.allowance[market, site]
        _price_customers(rows, guess, workspace, market)


@helper
def _move_multipliers(rows: AddRows, guess: Guess, workspace: Workspace, length: float, blend: float) -> None:
    """Each step is divided by its row's stiffness (Pock and Chambolle's diagonal preconditioning)."""
    markets, sites = rows.allowance.shape
    for site in range(sites):
        lured = stiffness = weight = overall = 0.0
        for market in range(markets - 1, -1, -1):
            later = rows.span - market % rows.span
            if later == 1:
                lured = stiffness = weight = 0.0
            lured, weight = lured + workspace.lured[market, site], weight + guess.weights[market]
            stiffness += workspace.stiffness[market, site]
            overall += guess.weights[market] * workspace.stiffness[market, site]
            workspace.smoothed[market, site] += blend * (stiffness - workspace.smoothed[market, site])
            allowance, before = rows.allowance[market, site], guess.multipliers[market, site]
            if allowance < np.inf:
                overall += guess.weights[market] * allowance
                scale = workspace.smoothed[market, site] + allowance + rows.cost[site] + 1e-9 * rows.income
                step = length * weight / later * (lured - allowance * (1 - guess.plan[site])) / scale
                guess.multipliers[market, site] = max(before + _MOMENTUM * workspace.drift[market, site] + step, 0.0)
                workspace.drift[market, site] = guess.multipliers[market, site] - before
        overall += rows.cost[site] + 1e-9 * rows.income
        workspace.smoothed[markets, site] += blend * (overall - workspace.smoothed[markets, site])


@helper
def _move_plan(rows: AddRows, guess: Guess, workspace: Workspace, fixed: np.ndarray, length: float) -> None:
    plan, stiffness, drift = guess.plan, workspace.smoothed[-1], workspace.drift[-1]
    for site in range(len(plan)):
        if fixed[site] == FREE:
            moved = plan[site] + _MOMENTUM * drift[site] + length * workspace.slopes[site] / stiffness[site]
            moved = min(max(moved, 0.0), 1.0)
            plan[site], drift[site] = moved, moved - plan[site]
    for cap in range(len(guess.tolls)):
        excess, response = -rows.cap_limits[cap], 0.0
        for site in range(len(plan)):
            excess += rows.cap_weights[cap, site] * plan[site]
            response += rows.cap_weights[cap, site] ** 2 / stiffness[site]
        guess.tolls[cap] = max(guess.tolls[cap] + (length * excess / response if response > 0 else 0.0), 0.0)


@helper
def _move_weights(rows: AddRows, guess: Guess, workspace: Workspace, length: float) -> None:
    weights, worst, whole = guess.weights, np.inf, 0.0
    for market in range(len(weights)):
        worst = min(worst, workspace.earned[market])
    for market in range(len(weights)):
        lead = (workspace.earned[market] - worst) / rows.income
        workspace.earned[market] = max(weights[market] * math.exp(-_WEIGHT_STEP * length * lead), _LEAST_WEIGHT)
        whole += workspace.earned[market]
    for market in range(len(weights)):
        weight = workspace.earned[market] / whole
        for site in range(len(guess.plan) if rows.span == 1 else 0):  # a scenario's multipliers go with its weight
            guess.multipliers[market, site] *= weight / weights[market]
        weights[market] = weight


@kernel
def highest(plane: np.ndarray, fixed: np.ndarray) -> float:
    """The plane's maximum over the plans that extend `fixed`, with room for the rounding of its sums."""
    top, size = plane[-1], abs(plane[-1])
    for site in range(len(fixed)):
        if fixed[site] == OPEN or (fixed[site] == FREE and plane[site] > 0):
            top, size = top + plane[site], size + abs(plane[site])
    return top + 1e-11 * size


@kernel
def descend(
    rows: AddRows, guess: Guess, workspace: Workspace, fixed: np.ndarray,
    steps: int, length: float, halving: float, cutoff: float, stop: np.ndarray,
) -> float:  # fmt: skip
    """A bound on the plans that extend `fixed`. The steps have halved in `length` after `halving` of them."""
    bound, plane = np.inf, workspace.plane
    for site in range(len(fixed)):
        guess.plan[site] = 1.0 if fixed[site] == OPEN else 0.0 if fixed[site] == CLOSED else guess.plan[site]
        for line in range(len(workspace.drift)):
            workspace.drift[line, site] = 0.0
    for step in range(steps):
        _make_plane(rows, guess, workspace)
        blend, now = _MEMORY / (step + _MEMORY), length / math.sqrt(1 + 3 * step / halving)
        for site in range(len(plane)):
            plane[site] = (1 - blend) * plane[site] + blend * workspace.slopes[site]
        bound = min(bound, highest(plane, fixed))
        if bound <= cutoff or raised(stop):
            break
        _move_multipliers(rows, guess, workspace, now, max(blend, 0.1))
        _move_plan(rows, guess, workspace, fixed, now)
        _move_weights(rows, guess, workspace, now)
    return bound
