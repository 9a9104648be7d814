"""Exact leader-follower optimisation on gurobipy: competitive location games, and general models.

The names below, `gbilevel.plots` and `gbilevel.experiments` are public. All else is private.
"""

from __future__ import annotations

import importlib as _importlib
import typing as _typing

from gbilevel._version import VERSION as __version__

if _typing.TYPE_CHECKING:
    from gbilevel._api import bound, check, check_cut, evaluate, formulate, replies, solve, to_model
    from gbilevel._errors import GbilevelError, InputError, LicenceError, SolverError
    from gbilevel._files import read, read_result, write
    from gbilevel._formats.tables.build import build
    from gbilevel._location.generate import generate
    from gbilevel._location.instance import Instance, Market
    from gbilevel._modeling.model import BilevelModel
    from gbilevel._result import Result, Status

# Loaded on first use, so that `gbilevel --help` needs neither Gurobi nor numba.
_HOMES = {
    "_api": "bound check check_cut evaluate formulate replies solve to_model",
    "_errors": "GbilevelError InputError LicenceError SolverError",
    "_files": "read read_result write",
    "_formats.tables.build": "build",
    "_location.generate": "generate",
    "_location.instance": "Instance Market",
    "_modeling.model": "BilevelModel",
    "_result": "Result Status",
}

__all__ = [
    "BilevelModel", "GbilevelError", "InputError", "Instance", "LicenceError", "Market", "Result", "SolverError",
    "Status", "__version__", "bound", "build", "check", "check_cut", "evaluate", "formulate", "generate", "read",
    "read_result", "replies", "solve", "to_model", "write",
]  # fmt: skip


def __getattr__(name: str) -> _typing.Any:
    if name in ("plots", "experiments"):
        return _importlib.import_module(f"gbilevel.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(_importlib.import_module(f"gbilevel.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'gbilevel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "experiments", "plots"]
