"""Estimating subsets: the sites at which the leader can hold a customer at all.

Let the leader hold j0 at its favourite site i. Then neither firm has opened a site of N, the sites
that j0 prefers to i. Every customer j whose sites above both i and the fixed open ones all lie in
N is held as well. If some k in N earns its cost from those customers, the follower would add k,
so its reply was not optimal. Hence j0 cannot be held at i.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gbilevel._location.game import CLOSED, OPEN, Game
from gbilevel._location.masters.family import Family
from gbilevel._location.payoff import best_rank, possible_favourites
from gbilevel._location.traits import Trait

# Comparing all pairs of customers at every site is quartic; beyond this many operations a
# customer is compared with itself only, which is weaker and still valid.
_AFFORDABLE = 2e10
_QUICK = 1e9  # for the compiled methods, which gain little from it in large games


def subsets(
    game: Game, fixed: np.ndarray, check: Callable[[], None], *, idle: bool = True, quick: bool = False
) -> np.ndarray:
    """Customers by sites. `idle` adds the 2017 paper's refinement, which the 2013 one lacks."""
    holdable = possible_favourites(game, fixed)
    for block in game.blocks:
        rows = game.rows(block)
        rank = game.rank[rows]
        period = game.market_of[rows]
        income = game.follower_income[rows]
        top = best_rank(game, fixed == OPEN, rows)
        if (len(rank) * game.sites) ** 2 > (_QUICK if quick else _AFFORDABLE):
            lone = game.tempts(income, np.minimum.accumulate(game.follower_cost[block])[period - block.start])
            holdable[rows] &= rank <= np.where(lone, rank, game.sites).min(axis=1)[:, None]
            continue
        for i in np.flatnonzero(holdable[rows].any(axis=0)):
            check()
            above = rank < np.minimum(top, rank[:, i])[:, None]
            gains = above * income
            asked = np.flatnonzero(holdable[rows, i])
            contested = above & ~never_opened(game, block, fixed, gains) if idle else above
            within = (~above[asked]).astype(np.float32) @ contested.T.astype(np.float32) == 0
            # Sites of N are shut up to j0's period, so the follower could open k in any earlier one.
            within &= period <= period[asked, None]
            doomed = np.zeros(len(asked), bool)
            for s in block:
                tempting = game.tempts((within & (period >= s)) @ gains, game.follower_cost[s])
                doomed |= (tempting & above[asked]).any(axis=1) & (period[asked] >= s)
            holdable[rows.start + asked[doomed], i] = False
    return holdable


def never_opened(game: Game, block: range, fixed: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Sites closed to the leader whose whole reach earns the follower less than their cost."""
    return (fixed == CLOSED) & (game.follower_cost[block].min(axis=0) > gains.sum(axis=-2) + game.tie)


def _holdable(game: Game, check: Callable[[], None]) -> np.ndarray:
    return subsets(game, game.fixed, check)


FAMILY = Family(name="estimating", assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY}), holdable=_holdable)
