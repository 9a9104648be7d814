"""Cheap plans under which no site pays the follower, in plain numpy. `deterrence.py` is the compiled way to them."""

from __future__ import annotations

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.payoff import best_rank

_NEARLY = 0.9  # of its cost, from which a site's earnings count against a plan
_WEIGHT = 1.5  # in costs of an average site, for earnings that exceed that by a whole cost
_LEAP = 0.15  # likewise, for each site that pays


class Deterrence:
    """What each site would earn the follower on its own. A move changes few customers, so that is kept up to date."""

    def __init__(self, game: Game, plan: np.ndarray) -> None:
        self.game = game
        self.plan = plan
        self._columns = np.ascontiguousarray(game.rank.T)
        self._markets = np.eye(game.markets, dtype=np.float32)[:, game.market_of]
        self._later = np.zeros((game.markets, game.markets))  # the markets in which a site that opens in one earns
        for block in game.blocks:
            self._later[block.start : block.stop, block.start : block.stop] = np.tri(len(block)).T
        self._income = game.follower_income.astype(np.float32)
        self._limits = np.where(game.rivals, np.inf, np.maximum(game.threshold(game.follower_cost), 1e-9))
        self._top = best_rank(game, plan | game.rivals, slice(None))
        self._earnings = self._earned(np.arange(game.customers), self._top)
        self._energy, self.entries = self._rated(plan, self._earnings)

    def move(self, plan: np.ndarray, tolerated: float) -> bool:
        """Go to a nearby plan, unless that is worse by more than so many sites. Returns whether it did."""
        game = self.game
        top = self._columns[plan | game.rivals].min(axis=0, initial=game.sites)
        changed = np.flatnonzero(top != self._top)
        earnings = self._earnings + self._earned(changed, top) - self._earned(changed, self._top)
        energy, entries = self._rated(plan, earnings)
        if energy > self._energy + tolerated:
            return False
        self.plan = plan
        self.entries = entries
        self._top = top
        self._earnings = earnings
        self._energy = energy
        return True

    def _earned(self, customers: np.ndarray, top: np.ndarray) -> np.ndarray:
        """By market and site."""
        wins = self.game.rank[customers] < top[customers, None]
        return (self._markets[:, customers] @ (wins * self._income[customers])).astype(float)

    def _rated(self, plan: np.ndarray, earnings: np.ndarray) -> tuple[float, np.ndarray]:
        """What is to be lowered, and the sites that would pay."""
        game = self.game
        lures = (self._later @ earnings / self._limits).max(axis=0)
        excess = np.maximum(lures - _NEARLY, 0)
        entries = lures > 1
        size = game.cost(plan) / (game.leader_cost[np.isfinite(game.leader_cost)].mean() or 1)
        return size + _WEIGHT * float(np.sqrt(excess @ excess)) + _LEAP * float(np.sqrt(entries.sum())), entries
