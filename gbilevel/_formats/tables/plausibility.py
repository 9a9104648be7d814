"""Coordinates that are probably not what they were read as, and options that are out of scale."""

from __future__ import annotations

import numpy as np

from gbilevel._errors import shown
from gbilevel._formats.tables.gis import look_like_degrees
from gbilevel._formats.tables.locating import unswapped
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.reading import Reading, quoted
from gbilevel._location.data import geometry
from gbilevel._location.data.decay import decay_in_words
from gbilevel._location.data.instance import Instance
from gbilevel._result import amount, plural, rounded

_SAMPLE = 1500  # places of each table that are compared
_FAR = 3  # times the span of the customers, or of the sites


def check_coordinates(customers: list[Places], sites: list[Places]) -> None:
    """For tables whose coordinates give the distances."""
    first = customers[0]
    assert first.coordinates is not None
    for part in {id(part.table.grid): part for part in customers + sites if part.table}.values():
        if part.coordinates is None or part.table is None:
            continue
        if part.geographic != first.geographic:
            flat, degrees = (first, part) if part.geographic else (part, first)
            assert flat.table and degrees.table
            advice = "name their coordinate system, such as --crs EPSG:32633"
            flat.table.fail(
                f"it has x and y, but {degrees.table.name} has latitude and longitude; {advice}, or "
                f"{_as_degrees(flat)} if they are degrees"
            )
        _check_alone(part, part.coordinates)
        if part is not first and first.table and part.table.grid is not first.table.grid:
            _check_together(first, first.coordinates, part, part.coordinates, among_customers=part in customers)


def _as_degrees(part: Places) -> str:
    if not part.columns or part.table is None:
        return "--crs EPSG:4326"
    x, y = (quoted(part.table.header[k]) for k in part.columns)
    if part.coordinates is not None and abs(part.coordinates[:, 1]).max() > 90:
        x, y = y, x
    return f"--column latitude={y} --column longitude={x}"


def _check_alone(part: Places, points: np.ndarray) -> None:
    assert part.table
    if part.geographic:
        if (points[:, 1] < -65).all() or (points[:, 1] > 82).all():
            part.table.warn(
                "its places lie near a pole; if latitude and longitude are swapped, use "
                + unswapped(part.table, part.columns)
            )
        return
    if look_like_degrees(points):
        part.table.warn(
            "x and y look like degrees, in which straight lines are distorted; if they are, use " + _as_degrees(part)
        )


def _check_together(first: Places, homes: np.ndarray, part: Places, points: np.ndarray, among_customers: bool) -> None:
    assert first.table and part.table

    def apart(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return geometry.between(one, other[:: -(-len(other) // _SAMPLE)], first.geographic)

    def span(cloud: np.ndarray) -> float:
        return float(apart(np.median(cloud, axis=0)[None], cloud).max() * 2)

    gaps = apart(points, homes).min(axis=1)
    unit = " km" * first.geographic
    spans = span(homes), span(points)
    if gaps.min() <= _FAR * max(spans) or not max(spans):
        far = gaps > max(10 * spans[0], 100 * first.geographic)
        if spans[0] and far.any() and not among_customers and len(homes) > 2:
            k = int(gaps.argmax())
            part.table.warn(
                f"{plural(int(far.sum()), 'site')} far from every customer, such as "
                f"{shown(part.names[k])} at {gaps[k]:,.0f}{unit}; check their coordinates, or use --where"
            )
        return
    cause = f"its places lie at least {gaps.min():,.0f}{unit} from those of {first.table.name}"
    turned = points[:, ::-1]
    fits = not first.geographic or abs(turned[:, 1]).max() <= 90
    if fits and apart(turned, homes).min() <= max(spans) / 2 and gaps.min() > 100:
        if first.geographic:
            part.table.fail(
                f"{cause}, but among them with latitude and longitude swapped; "
                f"use {unswapped(part.table, part.columns)}, "
                f"or if the fault is in the other table, {unswapped(first.table, first.columns)}"
            )
        cause += ", but among them with x and y swapped"
    advice = "their coordinate systems may differ: give both the same, or name that of x and y with --crs"
    if first.geographic:
        advice = "check that they are of one region, and that latitude and longitude are not swapped or without sign"
    part.table.warn(f"{cause}, so the two tables lie far apart; {advice}")


def check_decay(instance: Instance, unit: str, reading: Reading) -> None:
    """A rate that is meant for metres, where distances are in km, or the other way round."""
    decay = instance.decay
    distances = instance.markets[0].distances
    if decay is None or distances is None or decay["kind"] != "exponential" or not distances.any():
        return
    longest = distances.max()
    typical = np.median(np.median(distances[:_SAMPLE], axis=1))
    if 0 < float(decay["rate"]) * longest < 0.1 or float(decay["rate"]) * typical > 500:
        sizes = f"distances are about {rounded(typical)}{unit} and at most {rounded(longest)}{unit}"
        reading.warn(f"{decay_in_words(instance.decay, unit)}, while {sizes}; check the unit")


def check_reach(instance: Instance, unit: str, reading: Reading) -> None:
    """A limit in metres where distances are in km, or the other way round."""
    limit = instance.max_distance
    distances = instance.markets[0].distances
    if limit is None or distances is None:
        return
    longest = distances.max(initial=0, where=distances < np.inf)
    nearest = np.median(distances.min(axis=1))
    if limit > 10 * longest > 0:
        reading.warn(f"--max-distance {amount(limit)} is far beyond all distances, at most {rounded(longest)}{unit}")
    elif limit >= longest > 0:
        reading.warn(f"--max-distance {amount(limit)} had no effect: no distance is above {rounded(longest)}{unit}")
    elif 3 * limit < nearest < np.inf:
        typical = f"the typical distance to the nearest site, {rounded(nearest)}{unit}"
        reading.warn(f"--max-distance {amount(limit)} is far below {typical}; check the unit")
