"""No plan holds more than it keeps against a known reply.

A site that the leader takes from the reply keeps its own customers, and the follower's spare site
cannot help the leader. Customers kept now count in full; each other one counts once for every open
site that would keep it.

With limited reach, a customer that the reply cannot reach counts as kept. So a second row says that no plan
holds more than it reaches before the follower's existing stores do.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row, row
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import best_rank
from gbilevel._location.traits import CENTROID


def separate(situation: Situation, outcome: Outcome) -> Iterator[Row]:
    game = situation.game
    yield _at_most(situation, game.rank <= best_rank(game, outcome.reply[0], slice(None))[:, None])
    if not game.zero_sum:
        yield _at_most(situation, (game.rank <= best_rank(game, game.rivals, slice(None))[:, None]) & (game.income > 0))


def _at_most(situation: Situation, keeps: np.ndarray) -> Row:
    kept = keeps[:, situation.plan].any(axis=1)
    demand = situation.game.demand
    columns = situation.columns
    return row((1, columns.worst), (-(demand[~kept] @ keeps[~kept]), columns.open), upper=demand[kept].sum())


FAMILY = Family(name="reply", assumes=CENTROID, at_reply=separate, uses_follower_sites=False)
