"""The Lagrangian bound on the follower's profit.

Give each customer a price u at least as high as what it already earns the follower. Its final
income is at most u plus the excess over u at every option that is opened. So the profit is at most
the sum of the prices plus each opened option's surplus: its total excess less its cost.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import COST, DRIFT, PRICE, SLOPE, SURPLUS, TOP, TRIAL, Scratch
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import raised


@helper
def price_options(scratch: Scratch, free: np.ndarray, size: int, room: int, price: np.ndarray) -> tuple[float, float]:
    """Fill in the surpluses. Returns the bound, and the least surplus that it counts."""
    start, customer, income = scratch.start, scratch.customer, scratch.income
    cost, surplus = scratch.reals[COST], scratch.reals[SURPLUS]
    bound, positive = 0.0, 0
    for j in range(len(price)):
        bound += price[j]
    for slot in range(size):
        option = free[slot]
        excess = -cost[option]
        for entry in range(start[option], start[option + 1]):
            excess += max(income[entry] - price[customer[entry]], 0.0)
        surplus[slot] = excess
        positive += excess > 0
    least = 0.0
    if positive > room:
        least, counted = np.inf, 0
        while counted < room:
            below, equal = 0.0, 0
            for slot in range(size):
                if below <= surplus[slot] < least:
                    equal = 1 if surplus[slot] > below else equal + 1
                    below = surplus[slot]
            least, counted = below, counted + equal
    for slot in range(size):
        bound += max(surplus[slot] - least, 0.0)
    return bound + room * least, least


@helper
def descend(
    scratch: Scratch,
    free: np.ndarray,
    size: int,
    room: int,
    low: np.ndarray,
    goal: float,
    rounds: int,
    stop: np.ndarray,
) -> tuple[float, float]:
    """Subgradient steps on the prices, between `low` and the top incomes, until the bound is below `goal`."""
    start, customer, income, reals = scratch.start, scratch.customer, scratch.income, scratch.reals
    price, trial, high = reals[PRICE][: len(low)], reals[TRIAL][: len(low)], reals[TOP]
    slope, drift, surplus = reals[SLOPE], reals[DRIFT], reals[SURPLUS]
    for j in range(len(price)):
        trial[j] = price[j] = min(max(price[j], low[j]), high[j])
        drift[j] = 0.0
    best, pace, stalls = np.inf, 1.0, 0
    for _ in range(rounds):
        bound, least = price_options(scratch, free, size, room, trial)
        stalls = 0 if bound < best else stalls + 1
        if bound < best:
            best = bound
            for j in range(len(price)):
                price[j] = trial[j]
            if bound < goal:
                return bound, least
        if stalls > 2 + rounds // 30:
            pace, stalls = pace / 2, 0
        for j in range(len(price)):
            slope[j] = -1.0
        for slot in range(size):
            if surplus[slot] > 0 and surplus[slot] >= least:
                for entry in range(start[free[slot]], start[free[slot] + 1]):
                    slope[customer[entry]] += income[entry] > trial[customer[entry]]
        norm = 0.0
        for j in range(len(price)):
            drift[j] = slope[j] + tuning.PRICE_MOMENTUM * drift[j]
            if (drift[j] < 0 and trial[j] <= low[j]) or (drift[j] > 0 and trial[j] >= high[j]):
                drift[j] = 0.0
            norm += drift[j] * drift[j] * (high[j] - low[j])
        if norm == 0 or pace < 0.004 or raised(stop):
            break
        length = pace * (1.5 * (bound - goal) + 0.001 * abs(goal)) / norm
        for j in range(len(price)):
            trial[j] = min(max(trial[j] + length * drift[j] * (high[j] - low[j]), low[j]), high[j])
    return price_options(scratch, free, size, room, price)
