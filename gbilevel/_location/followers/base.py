"""From tied replies to a plan's true value, for any follower solver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.sizing import servable, size
from gbilevel._location.game import Game
from gbilevel._location.outcome import Outcome, Sizing
from gbilevel._location.payoff import market_values
from gbilevel._location.traits import Trait, nearest

_CACHED = 50_000


class Ties(NamedTuple):
    """Optimal replies in one block. If `enough`, the stance's choice is among them."""

    replies: list[np.ndarray]
    profit: float
    enough: bool = True


class Follower(ABC):
    """A solver of the follower's problem, which remembers its answers."""

    assumes: ClassVar[tuple[frozenset[Trait], ...]]  # a game must hold all of one of these

    def __init__(self, game: Game, run: Run) -> None:
        game.require(type(self).__name__, nearest(self.assumes, game.holds))
        self.game = game
        self.run = run
        self._blocks = list(game.blocks)
        self._ties: dict[tuple[int, bytes], Ties] = {}
        self._with_capacities: dict[bytes, Outcome] = {}

    @abstractmethod
    def _solve(self, plan: np.ndarray, block: range) -> Ties: ...

    def best_profit(self, plan: np.ndarray, block: range) -> float:
        return self._solve(plan, block).profit

    def has_other_reply(self, outcome: Outcome) -> bool | None:
        """Whether a second reply ties, if this solver has a quick way to tell."""
        return None

    def ties(self, plan: np.ndarray, block: range) -> Ties:
        key = block.start, np.packbits(plan).tobytes()
        if key not in self._ties:
            if len(self._ties) >= _CACHED:
                self._ties.clear()
                self._with_capacities.clear()
            self.run.tracker.count(follower_solves=1)
            self._ties[key] = self._solve(plan, block)
        return self._ties[key]

    def answer(self, plan: np.ndarray, cutoff: float = -math.inf) -> Outcome:
        """The plan's value, or a bound of at most `cutoff` as soon as one scenario proves that."""
        game = self.game
        cost = self.game.cost(plan)
        reply = np.zeros((game.markets, game.sites), bool)
        choose = np.argmin if game.pessimistic else np.argmax
        worst = math.inf
        for done, block in enumerate(self._blocks, 1):
            ties = self.ties(plan, block)
            values = [min(market_values(game, plan, tied, block)) for tied in ties.replies]
            reply[block] = ties.replies[choose(values)]
            if ties.enough:
                worst = min(worst, values[choose(values)])
            if worst - cost <= cutoff and (game.has_capacities or done < len(self._blocks)):
                known = tuple(self._blocks[:done])
                self._blocks.insert(0, self._blocks.pop(done - 1))  # it will refute the next plan too
                return Outcome(plan, reply, worst - cost, known, exact=False)
        if not game.has_capacities:
            return Outcome(plan, reply, float(worst - cost), tuple(game.blocks))
        key = np.packbits(plan).tobytes()
        if key not in self._with_capacities:
            reply, sizing = self._combine(plan, [self.ties(plan, block) for block in game.blocks])
            self._with_capacities[key] = Outcome(plan, reply, sizing.value - cost, tuple(game.blocks), sizing=sizing)
        return self._with_capacities[key]

    def submit(self, outcome: Outcome) -> bool:
        """Offer an outcome as the incumbent."""
        if not outcome.exact or not self.game.allows(outcome.plan):
            return False
        return self.run.tracker.offer(outcome.value, outcome, self.game.labels(outcome.plan))

    def _combine(self, plan: np.ndarray, ties: list[Ties]) -> tuple[np.ndarray, Sizing]:
        """The stance's choice of one reply a scenario, when shared capacities couple them.

        More follower sites never help the leader. So a scenario still undecided can stand in with
        all its replies' sites (pessimistic) or with every pair that some reply allows (optimistic),
        and the value bounds the whole branch.
        """
        game = self.game
        sign = -1 if game.pessimistic else 1
        merge = np.logical_and if game.pessimistic else np.logical_or
        choices = [_undominated(game, plan, s, tied.replies) for s, tied in enumerate(ties)]
        best: tuple[np.ndarray, Sizing] | None = None
        stack = [choices]
        while stack:
            self.run.clock.check()
            node = stack.pop()
            sizing = size(
                game, np.concatenate([merge.reduce([pairs for _, pairs in part]) for part in node]), self.run.clock
            )
            if best is not None and sign * (sizing.value - best[1].value) <= game.scale.tolerance / 100:
                continue
            undecided = [s for s, part in enumerate(node) if len(part) > 1]
            if undecided:
                s = max(undecided, key=lambda s: sizing.weights[s])
                stack += [[*node[:s], [choice], *node[s + 1 :]] for choice in node[s]]
            else:
                best = np.concatenate([part[0][0] for part in node]), sizing
        assert best is not None
        return best


def _undominated(
    game: Game, plan: np.ndarray, market: int, replies: list[np.ndarray]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Replies, each with the pairs that it leaves the leader, less those that the stance never needs."""
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    options = [(reply, servable(game, plan, reply[0], market)) for reply in replies]
    for reply, pairs in sorted(options, key=lambda option: option[1].sum(), reverse=not game.pessimistic):
        if not any((other <= pairs if game.pessimistic else other >= pairs).all() for _, other in kept):
            kept.append((reply, pairs))
    return kept
