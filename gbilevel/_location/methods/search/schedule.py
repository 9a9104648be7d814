"""How the search spends its time: in ever longer slices, with work on the plan and the bound between them."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, OPEN, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods import compiling
from gbilevel._location.methods.lagrangian.base import Relaxation
from gbilevel._location.methods.search.pile import Search


class Schedule:
    def __init__(self, game: Game, run: Run, scheduler: str | None) -> None:
        self.game, self.run, self.scheduler = game, run, scheduler
        run.tracker.ran("search")
        self.kernels = compiling.kernels_of(game)
        self.heuristic = self.kernels.heuristic(game, run)
        self.follower = self.heuristic.judge.follower
        self.seconds = self.shortest = tuning.FIRST_SLICE_SECONDS * max(1, game.pairs / 1e6)
        self.relaxation: Relaxation | None = None
        if game.pairs >= tuning.LARGE_PAIRS:  # here even the first plans take seconds
            relaxation = self._relaxation()
            with run.clock.phase(self.seconds):
                next(relaxation.stages())
        self.heuristic.construct()
        with run.clock.phase(2.0):
            self.heuristic.improve(patience=1, moves=2, most=2 if game.counted else 1)
        explorers = self.kernels.explorers(game, run)
        self.tree, self.probe = (Search(game, run, self.follower, explorers) for _ in range(2))

    def _relaxation(self) -> Relaxation:
        self.relaxation = self.relaxation or self.kernels.relaxation(self.game, self.run)
        return self.relaxation

    @property
    def fixed(self) -> np.ndarray:
        """A partial solution that every plan better than the record extends."""
        return self.game.fixed if self.relaxation is None else self.relaxation.fixed

    @property
    def digits(self) -> float:
        """Of the number of plans worth a look: as large as the best, or as most of what a better one could pay for."""
        game = self.game
        costs = game.leader_cost[game.fixed == FREE]
        free, size = len(costs), float((self.heuristic.judge.best & (game.fixed == FREE)).sum())
        if not game.counted:
            opened = game.fixed == OPEN
            affordable = min(game.first_bound - self.run.tracker.value, game.budget - game.cost(opened))
            size = min(
                max(size, 0.6 * (np.cumsum(np.sort(costs)) < affordable).sum()),
                free / 2,
                game.most_sites - opened.sum(),
            )
        return (math.lgamma(free + 1) - math.lgamma(size + 1) - math.lgamma(free - size + 1)) / math.log(10)

    @property
    def hopeless(self) -> bool:
        if not self.game.counted:
            return self.digits > self.kernels.hopeless
        # Each node costs more in a large game, and finer demand leaves fewer plans that a stored reply refutes.
        return self.digits > self.kernels.hopeless - 4 * max(0.0, math.log10(max(self.game.pairs, 1)) - 5)

    def search(self) -> bool:
        """One slice, and some annealing. Returns whether there is more to do."""
        tracker, clock, hopeless = self.run.tracker, self.run.clock, self.hopeless
        if not tracker.proven:
            with clock.phase(self.seconds * (0.05 if hopeless else 1)):
                self.tree.work(self.run.threads)
        if tracker.proven:
            return False
        if self.scheduler is not None:
            from gbilevel._location.methods.search.cluster import search_on_cluster

            with clock.phase(1.0):
                self.heuristic.improve(patience=2, moves=20)
            search_on_cluster(self.game, self.run, self.scheduler, self.tree.pile)
            return False
        # A good record saves much of a proof, but once it has stood for long it is likely the optimum.
        stale = clock.elapsed > 5 * tracker.improved + (3 if hopeless else 0.3)
        with clock.phase(self.seconds * ((0.5 if stale else 1.5) if hopeless else (0.03 if stale else 0.2))):
            self.heuristic.improve(patience=1_000 if hopeless else 2, moves=20)
        return True

    def lower_bound(self) -> None:
        """End a round. A depth-first search keeps its first bound long, so two other ways get some time.

        One is the Lagrangian bound. The other is to search for much better plans only, which ends sooner.
        The one that has the lower bound gets most.
        """
        if self.seconds > 0.3 or self.hopeless:
            seconds, tracker = self.seconds * (1.0 if self.hopeless else 0.1), self.run.tracker
            leads = self.relaxation is None or self.relaxation.bound <= tracker.bound + tracker.margin
            relaxation = self._relaxation()
            with self.run.clock.phase(seconds * (0.9 if leads else 0.2)):
                relaxation.work(self.run.threads, self.tree.judge)
            self._probe(seconds * (0.1 if leads else 0.8))
        self.seconds = min(2 * self.seconds, max(2 * self.shortest, self.run.clock.remaining / 6))

    def _probe(self, seconds: float) -> None:
        run, tracker, failed = self.run, self.run.tracker, self.run.tracker.value
        for _ in range(8 if math.isfinite(failed) else 0):
            target = tracker.scale.round_down((failed + 2 * tracker.bound) / 3)
            if not failed < target < tracker.bound - tracker.margin:
                return
            began = run.clock.elapsed
            self.probe.restart(target)
            with run.clock.phase(seconds / 2):
                self.probe.work(run.threads)
            failed = target if self.probe.pile else failed
            seconds -= run.clock.elapsed - began
