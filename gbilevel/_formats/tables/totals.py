"""Rows and columns that sum up the others. Their title makes them suspects, and their numbers must confirm it."""

from __future__ import annotations

import re
import warnings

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


def drop_summary_rows(table: Table) -> None:
    """Totals and subtotals, and rows such as Average."""
    titles = np.full(table.size, "", object)
    for k in range(min(_LABEL_COLUMNS, len(table.header))):
        if table.grid.columns[k].dtype == object and not table.looks_numeric(k):
            cells = table.texts(k)
            suspect = [name if _TOTAL.search(name) or _is_statistic(name) else "" for name in cells.names]
            titles = np.where(titles != "", titles, np.array(suspect, object)[cells.codes])
    suspects = np.flatnonzero(titles != "")
    if not 0 < len(suspects) <= table.size / 2:
        return
    data = np.array([_parsed(table, k) for k in range(len(table.header))]).T
    others, ends = data[titles == ""], np.r_[-1, suspects, table.size]
    demand = np.array([roles.matches(title, "income") or roles.counts_people(title) for title in table.header])
    kept = np.ones(table.size, bool)
    for before, row, after in zip(ends, suspects, ends[2:]):
        if _TOTAL.search(titles[row]):
            groups = (data[before + 1 : row], data[row + 1 : after], others)
            sums = [_sums(data[row], group, "sub" in titles[row].lower()) for group in groups]
            # Among many distances, one is a sum of others by chance.
            kept[row] = not any(one[demand].any() or 2 * one.sum() > np.isfinite(data[row]).sum() for one in sums)
        kept[row] &= not (_is_statistic(titles[row]) and _summarises(data[row], others))
    if not kept.all():
        table.say(f"rows that sum up others are left out: {listed(tuple(dict.fromkeys(titles[~kept])), 6)}")
        table.keep(kept)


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
    mark = table.reading.decimal or numbers.evidence(cells)[0] or ".,"[table.grid.delimiter == ";"]
    return np.array([numbers.parse(cell, mark) for cell in cells], float)


def _sums(line: np.ndarray, group: np.ndarray, may_be_single: bool) -> np.ndarray:
    """By column: `line` has the sum of the group's numbers."""
    enough = np.isfinite(group).sum(axis=0) > (not may_be_single)
    return enough & (line > 0) & np.isclose(line, np.nansum(group, axis=0), rtol=1e-3)


def _summarises(line: np.ndarray, others: np.ndarray) -> bool:
    """One statistic of `others` gives all its numbers, as far as they were written out."""
    given = np.isfinite(line)
    written = next((10.0**-digits for digits in range(6) if np.allclose(line[given].round(digits), line[given])), 0)
    with warnings.catch_warnings(action="ignore"):  # about columns without any number
        figures = [one(others[:, given], axis=0) for one in (np.nanmin, np.nanmax, np.nanmean, np.nanmedian, np.nansum)]
    return bool(given.any()) and any(np.allclose(line[given], one, atol=written / 2) for one in figures)
