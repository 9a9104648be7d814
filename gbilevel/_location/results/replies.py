"""The follower's tied replies, as `gbilevel.replies` returns them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Reply:
    """An optimal reply, and the leader's objective if the follower chooses it."""

    follower: Mapping[str, tuple[str, ...]]
    objective: float


class Replies(tuple[Reply, ...]):
    """Tied replies, worst for the leader first. `complete` is false if there are more."""

    complete: bool
