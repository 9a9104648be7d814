"""The heuristic: rounds of annealing or of breeding, each checked by the exact follower."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._location.followers.compiled.solver import CompiledFollower, solver_address
from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arena import make_arena, make_scratch
from gbilevel._location.methods.first_plan import begin
from gbilevel._location.methods.heuristic.annealing import anneal, make_memory
from gbilevel._location.methods.heuristic.breeding import Population
from gbilevel._location.methods.search.costs.board import board_of
from gbilevel._location.starts import growing

# Rounds come in pairs whatever the number of threads, so that a seed always gives the same plan.
_PAIR = 2
_COARSEN_FROM = 2000  # customers, from which a centroid round begins on a coarser game, where moves are far cheaper
_LEAST_PATIENCE = 2.0  # seconds for the exact follower


def started(game: Game, run: Run) -> Heuristic:
    """The heuristic, with a first plan on record unless the follower's problem is very hard."""
    follower = CompiledFollower(game, run)
    run.tracker.ran("heuristic")
    begin(game, run, follower, insist=False)
    heuristic = Heuristic(game, run, follower)
    if not game.counted:
        heuristic.construct()
    return heuristic


class _Annealer:
    def __init__(self, game: Game, run: Run, solver: int) -> None:
        self.game, self.run, self.solver = game, run, solver
        self.arena = make_arena(game, game.net, run.clock.flag)
        self.ranks = np.ascontiguousarray(game.rank[: game.customers if game.zero_sum else 0].T)
        self.scratches = [make_scratch(game) for _ in range(_PAIR)]

    def anneal(self, plan: np.ndarray, k: int, seed: int, effort: int) -> float:
        """Replace `plan` by the best one that a round meets, in the memory of thread k. Returns its estimated value."""
        game, memory = self.game, make_memory(self.game, self.ranks, seed)
        pairs = game.customers * game.sites
        budget = 300_000 if pairs < tuning.LARGE_PAIRS else 0 if game.zero_sum else pairs
        # A move shifts a few customers, so the temperature is a small share of one site's income.
        heat = (game.ceiling - game.bonus.min()) / max(plan.sum(), 3) * (0.04 if game.zero_sum else 0.1)
        heat *= min(1.0, (100 * game.markets / max(game.customers, 1)) ** 0.5)
        tools = self.arena, self.scratches[k], self.solver, memory
        value, solves = anneal(*tools, game.fixed, plan.copy(), plan, float(heat), effort, budget)
        self.run.tracker.count(follower_solves=solves)
        return value


class Heuristic:
    def __init__(self, game: Game, run: Run, follower: CompiledFollower) -> None:
        self.game, self.run, self.follower = game, run, follower
        solver = solver_address(follower.arena, follower.scratch)
        self.annealer = _Annealer(game, run, solver)
        coarse = game.zero_sum and game.customers >= max(_COARSEN_FROM, 3 * game.sites)
        self.rough = _Annealer(game.coarsened(), run, solver) if coarse else None
        self.random = np.random.default_rng(run.settings.seed)
        self.pairs = max(1, game.customers * game.sites)
        self.free = int((game.fixed == FREE).sum())
        self.speed = 3e8  # units of work a second, until measured
        self.rounds = 0
        self.other = self.best  # where the second round of a pair starts
        self._population: Population | None = None
        self._judged: dict[bytes, float] = {}  # by plan: its value, or a bound that is no record
        self._wasted = self._longest = 0.0  # seconds spent on followers that were not solved: all, and the last

    @property
    def best(self) -> np.ndarray:
        """The record, or a plan that seems better and whose follower is not solved yet."""
        tracker = self.run.tracker
        if tracker.hunch is not None and (tracker.best is None or tracker.hunch[0] > tracker.cutoff):
            return self.game.mask(tracker.hunch[1], "plan")
        return tracker.best.plan.copy()

    def construct(self) -> None:
        """Try evenly spread plans of growing size, as a start for the games with costs."""
        game, best = self.game, -np.inf
        for plan in growing(game, 1.15, self.run.clock.check):
            if game.ceiling - game.cost(plan) <= max(best, self.run.tracker.value):
                break
            value = self.annealer.anneal(plan, 0, seed=0, effort=1)
            if value > best and (plan & (game.fixed == FREE)).any():
                best, self.other = value, plan
        self._verify(best, self.other)

    def improve(self, patience: int, moves: int, most: int = 1_000_000) -> None:
        """Anneal until `patience` pairs of rounds bring nothing, or for `most` pairs.

        The first rounds try about `moves` moves a site, and later ones ever more.
        """
        tracker, clock, idle = self.run.tracker, self.run.clock, 0
        if not self.game.counted and self.pairs >= tuning.BREED_FROM_PAIRS:
            return self.breed(patience, most)
        for _ in range(most):
            if idle >= patience or tracker.proven or not self.free:
                return
            before, started = tracker.value, clock.elapsed
            turns = 1 if self.run.threads > 1 else _PAIR
            effort = min(moves * self.free, 25 << min(self.free, 30)) * (1000 + 2 * self.pairs)
            # A round that is cut short never cools, so it must fit the time left.
            effort = int(min(effort, tuning.LONGEST_ROUND_WORK, 0.7 * max(clock.remaining, 0.01) * self.speed / turns))
            plans, values = [self.best, self._second_start()], [-np.inf] * _PAIR
            jobs = [
                partial(self._round, plans, values, k, int(self.random.integers(2**62)), effort) for k in range(_PAIR)
            ]
            for turn in range(turns):
                clock.together(jobs[turn::turns])
            if not clock.expired:
                self.speed = turns * effort / max(clock.elapsed - started, 1e-4)
            self.other, self.rounds = plans[1], self.rounds + 1
            for value, plan in sorted(zip(values, plans), key=lambda found: -found[0]):
                self._verify(value, plan)
            clock.check()
            idle = 0 if tracker.value > before else idle + 1
            moves = min(moves + moves // 2, 10**6)

    def breed(self, patience: int, most: int) -> None:
        """Until `patience` populations have settled without a better plan, or for `most` batches."""
        game, run, idle, before = self.game, self.run, 0, self.run.tracker.value
        if self._population is None:
            board = run.clock.detached(partial(board_of, game, run.clock.check))
            self._population = Population(game, run, self.follower, board, self.other)
        population = self._population
        for _ in range(most):
            if idle >= patience or run.tracker.proven or not self.free:
                return
            record = run.tracker.value
            population.step()
            self.rounds += 1
            population.correct(self._judged)
            self._verify(population.best.value, population.best.plan)
            run.clock.check()
            population.correct(self._judged)
            population.idle *= run.tracker.value <= record
            if population.settled:
                population.restart()
                idle, before = 0 if run.tracker.value > before else idle + 1, run.tracker.value

    def _second_start(self) -> np.ndarray:
        """A random plan of about the record's size; but a large instance has no time for fresh starts."""
        if not self.rounds or self.pairs >= tuning.LARGE_PAIRS:
            return self.other.copy()
        plan, movable = self.best, self.game.fixed == FREE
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

    def _verify(self, estimate: float, plan: np.ndarray) -> None:
        """Have the exact follower judge a plan, also past the end of a phase. Failing that, it is kept as a hunch."""
        clock, tracker = self.run.clock, self.run.tracker
        key, labels, began = plan.tobytes(), self.game.labels(plan), clock.elapsed
        if key in self._judged:
            return
        tracker.suspect(estimate, labels)
        # One plan's follower may be far harder than the others'. Attempts in vain get half of all time at most.
        allowed = max(_LEAST_PATIENCE, began / 2) - self._wasted
        if tracker.best is None and self.rounds:  # but an answer with a true value comes first
            allowed = max(allowed, min(0.6 * clock.left, 10 * began))
        if allowed < max(0.1, 2 * self._longest):
            return
        allowed = min(allowed, clock.left + 0.5)  # a round that the limit cut short may hold the best plan
        with suppress(Stopped), clock.grace(allowed), clock.phase(allowed):
            self.follower.submit(outcome := self.follower.answer(plan, tracker.value))
            self._judged[key] = outcome.value
            tracker.dismiss(labels)
        if key not in self._judged:
            self._longest = clock.elapsed - began
            self._wasted += self._longest
