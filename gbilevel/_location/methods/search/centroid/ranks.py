"""A centroid game with limited reach, laid out for the refuter.

Customers that are alike share a vector, so that a site's sums can skip the vectors that it does not reach.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.kernels.amounts import unit_for
from gbilevel._location.kernels.vectors import SHORTS, padded


class RankTables(NamedTuple):
    """All threads share it. Rows are by customer, and a game in which every site is in reach has none here."""

    rank: np.ndarray  # a row for each site
    reach: np.ndarray  # the rank of the sites out of reach
    rival: np.ndarray  # the rank of the favourite among the follower's existing stores
    most: np.ndarray  # demand, rounded up
    least: np.ndarray  # and down
    unit: float
    start: np.ndarray  # by site: where its part of the next begins
    vectors: np.ndarray  # the offsets of those in which it reaches a customer
    tour: np.ndarray  # all sites, each near the one before
    options: np.ndarray  # those where the follower may open


def rank_tables(game: Game) -> RankTables:
    tour = np.arange(game.sites) if game.zero_sum else _tour(game)
    customers = np.argsort(np.argsort(tour)[game.order[:, 0]], kind="stable")[: 0 if game.zero_sum else None]
    width = padded(len(customers), SHORTS)
    unit = unit_for(game.demand)

    def laid_out(table: np.ndarray) -> np.ndarray:
        rows = np.zeros((*table.shape[1:], width), np.int16)
        rows[..., : len(customers)] = table[customers].T
        return rows

    rank = laid_out(game.rank)
    reach = laid_out((game.income > 0).sum(axis=1))
    reached = (rank < reach).reshape(game.sites, -1, SHORTS).any(axis=2)
    return RankTables(
        rank=rank,
        reach=reach,
        rival=rank[game.rivals].min(axis=0, initial=game.sites),
        most=laid_out(np.ceil(game.demand / unit)),
        least=laid_out(np.floor(game.demand / unit)),
        unit=unit,
        start=np.r_[0, reached.sum(axis=1).cumsum()].astype(np.int64),
        vectors=(SHORTS * np.nonzero(reached)[1]).astype(np.uint32),
        tour=tour.astype(np.uint32),
        options=np.flatnonzero(np.isfinite(game.follower_cost[0]) & ~game.rivals & ~game.owned).astype(np.uint32),
    )


def _tour(game: Game) -> np.ndarray:
    """From each site on to the best unvisited one of the customer who likes it most. Any order would be valid."""
    fans = game.rank.argmin(axis=0)
    unvisited = np.ones(game.sites, bool)
    tour = [0]
    while len(tour) < game.sites:
        unvisited[tour[-1]] = False
        ranking = game.order[fans[tour[-1]]]
        tour.append(int(ranking[unvisited[ranking].argmax()]))
    return np.array(tour)
