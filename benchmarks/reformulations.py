"""KKT beside strong duality and dualisation, on generated models with a continuous follower."""

from __future__ import annotations

import sys
from collections.abc import Callable
from itertools import product

import gurobipy as gp
import numpy as np
import pandas as pd
from bench import Bench, show
from gurobipy import GRB

import gbilevel

LIMIT = 5
Arc = tuple[int, int]


def _grid(side: int) -> list[Arc]:
    right = [(node, node + 1) for node in range(side * side) if (node + 1) % side]
    return right + [(node, node + side) for node in range(side * (side - 1))]


def _route(level: gbilevel.Level, arcs: list[Arc], source: int, sink: int) -> gp.tupledict[Arc, gp.Var]:
    flow = level.addVars(arcs)
    nodes = {node for arc in arcs for node in arc}
    level.addConstrs(flow.sum(k, "*") - flow.sum("*", k) == (k == source) - (k == sink) for k in nodes)
    return flow


def tolls(side: int, rng: np.random.Generator) -> gbilevel.BilevelModel:
    """Three groups cross a grid, of whose arcs a third are tolled. Each has a dear way round."""
    model, arcs, last = gbilevel.BilevelModel(), _grid(side), side * side - 1
    length = dict(zip(arcs, rng.integers(1, 10, len(arcs)).tolist()))
    toll, revenue = model.leader.addVars([arc for arc in arcs if rng.random() < 1 / 3], ub=50), gp.QuadExpr()
    for k, (source, sink) in enumerate(((0, last), (1, last - 1), (side, last - side))):
        level = model.addFollower(f"group {k}")
        flow = _route(level, [*arcs, (source, sink)], source, sink)
        paid = gp.quicksum(toll[arc] * flow[arc] for arc in toll)
        level.setObjective(flow.prod(length | {(source, sink): 10 * side}) + paid)
        revenue += int(rng.integers(1, 10)) * paid
    model.leader.setObjective(revenue, GRB.MAXIMIZE)
    return model


def bidding(hours: int, rng: np.random.Generator) -> gbilevel.BilevelModel:
    """A producer offers two plants' quantities in each hour, against eight rivals, with a limit on its energy."""
    model = gbilevel.BilevelModel()
    market, offered = model.follower, model.leader.addMVar((hours, 2), ub=60)
    bids = np.r_[8, 14, np.sort(rng.integers(10, 90, 8))]
    output = market.addMVar((hours, 10), ub=np.r_[np.inf, np.inf, rng.integers(30, 60, 8)])
    market.addConstr(output[:, :2] <= offered)
    prices = market.dual(market.addConstr(output.sum(axis=1) == rng.integers(120, 230, hours)), lb=0, ub=100)
    market.setObjective((output @ bids).sum())
    model.leader.addConstr(offered.sum() <= 50 * hours)
    profit = prices @ output[:, :2].sum(axis=1) - (output[:, :2] @ bids[:2]).sum()
    model.leader.setObjective(profit, GRB.MAXIMIZE)
    return model


def regression(features: int, rng: np.random.Generator) -> gbilevel.BilevelModel:
    """The leader picks each weight's penalty in a nonnegative lasso, for the least error on other data."""
    model, truth = gbilevel.BilevelModel(), rng.random(features) * (rng.random(features) < 0.5)
    fit, test = rng.normal(size=(2, 2 * features, features))
    penalty, weight = model.leader.addMVar(2, ub=20), model.follower.addMVar(features, ub=3)
    errors = [data @ weight - data @ truth - rng.normal(size=len(data)) for data in (fit, test)]
    half = features // 2
    model.follower.setObjective(
        errors[0] @ errors[0] + penalty[0] * weight[:half].sum() + penalty[1] * weight[half:].sum()
    )
    model.leader.setObjective(errors[1] @ errors[1])
    return model


def delays(side: int, rng: np.random.Generator) -> gbilevel.BilevelModel:
    """Shortest-path interdiction with unbounded flows: the leader delays a few arcs."""
    model, arcs = gbilevel.BilevelModel(), _grid(side)
    delayed, flow = model.leader.addVars(arcs, vtype=GRB.BINARY), _route(model.follower, arcs, 0, side * side - 1)
    late = model.follower.addVars(arcs)
    model.leader.addConstr(delayed.sum() <= side // 2)
    model.follower.addConstrs(late[arc] >= delayed[arc] + flow[arc] - 1 for arc in arcs)
    length = gp.quicksum(int(rng.integers(1, 11)) * part[arc] for arc in arcs for part in (flow, late))
    model.follower.setObjective(length)
    model.leader.setObjective(length, GRB.MAXIMIZE)
    return model


FAMILIES: dict[Callable[[int, np.random.Generator], gbilevel.BilevelModel], tuple[int, ...]] = {
    tolls: (3, 5, 8),
    bidding: (2, 4, 24),
    regression: (6, 16, 36),
    delays: (3, 8),
}


def reformulations(bench: Bench) -> None:
    rows = []
    for family, sizes in FAMILIES.items():
        methods = ("kkt", "strong-duality", "dualisation")[: 3 if family is delays else 2]
        for size, seed in product(sizes, range(3)):
            optima = []
            for method in methods:
                with family(size, np.random.default_rng(seed)) as model:
                    try:
                        result = gbilevel.solve(model, method=method, time_limit=LIMIT, threads=1)
                    except gbilevel.LicenceError:
                        text = "licence"
                    else:
                        text = f"{result.seconds:.2g}" if result.status == "optimal" else "open"
                        optima += [result.objective] * (result.status == "optimal")
                rows.append({"family": family.__name__, "size": size, "method": method, "seconds": text})
            if not np.allclose(optima, optima[:1], rtol=1e-5):
                sys.exit(f"The methods disagree on {family.__name__} {size}, seed {seed}: {optima}")
    table = pd.DataFrame(rows).groupby(["family", "size", "method"], sort=False)["seconds"].agg(", ".join)
    show("Seconds for three seeds", table.unstack(fill_value="", sort=False).reset_index())
