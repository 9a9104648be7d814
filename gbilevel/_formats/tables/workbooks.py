"""A worksheet as a header and columns of raw cells."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from gbilevel._errors import InputError, hint, shown
from gbilevel._formats.tables import numbers, roles
from gbilevel._formats.tables.cells import SAMPLED, Grid, Known, header_row_of, text_of, trimmed
from gbilevel._formats.tables.sheet_readers import Merged, Sheet, sheets_of
from gbilevel._location.data.values import MOST_PAIRS


def from_workbook(data: bytes, name: str, purpose: str, known: Known) -> Grid:
    try:
        with warnings.catch_warnings(action="ignore"):
            page = _chosen(sheets_of(data), name, purpose, known)
            merged = page.merged()
            rows: list[Sequence[Any]] = [
                row[: max((k + 1 for k, cell in enumerate(row) if cell is not None), default=0)] for row in page.rows()
            ]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file raises many kinds, and a panic in Rust is no `Exception`
        raise InputError(f"this is not a readable xlsx, xls or ods workbook ({type(error).__name__})") from None
    first = header_row_of(rows[:SAMPLED], known)
    above = rows[:first]
    if (lower := _second_header_row(merged, first)) is not None and lower < len(rows):
        above = rows[: lower - 1]
        first = lower
        rows[lower] = _joined_titles(rows[lower - 1], rows[lower], merged, lower - 1)
    width = max(map(len, rows[first:]))
    if width * len(rows) > 2 * MOST_PAIRS:
        raise InputError(f"the sheet spans {len(rows):,} rows and {width:,} columns, which is beyond the limit")
    cells = np.full((len(rows) - first, width), "", object)
    for line, row in zip(cells, rows[first:]):
        line[: len(row)] = ["" if cell is None else cell for cell in row]
    _fill_down(cells, merged, first, purpose)
    found = trimmed(list(cells.T), first + 1, above)
    return found._replace(remarks=(f"sheet {shown(page.title)}", *found.remarks), warnings=page.warnings)


def _chosen(sheets: list[Sheet], name: str, purpose: str, known: Known) -> Sheet:
    """By default the one called `purpose`, or the only one with a table."""
    titles = [page.title for page in sheets]
    named = {page.title.strip().lower(): page for page in sheets}.get(name.lower() or purpose)
    if name and not named:
        raise InputError(f"there is no sheet {shown(name)}; {hint(name, titles)}")
    choices = [named] if named else [page for page in sheets if page.visible]
    promises = [_promise(page, known) for page in choices]
    if promises.count(2) > 1:
        raise InputError(f"several sheets could hold the {purpose}; add #NAME ({hint('', titles)})")
    page = choices[promises.index(max(promises))]
    if promises.count(max(promises)) > 1 and max(promises):
        doubt = f"of several sheets with a table the first is read; add #NAME for another ({hint('', titles)})"
        return page._replace(warnings=(*page.warnings, doubt))
    return page


def _promise(page: Sheet, known: Known) -> int:
    """2 for a sheet with a header that we recognise, 1 for any other table, 0 for a cover sheet."""
    rows = [[text_of(cell) for cell in row] for row in islice(page.rows(), SAMPLED)]
    return max((1 + (sum(map(known, row)) > 1) for row in rows if sum(map(bool, row)) > 1), default=0)


def _second_header_row(merged: list[Merged], first: int) -> int | None:
    """In a header of two rows, the first title spans both, and a later one stands above a group of columns."""
    for top in (first - 1, first):
        starting = sorted(one for one in merged if one.top == top)
        spanning = [one for one in starting[:1] if one.bottom == top + 1 and one.left == one.right]
        if spanning and any(one.left < one.right and one.bottom == top for one in starting):
            return top + 1
    return None


def _joined_titles(upper: Sequence[Any], lower: Sequence[Any], merged: list[Merged], top: int) -> list[Any]:
    """The lower title is enough, unless the upper one says that the group holds demands or costs."""
    titles = [above if own is None else own for own, above in zip_longest(lower, upper)]
    for left, _, right, _ in (one for one in merged if one.top == one.bottom == top and one.left < len(upper)):
        if roles.is_demand(group := text_of(upper[left])) or roles.matches(group, "cost"):
            for k in range(left, min(right + 1, len(lower))):
                titles[k] = f"{group} ({text_of(lower[k])})"
    return titles


def _fill_down(cells: np.ndarray, merged: list[Merged], first: int, purpose: str) -> None:
    """`cells` start with the header, in row `first`. A demand that customers share is not each one's own."""
    for left, top, right, bottom in merged:
        if left == right < cells.shape[1] and first < top < first + len(cells):
            value = cells[top - first, left]
            title = text_of(cells[0, left])
            amount = purpose == "customers" and np.isfinite(numbers.parse(value, ".")) and roles.could_be_demand(title)
            if not amount and not roles.is_demand(title):
                rows = np.arange(top - first, min(bottom - first + 1, len(cells)))
                cells[rows[(cells[rows] != "").any(axis=1)], left] = value
