"""General models, with MibS beside them if its binary is given."""

from __future__ import annotations

import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench import Bench, show

from gbilevel import experiments

LIMIT = 10


def _mibs(binary: Path, mps: Path, aux: Path, problem: Any, **_: Any) -> dict[str, Any]:
    """MibS reads the original files, and is charged only its own search time."""
    command = [binary, "-Alps_instance", mps, "-MibS_auxiliaryInfoFile", aux, "-Alps_timeLimit", str(LIMIT)]
    if not re.search(r"LC\s+\d|@VARSBEGIN", aux.read_text()):
        command += ["-MibS_inputFormat", "nameBased"]
    try:
        ended = subprocess.run(command, capture_output=True, text=True, timeout=LIMIT + 2, check=False)
    except subprocess.TimeoutExpired:
        return {"status": "time_limit"}
    cost, seconds = (re.search(text, ended.stdout) for text in (r"Cost = (\S+)", r"wall-clock time: ([\d.]+)"))
    if ended.returncode or not seconds:
        return {"status": "error", "error": f"MibS ended with code {ended.returncode}"}
    if not cost or "Search completed" not in ended.stdout:
        return {"status": "time_limit"}
    return {"status": "optimal", "objective": float(cost[1]), "seconds": float(seconds[1])}


def models(bench: Bench) -> None:
    folder, tables = bench.data("data/miblp"), []
    for case in pd.read_csv(folder / "expected.csv").itertuples():
        solvers = {"MibS": partial(_mibs, bench.mibs, folder / case.mps, folder / case.aux)} if bench.mibs else {}
        for method in ("auto", *solvers):
            table = bench.run([method], LIMIT, solvers, instances=[folder / case.mps], threads=1)
            tables.append(table.assign(group=Path(case.mps).parent.name, known=case.optimistic_optimum))
    table = pd.concat(tables, ignore_index=True)
    wrong = table[
        (table["status"] == "optimal")
        & ~np.isclose(table["objective"], table["known"].fillna(table["objective"]), 1e-5)
    ]
    show("All files", experiments.summarise(table))
    show("By group", experiments.summarise(table, "group").drop(columns="mean nodes"))
    ours = table[table["method"] == "auto"]
    print("not proven:", ours.loc[ours["status"] != "optimal", "name"].tolist())
    print("slowest knapsack interdiction:", ours.loc[ours["name"].str.contains("KNP"), "seconds"].max().round(2))
    print("wrong optima:", wrong[["name", "method", "objective", "known"]].to_dict("records"))
    sys.exit(int((wrong["method"] == "auto").any()))


def hard_models(bench: Bench) -> None:
    folder = bench.data("data/miblp-hard")
    known = pd.read_csv(folder / "expected.csv").set_index("file")["optimum"]
    table = bench.run(["auto"], LIMIT, instances=[folder / name for name in known.index], threads=1)
    table["known"] = table["name"].map(known)
    show("Hard files", table[["name", "status", "objective", "bound", "known", "seconds"]])
    proven = table[table["status"] == "optimal"].dropna(subset="known")
    sys.exit(int(not np.allclose(proven["objective"], proven["known"], 1e-5)))


def frontier(bench: Bench) -> None:
    folder = bench.data("data/miblp-frontier")
    known = pd.read_csv(folder / "expected.csv").set_index("name")
    table = bench.run(["auto"], LIMIT, instances=[folder / f"{name}.mps.gz" for name in known.index], threads=1)
    table["name"] = table["name"].str.removesuffix(".mps.gz")
    table["best"] = table["name"].map(known["best"])
    show("Files that specialists' solvers prove", table[["name", "status", "objective", "bound", "best", "seconds"]])
    proven = table[table["status"] == "optimal"]
    print(f"{len(proven)} of {len(table)} are proven.")
    sys.exit(int((proven["objective"] != proven["best"]).any() or (table["bound"] > table["best"]).any()))
