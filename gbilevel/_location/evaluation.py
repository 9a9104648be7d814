"""One given plan: its value, and the follower's tied replies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import InputError, LicenceError
from gbilevel._location.accounts import make_result, reply_labels
from gbilevel._location.follower.base import Outcome, Ties
from gbilevel._location.follower.pool import PoolFollower
from gbilevel._location.game import OPEN, Game
from gbilevel._location.instance import Instance
from gbilevel._location.payoff import market_values
from gbilevel._location.result import LocationResult
from gbilevel._location.sizing import serve
from gbilevel._result import tidy

_COUNTED = 1000


@dataclass(frozen=True)
class Reply:
    """An optimal reply, and the leader's objective if the follower chooses it."""

    follower: Mapping[str, tuple[str, ...]]
    objective: float


class Replies(tuple[Reply, ...]):
    """Tied replies, worst for the leader first. `complete` is false if there are more."""

    complete: bool


def game_with_plan(instance: Instance, stance: str | None, leader: Iterable[str]) -> tuple[Game, np.ndarray]:
    game = Game(instance, stance, open=leader)
    plan = game.fixed == OPEN
    if game.centroid and plan.sum() != game.leader_count:
        found = int((plan & ~game.owned).sum())
        raise InputError(f"open: the leader opens exactly {instance.leader_count} sites, but the plan has {found}")
    return game, plan


def reply_value(game: Game, plan: np.ndarray, reply: np.ndarray) -> float:
    gross = serve(game, plan, reply).value if game.sized else min(market_values(game, plan, reply, range(game.markets)))
    return gross - game.cost(plan)


def true_outcome(game: Game, run: Run, plan: np.ndarray) -> tuple[Outcome, bool]:
    """By the pool if the licence allows, which the flag tells, and else by the compiled follower."""
    try:
        return PoolFollower(game, run).answer(plan), True
    except LicenceError as error:
        from gbilevel._location.search import compiling
        from gbilevel._location.search.follower import CompiledFollower

        run.tracker.note(f"The compiled follower answered, which does not count tied replies, as {error}")
        compiling.prepare(game, ("follower",))
        return CompiledFollower(game, run).answer(plan), False


def _all_ties(game: Game, run: Run, plan: np.ndarray, most: int) -> list[Ties]:
    return [PoolFollower(game, run).listing(plan, block, most) for block in game.blocks]


def evaluate_plan(game: Game, plan: np.ndarray, settings: Settings) -> LocationResult:
    run = Run(settings, game.scale)
    counted: dict[str, Any] = {}

    def job() -> None:
        outcome, pooled = true_outcome(game, run, plan)
        run.tracker.offer(outcome.value, outcome, game.labels(plan))
        with suppress(Stopped):
            ties = _all_ties(game, run, plan, _COUNTED) if pooled else []
            if ties:
                counted["optimal_replies"] = math.prod(len(tied.replies) for tied in ties)
                counted["all_replies_counted"] = all(tied.enough for tied in ties)

    run.execute(job)
    return make_result(game, run, "evaluate", **counted)


def tied_replies(game: Game, run: Run, plan: np.ndarray, most: int) -> tuple[list[np.ndarray], bool]:
    ties = _all_ties(game, run, plan, most)
    combined = [np.concatenate(parts) for parts in islice(product(*(tied.replies for tied in ties)), most + 1)]
    return combined[:most], len(combined) <= most and all(tied.enough for tied in ties)


def list_replies(game: Game, plan: np.ndarray, settings: Settings, most: int) -> Replies:
    run = Run(settings, game.scale)
    found, complete = run.compute(lambda: tied_replies(game, run, plan, most))
    valued = sorted(((reply_value(game, plan, reply), k) for k, reply in enumerate(found)))
    replies = Replies(Reply(reply_labels(game, found[k]), tidy(game.scale.to_user(value))) for value, k in valued)
    replies.complete = complete
    return replies
