"""Amounts of twelve bits, which kernels sum 32 at a time."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._location.kernels.vectors import SHORTS

LARGEST = 4095
RUN = 16 * SHORTS  # customers whose amounts fit in the lanes' 16 bits


def unit_for(amounts: np.ndarray) -> float:
    """A power of two, as the game's grid is, so that small whole amounts stay exact."""
    largest = float(amounts.max(initial=0)) or 1.0
    unit = 2.0 ** math.ceil(math.log2(largest / LARGEST))
    return 2 * unit if largest / unit > LARGEST else unit  # the logarithm may have been rounded down
