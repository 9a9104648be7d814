"""What a game declares. Shared code asks these objects, and never which game it is."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gbilevel._errors import InputError, one_of
from gbilevel._location.data.split import Split
from gbilevel._location.traits import Trait, require

if TYPE_CHECKING:
    from gbilevel._location.cuts.family import Family
    from gbilevel._location.data.instance import Instance
    from gbilevel._location.followers.pool import PoolFollower
    from gbilevel._location.masters.master import Master
    from gbilevel._location.methods.published.procedure import Procedure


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
    split: Split | None = None  # how customers divide their demand, if they do
    shared_sites: bool = False  # the follower may open where the leader just has


class Wording(NamedTuple):
    objective: str
    verb: str = "earns"
    shows_costs: bool = True
    assumptions: Callable[[Instance], list[str]] = lambda instance: []  # for the report, besides what the traits say


@dataclass(frozen=True, kw_only=True)
class Rules:
    """One game. A file in `games/` defines it as `RULES`; docs/development.md walks through one."""

    name: str
    holds: frozenset[Trait]
    wording: Wording
    stance: str = "pessimistic"
    choice: str = "strict"  # unless the instance has `leader_choice`
    minimises: bool = False  # the user sees the value with its sign turned
    one_market: bool = True
    ties: tuple[str, ...] = ("first-site",)  # who may win at equal distances; the first is the default

    # Of the keys of `Instance` and `Market` that only some games have:
    keys: frozenset[str]
    market_keys: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    # Keys that no other game has, which an instance holds in `extras`: name -> (value, its place) -> checked value.
    own_keys: Mapping[str, Callable[[Any, str], Any]] = field(default_factory=dict)
    terms: Callable[[Instance], Terms]

    factory: Callable[[Master], None]
    follower: type[PoolFollower] | None = None  # Gurobi's model of the reply, unless customers are all-or-nothing
    cuts: tuple[Family, ...] = ()  # in the order in which they are separated
    default_cuts: tuple[Family, ...] = ()
    procedures: Mapping[str, type[Procedure]] = field(default_factory=dict)  # the first is its own paper's

    def __post_init__(self) -> None:
        for family in (*self.cuts, *self.default_cuts):
            self.require(f"the cut family {family.name!r}", family.assumes)
        if len({family.name for family in self.cuts}) < len(self.cuts) or not set(self.default_cuts) <= set(self.cuts):
            raise InputError(f"the {self.name} game must list each of its cut families once, the default ones too")
        for name, procedure in self.procedures.items():
            self.require(f"the procedure {name!r}", procedure.assumes)

    def require(self, what: str, assumes: frozenset[Trait]) -> None:
        require(what, assumes, self.holds, self.name)


@cache
def catalogue() -> dict[str, Rules]:
    """Every game by name: the files of `games/`, and whatever was registered."""
    package = importlib.import_module("gbilevel._location.games")
    modules = [
        importlib.import_module(f"{package.__name__}.{part.name}") for part in pkgutil.iter_modules(package.__path__)
    ]
    games: dict[str, Rules] = {}
    for module in modules:
        rules = getattr(module, "RULES", None)
        if not isinstance(rules, Rules) or games.setdefault(rules.name, rules) is not rules:
            raise InputError(f"{module.__name__} must define RULES, a game with a name of its own")
    return games


def register(rules: Rules) -> None:
    """Add a game from outside the package, or replace one."""
    catalogue()[rules.name] = rules


def rules_of(variant: object) -> Rules:
    return catalogue()[one_of(variant, catalogue(), "variant")]
