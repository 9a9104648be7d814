"""The keys of an instance whose customers split their demand: how a store's pull falls with distance."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gbilevel._errors import InputError, hint, one_of, shown
from gbilevel._location.data import values
from gbilevel._result import FrozenDict, rounded

SPLITS = ("all", "best-of-each")
_DECAYS = {"exponential": ("rate",), "power": ("rate", "offset")}


def halving(distance: object, place: str) -> dict[str, Any]:
    """The decay under which a pull halves over this distance."""
    if not (length := values.number(distance, place)) > 0:
        raise InputError(f"{place}: it must be above zero")
    return {"kind": "exponential", "rate": math.log(2) / length}


def decay_in_words(decay: Mapping[str, Any] | None, unit: str = "") -> str:
    if decay is None:
        return "each site's utility for each customer is given outright"
    if not decay["rate"]:
        return "a store's pull does not fall with distance"
    if decay["kind"] == "exponential":
        return f"a store's pull halves with every {rounded(math.log(2) / decay['rate'])}{unit} of distance"
    offset = f" plus {rounded(decay['offset'])}{unit}" if decay.get("offset") else ""
    return f"a store's pull falls to {2 ** -decay['rate']:.3g} of itself when the distance{offset} doubles"


def checked_decay_keys(given: Mapping[str, Any], sites: values.Labels, market: Mapping[str, Any]) -> dict[str, Any]:
    """From the keys of an instance and its market, which is checked already and has any distances that it needs."""
    clean: dict[str, Any] = {}
    if given["split"] is not None:
        one_of(given["split"], SPLITS, "split")
    if not isinstance(given["shared_sites"], bool | None):
        raise InputError(f"shared_sites: expected true or false, not {shown(given['shared_sites'])}")
    if market["preferences"] is not None:
        raise InputError("markets[0]: shares need utilities, distances or coordinates, not preferences")
    if given["max_distance"] is not None:
        raise InputError("max_distance: where demand is split, the decay does its work; leave it out")
    if market["distances"] is not None and np.isinf(market["distances"]).any():
        raise InputError(
            "distances: where demand is split, every site is in reach; give far pairs a large distance, "
            "as --missing DISTANCE does in `build`"
        )
    if market["utilities"] is not None:
        for key in [key for key in ("decay", "attraction") if given[key] is not None][:1]:
            raise InputError(f"{key}: it goes with distances, but the market has its utilities")
        return clean
    if given["attraction"] is not None:
        clean["attraction"] = values.per_site(given["attraction"], sites, "attraction")
        for i in np.flatnonzero(clean["attraction"] == 0)[:1]:
            raise InputError(f"attraction[{i}] (site {shown(sites[i])}): it must be above zero")
    decay = _checked_decay(given["decay"])
    clean["decay"] = decay
    for j, i in (
        np.argwhere(market["distances"] + decay.get("offset", 0.0) <= 0)[:1] if decay["kind"] == "power" else ()
    ):
        raise InputError(
            f"decay: customer {shown(market['customers'][j])} is at a distance of {market['distances'][j, i]:g} from "
            f"site {shown(sites[i])}, where a power decay has no finite pull; give it an offset (--decay-offset), "
            "such as the radius of a customer's area"
        )
    return clean


def _checked_decay(decay: object) -> FrozenDict:
    if not isinstance(decay, Mapping):
        found = "missing" if decay is None else f"not {shown(decay)}"
        raise InputError(f'decay: {found}; distances need one, such as {{"kind": "exponential", "rate": 0.1}}')
    keys = _DECAYS[one_of(decay.get("kind"), _DECAYS, "decay.kind")]
    for key in decay.keys() - {"kind", *keys}:
        raise InputError(f"decay.{key}: this kind of decay has no such key; {hint(key, keys)}")
    if "rate" not in decay:
        raise InputError("decay.rate: missing")
    return FrozenDict({"kind": decay["kind"]} | {k: values.number(decay[k], f"decay.{k}") for k in keys if k in decay})
