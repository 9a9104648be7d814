"""The heuristic as the methods use it: a first plan, and then annealing or breeding, as suits the game."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.game import FREE, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.first_plan import begin
from gbilevel._location.methods.heuristic.breeding import Population
from gbilevel._location.methods.heuristic.evaluator import Evaluator
from gbilevel._location.methods.heuristic.few_sites import FewSites
from gbilevel._location.methods.heuristic.rounds import Annealer, Rounds
from gbilevel._location.methods.heuristic.uncompiled_deterrence import first_deterrent
from gbilevel._location.methods.search.difficulty import has_few_sites
from gbilevel._location.starts import growing


class Heuristic:
    """The `Improver` for all-or-nothing customers."""

    def __init__(self, game: Game, run: Run) -> None:
        self.game = game
        self.run = run
        self.follower = CompiledFollower(game, run)
        self.evaluator = Evaluator(self.follower)
        run.tracker.ran("heuristic")
        self._deterrent = first_deterrent(game, run)
        if self._deterrent is None:
            begin(game, run, self.follower, insist=False)
        else:
            self.evaluator.evaluate(*self._deterrent, insist=False)
        self._start = self.evaluator.best

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.game, self.follower)

    @cached_property
    def rounds(self) -> Rounds:
        return Rounds(self.evaluator, self._annealer, self._start)

    @cached_property
    def population(self) -> Population:
        return Population(self.evaluator, self.follower, self._start)

    @cached_property
    def few_sites(self) -> FewSites | None:
        return FewSites(self.population) if has_few_sites(self.game) else None

    def warm_up(self) -> None:
        self.rounds.improve(1, 1, 1)
        if not self.game.counted:
            self.population.improve(1, 1)

    def construct(self) -> None:
        """Where the number of sites is free, try evenly spread plans of growing size."""
        game = self.game
        best = -np.inf
        if game.counted or self._deterrent is not None:
            return
        for plan in growing(game, 1.15, self.run.clock.check):
            if game.ceiling - game.cost(plan) <= max(best, self.run.tracker.value):
                break
            value = self._annealer.anneal(plan, 0, seed=0, effort=1)
            if value > best and (plan & (game.fixed == FREE)).any():
                best = value
                self._start = plan
        self.evaluator.evaluate(best, self._start, insist=False)

    def improve(self, patience: int, moves: int, most: int = 1_000_000) -> None:
        """Until `patience` attempts bring nothing, or for `most` steps. Annealing begins with `moves` a site."""
        if not (self.game.fixed == FREE).any():
            return
        if not self.game.counted and self.game.pairs >= tuning.BREED_FROM_PAIRS:
            (self.few_sites or self.population).improve(patience, most)
        else:
            self.rounds.improve(patience, moves, most)
