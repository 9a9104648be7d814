"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Iterable
from typing import Any

_DECORATION = re.compile(r"^(?:[$€£¥]|USD|EUR|GBP)\s*|\s*(?:[$€£¥°]|USD|EUR|GBP)$")
_GAPS = " \xa0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans({**dict.fromkeys(other + _GAPS), mark: "."}) for mark, other in (".,", ",.")}


def parse(cell: Any, decimal: str) -> float:
    """NaN if the cell is not a number when `decimal` is the decimal mark."""
    if not isinstance(cell, str):
        try:
            return math.nan if isinstance(cell, bool) else float(cell)
        except (TypeError, ValueError, OverflowError):
            return math.nan
    text = cell.strip().replace("−", "-")
    if not _FORMS[decimal].fullmatch(text):
        text = _DECORATION.sub("", text.removeprefix("'"))
        if not _FORMS[decimal].fullmatch(text):
            return math.nan
    return float(text.translate(_PLAIN[decimal]))


def evidence(cells: Iterable[Any], *, strict: bool = False) -> tuple[str | None, str | None]:
    """The decimal mark, if the cells show it, and else a cell such as 1.234 that depends on it.

    With `strict`, only a cell that the other mark cannot read shows it.
    """
    doubtful = None
    ungrouped = False
    for cell in cells:
        if not isinstance(cell, str):
            continue
        if "." not in cell and "," not in cell:
            ungrouped = ungrouped or (len(cell.strip()) > 3 and cell.strip().isdigit())
            continue
        fits = [mark for mark in ".," if not math.isnan(parse(cell, mark))]
        if len(fits) == 1:
            return fits[0], None
        doubtful = doubtful or (cell.strip() if fits else None)
    if doubtful and ungrouped and "." in doubtful and not strict:  # beside 4135, the dot in 1.234 separates nothing
        return ".", None
    return None, doubtful


def grouping(cells: Iterable[Any], written: str) -> str | None:
    """The other mark, if `written` can only separate thousands: beside 850, nobody writes 1.200 for 1.2."""
    texts = [str(cell).strip() for cell in cells]
    marked = {text for text in texts if written in text}
    mixed = any(text.isdecimal() for text in texts)
    return ".,".replace(written, "") if mixed and (len(marked) > 2 or any(t.endswith("0") for t in marked)) else None


def are_thousands(cells: Iterable[Any], written: str) -> bool:
    """Some end in a zero, and read with decimals, those that have the mark would mostly be smaller than the others."""
    texts = [str(cell).strip() for cell in cells]
    if not any(written in text and text.endswith("0") for text in texts):
        return False
    marked = [value for text in texts if written in text and not math.isnan(value := parse(text, written))]
    return statistics.median(marked) < statistics.median(float(text) for text in texts if text.isdecimal())
