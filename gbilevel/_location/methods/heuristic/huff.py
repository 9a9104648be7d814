"""The Huff heuristic: the firms answer each other in turn, and then the search tries a few sites anew."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.methods.heuristic.evaluator import Evaluator
from gbilevel._location.methods.search.huff.explorer import HuffExplorer, mirror_bound
from gbilevel._location.methods.search.huff.follower import HuffFollower
from gbilevel._location.methods.search.huff.gains import swap
from gbilevel._location.methods.search.open_nodes import Node

_TURNS = 8
_WORK_A_MOVE = 500_000


class Neighbourhoods:
    """The `Improver` for customers who split their demand."""

    def __init__(self, game: Game, run: Run) -> None:
        self.game = game
        self.run = run
        self.evaluator = Evaluator(HuffFollower(game, run))
        self.tree = HuffExplorer(game, run)
        self.random = np.random.default_rng(run.settings.seed)
        run.tracker.ran("heuristic")
        run.tracker.tighten(mirror_bound(game))
        self.evaluator.evaluate(*self._in_turns())

    def _in_turns(self) -> tuple[float, np.ndarray]:
        """The leader answers the mean pull of the replies so far. Where the game has a saddle point, that nears it."""
        game = self.game
        tree = self.tree
        opened = game.fixed == OPEN
        base = tree.tables.pull(opened)
        chosen = np.full(game.leader_count - int(opened.sum()), -1)
        against = tree.tables.utility.mean(axis=0)
        best = (-math.inf, opened)
        for turn in range(_TURNS):
            swap(tree.tables, tree.workspace, base, against, game.fixed == FREE, chosen, 8)
            plan = opened.copy()
            plan[chosen] = True
            if (value := tree.estimate(plan)) > best[0]:
                best = value, plan
            against += (tree.pulls[tree.queue[0]] - against) * (0.5 if turn else 1)
            if self.run.clock.expired:
                break
        return best

    def construct(self) -> None:
        """The turns have done that."""

    def warm_up(self) -> None:
        self._try_anew(int(self.evaluator.best.argmax()), 0, 1)

    def improve(self, patience: int, moves: int, most: int = 1_000_000) -> None:
        """An attempt frees each site in turn, with some others: the more, the longer nothing was found."""
        tracker = self.run.tracker
        idle = 0
        for _ in range(most):
            before = tracker.value
            for site in self.random.permutation(np.flatnonzero(self.evaluator.best & (self.game.fixed == FREE))):
                if tracker.proven:
                    return
                if self.evaluator.best[site]:
                    self._try_anew(site, idle % 4, moves * _WORK_A_MOVE)
            idle = 0 if tracker.value > before else idle + 1
            if idle >= patience:
                return

    def _try_anew(self, site: int, others: int, budget: int) -> None:
        game = self.game
        tracker = self.run.tracker
        utility = self.tree.tables.utility
        kept = np.flatnonzero(self.evaluator.best & (game.fixed == FREE))
        overlap = np.minimum(utility[kept], utility[site]) @ (self.tree.tables.demand / utility[kept].max(axis=0))
        freed = kept[np.argsort(-overlap * self.random.uniform(0.5, 1, len(kept)))[:others]]
        state = np.where(self.evaluator.best, OPEN, np.where(game.fixed == CLOSED, CLOSED, FREE)).astype(np.int8)
        state[freed] = FREE
        state[site] = FREE
        open_nodes = [Node(state, math.inf)]
        while open_nodes and budget > 0:
            rest, plan = self.tree.explore(open_nodes.pop(), tracker.cutoff, budget)
            open_nodes = open_nodes + rest
            budget = budget - self.tree.work
            if plan is not None:
                self.evaluator.evaluate(self.tree.cutoff, plan)
