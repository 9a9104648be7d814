"""What the suites share: the study runner, the reference data, and printing."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gbilevel import experiments


@dataclass
class Bench:
    suite: str
    shared: Path
    out: Path
    mibs: Path | None
    release: Path | None

    def __post_init__(self) -> None:
        self.out.mkdir(parents=True, exist_ok=True)

    def data(self, name: str) -> Path:
        if not (self.shared / name).exists():
            sys.exit(f"This suite needs {self.shared / name}; name the folder of the reference data with --shared.")
        return self.shared / name

    def run(self, methods: Iterable[str], time_limit: float, solvers: Any = None, **study: Any) -> pd.DataFrame:
        """The study's rows, each with a short `name`. Methods that prove different optima end the benchmark."""
        study = {"methods": list(methods), "time_limit": time_limit, "threads": 2} | study
        table = experiments.run(study, self.out / f"{self.suite}.csv", solvers=solvers)
        proven = table[table["status"] == "optimal"].groupby(["instance", "stance"])["objective"]
        if (clash := (proven.max() - proven.min() > 1e-4)).any():
            sys.exit(f"The methods disagree on {clash.idxmax()}")
        return table.assign(name=table["instance"].map(lambda name: Path(name).name.removesuffix(".json")))


def seconds(run: Any) -> str:
    if run.status == "error":
        return "licence" if "licence" in run.error else "error"
    return f"{run.seconds:.3g}" if run.status == "optimal" else f"over {run.time_limit:g}"


def by_method(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each instance: `auto`'s value and bound, and every method's seconds."""
    rows = []
    for name, runs in table.groupby("name", sort=False):
        auto = runs[runs["method"] == "auto"].iloc[0]
        value = f"{auto.objective:g}" + f" (bound {auto.bound:g})" * (auto.status != "optimal")
        rows.append({"instance": name, "value": value} | {run.method: seconds(run) for run in runs.itertuples()})
    return pd.DataFrame(rows)


def show(title: str, frame: pd.DataFrame) -> None:
    print(f"{title}\n\n{experiments.to_markdown(frame)}", flush=True)
