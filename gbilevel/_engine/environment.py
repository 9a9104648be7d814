"""Starting Gurobi quietly, checking its parameters, and wording its failures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import gurobipy as gp
from gurobipy import GRB

from gbilevel._errors import InputError, LicenceError, SolverError, hint, shown

_GET_ONE = "Academic licences are free and have no size limit: https://www.gurobi.com/academia/"


def start_env() -> gp.Env:
    try:
        return gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        raise LicenceError(f"Gurobi could not start: {str(error).rstrip('.')}. {_GET_ONE}") from None


@contextmanager
def explained(model: gp.Model) -> Iterator[None]:
    """Turn Gurobi's errors about `model` into ours."""
    try:
        yield
    except gp.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise LicenceError(
                f"the {model.ModelName} model has {model.NumVars:,} variables and {model.NumConstrs:,} rows, "
                f"more than this Gurobi licence allows. {_GET_ONE}"
            ) from None
        if error.errno == GRB.Error.NO_LICENSE:
            raise LicenceError(f"Gurobi's licence failed: {error}. {_GET_ONE}") from None
        raise SolverError(f"Gurobi failed on the {model.ModelName} model: {error}") from None


def spell_params(params: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters under Gurobi's own spelling; unknown names are refused."""
    known = {name.lower(): name for name in dir(GRB.Param) if not name.startswith("_")}
    spelt = {}
    for name, value in params.items():
        key = str(name).lower().replace("_", "")
        if key not in known:
            raise InputError(f"params: Gurobi has no parameter {shown(name)}; {hint(name, known.values())}")
        spelt[known[key]] = value
    return spelt


@contextmanager
def with_params(model: gp.Model, params: Mapping[str, Any]) -> Iterator[None]:
    """Set parameters for a block only: the model may be the user's."""
    before = {}
    try:
        for name, value in params.items():
            try:
                old = model.getParamInfo(name)[2]
                model.setParam(name, value)
                before[name] = old
            except (gp.GurobiError, TypeError, ValueError, OverflowError) as error:
                raise InputError(f"params: {name}={shown(value)}: {error}") from None
        yield
    finally:
        for name, value in before.items():
            model.setParam(name, value)
