"""Best-first branching on the Lagrangian bound of the games with costs, so that it keeps falling."""

from __future__ import annotations

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.lagrangian.multipliers import (
    Guess,
    Workspace,
    descend,
    first_guess,
    highest,
    make_rows,
    make_workspace,
)


class _Node(NamedTuple):
    """A partial solution, with the multipliers from which its children start."""

    key: float  # the bound, negated for the heap
    number: int
    fixed: np.ndarray
    guess: Guess


class Bounder:
    """The `Relaxation` for the games with costs."""

    def __init__(self, game: Game, run: Run) -> None:
        self.game = game
        self.run = run
        self.rows = run.clock.detached(partial(make_rows, game, run.clock.check))
        self.bound = math.inf
        self.fixed = game.fixed
        self._stages = list(tuning.ROOT_STAGES)
        self._guess = first_guess(self.rows)
        self._workspace = make_workspace(self.rows)
        self._most_nodes = tuning.NODE_BYTES // (1000 + sum(part.nbytes for part in self._guess))
        self._heap: list[_Node] = []
        self._busy: dict[int, _Node] = {}
        self._numbers = itertools.count()
        self._change = threading.Condition()

    def _descend(self, guess: Guess, workspace: Workspace, fixed: np.ndarray, stage: tuple[int, float, float]) -> float:
        return descend(self.rows, guess, workspace, fixed, *stage, float(self.run.tracker.cutoff), self.run.clock.flag)

    def _narrowed(self, plane: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Fix each site whose other side would take the plane's maximum down to the incumbent."""
        decided = (fixed == FREE) & (highest(plane, fixed) - abs(plane[:-1]) <= self.run.tracker.cutoff)
        return np.where(decided, np.where(plane[:-1] > 0, OPEN, CLOSED), fixed).astype(np.int8)

    def stages(self) -> Iterator[np.ndarray]:
        while self._stages:
            self._publish(self._descend(self._guess, self._workspace, self.fixed, self._stages[0]))
            self.run.clock.check()
            self.fixed = self._narrowed(self._workspace.plane, self.fixed)
            del self._stages[0]
            if not self._stages:
                self._heap.append(_Node(-self.bound, next(self._numbers), self.fixed, self._guess))
            yield self._guess.plan

    def work(self, threads: int, evaluate: Callable[[np.ndarray], None]) -> None:
        for _ in self.stages():
            pass
        self.fixed = self._narrowed(self._workspace.plane, self.fixed)  # the incumbent may have risen
        try:
            self.run.clock.together([partial(self._serve, evaluate) for _ in range(threads)])
        finally:
            for node in self._busy.values():
                heapq.heappush(self._heap, node)
            self._busy.clear()

    def _publish(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.run.tracker.tighten(self.bound)

    def _take(self) -> _Node | None:
        with self._change:
            while len(self._heap) < self._most_nodes and not self.run.tracker.proven:
                self.run.clock.check()
                if self._heap:
                    node = heapq.heappop(self._heap)
                    self._busy[node.number] = node
                    return node
                self._change.wait(0.02)
        return None

    def _serve(self, evaluate: Callable[[np.ndarray], None]) -> None:
        workspace = make_workspace(self.rows)
        while node := self._take():
            children = [] if -node.key <= self.run.tracker.cutoff else list(self._split(node, workspace, evaluate))
            with self._change:
                del self._busy[node.number]
                for child in children:
                    heapq.heappush(self._heap, child)
                self._publish(-min((one.key for one in (*self._heap[:1], *self._busy.values())), default=math.inf))
                self._change.notify_all()

    def _split(self, node: _Node, workspace: Workspace, evaluate: Callable[[np.ndarray], None]) -> Iterator[_Node]:
        free = np.flatnonzero(node.fixed == FREE)
        if not len(free):
            if self.game.allows(node.fixed == OPEN):
                evaluate(node.fixed == OPEN)
            return
        site = free[np.minimum(node.guess.plan, 1 - node.guess.plan)[free].argmax()]
        for side in (CLOSED, OPEN):
            fixed = node.fixed.copy()
            guess = Guess(*(part.copy() for part in node.guess))
            fixed[site] = side
            if self.game.allows(fixed == OPEN):
                bound = min(-node.key, self._descend(guess, workspace, fixed, tuning.NODE_STAGE))
                self.run.tracker.count(nodes=1)
                if bound > self.run.tracker.cutoff:
                    yield _Node(-bound, next(self._numbers), self._narrowed(workspace.plane, fixed), guess)
