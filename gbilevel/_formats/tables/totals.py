"""Rows and columns that sum up the others. Their title makes them suspects, and their numbers must confirm it."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from gbilevel._errors import shown
from gbilevel._formats.tables import numbers, roles
from gbilevel._formats.tables.table import Table
from gbilevel._result import listed

_TOTAL = re.compile(r"\b(sub-?)?totals?\b|^(sum|all)$", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(min|max|minimum|maximum|average|avg|mean|median|nearest|closest|shortest|all)(dist|distance|time|site|store)?"
)
_LABEL_COLUMNS = 3  # from the left


def drop_summary_rows(table: Table, named: Collection[str]) -> None:
    """Totals and subtotals, and rows such as Average. `named` has the places that other tables know."""
    titles = _suspect_titles(table, named)
    suspects = np.flatnonzero(titles != "")
    if not 0 < len(suspects) <= table.size / 2:
        return
    data = np.array([_parsed(table, k) for k in range(len(table.header))]).T
    others = data[titles == ""]
    ends = np.r_[-1, suspects, table.size]
    demand = np.array([roles.is_demand(title) for title in table.header])
    located = np.array([any(roles.matches(title, role) for role in ("x", "latitude")) for title in table.header])
    kept = np.ones(table.size, bool)
    whole = _sums(others, 2)
    for before, row, after in zip(ends, suspects, ends[2:]):
        line = data[row]
        given = np.isfinite(data[row])
        if _TOTAL.search(titles[row]):
            fewest = 1 if "sub" in titles[row].lower() else 2
            for sums in (_sums(data[before + 1 : row], fewest), _sums(data[row + 1 : after], fewest), whole):
                equal = (line > 0) & np.isclose(line, sums, rtol=1e-3)
                # Among many distances, one is a sum of others by chance.
                likely = equal[demand].any() or 2 * equal.sum() > given.sum()
                kept[row] &= not likely or (given & ~equal)[located].any()
        kept[row] &= not (_is_statistic(titles[row]) and _summarises(line, others))
    if not kept.all():
        table.say(f"rows that sum up others are left out: {listed(tuple(dict.fromkeys(titles[~kept])), 6)}")
        table.keep(kept)


def _suspect_titles(table: Table, named: Collection[str]) -> np.ndarray:
    """By row: its first cell that is not empty, if that sounds like a summary."""
    first = np.full(table.size, "", object)
    for k in range(min(_LABEL_COLUMNS, len(table.header))):
        if (empty := first == "").any() and (table.header[k] or not table.looks_numeric(k)):  # not a frame's index
            cells = table.texts(k)
            first[empty] = np.array(cells.names, object)[cells.codes[empty]]
    counts = Counter(first.tolist())
    places = set(named)
    suspects = {name for name, count in counts.items() if _TOTAL.search(name) or (count == 1 and _is_statistic(name))}
    suspects = {name for name in suspects if name not in places or name.lower().endswith("total")}
    return np.array([name if name in suspects else "" for name in first], object)


def without_summary_columns(table: Table, columns: list[int]) -> list[int]:
    """Of a wide table's distances, those that are not such as Min or Average."""
    suspects = [k for k in columns if k not in table.used and _is_statistic(table.header[k])]
    if not 0 < len(suspects) < len(columns) - 1:
        return columns
    others = np.array([_parsed(table, k) for k in columns if k not in suspects])
    for k in suspects:
        if _summarises(_parsed(table, k), others):
            table.use(k, "a summary of the row")
        else:
            table.warn(f"column {shown(table.header[k])} is taken as a site; if it is none, delete it")
    return [k for k in columns if k not in suspects or k not in table.used]


def _is_statistic(title: str) -> bool:
    return _STATISTIC.fullmatch(roles.plain(title)) is not None


def _parsed(table: Table, column: int) -> np.ndarray:
    cells = table.grid.columns[column]
    if table.reading.decimal != "," and table.grid.delimiter != ";" and cells.dtype.kind in "iufO":
        with suppress(ValueError, TypeError, OverflowError):
            return cells.astype(float)
    mark = table.reading.decimal or numbers.evidence(cells)[0] or ".,"[table.grid.delimiter == ";"]
    return np.array([numbers.parse(cell, mark) for cell in cells], float)


def _sums(group: np.ndarray, fewest: int) -> np.ndarray:
    """By column; NaN where it has too few numbers."""
    return np.where(np.isfinite(group).sum(axis=0) >= fewest, np.nansum(group, axis=0), np.nan)


def _summarises(line: np.ndarray, others: np.ndarray) -> bool:
    """One statistic of `others` gives all its numbers, as far as they were written out."""
    given = np.isfinite(line)
    written = next((10.0**-digits for digits in range(6) if np.allclose(line[given].round(digits), line[given])), 0)
    with warnings.catch_warnings(action="ignore"):  # about columns without any number
        figures = [one(others[:, given], axis=0) for one in (np.nanmin, np.nanmax, np.nanmean, np.nanmedian, np.nansum)]
    return bool(given.any()) and any(np.allclose(line[given], one, atol=written / 2) for one in figures)
