"""Rounds of fictitious play for the centroid game, and the bound that they give."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, OPEN, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import make_arrays
from gbilevel._location.methods.lagrangian.play import make_mixture, play_round
from gbilevel._location.methods.per_thread import thread_scratch
from gbilevel._location.methods.search.centroid.unserved import unserved

_MOST_ROUNDS = 60_000  # the replies' weights, 1 + 2 + ..., must fit in 31 bits


class Bounder:
    """The `Relaxation` for fixed counts, by fictitious play."""

    def __init__(self, game: Game, run: Run) -> None:
        self.game = game
        self.run = run
        self.bound = math.inf
        self.fixed = game.fixed
        mixture = make_mixture(game, unserved(game, run.clock.check))
        self._memory = make_arrays(game, game.income, run.clock.flag), thread_scratch(game, run, 0), mixture
        self._count = game.leader_count - int((game.fixed == OPEN).sum())
        self._rounds = 0

    def _play(self, until: int) -> None:
        free = self.fixed == FREE
        plane = self._memory[2].plane
        length = tuning.CLIMB * self._count / max(int(free.sum()), 1)
        while self._rounds < until and not self.run.tracker.proven:
            self.run.clock.check()
            play_round(*self._memory, self.fixed, self._count, self._rounds, length / math.sqrt(1 + self._rounds / 10))
            self._rounds += 1
            best = np.sort(plane[:-1][free])[::-1][: self._count].sum() + plane[:-1][self.fixed == OPEN].sum()
            self.bound = min(self.bound, float(plane[-1] + best) * (1 + 1e-11))
            self.run.tracker.tighten(self.bound)

    def stages(self) -> Iterator[np.ndarray]:
        for rounds in tuning.PLAY_STAGES:
            self._play(rounds)
            yield self._memory[2].plan + (self.fixed == OPEN)

    def work(self, threads: int, evaluate: Callable[[np.ndarray], None]) -> None:
        self._play(_MOST_ROUNDS)
