"""A game's result as tables."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import fields
from typing import Any

import pandas as pd

from gbilevel._location.results.records import LocationFields
from gbilevel._result import joined, tidy

_GAINS = ("before_reply", "from_rival", "from_own", "from_unserved")


def frames(result: LocationFields, summary: pd.DataFrame) -> dict[str, pd.DataFrame]:
    summary = summary.assign(
        new_sites=None if result.new_sites is None else joined(result.new_sites),
        today=result.today,
        before_reply=result.before_reply,
        other_replies=result.other_replies,
    )
    if not result.reply_proven:
        summary = summary.assign(reply_proven=False)
    if best := result.best_plan:
        summary = summary.assign(
            best_status=best.status.value, best_objective=best.objective, best_new_sites=joined(best.new_sites)
        )
    markets = _table(result.markets, "market leader_income follower_income follower_cost bonus target")
    markets = markets.dropna(axis=1, how="all" if result.markets else "any")
    return {
        "summary": summary,
        "firms": _firms(result),
        "markets": markets.assign(binding=markets["market"] == result.binding_market),
        "sites": _sites(result),
        "customers": _table(result.assignments, "market customer firm site share income"),
    }


def _table(records: tuple[Any, ...], columns: str) -> pd.DataFrame:
    names = [part.name for part in fields(records[0])] if records else columns.split()
    return pd.DataFrame([[getattr(record, name) for name in names] for record in records], columns=names)


def _firms(result: LocationFields) -> pd.DataFrame:
    positions = {(one.market, one.stage): one for one in result.positions}
    rows = []
    for account in result.markets:
        for firm, cost in (("leader", result.leader_cost + result.capacity_cost), ("follower", account.follower_cost)):
            row = [account.market, firm, getattr(account, f"{firm}_income"), cost]
            row.append(getattr(positions.get((account.market, "after_reply")), f"{firm}_share", None))
            for stage in ("today", "before_reply"):
                position = positions.get((account.market, stage))
                row += [getattr(position, f"{firm}_{what}", None) for what in ("income", "share")]
            rows.append(row)
    columns = "market firm income cost share income_today share_today income_before_reply share_before_reply"
    return pd.DataFrame(rows, columns=columns.split())


def _site_incomes(result: LocationFields) -> dict[tuple[str | None, ...], float]:
    """By market, firm and site."""
    earned: dict[tuple[str | None, ...], float] = defaultdict(float)
    for served in result.assignments:
        earned[served.market, served.firm, served.site] += served.income
    return defaultdict(float, {key: tidy(income) for key, income in earned.items()})


def _sites(result: LocationFields) -> pd.DataFrame:
    earned = _site_incomes(result)
    gains = {(gain.market, "leader", gain.site): gain for gain in result.gains}
    existing = {*result.follower_existing, *set(result.leader) - set(result.new_sites or ())}

    def row(market: str | None, firm: str, site: str) -> list[Any]:
        income = None if market is None else earned[market, firm, site]
        new = site not in existing
        parts = [getattr(gains.get((market or "", firm, site)), name, None) for name in _GAINS]
        known = result.new_sites is not None
        return [market, firm, site, income, result.capacities.get(site), new if known else None, *parts]

    rows = [row(None, "leader", site) for site in result.leader if not result.markets]
    for account in result.markets:
        for firm, stores in (("leader", result.leader), ("follower", result.follower[account.market])):
            rows += [row(account.market, firm, site) for site in stores]
    table = pd.DataFrame(rows, columns=["market", "firm", "site", "income", "capacity", "new", *_GAINS])
    details = result.site_details or {}
    for title in dict.fromkeys(title for one in details.values() for title in one):
        table[title + " (site)" * (title in table)] = [details.get(site, {}).get(title) for site in table["site"]]
    return table if result.capacities else table.drop(columns="capacity")
