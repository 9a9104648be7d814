"""Having some plan evaluated, so that a limit leaves an answer."""

from __future__ import annotations

import math

from gbilevel._engine.clock import OVERTIME
from gbilevel._engine.run import Run
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import CLOSED, Game
from gbilevel._location.starts import first_plan, growing


def begin(game: Game, run: Run, follower: Follower) -> None:
    """The more sites the leader has, the easier the follower's problem."""
    if run.tracker.best is not None:
        return
    with run.clock.grace(OVERTIME):
        for plan in [first_plan(game, run.clock.check)] if game.counted else growing(game, 3, run.clock.check):
            with run.clock.phase(math.inf if game.counted else 1.0):
                follower.submit(follower.answer(plan))
            if run.tracker.best is not None:
                break
        else:
            follower.submit(follower.answer(game.fixed != CLOSED))
    run.clock.check()
