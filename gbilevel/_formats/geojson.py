"""An answer as GeoJSON: a point for each site, and one for each customer."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from gbilevel._errors import InputError
from gbilevel._location.data.instance import Instance, required
from gbilevel._location.results.result import LocationResult
from gbilevel._location.results.scene import FIRMS, Scene, check_belongs, scene
from gbilevel._result import tidy

_GAINS = ("before_reply", "from_rival", "from_own", "from_unserved")
_OWN_PROPERTIES = {*"kind name market status firm new income demand site leader_share follower_share".split(), *_GAINS}


def check_mappable(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError("GeoJSON is for location games")
    if instance.coordinates is None or any(part.coordinates is None and part.customers for part in instance.markets):
        raise InputError("GeoJSON needs coordinates for sites and customers; build the game from tables that have them")


def geojson_text(instance: Instance, result: LocationResult) -> str:
    """With several markets, each has its own points."""
    check_mappable(instance)
    check_belongs(instance, result)
    scenes = [scene(instance, result, number) for number in range(len(instance.markets))]
    features = [feature for one in scenes for feature in (*_customers(instance, one), *_sites(instance, result, one))]
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False, allow_nan=False) for feature in features)
    return '{"type": "FeatureCollection", "features": [\n' + lines + "\n]}\n"


def _feature(instance: Instance, point: np.ndarray, properties: dict[str, Any]) -> dict[str, Any]:
    x, y = point.tolist()
    place = [x - 360 if instance.geographic and x > 180 else x, y]
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": properties}


def _customers(instance: Instance, one: Scene) -> Iterator[dict[str, Any]]:
    for j, name in enumerate(one.market.customers):
        served = one.firms[j] >= 0
        properties: dict[str, Any] = {"kind": "customer", "name": name, "market": one.market.name}
        properties["demand"] = float(one.demand[j])
        properties["firm"] = FIRMS[one.firms[j]] if served else None
        properties["site"] = instance.sites[one.servers[j]] if served else None
        properties |= {f"{firm}_share": tidy(share) for firm, share in zip(FIRMS, one.shares[:, j])}
        yield _feature(instance, required(one.market.coordinates)[j], properties)


def _sites(instance: Instance, result: LocationResult, one: Scene) -> Iterator[dict[str, Any]]:
    """The new ones come last, so that a GIS draws them on top."""
    gains = {gain.site: gain for gain in result.gains if gain.market == one.market.name}
    groups: list[tuple[str, int | None, np.ndarray]] = [("unused", None, one.unused)]
    for status, sites in (("existing", one.existing), ("new", one.new)):
        groups += [(status, firm, sites[firm]) for firm in (1, 0)]
    for status, firm, members in groups:
        for i in members:
            name = instance.sites[i]
            properties: dict[str, Any] = {"kind": "site", "name": name, "market": one.market.name, "status": status}
            properties |= {"firm": None if firm is None else FIRMS[firm], "new": status == "new"}
            properties["income"] = None if firm is None or not result.markets else tidy(one.incomes[firm, i])
            if firm == 0 and name in gains:
                properties |= {key: getattr(gains[name], key) for key in _GAINS}
            for title, text in (instance.site_details or {}).get(name, {}).items():
                properties[title + " (site)" * (title in _OWN_PROPERTIES)] = text
            yield _feature(instance, required(instance.coordinates)[i], properties)
