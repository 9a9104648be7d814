"""Customers who split their demand: the utilities of sites, and the shares that follow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gbilevel._errors import InputError, hint, one_of, shown
from gbilevel._location.data import values
from gbilevel._result import FrozenDict, rounded

if TYPE_CHECKING:
    from gbilevel._location.data.instance import Instance, Market

SPLITS = ("all", "best-of-each")
_DECAYS = {"exponential": ("rate",), "power": ("rate", "offset")}
# In natural logarithms: the span of a customer's utilities that floating point holds, and gaps between two of them
# from which the lesser no longer counts. The narrowest changes a share by 1e-11 for each store.
_SPAN, _GAPS = 1360.0, (60.0, 25.0)


class Split(NamedTuple):
    utilities: np.ndarray  # customers by sites, each row in a unit of its own
    additive: bool  # a firm's pull is the sum over its stores; else it is that of the best

    def pull(self, stores: np.ndarray) -> np.ndarray:
        """By customer."""
        chosen = self.utilities[:, stores]
        return chosen.sum(axis=1) if self.additive else chosen.max(axis=1, initial=0)

    def shares(self, stores: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Customers by the firm's `stores`: the share that each gets against the other firm's."""
        chosen = self.utilities[:, stores]
        if not self.additive and chosen.size:
            chosen = chosen * (np.arange(chosen.shape[1]) == chosen.argmax(axis=1)[:, None])
        return chosen / (self.pull(stores) + self.pull(others))[:, None] if chosen.size else chosen

    def take(self, demand: np.ndarray, stores: np.ndarray, others: np.ndarray) -> float:
        ours = self.pull(stores)
        return float(demand @ (ours / (ours + self.pull(others)))) if stores.any() else 0.0


def split_of(instance: Instance) -> Split:
    """Only ratios within a row matter, so no distance is too large as long as those fit."""
    (market,) = instance.markets
    additive, logs = instance.split != "best-of-each", log_utilities(instance, market)
    highest = logs.max(axis=1, keepdims=True)
    if len(logs) and (spans := highest[:, 0] - logs.min(axis=1)).max() > _SPAN:
        stores = np.isin(instance.sites, [*instance.leader_existing, *instance.follower_existing])
        rows = np.flatnonzero(spans > _SPAN)
        logs[rows] = _narrowed(logs[rows] - highest[rows], stores)
        highest = logs.max(axis=1, keepdims=True)
        for j in np.flatnonzero(highest[:, 0] - logs.min(axis=1) > _SPAN)[:1]:
            raise InputError(
                f"decay: {decay_in_words(instance)}, so for customer {shown(market.customers[j])} the sites differ by "
                "hundreds of orders of magnitude; check the rate's unit, or use the centroid game"
            )
    elif market.utilities is not None and (abs(logs) < 300).all():
        return Split(market.utilities, additive)  # as they are, so that equal sums stay equal
    return Split(np.exp(logs - (highest + logs.min(axis=1, keepdims=True)) / 2), additive)


def _narrowed(logs: np.ndarray, stores: np.ndarray) -> np.ndarray:
    """The same shares from a smaller span: wide gaps shrink, and so does all that an existing store dwarfs."""
    logs = np.maximum(logs, logs[:, stores].max(axis=1, initial=-np.inf, keepdims=True) - _GAPS[0])
    order = np.argsort(logs, axis=1)
    steps = np.diff(np.take_along_axis(logs, order, 1), axis=1)
    gap = _GAPS[0] if np.minimum(steps, _GAPS[0]).sum(axis=1).max() <= _SPAN else _GAPS[1]
    np.put_along_axis(logs, order, np.pad(np.cumsum(np.minimum(steps, gap), axis=1), ((0, 0), (1, 0))), 1)
    return logs


def log_utilities(instance: Instance, market: Market) -> np.ndarray:
    if market.utilities is not None:
        return np.log(market.utilities)
    decay: Any = instance.decay
    assert market.distances is not None
    if decay["kind"] == "power":
        far = np.log(market.distances + decay.get("offset", 0.0))
    else:
        far = market.distances - market.distances.min(axis=1, keepdims=True)
    return (0.0 if instance.attraction is None else np.log(instance.attraction)) - decay["rate"] * far


def halving(distance: object, place: str) -> dict[str, Any]:
    """The decay under which a pull halves over this distance."""
    if not (length := values.number(distance, place)) > 0:
        raise InputError(f"{place}: it must be above zero")
    return {"kind": "exponential", "rate": math.log(2) / length}


def decay_in_words(instance: Instance, unit: str = "") -> str:
    decay: Any = instance.decay
    if decay is None:
        return "each site's utility for each customer is given outright"
    if not decay["rate"]:
        return "a store's pull does not fall with distance"
    if decay["kind"] == "exponential":
        return f"a store's pull halves with every {rounded(math.log(2) / decay['rate'])}{unit} of distance"
    offset = f" plus {rounded(decay['offset'])}{unit}" if decay.get("offset") else ""
    return f"a store's pull falls to {2 ** -decay['rate']:.3g} of itself when the distance{offset} doubles"


def checked_keys(given: Instance, sites: values.Labels, market: Market) -> dict[str, Any]:
    """`market` is checked already, and has its distances if it is to have any."""
    clean: dict[str, Any] = {}
    if given.split is not None:
        one_of(given.split, SPLITS, "split")
    if not isinstance(given.shared_sites, bool | None):
        raise InputError(f"shared_sites: expected true or false, not {shown(given.shared_sites)}")
    if market.preferences is not None:
        raise InputError("markets[0]: shares need utilities, distances or coordinates, not preferences")
    if given.max_distance is not None:
        raise InputError("max_distance: where demand is split, the decay does its work; leave it out")
    if market.distances is not None and np.isinf(market.distances).any():
        raise InputError(
            "distances: where demand is split, every site is in reach; give far pairs a large distance, "
            "as --missing DISTANCE does in `build`"
        )
    if market.utilities is not None:
        for key in [key for key in ("decay", "attraction") if getattr(given, key) is not None][:1]:
            raise InputError(f"{key}: it goes with distances, but the market has its utilities")
        return clean
    if given.attraction is not None:
        clean["attraction"] = values.per_site(given.attraction, sites, "attraction")
        for i in np.flatnonzero(clean["attraction"] == 0)[:1]:
            raise InputError(f"attraction[{i}] (site {shown(sites[i])}): it must be above zero")
    clean["decay"] = decay = _checked_decay(given.decay)
    assert market.distances is not None
    for j, i in np.argwhere(market.distances + decay.get("offset", 0.0) <= 0)[:1] if decay["kind"] == "power" else ():
        raise InputError(
            f"decay: customer {shown(market.customers[j])} is at a distance of {market.distances[j, i]:g} from site "
            f"{shown(sites[i])}, where a power decay has no finite pull; give it an offset (--decay-offset), "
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
