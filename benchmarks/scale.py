"""Whole commands in fresh processes: wall time and peak memory. These need Linux."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench import Bench, show


def _command(folder: str, *words: Any, **variables: str) -> dict[str, Any]:
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, "-m", "gbilevel", *map(str, words)]
        _, status, usage = os.wait4(
            subprocess.Popen(command, cwd=folder, stdout=output, env=os.environ | variables).pid, 0
        )
        if status:
            sys.exit(f"{words} failed")
        figures = {"seconds": time.perf_counter() - started, "peak MB": usage.ru_maxrss >> 10}
        output.seek(0)
        result = json.load(output) if "--json" in words else {}
    return figures | {key: f"{result[key]:g}" for key in ("objective", "bound") if result}


def _write_tables(folder: str, sites: int, customers: int) -> None:
    random = np.random.default_rng(101)
    shops, homes = (pd.DataFrame(random.random((count, 2)) * 100, columns=["x", "y"]) for count in (sites, customers))
    shops.rename_axis("site").to_csv(Path(folder, "sites.csv"))
    homes.assign(demand=random.integers(1, 20, customers)).rename_axis("customer").to_csv(Path(folder, "customers.csv"))
    with open(Path(folder, "long.csv"), "w") as file:
        file.write("site,customer,distance\n")
        for i, (x, y) in enumerate(shops.to_numpy()):
            lengths = np.hypot(homes["x"] - x, homes["y"] - y).tolist()
            file.write("".join(f"{i},{j},{length:.5f}\n" for j, length in enumerate(lengths)))


def scale(bench: Bench) -> None:
    rows, counts = [], ("--leader-count", 10, "--follower-count", 10)
    points = "--customers", "customers.csv", "--sites", "sites.csv"
    for sites, customers in ((500, 5000), (2500, 10_000)):
        with tempfile.TemporaryDirectory(dir=bench.out) as folder:
            _write_tables(folder, sites, customers)
            steps = {
                "build, long table": ("build", "centroid", "--distances", "long.csv", *counts, "-o", "a.json"),
                "build, coordinates": ("build", "centroid", *points, *counts, "-o", "a.json"),
                "solve, centroid 10 + 10": ("solve", "a.json", "--time-limit", 30, "--json"),
            }
            if sites == 500:
                steps["build, static"] = (
                    "build",
                    "static",
                    *points,
                    "--leader-cost",
                    700,
                    "--follower-cost",
                    700,
                    "-o",
                    "a.json",
                )
                steps["solve, static"] = steps["solve, centroid 10 + 10"]
            rows += [
                {"size": f"{sites:,} × {customers:,}", "command": name} | _command(folder, *words)
                for name, words in steps.items()
            ]
    with tempfile.TemporaryDirectory(dir=bench.out) as folder:
        places = np.random.default_rng(101).random((3000, 2)).round(5) + (11, 48)
        pd.DataFrame(places, columns=["lon", "lat"]).to_csv(Path(folder, "places.csv"), index=False)
        figures = _command(folder, "build", "centroid", "--customers", "places.csv", *counts, "-o", "a.json")
        size = Path(folder, "a.json").stat().st_size / 1e6
        rows.append({"size": "3,000 × 3,000", "command": f"build, degrees, into {size:.2f} MB"} | figures)
    show("Large instances", pd.DataFrame(rows))


def first_run(bench: Bench) -> None:
    rows = []
    for name in ("island", "bakeries"):
        with tempfile.TemporaryDirectory() as cache:
            words = "solve", Path(__file__).resolve().parent.parent / f"instances/{name}.json"
            for run in ("first", "second"):
                rows.append({"instance": name, "run": run} | _command(cache, *words, NUMBA_CACHE_DIR=cache))
    show("With an empty cache", pd.DataFrame(rows))
