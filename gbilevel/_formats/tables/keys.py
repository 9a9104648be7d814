"""When two cells mean the same thing."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from gbilevel._formats.tables.table import Table

# The American census writes some of its codes with a summary level in front, as in 1400000US06075010100.
_NUMBER = re.compile(r"(?:\d{3}[\da-z]{4}us|')?0*(\d+)(?:\.0*|(\.\d*[1-9])0*)?")


def key_of(text: str) -> str:
    """Without letter case, leading zeros, or the zeros after a decimal point."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return found[1] + (found[2] or "") if (found := _NUMBER.fullmatch(text)) else text


def keys_in(table: Table, column: int) -> np.ndarray:
    """By row."""
    cells = table.texts(column)
    return np.array([key_of(name) for name in cells.names], object)[cells.codes]
