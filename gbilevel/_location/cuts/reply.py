"""No plan holds more than it keeps against a known reply.

A site that the leader takes from the reply keeps its own customers, and the follower's spare site
cannot help the leader. Customers kept now count in full; each other one counts once for every open
site that would keep it.
"""

from __future__ import annotations

from collections.abc import Iterator

from gbilevel._engine.rows import Row, row
from gbilevel._location.cuts.family import Family
from gbilevel._location.cuts.situation import Situation
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import best_rank
from gbilevel._location.traits import Trait


def separate(situation: Situation, outcome: Outcome) -> Iterator[Row]:
    game, columns = situation.game, situation.columns
    keeps = game.rank <= best_rank(game, outcome.reply[0], slice(None))[:, None]
    kept, demand = keeps[:, situation.plan].any(axis=1), game.income[:, 0]
    yield row((1, columns.worst), (-(demand[~kept] @ keeps[~kept]), columns.open), upper=demand[kept].sum())


FAMILY = Family(
    name="reply",
    assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FIXED_COUNTS, Trait.ZERO_SUM}),
    at_reply=separate,
    uses_follower_sites=False,
)
