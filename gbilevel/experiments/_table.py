"""A study's table: CSV with one line a run, appended as each run ends."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from gbilevel._errors import InputError, shown, within
from gbilevel._formats.files import FilePath, read_text
from gbilevel._formats.sheets import guarded, unguarded
from gbilevel._result import printable

TABLE_FORMAT = 1
COLUMNS = (
    "run", "instance", "variant", "sites", "method", "cuts", "stance", "seed", "status", "objective",
    "bound", "gap", "seconds", "nodes", "follower_solves", "cuts_added", "peak_mb", "stance_used", "time_limit",
    "threads", "params", "notes", "error", "gbilevel", "gurobi", "numba", "python", "platform", "format",
)  # fmt: skip
_WHOLE = ("format", "sites", "seed", "nodes", "follower_solves", "cuts_added", "peak_mb", "threads")
_REAL = ("objective", "bound", "gap", "seconds", "time_limit")


def _line(cells: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(guarded(printable(c)) if isinstance(c, str) else c for c in cells)
    return text.getvalue().encode()


def _rows(text: str) -> tuple[list[list[str]], bool]:
    """The complete rows, and whether a last one was cut short by a kill."""
    lines = text.split("\n")
    try:
        rows = [next(csv.reader([line]), []) for line in lines]
    except csv.Error as error:
        raise InputError(f"this is not a study's table: {error}") from None
    if rows[0][:2] != list(COLUMNS[:2]):
        raise InputError("this is not a study's table: its first line is not the header")
    # Some editors drop the last line's end, so a row counts if it reaches its last cell.
    torn = len(rows) > 1 and bool(lines[-1]) and not (len(rows[-1]) == len(rows[0]) and rows[-1][-1])
    body = [(number, row) for number, row in enumerate(rows[1 : len(rows) - torn], 2) if any(row)]
    for number, row in body:
        if len(row) != len(rows[0]):
            raise InputError(f"line {number}: expected {len(rows[0])} cells, but found {len(row)}")
        if (version := dict(zip(rows[0], row)).get("format")) != str(TABLE_FORMAT):
            raise InputError(f"line {number}: format {shown(version)} is not one that this gbilevel reads; upgrade it")
    if tuple(rows[0]) != COLUMNS:
        raise InputError("line 1: the columns were changed")
    return [row for _, row in body], torn


def read_table(path: FilePath) -> pd.DataFrame:
    """A study's table, with its numbers as numbers.

    Args:
        path: The CSV file that `run` wrote.
    """
    with within(path):
        table = pd.DataFrame(_rows(read_text(path))[0], columns=COLUMNS, dtype=object).map(unguarded)
        for column in (*_WHOLE, *_REAL):
            try:
                numbers = table[column].map(lambda cell: float(cell or "nan")).astype(float)
                table[column] = numbers.astype("Int64") if column in _WHOLE else numbers
            except (ValueError, TypeError) as error:
                raise InputError(f"column {column}: {error}") from None
    return table


@contextmanager
def _locked(path: FilePath) -> Iterator[None]:
    """The lock is a hidden file beside the table. The system releases it if this process is killed."""
    table = Path(os.path.realpath(path))
    lock = filelock.FileLock(table.with_name(f".{table.name}.lock"))
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{path}: another run is writing this table") from None
    except (OSError, NotImplementedError):  # a file system without locks
        pass
    try:
        yield
    finally:
        lock.release()


@contextmanager
def appending(path: FilePath) -> Iterator[tuple[set[str], Callable[[Mapping[str, Any]], None]]]:
    """The runs that the table already has, and a function that adds one for good."""

    def write(data: bytes) -> None:
        try:
            while data:
                data = data[file.write(data) :]
            os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    with _locked(path), open(path, "ab+", buffering=0) as file:
        with within(path):
            file.seek(0)
            data = file.read()
            if _line(COLUMNS).startswith(data):
                write(_line(COLUMNS)[len(data) :])
                data = _line(COLUMNS)
            if b"\0" in data[:100]:
                raise InputError("the table was saved as UTF-16; save it as UTF-8 to resume")
            rows, torn = _rows(data.decode("utf-8-sig", "replace").replace("\r\n", "\n"))
        if torn:
            file.truncate(data.rfind(b"\n") + 1)
        elif not data.endswith(b"\n"):
            write(b"\n")
        yield (
            {row[0] for row in rows},
            lambda row: write(_line({"format": TABLE_FORMAT, **row}.get(key) for key in COLUMNS)),
        )
