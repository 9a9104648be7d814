"""Writing data frames as CSV or xlsx, so that no spreadsheet takes a label for a formula."""

from __future__ import annotations

import io
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbilevel._errors import InputError
from gbilevel._formats.files import FilePath, replacing, write_text
from gbilevel._optional import require
from gbilevel._result import printable

if TYPE_CHECKING:
    import pandas as pd

_SHEET_ROWS = 1_048_575
_RISKY = ("=", "+", "-", "@", "\t", "\r", "'")


def guarded(cell: object) -> object:
    """An apostrophe in front of text that could start a formula, or that has one already."""
    return "'" + cell if isinstance(cell, str) and cell.lstrip(" ").startswith(_RISKY) else cell


def unguarded(cell: object) -> object:
    return cell.removeprefix("'") if isinstance(cell, str) else cell


def write_csv(frames: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """The last table goes to `path`, and each other one beside it as STEM.TABLE.csv."""
    main = Path(path)
    for k, (name, frame) in enumerate(frames.items(), 1 - len(frames)):
        text = frame.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\r\n")
        # Excel needs the byte-order mark to read UTF-8.
        write_text(
            main.with_suffix(f".{name}{main.suffix}") if k else main, text if text.isascii() else "\ufeff" + text
        )


def write_xlsx(frames: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    openpyxl = require("openpyxl", "xlsx")
    if any(len(frame) > _SHEET_ROWS for frame in frames.values()):
        raise InputError(f"{path}: a table has more rows than a worksheet holds; write CSV instead")
    with replacing(path) as temporary:
        book = openpyxl.Workbook(write_only=True)
        try:
            for name, frame in frames.items():
                _fill(openpyxl, book.create_sheet(name), frame)
            book.save(packed := io.BytesIO())
        except OSError:
            for sheet in book.worksheets:  # each has a temporary file, which would fail again, aloud, when collected
                with suppress(Exception):
                    sheet.close()
            raise
        temporary.write_bytes(packed.getvalue())


def _fill(openpyxl: Any, sheet: Any, frame: pd.DataFrame) -> None:
    for row in (frame.columns, *frame.astype(object).where(frame.notna(), None).itertuples(index=False)):
        cells = [openpyxl.cell.WriteOnlyCell(sheet, printable(v) if isinstance(v, str) else v) for v in row]
        for cell, value in zip(cells, row):
            if isinstance(value, str):
                cell.data_type = "s"
        sheet.append(cells)
    sheet.close()
