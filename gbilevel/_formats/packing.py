"""Large tables of distances in few bytes, without loss. docs/formats.md has the layout.

Paths between neighbours share most of their way. So once a neighbouring customer's row is taken from each row, and a
neighbouring site's column from each column, nearly nothing is left.
"""

from __future__ import annotations

import base64
import zlib
from collections import defaultdict
from typing import Any

import numpy as np

from gbilevel._errors import InputError
from gbilevel._location.data.values import check_size

_LEAST_PAIRS = 250_000  # a smaller table stays readable
_MOST_DECIMALS = 15
_LANDMARKS = 48  # entries of a row, by which its neighbour is found
_NEAREST = 8
_ESCAPE = 127  # in the place of a number that does not fit a byte
_UNREACHABLE = 2**52  # above every distance, in units of the last decimal
_KEYS = {"decimals", "rows", "columns", "packed"}


def packed(distances: np.ndarray) -> dict[str, Any] | None:
    """None for a small table, and for numbers that no decimals give exactly."""
    if distances.size < _LEAST_PAIRS or (decimals := _decimals(distances)) is None:
        return None
    whole = np.minimum(np.rint(distances * 10.0**decimals), _UNREACHABLE).astype(np.int64)
    rows = _neighbours(whole)
    columns = _neighbours(whole.T)
    for table, neighbours in ((whole, rows), (whole.T, columns)):
        table[neighbours >= 0] -= table[neighbours[neighbours >= 0]]
    large = abs(whole) >= _ESCAPE
    data = np.where(large, _ESCAPE, whole).astype(np.int8).tobytes() + whole[large].astype("<i8").tobytes()
    text = base64.b64encode(zlib.compress(data)).decode()
    return {"decimals": decimals, "rows": rows.tolist(), "columns": columns.tolist(), "packed": text}


def _decimals(distances: np.ndarray) -> int | None:
    def fits(part: np.ndarray, unit: float) -> bool:
        whole = np.rint(part * unit)
        return bool(((whole / unit == part) & ((abs(whole) < _UNREACHABLE) | (part == np.inf))).all())

    sample = distances[:: max(1, len(distances) // 20)]
    return next((k for k in range(_MOST_DECIMALS + 1) if fits(sample, 10.0**k) and fits(distances, 10.0**k)), None)


def _neighbours(table: np.ndarray) -> np.ndarray:
    """By row: its parent in a shortest spanning forest of rows that are much alike, or -1."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree
    from scipy.spatial import KDTree

    marks = table[:, :: max(1, table.shape[1] // _LANDMARKS)].astype(float)
    count = len(table)
    apart, others = KDTree(marks).query(marks, range(1, min(_NEAREST, count) + 1), eps=1)
    links = np.indices(others.shape, np.int32)[0].ravel(), others.ravel().astype(np.int32)
    forest = minimum_spanning_tree(csr_array((apart.ravel() + 1, links), (count, count)))
    roots = np.unique(connected_components(forest, directed=False)[1], return_index=True)[1]
    return np.maximum(dijkstra(forest, False, roots, return_predecessors=True, min_only=True)[1], -1)


def unpacked(given: dict[str, Any]) -> np.ndarray:
    decimals = given.get("decimals")
    if given.keys() != _KEYS or type(decimals) is not int or not 0 <= decimals <= _MOST_DECIMALS:
        raise InputError("a packed table has decimals (0 to 15), rows, columns and packed, and no other key")
    rows, columns = (_parents_first(given[key], key) for key in ("rows", "columns"))
    check_size(len(columns), len(rows))
    whole = _numbers(given["packed"], len(rows) * len(columns)).reshape(len(rows), len(columns))
    for table, links in ((whole.T, columns), (whole, rows)):
        for child, parent in links:
            if parent >= 0:
                table[child] += table[parent]
    return np.where(whole == _UNREACHABLE, np.inf, whole / 10.0**decimals)


def _numbers(text: Any, count: int) -> np.ndarray:
    try:
        stream = zlib.decompressobj()
        data = stream.decompress(base64.b64decode(text, validate=True), 9 * count + 1)
        whole = np.frombuffer(data, np.int8, count).astype(np.int64)
        large = np.frombuffer(data[count:], "<i8")
        if stream.eof and len(large) == (whole == _ESCAPE).sum():
            whole[whole == _ESCAPE] = large
            return whole
    except (zlib.error, TypeError, ValueError):
        pass
    raise InputError("the packed table is damaged; build the instance again")


def _parents_first(parents: Any, key: str) -> list[tuple[int, int]]:
    """Each position with its parent, which comes before it."""
    children = defaultdict(list)
    for child, parent in enumerate(parents if isinstance(parents, list) else ()):
        children[parent if type(parent) is int else None].append((child, parent))
    links = children[-1]
    for child, _ in links:  # it grows on the way
        links += children[child]
    if not links or len(links) < len(parents):
        raise InputError(f"{key}: each entry must be the position of another, or -1, and they must form no circle")
    return links
