"""Connected components in plain numpy. SciPy's take longer to import than a small model takes to solve."""

from __future__ import annotations

import numpy as np


def components(size: int, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """By node: the number of its component, in the order of their first nodes."""
    roots = np.arange(size)
    while (roots[tails] != roots[heads]).any():
        ends = roots[tails], roots[heads]
        np.minimum.at(roots, np.maximum(*ends), np.minimum(*ends))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    return np.unique(roots, return_inverse=True)[1]
