"""A plan with its reply and its value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Sizing(NamedTuple):
    """The leader's best capacities against one reply."""

    value: float  # the worst scenario's income less the cost of capacity
    capacity: np.ndarray
    shares: tuple[np.ndarray, np.ndarray, np.ndarray]  # customers, sites, amounts
    weights: np.ndarray  # duals of the scenarios' income rows; they sum to 1


class Outcome(NamedTuple):
    plan: np.ndarray
    reply: np.ndarray
    value: float  # only a bound, unless `exact`
    blocks: tuple[range, ...]  # where `reply` is filled in
    exact: bool = True
    sizing: Sizing | None = None
