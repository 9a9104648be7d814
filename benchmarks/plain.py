"""The baseline for the centroid game: a plain Gurobi model with one lazy cut for each reply."""

from __future__ import annotations

import time
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB


def plain_centroid(instance: Any, *, time_limit: float, threads: int, env: gp.Env, **_: Any) -> dict[str, Any]:
    started, market = time.perf_counter(), instance.markets[0]
    distances, demand, sites = market.distances, market.income, len(instance.sites)
    with gp.Model(env=env) as master, gp.Model(env=env) as follower:
        x, held = master.addMVar(sites, vtype=GRB.BINARY), master.addVar(ub=demand.sum())
        master.addConstr(x.sum() == instance.leader_count)
        master.setObjective(held, GRB.MAXIMIZE)
        z, taken = follower.addMVar(sites, vtype=GRB.BINARY), follower.addMVar(len(demand), ub=1)
        follower.addConstr(z.sum() == instance.follower_count)
        follower.setObjective(demand @ taken, GRB.MAXIMIZE)
        follower.Params.MIPGap, follower.Params.Threads = 0, 1

        def callback(model: gp.Model, where: int) -> None:
            if where == GRB.Callback.MIPSOL:
                plan = model.cbGetSolution(x) > 0.5
                rows = follower.addConstr(taken <= (distances < distances[:, plan].min(axis=1)[:, None]) * 1.0 @ z)
                follower.optimize()
                keeps = distances <= distances[:, z.X > 0.5].min(axis=1)[:, None]
                follower.remove(rows)
                kept = keeps[:, plan].any(axis=1)
                gains = gp.LinExpr((demand[~kept] @ keeps[~kept]).tolist(), x.tolist())
                model.cbLazy(held <= np.sum(demand[kept]) + gains)

        master.Params.LazyConstraints, master.Params.TimeLimit, master.Params.Threads = 1, time_limit, threads
        master.Params.MIPGap, master.Params.MIPGapAbs = 0, 0.99  # the demands here are whole numbers
        master.optimize(callback)
        status = "optimal" if master.Status == GRB.OPTIMAL else "time_limit"
        return {"status": status, "objective": master.ObjVal, "seconds": time.perf_counter() - started}
