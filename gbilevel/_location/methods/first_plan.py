"""Having some plan at hand, so that a limit leaves an answer."""

from __future__ import annotations

import math

from gbilevel._engine.clock import OVERTIME
from gbilevel._engine.run import Run
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import Game
from gbilevel._location.starts import first_plan, fullest, growing

_PATIENCE = 1.0  # seconds for one plan's follower


def begin(game: Game, run: Run, follower: Follower, *, insist: bool = True) -> None:
    """Get an incumbent. The more sites the leader has, the easier the follower's problem.

    Unless it is to `insist`, it may leave only a `tracker.unevaluated`.
    """
    tracker = run.tracker
    check = run.clock.check
    if tracker.best is not None:
        return
    with run.clock.grace(OVERTIME):
        for plan in [first_plan(game, check)] if game.counted else growing(game, 3, check):
            tracker.keep_unevaluated(-math.inf, game.labels(plan))
            with run.clock.phase(math.inf if game.counted and insist else min(_PATIENCE, run.clock.remaining / 3)):
                follower.submit(follower.answer(plan))
            if tracker.best is not None:
                break
        if tracker.best is None and not game.counted:
            with run.clock.phase(math.inf if insist else _PATIENCE):
                follower.submit(follower.answer(fullest(game, check)))
    check()
