"""Packages that come with an extra."""

from __future__ import annotations

import importlib
from typing import Any

from gbilevel._errors import InputError


def require(module: str, extra: str, what: str = "this") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        packages = "geopandas pyarrow" if extra == "geo" else module.replace("_", "-")
        raise InputError(f"{what} needs the {extra} extra: pip install {packages}") from None
