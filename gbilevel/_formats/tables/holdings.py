"""The end of the report: what the game came to hold."""

from __future__ import annotations

import numpy as np

from gbilevel._errors import shown
from gbilevel._location.data import geometry
from gbilevel._location.data.decay import decay_in_words
from gbilevel._location.data.instance import Instance, in_reach
from gbilevel._result import amount, plural


def holdings(instance: Instance, unit: str, *, straight: bool) -> list[str]:
    """The figures by which a user can tell that the tables were read as meant."""
    lines = []
    for market in instance.markets:
        demand = market.income if market.income.ndim == 1 else market.income.max(axis=1)
        line = f"{plural(len(market.customers), 'customer')}, with a total demand of {amount(demand.sum())}"
        if (reachable := in_reach(instance, market)) is not None and not reachable.any(axis=1).all():
            line += f"; {int((~reachable.any(axis=1)).sum()):,} of them have no site in reach"
        lines.append(line + f" in {shown(market.name)}" * (len(instance.markets) > 1))
    lines.append(_extent(instance))
    ours = len(instance.leader_existing)
    theirs = len(instance.follower_existing)
    lines.append(plural(len(instance.sites) - ours - theirs, "candidate site"))
    lines.append(f"{plural(ours, 'existing store')} of the leader's, and {theirs:,} of the rival's")
    tables = [market.distances for market in instance.markets if market.distances is not None]
    nearest = np.concatenate([table.min(axis=1) for table in tables] or [[]])
    which = "site"
    if (nearest := nearest[np.isfinite(nearest)]).size and not nearest.any():  # each is a site itself
        nearest = np.concatenate([table.min(axis=1, initial=np.inf, where=table > 0) for table in tables])
        which = "other site"
    if (nearest := nearest[np.isfinite(nearest)]).size:
        typical, most = map(_three_digits, (np.median(nearest), nearest.max()))
        whose = "" if unit else f", in the unit of {'x and y' if straight else 'the distances'}"
        lines.append(
            f"a typical distance to the nearest {which} of {typical}{unit} (the median; at most {most}{unit}){whose}"
        )
    if instance.decay is not None:
        lines.insert(-1, f"a decay by which {decay_in_words(instance.decay, unit)}")
    return ["The game holds", *(f"  {line}" for line in lines)]


def _three_digits(value: float) -> str:
    return amount(float(f"{value:.3g}"))


def _extent(instance: Instance) -> str:
    """One table alone cannot show that latitude and longitude are swapped, but the place can."""
    parts = [instance.coordinates, *(market.coordinates for market in instance.markets)]
    if not (known := [part for part in parts if part is not None]):
        return "no coordinates, and so no extent"
    points = np.concatenate(known)
    sides = np.ptp(points, axis=0)
    if not instance.geographic:
        return f"places over {_three_digits(sides[0])} by {_three_digits(sides[1])}, in the unit of x and y"
    east, north = np.median(points, axis=0)
    sides[0] = min(sides[0], np.ptp(points[:, 0] % 360)) * np.cos(np.radians(north))  # perhaps across the date line
    width, height = map(_three_digits, np.radians(sides) * geometry.EARTH_KM)
    middle = f"{abs(north):.1f}° {'NS'[int(north < 0)]}, {abs(east):.1f}° {'EW'[int(east < 0)]}"
    return f"places around {middle}, in an area of {width} km by {height} km"
