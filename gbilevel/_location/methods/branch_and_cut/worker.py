"""Branch-and-cut as one of the scheduler's workers."""

from __future__ import annotations

import math
from contextlib import ExitStack, suppress

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import FREE, Game
from gbilevel._location.methods.base import Request
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.methods.branch_and_cut.separation import MasterSolve
from gbilevel._location.methods.first_plan import begin

_IN_SIGHT = 30  # times the solve so far: within that its gap must close, at the pace of the last half turn


class MasterWorker(ExitStack):
    """It goes on where it was, unless another worker has found a better plan. `close` frees its model."""

    def __init__(self, game: Game, run: Run, request: Request) -> None:
        super().__init__()
        self.game = game
        self.run = run
        self.request = request
        self.follower: Follower | None = None
        self.fixed = game.fixed  # every plan that beats the incumbent extends this
        self.done = False
        self._solve: MasterSolve | None = None
        self._incumbent = -math.inf  # that which the master knows
        self._began = 0.0

    def work(self) -> None:
        tracker = self.run.tracker
        self._began = self.run.clock.elapsed
        try:
            if self._solve is None or tracker.value > self._incumbent:
                self._solve = self._built()
            self._solve.resume()
        finally:
            self._incumbent = tracker.value
        self.done = True  # with a proof, or by one of the user's parameters

    @property
    def closing(self) -> bool:
        """Whether it has the best bound, and its last turn has brought a proof in sight."""
        if self._solve is None:
            return False
        tracker = self.run.tracker
        elapsed = self.run.clock.elapsed
        half = (elapsed - self._began) / 2
        now = self._solve.bound_at(math.inf)
        pace = (self._solve.bound_at(self._began + half) - now) / half
        return now <= tracker.bound + 2 * tracker.margin and now - tracker.value <= _IN_SIGHT * elapsed * pace

    def close(self) -> None:
        self._solve = None
        super().close()

    def _built(self) -> MasterSolve:
        """With only the fixings that the incumbent obeys, so that Gurobi can start from it and prune by it."""
        run = self.run
        game = self.game
        assert self.follower is not None
        self.close()
        with suppress(LicenceError):  # the master's size is the one to report
            begin(game, run, self.follower)
        if run.tracker.best is not None:
            game = game.narrowed(np.where(self.fixed == run.tracker.best.plan, self.fixed, FREE).astype(np.int8))
        formulation = Formulation(game, self.request.families, self.request.subsets, run.env, run)
        return MasterSolve(run, self.enter_context(formulation), self.follower)
