"""Packages that come with an extra."""

from __future__ import annotations

import importlib
from typing import Any

from gbilevel._errors import InputError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"this needs the {extra} extra: pip install {module}") from None
