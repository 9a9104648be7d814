"""Tables whose coordinates are not found, or could be either way round."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from gbilevel._errors import hint, shown
from gbilevel._formats.tables.joining import likely_key
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.reading import quoted
from gbilevel._formats.tables.table import Table
from gbilevel._location.data.values import LARGEST_AMOUNT

_NEAR_DEGREES = 3.0
_EASTERLY = re.compile(r"^lo|lon|lng|east|^x|x$", re.IGNORECASE)


def orient(parts: Sequence[Places]) -> None:
    """Where both coordinates share a cell, another table's places tell which comes first."""
    anchor = _anchor(parts)
    for part in parts:
        if part.table is None or part.coordinates is None or part.first_in_cell is None:
            continue
        table = part.table
        title = table.header[part.columns[0]]
        if not part.oriented and anchor is not None and anchor.geographic:
            as_read, turned = (abs(_middle(anchor) - _middle(part)[::way]).max() for way in (1, -1))
            part.oriented = max(as_read, turned) > 3 * min(as_read, turned)
            if part.oriented and turned < as_read:
                part.coordinates = part.coordinates[:, ::-1]
                part.first_in_cell = "longitude" if part.first_in_cell == "latitude" else "latitude"
        line = f"column {shown(title)} has both coordinates, and the first is taken as the {part.first_in_cell}"
        table.say(line)
        if not part.oriented:
            readings = {"it is the latitude": "latlon", "it is the longitude": "lonlat"}
            table.doubt(line, {case: table.option(role) + quoted(title) for case, role in readings.items()})


def _anchor(parts: Sequence[Places]) -> Places | None:
    return next((part for part in parts if part.coordinates is not None and part.oriented), None)


def _middle(part: Places) -> np.ndarray:
    assert part.coordinates is not None
    return np.median(part.coordinates, axis=0)


def ask_for_coordinates(table: Table, parts: Sequence[Places]) -> NoReturn:
    """`parts` has all the tables of places."""
    readings = _fitting_columns(table, _anchor(parts))
    for part in parts:
        if table.purpose == "customers" and part.table and part.table.purpose == "customers":
            if part.coordinates is not None:
                option = f"--join {quoted(table.name)} in place of --customers, with {likely_key(part.table, table)}"
                readings = {f"it has further columns for the places of {part.table.name}": option} | readings
    if not readings:
        options = f"{table.option('latitude')}NAME {table.option('longitude')}NAME ({hint('', table.header)})"
        readings["its columns have other names"] = options
    readings["the distances are in another table"] = "--distances or --edges"
    table.ask("no coordinates (x and y, or latitude and longitude) are recognised", readings)


def _fitting_columns(table: Table, anchor: Places | None) -> dict[str, str]:
    """Those whose numbers are like another table's coordinates or, failing that, two neighbours that look like any."""
    cells = {k: table.rough_numbers(k) for k in table.unused()}
    cells = {k: np.where(abs(values) <= LARGEST_AMOUNT, values, np.nan) for k, values in cells.items()}
    middles = {k: np.nanmedian(values) for k, values in cells.items() if np.isfinite(values).mean() > 0.5}
    fractional = [k for k in middles if (cells[k].round(2) != cells[k])[np.isfinite(cells[k])].mean() > 0.5]
    pairs = []
    if anchor is not None and middles:
        assert anchor.coordinates is not None
        near = _NEAR_DEGREES if anchor.geographic else np.ptp(anchor.coordinates, axis=0).max()
        offsets = [{k: abs(middle - wanted) for k, middle in middles.items()} for wanted in _middle(anchor)]
        x, y = (min(off, key=lambda k: (off[k] > near, k not in fractional, off[k])) for off in offsets)
        pairs = [(x, y, anchor.geographic)] * bool(x != y and max(offsets[0][x], offsets[1][y]) <= near)
    if not pairs:
        degrees = [k for k in fractional if abs(middles[k]) <= 180]
        metres = [k for k in middles if abs(middles[k]) > 10_000 and np.nanstd(cells[k]) < abs(middles[k]) / 3]
        for found in (degrees, metres):
            for k in [k for k in found if k + 1 in found][:1]:
                ways = sorted([(k, k + 1), (k + 1, k)], key=lambda way: not _EASTERLY.search(table.header[way[0]]))
                pairs += [(x, y, found is degrees) for x, y in ways if found is metres or abs(middles[y]) <= 90]
    readings = {}
    for x, y, geographic in pairs:
        roles = {"latitude": y, "longitude": x} if geographic else {"x": x, "y": y}
        case = " and ".join(f"{shown(table.header[k])} is the {role}" for role, k in roles.items())
        readings[case] = " ".join(table.option(role) + quoted(table.header[k]) for role, k in roles.items())
    return readings
