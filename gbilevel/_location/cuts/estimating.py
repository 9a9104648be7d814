"""Estimating subsets: the sites at which the leader can hold a customer at all.

Let the leader hold j0 at its favourite site i. Then neither firm has opened a site of N, the sites
that j0 prefers to i. Every customer j whose sites above both i and the fixed open ones all lie in
N is held as well. If some k in N earns its cost from those customers, the follower would add k,
so its reply was not optimal. Hence j0 cannot be held at i.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.columns import Situation
from gbilevel._location.game import CLOSED, OPEN, Game
from gbilevel._location.payoff import best_rank

# Comparing all pairs of customers at every site is quartic; beyond this many operations a
# customer is compared with itself only, which is weaker and still valid.
_AFFORDABLE = 2e10


def possible(game: Game, fixed: np.ndarray) -> np.ndarray:
    """Customers by sites: not closed, and not outranked by a site that is sure to be open."""
    limit = best_rank(game, (fixed == OPEN) | game.rivals, slice(None))
    return (game.rank <= limit[:, None]) & (fixed != CLOSED)


def subsets(game: Game, fixed: np.ndarray, *, idle: bool = True) -> np.ndarray:
    """Customers by sites. `idle` adds the 2017 paper's refinement, which the 2013 one lacks."""
    holdable = possible(game, fixed)
    for block in game.blocks:
        rows = game.rows(block)
        rank, period = game.rank[rows], game.market_of[rows]
        income = game.follower_income[rows]
        top = best_rank(game, fixed == OPEN, rows)
        if (len(rank) * game.sites) ** 2 > _AFFORDABLE:
            lone = game.tempts(income, np.minimum.accumulate(game.follower_cost[block])[period - block.start])
            holdable[rows] &= rank <= np.where(lone, rank, game.sites).min(axis=1)[:, None]
            continue
        for i in np.flatnonzero(holdable[rows].any(axis=0)):
            above = rank < np.minimum(top, rank[:, i])[:, None]
            gains = above * income
            asked = np.flatnonzero(holdable[rows, i])
            contested = above & ~_never_opened(game, block, fixed, gains) if idle else above
            within = (~above[asked]).astype(np.float32) @ contested.T.astype(np.float32) == 0
            # Sites of N are shut up to j0's period, so the follower could open k in any earlier one.
            within &= period <= period[asked, None]
            doomed = np.zeros(len(asked), bool)
            for s in block:
                tempting = game.tempts((within & (period >= s)) @ gains, game.follower_cost[s])
                doomed |= (tempting & above[asked]).any(axis=1) & (period[asked] >= s)
            holdable[rows.start + asked[doomed], i] = False
    return holdable


def _never_opened(game: Game, block: range, fixed: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Sites closed to the leader whose whole reach earns the follower less than their cost."""
    return (fixed == CLOSED) & (game.follower_cost[block].min(axis=0) > gains.sum(axis=-2) + game.tie)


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
    harmless = empty | _never_opened(game, range(s, s + 1), fixed, gains)
    within = ~(above & ~harmless[:, None]).any(axis=2)
    tempting = game.tempts(np.einsum("ij,ijk->ik", within, gains), game.follower_cost[s])
    allowed[sites] = ~(tempting & empty).any(axis=1)
    return allowed


def clashes(situation: Situation, holdable: np.ndarray, share: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """For each customer j, one r whose `share` cannot be served along with j's, and j's `pair_subset`."""
    game, favourite = situation.game, situation.favourite
    for s in range(game.markets):
        rows = game.rows(s)
        customers = rows.start + np.flatnonzero(share[rows] > 0)
        # A pair can only clash at a site that is tempting with all the leader's customers counted.
        gains = (situation.reach[rows] * game.follower_income[rows]).sum(axis=0)
        exposed = (situation.reach[customers] & game.tempts(gains, game.follower_cost[s])).any(axis=1)
        for j in customers[exposed]:
            for r in customers[(customers != j) & (share[customers] + share[j] > 1 + 1e-5)]:
                allowed = pair_subset(game, situation.fixed, holdable, j, r, favourite[r])
                if not allowed[favourite[j]]:
                    yield j, r, allowed
                    break


def pairwise(situation: Situation) -> Iterator[Row]:
    """held[r,h] + sum of held[j,i] over i outside the pair's subset <= 1."""
    held = situation.columns.held
    for j, r, allowed in clashes(situation, held >= 0, situation.holds.astype(float)):
        yield row((1, held[r, situation.favourite[r]]), (1, held[j, ~allowed]), upper=1)
