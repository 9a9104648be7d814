"""A workbook's sheets, by calamine. But xlsx by openpyxl, which tells an error from an empty cell."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from gbilevel._errors import InputError
from gbilevel._formats.files import MOST_BYTES
from gbilevel._optional import require

_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_SPANNED = re.compile(rb'number-rows-spanned="(?!1")')


class Merged(NamedTuple):
    """A range of cells whose value stands in the first. The ends count from 0, and are included."""

    left: int
    top: int
    right: int
    bottom: int


class Sheet(NamedTuple):
    """An empty cell is None."""

    title: str
    visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]
    merged: Callable[[], list[Merged]]
    warnings: tuple[str, ...] = ()


def sheets_of(data: bytes) -> list[Sheet]:
    if not data.startswith(b"PK"):
        return _by_calamine(data, ())
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
        raise InputError(f"the workbook unpacks to more than the limit of {MOST_BYTES >> 30} GiB")
    if "content.xml" in archive.namelist():
        doubt = "it has cells that are merged downwards, which count as empty below the first; save it as .xlsx"
        return _by_calamine(data, (doubt,) * bool(_SPANNED.search(archive.read("content.xml"))))
    if "xl/workbook.bin" in archive.namelist():
        return _by_calamine(data, ())
    book = require("openpyxl", "xlsx").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return [
        Sheet(page.title, page.sheet_state == "visible", partial(_xlsx_rows, page), partial(_xlsx_merged, page))
        for page in book.worksheets
    ]


def _xlsx_rows(page: Any) -> Iterable[Sequence[Any]]:
    page.reset_dimensions()  # the stated size may be wrong, or huge
    return page.values


def _xlsx_merged(page: Any) -> list[Merged]:
    from openpyxl.utils import range_boundaries

    with page._get_source() as source:
        markup = source.read()
    if bare := _UNCOMPUTED.search(markup):  # such a cell would read as empty, which can mean "unavailable"
        raise InputError(f"cell {bare[1].decode()}: its formula has no stored value; save it from Excel")
    return [Merged(*(end - 1 for end in range_boundaries(found.decode()))) for found in _MERGED.findall(markup)]


def _by_calamine(data: bytes, warnings: tuple[str, ...]) -> list[Sheet]:
    calamine = require("python_calamine", "xlsx", "this kind of workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    except calamine.PasswordError:
        raise InputError("this workbook is protected by a password; save it without one") from None

    def rows(title: str) -> Iterable[Sequence[Any]]:
        cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return ([None if cell == "" else cell for cell in row] for row in cells)

    def merged(title: str) -> list[Merged]:
        return [
            Merged(*first[::-1], *last[::-1]) for first, last in book.get_sheet_by_name(title).merged_cell_ranges or ()
        ]

    visible = calamine.SheetVisibleEnum.Visible
    return [
        Sheet(page.name, page.visible == visible, partial(rows, page.name), partial(merged, page.name), warnings)
        for page in book.sheets_metadata
        if page.typ == calamine.SheetTypeEnum.WorkSheet
    ]
