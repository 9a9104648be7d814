"""The exact search as a stack of open nodes, each a partial solution, that threads, or a cluster, work off.

A kernel explores one partial solution for a few milliseconds and hands back what is left of it as
further ones. So workers share the incumbent and the load, and the open nodes always give a valid bound.
"""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.per_thread import PerThread


class Node(NamedTuple):
    """A partial solution, and a bound on the plans that extend it."""

    fixed: np.ndarray
    bound: float
    fresh: bool = False  # the plan that opens just its fixed sites is still to be looked at
    start: Any = None  # what an explorer keeps of the parent, to bound it sooner


class Explorer(Protocol):
    """One thread's way into a family's kernels."""

    def explore(self, node: Node, cutoff: float, budget: int) -> tuple[list[Node], np.ndarray | None]:
        """What is left of the node, and a plan that may be worth more than `cutoff`, if one turned up."""


class Search:
    """Restarted with `above`, it looks only for plans worth more than that, and so proves a bound."""

    def __init__(self, game: Game, run: Run, follower: Follower, explorer: Callable[[int], Explorer]) -> None:
        self.game = game
        self.run = run
        self.follower = follower
        self._explorers = PerThread(explorer)
        self._busy: dict[int, Node] = {}
        self._change = threading.Condition()
        self._evaluating = threading.Lock()
        self._turns = 0
        self.restart()

    def beside(self) -> Search:
        """Another search with the same explorers, to run between the turns of this one."""
        other = copy.copy(self)
        other.restart()
        return other

    def restart(self, above: float = -math.inf) -> None:
        self.open_nodes = [Node(self.game.fixed, math.inf, fresh=True)]
        self.above = above

    @property
    def cutoff(self) -> float:
        return max(self.run.tracker.cutoff, self.above + self.run.tracker.margin)

    def work(self, threads: int) -> None:
        """Until no node is open or the clock stops. It can be called again."""
        threads = self._explorers.affordable(threads)
        try:
            self.run.clock.together([partial(self._serve, worker) for worker in range(threads)])
        finally:
            self.open_nodes += self._busy.values()
            self._busy.clear()
            self._publish()

    def evaluate(self, plan: np.ndarray) -> None:
        """Make the plan the incumbent if it is better, from any thread."""
        with self._evaluating:
            self.follower.submit(self.follower.answer(plan, self.run.tracker.value))

    def _publish(self) -> None:
        bounds = [node.bound for node in (*self.open_nodes, *self._busy.values())]
        self.run.tracker.tighten(max([*bounds, self.above + self.run.tracker.margin]))

    def _take(self, worker: int) -> Node | None:
        with self._change:
            while True:
                self.run.clock.check()
                while self.open_nodes:
                    node = self.open_nodes.pop()
                    if node.bound > self.cutoff:
                        self._busy[worker] = node
                        return node
                if not self._busy:
                    return None
                self._change.wait(0.02)

    def _serve(self, worker: int) -> None:
        budget = tuning.FIRST_SLICE_WORK
        while node := self._take(worker):
            rest, plan = self._explorers[worker].explore(node, self.cutoff, budget)
            if plan is not None:
                self.evaluate(plan)
            budget = min(2 * budget, tuning.LONGEST_SLICE_WORK)
            with self._change:
                del self._busy[worker]
                self.open_nodes += rest
                self._turns += 1
                if self._turns % 16 == 1:
                    self._publish()
                self._change.notify_all()
