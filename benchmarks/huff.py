"""Suites for the Huff game, on one thread as the published results were."""

from __future__ import annotations

import resource
import sys

import numpy as np
import pandas as pd
from bench import Bench, show
from cities import chicago

import gbilevel

_DECAYS = {"exp(-beta*d)": {"decay_rate": 0.1}, "1/(1+d)": {"decay": "power", "decay_rate": 1, "decay_offset": 1}}


def _solve(game: gbilevel.Instance, seconds: float) -> dict[str, object]:
    result = gbilevel.solve(game, time_limit=seconds, threads=1)
    return {key: getattr(result, key) for key in ("status", "objective", "bound", "seconds")}


def _published(bench: Bench, cases: pd.DataFrame, seconds: float) -> pd.DataFrame:
    gbilevel.solve(gbilevel.generate("huff", sites=8), method="search")  # compiles the kernels
    rows = []
    for case in cases.itertuples():
        counts = {"leader_count": case.leader_count, "follower_count": case.follower_count}
        game = gbilevel.build(
            "huff", benchmark=bench.data(f"data/huff/{case.file}"), split="best-of-each", shared_sites=True,
            **counts, **_DECAYS[case.utility],
        )  # fmt: skip
        row, slack = _solve(game, seconds), 1e-6 * game.markets[0].income.sum()
        if row["bound"] < case.best_value - slack or (row["objective"] or 0) > case.best_bound + slack:
            sys.exit(f"The published result differs: {case}, {row}")
        theirs = {"their plan": case.best_value, "their bound": case.best_bound, "theirs": case.fastest_seconds}
        rows.append({"file": case.file, **counts, **row, **theirs})
    return pd.DataFrame(rows)


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(proven=table["status"] == "optimal", lead=np.log(table["theirs"] / table["seconds"]))
    summary = table.groupby("file").agg(
        cases=("file", "size"), proven=("proven", "sum"), median=("seconds", "median"), slowest=("seconds", "max"),
        their_median=("theirs", "median"), ratio=("lead", lambda logs: np.exp(logs.mean())),
    )  # fmt: skip
    return summary.reset_index()


def huff(bench: Bench) -> None:
    cases = pd.read_csv(bench.data("data/huff/expected.csv"))
    table = _published(bench, cases[cases["file"].isin(["111_n100_std", "instance_500_500.csv"])], 60)
    show("Beside Guo and others, whose seconds are from another machine", _summary(table))
    rows = []
    for name in ("qi_100_100.csv", "qi_2000_100.csv", "chicago"):
        for ours, theirs in ((2, 2), (3, 2), (2, 3), (3, 3), (5, 5)):
            counts = {"leader_count": ours, "follower_count": theirs}
            if name == "chicago":
                game = chicago(bench, "huff", half_distance=2, **counts)
            else:
                game = gbilevel.build("huff", benchmark=bench.data(f"data/huff/{name}"), decay_rate=0.1, **counts)
            rows.append({"file": name, "sites": f"{ours} + {theirs}"} | _solve(game, 120))
    show("All stores pull, and no site is shared", pd.DataFrame(rows))


def large(bench: Bench) -> None:
    cases = pd.read_csv(bench.data("data/huff/expected.csv"))
    table = _published(bench, cases[cases["file"].isin(["instance_800_800.csv", "instance_1000_1000.csv"])], 300)
    show("Beside Guo and others, whose seconds are from another machine", _summary(table))
    print(table[table["theirs"].isna() | (table["status"] != "optimal")].to_markdown(index=False, floatfmt=".3f"))
    print(f"\npeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")
