"""Writing MPS + AUX in the name-based dialect, in the form that MibS reads as meant."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gbilevel._formats.aux_file import aux_beside
from gbilevel._formats.files import FilePath, check_writable, write_text
from gbilevel._modeling.problem import Problem, unique

_RESERVED = {"N", "M", "LC", "LR", "LO", "OS", "IC", "IB", "MARKER", "RHS", "BOUND", "RANGE"}


def _safe(names: Iterable[str]) -> list[str]:
    """Single ASCII tokens that no reader takes for a keyword, a comment or a number."""
    tokens = (re.sub(r"[^A-Za-z0-9_.,\[\]()~-]", "_", name)[:90] for name in names)
    return unique(token if token[:1].isalpha() and token not in _RESERVED else "_" + token for token in tokens)


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def write_pair(problem: Problem, path: FilePath) -> None:
    aux = aux_beside(path)
    check_writable(path)
    check_writable(aux)
    if problem.objective.maximise:
        logging.getLogger("gbilevel").warning(
            "%s: both levels minimise there, so the objective's sign is turned.", path
        )
    *columns, one = _safe([*problem.columns, "constant"])
    *rows, goal = _safe([*problem.rows, "objective"])
    (name,) = _safe([problem.name or aux.stem])
    used = np.flatnonzero(np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
    lower, upper = problem.row_lower, problem.row_upper
    senses = np.where(lower == upper, "E", np.where(np.isfinite(upper), "L", "G"))
    lines = [
        f"NAME          {name} FREE",
        "ROWS",
        f" N  {goal}",
        *(f" {senses[r]}  {rows[r]}" for r in used),
        "COLUMNS",
    ]
    matrix, costs, marked = problem.matrix[used].tocsc(), problem.objective.to_minimise, False
    for k, column in enumerate(columns):
        if marked != problem.integer[k]:
            marked = not marked
            lines.append(f"    MARKER  'MARKER'  '{'INTORG' if marked else 'INTEND'}'")
        entries = slice(matrix.indptr[k], matrix.indptr[k + 1])
        lines.append(f"    {column}  {goal}  {_number(costs[k])}")
        lines += [
            f"    {column}  {rows[used[r]]}  {_number(v)}"
            for r, v in zip(matrix.indices[entries], matrix.data[entries])
        ]
    lines += ["    MARKER  'MARKER'  'INTEND'"] * marked
    # MibS drops an objective constant, so a column fixed at 1 carries it.
    constant = problem.objective.constant * (-1 if problem.objective.maximise else 1)
    lines += [f"    {one}  {goal}  {_number(constant)}"] * bool(constant)
    lines += ["RHS", *(f"    RHS  {rows[r]}  {_number(lower[r] if senses[r] == 'G' else upper[r])}" for r in used)]
    ranged = [
        f"    RANGE  {rows[r]}  {_number(upper[r] - lower[r])}" for r in used if senses[r] == "L" and lower[r] > -np.inf
    ]
    lines += ["RANGES"] * bool(ranged) + ranged + ["BOUNDS"]
    for column, low, high in zip(columns, problem.lower, problem.upper):
        lines.append(f" LO BOUND  {column}  {_number(low)}" if low > -np.inf else f" MI BOUND  {column}")
        lines.append(f" UP BOUND  {column}  {_number(high)}" if high < np.inf else f" PL BOUND  {column}")
    lines += [f" FX BOUND  {one}  1"] * bool(constant) + ["ENDATA", ""]

    theirs, own = np.flatnonzero(problem.follower_column), used[problem.follower_row[used]]
    marks = ["@NUMVARS", str(len(theirs)), "@NUMCONSTRS", str(len(own)), "@VARSBEGIN"]
    marks += [f"{columns[k]} {_number(problem.follower_objective.to_minimise[k])}" for k in theirs]
    marks += ["@VARSEND", "@CONSTRSBEGIN", *(rows[r] for r in own), "@CONSTRSEND"]
    marks += ["@NAME", name, "@MPS", re.sub(r"\s", "_", Path(path).name), ""]
    write_text(path, "\n".join(lines))
    write_text(aux, "\n".join(marks))
