"""The grid that a set of numbers lies on. Strict inequalities and pruning both need it."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np


def grid_unit(*arrays: np.ndarray) -> float:
    """The largest unit of at most six decimals that divides every finite value; 0 if there is none."""
    values = np.concatenate([np.abs(part[np.isfinite(part)]).ravel() for part in arrays])
    values = values[values > 0]
    if values.size == 0:
        return 1.0
    for decimals in range(7):
        if all(_whole(part * 10.0**decimals) for part in (values[:100], values)):
            return int(np.gcd.reduce(np.rint(values * 10.0**decimals).astype(np.int64))) / 10**decimals
    return 0.0


def common_unit(coefficients: np.ndarray) -> float:
    """Like `grid_unit`, but it finds sevenths too, and whatever factor all values share."""
    values = np.unique(np.abs(coefficients[coefficients != 0]))
    if unit := grid_unit(values):
        return unit
    parts = 1
    for ratio in (values / values[0]).tolist():
        fraction = Fraction(ratio * parts).limit_denominator(10**4 // parts)
        # Some fraction always comes this near to a large ratio, so there only a whole number is evidence.
        if abs(fraction - ratio * parts) > 2e-15 * ratio * parts or ratio * fraction.denominator**2 > 1e12:
            return 0.0
        parts *= fraction.denominator
    return float(values[0]) / parts


def power_of_two(value: float) -> float:
    """The largest one that is at most `value`. Scaling by it loses no bit."""
    return 2.0 ** math.floor(math.log2(value))


def _whole(values: np.ndarray) -> bool:
    return bool(values.max() < 2.0**46 and (np.abs(values - np.rint(values)) <= 2e-15 * values).all())
