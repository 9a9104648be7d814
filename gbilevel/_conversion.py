"""Each game as a BilevelModel, in its paper's formulation.

The papers let the leader choose whom to serve *after* the reply, which rows that couple the levels
express in the optimistic stance only: pessimistically, one choice would have to suit every reply.
So the pessimistic model states the leader's income through the dual of that choice. Its variables
belong to the follower and cost it nothing, and the pessimistic stance minimises over them.
"""

from __future__ import annotations

from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB, quicksum

from gbilevel._location.game import CLOSED, OPEN, Game
from gbilevel._modeling.model import BilevelModel


class GameModel(BilevelModel):
    """`open[site]` are the leader's sites; `follower_opens[market, site]` the follower's openings."""

    open: gp.tupledict[str, gp.Var]
    follower_opens: gp.tupledict[Any, gp.Var]


def convert(game: Game, env: gp.Env | None) -> GameModel:
    model = GameModel(game.instance.name[:200], env)
    model._stance = game.stance
    builder = _Builder(game, model)
    builder.add_follower()
    income = builder.worst_case() if game.pessimistic else builder.best_case()
    costs = quicksum(cost * builder.unit * x for cost, x in zip(game.leader_cost, builder.x) if np.isfinite(cost))
    if game.variant == "dynamic":
        model.leader.setObjective(costs - income, GRB.MINIMIZE)
    else:
        model.leader.setObjective(income - costs, GRB.MAXIMIZE)
    return model


class _Builder:
    def __init__(self, game: Game, model: GameModel) -> None:
        instance = game.instance
        self.game, self.model, self.leader, self.follower = game, model, model.leader, model.follower
        self.unit = abs(game.scale.unit)
        self.income = game.wide(game.income) * self.unit
        self.volume = game.wide(game.volume) * game.volume_unit
        self.bonus = game.full_bonus * self.unit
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
        if game.centroid:
            self.leader.addConstr(quicksum(self.x) == game.leader_count, "leader_count")

    def add_follower(self) -> None:
        game, follower, instance = self.game, self.follower, self.game.instance
        profit = gp.LinExpr()
        for block in game.blocks:
            for period, k in np.argwhere(np.isfinite(game.follower_cost[block])):
                s = block[period]
                name = f"follower_opens[{self.markets[s]},{self.sites[k]}]"
                z = follower.addVar(int(game.rivals[k]), 1, 0, GRB.BINARY, name)
                self.model.follower_opens[instance.markets[s].name, instance.sites[k]] = z
                profit -= game.follower_cost[s, k] * game.follower_unit * z
                for later in block[period:]:
                    self.rival[later][k] += z
            for x, theirs, site in zip(self.x, self.rival[block[-1]], self.sites):
                follower.addConstr(x + theirs <= 1, f"one_firm[{self.markets[block[-1]]},{site}]")
        if game.centroid:
            follower.addConstr(quicksum(self.rival[0]) == game.follower_count + game.rivals.sum(), "follower_count")
        income = game.wide(game.follower_income) * game.follower_unit
        for j, customer in enumerate(self.customers):
            rank, rival = game.rank[j], self.rival[game.market_of[j]]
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

    def _blocker(self, j: int, k: int) -> gp.LinExpr:
        """1 where site k keeps the leader from serving customer j at any lower site."""
        rival = self.rival[self.game.market_of[j]][k]
        return rival + self.x[k] if self.game.strict and self.game.income.shape[1] > 1 else rival

    def best_case(self) -> Any:
        game, leader = self.game, self.leader
        earned = [gp.LinExpr(bonus) for bonus in self.bonus]
        loads = [[gp.LinExpr() for _ in self.sites] for _ in self.markets]
        kind = GRB.CONTINUOUS if game.sized else GRB.BINARY
        for j, customer in enumerate(self.customers):
            s, rank = game.market_of[j], game.rank[j]
            serve = {
                i: leader.addVar(0, 1, 0, kind, f"serve[{customer},{site}]")
                for i, site in enumerate(self.sites)
                if self.income[j, i]
            }
            for i, part in serve.items():
                leader.addConstr(part <= self.x[i], f"serve_if_open[{customer},{self.sites[i]}]")
                earned[s] += self.income[j, i] * part
                loads[s][i] += self.volume[j, i] * part
            leader.addConstr(quicksum(serve.values()) <= 1, f"serve_once[{customer}]")
            for k, site in enumerate(self.sites):
                if below := [part for i, part in serve.items() if rank[i] > rank[k]]:
                    leader.addConstr(
                        self._blocker(j, k) + quicksum(below) <= 1, f"serve_if_preferred[{customer},{site}]"
                    )
        income: Any = earned[0]
        if game.markets > 1:
            income = leader.addVar(-np.inf, name="worst")
            for market, total in zip(self.markets, earned):
                leader.addConstr(income <= total, f"worst[{market}]")
        for i, site in enumerate(self.sites if game.sized else ()):
            capacity = leader.addVar(name=f"capacity[{site}]")
            income = income - game.instance.capacity_cost[i] * capacity
            for market, load in zip(self.markets, loads):
                leader.addConstr(load[i] <= capacity, f"load[{market},{site}]")
        return income

    def worst_case(self) -> gp.LinExpr:
        game, follower = self.game, self.follower
        weight = [follower.addVar(ub=1, name=f"weight[{market}]") for market in self.markets]
        follower.addConstr(quicksum(weight) == 1, "weights")
        price: dict[tuple[int, int], gp.Var] = {}
        for i, site in enumerate(self.sites if game.sized else ()):
            price |= {(s, i): follower.addVar(name=f"price[{market},{site}]") for s, market in enumerate(self.markets)}
            follower.addConstr(
                quicksum(price[s, i] for s in range(game.markets)) <= game.instance.capacity_cost[i], f"prices[{site}]"
            )
        income = quicksum(bonus * part for bonus, part in zip(self.bonus, weight))
        for j, customer in enumerate(self.customers):
            s, rank = int(game.market_of[j]), game.rank[j]
            worth = follower.addVar(ub=self.income[j].max(), name=f"worth[{customer}]")
            income += worth
            for i in np.flatnonzero(self.income[j]).tolist():
                barred = 1 - self.x[i] + quicksum(self._blocker(j, k) for k in np.flatnonzero(rank < rank[i]).tolist())
                margin = self.income[j, i] * (weight[s] - barred) - self.volume[j, i] * price.get((s, i), 0.0)
                follower.addConstr(worth >= margin, f"worth[{customer},{self.sites[i]}]")
        return income
