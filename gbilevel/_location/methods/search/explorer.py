"""What the explorers of all kernel families work on, and how they report."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._location.followers.compiled.solver import solver_address
from gbilevel._location.game import Game
from gbilevel._location.kernels.arena import make_arena, make_scratch
from gbilevel._location.methods.search.pile import Task


class StackExplorer(ABC):
    def __init__(self, game: Game, run: Run, depth: int) -> None:
        self.game, self.run = game, run
        self.arena, self.scratch = make_arena(game, game.net, run.clock.flag), make_scratch(game)
        self.solver = solver_address(self.arena, self.scratch)
        self.replies = np.full((len(game.blocks), game.sites), len(game.blocks[0]), np.int32)
        self.states, self.bounds = np.empty((depth + 2, game.sites), np.int8), np.empty(depth + 2)
        self.plan = np.zeros(game.sites, bool)

    def explore(self, task: Task, cutoff: float, budget: int) -> tuple[list[Task], np.ndarray | None]:
        self.states[0], self.bounds[:] = task.fixed, task.bound
        left, beats, nodes, solves = self._call(task, float(cutoff), budget)
        self.run.tracker.count(nodes=nodes, follower_solves=solves)
        if left < 0:
            raise Stopped
        rest = [Task(self.states[depth].copy(), float(self.bounds[depth])) for depth in range(left)]
        return rest, self.plan.copy() if beats else None

    @abstractmethod
    def _call(self, task: Task, cutoff: float, budget: int) -> tuple[int, bool, int, int]: ...
