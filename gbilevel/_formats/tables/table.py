"""A user's table, read by role. Every error names the file, the row and the cause."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, shown, within
from gbilevel._formats.tables import gis, numbers, roles
from gbilevel._formats.tables.cells import text_of
from gbilevel._formats.tables.reading import SITE_TABLES, Reading, question, quoted, stem_of
from gbilevel._formats.tables.sources import read_grid
from gbilevel._location.data.values import LARGEST_AMOUNT
from gbilevel._result import rounded

_UNAVAILABLE = {"", "-", "–", "n/a", "#n/a", "na", "none", "null", "<null>", "nan", "inf", "infinity", "no"}
# As censuses mark a count that they keep back: *, .., x, (D), <5, -1 or -666666666.
_WITHHELD = re.compile(r"[^\w]+|\W?[a-z]\W?|< ?\d+|-(1|(\d)\2+)(\.0*)?|suppressed|withheld|confidential|unknown")
_COORDINATES = ("x", "y", "latitude", "longitude")
_AMOUNTS = tuple(role for role in roles.ROLES if role.endswith(("income", "volume", "cost", "attraction")))
_NUMERIC = (*_COORDINATES, "distance", *_AMOUNTS)


class Labels(NamedTuple):
    """A column of names, as numbers into a list of the distinct ones."""

    codes: np.ndarray  # by row: a position in `names`
    names: list[str]  # in order of first appearance

    @classmethod
    def of(cls, names: np.ndarray) -> Labels:
        codes, distinct = pd.factorize(names)
        return cls(codes, list(distinct))

    @property
    def cells(self) -> np.ndarray:
        """By row."""
        return np.array(self.names, object)[self.codes]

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
        self._scopes = [f"{self.stem}.", f"{purpose}.", *["sites."] * (purpose in SITE_TABLES), ""]
        names = [scope[:-1] for scope in self._scopes]
        self.crs, encoding = (reading.told(option, names) for option in ("crs", "encoding"))
        with within(self.name):
            if self.is_frame:
                self.grid = gis.from_geo_frame(source, self.crs)
            else:
                self.grid = read_grid(source, purpose, self._is_known, encoding, self.crs)
        self.size = len(self.grid.rows)
        self.positions = np.arange(self.size)  # of the rows that are kept
        self.used: dict[int, str] = {}
        self.consulted: set[int] = set()  # by --on or --where; they may still get a role
        self.narrowed = False  # by --where
        self.partners: dict[Table, np.ndarray] = {}  # by joined table and row: a row of that one, or -1
        self.lenders: dict[int, tuple[Table, int]] = {}  # by column that is such a table's: which there
        reading.tables.append(self)
        if not self.size:
            self.fail("the table has no rows below its header")
        for remark in self.grid.remarks:
            self.say(remark)
        for doubt in self.grid.warnings + self.grid.doubts * (purpose in SITE_TABLES):
            self.warn(doubt)
        if self.grid.system:
            option = quoted(f"{self.stem}={self.crs.value}")
            reading.excuses["crs"] = (
                f"{self.name} names its own system, {self.grid.system}; --crs {option} overrules it"
            )

    @property
    def header(self) -> list[str]:
        return self.grid.header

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
        """Leave out the rows that are not flagged, or not listed."""
        self.grid = self.grid.with_rows(rows)
        self.positions = self.positions[rows]
        self.size = len(self.positions)
        self.partners = {other: partners[rows] for other, partners in self.partners.items()}

    def borrow(self, other: Table, rows: np.ndarray, partners: np.ndarray) -> None:
        """Become these rows, each with the free columns of its partner in `other`, and its shape for want of one."""
        self.keep(rows)
        self.partners[other] = partners
        self._scopes[:0] = other._scopes[:2]
        theirs = other.grid.with_rows(partners)
        titles = list(self.header)
        columns = list(self.grid.columns)
        for k in other.unused():
            self.lenders[len(titles)] = other, k
            taken = other.header[k].casefold() in map(str.casefold, titles)
            titles.append(other.header[k] + f" ({other.stem})" * taken)
            columns.append(np.where(partners >= 0, theirs.columns[k].astype(object), ""))
        self.grid = self.grid._replace(header=titles, columns=columns)
        if self.grid.points is None and theirs.points is not None:
            points = np.where(partners[:, None] >= 0, theirs.points, np.nan)
            self.grid = self.grid._replace(points=points, shapes=theirs.shapes, geographic=theirs.geographic)

    def lent_title(self, scope: str, name: str) -> str:
        """The title here of a column that an option names with a joined table, if the customers have one like it."""
        for k, (other, place) in self.lenders.items():
            if scope in (other.stem, other.purpose) and other.header[place].casefold() == name.strip().casefold():
                return self.header[k]
        return name

    @property
    def _alone(self) -> bool:
        kinds = SITE_TABLES if self.purpose in SITE_TABLES else (self.purpose,)
        return len({table.name for table in self.reading.tables if table.purpose in kinds}) == 1

    @property
    def scope(self) -> str:
        """What `--where` calls it."""
        return self.purpose if self._alone else self.stem

    def option(self, role: str) -> str:
        """The start of a `--column` for this table, which names the table where others could be meant."""
        return f"--column {role}=" if self._alone else f"--column {quoted(self.stem)}.{role}="

    def _place(self, row: int | None, column: int | None) -> str:
        if row is not None and column in self.lenders:
            other, k = self.lenders[column]
            if (partner := self.partners[other][row]) >= 0:
                return other._place(partner, k)
        place = "" if row is None else f", row {self.grid.rows[row]}"
        return self.name + place + ("" if column is None else f", column {shown(self.header[column])}")

    def fail(self, cause: str, row: int | None = None, column: int | None = None) -> NoReturn:
        raise InputError(f"{self._place(row, column)}: {cause}")

    def ask(
        self, unclear: str, readings: Mapping[str, str], row: int | None = None, column: int | None = None
    ) -> NoReturn:
        self.fail(question(unclear, readings), row, column)

    def doubt(self, unclear: str, readings: Mapping[str, str]) -> None:
        """In place of a question, for a table that a release read, and perhaps rightly."""
        self.warn(question(unclear, readings))

    def titled(self, name: str) -> int | None:
        for form in (str.strip, str.casefold):
            if hits := [k for k, title in enumerate(self.header) if form(title) == form(name.strip())]:
                if len(hits) > 1:
                    self.fail(f"two columns are called {shown(name)}")
                return hits[0]
        return None

    def chosen(self, role: str) -> int | None:
        """The column that the user named for `role`, if this table has it."""
        for scope in self._scopes:
            if (name := self.reading.columns.get(key := scope + role)) == "":
                return None
            if name and (column := self.titled(self.lent_title(scope[:-1], name))) is not None:
                self.reading.found.add(key)
                return column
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
            cases = [self.as_demand(k) if role == "income" else f"it is {shown(self.header[k])}" for k in hits[:8]]
            readings = {case: self.option(role) + quoted(self.header[k]) for case, k in zip(cases, hits)}
            self.ask(f"both {one} and {other} could be the {what}", readings)
        return hits[0] if hits else None

    def as_demand(self, column: int) -> str:
        total = np.nansum(np.where(self.withheld(column), 0, self.rough_numbers(column)))
        return f"it is {shown(self.header[column])} (in all {rounded(total) if np.isfinite(total) else total})"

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

    def withheld(self, column: int) -> np.ndarray:
        """By row: the cell is blank, or has a mark in the place of a count."""
        cells = self.texts(column)
        return np.array([_is_withheld(name) for name in cells.names], bool)[cells.codes]

    def looks_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.grid.columns[column][:50] if text_of(cell)]
        marks = [cell for cell in cells if _is_withheld(text_of(cell))]
        cells = [cell for cell in cells if not _is_withheld(text_of(cell))] if 2 * len(marks) < len(cells) else cells
        return bool(cells) and any(all(np.isfinite(numbers.parse(cell, mark)) for cell in cells) for mark in ".,")

    def has_numbers(self, column: int) -> bool:
        return any(np.isfinite(numbers.parse(cell, mark)) for cell in self.grid.columns[column] for mark in ".,")

    def rough_numbers(self, column: int) -> np.ndarray:
        """For a look at a column, without questions; NaN where a cell is no number."""
        cells = self.grid.columns[column]
        told = self.reading.told("decimal", [self.header[column]]).value
        delimiter = self.lenders.get(column, (self,))[0].grid.delimiter
        if told != "," and delimiter != ";" and cells.dtype.kind in "iufO":
            with suppress(ValueError, TypeError, OverflowError):
                return cells.astype(float)
        mark = numbers.evidence(cells, strict=True)[0] or told or ".,"[delimiter == ";"]
        return np.array([numbers.parse(cell, mark) for cell in cells], float)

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
        """The column's own cells decide if they can, then the user, and then the file's other numbers."""
        cells = self.grid.columns[column]
        if cells.dtype != object:
            return "."
        role = self.used.get(column, "")
        told = self.reading.told("decimal", [self.header[column]])
        mark, doubtful = numbers.evidence(cells, strict=told.value is not None)
        if told.value and (mark or doubtful):
            told.heed()
        if told.value and told.overrules:
            return told.value
        if mark or not doubtful:
            return mark or "."
        written = "." if "." in doubtful else ","
        if role in _COORDINATES and (not told.value or role in ("latitude", "longitude")):
            return written
        if told.value:
            return told.value
        source, place = self.lenders.get(column, (self, column))
        usual = source._usual_mark(place, written)
        grouped = numbers.grouping(cells, written)
        people = role == "income" and roles.counts_people(self.header[column])
        mark = grouped if usual is None or (people and grouped and numbers.are_thousands(cells, written)) else usual
        if mark is None or (mark == written and (people or (grouped and role in _AMOUNTS))):
            readings = {
                f"it is {numbers.parse(doubtful, one):g}": f"--decimal {quoted(f'{self.header[column]}={one}')}"
                for one in ".,"
            }
            if mark is None:
                row = next(row for row, cell in enumerate(cells) if text_of(cell) == doubtful)
                self.ask(f"{doubtful} could have decimals or thousands", readings, row, column)
            self.doubt(f"{doubtful} in column {shown(self.header[column])} is taken to have decimals", readings)
        if (mark, written) != (".", ".") and role != "distance":
            self.say(f"{doubtful} in column {shown(self.header[column])} is read as {numbers.parse(doubtful, mark):g}")
        return mark

    def _usual_mark(self, column: int, written: str) -> str | None:
        for other, title in enumerate(self.header):
            role = self.used.get(other)
            numeric = role in _NUMERIC if role else any(roles.matches(title, one) for one in _NUMERIC)
            if numeric and other != column and other not in self.lenders:
                if mark := numbers.evidence(self.grid.columns[other])[0]:
                    return mark
        # Failing that, the delimiter tells the locale, in the cases that spreadsheets really produce.
        return {",.": ".", ",,": ".", ";,": ",", "\t.": ".", ".": "."}.get(self.grid.delimiter + written)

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


def _is_withheld(text: str) -> bool:
    return text.lower() in _UNAVAILABLE or _WITHHELD.fullmatch(text.lower()) is not None
