"""Cheap plans under which no site pays the follower: the search of `deterrence.py` in plain numpy, in all markets."""

from __future__ import annotations

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, OPEN, Game

_JUMP = 0.3  # these three are as in `deterrence.py`
_GROWTH = 0.03
_LOOKED_AT = 0.5
_NEIGHBOURS = 18
_HUGE_PAIRS = 2_000_000
_IDLE_STEPS = 150
_LEAST_SECONDS = 0.5


def applies(game: Game) -> bool:
    return bool(game.free_entry and game.customers and not game.leader_limits)


def first_deterrent(game: Game, run: Run) -> tuple[float, np.ndarray] | None:
    """About its value, and the plan. In a huge game other plans' followers are too hard to give an early incumbent."""
    if game.pairs < _HUGE_PAIRS or not applies(game):
        return None
    walk = Deterrence(game, game.fixed == OPEN, np.random.default_rng(run.settings.seed))
    found = None
    idle = 0
    with run.clock.grace(_LEAST_SECONDS), run.clock.phase(max(run.clock.left / 3, _LEAST_SECONDS)):
        while not walk.stuck and idle < _IDLE_STEPS:
            run.clock.check()
            idle += 1
            if walk.step() and walk.best is not None:
                idle = 0
                found = game.ceiling - game.cost(walk.best), walk.best
                run.tracker.keep_unevaluated(found[0], game.labels(walk.best))
    return found


class Deterrence:
    """An entry is a site and the market from which it is open. Amounts are shares of the most that it may earn."""

    def __init__(self, game: Game, start: np.ndarray, random: np.random.Generator) -> None:
        self.game = game
        self.best: np.ndarray | None = None
        self.stuck = False  # no site is left to close
        self._best_cost = np.inf
        self._random = random
        self._plan = start.copy()
        self._free = game.fixed == FREE
        self._columns = np.ascontiguousarray(game.rank.T)
        self._near = game.order[self._columns.argmin(axis=1), :_NEIGHBOURS]
        self._counts = np.zeros((game.markets, game.customers), np.float32)  # for whom an entry competes
        for block in game.blocks:
            for s in block:
                self._counts[s, game.rows(block[s - block.start :])] = 1
        self._income = game.follower_income.astype(np.float32)
        self._limits = np.where(game.rivals, np.inf, np.maximum(game.threshold(game.follower_cost), 1e-9))
        self._weights = np.ones(self._limits.shape)
        self._closed_last = np.zeros(game.sites, bool)
        self._places = np.zeros((2, game.customers), np.int16)  # the ranks of a customer's two favourite open sites
        self._favourite = np.zeros(game.customers, int)
        self._excess = -self._weights
        self._exposed: dict[int, np.ndarray] = {}  # by open site: what closing it would add to the excess
        self._reseat(np.arange(game.customers))

    def step(self) -> bool:
        """Open a site against one profitable entry, and close others until the plan costs less than `best`.

        Returns whether that has changed.
        """
        entries = self._excess > 0
        opened = None
        if entries.any():
            self._weights[entries] += _GROWTH
            opened = self._best_relief(self._random.choice(np.nonzero(entries)[1]))
            if opened is not None:
                self._flip(opened)
        else:
            self.best = self._plan.copy()
            self._best_cost = self.game.cost(self._plan)
        self._closed_last[:] = False
        while not self.stuck and self.game.cost(self._plan) >= self._best_cost:
            self._close_least_missed(opened)
        return not entries.any()

    def _best_relief(self, entry: int) -> int | None:
        near = self._near[entry]
        near = near[(self._free & ~self._plan & ~self._closed_last)[near]]
        near = near[self._random.random(len(near)) < _LOOKED_AT]
        if not len(near):
            return None
        changes = []
        for rank in self._columns[near]:
            won = np.flatnonzero(rank < self._places[0])
            changes.append(-self._earned(won, rank, self._places[0]))
        return int(near[self._damage(np.array(changes), near).argmin()])

    def _close_least_missed(self, opened: int | None) -> None:
        sites = np.flatnonzero(self._plan & self._free & (self.game.leader_cost > 0))
        if not len(sites):
            self.stuck = True
            return
        damage = self._damage(np.array([self._exposure(site) for site in sites.tolist()]), sites)
        site = int(sites[np.where(sites == opened, np.inf, damage).argmin()])
        self._flip(site)
        self._closed_last[site] = True

    def _damage(self, changes: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """For each of the sites' changes to the excess: what it adds to the weighted entries, for the money."""
        excess = np.concatenate([self._excess[None], self._excess + changes])
        penalties = np.where(excess > 0, (excess + _JUMP) * self._weights, 0).sum(axis=(1, 2))
        return (penalties[1:] - penalties[0]) / np.maximum(self.game.leader_cost[sites], 1e-9)

    def _exposure(self, site: int) -> np.ndarray:
        if site not in self._exposed:
            self._exposed[site] = self._earned(np.flatnonzero(self._favourite == site), *self._places)
        return self._exposed[site]

    def _flip(self, site: int) -> None:
        self._plan[site] = not self._plan[site]
        self._exposed.pop(site, None)
        self._reseat(np.flatnonzero(self._columns[site] <= self._places[1]))

    def _reseat(self, customers: np.ndarray) -> None:
        game = self.game
        sites = np.flatnonzero(self._plan | game.rivals)
        nowhere = np.full((2, len(customers)), game.sites, np.int16)
        ranks = np.concatenate([self._columns[np.ix_(sites, customers)], nowhere])
        before = self._places[0].copy()
        stale = set(self._favourite[customers].tolist())
        self._places[:, customers] = np.partition(ranks, 1, axis=0)[:2]
        self._favourite[customers] = np.append(sites, -1)[ranks.argmin(axis=0)]
        for site in stale.union(self._favourite[customers].tolist()):
            self._exposed.pop(site, None)
        after = self._places[0]
        self._excess = self._excess + self._earned(np.flatnonzero(after > before), before, after)
        self._excess -= self._earned(np.flatnonzero(after < before), after, before)

    def _earned(self, customers: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """By entry: from those of these customers who give its site a rank from `low` up to `high`."""
        rank = self.game.rank[customers]
        wins = (rank >= low[customers, None]) & (rank < high[customers, None])
        return self._counts[:, customers] @ (wins * self._income[customers]) / self._limits
