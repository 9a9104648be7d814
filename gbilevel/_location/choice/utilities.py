"""The utilities of sites where demand is split, in a range that floating point holds."""

from __future__ import annotations

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._location.choice.proportional import Proportional
from gbilevel._location.data.decay import decay_in_words
from gbilevel._location.data.instance import Instance, Market, required

# In natural logarithms: the span of a customer's utilities that floating point holds, and gaps between two of them
# from which the lesser no longer counts. The narrowest changes a share by 1e-11 for each store.
_SPAN = 1360.0
_GAPS = (60.0, 25.0)


def proportional_choice(instance: Instance) -> Proportional:
    """Only ratios within a row matter, so no distance is too large as long as those fit."""
    (market,) = instance.markets
    additive = instance.split != "best-of-each"
    logs = log_utilities(instance, market)
    highest = logs.max(axis=1, keepdims=True)
    if len(logs) and (spans := highest[:, 0] - logs.min(axis=1)).max() > _SPAN:
        stores = np.isin(instance.sites, [*instance.leader_existing, *instance.follower_existing])
        rows = np.flatnonzero(spans > _SPAN)
        logs[rows] = _narrowed(logs[rows] - highest[rows], stores)
        highest = logs.max(axis=1, keepdims=True)
        for j in np.flatnonzero(highest[:, 0] - logs.min(axis=1) > _SPAN)[:1]:
            raise InputError(
                f"decay: {decay_in_words(instance.decay)}, so for customer {shown(market.customers[j])} the sites "
                "differ by hundreds of orders of magnitude; check the rate's unit, or use the centroid game"
            )
    elif market.utilities is not None and (abs(logs) < 300).all():
        return Proportional(market.utilities, additive)  # as they are, so that equal sums stay equal
    return Proportional(np.exp(logs - (highest + logs.min(axis=1, keepdims=True)) / 2), additive)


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
    decay = required(instance.decay)
    assert market.distances is not None
    if decay["kind"] == "power":
        far = np.log(market.distances + decay.get("offset", 0.0))
    else:
        far = market.distances - market.distances.min(axis=1, keepdims=True)
    return (0.0 if instance.attraction is None else np.log(instance.attraction)) - decay["rate"] * far
