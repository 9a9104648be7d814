"""The last word on a solve without a proof: a plan whose value is sure to be higher than the incumbent's."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import FAILURES, Run
from gbilevel._location.followers.base import Follower
from gbilevel._location.followers.greedy import GreedyFollower
from gbilevel._location.game import FREE, OPEN, Game
from gbilevel._location.payoff import market_values
from gbilevel._location.starts import first_plan

_EXACT_SECONDS = 0.2
_FLOOR_SECONDS = 0.5
_LAST_OVERTIME = 1.4  # seconds past the limit; the method itself may have used up the usual ones


def secure(game: Game, run: Run, solver: Callable[[Game, Run], Follower]) -> None:
    """Try the plan whose follower was not solved in time; and the smallest, which may be to open nothing."""
    tracker = run.tracker
    if tracker.proven:
        return
    if tracker.unevaluated is not None and (tracker.best is None or tracker.unevaluated[0] > tracker.cutoff):
        try_plan(game, run, solver, game.mask(tracker.unevaluated[1], "plan"))
    if not game.counted:
        try_plan(game, run, solver, game.fixed == OPEN)
    elif tracker.best is None:
        try_plan(game, run, solver, _any_plan(game, run))


def offer_floor(game: Game, run: Run, plan: np.ndarray) -> None:
    with run.clock.grace(_FLOOR_SECONDS, _LAST_OVERTIME), run.clock.phase(_FLOOR_SECONDS, quietly=True):
        outcome = GreedyFollower(game, run.clock.check).floor(plan)
    run.tracker.offer(outcome.value, outcome, game.labels(plan))


def try_plan(game: Game, run: Run, solver: Callable[[Game, Run], Follower], plan: np.ndarray) -> None:
    """Offer its true value if a moment is enough for that, and else a floor."""
    unanswered = np.tile(game.rivals, (game.markets, 1))
    if min(market_values(game, plan, unanswered, range(game.markets))) - game.cost(plan) <= run.tracker.value:
        return
    with suppress(*FAILURES), run.clock.grace(_EXACT_SECONDS), run.clock.phase(_EXACT_SECONDS, quietly=True):
        run.clock.check()
        follower = solver(game, run)
        follower.submit(follower.answer(plan, run.tracker.value))
        run.tracker.mark_evaluated(game.labels(plan))
        return
    with suppress(*FAILURES if run.tracker.best is not None else ()):
        offer_floor(game, run, plan)


def _any_plan(game: Game, run: Run) -> np.ndarray:
    with suppress(Stopped), run.clock.grace(_EXACT_SECONDS):
        return first_plan(game, run.clock.check)
    plan = game.fixed == OPEN
    plan[np.flatnonzero(game.fixed == FREE)[: game.leader_count - plan.sum()]] = True
    return plan
