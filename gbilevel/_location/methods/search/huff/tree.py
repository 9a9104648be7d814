"""Branch-and-bound over one firm's sites. The leader's and the follower's differ in whom they play against."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.search.huff.bound import make_findings, tighten
from gbilevel._location.methods.search.huff.field import field_of, make_bench
from gbilevel._location.methods.search.huff.mixing import make_mixer
from gbilevel._location.methods.search.pile import Task

CALL_WORK = 20_000  # what a call from Python costs


class Effort(NamedTuple):
    """Of a node: rounds go on while each closes a share of the gap."""

    steps: int
    pace: float
    patience: int
    rounds: int
    progress: float


ROOT, NODE = Effort(*tuning.HUFF_ROOT), Effort(*tuning.HUFF_NODE)


class Start(NamedTuple):
    level: np.ndarray
    replies: np.ndarray | None = None  # the leader's: those that counted in the parent's mixture, heaviest first


class Tree(ABC):
    """A state covers all sites, with the firm's existing stores open."""

    def __init__(self, game: Game, run: Run, size: int) -> None:
        self.game, self.run, self.size, self.field = game, run, size, field_of(game)
        self.bench, self.mixer = make_bench(self.field, run.clock.flag), make_mixer(game.sites)
        self.found = make_findings(self.field)
        self.cutoff, self.work, self.nodes = -math.inf, 0, 0

    @abstractmethod
    def settle(self, sites: np.ndarray) -> None:
        """Look at a whole choice of sites, and raise the cutoff if it is worth more."""

    @abstractmethod
    def settle_last(self, state: np.ndarray, base: np.ndarray) -> None:
        """The same for every choice of one more site."""

    @abstractmethod
    def oppose(self, state: np.ndarray, base: np.ndarray, left: int, start: Start) -> int:
        """Put the opponents on the bench, and count them."""

    @abstractmethod
    def learn(self, state: np.ndarray, start: Start, root: bool) -> tuple[Start, bool]:
        """After a round that left the node open. Returns the next start, and whether it has new opponents."""

    def first_start(self, state: np.ndarray, base: np.ndarray, left: int) -> Start:
        """Levels that sites chosen at random would reach."""
        utility = self.field.utility[state == FREE]
        if self.field.additive:
            return Start(left * utility.mean(axis=0))
        place = len(utility) - max(1, len(utility) // (2 * left))
        return Start(np.partition(utility, place, axis=0)[place])

    def rounded(self, state: np.ndarray) -> np.ndarray:
        """The open sites, and those that the last fractions favour."""
        merit = np.where(state == FREE, self.found.guess + 1e-9 * self.found.gains, np.where(state == OPEN, 9.0, -9.0))
        sites = np.zeros(len(state), bool)
        sites[np.argsort(-merit)[: self.size]] = True
        return sites

    def bounded(self, task: Task) -> Task | None:
        """The task with more sites fixed and a lower bound; None if nothing is left of it."""
        state, bound, start = task.fixed.copy(), task.bound, task.start
        effort, gap, rounds = ROOT if start is None else NODE, math.inf, 0
        self.nodes += 1
        while bound > self.cutoff:
            self.run.clock.check()
            opened = state == OPEN
            left, free = self.size - int(np.count_nonzero(opened)), np.count_nonzero(state == FREE)
            if left <= 0 or free <= left:
                if 0 <= left <= free:
                    self.settle(opened if left == 0 else state != CLOSED)
                return None
            base = self.field.pull(opened)
            if left == 1:
                return self.settle_last(state, base)
            if rounds >= effort.rounds:
                return Task(state, bound, start=start)
            start = start or self.first_start(state, base, left)
            rows, level = self.oppose(state, base, left, start), start.level.copy()
            memory = self.field, self.bench, self.mixer, self.found
            lowest, work = tighten(*memory, state, base, level, rows, left, self.cutoff, *effort[:3])
            bound, self.work = min(bound, lowest), self.work + work + 3 * CALL_WORK
            if bound > self.cutoff:
                start, news = self.learn(state, start._replace(level=level), effort is ROOT)
                before, gap = gap, bound - self.cutoff
                going = gap < (1 - effort.progress) * before or (news and effort is ROOT)
                rounds = rounds + 1 if going else effort.rounds
        return None

    def children(self, task: Task) -> list[Task]:
        """Of a task that was just bounded; the one to look at first comes last."""
        merit = -abs(self.found.guess - tuning.BRANCH_AT_FRACTION)
        site = np.where(task.fixed == FREE, merit + 1e-9 * self.found.gains, -9).argmax()
        closed, opened = task.fixed.copy(), task.fixed.copy()
        closed[site], opened[site] = CLOSED, OPEN
        return [task._replace(fixed=closed), task._replace(fixed=opened)]
