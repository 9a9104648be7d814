"""The capacity paper's estimating subsets for two customers at once. `estimating` has the argument for one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.cuts.estimating import never_opened
from gbilevel._location.game import OPEN, Game
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.payoff import best_rank
from gbilevel._location.traits import Trait


def pair_subset(game: Game, fixed: np.ndarray, holdable: np.ndarray, j: int, r: int, h: int) -> np.ndarray:
    """The sites at which customer j can be held while customer r is held at site h.

    The argument is the same, with N the sites that j or r prefers to its own.
    """
    s = int(game.market_of[j])
    rows = game.rows(s)
    rank = game.rank[rows]
    allowed = holdable[j] & (game.rank[r] >= game.rank[r, h]) & (game.rank[j] <= game.rank[j, h])
    sites = np.flatnonzero(allowed)
    top = np.minimum(best_rank(game, fixed == OPEN, rows), rank[:, h])
    above = rank < np.minimum(top, rank[:, sites].T)[:, :, None]  # candidates, customers, sites
    gains = above * game.follower_income[rows]
    empty = above[:, j - rows.start] | (game.rank[r] < game.rank[r, h])
    harmless = empty | never_opened(game, range(s, s + 1), fixed, gains)
    within = ~(above & ~harmless[:, None]).any(axis=2)
    tempting = game.tempts(np.einsum("ij,ijk->ik", within, gains), game.follower_cost[s])
    allowed[sites] = ~(tempting & empty).any(axis=1)
    return allowed


def clashes(situation: Situation, holdable: np.ndarray, share: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """For each customer j, one r whose `share` cannot be served along with j's, and j's `pair_subset`."""
    game = situation.game
    favourite = situation.favourite
    for s in range(game.markets):
        rows = game.rows(s)
        customers = rows.start + np.flatnonzero(share[rows] > 0)
        # A pair can only clash at a site that is tempting with all the leader's customers counted.
        gains = (situation.reach[rows] * game.follower_income[rows]).sum(axis=0)
        exposed = (situation.reach[customers] & game.tempts(gains, game.follower_cost[s])).any(axis=1)
        for j in customers[exposed]:
            for r in customers[(customers != j) & (share[customers] + share[j] > 1 + 1e-5)]:
                situation.check()
                allowed = pair_subset(game, situation.fixed, holdable, j, r, favourite[r])
                if not allowed[favourite[j]]:
                    yield j, r, allowed
                    break


def separate(situation: Situation) -> Iterator[Row]:
    """held[r,h] + sum of held[j,i] over i outside the pair's subset <= 1."""
    held = situation.columns.held
    for j, r, allowed in clashes(situation, held >= 0, situation.holds.astype(float)):
        yield row((1, held[r, situation.favourite[r]]), (1, held[j, ~allowed]), upper=1)


FAMILY = Family(
    name="pairwise",
    assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY, Trait.SEPARATE_MARKETS}),
    at_point=separate,
)
