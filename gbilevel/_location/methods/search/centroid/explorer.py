"""A thread's pool of replies, and its calls into the kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.methods.search.centroid.chart import Chart, make_chart
from gbilevel._location.methods.search.centroid.desk import make_desk
from gbilevel._location.methods.search.centroid.pool import make_pool
from gbilevel._location.methods.search.centroid.tree import explore_centroid, make_path
from gbilevel._location.methods.search.centroid.unserved import unserved
from gbilevel._location.methods.search.explorer import StackExplorer
from gbilevel._location.methods.search.pile import Explorer, Task


def explorers(game: Game, run: Run) -> Callable[[], Explorer]:
    return partial(CentroidExplorer, game, run, unserved(game, run.clock.check), make_chart(game))


class CentroidExplorer(StackExplorer):
    def __init__(self, game: Game, run: Run, idle: np.ndarray, chart: Chart) -> None:
        super().__init__(game, run, game.leader_count)
        self.memory = make_pool(game, idle), make_path(game), chart, make_desk(game, chart)

    def _call(self, task: Task, cutoff: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arena, self.scratch, self.solver, *self.memory, self.replies, self.states, self.plan
        return explore_centroid(*memory, self.game.leader_count, max(cutoff, -1.0), budget)
