"""Mixing stored replies.

Row r of `shares` says how much of what the leader still needs against reply r each candidate would
bring. A plan that beats the incumbent collects at least 1 in every row, and so in any weighted average
of rows. Good weights are an equilibrium of a matrix game, which a few primal-dual steps (Chambolle
and Pock) approach. Any weights are valid, so nothing depends on how close they come.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.jit import helper
from gbilevel._location.kernels.vectors import (
    LANES,
    floats,
    lanes_above,
    larger,
    largest,
    load,
    lowest_bit,
    minus,
    plus,
    popcount,
    smaller,
    store,
    times,
    total,
    where_above,
)

ONE = 0.9999  # 1, less the rounding of single precision


@helper
def _top_sum(values: np.ndarray, count: int) -> tuple[float, float]:
    """The sum of the `count` largest values, none of which is negative, and the least of those."""
    most, taken, least = 0.0, 0, np.float32(np.inf)
    while taken < count and least > 0:
        lanes, equal = floats(0), 0
        for i in range(0, len(values), LANES):
            lanes = larger(lanes, where_above(floats(least), load(values, i), load(values, i)))
        least = largest(lanes)
        for i in range(0, len(values), LANES):
            equal += LANES - popcount(lanes_above(floats(least), load(values, i)))
        most, taken = most + (min(equal, count) - taken) * least, equal
    return most, float(least)


@helper
def _project(values: np.ndarray, size: int, caps: np.ndarray, goal: float, level: float) -> float:
    """Lower all values by one level and clip them to 0..caps, so that they sum to about `goal`."""
    for _ in range(3):
        lanes, moving = floats(0), 0
        for i in range(0, size, LANES):
            lowered = minus(load(values, i), floats(level))
            lanes = plus(lanes, smaller(larger(lowered, floats(0)), load(caps, i)))
            moving += popcount(lanes_above(lowered, floats(0)) & lanes_above(load(caps, i), lowered))
        excess = total(lanes) - goal
        level += excess / max(moving, 2)
        if abs(excess) < 0.1 * goal:
            break
    for i in range(0, size, LANES):
        store(values, i, smaller(larger(minus(load(values, i), floats(level)), floats(0)), load(caps, i)))
    return level


@helper
def _average(shares: np.ndarray, weights: np.ndarray, live: np.ndarray, mixed: np.ndarray) -> bool:
    width, weight = len(live), 0.0
    for i in range(0, width, LANES):
        store(mixed, i, floats(0))
    for first in range(0, len(weights), LANES):
        bits = lanes_above(load(weights, first), floats(0))
        while bits:
            r, bits = first + lowest_bit(bits), bits & (bits - 1)
            weight += weights[r]
            for i in range(0, width, LANES):
                store(mixed, i, plus(load(mixed, i), times(floats(weights[r]), load(shares, r * width + i))))
    for i in range(0, width if weight > 1e-6 else 0, LANES):
        store(mixed, i, times(times(load(mixed, i), floats(1 / weight)), load(live, i)))
    return weight > 1e-6


@helper
def mix(
    shares: np.ndarray,
    rows: int,
    live: np.ndarray,
    left: int,
    guess: np.ndarray,
    weights: np.ndarray,
    mixtures: np.ndarray,
) -> tuple[float, float]:
    """Improve `weights`, and `guess`, the leader's fractional choice of `left` sites.

    Leaves the best mixture in `mixtures[0]`. Returns the sum of its `left` largest shares and the least of them.
    """
    width = len(live)
    best, mixed, ahead, caps = mixtures[0][:width], mixtures[1][:width], mixtures[2][:width], mixtures[3]
    for r in range(len(weights)):
        caps[r] = r < rows
        weights[r] *= r < rows
    lowest, cut = np.inf, 0.0
    up, down = 0.4 * left, 0.05 * left  # step lengths; shares are of the order 1 / left
    level, other = up / left, -down
    for step in range(tuning.MIXING_STEPS):
        if _average(shares, weights, live, mixed):
            most, least = _top_sum(mixed, left)
            if most < lowest:
                lowest, cut = most, least
                for i in range(0, width, LANES):
                    store(best, i, load(mixed, i))
                if most < ONE:
                    break
        for i in range(0, width, LANES):
            store(ahead, i, load(guess, i))
            store(guess, i, plus(load(guess, i), times(floats(up), load(mixed, i))))
        level = _project(guess, width, live, float(left), level)
        for i in range(0, width, LANES):
            store(ahead, i, minus(plus(load(guess, i), load(guess, i)), load(ahead, i)))
        worst = np.inf
        for r in range(rows):
            lanes = floats(0)
            for i in range(0, width, LANES):
                lanes = plus(lanes, times(load(ahead, i), load(shares, r * width + i)))
            worst = min(worst, total(lanes))
            weights[r] -= down * total(lanes)
        other = _project(weights, len(weights), caps, 1.0, other)
        if step > 1 and worst > 1:  # the guess satisfies every row, so no mixture will prune
            break
    return lowest, cut
