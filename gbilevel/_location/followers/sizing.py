"""The capacity game's linear program: sizes and shares, once both firms' sites are known.

It runs on SciPy's HiGHS, so that the compiled methods need no Gurobi licence.
"""

from __future__ import annotations

import numpy as np

from gbilevel._engine.clock import Clock
from gbilevel._engine.highs import LinearProgram, minimise
from gbilevel._location.choice.base import Shares
from gbilevel._location.game import Game
from gbilevel._location.masters import assignment
from gbilevel._location.masters.block import stacked
from gbilevel._location.outcome import Sizing
from gbilevel._location.payoff import usable

_QUICK = 2000  # pairs that HiGHS solves before anyone could miss a limit


def servable(game: Game, plan: np.ndarray, rival: np.ndarray, market: int) -> np.ndarray:
    """Customers by sites: the pairs that the leader may serve and that pay."""
    return usable(game, plan, rival, market) & (game.income[game.rows(market)] > 0)


def serve(
    game: Game, plan: np.ndarray, reply: np.ndarray, clock: Clock | None = None, capacity: np.ndarray | None = None
) -> Sizing:
    """`size`, against one reply."""
    allowed = np.concatenate([servable(game, plan, rival, s) for s, rival in enumerate(reply)])
    return size(game, allowed, clock, capacity)


def size(game: Game, allowed: np.ndarray, clock: Clock | None = None, capacity: np.ndarray | None = None) -> Sizing:
    """Choose capacities and shares over the `allowed` pairs.

    Given `capacity`, earn the most in every scenario instead: the worst case alone leaves the
    shares of the other scenarios open.
    """
    customers, sites = np.nonzero(allowed)
    count = len(sites)
    clock = Clock() if clock is None or count < _QUICK else clock
    clock.check()
    used = np.unique(sites)
    pairs = assignment.Pairs(customers, sites, np.arange(count))
    worst = count + len(used)
    columns = np.full(game.sites, -1)
    columns[used] = np.arange(count, worst)
    earned = assignment.worst_market(game, pairs, worst, range(game.markets))
    matrix, upper = stacked([earned, assignment.once(pairs), assignment.loads(game, pairs, columns)], worst + 1)
    lower = np.zeros(worst + 1)
    loss = np.r_[np.zeros(count), game.capacity_cost[used], -1.0]
    program = LinearProgram(loss, matrix, upper, lower, lower + np.inf)
    if capacity is not None:
        program.lower[count:worst] = capacity[used]
        program.upper[count:worst] = capacity[used]
        loss[:count] = -game.wide(game.income)[customers, sites]
    values, duals = minimise(program, clock)
    sizes = np.zeros(game.sites)
    sizes[used] = values[count:worst]
    weights = np.maximum(-duals[: game.markets], 0)
    return Sizing(
        float(values[worst] - game.capacity_cost @ sizes), sizes, Shares(customers, sites, values[:count]), weights
    )


def plain_sizing(game: Game, plan: np.ndarray, reply: np.ndarray) -> Sizing:
    """At once, and not the best: each customer is served where it nets most, or nobody is if that loses money."""
    parts = [game.choice.sales(game.customers_of(s), plan, rival)[0] for s, rival in enumerate(reply)]
    customers = np.concatenate([part.customers + first for part, first in zip(parts, game.start)])
    sites = np.concatenate([part.sites for part in parts])
    shares = 1.0 * (game.wide(game.net)[customers, sites] > 0)
    loads = np.zeros((game.markets, game.sites))
    np.add.at(loads, (game.market_of[customers], sites), shares * game.wide(game.volume)[customers, sites])
    incomes = np.bincount(game.market_of[customers], shares * game.wide(game.income)[customers, sites], game.markets)
    value = float((game.bonus + incomes).min() - game.capacity_cost @ loads.max(axis=0))
    pays = value > game.bonus.min()
    weights = np.full(game.markets, 1 / game.markets)
    return Sizing(
        max(value, game.bonus.min()), pays * loads.max(axis=0), Shares(customers, sites, pays * shares), weights
    )
