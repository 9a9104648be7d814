"""Add rows: an optimal follower has no site left that is worth opening, or opening earlier.

For site k and period t, the held customers from t on that prefer k would pay the follower at most
what that move costs. If either firm has k open by t, no held customer prefers it: both sides are 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.game import Game
from gbilevel._location.masters.columns import Columns
from gbilevel._location.masters.family import Family
from gbilevel._location.traits import Trait

Terms = list[tuple[Any, Any]]


def gained(game: Game, columns: Columns, sites: np.ndarray | list[int], market: int) -> Terms:
    """What the follower would take from the leader's customers by having `sites` open."""
    rows = game.rows(market)
    rank = game.rank[rows]
    held = columns.held[rows]
    customers, favourites = np.nonzero(held >= 0)
    preferred = rank[:, sites][customers] < rank[customers, favourites][:, None]
    income = (preferred * game.wide(game.follower_income)[rows][:, sites][customers]).max(axis=1, initial=0)
    return [(income[income > 0], held[customers, favourites][income > 0])]


def refund(game: Game, columns: Columns, block: range, site: int, market: int, price: float) -> Terms:
    """`price`, less the cost of having `site` open by `market` on top of the follower's own choice."""
    terms: Terms = [(price, [columns.open[site], columns.rival[market, site]])]
    for later in range(market + 1, block.stop):
        if np.isfinite(cost := game.follower_cost[later, site]):
            terms += [(cost, columns.rival[later, site]), (-cost, columns.rival[later - 1, site])]
    return terms


def rows(game: Game, columns: Columns) -> Iterator[Row]:
    for block in game.blocks:
        for period, site in np.argwhere(np.isfinite(game.follower_cost[block]) & ~game.rivals):
            market = block[period]
            price = game.follower_cost[market, site] + game.entry_slack
            income = [term for s in block[period:] for term in gained(game, columns, [site], s)]
            yield row(*income, *refund(game, columns, block, site, market, price), upper=price)


FAMILY = Family(name="add", assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY}), model_rows=rows)
