"""Each thread's own pool of replies, and the calls into the search kernels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._location.cuts import estimating
from gbilevel._location.game import CLOSED, FREE, Game
from gbilevel._location.search.arena import make_arena, make_scratch
from gbilevel._location.search.centroid_pool import make_replies
from gbilevel._location.search.centroid_search import explore_centroid, make_path
from gbilevel._location.search.follower import solver_address
from gbilevel._location.search.profit_bounds import make_tables
from gbilevel._location.search.profit_search import explore_profit
from gbilevel._location.search.tree import Explorer, Task

_POOL_BYTES = 100_000_000


def explorer_factory(game: Game, run: Run) -> Callable[[], Explorer]:
    if game.centroid:
        return partial(CentroidExplorer, game, run)
    return partial(ProfitExplorer, game, run, _holdable_income(game))


class _Stack(ABC):
    """What both kernels work on and report in the same way."""

    def __init__(self, game: Game, run: Run, depth: int) -> None:
        self.game, self.run = game, run
        self.arena, self.scratch = make_arena(game, game.net, run.clock.flag), make_scratch(game)
        self.solver = solver_address(self.arena, self.scratch)
        self.replies = np.full((len(game.blocks), game.sites), len(game.blocks[0]), np.int32)
        self.states, self.bounds = np.empty((depth + 2, game.sites), np.int8), np.empty(depth + 2)
        self.plan = np.zeros(game.sites, bool)

    def explore(self, task: Task, floor: float, budget: int) -> tuple[list[Task], np.ndarray | None]:
        self.states[0], self.bounds[:] = task.fixed, task.bound
        left, beats, nodes, solves = self._call(task, float(floor), budget)
        self.run.tracker.count(nodes=nodes, follower_solves=solves)
        if left < 0:
            raise Stopped
        rest = [Task(self.states[depth].copy(), float(self.bounds[depth])) for depth in range(left)]
        return rest, self.plan.copy() if beats else None

    @abstractmethod
    def _call(self, task: Task, floor: float, budget: int) -> tuple[int, bool, int, int]: ...


def _holdable_income(game: Game) -> np.ndarray:
    income = game.wide(game.net)
    if not game.strict:  # any site from the favourite down may serve
        ranked = np.take_along_axis(income * (game.fixed != CLOSED), game.order, 1)
        income = np.take_along_axis(np.maximum.accumulate(ranked[:, ::-1], axis=1)[:, ::-1], game.rank, 1)
    return income * estimating.subsets(game, game.fixed)


class ProfitExplorer(_Stack):
    def __init__(self, game: Game, run: Run, holdable: np.ndarray) -> None:
        super().__init__(game, run, int((game.fixed == FREE).sum()))
        self.tables = make_tables(game, holdable, self.arena.symmetric and not game.rivals.any(), _POOL_BYTES)

    def _call(self, task: Task, floor: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arena, self.scratch, self.solver, self.tables, self.replies, self.states, self.bounds, self.plan
        return explore_profit(*memory, task.fresh, floor, self.game.ceiling, float(self.game.spare), budget)


class CentroidExplorer(_Stack):
    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run, game.leader_count)
        self.pool, self.path = make_replies(game, _POOL_BYTES), make_path(game)

    def _call(self, task: Task, floor: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arena, self.scratch, self.solver, self.pool, self.path, self.replies, self.states, self.plan
        return explore_centroid(*memory, self.game.leader_count, max(floor, -1.0), budget)
