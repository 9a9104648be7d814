"""Summaries of a study's table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, one_of
from gbilevel._result import printable

_SETTINGS = ("cuts", "stance", "time_limit", "threads", "params")
_SOLVED = ("optimal", "infeasible", "unbounded")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
}


def _check(table: Any) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table: expected the data frame from `run` or `read_table`, not a {type(table).__name__}")
    for key in ("instance", "method", "seed", "status", "seconds", "nodes", *_SETTINGS):
        if key not in table:
            raise InputError(f"table: a study's table has a column '{key}', and this one does not")


def _configuration(table: pd.DataFrame) -> list[str]:
    """The method, and whichever settings differ between runs."""
    return ["method", *(key for key in _SETTINGS if table[key].nunique(dropna=False) > 1)]


def _shifted_mean(values: pd.Series, shift: float) -> float:
    return float(np.exp(np.log(values.dropna().astype(float) + shift).mean()) - shift)


def summarise(table: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """For each configuration, and each value of the columns `by`: runs, solved, errors, and shifted geometric means.

    The shifts are 1 second and 100 nodes. A run that failed or hit its limit counts as the time limit.
    """
    _check(table)
    groups = [one_of(key, table.columns, "by") for key in ([by] if isinstance(by, str) else by)]
    keys = list(dict.fromkeys([*groups, *_configuration(table)]))
    unfinished = table["status"].isin(("error", "time_limit")) & table["time_limit"].notna()
    table = table.assign(seconds=table["seconds"].mask(unfinished, table["time_limit"]))
    rows = [
        (
            *values,
            len(runs),
            runs["status"].isin(_SOLVED).sum(),
            (runs["status"] == "error").sum(),
            _shifted_mean(runs["seconds"], 1),
            _shifted_mean(runs["nodes"], 100),
        )
        for values, runs in table.groupby(keys, sort=False, dropna=False)
    ]
    return pd.DataFrame(rows, columns=[*keys, "runs", "solved", "errors", "mean seconds", "mean nodes"])


def profile_ratios(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """By configuration: each run's time over the fastest for its instance, stance and seed; infinite if not solved."""
    _check(table)
    seconds = table["seconds"].clip(lower=1e-3).where(table["status"].isin(_SOLVED), np.inf)
    ratios = (
        seconds / seconds.groupby([table[key] for key in ("instance", "stance", "seed")]).transform("min")
    ).fillna(np.inf)
    keys = [key for key in _configuration(table) if key != "stance"]
    return {
        " ".join(str(value) for value in values if value != "default"): ratios[runs.index].to_numpy()
        for values, runs in table.groupby(keys, sort=False, dropna=False)
    }


def cells(frame: pd.DataFrame) -> tuple[list[list[str]], list[bool]]:
    """The header and rows as text, and for each column whether it holds numbers."""

    def text(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 9) + 0.0:.3g}"
        return printable(str(value))

    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    return [[text(value) for value in row] for row in (frame.columns, *frame.itertuples(index=False))], numeric


def to_markdown(frame: pd.DataFrame) -> str:
    rows, numeric = cells(frame)
    lines = ["| " + " | ".join(re.sub(r"([\\`*_|<>\[\]$&~])", r"\\\1", cell) for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "|".join("---:" if flag else "---" for flag in numeric) + "|", *lines[1:]]) + "\n"


def to_latex(frame: pd.DataFrame) -> str:
    """A `tabular` that needs no package."""
    rows, numeric = cells(frame)
    lines = [
        " & ".join("".join(_LATEX.get(c, "\\" * (c in "&%$#_{}") + c) for c in cell) for cell in row) + r" \\"
        for row in rows
    ]
    start = r"\begin{tabular}{" + "".join("r" if flag else "l" for flag in numeric) + "}"
    return "\n".join([start, r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}"]) + "\n"
