"""A plan with its reply and its value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.choice.base import Shares


class Sizing(NamedTuple):
    """The leader's best capacities against one reply."""

    value: float  # the worst scenario's income less the cost of capacity
    capacity: np.ndarray
    shares: Shares  # its customers are counted over all markets
    weights: np.ndarray  # duals of the scenarios' income rows; they sum to 1


class Outcome(NamedTuple):
    """One that is not `exact` has a bound: from above, as `Follower.answer` makes it; a floor, as an incumbent."""

    plan: np.ndarray
    reply: np.ndarray
    value: float
    blocks: tuple[range, ...]  # where `reply` is filled in
    exact: bool = True
    sizing: Sizing | None = None
