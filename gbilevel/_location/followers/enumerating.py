"""The follower for any model of customer choice: it tries every reply."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from gbilevel._errors import InputError
from gbilevel._location.followers.base import Ties
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.outcome import Outcome
from gbilevel._location.traits import Trait

_MOST_OPTIONS = 16


class EnumeratingFollower(PoolFollower):
    """For trying a new game on small instances, before it has a follower of its own."""

    assumes = (frozenset({Trait.SEPARATE_MARKETS}),)

    def listing(self, plan: np.ndarray, block: range, most: int | None) -> Ties:
        game = self.game
        options = np.flatnonzero(game.options(plan, block))
        if len(options) > _MOST_OPTIONS:
            raise InputError(
                f"the {game.rules.name} game has no follower but enumeration, which takes at most {_MOST_OPTIONS} sites"
            )
        replies = []
        for size in range(len(options) + 1):
            for chosen in combinations(options, size):
                self.run.clock.check()
                reply = game.rivals.copy()
                reply[list(chosen)] = True
                if all(limit.allows(reply) for limit in game.follower_limits):
                    replies.append(reply[None])
        return self._optimal_among(plan, block, replies, True)

    def has_other_reply(self, outcome: Outcome) -> bool:
        return any(len(self.ties(outcome.plan, block).replies) > 1 for block in self.game.blocks)
