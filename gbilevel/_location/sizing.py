"""The capacity game's linear program: sizes and shares, once both firms' sites are known.

It runs on SciPy's HiGHS, so that the compiled methods need no Gurobi licence.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._errors import SolverError
from gbilevel._location.game import Game
from gbilevel._location.payoff import usable


class Sizing(NamedTuple):
    value: float  # the worst scenario's income less the cost of capacity
    capacity: np.ndarray
    shares: tuple[np.ndarray, np.ndarray, np.ndarray]  # customers, sites, amounts
    weights: np.ndarray  # duals of the scenarios' income rows; they sum to 1
    prices: np.ndarray  # duals of the capacity rows, scenarios by sites


def servable(game: Game, plan: np.ndarray, rival: np.ndarray, market: int) -> np.ndarray:
    """Customers by sites: the pairs that the leader may serve and that pay."""
    return usable(game, plan, rival, market) & (game.income[game.rows(market)] > 0)


def serve(game: Game, plan: np.ndarray, reply: np.ndarray, capacity: np.ndarray | None = None) -> Sizing:
    """`size`, against one reply."""
    return size(game, np.concatenate([servable(game, plan, rival, s) for s, rival in enumerate(reply)]), capacity)


def size(game: Game, allowed: np.ndarray, capacity: np.ndarray | None = None) -> Sizing:
    """Choose capacities and shares over the `allowed` pairs.

    Given `capacity`, earn the most in every scenario instead: the worst case alone leaves the
    shares of the other scenarios open.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    customers, sites = np.nonzero(allowed)
    used, slot = np.unique(sites, return_inverse=True)
    market, income = game.market_of[customers], game.wide(game.income)[customers, sites]
    pairs, count, markets = len(sites), len(used), game.markets
    shares, loads = np.arange(pairs), np.arange(markets * count)
    worst, first_load = pairs + count, markets + game.customers
    entries = [  # (rows, columns, coefficients)
        (np.arange(markets), np.full(markets, worst), np.ones(markets)),
        (market, shares, -income),
        (markets + customers, shares, np.ones(pairs)),
        (first_load + market * count + slot, shares, game.wide(game.volume)[customers, sites]),
        (first_load + loads, pairs + loads % max(count, 1), -np.ones(len(loads))),
    ]
    rows, columns, data = map(np.concatenate, zip(*entries))
    upper = np.r_[np.zeros(markets), np.ones(game.customers), np.zeros(len(loads))]
    bounds = np.tile([0.0, np.inf], (worst + 1, 1))
    loss = np.r_[np.zeros(pairs), game.capacity_cost[used], -1.0]
    if capacity is not None:
        bounds[pairs:worst] = capacity[used, None]
        loss[:pairs] = -income
    matrix = coo_array((data, (rows, columns)), shape=(len(upper), worst + 1))
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "presolve": False}
    solved = linprog(loss, A_ub=matrix, b_ub=upper, bounds=bounds, method="highs-ds", options=tight)
    if solved.status != 0:
        raise SolverError(f"the capacity problem failed: {solved.message}")
    duals = np.maximum(-solved.ineqlin.marginals, 0)
    sizes, prices = np.zeros(game.sites), np.zeros((markets, game.sites))
    sizes[used], prices[:, used] = solved.x[pairs:worst], duals[first_load:].reshape(markets, count)
    value = solved.x[worst] - game.capacity_cost @ sizes
    return Sizing(float(value), sizes, (customers, sites, solved.x[:pairs]), duals[:markets], prices)
