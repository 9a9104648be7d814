"""What the search and `gbilevel.bound` ask of a Lagrangian bound."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np


class Relaxation(Protocol):
    """A bound that falls for as long as it is given time."""

    bound: float  # its own, on the plans that beat the incumbent
    fixed: np.ndarray  # a partial solution that all such plans extend

    def stages(self) -> Iterator[np.ndarray]:
        """Lower `bound` without branching, until that gains little. Yields the fractional plan after each stage."""

    def work(self, threads: int, evaluate: Callable[[np.ndarray], None]) -> None:
        """Lower `bound` until the clock stops. It can be called again. `evaluate` gets each leaf's plan."""
