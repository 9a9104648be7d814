"""Writing MPS or LP, and AUX in the name-based dialect, in the form that MibS reads as meant."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import gurobipy as gp
import numpy as np

from gbilevel._errors import InputError
from gbilevel._formats.aux_file import aux_beside, aux_to_write
from gbilevel._formats.files import FilePath, check_writable, suffix, write_text
from gbilevel._formats.lp import lp_text
from gbilevel._modeling.problem.problem import Problem, unique

_RESERVED = {"N", "M", "LC", "LR", "LO", "OS", "IC", "IB", "MARKER", "RHS", "BOUND", "RANGE"}
_LP_WORDS = """min minimize minimum max maximize maximum st s.t. st. subject such to that bound bounds free inf infinity
bin binary binaries gen general generals integers semi semis sos end constant lazy user pwlobj""".split()


def _safe(names: Iterable[str]) -> list[str]:
    """Single ASCII tokens that no reader takes for a keyword, a comment or a number."""
    tokens = (re.sub(r"[^A-Za-z0-9_.,\[\]()~-]", "_", name)[:90] for name in names)
    return unique(token if token[:1].isalpha() and token not in _RESERVED else "_" + token for token in tokens)


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def write_pair(problem: Problem, path: FilePath) -> None:
    if beyond := problem.beyond_linear:
        raise InputError(f"{path}: a model with an AUX file is linear and has one follower, so it cannot hold {beyond}")
    aux = aux_to_write(path)
    check_writable(path)
    check_writable(aux)
    (name,) = _safe([problem.name or aux_beside(path).stem])
    if is_lp := suffix(path) == ".lp":
        columns = _lp_safe(problem.columns)
        rows = _lp_safe(problem.rows)
        text, used, rows = lp_text(problem, columns, rows)
    else:
        *columns, one = _safe([*problem.columns, "constant"])
        *rows, goal = _safe([*problem.rows, "objective"])
        used = np.flatnonzero(np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
        text = _mps_text(problem, path, name, [*columns, one], [*rows, goal], used)
        rows = [rows[r] for r in used]
    theirs = np.flatnonzero(problem.follower_column)
    own = np.flatnonzero(problem.follower_row[used])
    marks = ["@NUMVARS", str(len(theirs)), "@NUMCONSTRS", str(len(own)), "@VARSBEGIN"]
    marks += [f"{columns[k]} {_number(problem.follower_objective.to_minimise[k])}" for k in theirs]
    marks += ["@VARSEND", "@CONSTRSBEGIN", *(rows[r] for r in own), "@CONSTRSEND"]
    marks += ["@NAME", name, "@LP" if is_lp else "@MPS", re.sub(r"\s", "_", Path(path).name), ""]
    write_text(path, text)
    write_text(aux, "\n".join(marks))


def write_single_level(model: gp.Model, path: FilePath) -> None:
    """By Gurobi's own writer, which would drop every name if one did not suit it. The model is renamed."""
    safe = _lp_safe if suffix(path) == ".lp" else _safe
    (model.ModelName,) = _safe([model.ModelName or Path(path).stem])
    for attribute, items in (
        ("VarName", model.getVars()),
        ("ConstrName", model.getConstrs()),
        ("QCName", model.getQConstrs()),
        ("GenConstrName", model.getGenConstrs()),
    ):
        if items:
            model.setAttr(attribute, items, safe(model.getAttr(attribute, items)))
    with TemporaryDirectory() as folder:
        written = Path(folder) / f"model{suffix(path)}"
        model.write(str(written))
        write_text(path, written.read_text())


def _lp_safe(names: Iterable[str]) -> list[str]:
    tokens = (token.replace("[", "(").replace("]", ")").replace("-", "_") for token in _safe(names))
    return unique(token + "_" * (token.lower() in _LP_WORDS) for token in tokens)


def _mps_text(
    problem: Problem, path: FilePath, name: str, columns: list[str], rows: list[str], used: np.ndarray
) -> str:
    """The last column and row name the constant and the objective."""
    (*columns, one) = columns
    (*rows, goal) = rows
    if problem.objective.maximise:
        logging.getLogger("gbilevel").warning(
            "%s: both levels minimise there, so the objective's sign is turned.", path
        )
    lower = problem.row_lower
    upper = problem.row_upper
    senses = np.where(lower == upper, "E", np.where(np.isfinite(upper), "L", "G"))
    lines = [
        f"NAME          {name} FREE",
        "ROWS",
        f" N  {goal}",
        *(f" {senses[r]}  {rows[r]}" for r in used),
        "COLUMNS",
    ]
    matrix = problem.matrix[used].tocsc()
    costs = problem.objective.to_minimise
    marked = False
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
    return "\n".join(lines)
