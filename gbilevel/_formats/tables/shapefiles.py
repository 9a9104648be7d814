"""A shapefile's text. Its code page is often not stated, or stated wrongly, and GDAL then garbles it in silence."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gbilevel._errors import InputError
from gbilevel._formats.code_pages import assumed_page, decoded, is_utf8
from gbilevel._formats.told import Told

_RAW = "ISO-8859-1"  # every byte is a letter of its own
_LANGUAGE_BYTE = 29  # in the header of the .dbf file
_WESTERN = re.compile(r"1252|8859.?1$|latin.?1$|^LDID/(3|87)$", re.IGNORECASE)  # what tools write when they do not know


def with_true_text(read: Callable[..., Any], sibling: Callable[[str], bytes], name: str, told: Told) -> Any:
    """`read` takes `encoding=`. `sibling` gives the start of the file with another ending, if there is one."""
    frame = read(encoding=_RAW)
    columns = [title for title, kind in frame.dtypes.items() if kind.name in ("object", "str", "string")]
    cells = [*frame.columns, *(cell for title in columns for cell in frame[title].unique())]
    raw = {cell: cell.encode(_RAW) for cell in cells if isinstance(cell, str) and not cell.isascii()}
    if not raw:
        return frame
    if (page := _code_page(list(raw.values()), sibling, name, told)) is None:
        return read()
    true = {cell: _text(data, page) for cell, data in raw.items()}
    for title in columns:
        frame[title] = frame[title].map(lambda cell: true.get(cell, cell))
    return frame.rename(columns=true)


def _code_page(cells: list[bytes], sibling: Callable[[str], bytes], name: str, told: Told) -> str | None:
    """None if GDAL knows it."""
    whole = [re.sub(rb"[\xc2-\xf4][\x80-\xbf]{0,2}$", b"", cell) if not is_utf8(cell) else cell for cell in cells]
    if not told.overrules and all(map(is_utf8, whole)) and not all(map(bytes.isascii, whole)):
        return "utf-8"
    charset, page = (sibling(ending).decode("ascii", "ignore").strip() for ending in (".cst", ".cpg"))
    language = sibling(".dbf")[_LANGUAGE_BYTE : _LANGUAGE_BYTE + 1].strip(b"\0")
    stated = page or charset or "".join(f"LDID/{number}" for number in language)
    stated = "" if re.search(r"utf.?8|65001", stated, re.IGNORECASE) else stated  # it is not true
    if told.value and (told.overrules or not stated or _WESTERN.search(stated)):
        told.heed()
        return told.value
    if stated and stated == charset:
        with suppress(LookupError, ValueError):
            b"a".decode(charset, "ignore")
            return charset
    elif stated and stated != "LDID/87":
        return None
    return assumed_page(b"\n".join(cells), name, insist=True)


def _text(data: bytes, page: str) -> str:
    """A field's width may have cut the last letter short."""
    try:
        return codecs.getincrementaldecoder(page)().decode(data)
    except UnicodeError:
        try:
            return decoded(data, page)
        except InputError as error:
            raise InputError(str(error).removeprefix("line 1: ")) from None
