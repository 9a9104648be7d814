"""The heuristic for large games with costs: a population of plans, improved and recombined region by region.

A city's plan is many nearly independent neighbourhoods. One long annealing run gets most of them right,
but never all; two plans that are right in different places make a better one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.game import FREE
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.heuristic.evaluator import Evaluator
from gbilevel._location.methods.heuristic.local_search import COOL, FITTING, RESHAPING, LocalSearch, Member, Recipe
from gbilevel._location.methods.per_thread import PerThread
from gbilevel._location.methods.search.costs.incomes import income_tables
from gbilevel._location.starts import of_size

BATCH = 8  # plans made at once whatever the number of threads, so that a seed always gives the same plan

Job = Callable[[LocalSearch], Member]


class Population:
    """A few good plans that stay apart, and the threads that make their children."""

    def __init__(self, evaluator: Evaluator, follower: CompiledFollower, start: np.ndarray) -> None:
        self.evaluator = evaluator
        self.game = evaluator.game
        self.run = evaluator.run
        self.start = start
        self.random = np.random.default_rng(self.run.settings.seed)
        incomes = self.run.clock.detached(partial(income_tables, self.game, self.run.clock.check))
        searches = PerThread(partial(LocalSearch, self.game, self.run, follower, incomes))
        self.searches = [searches[k] for k in range(searches.affordable(min(self.run.threads, BATCH)))]
        self.members: list[Member] = []
        self.founders: list[Member] = []
        self._blank: np.ndarray | None = None  # once a population has converged: an even plan of the size of its best
        self.idle = 0  # batches since a better plan was confirmed

    @property
    def best(self) -> Member:
        return max(self.members, key=lambda member: member.value, default=Member(-np.inf, self.start))

    def improve(self, patience: int, most: int) -> None:
        """Until `patience` populations have converged without a better plan, or for `most` batches."""
        tracker = self.run.tracker
        in_vain = 0
        before = self.run.tracker.value
        for _ in range(most):
            if in_vain >= patience or tracker.proven:
                return
            incumbent = tracker.value
            self._step()
            self._correct()
            self.evaluator.evaluate(self.best.value, self.best.plan)
            self.run.clock.check()
            self._correct()
            self.idle = 0 if tracker.value > incumbent else self.idle + 1
            if self._converged:
                self._restart()
                in_vain = 0 if tracker.value > before else in_vain + 1
                before = tracker.value

    @property
    def _converged(self) -> bool:
        """Larger plans have more neighbourhoods to try."""
        return self.idle > tuning.IDLE_BATCHES_A_SITE[self._blank is not None] * max(int(self.best.plan.sum()), 3)

    def _restart(self) -> None:
        self.members = [self.best]
        self.founders = []
        self.idle = 0
        self._blank = of_size(self.game, int(self.best.plan.sum()), self.run.clock.check)

    def _correct(self) -> None:
        """Take the exact follower's values. If a check in the kernel was cut short and misled, checks get longer."""
        for place, member in enumerate(self.members):
            if (
                value := self.evaluator.known.get(member.plan.tobytes(), np.inf)
            ) < member.value - self.game.scale.tolerance:
                self.members[place] = member._replace(value=value)
                for search in () if self.game.has_capacities else self.searches:
                    search.passes = min(4 * search.passes, tuning.CHECKING_PASSES[1])

    def _step(self) -> None:
        """One batch. At a limit its plans count too."""
        if len(self.founders) < tuning.POPULATION:
            self._found()
        else:
            parents = self.random.integers(len(self.members), size=BATCH).tolist()
            for parent, child in zip(parents, self.make([self._child(parent) for parent in parents])):
                self._admit(child, parent)

    def _found(self) -> None:
        made = self.make([self._founder(k) for k in range(BATCH)])
        made = [member for member in made if member.value > -np.inf]  # a limit came first
        self.founders += made
        self.members = sorted(self.members + made, key=lambda member: -member.value)[: tuning.POPULATION]

    def _founder(self, k: int) -> Job:
        """At first deterrent plans and cool runs, and then more of the better kind. They show a good plan's size."""
        leader = max(self.founders, key=lambda member: member.value, default=None)
        if self._blank is not None:
            return partial(LocalSearch.rearrange, plan=self._blank, rounds=tuning.LATER_ROUNDS, seed=self._seed())
        if k % 2 if leader is None else leader.deterrent:
            return partial(LocalSearch.deterrent, start=self.start, seed=self._seed())
        return self._annealing(self.start, self.game.fixed, COOL, tuning.FIRST_ROUNDS)

    def _annealing(self, plan: np.ndarray, fixed: np.ndarray, recipe: Recipe, rounds: int) -> Job:
        return partial(LocalSearch.anneal, plan=plan, fixed=fixed, recipe=recipe, rounds=rounds, seed=self._seed())

    def _seed(self) -> int:
        return int(self.random.integers(2**62))

    def _child(self, parent: int) -> Job:
        """A region is some customer's first sites. It is annealed afresh, or comes from another member."""
        game = self.game
        plan = self.members[parent].plan.copy()
        random = self.random
        ranking = game.order[random.integers(game.customers)]
        recipe = RESHAPING
        size = int(max(tuning.REGION_SITES * game.sites / max(plan.sum(), 1), 10) * random.uniform(0.5, 1.5))
        if random.random() < tuning.CROSSING_SHARE:
            size = min(2 * size, game.sites // 2)
            crossed = plan.copy()
            crossed[ranking[:size]] = self.members[random.integers(len(self.members))].plan[ranking[:size]]
            plan, recipe = (crossed, FITTING) if game.allows(crossed) else (plan, recipe)
        fixed = plan.astype(np.int8)
        region = ranking[: size * 3 // 2]
        fixed[region[game.fixed[region] == FREE]] = FREE
        return self._annealing(plan, fixed, recipe, 1)

    def _admit(self, child: Member, parent: int) -> None:
        """A child competes with a member that it nearly equals, if there is one, so that the members stay apart."""
        distances = [int((child.plan != member.plan).sum()) for member in self.members]
        rival = int(np.argmin(distances)) if min(distances) <= tuning.ALIKE_SITES else parent
        if child.value >= self.members[rival].value:
            self.members[rival] = child._replace(deterrent=self.members[parent].deterrent)

    def make(self, jobs: list[Job]) -> list[Member]:
        made = [Member(-np.inf, self.start)] * len(jobs)
        waiting = iter(enumerate(jobs))

        def serve(search: LocalSearch) -> None:
            for place, job in waiting:
                made[place] = made[place] if self.run.clock.expired else job(search)

        self.run.clock.together([partial(serve, search) for search in self.searches])
        return made
