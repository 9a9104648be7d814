"""Whole commands in fresh processes: wall time and peak memory. These need Linux."""

from __future__ import annotations

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench import Bench, show
from cities import city

import gbilevel

GAMES = ("static", "scenarios", "capacity", "dynamic", "centroid", "huff")


def _command(folder: str, *words: Any, **variables: str) -> dict[str, Any]:
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, "-m", "gbilevel", *map(str, words)]
        process = subprocess.Popen(command, cwd=folder, stdout=output, env=os.environ | variables, process_group=0)
        _, status, usage = os.wait4(process.pid, 0)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # a compiler would go on, and slow the next command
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


def _grid_edges(side: int) -> np.ndarray:
    nodes = np.arange(side**2).reshape(side, side)
    return np.r_[np.c_[nodes[:, :-1].ravel(), nodes[:, 1:].ravel()], np.c_[nodes[:-1].ravel(), nodes[1:].ravel()]]


def _write_networks(folder: str) -> None:
    """Crooked grids. Each segment of the roads is a feature of its own, which is the dearest to read."""
    random = np.random.default_rng(101)
    edges = pd.DataFrame(_grid_edges(50), columns=["from", "to"])
    edges.assign(km=random.uniform(0.1, 1, len(edges)).round(3)).to_csv(Path(folder, "edges.csv"), index=False)
    side = 317
    corners = ((np.indices((side, side)).reshape(2, -1).T + random.random((side**2, 2)) / 2) / 1000 + (11, 48)).round(7)
    with open(Path(folder, "roads.geojson"), "w") as file:
        file.write('{"type": "FeatureCollection", "features": [\n')
        for k, ends in enumerate(_grid_edges(side)):
            tags = {"name": f"Street {k // side}", "highway": "residential", "oneway": "no" if k % 7 else "yes"}
            line = {"type": "LineString", "coordinates": corners[ends].tolist()}
            file.write("," * bool(k) + json.dumps({"type": "Feature", "properties": tags, "geometry": line}) + "\n")
        file.write("]}")
    for name, count in (("sites", 200), ("customers", 2000)):
        places = pd.DataFrame(random.random((count, 2)) * side / 1000 + (11, 48), columns=["lon", "lat"])
        places.to_csv(Path(folder, f"{name}.csv"), index=False)


def _large_game(variant: str, sites: int, customers: int) -> gbilevel.Instance:
    """Random points, whose income would pay for 30 stores. Several markets share the customers, in three parts."""
    from scipy.spatial.distance import cdist

    random = np.random.default_rng(101)
    count = 3 if variant in GAMES[1:4] else 1
    distances = cdist(random.random((customers // count, 2)), random.random((sites, 2)))
    incomes = random.integers(1, 20, (count, len(distances)))
    ours, theirs = np.rint(incomes[0].sum() / 30 * random.uniform(0.8, 1.2, (2, sites)))
    counts = {"leader_count": 10, "follower_count": 10}
    keys: dict[str, Any] = {
        "capacity": {"leader_cost": ours, "follower_cost": theirs, "capacity_cost": 0.2},
        "dynamic": {"leader_cost": ours},
        "centroid": counts,
        "huff": counts | {"decay": {"kind": "exponential", "rate": 10}},
    }
    markets = []
    for period, income in enumerate(incomes):
        lasting = {"target": income.sum(), "follower_cost": theirs * (3 - period)} if variant == "dynamic" else {}
        markets.append(gbilevel.Market(distances=distances, income=income, **lasting))
    return gbilevel.Instance(
        variant, markets=markets, **keys.get(variant, {"leader_cost": ours, "follower_cost": theirs})
    )


def _solve_large(variant: str, limit: float) -> dict[str, Any]:
    gbilevel.solve(_large_game(variant, 24, 24), method="heuristic")  # loads the kernels
    game = _large_game(variant, 2000, 10_000)
    started = time.perf_counter()
    result = gbilevel.solve(game, time_limit=limit, threads=2)
    past = time.perf_counter() - started - limit
    income = min(market.income.sum() for market in game.markets)
    shares = {"plan": (result.objective or 0) / income, "bound": result.bound / income}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    kind = "none" if result.objective is None else "true" if result.reply_proven else "floor"
    return {"game": variant, "limit": limit, "past it": past, "peak MB": peak, "value": kind} | shares


def scale(bench: Bench) -> None:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        rows = [fresh.submit(_solve_large, variant, limit).result() for variant in GAMES for limit in (2, 10, 30)]
    show("2,000 sites and 10,000 customers", pd.DataFrame(rows).round(3))


def building(bench: Bench) -> None:
    rows, counts = [], ("--leader-count", 10, "--follower-count", 10)
    points = "--customers", "customers.csv", "--sites", "sites.csv"
    for sites, customers in ((500, 5000), (2500, 10_000)):
        with tempfile.TemporaryDirectory(dir=bench.out) as folder:
            _write_tables(folder, sites, customers)
            for source, words in {"long table": ("--distances", "long.csv"), "coordinates": points}.items():
                figures = _command(folder, "build", "centroid", *words, *counts, "-o", "a.json")
                rows.append({"size": f"{sites:,} × {customers:,}", "command": f"build, {source}"} | figures)
    with tempfile.TemporaryDirectory(dir=bench.out) as folder:
        places = np.random.default_rng(101).random((3000, 2)).round(5) + (11, 48)
        pd.DataFrame(places, columns=["lon", "lat"]).to_csv(Path(folder, "places.csv"), index=False)
        figures = _command(folder, "build", "centroid", "--customers", "places.csv", *counts, "-o", "a.json")
        size = Path(folder, "a.json").stat().st_size / 1e6
        rows.append({"size": "3,000 × 3,000", "command": f"build, degrees, into {size:.2f} MB"} | figures)
    with tempfile.TemporaryDirectory(dir=bench.out) as folder:
        _write_networks(folder)
        for size, words in {
            "200 × 2,000, 200,000 segments": ("--roads", "roads.geojson", "--directed", *points),
            "2,500 × 2,500": ("--edges", "edges.csv"),
        }.items():
            figures = _command(folder, "build", "centroid", *words, *counts, "-o", "a.json")
            stored = Path(folder, "a.json").stat().st_size / 1e6
            rows.append({"size": size, "command": f"build, {words[0]}, into {stored:.2f} MB"} | figures)
    show("Large instances", pd.DataFrame(rows))


def first_run(bench: Bench) -> None:
    rows = []
    for name in ("island", "bakeries"):
        with tempfile.TemporaryDirectory() as cache:
            words = "solve", Path(__file__).resolve().parent.parent / f"instances/{name}.json"
            for run in ("first", "second"):
                rows.append({"instance": name, "run": run} | _command(cache, *words, NUMBA_CACHE_DIR=cache))
    show("With an empty cache", pd.DataFrame(rows))
    rows = []
    for variant in GAMES[:5]:
        words = "solve", city(bench, f"{variant} 200 2000 {10 if variant == 'centroid' else 30} 1"), "--json"
        with tempfile.TemporaryDirectory() as cache:
            first = _command(cache, *words, "--time-limit", 10, NUMBA_CACHE_DIR=cache)
            later = _command(cache, *words, "--time-limit", 10)
        rows.append({"game": variant, "first": first["objective"], "later": later["objective"]})
    show("Plans after 10 s, on 200 sites and 2,000 customers", pd.DataFrame(rows))
