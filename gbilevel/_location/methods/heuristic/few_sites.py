"""The heuristic for a leader whose caps leave it too few sites to keep the rival out.

It keeps what the rival's best sites happen to leave, so neighbouring plans differ wildly, and regions cannot be
recombined. Many short runs do better. The exact follower would take most of their time, so it sees only the plans
that seem nearly as good as the incumbent.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from gbilevel._location.game import FREE, OPEN
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.heuristic.breeding import BATCH, Job, Population
from gbilevel._location.methods.heuristic.local_search import LocalSearch, Member, Recipe

_RECIPE = Recipe(0.03, (0.02, 0.1), resizing=0.0)
_ROUNDS = 8
_CHECKED = 0.1  # of the incumbent's value: the estimates that come so near are checked, and kept as starts
_FRESH = 0.5  # of the runs, which start from a random plan


class FewSites:
    """Runs of swaps, from random plans and from the best ones known. It shares the population's threads."""

    def __init__(self, population: Population) -> None:
        self.population = population
        self.game = population.game
        self.run = population.run
        self.random = population.random
        self.elite: list[Member] = []

    def improve(self, patience: int, most: int) -> None:
        """Until `patience` times some batches in a row bring nothing, or for `most` batches."""
        tracker = self.run.tracker
        idle = 0
        for _ in range(most):
            if idle >= patience * tuning.IDLE_BATCHES_OF_FEW or tracker.proven:
                return
            before = tracker.value
            self._step()
            idle = 0 if tracker.value > before else idle + 1

    def _step(self) -> None:
        evaluator = self.population.evaluator
        record = self.run.tracker.value
        least = record - _CHECKED * (abs(record) if record > -np.inf else 0)
        for search in self.population.searches:
            search.passes = tuning.CHECKING_PASSES[1]
        made = self.population.make([self._job(least) for _ in range(BATCH)])
        members = {one.plan.tobytes(): one for one in self.elite + made if one.value > least}
        self.elite = sorted(members.values(), key=lambda one: -one.value)[: tuning.POPULATION]
        for value, plan, _ in self.elite[:2]:
            if value > self.run.tracker.cutoff:
                evaluator.evaluate(value, plan)
        self.elite = [one._replace(value=evaluator.known.get(one.plan.tobytes(), one.value)) for one in self.elite]
        self.run.clock.check()

    def _job(self, least: float) -> Job:
        fresh = not self.elite or self.random.random() < _FRESH
        plan = self._random_plan() if fresh else self.elite[self.random.integers(len(self.elite))].plan
        seed = int(self.random.integers(2**62))
        options = {"recipe": _RECIPE, "rounds": _ROUNDS, "seed": seed, "checked_from": least}
        return partial(LocalSearch.anneal, plan=plan, fixed=self.game.fixed, **options)  # type: ignore[arg-type]

    def _random_plan(self) -> np.ndarray:
        """Mostly as large as the caps allow."""
        game = self.game
        plan = game.fixed == OPEN
        added = []
        for site in self.random.permutation(np.flatnonzero(game.fixed == FREE)):
            plan[site] = True
            plan[site] = game.allows(plan)
            added += [site] * bool(plan[site])
            if plan.sum() >= game.most_sites:
                break
        plan[added[: min(self.random.geometric(0.8), len(added)) - 1]] = False
        return plan
