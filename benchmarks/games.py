"""Suites for the location games."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from bench import Bench, by_method, show
from plain import plain_centroid

import gbilevel

EXACT = ("auto", "search", "branch-and-cut")


def sobolev(bench: Bench, count: int) -> list[Path]:
    paths = [bench.out / f"sobolev-{k}11 {count}+{count}.json" for k in range(1, 6)]
    for k, path in enumerate(paths, 1):
        source = bench.data(f"data/sobolev/{k}11EuclS.txt")
        gbilevel.write(gbilevel.build("centroid", benchmark=source, leader_count=count, follower_count=count), path)
    return paths


def cases(bench: Bench, *patterns: str) -> list[Path]:
    return [path for pattern in patterns for path in sorted(bench.data("cases/medium").glob(pattern + "*.json"))]


def _ratio(table: pd.DataFrame, method: str) -> None:
    times = table.pivot(index="name", columns="method", values="seconds")
    ratios = times[method] / times["auto"]
    print(f"{method} / auto: median {ratios.median():.0f}, least {ratios.min():.0f}")
    print("medians:", times.median().round(3).to_dict(), "\n")


def centroid(bench: Bench) -> None:
    runs = bench.run(["auto"], 10, instances=sobolev(bench, 5), seeds=[0, 1, 2, 3, 4])
    print(f"slowest of {len(runs)} runs of auto: {runs['seconds'].max():.3f}; peak {runs['peak_mb'].max()} MB")
    # Runs this short feel any other load on the machine, so each instance gets its median.
    runs["seconds"] = runs.groupby("name")["seconds"].transform("median")
    plain = bench.run(["plain"], 10, {"plain": plain_centroid}, instances=sobolev(bench, 5))
    small = pd.concat([runs.drop_duplicates("name"), plain])
    show("Sobolev 5 + 5", by_method(small))
    _ratio(small, "plain")
    large = bench.run(["auto"], 600, instances=sobolev(bench, 10) + sobolev(bench, 15))
    large = pd.concat([large, bench.run(["auto"], 60, instances=sobolev(bench, 20)[:1])])
    show(f"Larger counts; peak {large['peak_mb'].max()} MB", by_method(large))


def costs(bench: Bench) -> None:
    rings = cases(bench, "ring-25")
    table = bench.run(EXACT, 30, instances=rings)
    peak = table["peak_mb"].max()
    table = pd.concat([table, bench.run(["published"], 5, instances=rings)])
    show(f"ring-25; peak {peak} MB", by_method(table))
    _ratio(table, "published")
    show("Nodes", table.pivot(index="name", columns="method", values="nodes").reset_index())
    table = bench.run(["auto", "branch-and-cut"], 15, instances=cases(bench, "scenarios-25", "plane-3", "plane-40-0"))
    table = pd.concat([table, bench.run(["auto"], 45, instances=cases(bench, "plane-40-1", "plane-50"))])
    show(f"Scenarios and planes; peak {table['peak_mb'].max()} MB", by_method(table))


def generated(bench: Bench) -> None:
    """Seeds that no tuning saw, with uneven demand and site-dependent incomes beside the plain kinds."""
    recipes = [{"family": "centroid", "leader_count": 10, "follower_count": 10, "weighted": w} for w in (False, True)]
    for family, sites in (("static", 30), ("scenarios", 25), ("capacity", 20), ("dynamic", 20)):
        recipes += [{"family": family, "sites": sites, "site_dependent": flag} for flag in (False, True)]
    rows = []
    for recipe in recipes:
        methods = EXACT[: 2 if recipe["family"] == "centroid" else 3]
        table = bench.run(methods, 15, generate=recipe | {"seed": [201, 202, 203]})
        auto, usable = table[table["method"] == "auto"], table[table["status"] != "error"]
        totals = usable.groupby("method")["seconds"].sum(min_count=3).reindex(EXACT)
        kind = "weighted" if recipe.get("weighted") else "site-dependent" if recipe.get("site_dependent") else "plain"
        row = {"family": recipe["family"], "incomes": kind, "proven": (auto["status"] == "optimal").sum()}
        row |= {"slowest": auto["seconds"].max(), **totals, "auto / best": totals["auto"] / totals[1:].min()}
        rows.append(row)
    show(f"Seconds for three instances together; peak {table['peak_mb'].max()} MB", pd.DataFrame(rows))


def heuristic(bench: Bench) -> None:
    small = sobolev(bench, 5) + sobolev(bench, 10) + sobolev(bench, 15)
    paths = small + cases(bench, "ring-25", "scenarios-25", "plane-35", "plane-40", "plane-50-2")
    found, best = (bench.run([method], limit, instances=paths) for method, limit in (("heuristic", 2), ("auto", 60)))
    short = 1 - found["objective"] / best["objective"]
    print(f"{len(paths)} cases, {(best['status'] == 'optimal').sum()} of them proven by auto")
    print(f"within 1%: {(short <= 0.01).sum()}; exact: {(short <= 0).sum()}; missed: {list(found['name'][short > 0])}")
