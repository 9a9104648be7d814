"""Suites for games of a city's size: gaps, plans over seeds, proofs beside a release, and bounds."""

from __future__ import annotations

import dataclasses
import subprocess
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bench import Bench, show
from games import cases
from papers import GAMES
from release import both

import gbilevel


def chicago(bench: Bench, variant: str, **options: Any) -> gbilevel.Instance:
    customers, sites = (bench.data(f"data/chicago/{name}.csv") for name in ("tracts2010", "health_chicago"))
    return gbilevel.build(variant, customers=customers, sites=sites, **options)


def city(bench: Bench, recipe: str) -> Path:
    """A recipe is "chicago", or the variant, sites, customers, stores and seed."""
    path = bench.out / f"{recipe.replace(' ', '-')}.json"
    if recipe == "chicago" and not path.exists():
        gbilevel.write(chicago(bench, "static", leader_cost=150_000, follower_cost=150_000), path)
    elif not path.exists():
        command = [sys.executable, bench.data("cases/city.py"), *recipe.split()]
        path.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    return path


def _income(game: gbilevel.Instance) -> float:
    return min(market.income.reshape(len(market.customers), -1).max(axis=1).sum() for market in game.markets)


def _twists(game: gbilevel.Instance) -> dict[str, tuple[gbilevel.Instance, dict[str, object]]]:
    market, sites = game.markets[0], game.sites
    # A customer spends less at a far site, down to half.
    fading = np.rint(market.income[:, None] * np.maximum(1 - market.distances, 0.5))
    return {
        "optimistic": (game, {"stance": "optimistic"}),
        "incomes by site": (dataclasses.replace(game, markets=[dataclasses.replace(market, income=fading)]), {}),
        "3 + 3 existing stores": (
            dataclasses.replace(game, leader_existing=sites[:3], follower_existing=sites[3:6]),
            {},
        ),
        "3 open, 20 closed": (game, {"open": sites[:3], "closed": sites[3:23]}),
        "at most 10 new sites": (game, {"max_new_sites": 10}),
    }


def gaps(bench: Bench) -> None:
    recipes = ["static 100 1000 15 1", "static 100 1000 40 1", "static 300 3000 40 1", "chicago"]
    recipes += [f"{variant} 100 1000 20 1" for variant in ("scenarios", "capacity", "dynamic")]
    recipes += ["centroid 1000 10000 10 1"]
    games = {recipe: (gbilevel.read(city(bench, recipe)), {}) for recipe in recipes}
    rows = []
    for name, (game, options) in (games | _twists(games[recipes[1]][0])).items():
        result, income = (
            gbilevel.solve(game, time_limit=30 if name in games else 10, threads=2, **options),
            _income(game),
        )
        early = [step for step in result.trace if step.seconds <= 3][-1]
        plan, bound = result.objective / income, result.bound / income
        rows.append(
            {"game": name, "plan": plan, "bound": bound, "gap": abs(bound - plan), "bound at 3 s": early.bound / income}
        )
    show("Shares of all income", pd.DataFrame(rows).round(3))


def seeds(bench: Bench) -> None:
    rows = []
    for recipe in ("static 100 1000 40 1", "static 300 3000 40 1", "chicago", "centroid 1000 10000 10 1"):
        game = gbilevel.read(city(bench, recipe))
        found = [
            gbilevel.solve(game, method="heuristic", time_limit=15, threads=2, seed=seed) for seed in range(11, 16)
        ]
        shares = sorted(result.objective / _income(game) for result in found)
        rows.append({"game": recipe, "plans": " ".join(f"{share:.4f}" for share in shares)})
    show("Five seeds of the heuristic", pd.DataFrame(rows))


def caps(bench: Bench) -> None:
    rows = []
    for recipe, most in product(("chicago", "static 200 2000 15 1"), (3, 5)):
        game = gbilevel.read(city(bench, recipe))
        found = [
            gbilevel.solve(game, max_new_sites=most, time_limit=15, threads=2, seed=seed) for seed in range(11, 16)
        ]
        values = [result.objective for result in found]
        row = {"game": recipe, "new sites": most, "worst": min(values), "best": max(values)}
        rows.append(row | {"short": f"{1 - min(values) / max(values):.0%}", "bound": max(one.bound for one in found)})
    show("Five seeds of `auto`, for 15 s", pd.DataFrame(rows))


def reach(bench: Bench) -> None:
    rows = []
    for count, with_stores, most in product((3, 5), (False, True), (None, 2, 4, 6, 8, 10)):
        game = chicago(bench, "centroid", leader_count=count, follower_count=count)
        stores = (
            {"leader_existing": game.sites[:100:2], "follower_existing": game.sites[1:100:2]} if with_stores else {}
        )
        result = gbilevel.solve(dataclasses.replace(game, max_distance=most, **stores), time_limit=20, threads=2)
        row = {"each opens": count, "stores": 100 * with_stores, "km": most, "status": result.status}
        rows.append(row | {"gap": (result.bound - result.objective) / _income(game), "seconds": result.seconds})
    show("Chicago with limited reach", pd.DataFrame(rows))


def proofs(bench: Bench) -> None:
    recipes = ["static 35 350 15 1", "static 40 400 15 1", "dynamic 30 300 15 1", "capacity 25 250 15 1"]
    paths = [city(bench, recipe) for recipe in (*recipes, "static 45 450 15 2")] + cases(bench, "plane-40-1")
    checkouts, rows = both(bench), []
    for path in paths:
        old = checkouts["release"].solve(path, method="search", time_limit=60, threads=2)
        new = checkouts["ours"].solve(path, time_limit=60, threads=2)
        if old["status"] == new["status"] == "optimal" and abs(old["objective"] - new["objective"]) > 1e-4:
            sys.exit(f"The two disagree on {path.stem}")
        row = {"game": path.stem, "release": old["seconds"], "its status": old["status"], "auto": new["seconds"]}
        rows.append(row | {"status": new["status"], "ratio": old["seconds"] / new["seconds"]})
    show("Seconds to a proof", table := pd.DataFrame(rows))
    print(f"geometric mean of the ratios: {np.exp(np.log(table['ratio']).mean()):.1f}\n")
    harder = [city(bench, "static 50 500 15 1"), city(bench, "scenarios 35 350 15 1")]
    found = [{"game": path.stem} | checkouts["ours"].solve(path, time_limit=60, threads=2) for path in harder]
    show("Harder ones", pd.DataFrame(found))


def bounds(bench: Bench) -> None:
    """At sizes at which the papers' relaxations fit a small licence."""
    rows = []
    for recipe, procedures in GAMES[:4]:  # the centroid paper's bound is a whole solve
        for procedure, seed in product(procedures, (201, 202, 203)):
            game = gbilevel.generate(**recipe, seed=seed)
            row, optimum = (
                {"game": game.variant, "the paper's": procedure},
                gbilevel.solve(game, method="search").objective,
            )
            for who, name in (("its", procedure), ("lagrangian", "lagrangian")):
                bound = gbilevel.bound(game, procedure=name, threads=1)
                row |= {f"{who} gap": abs(bound.bound - optimum), f"{who} seconds": bound.seconds}
            rows.append(row)
    show("Root bounds", pd.DataFrame(rows).groupby(["game", "the paper's"], sort=False).mean().reset_index())
