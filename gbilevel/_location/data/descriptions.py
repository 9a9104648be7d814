"""What an instance keeps for the reader alone: the sites' particulars, and the customers' outlines.

Both are by label, and a label that the game lacks is passed over, so that a copy with fewer places stays valid.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._location.data import values
from gbilevel._result import FrozenDict


def _entries(given: Any, place: str) -> list[tuple[str, Any]]:
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: expected an object or a dict, not {shown(given)}")
    return [(values.label(key, place), value) for key, value in given.items()]


def checked_details(given: Any, sites: Collection[str]) -> FrozenDict | None:
    kept = {}
    for site, details in _entries(given, "site_details"):
        place = f"site_details[{shown(site)}]"
        if site in sites:
            kept[site] = FrozenDict({title: values.label(text, place) for title, text in _entries(details, place)})
    return FrozenDict(kept) or None


def checked_outlines(given: Any, customers: Collection[str]) -> FrozenDict | None:
    kept = {}
    for customer, rings in _entries(given, "outlines"):
        if customer in customers:
            try:
                kept[customer] = tuple(values.frozen(np.array(ring, float)) for ring in rings)
                valid = all(ring.ndim == ring.shape[1] == 2 and abs(ring).max() < 1e15 for ring in kept[customer])
            except (TypeError, ValueError, IndexError, OverflowError):
                valid = False
            if not valid:
                raise InputError(f"outlines[{shown(customer)}]: expected a list of rings, each a list of [x, y]")
    return FrozenDict(kept) or None
