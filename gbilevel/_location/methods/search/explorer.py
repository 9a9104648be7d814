"""What the explorers of all kernel families work on, and how they report."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._location.followers.compiled.solver import solver_address
from gbilevel._location.game import Game
from gbilevel._location.kernels.arrays import make_arrays
from gbilevel._location.methods.per_thread import thread_scratch
from gbilevel._location.methods.search.open_nodes import Node


class StackExplorer(ABC):
    """An `Explorer` whose kernel leaves its stack of nodes in `states` and `bounds`."""

    def __init__(self, game: Game, run: Run, depth: int, thread: int) -> None:
        self.game = game
        self.run = run
        self.arrays = make_arrays(game, game.net, run.clock.flag)
        self.scratch = thread_scratch(game, run, thread)
        self.solver = solver_address(self.arrays, self.scratch)
        self.replies = np.full((len(game.blocks), game.sites), len(game.blocks[0]), np.int32)
        self.states = np.empty((depth + 2, game.sites), np.int8)
        self.bounds = np.empty(depth + 2)
        self.plan = np.zeros(game.sites, bool)

    def explore(self, node: Node, cutoff: float, budget: int) -> tuple[list[Node], np.ndarray | None]:
        self.states[0] = node.fixed
        self.bounds[:] = node.bound
        left, beats, nodes, solves = self._call(node, float(cutoff), budget)
        self.run.tracker.count(nodes=nodes, follower_solves=solves)
        if left < 0:
            raise Stopped
        rest = [Node(self.states[depth].copy(), float(self.bounds[depth])) for depth in range(left)]
        return rest, self.plan.copy() if beats else None

    @abstractmethod
    def _call(self, node: Node, cutoff: float, budget: int) -> tuple[int, bool, int, int]: ...
