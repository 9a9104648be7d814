"""A user's table, read by role. Every error names the file, the row and the cause."""

from __future__ import annotations

import logging
import os
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, shown, within
from gbilevel._formats.tables import gis, numbers, roles
from gbilevel._formats.tables.cells import text_of
from gbilevel._formats.tables.sources import read_grid, split_part
from gbilevel._location.data.values import LARGEST_AMOUNT

_UNAVAILABLE = {"", "-", "–", "n/a", "#n/a", "na", "none", "null", "<null>", "nan", "inf", "infinity", "no"}
_SITE_TABLES = ("sites", "leader_existing", "follower_existing")
_COORDINATES = ("x", "y", "latitude", "longitude")
_NUMERIC = (
    *_COORDINATES,
    *(role for role in roles.ROLES if role.endswith(("distance", "income", "volume", "cost", "attraction"))),
)


@dataclass
class Reading:
    """The user's say in how tables are read, and the report of how they were."""

    columns: Mapping[str, str]  # by role; an empty name means that no column has it
    decimal: str | None
    encoding: str | None
    report: Callable[[str], None]
    crs: str | None = None
    skip_incomplete: bool = False
    unreachable: bool = False  # whether a missing distance means out of reach
    max_distance: float | None = None
    directed: bool | None = None
    brands: Mapping[str, str] = field(default_factory=dict)  # by brand: "leader" or "follower"
    stores_given: bool = False  # whether options name both firms' existing stores
    store_labels: Collection[str] = ()  # those that they name by label
    found: set[str] = field(default_factory=set)  # the keys of `columns` that a table has
    seen_brands: set[str] = field(default_factory=set)
    said: set[str] = field(default_factory=set)
    tables: list[Table] = field(default_factory=list)

    def warn(self, text: str) -> None:
        logging.getLogger("gbilevel").warning("Warning: %s", text)


def stem_of(source: Any, default: str) -> str:
    """What `--column` and repeated names call a table: its sheet or layer, or its file's name less the ending."""
    if not isinstance(source, str | os.PathLike):
        return default
    name, part = split_part(source)
    return part or Path(name.removesuffix(".gz")).stem


class Labels(NamedTuple):
    """A column of names, as numbers into a list of the distinct ones."""

    codes: np.ndarray  # by row: a position in `names`
    names: list[str]  # in order of first appearance

    @classmethod
    def of(cls, names: np.ndarray) -> Labels:
        codes, distinct = pd.factorize(names)
        return cls(codes, list(distinct))

    def by_market(self, markets: Labels | None) -> np.ndarray:
        """By row: a key that is equal where both the name and the market are."""
        return self.codes + (markets.codes * len(self.names) if markets else 0)


class Table:
    """A grid whose columns are found by role, and whose errors name their place."""

    def __init__(self, source: Any, purpose: str, reading: Reading, number: int = 0) -> None:
        """`purpose` is the argument of `build` that gave it, and `number` its place among several data frames."""
        self.purpose = purpose
        self.reading = reading
        self.is_frame = isinstance(source, pd.DataFrame)
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise InputError(f"{purpose}: expected a data frame or the path of a table, not {shown(source)}")
        self.name = f"{purpose}{number or ''}" if self.is_frame else str(source)
        self.stem = stem_of(source, self.name)
        self._scopes = [f"{self.stem}.", f"{purpose}.", *["sites."] * (purpose in _SITE_TABLES), ""]
        with within(self.name):
            if self.is_frame:
                self.grid = gis.from_geo_frame(source, reading.crs)
            else:
                self.grid = read_grid(source, purpose, self._is_known, reading.encoding, reading.crs)
        self.header = self.grid.header
        self.size = len(self.grid.rows)
        self.positions = np.arange(self.size)  # of the rows that are kept
        self.used: dict[int, str] = {}
        reading.tables.append(self)
        if not self.size:
            self.fail("the table has no rows below its header")
        for remark in self.grid.remarks:
            self.say(remark)
        for doubt in self.grid.doubts if purpose in _SITE_TABLES else ():
            self.warn(doubt)

    def _is_known(self, name: str) -> bool:
        return roles.is_known(name) or name.strip() in filter(None, self.reading.columns.values())

    def say(self, text: str) -> None:
        if (line := f"{self.name}: {text}") not in self.reading.said:  # one table may be read for two purposes
            self.reading.said.add(line)
            self.reading.report(line)

    def warn(self, text: str) -> None:
        if (line := f"{self.name}: {text}") not in self.reading.said:
            self.reading.said.add(line)
            self.reading.warn(line)

    def keep(self, rows: np.ndarray) -> None:
        """Leave out the rows that are not flagged."""
        self.grid = self.grid.with_rows(rows)
        self.size = int(rows.sum())
        self.positions = self.positions[rows]

    def option(self, role: str) -> str:
        """The start of a `--column` for this table, which names the table where others could be meant."""
        alike = {table.name for table in self.reading.tables if table.purpose == self.purpose}
        if self.purpose in _SITE_TABLES:
            alike = {table.name for table in self.reading.tables if table.purpose in _SITE_TABLES}
        return f"--column {self.stem}.{role}=" if len(alike) > 1 else f"--column {role}="

    def fail(self, cause: str, row: int | None = None, column: int | None = None) -> NoReturn:
        place = "" if row is None else f", row {self.grid.rows[row]}"
        place += "" if column is None else f", column {shown(self.header[column])}"
        raise InputError(f"{self.name}{place}: {cause}")

    def chosen(self, role: str) -> int | None:
        """The column that the user named for `role`, if this table has it."""
        for key in (scope + role for scope in self._scopes):
            if (name := self.reading.columns.get(key)) == "":
                return None
            if name:
                for form in (str.strip, str.casefold):
                    if hits := [k for k, title in enumerate(self.header) if form(title) == form(name.strip())]:
                        if len(hits) > 1:
                            self.fail(f"two columns are called {shown(name)}")
                        self.reading.found.add(key)
                        return hits[0]
        return None

    def candidates(self, names: Collection[str]) -> list[int]:
        """The free columns with one of `names`, in that order. Those the user named for a role are not free."""
        keyed = [(*key.rpartition("."), name) for key, name in self.reading.columns.items()]
        named = {
            name.strip().casefold()
            for table, dot, role, name in keyed
            if table + dot in self._scopes and role not in ("site", "customer", "owner")
        }
        keys = [
            "" if k in self.used or title.casefold() in named else roles.plain(title)
            for k, title in enumerate(self.header)
        ]
        return [k for name in names for k, key in enumerate(keys) if key == name]

    def ignores(self, role: str) -> bool:
        return any(self.reading.columns.get(scope + role) == "" for scope in self._scopes)

    def matching(self, role: str) -> list[int]:
        return self.candidates({roles.plain(title): 0 for title in self.header if roles.matches(title, role)})

    def peek(self, role: str) -> int | None:
        if (column := self.chosen(role)) is not None or self.ignores(role):
            return column
        hits = self.candidates([roles.plain(role)])
        if hits and role == "income":  # in a census table, that is what a household earns
            people = self.candidates({roles.plain(title): 0 for title in self.header if roles.counts_people(title)})
            hits = list(dict.fromkeys(hits + [k for k in self.matching(role) + people if self.has_numbers(k)]))
        hits = hits or self.matching(role)
        if role == "distance" and len(hits) > 1:  # a weight is a length only where nothing else is
            hits = [k for k in hits if roles.plain(self.header[k]) != "weight"]
        if len(hits) > 1 and role in _COORDINATES and self.grid.points is not None:
            return None
        if len(hits) > 1:
            one, other = (shown(self.header[k]) for k in hits[:2])
            what = "demand" if role == "income" else role
            self.fail(f"both {one} and {other} could be the {what}; choose with {self.option(role)}NAME")
        return hits[0] if hits else None

    def use(self, column: int, role: str) -> int:
        self.used[column] = role
        self.say(f"{role} is column {shown(self.header[column])}")
        return column

    def find(self, role: str) -> int | None:
        column = self.peek(role)
        return None if column is None else self.use(column, role)

    def need(self, role: str) -> int:
        if (column := self.find(role)) is None:
            self.lacks(role)
        return column

    def lacks(self, role: str) -> NoReturn:
        self.fail(
            f"no column is recognised as the {role}; name it with {self.option(role)}NAME ({hint('', self.header)})"
        )

    def unused(self) -> list[int]:
        return [k for k, title in enumerate(self.header) if title and k not in self.used]

    def texts(self, column: int) -> Labels:
        codes, cells = pd.factorize(self.grid.columns[column], use_na_sentinel=False)
        cleaned = np.array([unicodedata.normalize("NFC", text_of(cell)) for cell in cells], object)
        merged, names = pd.factorize(cleaned)
        return Labels(merged[codes], list(names))

    def labels(self, column: int) -> Labels:
        labels = self.texts(column)
        if "" in labels.names:
            self.fail(
                "the cell is empty; fill it in, or delete the row",
                int((labels.codes == labels.names.index("")).argmax()),
                column,
            )
        return labels

    def blanks(self, column: int) -> np.ndarray:
        """By row: the cell is empty, or a word such as "n/a"."""
        cells = self.texts(column)
        return np.array([name.lower() in _UNAVAILABLE for name in cells.names], bool)[cells.codes]

    def looks_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.grid.columns[column][:50] if text_of(cell)]
        return bool(cells) and any(all(np.isfinite(numbers.parse(cell, mark)) for cell in cells) for mark in ".,")

    def has_numbers(self, column: int) -> bool:
        return any(np.isfinite(numbers.parse(cell, mark)) for cell in self.grid.columns[column] for mark in ".,")

    def numbers(
        self, column: int, *, low: float = 0.0, high: float = LARGEST_AMOUNT, optional: bool = False, advice: str = ""
    ) -> np.ndarray:
        """With `optional`, an empty cell or a word such as "none" gives infinity. Without, `advice` is for those."""
        cells = self.grid.columns[column]
        mark = self._decimal(column)
        try:
            if mark != "." or cells.dtype.kind not in "iufO" or any(isinstance(cell, bool) for cell in cells[:50]):
                raise ValueError
            values = cells.astype(float)
        except (ValueError, TypeError, OverflowError):
            values = np.fromiter((numbers.parse(cell, mark) for cell in cells), float, len(cells))
        for row in np.flatnonzero(~((values >= low) & (values <= high))).tolist():
            text = text_of(cells[row])
            if optional and text.lower() in _UNAVAILABLE:
                values[row] = np.inf
            elif not np.isfinite(values[row]):
                cause = f"{shown(text)} is not a number" if text else "the cell is empty"
                self.fail(cause + (advice if text.lower() in _UNAVAILABLE else "; correct the cell"), row, column)
            else:
                fault = "negative" if low == 0 and values[row] < 0 else f"outside the range {low:g} to {high:g}"
                self.fail(f"{text} is {fault}; correct the cell, or empty it if it is not known", row, column)
        return values

    def _decimal(self, column: int) -> str:
        cells = self.grid.columns[column]
        if self.reading.decimal or cells.dtype != object:
            return self.reading.decimal or "."
        mark, doubtful = numbers.evidence(cells)
        if mark or not doubtful:
            return mark or "."
        written = "." if "." in doubtful else ","
        if self.used.get(column) in _COORDINATES:
            return written
        for other, title in enumerate(self.header):
            role = self.used.get(other)
            if other != column and (role in _NUMERIC if role else any(roles.matches(title, r) for r in _NUMERIC)):
                mark = mark or numbers.evidence(self.grid.columns[other])[0]
        # Failing that, the delimiter tells the locale, in the cases that spreadsheets really produce.
        mark = mark or {",.": ".", ",,": ".", ";,": ",", "\t.": ".", ".": "."}.get(self.grid.delimiter + written)
        mark = mark or numbers.grouping(cells, written)
        if mark is None:
            row = next(row for row, cell in enumerate(cells) if text_of(cell) == doubtful)
            self.fail(
                f"{doubtful} could have decimals or thousands; say which mark is decimal with --decimal", row, column
            )
        if (mark, written) != (".", ".") and self.used.get(column) != "distance":
            self.say(f"{doubtful} in column {shown(self.header[column])} is read as {numbers.parse(doubtful, mark):g}")
        return mark

    def first_repeat(self, keys: np.ndarray) -> tuple[int, int] | None:
        """The first row whose key occurred before, and that earlier row."""
        repeated = pd.Index(keys).duplicated()
        row = int(repeated.argmax())
        return (row, int((keys == keys[row]).argmax())) if repeated[row] else None

    def by_group(self, column: int | None, values: np.ndarray, groups: np.ndarray, count: int, what: str) -> np.ndarray:
        """The one value of each group of rows; rows of a group must agree."""
        first = np.zeros(count, np.int64)
        first[groups[::-1]] = np.arange(self.size)[::-1]
        for row in np.flatnonzero(values != values[first[groups]])[:1]:
            self.fail(
                f"this differs from row {self.grid.rows[first[groups[row]]]}, which is for the same {what}; "
                "make the two agree",
                row,
                column,
            )
        return values[first]
