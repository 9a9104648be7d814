"""Each game as a BilevelModel, in its paper's formulation.

The papers let the leader choose whom to serve *after* the reply, which rows that couple the levels
express in the optimistic stance only: pessimistically, one choice would have to suit every reply.
So the pessimistic model states the leader's income through the dual of that choice. Its variables
belong to the follower and cost it nothing, and the pessimistic stance minimises over them.
"""

from __future__ import annotations

import copy
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB, quicksum

from gbilevel._location.game import CLOSED, OPEN, Game
from gbilevel._location.masters import assignment
from gbilevel._location.masters.assignment import Duals, Pairs
from gbilevel._location.masters.block import Block, stacked
from gbilevel._location.rules import Limit
from gbilevel._location.traits import Trait
from gbilevel._modeling.api.level import Level
from gbilevel._modeling.api.model import BilevelModel


class GameModel(BilevelModel):
    """The `BilevelModel` of a game, from `to_model`.

    Attributes:
        open: By site: the leader opens it.
        follower_opens: By market and site: the follower opens it then.
    """

    open: gp.tupledict[str, gp.Var]
    follower_opens: gp.tupledict[tuple[str, str], gp.Var]


def convert(game: Game, env: gp.Env | None) -> GameModel:
    game.rules.require(
        "writing a game as a general model (to_model, export)", frozenset({Trait.ALL_OR_NOTHING, Trait.STATED_PLANS})
    )
    model = GameModel(game.instance.name[:200], env)
    model._stance = game.stance
    builder = _Builder(game, model)
    builder.add_follower()
    income = builder.worst_case() if game.pessimistic else builder.best_case()
    costs = quicksum(cost * builder.unit * x for cost, x in zip(game.leader_cost, builder.x) if np.isfinite(cost))
    if game.rules.minimises:
        model.leader.setObjective(costs - income, GRB.MINIMIZE)
    else:
        model.leader.setObjective(income - costs, GRB.MAXIMIZE)
    return model


class _Builder:
    """States a game's variables and rows in a general model."""

    def __init__(self, game: Game, model: GameModel) -> None:
        instance = game.instance
        self.game = game
        self.model = model
        self.leader = model.leader
        self.follower = model.follower
        self.unit = abs(game.scale.unit)
        # The shared rows, in the user's money and volumes.
        self.stated = copy.copy(game)
        self.stated.income = game.income * self.unit
        self.stated.bonus = game.full_bonus * self.unit
        self.stated.volume = game.volume * game.volume_unit
        self.stated.capacity_cost = game.capacity_cost * self.unit / game.volume_unit
        self.paying = game.wide(game.income > 0)
        self.sites = [site[:60] for site in instance.sites]
        self.markets = [market.name[:60] for market in instance.markets]
        self.customers = [f"{market.name[:60]},{c[:60]}" for market in instance.markets for c in market.customers]
        self.x = [
            self.leader.addVar(int(state == OPEN), int(state != CLOSED), 0, GRB.BINARY, f"open[{site}]")
            for site, state in zip(self.sites, game.fixed)
        ]
        model.open = gp.tupledict(zip(instance.sites, self.x))
        model.follower_opens = gp.tupledict()
        self.rival = [[gp.LinExpr() for _ in self.sites] for _ in self.markets]  # open by that market
        self.openings = np.full((game.markets, game.sites), None, object)
        _limit(self.leader, game.leader_limits, self.x)

    def add_follower(self) -> None:
        game = self.game
        follower = self.follower
        instance = self.game.instance
        profit = gp.LinExpr()
        for block in game.blocks:
            for period, k in np.argwhere(np.isfinite(game.follower_cost[block])):
                s = block[period]
                name = f"follower_opens[{self.markets[s]},{self.sites[k]}]"
                z = follower.addVar(int(game.rivals[k]), 1, 0, GRB.BINARY, name)
                self.model.follower_opens[instance.markets[s].name, instance.sites[k]] = z
                self.openings[s, k] = z
                profit -= game.follower_cost[s, k] * game.follower_unit * z
                for later in block[period:]:
                    self.rival[later][k] += z
            for x, theirs, site in zip(self.x, self.rival[block[-1]], self.sites):
                follower.addConstr(x + theirs <= 1, f"one_firm[{self.markets[block[-1]]},{site}]")
        for rival in self.rival:
            _limit(follower, game.follower_limits, rival)
        income = game.wide(game.follower_income) * game.follower_unit
        for j, customer in enumerate(self.customers):
            rank = game.rank[j]
            rival = self.rival[game.market_of[j]]
            take = {
                k: follower.addVar(0, 1, 0, GRB.BINARY, f"take[{customer},{site}]")
                for k, site in enumerate(self.sites)
                if income[j, k]
            }
            for k, part in take.items():
                follower.addConstr(part <= rival[k], f"take_if_open[{customer},{self.sites[k]}]")
                profit += income[j, k] * part
            for i, site in enumerate(self.sites):
                if below := [part for k, part in take.items() if rank[k] >= rank[i]]:
                    follower.addConstr(self.x[i] + quicksum(below) <= 1, f"take_if_preferred[{customer},{site}]")
        follower.setObjective(profit, GRB.MAXIMIZE)

    def _columns(self, variables: Any) -> np.ndarray:
        """The column of each variable in an array of them; -1 for None."""
        self.model.gurobi.update()
        return np.vectorize(lambda one: -1 if one is None else one.index, otypes=[int])(np.array(variables, object))

    def _blockers(self) -> np.ndarray:
        """By market and site: the columns that keep the leader from serving a customer at any lower site."""
        game = self.game
        openings = self._columns(self.openings)
        blockers = np.full((game.markets, game.sites, len(game.blocks[0]) + 1), -1)
        for block in game.blocks:
            for period, s in enumerate(block):
                blockers[s, :, : period + 1] = openings[block.start : s + 1].T
        if game.strict and game.income.shape[1] > 1:
            blockers[:, :, -1] = self._columns(self.x)
        return blockers

    def _add(self, level: Level, prefix: str, owners: list[str] | None, *blocks: Block) -> None:
        """Rows named by their block, their customer or market, and their site."""
        variables = self.model.gurobi.getVars()
        for block in blocks:
            if len(block.upper):
                matrix, upper = stacked([block], len(variables))
                rows = self.model.gurobi.addMConstr(matrix, variables, GRB.LESS_EQUAL, upper).tolist()
                about = zip(block.owners.tolist(), block.sites.tolist())
                keys = (([owners[k]] if owners else []) + ([self.sites[i]] if i >= 0 else []) for k, i in about)
                self.model.gurobi.setAttr(
                    "ConstrName", rows, [f"{prefix}{block.name}[{','.join(key)}]" for key in keys]
                )
                level._constraints += rows

    def best_case(self) -> gp.LinExpr:
        game = self.stated
        leader = self.leader
        kind = GRB.CONTINUOUS if game.has_capacities else GRB.BINARY
        customers, sites = np.nonzero(self.paying)
        serve = [
            leader.addVar(0, 1, 0, kind, f"serve[{self.customers[j]},{self.sites[i]}]")
            for j, i in zip(customers, sites)
        ]
        pairs = Pairs(customers, sites, self._columns(serve))
        opened = self._columns(self.x)
        blockers = self._blockers()
        for part in pairs.chunks(game):
            rows = (
                assignment.if_open(part, opened),
                assignment.once(part),
                assignment.if_preferred(game, part, blockers),
            )
            self._add(leader, "serve_", self.customers, *rows)
        if game.markets == 1:
            income = gp.LinExpr(game.wide(game.income)[customers, sites].tolist(), serve) + game.bonus[0]
        else:
            income = gp.LinExpr(worst := leader.addVar(-np.inf, name="worst"))
            earned = assignment.worst_market(game, pairs, int(self._columns(worst)), range(game.markets))
            self._add(leader, "", self.markets, earned)
        if game.has_capacities:
            capacity = [leader.addVar(name=f"capacity[{site}]") for site in self.sites]
            self._add(leader, "", self.markets, assignment.loads(game, pairs, self._columns(capacity)))
            income -= gp.LinExpr(game.capacity_cost.tolist(), capacity)
        return income

    def worst_case(self) -> gp.LinExpr:
        game = self.stated
        follower = self.follower
        weight = [follower.addVar(ub=1, name=f"weight[{market}]") for market in self.markets]
        follower.addConstr(quicksum(weight) == 1, "weights")
        price = [
            [follower.addVar(name=f"price[{market},{site}]") if game.has_capacities else None for site in self.sites]
            for market in self.markets
        ]
        most = game.income.max(axis=1, initial=0)
        worth = [follower.addVar(ub=top, name=f"worth[{customer}]") for customer, top in zip(self.customers, most)]
        duals = Duals(*map(self._columns, (weight, price, worth)))
        opened = self._columns(self.x)
        blockers = self._blockers()
        self._add(follower, "", None, assignment.prices(game, duals))
        for part in Pairs.of(np.where(self.paying, 0, -1)).chunks(game):
            self._add(follower, "", self.customers, assignment.worth(game, part, duals, blockers, opened))
        return gp.LinExpr(game.bonus.tolist(), weight) + quicksum(worth)


def _limit(level: Level, limits: tuple[Limit, ...], sites: list[Any]) -> None:
    for limit in limits:
        used = quicksum(weight * site for weight, site in zip(limit.weights.tolist(), sites))
        level.addConstr(used == limit.most if limit.exact else used <= limit.most, limit.name)
