"""Catching a game that declares a trait which its own terms contradict."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._errors import InputError
from gbilevel._location.choice.base import Choice, Customers
from gbilevel._location.data.instance import Instance
from gbilevel._location.rules import Terms
from gbilevel._location.traits import Trait


def check_promises(instance: Instance, holds: frozenset[Trait], terms: Terms, customers: Customers) -> None:
    """`customers` are those of the first market."""
    charges = any(cost[np.isfinite(cost)].any() for cost in (terms.leader_cost, terms.follower_cost))
    charges = charges or terms.capacity_cost is not None
    alike = len(instance.markets) == 1 and instance.markets[0].follower_income is None and not terms.bonus.any()
    untrue = {
        Trait.ALL_OR_NOTHING: lambda: terms.choice.trait is not Trait.ALL_OR_NOTHING or terms.shared_sites,
        Trait.PROPORTIONAL: lambda: terms.choice.trait is not Trait.PROPORTIONAL,
        Trait.FREE_ENTRY: lambda: terms.follower_limits or terms.counts is not None,
        Trait.FIXED_COUNTS: lambda: terms.counts is None or terms.follower_limits or charges,
        Trait.SHARED_DEMAND: lambda: not alike,
        Trait.ZERO_SUM: lambda: charges or not alike or not _adds_up(terms.choice, customers),
        Trait.SEPARATE_MARKETS: lambda: Trait.LASTING_SITES in holds,
    }
    for trait, contradicts in untrue.items():
        if trait in holds and contradicts():
            raise InputError(f"the {instance.variant} game declares that {trait.value}, but its terms say otherwise")


def _adds_up(choice: Choice, customers: Customers) -> bool:
    """Whether the firms share all demand, when the leader has the first site and the follower the last."""
    if customers.income.shape[1] > 1:
        return False
    sites = np.arange(customers.rank.shape[1])
    same = customers._replace(follower_income=customers.income)
    both = same, sites == 0, sites == sites[-1]
    return math.isclose(choice.leader_income(*both) + choice.follower_income(*both), same.income.sum())
