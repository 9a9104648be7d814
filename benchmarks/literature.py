"""Three applications, each as a bilevel model and as the single-level model that its papers solve."""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import product

import gurobipy as gp
import numpy as np
from gurobipy import GRB, quicksum

import gbilevel


class Application(ABC):
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def draw(self, keys: list, low: float, high: float) -> dict:
        return dict(zip(keys, self.random.uniform(low, high, len(keys)).round(1).tolist()))

    @abstractmethod
    def natural(self) -> gbilevel.BilevelModel: ...

    @abstractmethod
    def by_hand(self, model: gp.Model) -> None: ...


class ShortestPath(Application):
    """Delay six arcs of a grid. Israeli and Wood, "Shortest-path network interdiction", dualise the path."""

    def __init__(self, seed: int, side: int = 8) -> None:
        super().__init__(seed)
        self.nodes = [*range(side * side), "start", "end"]
        cells = list(product(range(side), repeat=2))
        self.inner = [
            (i * side + j, (i + down) * side + j + right)
            for (i, j), (down, right) in product(cells, ((1, 0), (-1, 0), (0, 1), (1, 1), (-1, 1)))
            if 0 <= i + down < side and j + right < side
        ]
        ends = [arc for i in range(side) for arc in (("start", i * side), (i * side + side - 1, "end"))]
        self.length = self.draw(self.inner, 1, 10) | dict.fromkeys(ends, 0)
        self.delay = self.draw(self.inner, 1, 10)

    def natural(self) -> gbilevel.BilevelModel:
        model = gbilevel.BilevelModel()
        hit, flow = model.leader.addVars(self.inner, vtype="B"), model.follower.addVars(self.length)
        model.leader.addConstr(hit.sum() <= 6)
        model.follower.addConstrs(flow.sum(k, "*") - flow.sum("*", k) == (k == "start") for k in self.nodes[:-1])
        time = flow.prod(self.length) + quicksum(self.delay[arc] * hit[arc] * flow[arc] for arc in self.inner)
        model.follower.setObjective(time)
        model.leader.setObjective(time, GRB.MAXIMIZE)
        return model

    def by_hand(self, model: gp.Model) -> None:
        hit, far = model.addVars(self.inner, vtype="B"), model.addVars(self.nodes, lb=-GRB.INFINITY)
        model.addConstr(hit.sum() <= 6)
        model.addConstr(far["start"] == 0)
        for (tail, head), length in self.length.items():
            model.addConstr(
                far[head] - far[tail] <= length + self.delay.get((tail, head), 0) * hit.get((tail, head), 0)
            )
        model.setObjective(far["end"], GRB.MAXIMIZE)


class Median(Application):
    """Close four of 15 depots, so that 45 towns travel furthest.

    Church, Scaparra and Middleton, "Identifying critical infrastructure: the median and covering facility interdiction
    problems", force each town to its closest open depot.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.towns, self.depots = range(45), range(15)
        homes, sites = self.random.random((45, 1, 2)), self.random.random((15, 2))
        travel = np.linalg.norm(homes - sites, axis=2) * self.random.integers(100, 900, (45, 1))
        self.travel = {pair: round(float(travel[pair]), 2) for pair in product(self.towns, self.depots)}

    def natural(self) -> gbilevel.BilevelModel:
        model = gbilevel.BilevelModel()
        closed, goes = model.leader.addVars(self.depots, vtype="B"), model.follower.addVars(self.travel)
        model.leader.addConstr(closed.sum() <= 4)
        model.follower.addConstrs(goes.sum(i, "*") == 1 for i in self.towns)
        model.follower.addConstrs(goes[i, j] <= 1 - closed[j] for i, j in self.travel)
        model.follower.setObjective(goes.prod(self.travel))
        model.leader.setObjective(goes.prod(self.travel), GRB.MAXIMIZE)
        return model

    def by_hand(self, model: gp.Model) -> None:
        closed, goes = model.addVars(self.depots, vtype="B"), model.addVars(self.travel, vtype="B")
        model.addConstr(closed.sum() == 4)
        model.addConstrs(goes.sum(i, "*") == 1 for i in self.towns)
        for (i, j), travel in self.travel.items():
            model.addConstr(quicksum(goes[i, k] for k in self.depots if self.travel[i, k] > travel) <= closed[j])
        model.setObjective(goes.prod(self.travel), GRB.MAXIMIZE)


class Pricing(Application):
    """Price six products for 20 segments, which each buy the one of most surplus, or none.

    The single-level model is that of Shioda, Tunçel and Myklebust, "Maximum utility product pricing models and
    algorithms based on reservation price".
    """

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.segments, self.goods = range(20), range(6)
        self.worth = self.draw(list(product(self.segments, self.goods)), 20, 100)
        self.size = self.draw(list(self.segments), 5, 50)

    def natural(self) -> gbilevel.BilevelModel:
        model = gbilevel.BilevelModel()
        price, buys = model.leader.addVars(self.goods), model.follower.addVars(self.worth)
        model.follower.addConstrs(buys.sum(i, "*") <= 1 for i in self.segments)
        surplus = quicksum((worth - price[j]) * buys[i, j] for (i, j), worth in self.worth.items())
        model.follower.setObjective(surplus, GRB.MAXIMIZE)
        model.leader.setObjective(quicksum(self.size[i] * price[j] * buys[i, j] for i, j in self.worth), GRB.MAXIMIZE)
        return model

    def by_hand(self, model: gp.Model) -> None:
        most = [max(self.worth[i, j] for i in self.segments) for j in self.goods]
        price, buys = model.addVars(self.goods, ub=most), model.addVars(self.worth, vtype="B")
        pays = model.addVars(self.worth)
        model.addConstrs(buys.sum(i, "*") <= 1 for i in self.segments)
        for (i, j), worth in self.worth.items():
            model.addConstr(buys.prod(self.worth, i, "*") - pays.sum(i, "*") >= worth - price[j])
            model.addConstr(pays[i, j] <= worth * buys[i, j])
            model.addConstr(pays[i, j] <= price[j])
            model.addConstr(pays[i, j] >= price[j] - most[j] * (1 - buys[i, j]))
        model.setObjective(quicksum(self.size[i] * pays[i, j] for i, j in self.worth), GRB.MAXIMIZE)


APPLICATIONS = ShortestPath, Median, Pricing
