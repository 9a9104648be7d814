"""The grid that a set of numbers lies on. Strict inequalities and pruning both need it."""

from __future__ import annotations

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


def _whole(values: np.ndarray) -> bool:
    return bool(values.max() < 2.0**46 and (np.abs(values - np.rint(values)) <= 2e-15 * values).all())
