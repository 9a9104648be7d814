"""The capacity game's linear program: sizes and shares, once both firms' sites are known.

It runs on SciPy's HiGHS, so that the compiled methods need no Gurobi licence.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._errors import SolverError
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
    from scipy.optimize import linprog

    customers, sites = np.nonzero(allowed)
    used, count = np.unique(sites), len(sites)
    pairs, worst, columns = (
        assignment.Pairs(customers, sites, np.arange(count)),
        count + len(used),
        np.full(game.sites, -1),
    )
    columns[used] = np.arange(count, worst)
    earned = assignment.worst_market(game, pairs, worst, range(game.markets))
    matrix, upper = stacked([earned, assignment.once(pairs), assignment.loads(game, pairs, columns)], worst + 1)
    bounds = np.tile([0.0, np.inf], (worst + 1, 1))
    loss = np.r_[np.zeros(count), game.capacity_cost[used], -1.0]
    if capacity is not None:
        bounds[count:worst] = capacity[used, None]
        loss[:count] = -game.wide(game.income)[customers, sites]
    options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "presolve": False}
    solve = partial(linprog, loss, A_ub=matrix, b_ub=upper, bounds=bounds, method="highs-ds")
    if clock is None or count < _QUICK:
        solved = solve(options=options)
    else:  # its own limit ends a solve that nobody waits for any more
        solved = clock.detached(partial(solve, options=options | {"time_limit": min(clock.remaining + 1, 1e9)}))
        if solved.status == 1:
            raise Stopped
    if solved.status != 0:
        raise SolverError(f"the capacity problem failed: {solved.message}")
    sizes = np.zeros(game.sites)
    sizes[used] = solved.x[count:worst]
    weights = np.maximum(-solved.ineqlin.marginals[: game.markets], 0)
    return Sizing(
        float(solved.x[worst] - game.capacity_cost @ sizes), sizes, (customers, sites, solved.x[:count]), weights
    )
