"""The bounds from estimating subsets: Beresnev's of 2013, and the capacity paper's of 2017."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Row, row
from gbilevel._location.cuts import estimating, pairwise
from gbilevel._location.game import CLOSED, OPEN, Game
from gbilevel._location.masters.master import Master
from gbilevel._location.masters.situation import Situation
from gbilevel._location.methods.procedure import Estimate, Procedure
from gbilevel._location.payoff import best_rank, possible_favourites


def _servable(game: Game) -> np.ndarray:
    unbeaten = game.rank <= best_rank(game, game.rivals, slice(None))[:, None]
    return unbeaten & (game.fixed != CLOSED) & (game.income > 0)


class EstimatingProblem(Procedure):
    """The leader's problem without a follower, earning only where the favourite site is in the subset."""

    assumes = Procedure.assumes | estimating.FAMILY.assumes
    climbs = True

    def build(self, master: Master) -> None:
        master.add_held(possible_favourites(self.game, self.game.fixed))
        if not self.game.strict:
            master.add_serve(_servable(self.game) & (master.columns.held.max(axis=1, keepdims=True) >= 0))
        master.add_worst_market(master.columns.held if self.game.strict else master.columns.serve)
        master.maximise_profit()

    def prepare(self, fixed: np.ndarray) -> None:
        held = self.master.columns.held
        self.master.set_bounds(
            held[held >= 0], 0, estimating.subsets(self.game, fixed, self.run.clock.check, idle=False)[held >= 0]
        )


class CapacityEstimatingProblem(Procedure):
    """Problem (21)-(30). `held` is the paper's t, the favourite site whether or not it keeps the customer."""

    assumes = Procedure.assumes | pairwise.FAMILY.assumes

    def build(self, master: Master) -> None:
        master.add_held(self.game.wide(self.game.fixed != CLOSED))
        for favourites in master.columns.held:
            master.add(row((1, favourites), upper=1), GRB.EQUAL)
        master.add_serve(_servable(self.game))
        master.add_worst_market(master.columns.serve)
        master.add_capacities()
        master.maximise_profit()

    def prepare(self, fixed: np.ndarray) -> None:
        self.holdable = estimating.subsets(self.game, fixed, self.run.clock.check)

    def estimates(self, fixed: np.ndarray) -> Iterator[Estimate]:
        # Row (25) excludes the empty plan, which is worth nothing but may be the best.
        empty = Estimate(0.0, np.zeros(self.game.sites, bool), np.zeros_like(self.game.rank, bool))
        for estimate in super().estimates(fixed):
            yield empty if estimate.bound < 0 and not (fixed == OPEN).any() else estimate

    def strengthen(self, situation: Situation) -> bool:
        single = self.add("estimating", self.violated(self._single_rows(situation), situation), local=True)
        return single or self.add("pairwise", self.violated(self._pair_rows(situation), situation), local=True)

    def _single_rows(self, situation: Situation) -> Iterator[Row]:
        """Rows (27): a follower site is above j's favourite, so r cannot use what it ranks below all of those."""
        game = self.game
        held = self.master.columns.held
        serve = self.master.columns.serve
        lost = ~self.holdable[np.arange(game.customers), situation.favourite]
        for r in range(game.customers):
            situation.check()
            others = np.flatnonzero(lost & (game.market_of == game.market_of[r]))
            if len(others):
                worst = (situation.reach[others] * game.rank[r]).max(axis=1)
                j = others[worst.argmin()]
                yield row(
                    (1, serve[r, game.rank[r] > worst.min()]),
                    (1, held[j, situation.favourite[j]]),
                    (-1, held[j, self.holdable[j]]),
                    upper=1,
                )

    def _pair_rows(self, situation: Situation) -> Iterator[Row]:
        """Rows (28)."""
        held = self.master.columns.held
        serve = self.master.columns.serve
        for j, r, allowed in pairwise.clashes(situation, self.holdable, situation.values[serve].sum(axis=1)):
            yield row((1, serve[[j, r]]), (1, held[r, situation.favourite[r]]), (-1, held[j, allowed]), upper=2)
