"""LP files. Gurobi reads them, but takes a slip of the pen for a variable, so the result is checked."""

from __future__ import annotations

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.environment import start_env
from gbilevel._errors import InputError, shown
from gbilevel._modeling.problem.extraction import Claim, extract
from gbilevel._modeling.problem.problem import Problem, unique
from gbilevel._modeling.problem.two_sided import folded

_SLIP = re.compile(r"^[\d.]|[-+*^<>=:]")


def parse_lp(text: str, env: gp.Env | None) -> Problem:
    """Everything is the leader's until an AUX file says otherwise."""
    lines = [line.partition("\\")[0] for line in text.split("\n")]
    if " ".join(lines).lower().split()[-1:] != ["end"]:
        raise InputError("End is missing, so the file is cut short or is not LP")
    with ExitStack() as held:
        path = Path(held.enter_context(tempfile.TemporaryDirectory()), "model.lp")
        path.write_text(text, encoding="utf-8")
        try:
            model = held.enter_context(gp.read(str(path), env or held.enter_context(start_env())))
        except gp.GurobiError as error:
            raise InputError(f"Gurobi cannot read it as an LP file: {error}") from None
        model.ModelName = ""
        names = [row.ConstrName for row in model.getConstrs()]
        problem = extract(model, [Claim("follower", (), (), gp.LinExpr(), GRB.MINIMIZE)])
    if beyond := problem.beyond_linear:
        raise InputError(f"it has {beyond}, and a model with an AUX file is linear; use BilevelModel.from_gurobi")
    for name in (old for old, new in zip(names, problem.rows) if old != new):
        raise InputError(f"row {shown(name)} is repeated")
    for name in problem.columns:
        if _SLIP.search(re.sub(r"\[.*\]|\(.*\)", "", name)):
            line = next((number for number, line in enumerate(lines, 1) if name in line.split()), "?")
            raise InputError(
                f"line {line}: {shown(name)} would be the name of a variable; put blanks around numbers and signs, "
                "and a row's constant on its right side"
            )
    return problem


def with_ranges(problem: Problem) -> Problem:
    """Gurobi writes a two-sided row with a slack variable, whose name begins with Rg."""
    slacks = np.array([name.startswith("Rg") for name in problem.columns], bool) & ~problem.follower_column
    return folded(problem, np.zeros(len(slacks), bool), slacks)


def lp_text(problem: Problem, columns: list[str], rows: list[str]) -> tuple[str, np.ndarray, list[str]]:
    """With these names. A two-sided row becomes two, so it also returns each line's row and name."""
    lower = problem.row_lower
    upper = problem.row_upper

    def terms(places: np.ndarray, factors: np.ndarray) -> str:
        return "".join(f"\n  {'-' if f < 0 else '+'} {abs(f)!r} {columns[k]}" for k, f in zip(places, factors.tolist()))

    objective = problem.objective
    lines = [
        "Maximize" if objective.maximise else "Minimize",
        terms(np.arange(len(columns)), objective.coefficients)[1:],
    ]
    lines += [f"  + {objective.constant!r} Constant"] * bool(objective.constant) + ["Subject To"]
    sides = [(r, "=" if lower[r] == upper[r] else "<=", upper[r]) for r in np.flatnonzero(upper < np.inf)]
    sides = sorted(sides + [(r, ">=", lower[r]) for r in np.flatnonzero((lower > -np.inf) & (lower < upper))])
    names = unique(rows[r] for r, _, _ in sides)
    for name, (r, sense, side) in zip(names, sides):
        row = problem.matrix[[r]]
        lines.append(
            f" {name}:{terms(row.indices, row.data) or terms(np.zeros(1, int), np.zeros(1))} {sense} {float(side)!r}"
        )
    lines += [
        "Bounds",
        *(f" {float(a)!r} <= {name} <= {float(b)!r}" for name, a, b in zip(columns, problem.lower, problem.upper)),
    ]
    lines += [" Constant = 1"] * bool(objective.constant)
    lines += ["Generals"] * bool(problem.integer.any()) + [f" {columns[k]}" for k in np.flatnonzero(problem.integer)]
    return "\n".join([*lines, "End", ""]).replace("+ -", "- "), np.array([r for r, _, _ in sides], int), names
