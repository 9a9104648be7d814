"""`gbilevel.build`: an instance from tables or a benchmark file, and values for what they lack."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, one_of, shown
from gbilevel._formats.files import FilePath
from gbilevel._formats.tables.benchmarks import read_benchmark
from gbilevel._formats.tables.joining import read_tables
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.roles import ROLES, could_be_demand
from gbilevel._formats.tables.table import Labels, Reading
from gbilevel._location.data.instance import Instance, Market
from gbilevel._location.data.rules import rules_of
from gbilevel._location.data.values import positions
from gbilevel._location.traits import Trait
from gbilevel._result import listed

PerMarket = float | Mapping[str, float] | None


def build(
    variant: str,
    *,
    customers: pd.DataFrame | FilePath | None = None,
    sites: pd.DataFrame | FilePath | None = None,
    distances: pd.DataFrame | FilePath | None = None,
    edges: pd.DataFrame | FilePath | None = None,
    benchmark: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    leader_cost: float | None = None,
    follower_cost: PerMarket = None,
    capacity_cost: float | None = None,
    leader_count: int | None = None,
    follower_count: int | None = None,
    income: float | None = None,
    bonus: PerMarket = None,
    target: PerMarket = None,
    leader_existing: Sequence[str] = (),
    follower_existing: Sequence[str] = (),
    leader_choice: str | None = None,
    ties: str | None = None,
    name: str | None = None,
    directed: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    report: Callable[[str], None] | None = None,
) -> Instance:
    """An instance from data frames, CSV or xlsx files, or a benchmark file. See docs/tables.md.

    A number given here holds for all sites, customers or markets, in place of any column.

    Args:
        variant: The game: "static", "scenarios", "capacity", "dynamic" or "centroid".
        customers: Their names, demand, and x and y or latitude and longitude.
        sites: The candidates, perhaps with costs and owners. By default the customers' places.
        distances: A row for each pair, or a column for each site.
        edges: A network of from, to and length, for shortest paths.
        benchmark: A UflLib, pmed, TSPLIB or CompFLP file, in place of the tables.
        columns: The column for a role, where its name is not recognised: {"income": "Spend"}.
        leader_cost: What any site costs the leader.
        follower_cost: What any site costs the follower. In the dynamic game also a dict by period.
        capacity_cost: Capacity: what a unit costs at any site.
        leader_count: Centroid: how many new sites the leader opens.
        follower_count: Centroid: how many the follower opens.
        income: One demand for all customers.
        bonus: Scenarios: one bonus, or a dict by scenario.
        target: Dynamic: one target income, or a dict by period.
        leader_existing: Sites where the leader already has a store.
        follower_existing: Sites where the follower already has one.
        leader_choice: "strict" or "free", as in `Instance`.
        ties: Who wins at equal distances, as in `Instance`.
        name: The instance's name; by default that of the first file.
        directed: Whether edges are one-way. Customers travel along them to the sites.
        decimal: The decimal mark, "." or ",", where the numbers leave it open.
        encoding: The files' code page, if they are not UTF-8 or UTF-16.
        report: Called with a line of text on how each column was read.
    """
    rules = rules_of(variant)
    tables = {"customers": customers, "sites": sites, "distances": distances, "edges": edges}
    given = [source for source in (benchmark, *tables.values()) if source is not None]
    if (benchmark is not None and len(given) > 1) or (distances is not None and edges is not None):
        raise InputError("give either --from or tables, and at most one of --distances and --edges")
    for key, title in (columns or {}).items():
        purpose, _, role = str(key).rpartition(".")
        one_of(role, ROLES, "column role")
        one_of(purpose or "sites", tables, "column table")
        if not isinstance(title, str):
            raise InputError(f"columns: the name for {key} must be text, not {shown(title)}")
    options: dict[str, Any] = {"income": income, "bonus": bonus, "target": target, "leader_cost": leader_cost}
    options |= {"follower_cost": follower_cost, "capacity_cost": capacity_cost}
    counts = {"leader_count": leader_count, "follower_count": follower_count}
    for key, value in (options | counts).items():
        if value is not None and key not in {"income", *rules.keys, *rules.market_keys}:
            raise InputError(f"--{key.replace('_', '-')}: the {variant} game has no such option")
    replaced = {key: "" for key, value in options.items() if value is not None and not isinstance(value, Mapping)}
    decimal = decimal and one_of(decimal, (".", ","), "decimal")
    reading = Reading({**(columns or {}), **replaced}, decimal, encoding, report or logging.getLogger("gbilevel").info)
    try:
        people, places, matrix = (
            read_benchmark(benchmark, reading.report) if benchmark else read_tables(variant, tables, reading, directed)
        )
    except InputError:
        _check_columns(reading, absent_only=True)  # a misspelt --column explains most other errors
        raise
    _check_columns(reading, absent_only=False)

    for table in reading.tables:
        if unused := table.unused():
            table.say("not used: " + listed(tuple(shown(table.header[k]) for k in unused), 12))

    top = {
        key: _first(value, places.values.get(key), key)
        for key, value in (options | counts).items()
        if key in rules.keys
    }
    for firm, stores in (("leader", leader_existing), ("follower", follower_existing)):
        owned = places.values.get("owner", np.full(len(places.names), "")) == firm
        owned[positions(stores, tuple(places.names), f"{firm}_existing")] = True
        top[f"{firm}_existing"] = [site for site, flag in zip(places.names, owned) if flag]
    if income is not None or "income" not in people.values:
        people.values["income"] = np.full(len(people.names), _default_income(reading) if income is None else income)
    mapped = (
        people.coordinates is not None and places.coordinates is not None and people.geographic == places.geographic
    )
    extras = {"bonus": bonus, "target": target} | (
        {"follower_cost": follower_cost} if "follower_cost" in rules.market_keys else {}
    )
    markets = _markets(variant, people, places, matrix, extras, mapped, reading)
    if name is None:
        name = next((Path(source).stem for source in given if isinstance(source, str | os.PathLike)), "")
    return Instance(
        variant,
        name=name,
        sites=places.names,
        leader_choice=leader_choice,
        ties=ties,
        coordinates=places.coordinates if mapped else None,
        geographic=mapped and places.geographic,
        markets=markets,
        **top,
    )


def _check_columns(reading: Reading, absent_only: bool) -> None:
    headers = [title for table in reading.tables for title in table.header]
    titles = {title.casefold() for title in headers}
    for key, name in reading.columns.items():
        if name and name.strip().casefold() not in titles and (titles or not absent_only):
            raise InputError(f"--column {key}={name}: no table has that column; {hint(name, headers)}") from None
        if name and key not in reading.found and not absent_only:
            raise InputError(f"--column {key}={name}: that role is not used in that table or in this game")


def _first(option: Any, column: Any, key: str, where: str = "") -> Any:
    if option is None and column is None:
        advice = f", or a {key} column in the {'site' if key.endswith('cost') else 'customer'} table"
        raise InputError(f"{key} is missing{where}: give --{key.replace('_', '-')}" + advice * ("count" not in key))
    return column if option is None else option


def _default_income(reading: Reading) -> float:
    for table in reading.tables:
        for k in table.unused() if table.purpose in ("customers", "distances") and not table.ignores("income") else ():
            if could_be_demand(title := table.header[k]) and table.looks_numeric(k):
                table.fail(f"no column is recognised as the demand; use --column income={title}, or --income 1")
    reading.report("no demand is given, so every customer counts 1")
    return 1.0


def _in_order(variant: str, names: list[str]) -> list[int]:
    """Periods such as 2026, Q2, Q2 2026 or 2026-03 are sorted; any others keep the order of the table."""
    patterns = (r"\D*\d+\D*", r"\d{4}\D+\d{1,2}(\D\d\d)?", r"\D*\d{1,2}\D+\d{4}")
    alike = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    if (
        Trait.LASTING_SITES not in rules_of(variant).holds
        or not alike
        or not (fits := [bool(re.fullmatch(p, names[0])) for p in patterns]).count(True)
    ):
        return list(range(len(names)))
    keys = [[int(part) for part in re.findall(r"\d+", name)][:: -1 if fits[2] else 1] for name in names]
    return sorted(range(len(names)), key=keys.__getitem__)


def _markets(
    variant: str,
    people: Places,
    places: Places,
    matrix: np.ndarray,
    extras: dict[str, PerMarket],
    mapped: bool,
    reading: Reading,
) -> list[Market]:
    codes, names = people.markets or Labels(np.zeros(len(people.names), int), ["all"])
    if rules_of(variant).one_market and len(names) > 1:
        people.fail(
            int((codes == 1).argmax()), f"a second market {shown(names[1])} starts here, but the {variant} game has one"
        )
    for key, option in extras.items():
        if isinstance(option, Mapping):
            positions(list(option), tuple(names), key, "market")
    order = _in_order(variant, names)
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
                    people.fail(j, f"the {key} differs from that of the first customer of market {shown(names[k])}")
                column = column[0]
            value = (
                {str(market): part for market, part in option.items()}.get(names[k])
                if isinstance(option, Mapping)
                else option
            )
            needed = key in rules_of(variant).market_keys - rules_of(variant).optional
            fields[key] = (
                _first(value, column, key, f" for {shown(names[k])}") if needed else column if value is None else value
            )
        coordinates = people.coordinates[rows] if mapped and people.coordinates is not None else None
        customers = [people.names[j] for j in members]
        markets.append(
            Market(name=names[k], customers=customers, distances=matrix[rows], coordinates=coordinates, **fields)
        )
    return markets


def _costs_in(places: Places, period: str) -> np.ndarray | None:
    costs = places.values.get("follower_cost")
    if costs is None or costs.ndim == 1 or not places.markets:
        return costs
    names = places.markets.names
    costs = costs[names.index(period)] if period in names else np.full(len(places.names), np.nan)
    for k in np.flatnonzero(np.isnan(costs))[:1]:
        places.fail(k, f"site {shown(places.names[k])} has no row for period {shown(period)}")
    return costs
