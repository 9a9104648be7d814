"""How the search spends its time: in ever longer slices, with work on the plan and the bound between them."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods import compiling
from gbilevel._location.methods.heuristic.rounds import started
from gbilevel._location.methods.search.pile import Search


class Schedule:
    def __init__(self, game: Game, run: Run, scheduler: str | None) -> None:
        self.game, self.run, self.scheduler = game, run, scheduler
        run.tracker.ran("search")
        self.heuristic = started(game, run)
        self.follower = self.heuristic.follower
        with run.clock.phase(2.0):
            self.heuristic.improve(patience=1, moves=2, most=2)
        explorers = compiling.kernels_of(game).explorers(game, run)
        self.tree, self.probe = (Search(game, run, self.follower, explorers) for _ in range(2))
        self.seconds = tuning.FIRST_SLICE_SECONDS

    @property
    def digits(self) -> float:
        """Of the number of plans worth a look: as large as the best, or as most of what a better one could pay for."""
        game, best = self.game, self.run.tracker.best
        costs = game.leader_cost[game.fixed == FREE]
        free, size = len(costs), float((best.plan & (game.fixed == FREE)).sum())
        if not game.counted:
            affordable = game.first_bound - best.value
            size = min(max(size, 0.6 * (np.cumsum(np.sort(costs)) < affordable).sum()), free / 2)
        return (math.lgamma(free + 1) - math.lgamma(size + 1) - math.lgamma(free - size + 1)) / math.log(10)

    @property
    def hopeless(self) -> bool:
        return self.digits > (tuning.HOPELESS_COUNTED if self.game.counted else tuning.HOPELESS_WITH_COSTS)

    def search(self) -> bool:
        """One slice, and some annealing. Returns whether there is more to do."""
        tracker, clock, hopeless = self.run.tracker, self.run.clock, self.hopeless
        if not tracker.proven:
            with clock.phase(self.seconds * (0.1 if hopeless else 1)):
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
        stale = clock.elapsed > 10 * tracker.improved + 1
        with clock.phase(self.seconds * (2 if hopeless else 0.03 if stale else 0.3)):
            self.heuristic.improve(patience=1_000 if hopeless else 2, moves=20)
        return True

    def lower_bound(self) -> None:
        """End a round. A depth-first search keeps its first bound long; searches for much better plans end sooner."""
        if self.seconds > 1 or self.hopeless:
            self._probe(self.seconds * (0.4 if self.hopeless else 0.1))
        self.seconds = min(2 * self.seconds, max(0.2, self.run.clock.remaining / 5))

    def _probe(self, seconds: float) -> None:
        run, tracker, failed = self.run, self.run.tracker, self.run.tracker.value
        for _ in range(8):
            target = tracker.scale.round_down((failed + 2 * tracker.bound) / 3)
            if not failed < target < tracker.bound - tracker.margin:
                return
            began = run.clock.elapsed
            self.probe.restart(target)
            with run.clock.phase(seconds / 2):
                self.probe.work(run.threads)
            failed = target if self.probe.pile else failed
            seconds -= run.clock.elapsed - began
