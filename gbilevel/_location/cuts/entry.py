"""The algebra of the papers' c-cuts and d-cuts: customers that would pay for a follower site cannot all stay held.

Let J' be customers of periods t1..t2 that prefer site k to their favourite site of the leader and
would pay for opening k in t1. While the leader keeps those favourites and opens nothing at or above
k for any of them, the follower must have some site above a favourite by t2. Otherwise it could
open k in t1 and do no worse:

    sum_{i in N(J')} u[t2,i] >= 1 + sum_{favourites i} (x[i] - 1) - sum_{i at or above k} x[i].

A d-cut is the same for a site k that the follower opens anyway, by a later period l: only the extra
cost must be paid for, and the right side gains u[l,k] - 1.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.game import CLOSED, OPEN
from gbilevel._location.masters.situation import Situation


def cut(
    situation: Situation,
    block: range,
    site: int,
    *,
    opened: int | None = None,
    printed: bool = False,
    initial: bool = False,
) -> Iterator[Row]:
    """The cut of the earliest t2, if there is one. `opened` is l, for a d-cut."""
    situation.check()
    opened = block.stop if opened is None else opened
    game = situation.game
    columns = situation.columns
    fixed = situation.fixed
    exposed = np.flatnonzero(situation.holds & situation.reach[:, site])
    period = game.market_of[exposed]
    income = game.wide(game.follower_income)[exposed, site]
    pays = game.wide(game.income)[exposed, situation.favourite[exposed]] > 0
    if not game.strict:  # another site may earn from a customer whose favourite does not
        pays |= (game.wide(game.income)[exposed][:, situation.plan] > 0).any(axis=1)
    for last in range(block.start, opened):
        # With costs that need not fall, u[l,k] = 1 saves at least the cheapest of the periods between.
        saved = game.follower_cost[last + 1 : opened + 1, site].min() if opened < block.stop else 0.0
        # The left side is read in the last period, so a customer lost by then would leave the point uncut.
        lasting = (period <= last) & ~(situation.reach[exposed] & situation.rival[last]).any(axis=1)
        for first in range(block.start, last + 1):
            window = lasting & (period >= first)
            cost = game.follower_cost[first, site] - saved
            if not (pays[window].any() and game.tempts(income[window].sum(), cost)):
                continue
            customers = exposed[window]
            above = situation.reach[customers]
            entries = above if printed else game.rank[customers] <= game.rank[customers, site][:, None]
            favourites = situation.favourite[customers, None] == np.arange(game.sites)
            touches = np.hstack([entries & (fixed != CLOSED), favourites & (fixed != OPEN)])
            chosen = situation.choose(income[window], game.threshold(cost), pays[window], touches)
            kept = columns.open[favourites[chosen].any(axis=0) & (not initial)]
            if opened < block.stop:
                kept = np.append(kept, columns.rival[opened, site])
            yield row(
                (-1, columns.rival[last, above[chosen].any(axis=0)]),
                (-1, columns.open[entries[chosen].any(axis=0)]),
                (1, kept),
                upper=len(kept) - 1,
            )
            return
