"""A game's plan in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gbilevel._location.data.rules import Wording
from gbilevel._result import amount, listed, printable

if TYPE_CHECKING:
    from gbilevel._location.results.result import LocationResult, MarketAccount


def plan_lines(result: LocationResult, wording: Wording) -> list[str]:
    lines = [f"Leader's sites: {listed(result.leader)}{_cost(result.leader_cost, wording)}"]
    if result.capacities:
        sizes = tuple(f"{site} {size:.6g}" for site, size in result.capacities.items())
        lines.append(f"Capacities: {listed(sizes)}{_cost(result.capacity_cost, wording)}")
    for account in result.markets:
        if len(result.markets) == 1:
            lines += _market_lines(result, account, wording)
        else:
            binds = " (the worst for the leader)" if account.market == result.binding_market else ""
            lines.append(f"In {printable(account.market)}{binds}:")
            lines += [f"  {line}" for line in _market_lines(result, account, wording)]
    if result.optimal_replies is not None:
        count = f"{'' if result.all_replies_counted else 'at least '}{result.optimal_replies:,}"
        lines.append(f"Optimal replies of the rival: {count}")
    if wording.shows_costs:
        which = "worst" if result.stance == "pessimistic" else "best"
        lines.append(f"Of equally good replies, the rival takes the {which} for the leader ({result.stance}).")
    return lines


def _cost(cost: float, wording: Wording) -> str:
    return f" (cost {amount(cost)})" if wording.shows_costs else ""


def _market_lines(result: LocationResult, account: MarketAccount, wording: Wording) -> list[str]:
    ours = f"The leader {wording.verb} {amount(account.leader_income)}"
    if account.target is not None:
        ours += f" against a target of {amount(account.target)}"
    if account.bonus:
        ours += f" plus a bonus of {amount(account.bonus)}"
    return [
        f"Rival's sites: {listed(result.follower[account.market])}{_cost(account.follower_cost, wording)}",
        f"{ours}, the rival {amount(account.follower_income)}",
    ]
