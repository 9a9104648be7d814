"""Rows and columns that sum up the others. Their title makes them suspects, and their numbers must confirm it."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.cells import text_of
from gbilevel._formats.tables.gis import SHAPE
from gbilevel._formats.tables.locating import PAIR
from gbilevel._formats.tables.reading import SITE_TABLES
from gbilevel._formats.tables.table import Table
from gbilevel._result import listed, plural

_TOTAL = re.compile(r"\b(sub-?)?totals?\b|^(sum|all)$", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(min|max|minimum|maximum|average|avg|mean|median|nearest|closest|shortest|all)(dist|distance|time|site|store)?"
)
_LABEL_COLUMNS = 3  # from the left


def drop_closing_total(table: Table) -> None:
    """A last row that begins with Total is none of the places, unless it lies somewhere or other rows name it."""
    if table.size < 2 or table.grid.points is not None or table.is_frame:
        return
    last = [text_of(column[-1]) for column in table.grid.columns]
    if not roles.is_total(title := next(filter(None, last), "")):
        return
    data = np.array([table.rough_numbers(k) for k in range(len(last))]).T
    given = np.isfinite(data[-1])
    sums = given & (data[-1] != 0) & np.isclose(data[-1], _sums(data[:-1], 2), rtol=1e-3)
    if not sums.any() and (_has_place(table, last, data) or _names(table, title)):
        return
    table.say(f"1 row left out: row {table.grid.rows[-1]} holds totals")
    if not sums.any() and table.size > 2 and (given.any() or table.purpose in SITE_TABLES):
        unclear = f"row {table.grid.rows[-1]} is called {shown(title)} and left out, though it sums up nothing"
        table.warn(f"{unclear}; if it is a place, move it up")
    elif _has_place(table, last, data) and not sums[[roles.is_coordinate(name) for name in table.header]].any():
        table.warn(
            f"row {table.grid.rows[-1]} is left out as a total, but lies somewhere; if it is a place, move it up"
        )
    table.keep(np.arange(table.size - 1))


def _has_place(table: Table, last: list[str], data: np.ndarray) -> bool:
    """Two numbers like the others' coordinates, or a cell with both."""
    named = {table.chosen(role) for role in ("x", "y", "latitude", "longitude")}
    columns = [k for k, title in enumerate(table.header) if k in named or roles.is_coordinate(title)]
    return np.isfinite(data[-1, columns]).sum() > 1 or any(PAIR.search(cell) or SHAPE.match(cell) for cell in last)


def _names(table: Table, title: str) -> bool:
    """Whether another row of this table, or of another, has that label."""
    for other in table.reading.tables:
        if title in other.header[1:-1] and other is not table:
            return True
        for column in other.grid.columns:
            if column.dtype == object and title in map(text_of, pd.unique(column[:-1])):
                return True
    return False


def drop_summary_rows(table: Table, named: Collection[str]) -> None:
    """Totals and subtotals, and rows such as Average. `named` has the places that other tables know."""
    titles = _suspect_titles(table, named)
    suspects = np.flatnonzero(titles != "")
    if not 0 < len(suspects) <= table.size / 2:
        return
    data = np.array([table.rough_numbers(k) for k in range(len(table.header))]).T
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
        names = listed(tuple(dict.fromkeys(titles[~kept])), 6)
        table.say(f"{plural(int((~kept).sum()), 'row')} left out, as summing up others: {names}")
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
    others = np.array([table.rough_numbers(k) for k in columns if k not in suspects])
    for k in suspects:
        if _summarises(table.rough_numbers(k), others):
            table.use(k, "a summary of the row")
        else:
            table.warn(f"column {shown(table.header[k])} is taken as a site; if it is none, delete it")
    return [k for k in columns if k not in suspects or k not in table.used]


def _is_statistic(title: str) -> bool:
    return _STATISTIC.fullmatch(roles.plain(title)) is not None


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
