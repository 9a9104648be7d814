"""The leader's tree: it plays against a pool of replies, which grows as plans and fractions are answered."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.data.instance import required
from gbilevel._location.game import CLOSED, FREE, OPEN, Game
from gbilevel._location.kernels import tuning
from gbilevel._location.methods.search.huff.follower import Replier
from gbilevel._location.methods.search.huff.gains import takes
from gbilevel._location.methods.search.huff.replies import make_rival, place_replies, sift
from gbilevel._location.methods.search.huff.tree import CALL_WORK, Start, Tree
from gbilevel._location.methods.search.huff.utilities import MOST_ROWS
from gbilevel._location.methods.search.open_nodes import Explorer, Node


def explorers(game: Game, run: Run) -> Callable[[int], Explorer]:
    return lambda thread: HuffExplorer(game, run)


def mirror_bound(game: Game) -> float:
    """Half of all demand, if the follower can copy every plan."""
    copies = game.shared_sites and not game.owned.any() and game.follower_count >= game.leader_count
    return game.ceiling / 2 if copies and np.isfinite(game.follower_cost[0][game.fixed != CLOSED]).all() else math.inf


class HuffExplorer(Tree):
    """The `Explorer` for customers who split their demand."""

    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run, game.leader_count)
        self.replier = Replier(game, run)
        self.total = float(self.tables.demand.sum())
        self.rival = make_rival(self.replier.existing, self.replier.allowed, game.shared_sites, game.follower_count)
        slots = int(np.clip(tuning.POOL_BYTES // self.tables.demand.nbytes, 8, tuning.HUFF_REPLIES))
        self.replies = np.zeros((slots, game.follower_count), int)
        self.pulls = np.zeros((slots, len(self.tables.demand)))
        self.queue = np.zeros(0, int)  # slots, most useful first
        self._slots: dict[bytes, int] = {}
        self._incumbent: np.ndarray | None = None
        self._ceiling = min(game.ceiling, mirror_bound(game))
        self._solves = 0

    def explore(self, node: Node, cutoff: float, budget: int) -> tuple[list[Node], np.ndarray | None]:
        stack = [node._replace(bound=min(node.bound, self._ceiling))]
        self.cutoff = float(cutoff)
        self._incumbent = None
        self.work = 0
        self.replier.work = 0
        self.nodes = 0
        self._solves = 0
        try:
            while stack and self._incumbent is None and self.work + self.replier.work < budget:
                if bounded := self.bounded(stack.pop()):
                    stack += self.children(bounded)
        finally:
            self.run.tracker.count(nodes=self.nodes, follower_solves=self._solves)
        return stack, self._incumbent

    def store(self, reply: np.ndarray) -> int:
        """At the front of the queue, in place of the last if there is no room. Returns its slot."""
        reply = np.sort(reply)
        if (slot := self._slots.get(reply.tobytes())) is None:
            slot = len(self.queue)
            if slot == len(self.replies):
                slot = int(self.queue[-1])
                del self._slots[self.replies[slot].tobytes()]
            self._slots[reply.tobytes()] = slot
            self.replies[slot] = reply
            join = np.add if self.tables.additive else np.maximum
            self.pulls[slot] = join(self.rival.existing, self.tables.pull(reply))
        self.queue = np.concatenate([[slot], self.queue[self.queue != slot]])
        return slot

    def _takes(self, pull: np.ndarray) -> np.ndarray:
        """By slot, as if the follower could open anywhere."""
        takes(self.tables, pull, self.pulls, values := np.empty(len(self.queue)))
        self.work += len(values) * len(pull) // 4 + CALL_WORK
        return values

    def estimate(self, plan: np.ndarray) -> float:
        """No less than the plan's value, and mostly equal unless that is at most the cutoff."""
        pull = self.tables.pull(plan)
        values = self._takes(pull)
        start = self.replier.best
        if len(values):
            start = self.replies[values.argmin()]
            if not self.game.shared_sites:
                values[plan[self.replies[: len(values)]].any(axis=1)] = np.inf
            if values.min() <= self.cutoff:
                return float(values.min())
        self.replier.good_reply(plan, pull, start)
        self.store(self.replier.best)
        return self.total - self.replier.taken

    def evaluate(self, sites: np.ndarray) -> None:
        if self.estimate(sites) > self.cutoff:
            self.replier.best_reply(sites, self.total - self.cutoff)
            self.store(self.replier.best)
            self._solves += 1
            if (value := self.total - self.replier.taken) > self.cutoff:
                self._incumbent = sites
                self.cutoff = value

    def evaluate_last(self, state: np.ndarray, base: np.ndarray) -> None:
        values = np.full(len(state), np.inf)
        queue = self.queue
        while True:
            self.run.clock.check()
            site, work = sift(
                self.tables, self.workspace, self.rival, state, base, self.replies, queue, values, self.cutoff
            )
            self.work += work + CALL_WORK
            if site < 0:
                return
            plan = state == OPEN
            plan[site] = True
            state[site] = CLOSED
            if values[site] > self.cutoff:
                self.evaluate(plan)
            queue = self.queue[:1]

    def oppose(self, state: np.ndarray, base: np.ndarray, left: int, start: Start) -> int:
        assert start.replies is not None
        place_replies(self.tables, self.workspace, self.rival, state, base, left, start.replies)
        self.found.weights[:] = 0
        return len(start.replies)

    def first_start(self, state: np.ndarray, base: np.ndarray, left: int) -> Start:
        level = super().first_start(state, base, left).level
        if (incumbent := self.run.tracker.best) is not None:
            self.store(np.flatnonzero(incumbent.reply[0] & ~self.game.rivals))
            if (new := incumbent.plan & (state == FREE)).sum() == left:
                level = self.tables.pull(new) * (1.0 if self.tables.additive else 0.9)
        reach = base + level if self.tables.additive else np.maximum(base, level)
        return Start(level, self.replies[self._worst(state, reach, True)])

    def _worst(self, state: np.ndarray, reach: np.ndarray, ask: bool) -> np.ndarray:
        """The slots of a few replies that do best against this pull; with `ask`, one is made for it."""
        values = self._takes(reach)
        slots = np.argsort(values)[: tuning.NEW_REPLIES]
        if ask or not len(slots):
            start = self.replies[slots[0]] if len(slots) else self.replier.best
            self.replier.good_reply(state == OPEN, reach, start, passes=2)
            slots = np.concatenate([[self.store(self.replier.best)], slots])
        return slots

    def renewed(self, state: np.ndarray, start: Start, ask: bool) -> Start:
        """With the replies that count in the last mixture, and those that do best against its fractions."""
        assert start.replies is not None
        weights = self.found.weights[: len(start.replies)]
        counting = np.count_nonzero(weights > tuning.LEAST_WEIGHT) or 1
        order = np.argsort(-weights)[: min(counting, MOST_ROWS - tuning.NEW_REPLIES - 1)]
        worst = self.replies[self._worst(state, self.found.reach, ask)]
        kept = {reply.tobytes(): reply for reply in (*start.replies[order], *worst)}
        return start._replace(replies=np.array(list(kept.values())))

    def learn(self, state: np.ndarray, start: Start, root: bool) -> tuple[Start, bool]:
        if not np.count_nonzero(state == OPEN) <= self.size <= np.count_nonzero(state):
            return start, False
        self.evaluate(self.rounded(state))
        renewed = self.renewed(state, start, root or self.nodes % tuning.NODES_A_REPLY == 0)
        known, kept = ({reply.tobytes() for reply in required(part.replies)} for part in (start, renewed))
        return renewed, not known >= kept
