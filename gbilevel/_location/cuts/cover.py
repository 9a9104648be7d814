"""Rows that force `held`: if the leader has site i, a customer is held at or above i, or the follower is above.

They are part of the model, not an optional family. Those for far sites are many and seldom bind,
so they wait until a point violates them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.columns import Columns, Situation
from gbilevel._location.game import CLOSED, Game


def _row(game: Game, columns: Columns, j: int, i: int) -> Row:
    rank, rival = game.rank[j], columns.rival[game.market_of[j]]
    return row((1, columns.open[i]), (-1, columns.held[j, rank <= rank[i]]), (-1, rival[rank < rank[i]]), upper=0)


def first_rows(game: Game, columns: Columns) -> Iterator[Row]:
    for j in range(game.customers):
        last = game.rank[j, columns.held[j] >= 0].max(initial=-1)
        for i in np.flatnonzero((game.rank[j] <= last + 1) & (game.fixed != CLOSED)).tolist():
            yield _row(game, columns, j, i)


def separate(situation: Situation) -> Iterator[Row]:
    game, columns = situation.game, situation.columns
    for j in np.flatnonzero(situation.holds & (situation.values[columns.held].sum(axis=1) < 0.999)).tolist():
        yield _row(game, columns, j, situation.favourite[j])
