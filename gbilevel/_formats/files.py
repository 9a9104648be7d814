"""The one place that reads input, and the one that writes output."""

from __future__ import annotations

import gzip
import io
import os
import stat
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gbilevel._errors import InputError
from gbilevel._formats.code_pages import as_utf8

FilePath = str | os.PathLike[str]
MOST_BYTES = 2**32
_KEPT_UNMEASURED = 2**28


def read_bytes(path: FilePath) -> bytes:
    """The file's content, unpacked if it is gzipped. Errors do not name the file: `within` does."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MOST_BYTES:
                raise InputError(f"the file is larger than the limit of {MOST_BYTES >> 30} GiB")
            data = b"".join(_drained(file, MOST_BYTES) or ())
        return _unpacked(data) if data[:2] == b"\x1f\x8b" else data
    except (OSError, EOFError, zlib.error, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _drained(stream: io.BufferedIOBase, most: int) -> list[bytes] | None:
    """The stream's content; None if it passes `most` bytes, though it is then still measured against the limit."""
    pieces: list[bytes] | None = []
    size = 0
    while piece := stream.read(2**24):
        size += len(piece)
        if size > MOST_BYTES:
            raise InputError(f"the content is larger than the limit of {MOST_BYTES >> 30} GiB")
        if size > most:
            pieces = None
        if pieces is not None:
            pieces.append(piece)
    return pieces


def _unpacked(data: bytes) -> bytes:
    """A small file can unpack to any size, so a large content is measured before it is kept."""
    pieces = _drained(gzip.GzipFile(fileobj=io.BytesIO(data)), _KEPT_UNMEASURED)
    return gzip.decompress(data) if pieces is None else b"".join(pieces)


def read_text(path: FilePath) -> str:
    return as_utf8(read_bytes(path), path).decode()


def check_writable(path: FilePath) -> None:
    """Fail before the work is done, not after."""
    target = Path(path)
    folder = target.absolute().parent
    if os.path.isdir(target):
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not os.path.isdir(folder):
        raise InputError(f"{path}: cannot be written: the folder {target.parent} does not exist")
    if not os.access(target if os.path.exists(target) else folder, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied")


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once the block has ended without an error."""
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        temporary = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
        try:
            yield temporary
            with open(temporary, "rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_text(path: FilePath, text: str) -> None:
    data = text.encode()
    with replacing(path) as temporary:
        temporary.write_bytes(gzip.compress(data, 3) if suffix(path, packed=True) == ".gz" else data)


def suffix(path: FilePath, *, packed: bool = False) -> str:
    """The ending in lower case; unless `packed`, that of the name without `.gz`."""
    name = Path(path).name.lower()
    return Path(name if packed else name.removesuffix(".gz")).suffix
