"""Where release 0.1.0 kept the classes that its pickles name."""

from __future__ import annotations

import importlib
import sys
import types
from functools import partial

_MOVED = {
    "cut_check": "methods.branch_and_cut.cut_check",
    "instance": "data.instance",
    "published": "methods.published",
    "published.bound": "results.bound",
    "result": "results.result",
}


def _from(home: str, name: str) -> object:
    if name.startswith("__"):  # tools that walk `sys.modules` must not set off imports
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__package__}.{home}"), name)


def install() -> None:
    for old, new in _MOVED.items():
        module = types.ModuleType(f"{__package__}.{old}")
        sys.modules[f"{__package__}.{old}"] = module
        vars(module)["__getattr__"] = partial(_from, new)
