"""Branch-and-cut as one of `auto`'s methods: it gets turns, which grow while it leads and shrink when not."""

from __future__ import annotations

import math
from contextlib import ExitStack

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import FREE, Game
from gbilevel._location.methods.base import Request
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.methods.branch_and_cut.referee import MasterSolve

_MOST_PAIRS = 200_000  # of a site and a customer; beyond, the master's rows alone take gigabytes
# Of the search's time: the least keeps the master able to come back, and the largest the search.
LEAST_SHARE, LARGEST_SHARE = 1 / 16, 8.0
_IN_SIGHT = 30  # times the solve so far: within that its gap must close, at the pace of the last half turn


class MasterTurns(ExitStack):
    def __init__(self, game: Game, run: Run, request: Request, follower: Follower) -> None:
        super().__init__()
        self.game, self.run, self.request, self.follower = game, run, request, follower
        # In the zero-sum game the master has only the replies' cuts, and the search is always faster.
        self.wanted = request.scheduler is None and not game.counted and game.pairs <= _MOST_PAIRS
        self.share = 0.5
        self._solve: MasterSolve | None = None
        self._record = -math.inf  # that which the master knows

    def take(self, seconds: float, fixed: np.ndarray) -> None:
        """A turn, after the search has had so many seconds. Every plan that beats the record extends `fixed`."""
        clock, tracker, began = self.run.clock, self.run.tracker, self.run.clock.elapsed
        if not self.wanted or tracker.proven:
            return
        seconds *= self.share
        try:
            with clock.phase(seconds):
                if self._solve is None or tracker.value > self._record:
                    self._build(fixed)
                assert self._solve is not None
                self._solve.resume()
        except LicenceError as error:
            tracker.note(f"The compiled search went on without branch-and-cut, as {error}")
            self.wanted = False
            return self.close()
        self._record = tracker.value
        closing = False
        if self._solve is not None:
            halfway, now = self._solve.bound_at(began + seconds / 2), self._solve.bound_at(math.inf)
            pace, leads = (halfway - now) / (seconds / 2), now <= tracker.bound + 2 * tracker.margin
            closing = leads and now - tracker.value <= _IN_SIGHT * clock.elapsed * pace
            self.wanted = clock.elapsed >= began + seconds  # else one of the user's parameters ended it
        self.share = float(np.clip(self.share * (4 if closing else 0.5), LEAST_SHARE, LARGEST_SHARE))

    def _build(self, fixed: np.ndarray) -> None:
        """Only the fixings that the record obeys, so that Gurobi can start from it and prune by it."""
        self.close()
        self._solve, request = None, self.request
        game = self.game.narrowed(np.where(fixed == self.run.tracker.best.plan, fixed, FREE).astype(np.int8))
        formulation = self.enter_context(Formulation(game, request.families, request.subsets, self.run.env, self.run))
        self._solve = MasterSolve(self.run, formulation, self.follower)
