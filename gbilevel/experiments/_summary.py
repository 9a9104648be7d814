"""Summaries of a study's table."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from tabulate import tabulate

from gbilevel._errors import InputError, one_of
from gbilevel._result import printable

_SETTINGS = ("cuts", "stance", "time_limit", "threads", "params")
_SOLVED = ("optimal", "infeasible", "unbounded")
_ALIGNING_LINE = {"pipe": 1, "latex_raw": 0}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
}


def _check(table: object) -> None:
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

    Args:
        table: What `run` or `read_table` returns.
        by: Columns by which to split the summary, such as "variant".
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


def tabulated(frame: pd.DataFrame, style: str, escape: Callable[[str], str] = str) -> str:
    """In one of tabulate's styles. Its own escaping leaves out Markdown and part of LaTeX, so ours is used."""

    def text(value: object) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 9) + 0.0:.3g}"
        return escape(printable(str(value)))

    rows = [[text(value) for value in row] for row in frame.itertuples(index=False)]
    sides = ["right" if pd.api.types.is_numeric_dtype(kind) else "left" for kind in frame.dtypes]
    headers = [text(title) for title in frame.columns]
    lines = tabulate(rows, headers, style, disable_numparse=True, colalign=sides if rows else None).split("\n")
    if style in _ALIGNING_LINE:  # in markup, cells need no padding, and a changed cell then changes one line only
        aligning = lines[_ALIGNING_LINE[style]]
        lines = tabulate(rows, headers, style, disable_numparse=True, stralign=None, numalign=None).split("\n")
        lines[_ALIGNING_LINE[style]] = aligning
    return "\n".join(lines) + "\n"


def to_markdown(frame: pd.DataFrame) -> str:
    """A Markdown table, in which labels stay text.

    Args:
        frame: Any data frame, such as a summary.
    """
    return tabulated(frame, "pipe", lambda cell: re.sub(r"([\\`*_|<>\[\]$&~])", r"\\\1", cell))


def to_latex(frame: pd.DataFrame) -> str:
    """A `tabular` that needs no package, and in which labels stay text.

    Args:
        frame: Any data frame, such as a summary.
    """
    return tabulated(
        frame, "latex_raw", lambda cell: "".join(_LATEX.get(c, f"\\{c}" if c in "&%$#_{}" else c) for c in cell)
    )
