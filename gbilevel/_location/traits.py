"""What cuts, bounds and methods may assume of a game. Each says what it needs, and each game what holds."""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum

from gbilevel._errors import InputError


class Trait(Enum):
    """The value completes the sentence "It assumes that ..."."""

    ALL_OR_NOTHING = "each customer goes wholly to the firm that has its favourite open site"
    PROPORTIONAL = "each customer splits its demand between the firms in proportion to their stores' utility"
    FREE_ENTRY = "the follower can always open one more site at its cost"
    FIXED_COUNTS = "each firm opens a fixed number of sites, at no cost"
    SHARED_DEMAND = "there is one market, where a customer brings either firm the same from any site in its reach"
    ZERO_SUM = "whatever one firm gains, the other loses"
    SEPARATE_MARKETS = "the follower answers each market on its own"
    LASTING_SITES = "the follower's sites stay open from one period to the next"
    STATED_PLANS = "the game's terms say which plans are allowed, with no further rows in its factory"


# What the kernels of each family, and the followers and cuts that share their mathematics, assume.
WITH_COSTS = frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY})
CENTROID = frozenset({Trait.ALL_OR_NOTHING, Trait.FIXED_COUNTS, Trait.SHARED_DEMAND})
HUFF = frozenset({Trait.PROPORTIONAL, Trait.FIXED_COUNTS, Trait.SHARED_DEMAND, Trait.ZERO_SUM})


def missing(assumes: Collection[Trait], holds: Collection[Trait]) -> Trait | None:
    return next((trait for trait in Trait if trait in assumes and trait not in holds), None)


def nearest(alternatives: Collection[frozenset[Trait]], holds: Collection[Trait]) -> frozenset[Trait]:
    """Of several sets of assumptions, the one that a game comes nearest to meeting."""
    return min(alternatives, key=lambda traits: len(traits.difference(holds)))


def require(what: str, assumes: Collection[Trait], holds: Collection[Trait], variant: str) -> None:
    if (trait := missing(assumes, holds)) is not None:
        raise InputError(f"{what} assumes that {trait.value}, which the {variant} game does not promise")
