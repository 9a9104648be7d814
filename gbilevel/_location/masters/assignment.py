"""The leader's assignment problem: who is served from where, and what that earns.

    serve[j,i] <= open[i]                                   `if_open`
    blockers[k] + sum_{i below k} serve[j,i] <= 1           `if_preferred`
    sum_i serve[j,i] <= 1                                   `once`
    worst <= bonus[s] + sum_{j in s, i} p[j,i] serve[j,i]   `worst_market`
    sum_{j in s} a[j,i] serve[j,i] <= capacity[i]           `loads`

p is the income and a the volume; "below" is in customer j's order. The masters, the follower's second
problem, the capacity game's linear program and `to_model` all take their rows from here.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.masters.block import Block, block, spans

_CHUNK = 2_000_000  # coefficients of `if_preferred` at a time
_MOST_COMPARED = 10**8  # ranks, in looking for twins: a fraction of a second


class Pairs(NamedTuple):
    """The pairs of a customer and a site that have a variable, by customer and then by site."""

    customers: np.ndarray
    sites: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray) -> Pairs:
        customers, sites = np.nonzero(table >= 0)
        return cls(customers, sites, table[customers, sites])

    def chunks(self, game: Game) -> Iterator[Pairs]:
        """Whole customers, so few at a time that a time limit is noticed."""
        step = max(1, _CHUNK // (game.sites * np.bincount(self.customers).max(initial=1)))
        cuts = np.unique(np.searchsorted(self.customers, np.arange(0, game.customers + step, step)))
        return (Pairs(*(part[first:last] for part in self)) for first, last in zip(cuts[:-1], cuts[1:]))


class Ranked:
    """The pairs' columns, by customer and then from its favourite site down."""

    def __init__(self, game: Game, pairs: Pairs) -> None:
        self._width = game.sites + 2
        keys = pairs.customers * self._width + game.rank[pairs.customers, pairs.sites]
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self.columns = pairs.columns[order]

    def after(self, customers: np.ndarray, ranks: np.ndarray | int) -> np.ndarray:
        """Where each customer's pairs below that rank begin."""
        return np.searchsorted(self._keys, customers * self._width + ranks, "right")


def twins(game: Game, mask: np.ndarray) -> np.ndarray | None:
    """By customer and site in `mask`: the market's first customer there that prefers the same sites to it; else -1.

    None if the game is too large to look.
    """
    if mask.sum() * game.sites > _MOST_COMPARED:
        return None
    twin = np.full(mask.shape, -1)
    for i in range(game.sites):
        customers = np.flatnonzero(mask[:, i])
        firsts = dict[tuple[int, bytes], int]()
        above = np.packbits(game.rank[customers] < game.rank[customers, i, None], axis=1)
        keys = zip(game.market_of[customers].tolist(), map(bytes, above))
        twin[customers, i] = [firsts.setdefault(key, j) for j, key in zip(customers.tolist(), keys)]
    return twin


def if_open(pairs: Pairs, opened: np.ndarray) -> Block:
    rows = np.arange(len(pairs.sites))
    return block(
        "if_open", pairs.customers, pairs.sites, 0, (rows, pairs.columns, 1.0), (rows, opened[pairs.sites], -1.0)
    )


def if_preferred(game: Game, pairs: Pairs, blockers: np.ndarray) -> Block:
    """`blockers`, by market and site, lists columns whose sum is 1 where that site bars all lower ones."""
    ranked = Ranked(game, pairs)
    served = np.unique(pairs.customers)
    lowest = np.zeros(game.customers, int)
    np.maximum.at(lowest, pairs.customers, game.rank[pairs.customers, pairs.sites])
    which, sites = np.nonzero(
        (blockers.max(axis=2) >= 0)[game.market_of[served]] & (game.rank[served] < lowest[served, None])
    )
    customers = served[which]
    rows, places = spans(ranked.after(customers, game.rank[customers, sites]), ranked.after(customers, game.sites))
    barring = np.arange(len(sites))[:, None], blockers[game.market_of[customers], sites], 1.0
    return block("if_preferred", customers, sites, 1, barring, (rows, ranked.columns[places], 1.0))


def once(pairs: Pairs, needed: np.ndarray | None = None) -> Block:
    """For the customers flagged in `needed`; by default for all that have a pair."""
    kept = slice(None) if needed is None else needed[pairs.customers]
    customers, rows = np.unique(pairs.customers[kept], return_inverse=True)
    return block("once", customers, -1, 1, (rows, pairs.columns[kept], 1.0))


def worst_market(game: Game, pairs: Pairs, worst: int, markets: range) -> Block:
    income = game.wide(game.income)[pairs.customers, pairs.sites]
    earned = game.market_of[pairs.customers] - markets.start, pairs.columns, -income
    return block(
        "worst", np.array(markets), -1, game.bonus[markets], (np.arange(len(markets)), np.array(worst), 1.0), earned
    )


def loads(game: Game, pairs: Pairs, capacity: np.ndarray) -> Block:
    keys, rows = np.unique(game.market_of[pairs.customers] * game.sites + pairs.sites, return_inverse=True)
    markets, sites = np.divmod(keys, game.sites)
    used = rows, pairs.columns, game.wide(game.volume)[pairs.customers, pairs.sites]
    return block("load", markets, sites, 0, used, (np.arange(len(keys)), capacity[sites], -1.0))


class Duals(NamedTuple):
    """Columns of the dual problem, which a pessimistic follower minimises along with its sites."""

    weight: np.ndarray  # by market; they sum to 1
    price: np.ndarray  # of capacity, by market and site
    worth: np.ndarray  # by customer


def worth(game: Game, pairs: Pairs, duals: Duals, blockers: np.ndarray, opened: np.ndarray | None = None) -> Block:
    """A customer is worth at least weight * income - price * volume at each site that is open and not barred.

    Without `opened`, the pairs' sites are known to be open. The pairs' columns are not used.
    """
    customers, sites, _ = pairs
    rows = np.arange(len(sites))
    markets = game.market_of[customers]
    income, volume = (game.wide(table)[customers, sites] for table in (game.income, game.volume))
    barred, places = spans(np.zeros(len(sites), int), game.rank[customers, sites].astype(int))
    above = blockers[markets[barred], game.order[customers[barred], places]]
    entries = [
        (rows, duals.weight[markets], income),
        (rows, duals.price[markets, sites], -volume),
        (rows, duals.worth[customers], -1.0),
        (barred[:, None], above, -income[barred, None]),
    ]
    if opened is None:
        return block("worth", customers, sites, 0, *entries)
    return block("worth", customers, sites, income, *entries, (rows, opened[sites], income))


def prices(game: Game, duals: Duals) -> Block:
    """A unit of capacity is worth at most its cost, over all markets together."""
    sites = np.flatnonzero((duals.price >= 0).any(axis=0))
    return block("prices", sites, sites, game.capacity_cost[sites], (np.arange(len(sites)), duals.price[:, sites], 1.0))
