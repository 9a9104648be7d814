"""A user's table, read by role. Every error names the file, the row and the cause."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, shown, within
from gbilevel._formats.tables import numbers, roles
from gbilevel._formats.tables.cells import from_file, from_frame, text_of
from gbilevel._location.data.values import LARGEST_AMOUNT

_UNAVAILABLE = {"", "-", "–", "n/a", "na", "none", "null", "nan", "inf", "no"}
_COORDINATES = ("x", "y", "latitude", "longitude")
_NUMERIC = (*_COORDINATES, *(role for role in roles.ROLES if role.endswith(("distance", "income", "volume", "cost"))))


@dataclass
class Reading:
    """The user's say in how tables are read, and the report of how they were."""

    columns: Mapping[str, str]  # by role; an empty name means that no column has it
    decimal: str | None
    encoding: str | None
    report: Callable[[str], None]
    found: set[str] = field(default_factory=set)
    tables: list[Table] = field(default_factory=list)


class Labels(NamedTuple):
    codes: np.ndarray  # by row: a position in `names`
    names: list[str]  # in order of first appearance

    def by_market(self, markets: Labels | None) -> np.ndarray:
        """By row: a key that is equal where both the name and the market are."""
        return self.codes + (markets.codes * len(self.names) if markets else 0)


class Table:
    def __init__(self, source: Any, purpose: str, reading: Reading) -> None:
        self.purpose, self.reading = purpose, reading
        if isinstance(source, str | os.PathLike):
            self.name = str(source)
            with within(self.name):
                self.grid = from_file(source, purpose, self._is_known, reading.encoding)
        elif isinstance(source, pd.DataFrame):
            self.name, self.grid = purpose, from_frame(source)
        else:
            raise InputError(f"{purpose}: expected a data frame or the path of a CSV or xlsx file")
        self.header, self.size = self.grid.header, len(self.grid.rows)
        self.used: dict[int, str] = {}
        reading.tables.append(self)
        if not self.size:
            self.fail("the table has no rows below its header")
        for remark in self.grid.remarks:
            self.say(remark)

    def _is_known(self, name: str) -> bool:
        return roles.is_known(name) or name.strip() in filter(None, self.reading.columns.values())

    def say(self, text: str) -> None:
        self.reading.report(f"{self.name}: {text}")

    def fail(self, cause: str, row: int | None = None, column: int | None = None) -> NoReturn:
        place = "" if row is None else f", row {self.grid.rows[row]}"
        place += "" if column is None else f", column {shown(self.header[column])}"
        raise InputError(f"{self.name}{place}: {cause}")

    def chosen(self, role: str) -> int | None:
        """The column that the user named for `role`, if this table has it."""
        for key in (f"{self.purpose}.{role}", role):
            if name := self.reading.columns.get(key):
                for form in (str.strip, str.casefold):
                    if hits := [k for k, title in enumerate(self.header) if form(title) == form(name.strip())]:
                        if len(hits) > 1:
                            self.fail(f"two columns are called {shown(name)}")
                        self.reading.found.add(key)
                        return hits[0]
        return None

    def candidates(self, names: Collection[str]) -> list[int]:
        """The free columns with one of `names`, in that order. Those the user named for a role are not free."""
        named = {
            name.strip().casefold() for key, name in self.reading.columns.items() if key not in ("site", "customer")
        }
        keys = [
            "" if k in self.used or title.casefold() in named else roles.plain(title)
            for k, title in enumerate(self.header)
        ]
        return [k for name in names for k, key in enumerate(keys) if key == name]

    def ignores(self, role: str) -> bool:
        return "" in (self.reading.columns.get(role), self.reading.columns.get(f"{self.purpose}.{role}"))

    def peek(self, role: str) -> int | None:
        if (column := self.chosen(role)) is not None or self.ignores(role):
            return column
        hits = self.candidates([roles.plain(role)]) or self.candidates(
            {roles.plain(t): 0 for t in self.header if roles.matches(t, role)}
        )
        if role == "distance" and len(hits) > 1:  # a weight is a length only where nothing else is
            hits = [k for k in hits if roles.plain(self.header[k]) != "weight"]
        if len(hits) > 1:
            one, other = (shown(self.header[k]) for k in hits[:2])
            self.fail(f"both {one} and {other} could be the {role}; choose with --column {role}=NAME")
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
        self.fail(f"no column is recognised as the {role}; name it with --column {role}=NAME ({hint('', self.header)})")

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
            self.fail("the cell is empty", int((labels.codes == labels.names.index("")).argmax()), column)
        return labels

    def looks_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.grid.columns[column][:50] if text_of(cell)]
        return bool(cells) and any(all(np.isfinite(numbers.parse(cell, mark)) for cell in cells) for mark in ".,")

    def has_numbers(self, column: int) -> bool:
        return any(np.isfinite(numbers.parse(cell, mark)) for cell in self.grid.columns[column] for mark in ".,")

    def numbers(
        self, column: int, *, low: float = 0.0, high: float = LARGEST_AMOUNT, optional: bool = False
    ) -> np.ndarray:
        """With `optional`, an empty cell or a word such as "none" gives infinity."""
        cells, mark = self.grid.columns[column], self._decimal(column)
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
                self.fail(f"{shown(text)} is not a number" if text else "the cell is empty", row, column)
            else:
                negative = low == 0 and values[row] < 0
                self.fail(
                    f"{text} is " + ("negative" if negative else f"outside the range {low:g} to {high:g}"), row, column
                )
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

    def by_group(self, column: int, values: np.ndarray, groups: np.ndarray, count: int, what: str) -> np.ndarray:
        """The one value of each group of rows; rows of a group must agree."""
        first = np.zeros(count, np.int64)
        first[groups[::-1]] = np.arange(self.size)[::-1]
        for row in np.flatnonzero(values != values[first[groups]])[:1]:
            self.fail(
                f"this differs from row {self.grid.rows[first[groups[row]]]}, which is for the same {what}", row, column
            )
        return values[first]
