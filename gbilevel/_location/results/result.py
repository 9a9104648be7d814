"""The result of a location game."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from gbilevel._location.data.rules import rules_of
from gbilevel._location.results.summary import plan_lines
from gbilevel._result import FrozenDict, Result, listed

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
    """Who serves a customer. In the capacity game a customer may have several, with shares."""

    market: str
    customer: str
    firm: str | None
    site: str | None
    share: float
    income: float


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
        follower: For each market's name, the follower's sites that are open in it.
        leader_cost: What the leader's sites cost.
        capacity_cost: Capacity: what their capacities cost.
        capacities: Capacity: each site's size.
        openings: Dynamic: the period in which each of the follower's sites opens.
        binding_market: The worst market for the leader.
        markets: A `MarketAccount` for each market.
        assignments: An `Assignment` for each customer.
        optimal_replies: From `evaluate`: how many replies tie.
        all_replies_counted: Whether that is all of them, or there are too many to count.
    """

    _kind = "location"

    variant: str
    open: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    max_new_sites: int | None = None
    budget: float | None = None
    leader: tuple[str, ...] = ()
    follower: Mapping[str, tuple[str, ...]] = field(default_factory=FrozenDict)
    leader_cost: float = 0.0
    capacity_cost: float = 0.0
    capacities: Mapping[str, float] = field(default_factory=FrozenDict)
    openings: Mapping[str, str] = field(default_factory=FrozenDict)
    binding_market: str | None = None
    markets: tuple[MarketAccount, ...] = ()
    assignments: tuple[Assignment, ...] = field(default=(), repr=False)
    optimal_replies: int | None = None
    all_replies_counted: bool = False

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """`summary`, `firms` and `markets` (income and costs), `sites`, and `customers` (who serves whom)."""
        import pandas as pd

        def table(records: tuple[Any, ...], kind: type) -> pd.DataFrame:
            names = [part.name for part in fields(kind)]
            return pd.DataFrame([[getattr(record, name) for name in names] for record in records], columns=names)

        earned: dict[tuple[str, str | None], float] = {}
        for served in self.assignments:
            earned[served.market, served.site] = earned.get((served.market, served.site), 0.0) + served.income
        firms = []
        sites: list[tuple[Any, ...]] = []
        for account in self.markets:
            market = account.market
            firms.append((market, "leader", account.leader_income, self.leader_cost + self.capacity_cost))
            firms.append((market, "follower", account.follower_income, account.follower_cost))
            for firm, stores in (("leader", self.leader), ("follower", self.follower[market])):
                sites += [(market, firm, s, earned.get((market, s), 0.0), self.capacities.get(s)) for s in stores]
        sites += [(None, "leader", site, None, None) for site in self.leader if not self.markets]
        site_table = pd.DataFrame(sites, columns=["market", "firm", "site", "income", "capacity"])
        market_table = table(self.markets, MarketAccount).dropna(axis=1, how="all" if self.markets else "any")
        return super().to_frames() | {
            "firms": pd.DataFrame(firms, columns=["market", "firm", "income", "cost"]),
            "markets": market_table.assign(binding=market_table["market"] == self.binding_market),
            "sites": site_table if self.capacities else site_table.drop(columns="capacity"),
            "customers": table(self.assignments, Assignment),
        }

    def __str__(self) -> str:
        wording = rules_of(self.variant).wording
        lines = self._headline(wording.objective)
        if self.objective is not None:
            lines += plan_lines(self, wording)
        elif self.leader:
            lines.append(f"Leader's sites: {listed(self.leader)}")
        return "\n".join(lines + self._footer())
