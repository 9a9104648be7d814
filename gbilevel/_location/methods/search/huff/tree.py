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
from gbilevel._location.methods.search.huff.mixing import make_mixer
from gbilevel._location.methods.search.huff.utilities import make_workspace, utility_tables
from gbilevel._location.methods.search.open_nodes import Node

CALL_WORK = 20_000  # what a call from Python costs


class Effort(NamedTuple):
    """Of a node: rounds go on while each closes a share of the gap."""

    steps: int
    pace: float
    patience: int
    rounds: int
    progress: float


ROOT = Effort(*tuning.HUFF_ROOT)
NODE = Effort(*tuning.HUFF_NODE)


class Start(NamedTuple):
    """What a node hands to its children."""

    level: np.ndarray
    replies: np.ndarray | None = None  # the leader's: those that counted in the parent's mixture, heaviest first


class Tree(ABC):
    """A state covers all sites, with the firm's existing stores open."""

    def __init__(self, game: Game, run: Run, size: int) -> None:
        self.game = game
        self.run = run
        self.size = size
        self.tables = utility_tables(game)
        self.workspace = make_workspace(self.tables, run.clock.flag)
        self.mixer = make_mixer(game.sites)
        self.found = make_findings(self.tables)
        self.cutoff = -math.inf
        self.work = 0
        self.nodes = 0

    @abstractmethod
    def evaluate(self, sites: np.ndarray) -> None:
        """Look at a whole choice of sites, and raise the cutoff if it is worth more."""

    @abstractmethod
    def evaluate_last(self, state: np.ndarray, base: np.ndarray) -> None:
        """The same for every choice of one more site."""

    @abstractmethod
    def oppose(self, state: np.ndarray, base: np.ndarray, left: int, start: Start) -> int:
        """Put the opponents on the workspace, and count them."""

    @abstractmethod
    def learn(self, state: np.ndarray, start: Start, root: bool) -> tuple[Start, bool]:
        """After a round that left the node open. Returns the next start, and whether it has new opponents."""

    def first_start(self, state: np.ndarray, base: np.ndarray, left: int) -> Start:
        """Levels that sites chosen at random would reach."""
        utility = self.tables.utility[state == FREE]
        if self.tables.additive:
            return Start(left * utility.mean(axis=0))
        place = len(utility) - max(1, len(utility) // (2 * left))
        return Start(np.partition(utility, place, axis=0)[place])

    def rounded(self, state: np.ndarray) -> np.ndarray:
        """The open sites, and those that the last fractions favour."""
        merit = np.where(state == FREE, self.found.guess + 1e-9 * self.found.gains, np.where(state == OPEN, 9.0, -9.0))
        sites = np.zeros(len(state), bool)
        sites[np.argsort(-merit)[: self.size]] = True
        return sites

    def bounded(self, node: Node) -> Node | None:
        """The node with more sites fixed and a lower bound; None if nothing is left of it."""
        state = node.fixed.copy()
        bound = node.bound
        start = node.start
        effort = ROOT if start is None else NODE
        gap = math.inf
        rounds = 0
        self.nodes += 1
        while bound > self.cutoff:
            self.run.clock.check()
            opened = state == OPEN
            left = self.size - int(np.count_nonzero(opened))
            free = np.count_nonzero(state == FREE)
            if left <= 0 or free <= left:
                if 0 <= left <= free:
                    self.evaluate(opened if left == 0 else state != CLOSED)
                return None
            base = self.tables.pull(opened)
            if left == 1:
                return self.evaluate_last(state, base)
            if rounds >= effort.rounds:
                return Node(state, bound, start=start)
            start = start or self.first_start(state, base, left)
            rows = self.oppose(state, base, left, start)
            level = start.level.copy()
            memory = self.tables, self.workspace, self.mixer, self.found
            lowest, work = tighten(*memory, state, base, level, rows, left, self.cutoff, *effort[:3])
            bound = min(bound, lowest)
            self.work = self.work + work + 3 * CALL_WORK
            if bound > self.cutoff:
                start, news = self.learn(state, start._replace(level=level), effort is ROOT)
                before = gap
                gap = bound - self.cutoff
                going = gap < (1 - effort.progress) * before or (news and effort is ROOT)
                rounds = rounds + 1 if going else effort.rounds
        return None

    def children(self, node: Node) -> list[Node]:
        """Of a node that was just bounded; the one to look at first comes last."""
        merit = -abs(self.found.guess - tuning.BRANCH_AT_FRACTION)
        site = np.where(node.fixed == FREE, merit + 1e-9 * self.found.gains, -9).argmax()
        closed = node.fixed.copy()
        opened = node.fixed.copy()
        closed[site] = CLOSED
        opened[site] = OPEN
        return [node._replace(fixed=closed), node._replace(fixed=opened)]
