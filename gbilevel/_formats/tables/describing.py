"""What the instance keeps for the reader: the sites' particulars, and the customers' outlines."""

from __future__ import annotations

import re

import numpy as np

from gbilevel._formats.tables import roles
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.table import Table
from gbilevel._result import listed

_MOST_COLUMNS = 8
_LONGEST_TEXT = 150
_DESCRIPTIVE = [r"name$|^title$", r"address|street|housenum", r"brand|chain|banner|operator|retailer"]
_DESCRIPTIVE += [r"city$|town$|zip|postcode|postalcode"]
_DETAIL = 1500  # the region's width, over the most by which an outline may be off
_MOST_VERTICES = 100_000


def site_details(sites: Places) -> dict[str, dict[str, str]]:
    """By site and column."""
    details: dict[str, dict[str, str]] = {}
    for table, (members, rows) in sites.by_table().items():
        columns = _describing(table)
        for column in columns:
            table.used.setdefault(column, "a particular")
            for k, text in zip(members, table.texts(column).cells[rows]):
                if text:
                    details.setdefault(sites.names[k], {})[table.header[column]] = text
        if columns:
            table.say("kept to describe the sites: " + listed(tuple(table.header[k] for k in columns)))
    return details


def _describing(table: Table) -> list[int]:
    """Names, addresses and brands, and then the fullest others. Of a customers' table, only the first kind."""
    ranks = {}
    for k in table.unused() + [k for k, role in table.used.items() if role == "owner"]:
        title = table.header[k]
        kind = next((n for n, words in enumerate(_DESCRIPTIVE) if re.search(words, roles.plain(title))), None)
        kind = 2 if k in table.used and table.reading.brands else kind
        dull = (
            roles.is_row_counter(title) or roles.is_by_product(title) or roles.is_coordinate(title) or k in table.used
        )
        if kind is None and (dull or table.purpose == "customers"):
            continue
        cells = table.texts(k)
        if 0 < max(map(len, cells.names)) <= _LONGEST_TEXT:
            filled = np.count_nonzero(cells.cells != "")
            ranks[k] = kind is None, -filled, kind or 0
    return sorted(sorted(ranks, key=ranks.__getitem__)[:_MOST_COLUMNS])


def outlines(customers: Places) -> dict[str, list[np.ndarray]]:
    """By customer: the outer ring of each of its polygons, with as few points as a map needs."""
    shapes = {
        customers.names[k]: table.grid.shapes[row]
        for table, (members, rows) in customers.by_table().items()
        if table.grid.shapes is not None
        for k, row in zip(members, rows)
    }
    if not shapes:
        return {}
    import shapely

    parts, owners = shapely.get_parts(list(shapes.values()), return_index=True)
    areal = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & np.isfinite(shapely.bounds(parts)).all(
        axis=1
    )
    if not areal.any():
        return {}
    rings = shapely.get_exterior_ring(parts[areal])
    width = np.ptp(shapely.total_bounds(rings).reshape(2, 2), axis=0).max() or 1.0
    for detail in (_DETAIL, _DETAIL / 3, _DETAIL / 10):
        rings = shapely.simplify(rings, width / detail)
        if shapely.get_num_coordinates(rings).sum() <= _MOST_VERTICES:
            break
    else:  # so many shapes are too small to see
        return {}
    points, numbers = shapely.get_coordinates(rings, return_index=True)
    points = points.round(1 - int(np.floor(np.log10(width / _DETAIL))))
    names = list(shapes)
    found: dict[str, list[np.ndarray]] = {}
    for owner, ring in zip(owners[areal], np.split(points, np.flatnonzero(np.diff(numbers)) + 1)):
        found.setdefault(names[owner], []).append(ring[:-1])
    return found
