"""Rows that force `held`: if the leader has site i, a customer is held at or above i, or the follower is above.

They are part of a model with `held`, not for the user to select. Those beyond a customer's first sites are
many and seldom bind, so they wait until a point violates them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.game import CLOSED, Game
from gbilevel._location.masters.columns import Columns
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.master import Master
from gbilevel._location.masters.situation import Situation
from gbilevel._location.traits import Trait

_STATED_RANKS = 3


def _row(game: Game, columns: Columns, j: int, i: int) -> Row:
    rank = game.rank[j]
    rival = columns.rival[game.market_of[j]]
    return row((1, columns.open[i]), (-1, columns.held[j, rank <= rank[i]]), (-1, rival[rank < rank[i]]), upper=0)


def _without_repeats(rows: Iterator[Row]) -> Iterator[Row]:
    """Merged customers have the same rows."""
    seen = set()
    for one in rows:
        if (key := (one.columns[0], np.sort(one.columns).tobytes())) not in seen:
            seen.add(key)
            yield one


def force_held(master: Master) -> None:
    game = master.game
    columns = master.columns
    last = np.where(columns.held >= 0, game.rank, -1).max(axis=1, initial=-1)
    near = np.argwhere((game.rank < np.minimum(last[:, None] + 2, _STATED_RANKS)) & (game.fixed != CLOSED))
    master.add_all(_without_repeats(_row(game, columns, j, i) for j, i in near))
    master.families.insert(0, FAMILY)


def separate(situation: Situation) -> Iterator[Row]:
    game = situation.game
    columns = situation.columns
    for j in np.flatnonzero(situation.holds & (situation.values[columns.held].sum(axis=1) < 0.999)).tolist():
        yield _row(game, columns, j, situation.favourite[j])


FAMILY = Family(name="cover", assumes=frozenset({Trait.ALL_OR_NOTHING}), at_point=separate)
