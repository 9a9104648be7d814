"""An instance's markets and costs, from what the tables hold and the options add."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, shown
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.reading import Reading, quoted
from gbilevel._formats.tables.table import Labels
from gbilevel._location.data.instance import Market
from gbilevel._location.data.values import positions
from gbilevel._location.rules import rules_of
from gbilevel._location.traits import Trait
from gbilevel._result import listed

PerMarket = float | Mapping[str, float] | None
_DATES = ("%b %Y", "%B %Y", "%b-%y", "%b-%d", "%b-%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y")


def option_or_column(option: Any, column: Any, key: str, where: str = "") -> Any:
    if option is None and column is None:
        advice = f", or a {key} column in the {'site' if key.endswith('cost') else 'customer'} table"
        raise InputError(f"{key} is missing{where}: give --{key.replace('_', '-')}" + advice * ("count" not in key))
    return column if option is None else option


def _in_order(variant: str, names: list[str], reading: Reading) -> list[int]:
    """Periods such as 2026, Q2, Q2 2026, 2026-03 or dates are sorted; any others keep the order of the table."""
    order = list(range(len(names)))
    if Trait.LASTING_SITES not in rules_of(variant).holds:
        return order
    patterns = (r"\D*\d+\D*", r"\d{4}\D+\d{1,2}(\D\d\d)?", r"\D*\d{1,2}\D+\d{4}")
    alike = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    if alike and any(fits := [bool(re.fullmatch(pattern, names[0])) for pattern in patterns]):
        keys = [[int(part) for part in re.findall(r"\d+", name)][:: -1 if fits[2] else 1] for name in names]
        return sorted(order, key=keys.__getitem__)
    readings = [pd.to_datetime(names, format=form, errors="coerce") for form in _DATES]
    orders = {tuple(dates.argsort().tolist()) for dates in readings if not dates.hasnans}
    if len(orders) > 1:
        reading.warn(
            f"the periods {listed(tuple(names), 4)} keep the table's order, as day and month are unclear in them"
        )
    return list(orders.pop()) if len(orders) == 1 else order


def make_markets(
    variant: str,
    people: Places,
    places: Places,
    matrix: np.ndarray | None,
    extras: dict[str, PerMarket],
    mapped: bool,
    reading: Reading,
) -> list[Market]:
    codes, names = people.markets or Labels(np.zeros(len(people.names), int), ["all"])
    if rules_of(variant).one_market and len(names) > 1:
        people.fail(
            int((codes == 1).argmax()),
            f"a second market {shown(names[1])} starts here, but the {variant} game has one; "
            f"keep the rows of one with --where {_one_market(people, names[-1])}, "
            "or ignore the column with --column market=",
        )
    for key, option in extras.items():
        if isinstance(option, Mapping):
            positions(list(option), tuple(names), key, "market")
    order = _in_order(variant, names, reading)
    if len(names) > 1:
        reading.report("markets, in order: " + ", ".join(names[k] for k in order))
    markets = []
    for k in order:
        members = np.flatnonzero(codes == k)
        rows = members if len(names) > 1 else slice(None)
        fields: dict[str, Any] = {role: values[rows] for role, values in people.values.items()}
        for key, option in extras.items():
            column = _costs_in(places, names[k]) if key == "follower_cost" else fields.get(key)
            if key != "follower_cost" and column is not None:
                for j in members[column != column[0]][:1]:
                    people.fail(j, f"the {key} differs from the first one of market {shown(names[k])}; make them agree")
                column = column[0]
            value = (
                {str(market): part for market, part in option.items()}.get(names[k])
                if isinstance(option, Mapping)
                else option
            )
            needed = key in rules_of(variant).market_keys - rules_of(variant).optional
            fields[key] = (
                option_or_column(value, column, key, f" for {shown(names[k])}")
                if needed
                else column
                if value is None
                else value
            )
        coordinates = people.coordinates[rows] if mapped and people.coordinates is not None else None
        customers = [people.names[j] for j in members]
        markets.append(
            Market(
                name=names[k],
                customers=customers,
                distances=None if matrix is None else matrix[rows],
                coordinates=coordinates,
                **fields,
            )
        )
    return markets


def _one_market(people: Places, name: str) -> str:
    titles = (
        [people.table.header[k] for k, role in people.table.used.items() if role == "market"] if people.table else []
    )
    return quoted(f"customers:{(titles or ['COLUMN'])[0]}={name}")


def _costs_in(places: Places, period: str) -> np.ndarray | None:
    costs = places.values.get("follower_cost")
    if costs is None or costs.ndim == 1 or not places.markets:
        return costs
    names = places.markets.names
    costs = costs[names.index(period)] if period in names else np.full(len(places.names), np.nan)
    for k in np.flatnonzero(np.isnan(costs))[:1]:
        places.fail(k, f"site {shown(places.names[k])} has no row for period {shown(period)}; add one")
    return costs


def settle_costs(places: Places, variant: str) -> dict[str, Any]:
    """Fill the gaps that joined tables leave. Returns the sites that an empty cost bars, where sites are free."""
    barred = {}
    owned = places.values["owner"] != ""
    for key in [key for key in places.values if key.endswith("_cost")]:
        costs = places.values[key]
        free = key.replace("cost", "barred") in rules_of(variant).keys
        lacking = np.isnan(costs).reshape(-1, len(owned)).all(axis=0)
        needed = places.values["owner"] != "follower" if key == "capacity_cost" else ~owned
        for k in np.flatnonzero(lacking & needed)[:1] if not free else ():
            places.fail(
                k, f"its table has no {key}, as another does; add that column, or give --{key.replace('_', '-')}"
            )
        costs[..., lacking] = 0.0
        if free:
            barred[key.replace("cost", "barred")] = [places.names[k] for k in np.flatnonzero(np.isinf(costs) & ~owned)]
    return barred
