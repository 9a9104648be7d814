"""The papers' bounds and algorithms beside ours, at sizes that they can finish."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd
from bench import Bench, by_method, show

import gbilevel
from gbilevel import experiments

METHODS = ("published", "branch-and-cut", "auto")
GAMES: list[tuple[dict[str, Any], list[str]]] = [
    ({"family": "ring", "sites": 13}, ["estimating", "c-cuts"]),
    ({"family": "scenarios", "sites": 8, "customers": 16}, ["c-cuts"]),
    ({"family": "capacity", "sites": 8, "customers": 12, "markets": 2}, ["estimating"]),
    ({"family": "dynamic", "sites": 7, "customers": 10}, ["c-cuts"]),
    ({"family": "centroid", "sites": 10, "leader_count": 2, "follower_count": 2, "weighted": True}, ["b-cuts"]),
]


def _root(procedure: str, problem: Any, *, time_limit: float, env: Any, **_: Any) -> dict[str, Any]:
    found = gbilevel.bound(problem, procedure=procedure, time_limit=time_limit, threads=1, env=env)
    return {"status": "feasible" if found.complete else "time_limit", "bound": found.bound, "seconds": found.seconds}


def papers(bench: Bench) -> None:
    gaps, tables = [], []
    for recipe, procedures in GAMES:
        study = {"generate": recipe | {"seed": [101, 102, 103]}, "threads": 1}
        tables.append(bench.run(METHODS, 15, **study))
        optimum = tables[-1].query("method == 'auto'")["objective"].to_numpy()
        for name in ("high-point", *procedures):
            roots = bench.run([name], 15, {name: partial(_root, name)}, **study)
            row = {
                "game": tables[-1]["variant"].iloc[-1],
                "bound": name,
                "ended": (roots["status"] == "feasible").sum(),
            }
            row |= {"mean optimum": optimum.mean(), "mean root gap": abs(roots["bound"] - optimum).mean()}
            gaps.append(row | {"mean seconds": roots["seconds"].mean()})
    show("Root bounds", pd.DataFrame(gaps))
    show("To optimality", experiments.summarise(pd.concat(tables), "variant"))
    series = [{"family": "scenarios", "sites": m, "customers": 2 * m, "seed": [101, 102]} for m in range(5, 26, 5)]
    table = bench.run(METHODS, 15, generate=series, threads=1)
    nodes = table.pivot(index="name", columns="method", values="nodes").add_suffix(" nodes")
    show("The scenario series", by_method(table).join(nodes, on="instance"))
