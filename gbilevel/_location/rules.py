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


def _rules(stance: str, choice: str, one_market: bool, keys: str, market_keys: str) -> Rules:
    return Rules(stance, choice, one_market, frozenset(keys.split()), frozenset(market_keys.split()))


RULES = {
    "static": _rules("pessimistic", "strict", True, "leader_cost follower_cost leader_choice", "follower_income"),
    "scenarios": _rules("pessimistic", "free", False, "leader_cost follower_cost leader_choice", "follower_income bonus"),
    "capacity": _rules("optimistic", "free", False, "leader_cost follower_cost capacity_cost", "follower_income volume"),
    "dynamic": _rules("pessimistic", "free", False, "leader_cost leader_choice", "follower_income target follower_cost"),
    "centroid": _rules("pessimistic", "strict", True, "leader_count follower_count", ""),
}  # fmt: skip

OPTIONAL_KEYS = frozenset({"leader_choice", "follower_income", "bonus", "volume"})
