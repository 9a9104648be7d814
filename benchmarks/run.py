"""Run one benchmark suite and print its tables as Markdown. docs/benchmarks.md explains them."""

from __future__ import annotations

import argparse
from pathlib import Path

import by_hand
import cities
import games
import huff
import models
import papers
import reformulations
import release
import scale
from bench import Bench

SUITES = {
    "centroid": games.centroid,
    "costs": games.costs,
    "generated": games.generated,
    "heuristic": games.heuristic,
    "gaps": cities.gaps,
    "seeds": cities.seeds,
    "caps": cities.caps,
    "reach": cities.reach,
    "proofs": cities.proofs,
    "bounds": cities.bounds,
    "huff": huff.huff,
    "huff-large": huff.large,
    "papers": papers.papers,
    "models": models.models,
    "hard-models": models.hard_models,
    "frontier": models.frontier,
    "by-hand": by_hand.by_hand,
    "reformulations": reformulations.reformulations,
    "release": release.release,
    "scale": scale.scale,
    "building": scale.building,
    "first-run": scale.first_run,
}

if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--shared", type=Path, default=here.parent.parent / "shared", help="the reference data")
    parser.add_argument("--out", type=Path, default=here / "out", help="tables go here; a suite resumes from them")
    parser.add_argument("--mibs", type=Path, help="a MibS binary, to run beside the `models` suite")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release, to run beside this one")
    options = parser.parse_args()
    SUITES[options.suite](Bench(options.suite, options.shared, options.out, options.mibs, options.release))
