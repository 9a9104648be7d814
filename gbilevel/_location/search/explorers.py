"""Each thread's own pool of replies, and the calls into the search kernels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._location.cuts import estimating
from gbilevel._location.game import FREE, Game
from gbilevel._location.search.arena import make_arena
from gbilevel._location.search.centroid_search import Replies, explore_centroid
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
        slots = int(np.clip(_POOL_BYTES // (4 * game.sites * width), 2, 24))
        symmetric = (
            game.variant != "dynamic"
            and not game.rivals.any()
            and game.net.shape[1] == 1
            and np.array_equal(game.net, game.follower_income)
        )
        values = np.empty((slots, game.sites, width), np.float32)
        numbers = np.zeros((3, slots))
        self.tables = Tables(values, *numbers, np.arange(slots), np.zeros(1, np.int64), holdable, symmetric)

    def explore(self, task: Task, floor: float, budget: int) -> tuple[list[Task], np.ndarray | None]:
        game = self.game
        limits = float(floor), game.ceiling, float(game.spare), budget
        return self.end(*explore_profit(self.arena, self.tables, *self.begin(task), task.fresh, *limits))


class CentroidExplorer(_Stack):
    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run, game.leader_count)
        demand = game.income[:, 0]
        customers = np.argsort(-demand, kind="stable")
        step = game.scale.step
        unit = step if step and demand.sum() <= 60 * step * len(demand) else demand.mean() / 30
        units = np.ceil(demand[customers] / unit).astype(np.int64)
        words = max(1, -(-len(demand) // 32))
        units = np.r_[units, np.zeros(32 * words - len(units), np.int64)].reshape(words, 32)
        terms = [
            (w, int((((units[w] >> b) & 1) << np.arange(32)).sum()), 1 << b)
            for w in range(words)
            for b in range(30)
        ]
        word, mask, weight = np.array([t for t in terms if t[1]], np.int64).reshape(-1, 3).T.copy()
        width = padded(game.sites)
        slots = int(np.clip(_POOL_BYTES // (4 * words * width), 2, 2000))
        self.pool = Replies(
            np.empty((slots, words, width), np.int32),
            np.empty((slots, game.sites), np.int32),
            np.arange(slots),
            np.zeros(1, np.int64),
            customers,
            demand[customers],
            word,
            mask.astype(np.int32),
            weight,
            float(unit),
            unit == step,
        )

    def explore(self, task: Task, floor: float, budget: int) -> tuple[list[Task], np.ndarray | None]:
        return self.end(
            *explore_centroid(
                self.arena, self.pool, *self.begin(task), self.game.leader_count, float(floor), budget
            )
        )
