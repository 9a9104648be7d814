"""This checkout beside another, such as a release, in turns on the same cases."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench import Bench, show
from games import cases, sobolev

import gbilevel

WORKER = """
import json, logging, sys, gbilevel
logging.disable(logging.WARNING)
for family in ("static", "centroid", "huff"):
    gbilevel.solve(gbilevel.generate(family, sites=6), method="search")
    gbilevel.solve(gbilevel.generate(family, sites=6))
for line in sys.stdin:
    path, options = json.loads(line)
    try:
        result = gbilevel.solve(gbilevel.read(path), **options)
        row = {key: getattr(result, key) for key in ("status", "objective", "bound", "seconds")}
    except gbilevel.GbilevelError:
        row = {"status": "error", "objective": None, "bound": None, "seconds": 0}
    print(json.dumps(row), flush=True)
"""


class Checkout:
    """A process that has imported gbilevel from one folder, and solves what it is sent."""

    def __init__(self, folder: Path) -> None:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", WORKER], env=os.environ | {"PYTHONPATH": str(folder)}, **pipes
        )

    def solve(self, path: Path, **options: object) -> dict[str, Any]:
        assert self._process.stdin and self._process.stdout
        print(json.dumps([str(path), options]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def both(bench: Bench) -> dict[str, Checkout]:
    if bench.release is None:
        sys.exit("This suite needs another checkout; name its folder with --release.")
    return {"release": Checkout(bench.release.resolve()), "ours": Checkout(Path(__file__).resolve().parent.parent)}


def _huff_games(bench: Bench) -> list[Path]:
    paths = []
    for name, count in product(("qi_100_100", "qi_2000_100"), (2, 3, 5)):
        source = bench.data(f"data/huff/{name}.csv")
        paths.append(bench.out / f"{name} {count}+{count}.json")
        gbilevel.write(gbilevel.build("huff", benchmark=source, leader_count=count, follower_count=count), paths[-1])
    return paths


def release(bench: Bench) -> None:
    """Each case runs with three seeds, as one tree can be twice another by chance."""
    models = bench.data("data/miblp")
    suites: dict[str, tuple[list[Path], dict[str, object]]] = {
        "centroid": (sobolev(bench, 5) + sobolev(bench, 10), {"threads": 2}),
        "costs, auto": (cases(bench, "ring-25", "scenarios-25", "plane-30"), {"threads": 2}),
        "costs, branch-and-cut": (cases(bench, "ring-25"), {"threads": 2, "method": "branch-and-cut"}),
        "huff": (_huff_games(bench), {"threads": 1}),
        "models": ([models / name for name in pd.read_csv(models / "expected.csv")["mps"]], {"threads": 1}),
    }
    checkouts, rows = both(bench), []
    for suite, (paths, options) in suites.items():
        runs = pd.DataFrame(
            {"who": who, "path": path} | checkout.solve(path, seed=seed, time_limit=10, **options)
            for path in paths
            for seed in range(1 if "2310" in path.name else 3)
            for who, checkout in checkouts.items()
        )
        proven = runs[runs["status"] == "optimal"].groupby("path")["objective"]
        if (proven.max() - proven.min() > 1e-4).any():
            sys.exit(f"The two disagree in {suite}")
        by_case = runs.groupby(["who", "path"]).agg(
            seconds=("seconds", "mean"), proven=("status", lambda s: (s == "optimal").all())
        )
        mean = by_case["seconds"].groupby("who").agg(lambda seconds: np.expm1(np.log1p(seconds).mean()))
        counts = by_case["proven"].groupby("who").sum()
        rows.append(
            {
                "suite": suite,
                **{f"{who} proves": counts[who] for who in checkouts},
                **mean,
                "ratio": mean["ours"] / mean["release"],
            }
        )
    show("Mean seconds, beside the release", pd.DataFrame(rows))
