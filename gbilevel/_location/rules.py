"""What a game declares about its payoffs. Shared code asks these objects, and never which game it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gbilevel._location.choice.base import Choice
from gbilevel._location.choice.favourite import Favourite
from gbilevel._location.data.instance import Instance
from gbilevel._location.data.schema import Schema
from gbilevel._location.traits import Trait


class Limit(NamedTuple):
    """A row over a firm's new sites: the `weights` of those that are open sum to at most `most`, or to exactly that."""

    name: str
    weights: np.ndarray
    most: float
    exact: bool = False

    def allows(self, sites: np.ndarray) -> bool:
        excess = float(self.weights[sites].sum()) - self.most
        return (abs(excess) if self.exact else excess) <= 1e-12 * abs(self.most)


class Terms(NamedTuple):
    """One instance's costs and limits, in the user's money. An infinite cost marks a site where a firm cannot open."""

    leader_cost: np.ndarray  # by site
    follower_cost: np.ndarray  # by market and site
    bonus: np.ndarray  # by market: what is added to the leader's income before the worst market is taken
    capacity_cost: np.ndarray | None = None  # by site, if the leader buys capacity
    counts: tuple[int, int] | None = None  # the new sites of the leader and the follower, if those are fixed
    follower_limits: tuple[Limit, ...] = ()  # in every market; closing a site that loses money must not break one
    choice: Choice = Favourite()
    shared_sites: bool = False  # the follower may open where the leader just has
    holds: frozenset[Trait] = frozenset()  # what the game promises of this instance, though not of all


class Wording(NamedTuple):
    """How summaries and reports speak of a game."""

    objective: str
    verb: str = "earns"
    shows_costs: bool = True
    assumptions: Callable[[Instance], list[str]] = lambda instance: []  # for the report, besides what the traits say


@dataclass(frozen=True, kw_only=True)
class Rules(Schema):
    """The part of a `Variant` that says who earns what."""

    wording: Wording
    terms: Callable[[Instance], Terms]
    stance: str = "pessimistic"
    leader_choice: str = "strict"  # unless the instance has its own
    minimises: bool = False  # the user sees the value with its sign turned


rules_of = Rules.named
