"""Who serves whom, once both firms' sites are known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gbilevel._location.choice.base import Shares
from gbilevel._location.game import Game
from gbilevel._location.results.records import Assignment
from gbilevel._result import tidy


class Sales(NamedTuple):
    """One firm's in one market."""

    customers: np.ndarray  # counted within the market
    sites: np.ndarray
    shares: np.ndarray
    income: np.ndarray  # in the user's money


def sales(game: Game, plan: np.ndarray, rival: np.ndarray, s: int, sized: Shares | None = None) -> tuple[Sales, Sales]:
    """The leader's and the follower's. With capacities, the leader's are `sized` for all markets at once."""
    rows = game.rows(s)
    ours, theirs = game.choice.sales(game.customers_of(s), plan, rival)
    if sized is not None:
        kept = (sized.parts > 1e-9) & (game.market_of[sized.customers] == s)
        ours = Shares(sized.customers[kept] - rows.start, sized.sites[kept], np.minimum(sized.parts[kept], 1).round(12))
    return (
        Sales(*ours, ours.earnings(game.income[rows]) * abs(game.scale.unit)),
        Sales(*theirs, theirs.earnings(game.follower_income[rows]) * game.follower_unit),
    )


def assignments(
    sites: Sequence[str], markets: Sequence[tuple[str, Sequence[str]]], sold: list[tuple[Sales, Sales]]
) -> tuple[Assignment, ...]:
    """`markets` has the name and the customers of each."""
    made: list[Assignment] = []
    for (market, customers), both in zip(markets, sold):
        served: list[list[Assignment]] = [[] for _ in customers]
        for firm, part in zip(("leader", "follower"), both):
            for j, i, share, income in zip(*(column.tolist() for column in part)):
                served[j].append(Assignment(market, customers[j], firm, sites[i], share, tidy(income)))
        for customer, parts in zip(customers, served):
            made += parts or [Assignment(market, customer, None, None, 0.0, 0.0)]
    return tuple(made)
