"""Which of the followers that need no compiler answers a game's plans."""

from __future__ import annotations

from gbilevel._engine.run import Run
from gbilevel._location.followers.enumerating import EnumeratingFollower
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.followers.splitting import SplittingFollower
from gbilevel._location.game import Game
from gbilevel._location.traits import missing, nearest


def pool_follower(game: Game, run: Run) -> PoolFollower:
    """The first whose assumptions hold. The last refuses the game if its own do not."""
    for kind in (PoolFollower, SplittingFollower):
        if not missing(nearest(kind.assumes, game.holds), game.holds):
            return kind(game, run)
    return EnumeratingFollower(game, run)
