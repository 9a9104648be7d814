"""Exact leader-follower optimisation on gurobipy: competitive location games, and general models.

The names below, `gbilevel.plots` and `gbilevel.experiments` are public. All else is private.
"""

from __future__ import annotations

import importlib as _importlib
import typing as _typing

from gbilevel._version import VERSION as __version__

if _typing.TYPE_CHECKING:
    from gbilevel import experiments as experiments
    from gbilevel import plots as plots
    from gbilevel._api import bound, check, check_cut, evaluate, formulate, replies, solve, to_model
    from gbilevel._conversion import GameModel
    from gbilevel._errors import GbilevelError, InputError, LicenceError, SolverError
    from gbilevel._files import read, read_result, write
    from gbilevel._formats.tables.build import build
    from gbilevel._location.data.generate import generate
    from gbilevel._location.data.instance import Instance, Market
    from gbilevel._location.methods.branch_and_cut.candidate import Candidate
    from gbilevel._location.methods.branch_and_cut.cut_check import Counterexample
    from gbilevel._location.methods.branch_and_cut.formulation import Formulation
    from gbilevel._location.results.bound import Bound
    from gbilevel._location.results.replies import Replies, Reply
    from gbilevel._location.results.result import Assignment, BestPlan, Gain, LocationResult, MarketAccount, Position
    from gbilevel._location.results.sweep import Sweep
    from gbilevel._modeling.api.level import Level
    from gbilevel._modeling.api.model import BilevelModel
    from gbilevel._modeling.lower_level.candidate import ModelCandidate
    from gbilevel._modeling.result import ModelResult
    from gbilevel._result import Progress, Result, Statistics, Status
    from gbilevel._sweep import sweep

# Loaded on first use, so that `gbilevel --help` needs neither Gurobi nor numba.
_HOMES = {
    "_api": "bound check check_cut evaluate formulate replies solve to_model",
    "_conversion": "GameModel",
    "_errors": "GbilevelError InputError LicenceError SolverError",
    "_files": "read read_result write",
    "_formats.tables.build": "build",
    "_location.data.generate": "generate",
    "_location.data.instance": "Instance Market",
    "_location.methods.branch_and_cut.candidate": "Candidate",
    "_location.methods.branch_and_cut.cut_check": "Counterexample",
    "_location.methods.branch_and_cut.formulation": "Formulation",
    "_location.results.bound": "Bound",
    "_location.results.replies": "Replies Reply",
    "_location.results.result": "Assignment BestPlan Gain LocationResult MarketAccount Position",
    "_location.results.sweep": "Sweep",
    "_modeling.api.level": "Level",
    "_modeling.api.model": "BilevelModel",
    "_modeling.lower_level.candidate": "ModelCandidate",
    "_modeling.result": "ModelResult",
    "_result": "Progress Result Statistics Status",
    "_sweep": "sweep",
}

__all__ = [
    "Assignment", "BestPlan", "BilevelModel", "Bound", "Candidate", "Counterexample", "Formulation", "Gain",
    "GameModel", "GbilevelError", "InputError", "Instance", "Level", "LicenceError", "LocationResult", "Market",
    "MarketAccount", "ModelCandidate", "ModelResult", "Position", "Progress", "Replies", "Reply", "Result",
    "SolverError", "Statistics", "Status", "Sweep", "__version__", "bound", "build", "check", "check_cut", "evaluate",
    "formulate", "generate", "read", "read_result", "replies", "solve", "sweep", "to_model", "write",
]  # fmt: skip


def __getattr__(name: str) -> object:
    if name in ("plots", "experiments"):
        return _importlib.import_module(f"gbilevel.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(_importlib.import_module(f"gbilevel.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'gbilevel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "experiments", "plots"]
