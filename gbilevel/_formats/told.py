"""An option as the reader of one file sees it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple


class Told(NamedTuple):
    """A value for all files fills in what a file leaves open. One that names the file overrules it."""

    value: str | None = None
    overrules: bool = False
    heed: Callable[[], object] = lambda: None  # to be called if the value is used
    scope: str = "FILE"  # how the option would name this file


UNTOLD = Told()
