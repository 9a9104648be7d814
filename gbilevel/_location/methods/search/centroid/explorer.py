"""A thread's pool of replies, and its calls into the kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.methods.search.centroid.pool import make_pool
from gbilevel._location.methods.search.centroid.tree import explore_centroid, make_path
from gbilevel._location.methods.search.explorer import StackExplorer
from gbilevel._location.methods.search.pile import Explorer, Task


def explorers(game: Game, run: Run) -> Callable[[], Explorer]:
    return partial(CentroidExplorer, game, run)


class CentroidExplorer(StackExplorer):
    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run, game.leader_count)
        self.pool, self.path = make_pool(game), make_path(game)

    def _call(self, task: Task, cutoff: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arena, self.scratch, self.solver, self.pool, self.path, self.replies, self.states, self.plan
        return explore_centroid(*memory, self.game.leader_count, max(cutoff, -1.0), budget)
