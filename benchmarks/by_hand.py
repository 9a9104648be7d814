"""Applications as bilevel models, beside the single-level models that an expert would write."""

from __future__ import annotations

import math
import runpy
import sys
import time
from collections.abc import Iterator
from typing import Any

import gurobipy as gp
import numpy as np
import pandas as pd
from bench import Bench, show
from literature import APPLICATIONS

import gbilevel

LIMIT = 15
SEEDS = range(5)
SHIFT = 0.05  # seconds added to both times


def _pairs(bench: Bench) -> Iterator[tuple[str, gbilevel.BilevelModel, gp.Model]]:
    reference = runpy.run_path(str(bench.data("cases/applications.py")))
    for name, family in reference["FAMILIES"].items():
        yield from ((name, family.natural(seed), family.by_hand(seed)) for seed in SEEDS)
    for kind in APPLICATIONS:
        for case in map(kind, SEEDS):
            case.by_hand(single := gp.Model(env=reference["ENV"]))
            yield kind.__name__, case.natural(), single


def _race(name: str, model: gbilevel.BilevelModel, single: gp.Model) -> dict[str, Any]:
    began = time.perf_counter()
    single.optimize()
    between = time.perf_counter()
    result = gbilevel.solve(model, threads=1, time_limit=LIMIT)
    ours, theirs = time.perf_counter() - between, between - began
    if result.status == "optimal" and not math.isclose(result.objective, single.ObjVal, rel_tol=1e-5):
        sys.exit(f"{name}: {result.objective} is not {single.ObjVal}")
    figures = {"seconds": ours, "by hand": theirs, "ratio": (ours + SHIFT) / (theirs + SHIFT)}
    return {"family": name, "method": result.method, "proven": result.status == "optimal"} | figures


def by_hand(bench: Bench) -> None:
    """Gurobi's licence forbids publishing the last two columns."""

    def mean(ratios: pd.Series) -> float:
        return float(np.exp(np.log(ratios).mean()))

    _race(*next(_pairs(bench)))  # for the imports
    table = pd.DataFrame([_race(*pair) for pair in _pairs(bench)])
    columns = {"method": "first", "proven": "sum", "seconds": "median", "by hand": "median"}
    families = table.groupby("family", sort=False).agg(**{name: (name, how) for name, how in columns.items()})
    ratios = table.groupby("family", sort=False)["ratio"]
    families["ratio (worst)"] = ratios.agg(lambda part: f"{mean(part):.2f} ({part.max():.1f})")
    show(f"Medians over {len(SEEDS)} seeds, on one thread", families.round(3).reset_index())
    print(f"The ratios' geometric mean is {mean(table['ratio']):.2f}, and the largest {table['ratio'].max():.1f}.")
