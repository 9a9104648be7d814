"""A master problem under construction. Each method adds one part of the formulation; a game's factory picks them."""

from __future__ import annotations

from collections.abc import Iterable

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program, row
from gbilevel._engine.run import Run
from gbilevel._location.game import CLOSED, OPEN, Game
from gbilevel._location.masters import assignment
from gbilevel._location.masters.assignment import Pairs
from gbilevel._location.masters.block import Block, distinct, stacked
from gbilevel._location.masters.columns import Columns
from gbilevel._location.masters.family import Family
from gbilevel._location.payoff import possible_favourites
from gbilevel._location.rules import Limit
from gbilevel._location.traits import Trait


def add_blocks(program: Program, *blocks: Block, by_owner: bool = False) -> None:
    program.add_matrix(*stacked(blocks, len(program.variables), by_owner=by_owner))


def add_limits(program: Program, limits: Iterable[Limit], columns: np.ndarray) -> None:
    """`columns` has a firm's sites along its last axis."""
    for limit in limits:
        weights = np.broadcast_to(limit.weights, columns.shape)
        program.add(row((weights, columns), upper=limit.most), GRB.EQUAL if limit.exact else GRB.LESS_EQUAL)


class Master(Program):
    """It starts with the leader's sites, under the partial solution and the leader's limits."""

    def __init__(self, model: gp.Model, game: Game, families: Iterable[Family] = (), run: Run | None = None) -> None:
        super().__init__(model, run)
        self.game = game
        self.families = list(families)  # a factory may add some that its model cannot do without
        self.rows: dict[str, int] = {}  # cuts of each family that are in the model from the start
        absent = np.broadcast_to(-1, (game.customers, game.sites))
        self.columns = Columns(
            open=self.add_masked(np.ones(game.sites, bool), "open", kind=GRB.BINARY),
            rival=np.full((game.markets, game.sites), -1),
            held=absent,
            serve=absent,
            capacity=np.full(game.sites, -1),
        )
        self.restrict(game.fixed)
        add_limits(self, game.leader_limits, self.columns.open)

    def restrict(self, fixed: np.ndarray) -> None:
        self.set_bounds(self.columns.open, fixed == OPEN, fixed != CLOSED)

    def add_follower_sites(self) -> None:
        """The follower's sites and limits, without its objective. No site has both firms."""
        game = self.game
        columns = self.columns
        self._require_favourites()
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
        for sites in columns.rival:
            add_limits(self, game.follower_limits, sites)

    def _require_favourites(self) -> None:
        self.game.require("a master with the follower's sites or held customers", {Trait.ALL_OR_NOTHING})

    def holdable(self) -> np.ndarray:
        """Customers by sites: where the leader might hold a customer, less the pairs that a family rules out."""
        mask = possible_favourites(self.game, self.game.fixed)
        for family in self.families:
            if family.holdable:
                before = int(mask.sum())
                mask = mask & family.holdable(self.game, self.check)
                self.rows[family.name] = before - int(mask.sum())
        return mask

    def add_held(self, mask: np.ndarray, *, merged: bool = False) -> None:
        """A customer is held at an open site, and only if neither firm has a site that it prefers.

        So customers that prefer the same sites to it are held there together, and can be `merged` into one variable.
        """
        twin = assignment.twins(self.game, mask) if merged else None
        own = mask if twin is None else twin == np.arange(len(mask))[:, None]
        # It is integral once the sites are. But branching on it decides a whole neighbourhood at once.
        held = self.add_masked(own, "held", kind=GRB.BINARY)
        self.columns.held = held if twin is None else np.where(mask, np.take_along_axis(held, twin, 0), -1)
        self._add_assignment(self.columns.held, barred_by_leader=True)

    def add_serve(self, mask: np.ndarray | None = None) -> None:
        """Free choice: any open site that the customer prefers to all of the follower's may serve it, if it is held."""
        game = self.game
        held = self.columns.held
        if mask is None:  # every paying site from the best holdable one down
            first = np.where(held >= 0, game.rank, game.sites).min(axis=1, initial=game.sites)
            mask = (game.rank >= first[:, None]) & (game.fixed != CLOSED) & (game.income > 0)
        serve = self.add_masked(mask, "serve")
        self.columns.serve = serve
        self._add_assignment(serve, barred_by_leader=False)
        if (held >= 0).any():
            self.add_all(row((1, serve[j]), (-1, held[j]), upper=0) for j in np.flatnonzero(mask.any(axis=1)))

    def _add_assignment(self, table: np.ndarray, barred_by_leader: bool) -> None:
        game = self.game
        columns = self.columns
        self._require_favourites()
        available = np.isfinite(game.follower_cost).any(axis=0) & (columns.rival[0] >= 0)
        blockers = columns.rival[:, :, None]
        needs_once = (table >= 0).sum(axis=1) > 1
        if barred_by_leader:
            available = available | (game.fixed != CLOSED)
            blockers = np.dstack([blockers, np.broadcast_to(columns.open, columns.rival.shape)])
            needs_once &= ~available[game.order[:, 0]]  # else the row of the first choice implies it
        blockers = np.where(available[:, None], blockers, -1)
        for pairs in Pairs.of(table).chunks(game):
            rows = assignment.if_open(pairs, columns.open), assignment.if_preferred(game, pairs, blockers)
            matrix, upper = stacked([*rows, assignment.once(pairs, needs_once)], len(self.variables), by_owner=True)
            self.add_matrix(*distinct(matrix, upper))

    def add_family_rows(self) -> None:
        """The cuts that stand in the model from the start."""
        for family in self.families:
            if family.model_rows:
                self.rows[family.name] = len(self.add_all(family.model_rows(self.game, self.columns)))

    def add_worst_market(self, earning: np.ndarray | None) -> None:
        """`worst` is at most each market's bonus plus its income from `earning`; for None, cuts bound it."""
        game = self.game
        (self.columns.worst,) = self.add_columns(
            1, upper=np.inf if game.has_capacities else game.ceiling, names=["worst"]
        )
        if earning is not None:
            add_blocks(self, assignment.worst_market(game, Pairs.of(earning), self.columns.worst, range(game.markets)))

    def add_capacities(self) -> None:
        self.columns.capacity = self.add_masked(self.game.fixed != CLOSED, "capacity", upper=np.inf)
        add_blocks(self, assignment.loads(self.game, Pairs.of(self.columns.serve), self.columns.capacity))

    def maximise_profit(self) -> None:
        """`worst`, less the costs of sites and capacity."""
        game = self.game
        columns = self.columns
        cost = np.where(np.isfinite(game.leader_cost), game.leader_cost, 0)
        self.maximise((1, columns.worst), (-cost, columns.open), (-game.capacity_cost, columns.capacity))


def high_point(master: Master) -> None:
    """The papers' high-point relaxation: both firms' constraints, and the leader's objective only."""
    game = master.game
    master.add_follower_sites()
    paying = game.wide(game.fixed != CLOSED) & (game.income > 0)
    by_favourite = game.strict and not game.shared_demand  # else every site that pays at all pays alike
    (master.add_held if by_favourite else master.add_serve)(paying)
    master.add_worst_market(master.columns.held if by_favourite else master.columns.serve)
    if game.has_capacities:
        master.add_capacities()
    master.maximise_profit()
