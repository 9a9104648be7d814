"""The parts of a game's result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from gbilevel._result import FrozenDict, Result, Status


@dataclass(frozen=True)
class MarketAccount:
    """Both firms' takings in one scenario or period. `follower_cost` is what it spends then."""

    market: str
    leader_income: float
    follower_income: float
    follower_cost: float
    bonus: float | None = None
    target: float | None = None


@dataclass(frozen=True, slots=True)
class Assignment:
    """Who serves a customer. In the capacity and Huff games a customer may have several, with shares."""

    market: str
    customer: str
    firm: str | None
    site: str | None
    share: float
    income: float


@dataclass(frozen=True)
class Position:
    """Both firms in one market at one `stage`: "today", "before_reply" or "after_reply".

    A share is of the market's whole demand, served or not, each customer counting with its largest `income`.
    """

    market: str
    stage: str
    leader_income: float
    follower_income: float
    leader_share: float
    follower_share: float


@dataclass(frozen=True)
class Gain:
    """What one new site earns in one market.

    Attributes:
        market: The market.
        site: The site.
        before_reply: Its income before the follower has answered.
        income: Its income afterwards, which the next three split by whose customers those are today.
        from_rival: The follower's.
        from_own: Those of the leader's existing stores.
        from_unserved: Nobody's.
    """

    market: str
    site: str
    before_reply: float
    income: float
    from_rival: float
    from_own: float
    from_unserved: float


@dataclass(frozen=True)
class BestPlan:
    """What `solve` finds, beside a plan that was evaluated. The fields are as in its result."""

    status: Status
    objective: float | None
    bound: float | None
    new_sites: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class LocationFields(Result):
    """Those of a `LocationResult`, which describes them. Its summary and its tables are made from these."""

    variant: str
    open: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    max_new_sites: int | None = None
    budget: float | None = None
    leader: tuple[str, ...] = ()
    new_sites: tuple[str, ...] | None = None
    follower: Mapping[str, tuple[str, ...]] = field(default_factory=FrozenDict)
    follower_existing: tuple[str, ...] = ()
    today: float | None = None
    before_reply: float | None = None
    positions: tuple[Position, ...] = field(default=(), repr=False)
    gains: tuple[Gain, ...] = field(default=(), repr=False)
    leader_cost: float = 0.0
    capacity_cost: float = 0.0
    capacities: Mapping[str, float] = field(default_factory=FrozenDict)
    openings: Mapping[str, str] = field(default_factory=FrozenDict)
    binding_market: str | None = None
    markets: tuple[MarketAccount, ...] = ()
    assignments: tuple[Assignment, ...] = field(default=(), repr=False)
    optimal_replies: int | None = None
    all_replies_counted: bool = False
    other_replies: bool | None = None
    best_plan: BestPlan | None = None
    reply_proven: bool = True
    site_details: Mapping[str, Mapping[str, str]] | None = field(default=None, repr=False)
