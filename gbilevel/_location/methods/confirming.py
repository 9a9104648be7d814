"""The guard of `auto` against a fault in the compiled follower."""

from __future__ import annotations

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import FAILURES, Run, cause_of
from gbilevel._errors import SolverError
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import Game
from gbilevel._location.payoff import follower_profit


def confirm(game: Game, run: Run) -> None:
    """Have Gurobi answer the reported plan too: two solvers that share no search must agree."""
    ours = run.tracker.best
    if (
        ours is None
        or not ours.exact
        or "search" not in run.tracker.methods
        or not (follower := pool_follower(game, run)).quick
    ):
        return
    unconfirmed = "The reply comes from the compiled follower alone"
    try:
        with run.clock.grace(0.3):
            run.clock.check()
            theirs = follower.answer(ours.plan)
    except Stopped:
        cause = (
            "Gurobi's licence server had not answered"
            if run.awaits_licence
            else "there was no time left for Gurobi to confirm it"
        )
        return run.tracker.note(f"{unconfirmed}: {cause}.")
    except FAILURES as error:
        return run.tracker.note(f"{unconfirmed}, as {cause_of(error)}")
    lead = np.array([
        follower_profit(game, ours.plan, ours.reply[block], block)
        - follower_profit(game, ours.plan, theirs.reply[block], block)
        for block in game.blocks
    ])  # fmt: skip
    excess = (ours.value - theirs.value) * (1 if game.pessimistic else -1)
    if (lead > game.tie).any() or excess < -game.scale.tolerance:
        run.tracker.note(f"{unconfirmed}: within its tolerances, Gurobi missed that reply.")
    elif (lead < -game.tie).any() or excess > game.scale.tolerance:
        raise SolverError("the compiled follower and Gurobi disagree on the reply; please report this instance")
