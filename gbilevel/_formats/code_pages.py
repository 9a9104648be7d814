"""Text that may not be UTF-8."""

from __future__ import annotations

import codecs
import logging
import re

from gbilevel._errors import InputError, shown
from gbilevel._formats.told import UNTOLD, Told

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_USUAL = [*(f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030", "euc_jp", "koi8_r"]
_WORD = re.compile(rb"[\x80-\xff]{4,}")
_LATIN = ["cp1250", "cp1254", "cp1257", "cp850", "mac_roman"]
_READINGS = 3


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def as_utf8(data: bytes, path: object, told: Told = UNTOLD) -> bytes:
    """The text in UTF-8 with plain line ends."""
    if (encoding := _encoding_of(data, path, told)) is not None:
        data = decoded(data, encoding).lstrip("\ufeff").encode()
    if b"\0" in data:
        raise InputError("this is not a text file")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")


def _encoding_of(data: bytes, path: object, told: Told) -> str | None:
    """None for UTF-8."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    head = data[:400]
    wide = head.count(0) > len(head) // 5
    plain = not wide and (data.isascii() or is_utf8(data))
    if told.value and (told.overrules or not plain or b"\x1b" in data):  # ISO-2022 is ASCII with escapes
        told.heed()
        return told.value
    if wide:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None if plain else assumed_page(data, path)


def check_known(encoding: str) -> None:
    try:
        b"a".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise InputError(f"encoding: {shown(encoding)} is not known") from None


def decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding, "backslashreplace" if encoding in ("Windows-1252", "Windows-1251") else "strict")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line}: this is not {encoding} text; {_advice(data)}") from None


def assumed_page(data: bytes, path: object, *, insist: bool = False) -> str:
    """A Western or Cyrillic page is taken with a warning, and with `insist` any text is. Others are a question."""
    # Accents come singly, and other scripts fill whole words. charset-normalizer needs far more text to tell that.
    runs = _WORD.findall(data)[:1000]
    words = [run.decode("cp1251", "replace").strip("«»№–—\xa0") for run in runs]
    cyrillic = all(word.isalpha() and (word[1:].islower() or word.isupper()) for word in words)
    pasted = re.search(rb"\xc3[\xa0-\xbf]", data)  # it has accents in UTF-8 too
    if (pasted or not cyrillic) and not insist:
        try:
            data.decode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line}: this is not UTF-8 text; {_advice(data)}") from None
    page = "Windows-1251" if runs and cyrillic else "Windows-1252"
    logging.getLogger("gbilevel").warning(
        "Warning: %s is not UTF-8, and was read as %s, as in %s; if that is garbled, %s",
        path, page, shown(_sample(data, page)), _advice(data, page),
    )  # fmt: skip
    return page


def _advice(data: bytes, taken: str | None = None) -> str:
    """The likeliest code pages, each with what it makes of the text."""
    import charset_normalizer

    lines = b"\n".join(re.findall(rb"[^\n]*[\x80-\xff][^\n]*", data[:1_000_000])[:200])
    readings = {_sample(data, taken): taken} if taken else {}
    for match in charset_normalizer.from_bytes(
        lines, cp_isolation=_LATIN if taken == "Windows-1252" and not _WORD.search(lines) else _USUAL, threshold=0.5
    ):
        readings.setdefault(_sample(data, match.encoding), match.encoding)
    options = [f"--encoding {page} for {shown(text)}" for text, page in readings.items() if page != taken][:_READINGS]
    return f"save it as UTF-8 or, for a table, use {', or '.join(options) or '--encoding with its code page'}"


def _sample(data: bytes, encoding: str) -> str:
    """The first cell that is not ASCII."""
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    cells = re.split(r'[,;\t"\r\n]', data[start : (first.end() if first else 0) + 200].decode(encoding, "replace"))
    return next((cell.strip()[:30] for cell in cells if not cell.isascii()), "")
