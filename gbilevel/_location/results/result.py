"""The result of a location game."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gbilevel._location.data.rules import rules_of
from gbilevel._location.results.summary import plan_lines
from gbilevel._result import FrozenDict, Result, Status, listed

if TYPE_CHECKING:
    import pandas as pd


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
class LocationResult(Result):
    """The `Result` of a location game.

    Attributes:
        variant: The game.
        open: The sites that were fixed open.
        closed: The sites that were fixed closed.
        max_new_sites: The cap on the number of the leader's new sites, if there was one.
        budget: The cap on their opening costs, likewise.
        leader: The leader's sites, with its existing stores.
        new_sites: The same without those stores. None in a result that release 0.1.0 stored.
        follower: For each market's name, the follower's sites that are open in it.
        follower_existing: Those that it has today.
        today: The objective with the existing stores alone, before either firm moves; None if neither has any.
        before_reply: The objective with the new sites, if the follower did not answer.
        positions: A `Position` for each market and stage: incomes and market shares.
        gains: A `Gain` for each market and new site.
        leader_cost: What the leader's sites cost.
        capacity_cost: Capacity: what their capacities cost.
        capacities: Capacity: each site's size.
        openings: Dynamic: the period in which each of the follower's sites opens.
        binding_market: The worst market for the leader.
        markets: A `MarketAccount` for each market.
        assignments: An `Assignment` for each customer.
        optimal_replies: From `evaluate`: how many replies tie.
        all_replies_counted: Whether that is all of them, or there are too many to count.
        other_replies: Whether the follower has another reply that is as good for it; None if there was no time to tell.
        best_plan: From `evaluate` with `compare`: the optimum, as a `BestPlan`.
    """

    _kind = "location"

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

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """`summary`, `firms` (each stage's income and share), `markets`, `sites`, and `customers` (who serves whom)."""
        from gbilevel._location.results.frames import frames

        return frames(self, super().to_frames()["summary"])

    def __str__(self) -> str:
        wording = rules_of(self.variant).wording
        lines = self._headline(wording.objective)
        if self.objective is not None:
            lines += plan_lines(self, wording)
        elif self.leader:
            lines.append(f"Leader's sites: {listed(self.leader)}")
        return "\n".join(lines + self._footer())
