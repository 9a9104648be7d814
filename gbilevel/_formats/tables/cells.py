"""A CSV file or a data frame as a header and columns of raw cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gbilevel._errors import InputError
from gbilevel._location.data.values import MOST_PAIRS
from gbilevel._result import plural

SAMPLED = 60
_SHAPE = re.compile(rb"POLYGON ?\(")
_LONGEST_CELL = 2**24  # an outline, written out, can fill megabytes
Known = Callable[[str], bool]  # whether a cell is a column name that we recognise


class Grid(NamedTuple):
    """A table's cells as text, and what the file says about them."""

    header: list[str]
    columns: list[np.ndarray]
    rows: np.ndarray  # each row's number as a spreadsheet shows it
    delimiter: str = ""
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # warnings, should the rows be sites
    points: np.ndarray | None = None  # of a GIS layer: x and y for each row, or NaN
    shapes: np.ndarray | None = None  # likewise, in the same coordinates, unless all are points
    geographic: bool = False  # whether those are longitude and latitude
    system: str = ""  # the coordinate system that the file names, if that was believed
    closed_zones: int | None = None  # of a TNTP network, which is directed: no path passes the nodes up to this one

    def with_rows(self, kept: np.ndarray) -> Grid:
        points, shapes = (None if part is None else part[kept] for part in (self.points, self.shapes))
        columns = [column[kept] for column in self.columns]
        return self._replace(columns=columns, rows=self.rows[kept], points=points, shapes=shapes)


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip().strip("\u200b\ufeff")
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    cell = pd.Timestamp(cell) if isinstance(cell, np.datetime64) else cell
    whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
    return str(int(cell)) if whole else str(cell).removesuffix(" 00:00:00")


def from_frame(frame: Any) -> Grid:
    frame = frame.set_axis(frame.columns.get_level_values(-1), axis=1)
    if not frame.index.equals(pd.RangeIndex(len(frame))) or any(frame.index.names):
        if not set(frame.index.names) & set(frame.columns):
            frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    columns = [_hashable(frame.iloc[:, k].to_numpy()) for k in range(frame.shape[1])]
    return Grid([text_of(name) for name in frame.columns], columns, np.arange(1, len(frame) + 1))


def _hashable(column: np.ndarray) -> np.ndarray:
    """GIS layers can have lists and dicts in their cells."""
    if column.dtype != object or pd.api.types.infer_dtype(column) == "string":
        return column
    return np.array(
        [str(cell) if isinstance(cell, list | dict | set | np.ndarray) else cell for cell in column], object
    )


def header_row_of(sample: Sequence[Sequence[Any]], known: Known) -> int:
    """The first row that is about as wide as the data; of several, the one with the most known names."""
    widths = [sum(bool(text_of(cell)) for cell in row) for row in sample]
    if not any(widths):
        raise InputError("the table is empty")
    usual = max(Counter(filter(None, widths)).items(), key=lambda item: (item[1], item[0]))[0]
    scores = [sum(known(cell) for cell in row if isinstance(cell, str)) for row in sample]
    wide = [k for k, width in enumerate(widths) if width >= min(usual, max(2, usual - 1))]
    best = max(range(min(len(sample), wide[0] + 5)), key=lambda k: (scores[k], -k))
    return best if scores[best] > max(1, scores[wide[0]]) else wide[0]


def _sample(data: bytes, delimiter: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with the line on which it ends."""
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(data), "utf-8"), delimiter=delimiter, skipinitialspace=delimiter != "\t"
    )
    usual = csv.field_size_limit(_LONGEST_CELL if _SHAPE.search(data[:100_000]) else csv.field_size_limit())
    try:
        return [(reader.line_num, row) for row in islice(reader, SAMPLED)]
    except csv.Error:
        return []
    finally:
        csv.field_size_limit(usual)


def from_text(data: bytes, known: Known) -> Grid:
    def regularity(delimiter: str) -> tuple[int, int]:
        rows = [row for _, row in _sample(data, delimiter)]
        names = max((sum(map(known, row)) for row in rows if len(row) > 1), default=0)
        return min(names, 2), max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    declared = re.match(rb'"?sep=(.)"?\n', data)
    delimiter = (
        declared[1].decode()
        if declared
        else max("\t;,|", key=lambda mark: (*regularity(mark), mark == "," and not regularity(mark)[1]))
    )
    sample = _sample(data, delimiter)
    if not sample and data.strip():
        raise InputError("a quotation mark is never closed")
    first = header_row_of([[] if declared and k == 0 else row for k, (_, row) in enumerate(sample)], known)
    if data.count(b"\n") > MOST_PAIRS + SAMPLED:
        raise InputError(f"the table has more rows than the limit of {MOST_PAIRS:,}")
    stream = io.BytesIO(data)
    for _ in range(sample[first - 1][0] if first else 0):
        stream.readline()
    width = max(len(row) for _, row in sample[first:])
    try:
        options = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": delimiter != "\t"}
        frame = pd.read_csv(stream, sep=delimiter, header=None, names=range(width), dtype=object, **options)
    except pd.errors.ParserError as error:
        place = re.search(r"(line|row) (\d+)", str(error))
        where = f"row {int(place[2]) + first + (place[1] == 'row')}: " if place else ""
        cause = "a quotation mark is never closed" if "EOF" in str(error) else "it has more cells than the header"
        raise InputError(where + cause) from None
    above = [row for _, row in sample[bool(declared) : first]]
    return trimmed([frame[k].to_numpy() for k in range(width)], first + 1, above)._replace(delimiter=delimiter)


def trimmed(columns: list[np.ndarray], header_row: int, above: Sequence[Sequence[Any]]) -> Grid:
    """Split off the header, and drop empty rows and columns."""
    header = [text_of(column[0]) for column in columns]
    columns = [column[1:] for column in columns]
    empty = np.arange(len(columns[0]))
    for column in columns:
        codes, cells = pd.factorize(column[empty], use_na_sentinel=False)
        empty = empty[np.array([not text_of(cell) for cell in cells], bool)[codes]]
    rows = np.delete(np.arange(len(columns[0])), empty)
    titles = sum(any(map(text_of, row)) for row in above)
    remarks = (f"{plural(titles, 'row')} above the header, which is row {header_row}, left out",) * bool(titles)
    kept = [k for k, name in enumerate(header) if name or any(map(text_of, columns[k][rows]))]
    for k in kept[1:]:
        if not header[k] and not any(header[k:]):
            row = next(row for row in rows if text_of(columns[k][row]))
            raise InputError(f"row {row + header_row + 1}: it has more cells than the header")
    cells = [columns[k] if len(rows) == len(columns[k]) else columns[k][rows] for k in kept]
    return Grid([header[k] for k in kept], cells, rows + header_row + 1, remarks=remarks)
