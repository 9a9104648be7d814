"""From up to three tables to customers, sites and the distances between them."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, shown, within
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.benchmarks import Parsed
from gbilevel._formats.tables.distance_table import Distances, read_distances
from gbilevel._formats.tables.edges import Network
from gbilevel._formats.tables.places import Places, read_customers, read_sites
from gbilevel._formats.tables.table import Reading, Table
from gbilevel._location.data import geometry
from gbilevel._location.data.values import check_size


def read_tables(variant: str, sources: dict[str, Any], reading: Reading, directed: bool) -> Parsed:
    tables = {purpose: Table(source, purpose, reading) for purpose, source in sources.items() if source is not None}
    listed = network = None
    if "distances" in tables:
        listed = read_distances(
            tables["distances"], variant, *(_possible_names(tables.get(p), p[:-1]) for p in ("sites", "customers"))
        )
    elif "edges" in tables:
        network = Network(tables["edges"], directed)
    elif "customers" not in tables:
        raise InputError("give --customers with coordinates, --distances, --edges or --from")
    known = (listed.customers.names, listed.sites) if listed else (network.nodes,) * 2 if network else ([], [])
    customers = listed.customers if listed else Places(known[0])
    sites = Places(known[1])
    if "customers" in tables:
        customers = read_customers(tables["customers"], variant, known[0], network is not None)
    if "sites" in tables:
        sites = read_sites(tables["sites"], variant, known[1], network is not None)
    elif not listed and not network:
        reading.report("no site table, so every customer's place is a candidate site")
        sites = _as_sites(tables["customers"], variant, known[0])
    elif "customers" in tables:
        _inherit(sites, _as_sites(tables["customers"], variant, known[0]))
    with within(", ".join(table.name for table in tables.values())):
        check_size(len(sites.names), len(customers.names))
    if listed:
        return customers, sites, _joined(listed, customers, sites)
    return customers, sites, network.distances(customers, sites) if network else _measured(customers, sites)


def _possible_names(table: Table | None, role: str) -> set[str]:
    if table is None:
        return set()
    chosen = table.chosen(role)
    columns = [chosen] if chosen is not None else table.candidates([*roles.names_for(role), *roles.LABELS]) or [0]
    return {name for column in columns for name in table.texts(column).names}


def _as_sites(table: Table, variant: str, known: Collection[str]) -> Places:
    """The customer table once more, reporting only what is new."""
    again, said = copy.copy(table), {f"{role} is column" for role in table.used.values()}

    def report(text: str) -> None:
        if not any(f": {old}" in text for old in said) and "no column of names" not in text:
            table.reading.report(text)

    again.used, again.reading = {}, dataclasses.replace(table.reading, report=report)
    sites = read_sites(again, variant, known, False, "customer")
    table.used |= again.used
    return sites


def _inherit(sites: Places, homes: Places) -> None:
    """Sites that are also customers take their coordinates, costs and owners from the customer table."""
    found = pd.Index(homes.names).get_indexer(sites.names)
    if "owner" in homes.values:
        sites.values["owner"] = np.where(found >= 0, homes.values["owner"][found], "")
    if (found >= 0).all():
        sites.values |= {role: values[..., found] for role, values in homes.values.items()}
        sites.coordinates = None if homes.coordinates is None else homes.coordinates[found]
        sites.markets, sites.geographic = homes.markets, homes.geographic


def _measured(customers: Places, sites: Places) -> np.ndarray:
    for places in (customers, sites):
        if places.coordinates is None and places.table:
            places.table.fail(
                "no coordinates (x and y, or latitude and longitude); "
                "name them with --column, or give --distances or --edges"
            )
    assert customers.coordinates is not None and sites.coordinates is not None and sites.table
    if customers.geographic != sites.geographic:
        sites.table.fail("one table has latitude and longitude, the other x and y")
    sites.table.reading.report("distances: " + ("great circles, in km" if sites.geographic else "straight lines"))
    return geometry.between(customers.coordinates, sites.coordinates, sites.geographic)


def _keys(places: Places, with_market: bool) -> list[Any]:
    markets = places.markets
    return (
        [(name, markets.names[k]) for name, k in zip(places.names, markets.codes)]
        if with_market and markets
        else list(places.names)
    )


def _joined(listed: Distances, customers: Places, sites: Places) -> np.ndarray:
    """The listed distances in the order of the other tables, which must name the same places."""
    theirs = listed.customers
    assert theirs.table is not None
    columns = pd.Index(listed.sites).get_indexer(sites.names)
    for k in np.flatnonzero(columns < 0)[:1]:
        sites.fail(k, f"site {shown(sites.names[k])} has no distances in {theirs.table.name}")
    if extra := len(listed.sites) - len(sites.names):
        theirs.table.say(f"{extra} of its sites are not in the site table, and are left out")
    rows = np.arange(len(theirs.names))
    if customers is not theirs:
        if theirs.markets and not customers.markets:  # the distance table says who is in which market
            source, places = (dataclasses.replace(customers), {name: k for k, name in enumerate(customers.names)})
            for k in [k for k, name in enumerate(theirs.names) if name not in places][:1]:
                theirs.fail(k, f"customer {shown(theirs.names[k])} is not in the customer table")
            for k in sorted(set(places.values()) - {places[name] for name in theirs.names})[:1]:
                source.fail(k, f"customer {shown(source.names[k])} has no distances in {theirs.table.name}")
            take = [places[name] for name in theirs.names]
            customers.names, customers.markets = theirs.names, theirs.markets
            customers.values = {role: values[take] for role, values in source.values.items()}
            customers.coordinates, customers.rows = (
                None if part is None else part[take] for part in (source.coordinates, source.rows)
            )
        index = {key: k for k, key in enumerate(_keys(theirs, True))}
        rows = np.array([index.get(key, -1) for key in _keys(customers, theirs.markets is not None)])
        for k in np.flatnonzero(rows < 0)[:1]:
            customers.fail(k, f"customer {shown(customers.names[k])} has no distances in {theirs.table.name}")
        for k in np.setdiff1d(np.arange(len(index)), rows)[:1]:
            theirs.fail(k, f"customer {shown(theirs.names[k])} is not in the customer table")
    for role, values in list(theirs.values.items()):
        taken = values[rows] if values.ndim == 1 else values[np.ix_(rows, columns)]
        ours = customers.values.get(role)
        if customers is not theirs and ours is not None and customers.table and not np.array_equal(ours, taken):
            picked = [table.chosen(role) is not None for table in (customers.table, theirs.table)]
            if picked[0] == picked[1]:
                customers.table.fail(
                    f"its {role} differs from that in {theirs.table.name}; "
                    f"choose with --column customers.{role}=NAME or distances.{role}=NAME"
                )
            taken = ours if picked[0] else taken
        customers.values[role] = taken
    return listed.matrix[np.ix_(rows, columns)]
