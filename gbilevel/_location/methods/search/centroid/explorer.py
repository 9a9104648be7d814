"""A thread's pool of replies, and its calls into the kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.methods.search.centroid.pool import make_pool
from gbilevel._location.methods.search.centroid.ranks import RankTables, rank_tables
from gbilevel._location.methods.search.centroid.tree import explore_centroid, make_path
from gbilevel._location.methods.search.centroid.unserved import unserved
from gbilevel._location.methods.search.centroid.workspace import make_workspace
from gbilevel._location.methods.search.explorer import StackExplorer
from gbilevel._location.methods.search.open_nodes import Explorer, Node


def explorers(game: Game, run: Run) -> Callable[[int], Explorer]:
    return partial(CentroidExplorer, game, run, unserved(game, run.clock.check), rank_tables(game))


class CentroidExplorer(StackExplorer):
    """The `Explorer` for fixed counts and all-or-nothing customers."""

    def __init__(self, game: Game, run: Run, idle: np.ndarray, ranks: RankTables, thread: int) -> None:
        super().__init__(game, run, game.leader_count, thread)
        self.memory = make_pool(game, idle), make_path(game), ranks, make_workspace(game, ranks)

    def _call(self, node: Node, cutoff: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arrays, self.scratch, self.solver, *self.memory, self.replies, self.states, self.plan
        return explore_centroid(*memory, self.game.leader_count, max(cutoff, -1.0), budget)
