"""A table of distances, in the order of the tables of customers and sites."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables.long_table import MISSING, Distances
from gbilevel._formats.tables.places import Places, lie_apart
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._result import plural


def _keys(places: Places, with_market: bool) -> list[Any]:
    markets = places.markets
    return (
        [(name, markets.names[k]) for name, k in zip(places.names, markets.codes)]
        if with_market and markets
        else list(places.names)
    )


def aligned(listed: Distances, customers: Places, sites: Places) -> np.ndarray:
    theirs = listed.customers
    table = listed.customers.table
    assert table is not None
    columns = pd.Index(listed.sites).get_indexer(sites.names)
    _check_listed(sites, columns, table, "site")
    if extra := len(listed.sites) - int((columns >= 0).sum()):
        table.say(f"{extra} of its sites are not in the site table, and are left out")
    rows = np.arange(len(theirs.names)) if customers is theirs else _customer_rows(theirs, customers, table)

    def taken(values: np.ndarray, missing: float) -> np.ndarray:
        picked = values[rows] if values.ndim == 1 else values[np.ix_(rows, columns)]
        picked[rows < 0] = missing
        if values.ndim == 2:
            picked[:, columns < 0] = missing
        return picked

    for role, values in list(theirs.values.items()):
        ours = customers.values.get(role)
        given = taken(values, 0.0)
        if customers is not theirs and ours is not None and customers.table:
            picked = [one.chosen(role) is not None for one in (customers.table, table)]
            if picked[0] == picked[1] and not np.array_equal(ours[rows >= 0], given[rows >= 0]):
                customers.table.fail(
                    f"its {role} differs from that in {table.name}; "
                    f"choose with --column customers.{role}=NAME or distances.{role}=NAME"
                )
            given = ours if picked[0] >= picked[1] else given
        customers.values[role] = given
    matrix = taken(listed.matrix, np.inf)
    if listed.zeroed:
        _part_namesakes(matrix, customers, sites, table)
    return matrix


def _part_namesakes(matrix: np.ndarray, customers: Places, sites: Places, table: Table) -> None:
    """Take back the distances of zero between customers and sites of one label, if most of those lie apart."""
    at = pd.Index(sites.names).get_indexer(customers.names)
    rows = np.flatnonzero(at >= 0)
    if lie_apart(customers, rows, sites, at[rows]).sum() > len(rows) / 2:
        cause = "customers and sites of one label lie apart, though, and such pairs have no distance"
        if not table.reading.unreachable:
            table.fail(cause + MISSING)
        matrix[rows, at[rows]] = np.inf
        table.say(cause + ": they are out of reach")


def _check_listed(places: Places, found: np.ndarray, table: Table, role: str) -> None:
    """A table with a cutoff has no row at all for a place that is far from everything."""
    absent = np.flatnonzero(found < 0)
    if not len(absent):
        return
    cause = f"{role} {shown(places.names[absent[0]])} has no distances in {table.name}"
    if len(absent) == len(found):
        places.fail(0, f"{cause}, nor has any other; name the column that has its labels with --column {role}=NAME")
    if not table.reading.unreachable:
        places.fail(absent[0], cause + MISSING)
    table.reading.warn(
        f"{cause}; it is out of reach, as are all {plural(len(absent), role)} of {len(found):,} that have none"
    )


def _customer_rows(theirs: Places, customers: Places, table: Table) -> np.ndarray:
    """Where each customer of the customer table stands in the distance table; -1 if nowhere."""
    places = {name: k for k, name in enumerate(customers.names)}
    if theirs.markets and not customers.markets:  # the distance table says who is in which market
        _check_listed(customers, np.where(pd.Index(customers.names).isin(theirs.names), 0, -1), table, "customer")
        kept = [k for k, name in enumerate(theirs.names) if name in places]
        take = [places[theirs.names[k]] for k in kept]
        customers.names = [theirs.names[k] for k in kept]
        customers.markets = Labels(theirs.markets.codes[kept], theirs.markets.names)
        customers.values = {role: values[take] for role, values in customers.values.items()}
        customers.coordinates, customers.rows, customers.tables = (
            None if part is None else part[take] for part in (customers.coordinates, customers.rows, customers.tables)
        )
    index = {key: k for k, key in enumerate(_keys(theirs, True))}
    rows = np.array([index.get(key, -1) for key in _keys(customers, theirs.markets is not None)])
    _check_listed(customers, rows, table, "customer")
    if len(extra := np.setdiff1d(np.arange(len(index)), rows)):
        narrowed = any(one.narrowed for one in table.reading.tables if one.purpose == "customers")
        if not table.reading.skip_incomplete and not narrowed:
            cause = f"customer {shown(theirs.names[extra[0]])} is not in the customer table"
            theirs.fail(extra[0], f"{cause}; add it, or leave out all {len(extra):,} such with --skip-incomplete")
        table.reading.heed("skip-incomplete")
        table.say(f"{plural(len(extra), 'customer')} left out that the customer table lacks")
    return rows
