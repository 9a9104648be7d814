"""Gurobi parameters: those in `params=`, and those that an environment, a model or gurobi.env brings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import gurobipy as gp
from gurobipy import GRB

from gbilevel._errors import InputError, hint, shown

NAMES = [name for name in dir(GRB.Param) if not name.startswith("_")]
# These two hold for the whole solve, not for one Gurobi model of it.
WHOLE_SOLVE = {"TimeLimit": GRB.INFINITY, "Threads": 0}


class Changed(NamedTuple):
    """A Gurobi parameter that is not at its default."""

    value: Any
    default: Any


def spell_params(params: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters under Gurobi's own spelling; unknown names are refused."""
    known = {name.lower(): name for name in NAMES}
    spelt = {}
    for name, value in params.items():
        key = str(name).lower().replace("_", "")
        if key not in known:
            raise InputError(f"params: Gurobi has no parameter {shown(name)}; {hint(name, NAMES)}")
        spelt[known[key]] = value
    return spelt


def changed_params(model: gp.Model) -> dict[str, Changed]:
    """The model's parameters that differ from Gurobi's defaults."""
    found = {}
    for name in NAMES:
        try:
            info = model.getParamInfo(name)
        except gp.GurobiError:  # a secret, such as a licence key, cannot be read
            continue
        if info and info[2] != info[-1]:
            found[name] = Changed(info[2], info[-1])
    return found


def ambient_limits(source: gp.Env | gp.Model | None) -> dict[str, float]:
    """TimeLimit and Threads, where `source` sets them; for None, where gurobi.env does. It needs no licence."""
    if source is None:
        values = _from_file(Path("gurobi.env"))
    elif isinstance(source, gp.Model):
        values = {name: source.getParamInfo(name)[2] for name in WHOLE_SOLVE}
    else:
        values = {name: float(source.getParam(name)) for name in WHOLE_SOLVE}
    # Threads=-1 is Gurobi's "every core", which is our default too.
    return {name: value for name, value in values.items() if 0 <= value < GRB.INFINITY and value != WHOLE_SOLVE[name]}


def _from_file(path: Path) -> dict[str, float]:
    # Gurobi reads this file only as an environment starts, and the compiled methods never start one.
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError:
        return {}
    known = {name.lower(): name for name in WHOLE_SOLVE}
    values = {}
    for number, line in enumerate(lines, 1):
        words = line.partition("#")[0].replace("=", " ").split()
        if words and (name := known.get(words[0].lower())):
            try:
                values[name] = float(words[1])
            except (IndexError, ValueError):
                raise InputError(f"{path}: line {number}: {name} needs a number") from None
    return values


@contextmanager
def with_params(model: gp.Model, params: Mapping[str, Any]) -> Iterator[None]:
    """Set parameters for a block only: the model may be the user's."""
    before = {}
    try:
        for name, value in params.items():
            try:
                if (old := model.getParamInfo(name)[2]) != value:
                    model.setParam(name, value)
                    before[name] = old
            except (gp.GurobiError, TypeError, ValueError, OverflowError) as error:
                raise InputError(f"params: {name}={shown(value)}: {error}") from None
        yield
    finally:
        for name, value in before.items():
            model.setParam(name, value)
