"""Plans to start from."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.payoff import best_rank

_SAMPLE = 2000


def spread(game: Game, check: Callable[[], None]) -> Iterator[np.ndarray]:
    """The fixed sites, then one more at a time: the site that most shortens the customers' lists of better ones."""
    plan = game.fixed == OPEN
    rows = slice(None, None, max(1, game.customers // _SAMPLE))
    rank = game.rank[rows]
    weight = game.income[rows].max(axis=1, initial=0).astype(np.float32)
    top = best_rank(game, plan | game.rivals, rows)
    yield plan.copy()
    for _ in range(int((game.fixed == FREE).sum())):
        check()
        if not (candidates := (game.fixed == FREE) & ~plan & game.affordable(plan)).any():
            return
        gain = weight @ np.maximum(top[:, None] - rank, 0).astype(np.float32)
        site = np.where(candidates, gain, -1).argmax()
        plan[site] = True
        top = np.minimum(top, rank[:, site])
        yield plan.copy()


def growing(game: Game, factor: float, check: Callable[[], None]) -> Iterator[np.ndarray]:
    """Of the `spread` plans, each first one that is `factor` times as large as the last."""
    size = -1.0
    for plan in spread(game, check):
        if plan.sum() > factor * size:
            size = plan.sum()
            yield plan


def fullest(game: Game, check: Callable[[], None]) -> np.ndarray:
    """A plan to which no site can be added. It leaves the follower the easiest problem."""
    return game.fixed != CLOSED if game.allows(game.fixed != CLOSED) else of_size(game, game.sites, check)


def of_size(game: Game, size: int, check: Callable[[], None]) -> np.ndarray:
    """The first `spread` plan with so many sites, or the last if the caps allow none."""
    for plan in spread(game, check):
        if plan.sum() >= size:
            break
    return plan


def first_plan(game: Game, check: Callable[[], None]) -> np.ndarray:
    return of_size(game, game.leader_count, check)
