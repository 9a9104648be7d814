"""Who runs when, in `auto`, `search` and `heuristic`. docs/methods.md has the reasons.

Each worker goes on until the clock's phase ends, and can be called again. Only this file sets those phases. It works
in rounds of growing length, and a worker's share of a round follows its progress.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import FAILURES, Run, cause_of
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods import compiling
from gbilevel._location.methods.base import Request
from gbilevel._location.methods.branch_and_cut.worker import MasterWorker
from gbilevel._location.methods.cluster import ClusterSearch
from gbilevel._location.methods.heuristic.evaluator import Improver
from gbilevel._location.methods.heuristic.uncompiled import UncompiledSearch
from gbilevel._location.methods.lagrangian.base import Relaxation
from gbilevel._location.methods.search import difficulty
from gbilevel._location.methods.search.open_nodes import Search

_LICENCE_PATIENCE = 5.0  # seconds; a web licence takes one or two, and these methods can do without any
_COMPILE_AFTER = 2.0  # seconds of branch-and-cut, within which it proves small games even on a busy machine
_SMALL_PAIRS = 20_000  # of a site and a customer, up to which it may
_MOST_MASTER_PAIRS = 200_000  # beyond, the master's rows alone take gigabytes
_MANY_PLANS = 5.7  # in decimal digits; with more plans worth a look, a master that suits the game starts at once
_MUCH_WORK = 10.7  # in decimal digits, of plans times pairs: about a minute of trying them all
_FEW_SITES_SECONDS = 15.0
_FEW_SITES_SHARE = 5.0  # of the bound's time, for the heuristic
_MASTER_AFTER = 0.4  # seconds in a round; the games that the search proves sooner need no master
# Of the search's time: the least keeps the master able to come back, and the largest the search.
_LEAST_SHARE = 1 / 16
_LARGEST_SHARE = 8.0


class Worker(Protocol):
    """One that the others can do without."""

    @property
    def done(self) -> bool:
        """More time would be of no use to it."""

    def work(self) -> None:
        """Go on until it is done, or the clock's phase ends."""


class Scheduler(ExitStack):
    """With `automatic`, branch-and-cut is among the workers."""

    def __init__(self, game: Game, run: Run, request: Request, *, automatic: bool = False) -> None:
        super().__init__()
        self.game = game
        self.run = run
        self.request = request
        self.automatic = automatic
        self.kernels = compiling.kernels_of(game)
        self.master: MasterWorker | None = None
        if automatic and request.scheduler is None and game.pairs <= _MOST_MASTER_PAIRS:
            self.master = self.enter_context(MasterWorker(game, run, request))
        self.master_share = 0.5
        self.cluster: ClusterSearch | None = None
        self.shortest = tuning.FIRST_SLICE_SECONDS * max(1, game.pairs / 1e6)
        self.seconds = self.shortest  # the length of a round
        self.bounding = False  # the Lagrangian bound has begun
        run.patience = _LICENCE_PATIENCE

    def improve(self) -> None:
        """The heuristic alone."""
        if not self._await_kernels():
            return
        self.heuristic.construct()
        self.heuristic.improve(patience=6, moves=40)
        if self.run.tracker.best is None:  # the follower's problem is very hard, and there is time left for it
            evaluator = self.heuristic.evaluator
            evaluator.follower.submit(evaluator.follower.answer(evaluator.best))

    def prove(self) -> None:
        if not self._await_kernels():
            return
        self._begin()
        while not self.run.tracker.proven:
            hopeless = self._hopeless
            self._search_turn(hopeless)
            self._heuristic_turn(hopeless)
            self._bound_turn()
            self.seconds = min(2 * self.seconds, max(2 * self.shortest, self.run.clock.remaining / 6))
            self._master_turn()

    def _turn(self, work: Callable[[], object], seconds: float, until: Callable[[], bool] | None = None) -> None:
        tracker = self.run.tracker
        if not tracker.proven:
            with self.run.clock.phase(seconds, until or (lambda: self.cluster is not None and tracker.proven)):
                work()

    def _optional_turn(
        self, name: str, worker: Worker, seconds: float, until: Callable[[], bool] | None = None
    ) -> bool:
        """Returns whether the worker wants another one. If it fails, the others go on."""
        try:
            self._turn(worker.work, seconds, until)
        except FAILURES as error:
            if not self.run.outlives(error):
                raise
            self.run.tracker.note(f"The solve went on without {name}, as {cause_of(error)}")
            return False
        return not worker.done

    def _await_kernels(self) -> bool:
        """Returns whether they are ready, and still needed."""
        run = self.run
        kernels = self.kernels
        if compiling.load(kernels):
            return True
        try:
            compiling.check_possible()
            if self.game.pairs <= _SMALL_PAIRS:
                self._uncompiled_master_turn(min(_COMPILE_AFTER, run.clock.left / 2), None)
            if not run.tracker.proven:
                compiling.start(kernels)
                self._uncompiled_rounds(lambda: not compiling.compiling(kernels))
                compiling.note_death(kernels, run)
            if not run.tracker.proven:
                compiling.wait(kernels, run)
        except Stopped:
            compiling.note_unfinished(kernels, run)
            raise
        except compiling.KernelError as error:
            if not self.automatic:
                raise
            run.tracker.note(f"The solve went on without the compiled methods, as {error}.")
            run.patience = math.inf
            self._uncompiled_rounds(lambda: False)
            return False
        return not run.tracker.proven

    def _uncompiled_rounds(self, over: Callable[[], bool]) -> None:
        """Without a time limit, a method that was named waits, so that a seed always gives the same plan."""
        heuristic = UncompiledSearch(self.game, self.run)
        self.callback(heuristic.secure)
        wanted = self.automatic or self.run.clock.left < math.inf
        seconds = 1.0
        while (wanted or self.master is not None) and not over() and not self.run.tracker.proven:
            if wanted:
                left = self.run.clock.left
                wanted = self._optional_turn(
                    "the uncompiled heuristic", heuristic, min(seconds, 0.8 * left + 0.1), over
                )
                heuristic.evaluate()
            self._uncompiled_master_turn(seconds * self.master_share if wanted else math.inf, over)
            seconds *= 2

    def _uncompiled_master_turn(self, seconds: float, over: Callable[[], bool] | None) -> None:
        if self.master is not None and not self.master.follower:
            self.master.follower = pool_follower(self.game, self.run)
        self._give_master(seconds, over)

    @cached_property
    def heuristic(self) -> Improver:
        return self.kernels.heuristic(self.game, self.run)

    @cached_property
    def relaxation(self) -> Relaxation:
        made = self.kernels.relaxation(self.game, self.run)
        self.bounding = True
        return made

    def _begin(self) -> None:
        """A first bound, a first plan, and the workers of the search."""
        game = self.game
        run = self.run
        run.tracker.ran("search")
        follower = self.heuristic.evaluator.follower
        if game.pairs >= tuning.LARGE_PAIRS:  # here even the first plans take seconds
            self._turn(partial(next, self.relaxation.stages()), self.seconds)
        self.heuristic.construct()
        self._turn(partial(self.heuristic.improve, patience=1, moves=2, most=2 if game.counted else 1), 2.0)
        self.tree = Search(game, run, follower, self.kernels.explorers(game, run))
        self.probe = self.tree.beside()
        self.master_share = 0.5
        if self.master is not None:
            self.master.close()
            self.master.follower = follower
            if game.counted:  # the master has only the replies' cuts, and the search is always faster
                self.master = None

    @property
    def _digits(self) -> float:
        return difficulty.digits(self.game, self.heuristic.evaluator.best, self.run.tracker.value)

    @property
    def _hopeless(self) -> bool:
        return self._plans_first or self._digits > difficulty.most_digits(self.game, self.kernels.hopeless)

    @property
    def _plans_first(self) -> bool:
        """With few sites the search tries nearly every plan, in no useful order. A long one waits for a good plan."""
        waited = self.run.clock.elapsed > 2 * self.run.tracker.improved + _FEW_SITES_SECONDS
        work = self._digits + math.log10(self.game.pairs or 1)
        return not waited and work > _MUCH_WORK and difficulty.has_few_sites(self.game)

    def _search_turn(self, hopeless: bool) -> None:
        """After its first, the search moves to the cluster. It goes on there during the others' turns too."""
        seconds = self.seconds * (0.05 if hopeless else 1)
        if self.cluster is None:
            self._turn(partial(self.tree.work, self.run.threads), seconds)
        elif not self._optional_turn("the cluster", self.cluster, seconds):
            self.cluster = None
        if self.request.scheduler is not None and not self.run.tracker.proven:
            self.cluster = self.enter_context(ClusterSearch(self.tree, self.request.scheduler))
            self.request = self.request._replace(scheduler=None)
            self._turn(self.cluster.connect, math.inf)

    def _heuristic_turn(self, hopeless: bool) -> None:
        # A good incumbent saves much of a proof, but once it has stood for long it is likely the optimum.
        stale = self.run.clock.elapsed > 5 * self.run.tracker.improved + (3 if hopeless else 0.3)
        share = (0.5 if stale else 1.5) if hopeless else (0.03 if stale else 0.2)
        share = _FEW_SITES_SHARE if self._plans_first else share
        self._turn(partial(self.heuristic.improve, patience=1_000 if hopeless else 2, moves=20), self.seconds * share)

    def _bound_turn(self) -> None:
        """A depth-first search keeps its first bound long, so two other ways get some time.

        One is the Lagrangian bound. The other is to probe for much better plans only, which ends sooner.
        The one that has the lower bound gets most.
        """
        tracker = self.run.tracker
        if tracker.proven or not (self.seconds > 0.3 or self._hopeless):
            return
        seconds = self.seconds * (1.0 if self._hopeless else 0.1)
        leads = not self.bounding or self.relaxation.bound <= tracker.bound + tracker.margin
        work = partial(self.relaxation.work, self.run.threads, self.tree.evaluate)
        self._turn(work, seconds * (0.9 if leads else 0.2))
        self._probe_turn(seconds * (0.1 if leads else 0.8))

    def _probe_turn(self, seconds: float) -> None:
        """Bisect between the bound and the highest value for which a probe did not end."""
        run = self.run
        tracker = run.tracker
        failed = tracker.value
        for _ in range(8 if math.isfinite(failed) else 0):
            target = tracker.scale.round_down((failed + 2 * tracker.bound) / 3)
            if not failed < target < tracker.bound - tracker.margin:
                return
            began = run.clock.elapsed
            self.probe.restart(target)
            self._turn(partial(self.probe.work, run.threads), seconds / 2)
            failed = target if self.probe.open_nodes else failed
            seconds -= run.clock.elapsed - began

    def _master_turn(self) -> None:
        tracker = self.run.tracker
        if self.master is None or tracker.best is None or tracker.proven:
            return
        suits = difficulty.suits_master(self.game) and self._digits > _MANY_PLANS
        if not (suits or self.seconds > _MASTER_AFTER):
            return
        if "branch-and-cut" not in tracker.methods and not self._hopeless:
            # A better incumbent would make the master start again.
            seconds = min(0.1 * 2 ** (self._digits - _MANY_PLANS), 1) if suits else 0.2
            self._turn(partial(self.heuristic.improve, patience=4, moves=20), seconds)
            self.master_share = _LARGEST_SHARE if suits else self.master_share
        self.master.fixed = self.relaxation.fixed if self.bounding else self.game.fixed
        self._give_master(self.seconds * self.master_share, None)

    def _give_master(self, seconds: float, until: Callable[[], bool] | None) -> None:
        """Its share grows while it is closing the gap, and shrinks when not."""
        if (master := self.master) is None:
            return
        if self._optional_turn("branch-and-cut", master, seconds, until):
            grown = self.master_share * (4 if master.closing else 0.5)
            self.master_share = float(np.clip(grown, _LEAST_SHARE, _LARGEST_SHARE))
        else:
            master.close()
            self.master = None
