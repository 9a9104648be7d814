"""A game as sites-by-customers tables of 12-bit amounts, which the search sums 32 at a time.

Amounts are rounded up, so a sum of them is a bound. Each market's customers are padded to whole vectors.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gbilevel._location.cuts import estimating
from gbilevel._location.game import Game
from gbilevel._location.kernels.amounts import RUN, unit_for
from gbilevel._location.kernels.jit import inlined
from gbilevel._location.kernels.vectors import SHORTS, excess, load, padded, plus, shorts, total, where_above
from gbilevel._location.payoff import most_when_held


class IncomeTables(NamedTuple):
    """Both firms' incomes and the customers' ranks, a row for each site."""

    rank: np.ndarray
    income: np.ndarray  # the leader's; a single row if it does not depend on the site
    offer: np.ndarray  # the follower's, likewise; at least 1, so that it also marks a customer as taken
    holdable: np.ndarray  # the most that a customer held there can pay; else 0
    edge: np.ndarray  # by market: where its customers begin
    follower_cost: np.ndarray  # in the follower's unit
    unit: float
    follower_unit: float
    margin: float  # by how many of its units a reply's profit may be overstated; 0 if it is exact
    alike: bool  # both firms earn the same from a customer, at any site


_known: WeakKeyDictionary[Game, IncomeTables] = WeakKeyDictionary()


def income_tables(game: Game, check: Callable[[], None]) -> IncomeTables:
    """The heuristic and the search share one."""
    if game not in _known:
        _known[game] = _make_tables(game, check)
    return _known[game]


def _make_tables(game: Game, check: Callable[[], None]) -> IncomeTables:
    edge = np.cumsum([0, *(padded(count, SHORTS) for count in np.diff(game.start))])
    places = np.arange(game.customers) + (edge - game.start)[game.market_of]

    def laid_out(table: np.ndarray, unit: float = 0.0, least: int = 0, padding: int = 0) -> np.ndarray:
        rows = np.full((table.shape[1], edge[-1]), padding, np.int16)
        for first in range(0, game.customers, 1024):
            check()
            part = table[first : first + 1024]
            rows[:, places[first : first + 1024]] = (np.maximum(np.ceil(part / unit), least) if unit else part).T
        return rows

    unit = unit_for(game.net)
    follower_unit = unit_for(game.follower_income)
    exact = game.follower_step >= follower_unit and (game.follower_income > 0).all()
    return IncomeTables(
        rank=laid_out(game.rank, padding=game.sites),
        income=laid_out(game.net, unit),
        offer=laid_out(game.follower_income, follower_unit, least=1),
        holdable=laid_out(most_when_held(game, estimating.subsets(game, game.fixed, check, quick=True)), unit),
        edge=edge.astype(np.int64),
        follower_cost=game.follower_cost / follower_unit,
        unit=unit,
        follower_unit=follower_unit,
        margin=0.0 if exact else game.widest_block + 1 + game.tie / follower_unit,
        alike=game.net.shape[1] == 1 and np.array_equal(game.net, game.follower_income),
    )


@inlined
def gain(rows: np.ndarray, origin: int, now: np.ndarray, low: int, high: int) -> int:
    """Over the customers from `low` to `high`: by how much the row at `origin` exceeds `now`."""
    result = 0
    while low < high:
        lanes, stop = shorts(0), min(low + RUN, high)
        while low < stop:
            lanes, low = plus(lanes, excess(load(rows, origin + low), load(now, low))), low + SHORTS
        result += total(lanes)
    return result


@inlined
def marked(rows: np.ndarray, origin: int, amounts: np.ndarray, low: int, high: int) -> int:
    """The sum of `amounts` where the row at `origin` is not zero."""
    result = 0
    while low < high:
        lanes, stop = shorts(0), min(low + RUN, high)
        while low < stop:
            lanes = plus(lanes, where_above(load(rows, origin + low), shorts(0), load(amounts, low)))
            low += SHORTS
        result += total(lanes)
    return result


@inlined
def summed(amounts: np.ndarray, low: int, high: int) -> int:
    return marked(amounts, 0, amounts, low, high)
