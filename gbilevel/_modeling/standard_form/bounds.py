"""What the bounds alone imply, and bounds that are too large to be of use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gbilevel._modeling.problem.algebra import ONE, Polynomial

Ends = Sequence[float] | np.ndarray


def highest(body: Polynomial, lower: Ends, upper: Ends) -> float:
    """An upper bound on a polynomial within these bounds."""
    total = 0.0
    for key, factor in body.items():
        first, second = ((1.0, 1.0) if k == ONE else (lower[k], upper[k]) for k in key)
        total += max(factor * a * b if a and b else 0.0 for a in first for b in second)
    return total
