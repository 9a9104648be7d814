"""Which edges or roads are one-way. A way is 1 along the row or line, -1 against it, and 0 for both."""

from __future__ import annotations

import re

import numpy as np

from gbilevel._errors import shown
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.table import Labels, Table

WHICH_WAY = "use --directed if each row is a one-way edge, or --undirected if every edge runs both ways"
_WAYS = {
    **dict.fromkeys(("true", "yes", "y", "1", "ft", "oneway", "one-way", "one way", "forward"), 1),
    **dict.fromkeys(("[false, true]", "[true, false]"), 1),  # OSMnx, for a street that is one-way in part
    **dict.fromkeys(("-1", "reverse", "tf", "backward"), -1),
    **dict.fromkeys(("false", "no", "n", "0", "", "both", "twoway", "two-way", "two way"), 0),
    **dict.fromkeys(("reversible", "alternating"), 0),
}
# In OpenStreetMap's shapefiles. Without a B they could be "false" and "true".
_LETTERS = {"f": 1, "t": -1, "b": 0, "": 0}


def _marked(table: Table, cells: Labels, column: int, advice: str) -> np.ndarray:
    words = [name.lower() for name in cells.names]
    meaning = _LETTERS if "b" in words else _WAYS
    if {"ft", "tf"} & set(words):  # in ArcGIS, N then closes the street
        meaning = {word: way for word, way in meaning.items() if word != "n"}
    for k in [k for k, word in enumerate(words) if word not in meaning][:1]:
        table.fail(f"{shown(cells.names[k])} is neither yes nor no; {advice}", int((cells.codes == k).argmax()), column)
    return np.array([meaning[word] for word in words])[cells.codes]


def _columns(table: Table) -> list[int]:
    if (column := table.chosen("oneway")) is not None or table.ignores("oneway"):
        return [] if column is None else [column]
    return [
        k
        for k in table.candidates(["oneway", "isoneway", "direction"])
        # A direction may be a compass's.
        if roles.plain(table.header[k]) != "direction" or any(n.lower().endswith("way") for n in table.texts(k).names)
    ]


def of_edges(table: Table) -> np.ndarray | None:
    """By row; None if no edge is marked as one-way."""
    for column in _columns(table):
        if (ways := _marked(table, table.texts(column), column, WHICH_WAY)).any():
            table.use(column, "the mark of one-way edges")
            return ways
    return _by_cost(table)


def of_roads(table: Table) -> np.ndarray | None:
    """By row; None if no column says. In OpenStreetMap, a roundabout or motorway is one-way unless it is marked."""
    found = [(k, table.texts(k)) for k in _columns(table)] or _tags(table, "oneway")
    if not found:
        return _by_cost(table)
    column, cells = found[0]
    ways = _marked(table, cells, column, "correct the cell, or leave out --directed")
    for key, value in (("junction", "roundabout"), ("highway", "motorway")):
        for _, kinds in [(k, table.texts(k)) for k in table.candidates([key])] or _tags(table, key):
            ways[(kinds.cells == value) & (cells.cells == "")] = 1
    table.use(column, "the mark of one-way streets")
    return ways


def _tags(table: Table, key: str) -> list[tuple[int, Labels]]:
    """GDAL puts most of OpenStreetMap's tags into one column."""
    found = []
    for column in table.candidates(["othertags"]):
        cells = table.texts(column)
        values = [tag[1] if (tag := re.search(f'"{key}"=>"([^"]*)"', name)) else "" for name in cells.names]
        found.append((column, Labels.of(np.array(values, object)[cells.codes])))
    return found


def _by_cost(table: Table) -> np.ndarray | None:
    """In pgRouting, a negative cost closes that direction."""
    columns = table.candidates(["reversecost", "cost"])
    if (
        not columns
        or roles.plain(table.header[columns[0]]) != "reversecost"
        or not all(map(table.looks_numeric, columns))
    ):
        return None
    back, *along = (table.numbers(column, low=-np.inf, optional=True) < 0 for column in columns)
    forth = along[0] if along else np.zeros_like(back)
    for row in np.flatnonzero(back & forth)[:1]:
        table.fail("its costs close this edge both ways; delete the row", row)
    if not (back | forth).any():
        return None
    table.use(columns[0], "the mark of one-way edges")
    return back.astype(int) - forth
