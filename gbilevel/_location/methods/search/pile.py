"""The exact search as a pile of partial solutions that threads, or a cluster, work off.

A kernel explores one partial solution for a few milliseconds and hands back what is left of it as
further ones. So workers share the record and the load, and the pile always gives a valid bound.
"""

from __future__ import annotations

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


class Task(NamedTuple):
    fixed: np.ndarray
    bound: float
    fresh: bool = False  # the plan that opens just its fixed sites is still to be looked at
    start: Any = None  # what an explorer keeps of the parent, to bound it sooner


class Explorer(Protocol):
    def explore(self, task: Task, cutoff: float, budget: int) -> tuple[list[Task], np.ndarray | None]:
        """What is left of the task, and a plan that may be worth more than `cutoff`, if one turned up."""


class Search:
    """Restarted with `above`, it looks only for plans worth more than that, and so proves a bound."""

    def __init__(self, game: Game, run: Run, follower: Follower, explorer: Callable[[], Explorer]) -> None:
        self.game, self.run, self.follower = game, run, follower
        self._make_explorer = explorer
        self._explorers: list[Explorer] = []
        self._busy: dict[int, Task] = {}
        self._change = threading.Condition()
        self._judging = threading.Lock()
        self._turns = 0
        self.restart()

    def restart(self, above: float = -math.inf) -> None:
        self.pile, self.above = [Task(self.game.fixed, math.inf, fresh=True)], above

    @property
    def cutoff(self) -> float:
        return max(self.run.tracker.cutoff, self.above + self.run.tracker.margin)

    def work(self, threads: int) -> None:
        """Until the pile is empty or the clock stops. It can be called again."""
        self._explorers += [self._make_explorer() for _ in range(len(self._explorers), threads)]
        try:
            self.run.clock.together([partial(self._serve, worker) for worker in range(threads)])
        finally:
            self.pile += self._busy.values()
            self._busy.clear()
            self._publish()

    def judge(self, plan: np.ndarray) -> None:
        """Make the plan the record if it is better, from any thread."""
        with self._judging:
            self.follower.submit(self.follower.answer(plan, self.run.tracker.value))

    def _publish(self) -> None:
        bounds = [task.bound for task in (*self.pile, *self._busy.values())]
        self.run.tracker.tighten(max([*bounds, self.above + self.run.tracker.margin]))

    def _take(self, worker: int) -> Task | None:
        with self._change:
            while True:
                self.run.clock.check()
                while self.pile:
                    task = self.pile.pop()
                    if task.bound > self.cutoff:
                        self._busy[worker] = task
                        return task
                if not self._busy:
                    return None
                self._change.wait(0.02)

    def _serve(self, worker: int) -> None:
        budget = tuning.FIRST_SLICE_WORK
        while task := self._take(worker):
            rest, plan = self._explorers[worker].explore(task, self.cutoff, budget)
            if plan is not None:
                self.judge(plan)
            budget = min(2 * budget, tuning.LONGEST_SLICE_WORK)
            with self._change:
                del self._busy[worker]
                self.pile += rest
                self._turns += 1
                if self._turns % 16 == 1:
                    self._publish()
                self._change.notify_all()
