"""The parts from which every game's master problem is put together."""

from __future__ import annotations

from collections.abc import Collection

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program, row
from gbilevel._location.columns import Columns
from gbilevel._location.cuts import add, cover, estimating
from gbilevel._location.game import CLOSED, OPEN, Game


class Master(Program):
    def __init__(self, model: gp.Model, game: Game) -> None:
        super().__init__(model)
        self.game = game
        self.rows: dict[str, int] = {}  # cuts of each family that are in the model from the start
        sites = np.ones(game.sites, bool)
        absent = np.broadcast_to(-1, (game.customers, game.sites))
        self.columns = Columns(
            open=self.add_masked(sites, "open", kind=GRB.BINARY),
            rival=np.full((game.markets, game.sites), -1),
            held=absent,
            serve=absent,
            capacity=np.full(game.sites, -1),
        )
        self.restrict(game.fixed)
        if game.centroid:
            self.add(row((1, self.columns.open), upper=game.leader_count), GRB.EQUAL)

    def restrict(self, fixed: np.ndarray) -> None:
        self.set_bounds(self.columns.open, fixed == OPEN, fixed != CLOSED)

    def add_follower(self) -> None:
        """The follower's sites, without its objective."""
        game, columns = self.game, self.columns
        for block in game.blocks:
            possible = np.isfinite(game.follower_cost[block])
            for period, s in enumerate(block):
                # A period in which a site cannot be opened shares the variable of the one before.
                new = possible[period] | (period == 0)
                made = self.add_masked(new, f"follower{s}", kind=GRB.BINARY, lower=game.rivals, upper=possible[period])
                columns.rival[s] = np.where(new, made, columns.rival[s - 1])
                if period:
                    pairs = zip(columns.rival[s - 1, new], made[new])
                    self.add_all(row((1, before), (-1, now), upper=0) for before, now in pairs)
            self.add_all(row((1, pair), upper=1) for pair in zip(columns.open, columns.rival[block[-1]]))
        if game.centroid:
            self.add(row((1, columns.rival[0, ~game.rivals]), upper=game.follower_count), GRB.EQUAL)

    def add_held(self, mask: np.ndarray) -> None:
        """A customer is held at an open site, and only if neither firm has a site that it prefers."""
        self.columns.held = self._add_assignment(mask, "held", by_leader=True)

    def add_serve(self, mask: np.ndarray) -> None:
        """Free choice: any open site that the customer prefers to all of the follower's may serve it."""
        held, serve = self.columns.held, self._add_assignment(mask, "serve", by_leader=False)
        self.columns.serve = serve
        if (held >= 0).any():
            self.add_all(row((1, serve[j]), (-1, held[j]), upper=0) for j in np.flatnonzero(mask.any(axis=1)))

    def _add_assignment(self, mask: np.ndarray, name: str, by_leader: bool) -> np.ndarray:
        game, columns = self.game, self.columns
        # Both are integral once the sites are. But branching on `held` settles a whole neighbourhood at once.
        table = self.add_masked(mask, name, kind=GRB.BINARY if by_leader else GRB.CONTINUOUS)
        available = np.isfinite(game.follower_cost).any(axis=0) & (columns.rival[0] >= 0)
        if by_leader:
            available = available | (game.fixed != CLOSED)
        for j in np.flatnonzero(mask.any(axis=1)):
            sites = np.flatnonzero(mask[j])
            ranks, own = game.rank[j, sites], table[j, sites]
            self.add_all(row((1, part), (-1, site), upper=0) for part, site in zip(own, columns.open[sites]))
            blockers = np.flatnonzero(available & (game.rank[j] < ranks.max()))
            for k in blockers:
                taken = [columns.rival[game.market_of[j], k], columns.open[k] if by_leader else -1]
                self.add(row((1, taken), (1, own[ranks > game.rank[j, k]]), upper=1))
            implied = by_leader and available[game.order[j, 0]]
            if len(sites) > 1 and not implied:
                self.add(row((1, own), upper=1))
        return table

    def add_objective(self) -> None:
        """The worst market's bonus plus income, less the costs of sites and capacity."""
        game, columns = self.game, self.columns
        (columns.worst,) = self.add_columns(1, upper=np.inf if game.sized else game.ceiling, names=["worst"])
        earning = columns.held if game.strict and (columns.held >= 0).any() else columns.serve
        if not game.centroid or (earning >= 0).any():
            for s in range(game.markets):
                rows = game.rows(s)
                self.add(row((1, columns.worst), (-game.wide(game.income)[rows], earning[rows]), upper=game.bonus[s]))
        if game.sized:
            columns.capacity = self.add_masked(game.fixed != CLOSED, "capacity", upper=np.inf)
            for s in range(game.markets):
                volume, serve = game.wide(game.volume)[game.rows(s)], columns.serve[game.rows(s)]
                self.add_all(
                    row((volume[:, i], serve[:, i]), (-1, columns.capacity[i]), upper=0)
                    for i in np.flatnonzero((serve >= 0).any(axis=0))
                )
        cost = np.where(np.isfinite(game.leader_cost), game.leader_cost, 0)
        self.maximise((1, columns.worst), (-cost, columns.open), (-game.capacity_cost, columns.capacity))


def high_point(model: gp.Model, game: Game) -> Master:
    """The papers' high-point relaxation: both firms' constraints, and the leader's objective only."""
    master = Master(model, game)
    master.add_follower()
    possible = game.wide(game.fixed != CLOSED) & (game.income > 0)
    if game.strict and not game.centroid:
        master.add_held(possible)
    else:
        master.add_serve(possible)
    master.add_objective()
    return master


def compact(model: gp.Model, game: Game, families: Collection[str]) -> Master:
    """The master of the four games with costs, in which `held` is forced to its true value."""
    master = Master(model, game)
    master.add_follower()
    holdable = possible = estimating.possible(game, game.fixed)
    if "estimating" in families:
        holdable = estimating.subsets(game, game.fixed)
        master.rows["estimating"] = int((possible & ~holdable).sum())
    master.add_held(holdable)
    master.add_all(cover.first_rows(game, master.columns))
    if not game.strict:
        first = np.where(holdable, game.rank, game.sites).min(axis=1, initial=game.sites)
        master.add_serve((game.rank >= first[:, None]) & (game.fixed != CLOSED) & (game.income > 0))
    if "add" in families:
        master.rows["add"] = len(master.add_all(add.rows(game, master.columns)))
    master.add_objective()
    return master
