"""The heuristic for the time in which the kernels are compiled: local search against the greedy follower."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from gbilevel._engine.run import FAILURES, Run, cause_of
from gbilevel._errors import LicenceError
from gbilevel._location.followers.greedy import GreedyFollower
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import FREE, Game
from gbilevel._location.methods.floors import try_plan
from gbilevel._location.methods.heuristic.evaluator import Evaluator
from gbilevel._location.methods.heuristic.uncompiled_deterrence import Deterrence, applies, first_deterrent
from gbilevel._location.starts import first_plan, growing

_NEIGHBOURS = 12
_HEAT = 0.02  # of the income that one of the plan's sites has to itself
_DETERRENCE_STEPS = 3  # for each of the other moves, which take longer
_IDLE_MOVES_A_SITE = 20


class UncompiledSearch:
    """It shifts, opens and closes sites at random, and accepts small losses.

    With free entry the best plans are near those that keep the follower out, so a second walk looks for such.
    """

    def __init__(self, game: Game, run: Run) -> None:
        self.game = game
        self.run = run
        self._greedy = GreedyFollower(game, run.clock.check)
        self._evaluator = Evaluator(pool_follower(game, run))
        self._random = np.random.default_rng(run.settings.seed)
        self._free = game.fixed == FREE
        self._plan, self._reply = np.zeros((2, game.sites), bool)
        self._value = -np.inf
        self._best: tuple[float, np.ndarray] | None = None
        self._deterrent: tuple[float, np.ndarray] | None = None  # its value is the easiest to prove
        self._deterrence: Deterrence | None = None
        self._idle = 0

    @property
    def done(self) -> bool:
        return self._idle > _IDLE_MOVES_A_SITE * self._free.sum()

    def work(self) -> None:
        game = self.game
        self.run.tracker.ran("heuristic")
        if not self._idle and self._deterrence is None:
            self._construct()
        while not self.done:
            self.run.clock.check()
            self._idle += 1
            if (plan := self._moved(self._plan, self._reply)) is not None:
                heat = _HEAT * (game.ceiling - game.bonus.min()) / max(plan.sum(), 3)
                self._try(plan, self._random.exponential(heat))
            if self._deterrence is not None:
                self._deter(self._deterrence)

    def evaluate(self) -> None:
        """Have the exact follower answer the best plans, if the licence allows."""
        tracker = self.run.tracker
        for estimate, plan in filter(None, (self._deterrent, self._best)):
            try:
                with suppress(LicenceError):
                    if estimate > tracker.cutoff:
                        self._evaluator.evaluate(estimate, plan)
            except FAILURES as error:
                if not self.run.outlives(error):
                    raise
                tracker.note(f"The solve went on without Gurobi's follower, as {cause_of(error)}")

    def secure(self) -> None:
        """At the end of the solve. No plan's floor is as near its value as a deterrent one's."""
        tracker = self.run.tracker
        if self._deterrent is not None and self._deterrent[0] > tracker.cutoff and not tracker.proven:
            try_plan(self.game, self.run, pool_follower, self._deterrent[1])

    def _construct(self) -> None:
        game = self.game
        check = self.run.clock.check
        if (deterrent := first_deterrent(game, self.run)) is not None:
            self._deterrent = deterrent
            plans: Iterable[np.ndarray] = [deterrent[1]]
        else:
            plans = [first_plan(game, check)] if game.counted else growing(game, 1.15, check)
        for plan in plans:
            if game.ceiling - game.cost(plan) <= self._value:
                break
            self._try(plan, 0.0)
        if applies(game):
            self._deterrence = Deterrence(game, self._plan, self._random)

    def _deter(self, walk: Deterrence) -> None:
        for _ in range(_DETERRENCE_STEPS):
            self.run.clock.check()
            if not walk.stuck and walk.step() and walk.best is not None:
                self._deterrent = self._try(walk.best, 0.0), walk.best

    def _try(self, plan: np.ndarray, tolerated: float) -> float:
        value, reply = self._greedy.estimate(plan)
        if value >= self._value - tolerated:
            self._plan = plan
            self._value = value
            self._reply = np.logical_or.reduce(reply) & ~self.game.rivals
        if self._best is None or value > self._best[0]:
            self._best = value, plan
            self._idle = 0
            self.run.tracker.keep_unevaluated(value, self.game.labels(plan))
        return value

    def _moved(self, plan: np.ndarray, entries: np.ndarray) -> np.ndarray | None:
        """Mostly a site shifts a little. Otherwise one opens near the follower's `entries`, or closes, or both."""
        game = self.game
        moved = plan.copy()
        kind = self._random.random()
        leaving = self._any(np.flatnonzero(plan & self._free))
        entering = self._near(leaving if kind < 0.7 else self._any(np.flatnonzero(entries)), self._free & ~plan)
        if leaving is not None and (game.counted or not 0.7 <= kind < 0.8):
            moved[leaving] = False
        if entering is not None and (game.counted or kind < 0.9):
            moved[entering] = True
        return moved if game.allows(moved) and (moved != plan).any() else None

    def _near(self, site: int | None, among: np.ndarray) -> int | None:
        """One that the customer who likes this site best likes too."""
        if site is None or not self.game.customers:
            return self._any(np.flatnonzero(among))
        ranking = self.game.order[self.game.rank[:, site].argmin()]
        return self._any(ranking[among[ranking]][: self._random.integers(1, _NEIGHBOURS + 1)])

    def _any(self, sites: np.ndarray) -> int | None:
        return int(sites[self._random.integers(len(sites))]) if len(sites) else None
