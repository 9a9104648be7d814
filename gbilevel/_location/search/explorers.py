"""Each thread's own pool of replies, and the calls into the search kernels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._location.cuts import estimating
from gbilevel._location.game import FREE, Game
from gbilevel._location.search.arena import make_arena, make_scratch
from gbilevel._location.search.centroid_pool import make_replies
from gbilevel._location.search.centroid_search import explore_centroid, make_path
from gbilevel._location.search.follower import solver_address
from gbilevel._location.search.profit_bounds import Tables
from gbilevel._location.search.profit_search import explore_profit
from gbilevel._location.search.tree import Explorer, Task
from gbilevel._location.search.vectors import padded

_POOL_BYTES = 100_000_000


def explorer_factory(game: Game, run: Run) -> Callable[[], Explorer]:
    if game.centroid:
        return partial(CentroidExplorer, game, run)
    return partial(ProfitExplorer, game, run, _holdable_income(game))


class _Stack:
    """What both kernels work on and report in the same way."""

    def __init__(self, game: Game, run: Run, depth: int) -> None:
        self.game, self.run = game, run
        self.arena = make_arena(game, game.net, run.clock.flag)
        self.scratch = make_scratch(game)
        self.solver = solver_address(self.arena, self.scratch)
        self.replies = np.full((len(game.blocks), game.sites), len(game.blocks[0]), np.int32)
        self.states, self.bounds = np.empty((depth + 2, game.sites), np.int8), np.empty(depth + 2)
        self.plan = np.zeros(game.sites, bool)

    def begin(self, task: Task) -> tuple[np.ndarray, ...]:
        self.states[0], self.bounds[0] = task.fixed, task.bound
        return self.replies, self.states, self.bounds, self.plan

    def end(self, left: int, beats: bool, nodes: int, solves: int) -> tuple[list[Task], np.ndarray | None]:
        self.run.tracker.count(nodes=nodes, follower_solves=solves)
        if left < 0:
            raise Stopped
        rest = [Task(self.states[depth].copy(), float(self.bounds[depth])) for depth in range(left)]
        return rest, self.plan.copy() if beats else None


def _holdable_income(game: Game) -> np.ndarray:
    income = game.wide(game.net)
    if not game.strict:  # any site from the favourite down may serve
        ranked = np.take_along_axis(income * (game.fixed != 0), game.order, 1)
        income = np.take_along_axis(np.maximum.accumulate(ranked[:, ::-1], axis=1)[:, ::-1], game.rank, 1)
    return income * estimating.subsets(game, game.fixed)


class ProfitExplorer(_Stack):
    def __init__(self, game: Game, run: Run, holdable: np.ndarray) -> None:
        super().__init__(game, run, int((game.fixed == FREE).sum()))
        width = padded(max(game.rows(block).stop - game.rows(block).start for block in game.blocks))
        slots = int(np.clip(_POOL_BYTES // (4 * game.sites * width), 2, 16))
        symmetric = self.arena.symmetric and not game.rivals.any()
        values = np.empty((slots, game.sites, width), np.float32)
        numbers = np.zeros((3, slots))
        self.tables = Tables(
            values,
            *numbers,
            np.arange(slots),
            np.zeros(1, np.int64),
            holdable,
            np.empty(game.sites, np.uint32),
            np.empty((2, max(width, game.sites))),
            np.empty(width, np.float32),
            symmetric,
        )

    def explore(self, task: Task, floor: float, budget: int) -> tuple[list[Task], np.ndarray | None]:
        game = self.game
        limits = float(floor), game.ceiling, float(game.spare), budget
        return self.end(
            *explore_profit(
                self.arena, self.scratch, self.solver, self.tables, *self.begin(task), task.fresh, *limits
            )
        )


class CentroidExplorer(_Stack):
    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run, game.leader_count)
        self.pool, self.path = make_replies(game, _POOL_BYTES), make_path(game)

    def explore(self, task: Task, floor: float, budget: int) -> tuple[list[Task], np.ndarray | None]:
        replies, states, _, plan = self.begin(task)
        self.bounds[:] = task.bound
        limits = self.game.leader_count, float(max(floor, -1.0)), budget
        return self.end(
            *explore_centroid(
                self.arena, self.scratch, self.solver, self.pool, self.path, replies, states, plan, *limits
            )
        )
