"""What sets the five games apart, as data."""

from __future__ import annotations

from typing import NamedTuple

MOST_SITES = 10_000
MOST_PAIRS = 50_000_000
LARGEST_AMOUNT = 1e15


class Rules(NamedTuple):
    stance: str
    choice: str
    one_market: bool
    keys: frozenset[str]  # of the keys that only some games have, those that this one allows
    market_keys: frozenset[str]


_COSTS = frozenset({"leader_cost", "follower_cost"})
_CHOICE = frozenset({"leader_choice"})
_INCOME = frozenset({"follower_income"})
RULES = {
    "static": Rules("pessimistic", "strict", True, _COSTS | _CHOICE, _INCOME),
    "scenarios": Rules("pessimistic", "free", False, _COSTS | _CHOICE, _INCOME | {"bonus"}),
    "capacity": Rules("optimistic", "free", False, _COSTS | {"capacity_cost"}, _INCOME | {"volume"}),
    "dynamic": Rules("pessimistic", "free", False, _CHOICE | {"leader_cost"}, _INCOME | {"target", "follower_cost"}),
    "centroid": Rules("pessimistic", "strict", True, frozenset({"leader_count", "follower_count"}), frozenset()),
}
OPTIONAL_KEYS = frozenset({"leader_choice", "follower_income", "bonus", "volume"})
