"""The Huff game's keys, from `build`'s options and the sites' sizes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.reading import Reading
from gbilevel._location.data import values
from gbilevel._location.data.decay import halving

_BENCHMARK_RATE = 0.1  # that of the published results on the Huff benchmark files
_SQUARE_METRES = {r"sqft|squarefe|squarefo|ft2|ft²|^sf$": 0.09290304, r"sqm|squaremet|m2|m²": 1.0}


def decay_of(
    decay: str | Mapping[str, Any] | None, rate: float | None, offset: float | None, half: float | None, benchmark: bool
) -> Any:
    if isinstance(decay, Mapping) or half is not None:
        if rate is not None or offset is not None or (half is not None and decay not in (None, "exponential")):
            raise InputError(
                "give the decay in one way: by --half-distance, or by --decay, --decay-rate and --decay-offset"
            )
        return decay if half is None else halving(half, "--half-distance")
    if rate is None and not (benchmark and decay in (None, "exponential")):
        raise InputError(
            "say how a store's pull falls with distance: --half-distance D, the distance over which it halves (in km "
            "with latitude and longitude), or --decay power --decay-rate 2 --decay-offset D"
        )
    return {"kind": decay or "exponential", "rate": _BENCHMARK_RATE if rate is None else rate} | (
        {} if offset is None else {"offset": offset}
    )


def align_sizes(parts: list[Places]) -> None:
    """Only ratios of sizes matter, so all tables need one unit: that of the first."""
    sized = [
        (part, part.table, part.table.header[k])
        for part in parts
        if part.table and "attraction" in part.values
        for k, role in part.table.used.items()
        if role == "attraction"
    ]
    for part, table, title in sized[1:]:
        _, first, usual = sized[0]
        ours = _area_unit(title)
        theirs = _area_unit(usual)
        if ours and theirs and ours != theirs:
            part.values["attraction"] = part.values["attraction"] * ours / theirs
            table.say(f"its sizes in {shown(title)} are converted to the unit of {shown(usual)} in {first.name}")
        elif ours != theirs:
            table.warn(f"{shown(title)} is taken to have the unit of {shown(usual)} in {first.name}")


def _area_unit(title: str) -> float | None:
    key = re.sub(r"[\s._()\[\]^-]", "", title.casefold())
    return next((unit for pattern, unit in _SQUARE_METRES.items() if re.search(pattern, key)), None)


def attraction_of(places: Places, default: float | None, reading: Reading) -> np.ndarray | None:
    """`default` is for the sites that have no size."""
    if default is not None and not values.number(default, "--attraction") > 0:
        raise InputError("--attraction: it must be above zero")
    if (sizes := places.values.get("attraction")) is None:
        reading.report(
            "no store has a size, so all are equally attractive; --column attraction=NAME names a column of sizes"
        )
        return None
    unknown = ~np.isfinite(sizes)
    if default is None and unknown.any():
        k = int(unknown.argmax())
        places.fail(
            k,
            f"{shown(places.names[k])} has no size, as others do; "
            f"give one for all {unknown.sum():,} such sites with --attraction SIZE",
        )
    if unknown.any():
        reading.heed("attraction")
    return np.where(unknown, default or 0.0, sizes)
