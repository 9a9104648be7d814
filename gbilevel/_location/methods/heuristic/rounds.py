"""The heuristic for small games and the centroid game: rounds of annealing, each checked by the exact follower."""

from __future__ import annotations

from functools import partial

import numpy as np

from gbilevel._location.followers.compiled.solver import CompiledFollower, solver_address
from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import make_arrays
from gbilevel._location.methods.heuristic.annealing import anneal, make_memory
from gbilevel._location.methods.heuristic.evaluator import Evaluator
from gbilevel._location.methods.per_thread import thread_scratch

# Rounds come in pairs whatever the number of threads, so that a seed always gives the same plan.
_PAIR = 2
_COARSEN_FROM = 2000  # customers, from which a centroid round begins on a coarser game, where moves are far cheaper


class Annealer:
    """The working memory for a pair of rounds, and their calls into the kernel."""

    def __init__(self, game: Game, follower: CompiledFollower) -> None:
        self.game = game
        self.follower = follower
        self.run = follower.run
        self.solver = solver_address(follower.arrays, follower.scratch)
        self.arrays = make_arrays(game, game.net, self.run.clock.flag)
        self.ranks = np.ascontiguousarray(game.rank[: game.customers if game.counted else 0].T)
        self.scratches = [thread_scratch(game, self.run, k) for k in range(_PAIR)]

    def anneal(self, plan: np.ndarray, k: int, seed: int, effort: int) -> float:
        """Replace `plan` by the best one that a round meets, in the memory of thread k. Returns its estimated value."""
        game = self.game
        memory = make_memory(self.game, self.ranks, seed)
        budget = 300_000 if game.pairs < tuning.LARGE_PAIRS else 0 if game.counted else game.pairs
        # A move shifts a few customers, so the temperature is a small share of one site's income.
        heat = (game.ceiling - game.bonus.min()) / max(plan.sum(), 3) * (0.04 if game.counted else 0.1)
        heat *= min(1.0, (100 * game.markets / max(game.customers, 1)) ** 0.5)
        tools = self.arrays, self.scratches[k], self.solver, memory
        value, solves = anneal(*tools, game.fixed, plan.copy(), plan, float(heat), effort, budget)
        self.run.tracker.count(follower_solves=solves)
        return value


class Rounds:
    """One round of each pair starts from the incumbent, and the other elsewhere."""

    def __init__(self, evaluator: Evaluator, annealer: Annealer, start: np.ndarray) -> None:
        game = evaluator.game
        self.game = game
        self.evaluator = evaluator
        self.annealer = annealer
        self.run = evaluator.run
        coarse = game.zero_sum and game.customers >= max(_COARSEN_FROM, 3 * game.sites)
        self.rough = Annealer(game.coarsened(), annealer.follower) if coarse else None
        self.random = np.random.default_rng(self.run.settings.seed)
        self.free = int((game.fixed == FREE).sum())
        self.speed = 3e8  # units of work a second, until measured
        self.rounds = 0
        self.other = start  # where the second round of a pair starts

    def improve(self, patience: int, moves: int, most: int) -> None:
        """Anneal until `patience` pairs of rounds bring nothing, or for `most` pairs, with ever more moves."""
        tracker = self.run.tracker
        clock = self.run.clock
        idle = 0
        for _ in range(most):
            if idle >= patience or tracker.proven:
                return
            before = tracker.value
            started = clock.elapsed
            turns = 1 if self.run.threads > 1 else _PAIR
            effort = min(moves * self.free, 25 << min(self.free, 30)) * (1000 + 2 * self.game.pairs)
            # A round that is cut short never cools, so it must fit the time left.
            effort = int(min(effort, tuning.LONGEST_ROUND_WORK, 0.7 * max(clock.remaining, 0.01) * self.speed / turns))
            plans = [self.evaluator.best, self._second_start()]
            values = [-np.inf] * _PAIR
            jobs = [
                partial(self._round, plans, values, k, int(self.random.integers(2**62)), effort) for k in range(_PAIR)
            ]
            for turn in range(turns):
                clock.together(jobs[turn::turns])
            if not clock.expired:
                self.speed = turns * effort / max(clock.elapsed - started, 1e-4)
            self.other = plans[1]
            self.rounds = self.rounds + 1
            for value, plan in sorted(zip(values, plans), key=lambda found: -found[0]):
                self.evaluator.evaluate(value, plan)
            clock.check()
            idle = 0 if tracker.value > before else idle + 1
            moves = min(moves + moves // 2, 10**6)

    def _second_start(self) -> np.ndarray:
        """A random plan of about the incumbent's size; but a large instance has no time for fresh starts."""
        if not self.rounds or self.game.pairs >= tuning.LARGE_PAIRS:
            return self.other.copy()
        plan = self.evaluator.best
        movable = self.game.fixed == FREE
        count = int((plan & movable).sum())
        if not self.game.counted:
            count = min(self.free, max(1, count + int(self.random.integers(-1, 4))))
        plan[movable] = self.random.permutation(self.free) < count
        return plan if self.game.allows(plan) else self.other.copy()

    def _round(self, plans: list[np.ndarray], values: list[float], k: int, seed: int, effort: int) -> None:
        """Replace plan k by the best one that the round meets, and set its value."""
        if self.rough is not None and (k or not self.rounds):
            self.rough.anneal(plans[k], k, seed, effort := effort // 2)
        values[k] = self.annealer.anneal(plans[k], k, seed, effort)
