"""One given plan: its value, and the follower's tied replies."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import FAILURES, Run, Settings, cause_of
from gbilevel._errors import InputError
from gbilevel._location.followers.listing import reply_value, tied_replies, ties_by_block
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import OPEN, Game
from gbilevel._location.methods import compiling
from gbilevel._location.methods.floors import offer_floor
from gbilevel._location.outcome import Outcome
from gbilevel._location.results.accounts import empty_result, make_result, reply_labels
from gbilevel._location.results.replies import Replies, Reply  # pickles of release 0.1.0 look for these two here
from gbilevel._location.results.result import LocationResult
from gbilevel._location.solving import Question, look_for_ties, new_run, play
from gbilevel._result import tidy

_COUNTED = 1000
_LICENCE_PATIENCE = 5.0  # seconds, where the compiled follower can stand in


def plan_of(game: Game) -> np.ndarray:
    """The plan that opens just the sites fixed open."""
    plan = game.fixed == OPEN
    if game.counted and plan.sum() != game.leader_count:
        wanted = game.leader_count - game.owned.sum()
        found = (plan & ~game.owned).sum()
        raise InputError(f"open: the leader opens exactly {wanted} sites, but the plan has {found}")
    return plan


def true_outcome(game: Game, run: Run, plan: np.ndarray) -> tuple[Outcome, bool]:
    """By Gurobi if it is quick and the licence allows, which the flag tells, and else by the compiled follower."""
    kernels = compiling.kernels_for(game.rules)
    follower = pool_follower(game, run)
    if kernels is None:
        return follower.answer(plan), True
    run.patience = min(_LICENCE_PATIENCE, run.clock.remaining / 2 + 0.1)
    try:
        if follower.quick:
            return follower.answer(plan), True
    except FAILURES as error:
        run.tracker.note(f"The compiled follower answered, which does not count tied replies, as {cause_of(error)}")
    compiling.wait(kernels, run)
    return kernels.follower(game, run).answer(plan), False


def evaluate_plan(question: Question, settings: Settings) -> LocationResult:
    run = new_run(question, settings)
    counted: dict[str, Any] = {}

    def job(game: Game) -> None:
        outcome, pooled = true_outcome(game, run, plan := plan_of(game))
        run.tracker.offer(outcome.value, outcome, game.labels(plan))
        with suppress(Stopped, *FAILURES):
            if ties := ties_by_block(game, run, plan, _COUNTED) if pooled else []:
                counted["optimal_replies"] = math.prod(len(tied.replies) for tied in ties)
                counted["all_replies_counted"] = all(tied.enough for tied in ties)
                counted["other_replies"] = counted["optimal_replies"] > 1
        if not pooled:
            counted.update(look_for_ties(game, run, compiled=True))

    def finish(game: Game) -> None:
        if run.tracker.best is None:
            offer_floor(game, run, plan_of(game))

    if (game := play(question, run, job, finish)) is None:
        return empty_result(question.instance, question.stance_used, run, "evaluate")
    return make_result(game, run, "evaluate", **counted)


def list_replies(game: Game, settings: Settings, most: int) -> Replies:
    run = Run(settings, game.scale)
    plan = plan_of(game)
    found, complete = run.compute(lambda: tied_replies(game, run, plan, most))
    valued = sorted(((reply_value(game, plan, reply), k) for k, reply in enumerate(found)))
    replies = Replies(Reply(reply_labels(game, found[k]), tidy(game.scale.to_user(value))) for value, k in valued)
    replies.complete = complete
    return replies
