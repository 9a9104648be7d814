"""Where a table's rows lie, and the rows that do not say."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from gbilevel._errors import shown, within
from gbilevel._formats.tables import gis
from gbilevel._formats.tables.cells import text_of
from gbilevel._formats.tables.reading import quoted
from gbilevel._formats.tables.table import Table
from gbilevel._location.data.values import LARGEST_AMOUNT
from gbilevel._result import plural

_DEGREES = ("longitude", "latitude")
_PLANE = ("x", "y")
# Two numbers in one cell. Some portals put them in brackets after an address.
PAIR = re.compile(
    r"(?:^|[(\[])\s*(-?\d{1,3}[.,]\d+)°?(?:\s*[;/]\s*|\s*,\s+|\s+|,(?=-?\d+\.))(-?\d{1,3}[.,]\d+)°?\s*[)\]]?$"
)


class Points(NamedTuple):
    """Coordinates, and the columns that they came from."""

    pairs: np.ndarray  # by row; NaN where a row has none
    geographic: bool
    columns: tuple[int, ...] = ()  # unless they are a layer's shapes
    shapes: np.ndarray | None = None
    first_in_cell: str | None = None  # "latitude" or "longitude", where one column has both
    oriented: bool = True  # that is sure

    def among(self, rows: np.ndarray) -> Points:
        return self._replace(pairs=self.pairs[rows], shapes=None if self.shapes is None else self.shapes[rows])


def read_points(table: Table, needed: bool) -> Points | None:
    """`needed` says that the distances follow from them."""
    named = [system for system in (_PLANE, _DEGREES) if any(table.chosen(role) is not None for role in system)]
    for role in ("latlon", "lonlat"):
        if (column := table.chosen(role)) is not None:
            return _in_one_cell(table, column, role)
    if table.grid.points is not None and not named:
        return Points(table.grid.points, table.grid.geographic, shapes=table.grid.shapes)
    lent = table.lenders.keys() & table.matching("latitude") and table.matching("x")  # its own columns go first
    for system in named + ([_PLANE, _DEGREES] if lent else [_DEGREES, _PLANE]):
        found = [column for role in system if (column := table.peek(role)) is not None]
        if found and (system in named or not needed or not all(table.blanks(k).all() for k in found)):
            columns = tuple(table.need(role) for role in system)
            pairs = np.stack([table.numbers(column, low=-LARGEST_AMOUNT, optional=True) for column in columns], 1)
            return _in_system(table, Points(np.where(np.isinf(pairs), np.nan, pairs), system == _DEGREES, columns))
    for column in table.unused():
        if any(isinstance(cell, str) and gis.SHAPE.match(cell) for cell in table.grid.columns[column][:50]):
            if table.crs.value is None and not needed:
                return None
            return _written_out(table, column)
    paired = [k for k in table.unused() if any(PAIR.search(text_of(cell)) for cell in table.grid.columns[k][:50])]
    if not paired or not needed:
        return None
    if len(paired) > 1:
        readings = {f"it is {shown(table.header[k])}": table.option("latlon") + quoted(table.header[k]) for k in paired}
        table.ask("several columns have two coordinates in a cell (lonlat= is for the longitude first)", readings)
    return _in_one_cell(table, paired[0], next((r for r in ("latlon", "lonlat") if table.peek(r) == paired[0]), None))


def _in_one_cell(table: Table, column: int, role: str | None) -> Points:
    """Without a `role`, the latitude comes first if it can, unless the cells are lists as in GeoJSON."""
    cells = table.texts(table.use(column, "the place"))
    found = [PAIR.search(name) for name in cells.names]
    pairs = np.array(
        [[part.replace(",", ".") for part in one.groups()] if one else ["nan"] * 2 for one in found], float
    )
    beyond = [bool((abs(part) > 90).any()) for part in pairs.T]
    turned = role == "latlon" if role else beyond[1] or not (beyond[0] or any(n[:1] == "[" for n in cells.names))
    first = "latitude" if turned else "longitude"
    pairs = pairs[cells.codes, :: -1 if turned else 1]
    return _in_system(table, Points(pairs, True, (column, column), None, first, bool(role or any(beyond))))


def _written_out(table: Table, column: int) -> Points:
    if table.crs.value is None:
        table.fail(
            f"column {shown(table.header[column])} holds shapes, but not their coordinate system; name it with --crs, "
            "which is --crs EPSG:4326 for longitude and latitude"
        )
    texts = table.texts(table.use(column, "the place"))
    with within(table.name):
        pairs, shapes = gis.written_out(texts.names)
    return _in_system(table, Points(pairs, False, (column, column), shapes).among(texts.codes))


def _in_system(table: Table, points: Points) -> Points:
    if not points.geographic and (crs := table.crs.value) is not None:
        table.crs.heed()
        with within(table.name):
            points = Points(
                gis.to_degrees(points.pairs, crs), True, points.columns, gis.shapes_in_degrees(points.shapes, crs)
            )
        table.say(f"its coordinates are in {crs}")
    if not points.geographic:
        return points
    longitude, latitude = points.pairs.T
    for values, column, low, high in (
        (latitude, points.columns[1], -90, 90),
        (longitude, points.columns[0], -180, 360),
    ):
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            advice = "if these are not degrees, name them with --column x=NAME --column y=NAME, and --crs if any"
            if not (abs(longitude) > 90).any() and not (abs(latitude) > 360).any():
                advice = f"if latitude and longitude are swapped, use {unswapped(table, points.columns)}"
            table.fail(f"{values[row]:.10g} is outside the range {low} to {high}; {advice}", row, column)
    return points


def unswapped(table: Table, columns: tuple[int, ...]) -> str:
    """The options that exchange the two."""
    if len(set(columns)) == 1 and not gis.SHAPE.match(table.texts(columns[0]).names[0]):
        return " or ".join(table.option(role) + quoted(table.header[columns[0]]) for role in ("latlon", "lonlat"))
    if len(set(columns)) < 2:
        return "a GIS to exchange them"
    scope = f"--column {table.stem}." if len(table.reading.tables) > 1 else "--column "
    return f"{scope}latitude={quoted(table.header[columns[0]])} {scope}longitude={quoted(table.header[columns[1]])}"


def complete_rows(table: Table, points: Points | None, demand: int | None) -> np.ndarray:
    """The rows that have coordinates and a demand, if the table has those at all. The others need permission."""
    lacking = {}
    if points is not None:
        lacking["coordinates"] = np.isnan(points.pairs).any(axis=1) | _failed_lookups(points)
    if demand is not None:
        lacking["a demand"] = table.withheld(demand)
    kept = np.ones(table.size, bool)
    for what, rows in lacking.items():
        if count := int((rows & kept).sum()):
            if not table.reading.skip_incomplete:
                advice = "fill in what is missing, or leave such rows out with --skip-incomplete"
                cause = (
                    f"{plural(count, 'row')} of {table.size:,} lack{'s' * (count == 1)} {what}, this being the first"
                )
                row = int(rows.argmax())
                column = demand if what == "a demand" else None
                table.fail(f"{cause}{_why(table, row, column)}; {advice}", row, column)
            table.reading.heed("skip-incomplete")
            table.say(f"{plural(count, 'row')} without {what} left out")
            kept &= ~rows
    if not kept.any():
        table.fail(f"no row has {' and '.join(lacking)}; name other columns with --column")
    return kept


def _why(table: Table, row: int, column: int | None) -> str:
    for other, partners in table.partners.items():
        if partners[row] < 0:
            return f" (it has no partner in {other.name})"
    text = "" if column is None else text_of(table.grid.columns[column][row])
    return f" ({shown(text)})" * bool(text)


def _failed_lookups(points: Points) -> np.ndarray:
    """Geocoders write 0, 0 or -999, -999 for an address that they did not find, unless other rows lie near."""
    zero = (points.pairs == 0).all(axis=1) & points.geographic
    nines = np.isin(points.pairs, (-999, -9999, -99999)).all(axis=1)
    others = points.pairs[~zero & ~nines & ~np.isnan(points.pairs).any(axis=1)]
    if len(others) < 2:
        return np.zeros(len(zero), bool)
    at_sea = abs(others).max(axis=1).min() > max(10, np.ptp(others, axis=0).max() / 3)
    return (zero & at_sea) | (nines & (others.min() > -500))
