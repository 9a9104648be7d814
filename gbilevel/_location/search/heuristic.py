"""The heuristic: rounds of annealing from several starts, each checked by the exact follower."""

from __future__ import annotations

from functools import partial

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, Game
from gbilevel._location.search.annealing import anneal, make_memory
from gbilevel._location.search.arena import make_arena, make_scratch
from gbilevel._location.search.follower import CompiledFollower, solver_address
from gbilevel._location.starts import spread

# Rounds come in pairs whatever the number of threads, so that a seed always gives the same plan.
_PAIR = 2
_LONGEST = 2**30  # units of work, each about two nanoseconds


class Heuristic:
    def __init__(self, game: Game, run: Run, follower: CompiledFollower) -> None:
        self.game, self.run, self.follower = game, run, follower
        self.arena = make_arena(game, game.net, run.clock.flag)
        self.solver = solver_address(follower.arena, follower.scratch)
        self.random = np.random.default_rng(run.settings.seed)
        self.pairs = max(1, game.customers * game.sites)
        self.free = int((game.fixed == FREE).sum())
        self.rounds = 0

    def improve(self, patience: int, moves: int, most: int = 1_000_000) -> None:
        """Anneal until `patience` pairs of rounds bring nothing, or for `most` pairs.

        The first rounds try about `moves` moves a site, and later ones ever more.
        """
        tracker, idle = self.run.tracker, 0
        for _ in range(most):
            if idle >= patience or tracker.proven or not self.free:
                return
            before = tracker.value
            effort = min(min(moves * self.free, 25 << min(self.free, 30)) * (1000 + 2 * self.pairs), _LONGEST)
            plans = [self._start(restart=bool(turn) and self.rounds > 0) for turn in range(_PAIR)]
            jobs = [partial(self._round, plan, int(self.random.integers(2**62)), effort) for plan in plans]
            if self.run.threads > 1:
                self.run.clock.together(jobs)
            else:
                for job in jobs:
                    job()
            self._verify(plans)
            self.rounds += 1
            idle = 0 if tracker.value > before else idle + 1
            moves = min(moves + moves // 2, 10**6)

    def _start(self, restart: bool) -> np.ndarray:
        game, plan = self.game, self.run.tracker.best.plan.copy()
        if restart:
            movable = game.fixed == FREE
            count = int((plan & movable).sum())
            count = (
                count if game.centroid else min(self.free, max(1, count + int(self.random.integers(-1, 3))))
            )
            plan[movable] = self.random.permutation(self.free) < count
        return plan

    def _round(self, plan: np.ndarray, seed: int, effort: int) -> None:
        """Replace `plan` by the best one that the round meets."""
        game = self.game
        # A move shifts a few customers, so the temperature follows a small share of one site's income.
        heat = (game.ceiling - game.bonus.min()) / max(plan.sum(), 3) * (0.04 if game.centroid else 0.1)
        heat *= min(1.0, (100 * game.markets / max(game.customers, 1)) ** 0.5)
        budget = 200_000 if self.pairs < 100_000 else 0
        _, solves = anneal(
            self.arena,
            make_scratch(game), self.solver,
            make_memory(game, seed),
            game.fixed,
            plan.copy(),
            plan,
            float(heat),
            effort,
            budget,
        )
        self.run.tracker.count(follower_solves=solves)

    def _verify(self, plans: list[np.ndarray]) -> None:
        with self.run.clock.grace(1.0):  # a round that the limit cut short may hold the best plan
            for plan in plans:
                self.follower.submit(self.follower.answer(plan, self.run.tracker.value))
        self.run.clock.check()

    def construct(self) -> None:
        """Try evenly spread plans of growing size, as a start for the games with costs."""
        game, tracker = self.game, self.run.tracker
        tried, misses = 0, 0
        for plan in spread(game):
            self.run.clock.check()
            if game.ceiling - game.cost(plan) <= tracker.value or misses > 6:
                break
            if plan.sum() > 1.15 * tried:
                tried = int(plan.sum())
                kept = self.follower.submit(self.follower.answer(plan, tracker.value))
                misses = 0 if kept else misses + (tracker.best.plan.sum() > (game.fixed > 0).sum())
