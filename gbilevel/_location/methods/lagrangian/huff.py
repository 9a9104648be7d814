"""The bound of the Huff search's first node."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, OPEN, Game
from gbilevel._location.methods.search.huff.bound import tighten
from gbilevel._location.methods.search.huff.explorer import HuffExplorer, mirror_bound
from gbilevel._location.methods.search.huff.tree import ROOT

_STAGES = 12


class Bounder:
    """It fixes nothing, so its bound holds for every plan, and it needs no incumbent."""

    def __init__(self, game: Game, run: Run) -> None:
        self.game = game
        self.run = run
        self.fixed = game.fixed
        self.bound = min(game.ceiling, mirror_bound(game))

    def stages(self) -> Iterator[np.ndarray]:
        tree = HuffExplorer(self.game, self.run)
        state = self.fixed
        opened = state == OPEN
        base = tree.tables.pull(state == OPEN)
        left = tree.size - int(opened.sum())
        if not 0 < left < (state == FREE).sum():
            plan = opened | ((state == FREE) & (left > 0))
            self._lower(tree.estimate(plan))
            yield 1.0 * plan
            return
        start = tree.first_start(state, base, left)
        for stage in range(_STAGES):
            self.run.clock.check()
            rows = tree.oppose(state, base, left, start)
            memory = (tree.tables, tree.workspace, tree.mixer, tree.found)
            pace = ROOT.pace * 0.6**stage
            bound, _ = tighten(*memory, state.copy(), base, start.level, rows, left, -math.inf, ROOT.steps, pace, 4)
            self._lower(bound)
            yield tree.found.guess + opened
            start = tree.renewed(state, start, True)

    def _lower(self, bound: float) -> None:
        self.bound = min(self.bound, bound + 1e-12 * self.game.ceiling)
        self.run.tracker.tighten(self.bound)

    def work(self, threads: int, evaluate: Callable[[np.ndarray], None]) -> None:
        """The search has this bound already, and lowers it faster."""
