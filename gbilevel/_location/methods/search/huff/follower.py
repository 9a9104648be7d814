"""The compiled follower where demand is split: the same tree, against one pull."""

from __future__ import annotations

import math
import weakref

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.base import Follower, Ties
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.methods.search.huff.gains import swap
from gbilevel._location.methods.search.huff.tree import CALL_WORK, Start, Tree
from gbilevel._location.methods.search.open_nodes import Node
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import follower_profit
from gbilevel._location.traits import HUFF

_PASSES = 8  # of the local search, at most
# By game and plan. The search, the heuristic and the incumbent's evaluation all come to ask for the same few.
_proven: weakref.WeakKeyDictionary[Game, dict[bytes, np.ndarray]] = weakref.WeakKeyDictionary()


class Replier(Tree):
    """Replies are arrays of the follower's new sites. `best` is the last one found, and `taken` its demand."""

    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run, game.follower_count + int(game.rivals.sum()))
        self.existing = self.tables.pull(game.rivals)
        self.allowed = np.isfinite(game.follower_cost[0]) & ~game.rivals & ~game.owned
        self.best = np.full(game.follower_count, -1)
        self.taken = -math.inf
        self._options = self.allowed

    def good_reply(self, plan: np.ndarray, against: np.ndarray, start: np.ndarray, passes: int = _PASSES) -> None:
        """By local search from `start`, against a pull that need not be that of `plan`."""
        self._options = self.allowed & self.game.left_to_follower(plan)
        self.taken = -math.inf
        self.workspace.pulls[0] = against
        self._improve(start.copy(), passes)

    def best_reply(self, plan: np.ndarray, enough: float = math.inf) -> None:
        """After `good_reply` to the plan itself: go on to the best, or to one that takes `enough`."""
        proven = _proven.setdefault(self.game, {})
        key = np.packbits(plan).tobytes()
        if key in proven:
            return self._improve(proven[key].copy(), 0)
        self._search(enough)
        if self.taken < enough:
            proven[key] = self.best

    def _search(self, enough: float) -> None:
        state = np.where(self.game.rivals, OPEN, np.where(self._options, FREE, CLOSED)).astype(np.int8)
        stack = [Node(state, float(self.tables.demand.sum()))]
        while stack and self.taken < enough:
            if node := self.bounded(stack.pop()):
                stack += self.children(node)

    def _improve(self, reply: np.ndarray, passes: int) -> None:
        taken, work = swap(
            self.tables, self.workspace, self.existing, self.workspace.pulls[0], self._options, reply, passes
        )
        self.work += work + CALL_WORK
        if taken > self.taken:
            self.best = reply
            self.taken = taken
            self.cutoff = taken + self.game.tie / 2

    def evaluate(self, sites: np.ndarray) -> None:
        self._improve(np.flatnonzero(sites & ~self.game.rivals), 0)

    def evaluate_last(self, state: np.ndarray, base: np.ndarray) -> None:
        last = np.full(1, -1)
        taken, work = swap(self.tables, self.workspace, base, self.workspace.pulls[0], state == FREE, last, 1)
        self.work += work + CALL_WORK
        if taken > self.taken:
            self._improve(np.r_[np.flatnonzero((state == OPEN) & ~self.game.rivals), last], _PASSES)

    def oppose(self, state: np.ndarray, base: np.ndarray, left: int, start: Start) -> int:
        return 1

    def first_start(self, state: np.ndarray, base: np.ndarray, left: int) -> Start:
        return Start(self.tables.pull(self.best) * (1.0 if self.tables.additive else 0.9))

    def learn(self, state: np.ndarray, start: Start, root: bool) -> tuple[Start, bool]:
        before = self.taken
        reply = np.flatnonzero(self.rounded(state) & ~self.game.rivals)
        if len(reply) == len(self.best) and self._options[reply].all():
            self._improve(reply, _PASSES if root else 0)
        return start, self.taken > before


class _Second(Replier):
    """Looks for any other reply that ties with the best."""

    def find(self, outcome: Outcome) -> bool:
        self._known = outcome.reply[0]
        self.good_reply(
            outcome.plan, self.tables.pull(outcome.plan), np.flatnonzero(self._known & ~self.game.rivals), 0
        )
        self.cutoff = self.taken - self.game.tie
        self.taken = -math.inf
        self._search(0.0)
        return self.taken >= 0

    def evaluate(self, sites: np.ndarray) -> None:
        ours = self.tables.pull(sites)
        taken = self.tables.demand @ (ours / (ours + self.workspace.pulls[0]))
        if taken > self.cutoff and (sites != self._known).any():
            self.taken = taken
            self.cutoff = math.inf

    def evaluate_last(self, state: np.ndarray, base: np.ndarray) -> None:
        sites = state == OPEN
        last = np.full(1, -1)
        options = (state == FREE) & ~(self._known & (sites <= self._known).all())
        if options.any():
            swap(self.tables, self.workspace, base, self.workspace.pulls[0], options, last, 1)
            sites[last] = True
            self.evaluate(sites)

    def learn(self, state: np.ndarray, start: Start, root: bool) -> tuple[Start, bool]:
        return start, False


class HuffFollower(Follower):
    """Any best reply serves, as the game is zero-sum."""

    assumes = (HUFF,)

    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run)
        self.replier = Replier(game, run)

    def has_other_reply(self, outcome: Outcome) -> bool:
        return _Second(self.game, self.run).find(outcome)

    def _solve(self, plan: np.ndarray, block: range) -> Ties:
        replier = self.replier
        reply = self.game.rivals.copy()
        replier.good_reply(plan, replier.tables.pull(plan), replier.best)
        replier.best_reply(plan)
        reply[replier.best] = True
        return Ties([reply[None]], follower_profit(self.game, plan, reply[None], block))
