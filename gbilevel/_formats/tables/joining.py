"""From the user's tables to customers, sites and the distances between them."""

from __future__ import annotations

import copy
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, shown
from gbilevel._formats.tables import doubts, naming
from gbilevel._formats.tables.edges import Network
from gbilevel._formats.tables.long_table import MISSING, Distances, distance_column, read_long
from gbilevel._formats.tables.merging import merge_customers, merge_sites
from gbilevel._formats.tables.owners import check_brands
from gbilevel._formats.tables.places import Keys, Places, lie_apart, read_customers, read_sites
from gbilevel._formats.tables.plausibility import check_coordinates
from gbilevel._formats.tables.pull import align_sizes
from gbilevel._formats.tables.table import Labels, Reading, Table
from gbilevel._formats.tables.wide_table import read_wide
from gbilevel._location.data.values import check_size
from gbilevel._result import plural


def read_tables(
    variant: str, sources: dict[str, list[Any]], reading: Reading
) -> tuple[Places, Places, np.ndarray | None]:
    """Customers, sites, and their distances unless those follow from the coordinates."""
    tables = {
        purpose: [Table(source, purpose, reading, k * (len(given) > 1)) for k, source in enumerate(given, 1)]
        for purpose, given in sources.items()
    }
    stores = tables["leader_existing"] + tables["follower_existing"]
    _refuse_customers_as_stores(tables["customers"], stores)
    listed = None
    network = None
    if tables["distances"]:
        known = _possible_names(tables["sites"] + stores, "site"), _possible_names(tables["customers"], "customer")
        column = distance_column(table := tables["distances"][0], variant)
        listed = read_wide(table, variant, *known) if column is None else read_long(table, column, variant, *known)
        doubts.check_stand_in(table, listed.matrix, "distance", "set --max-distance below it")
        homes = Keys(listed.customers.names)
        lots = Keys(listed.sites)
    elif tables["edges"]:
        network = Network(tables["edges"][0])
        homes = Keys(network.nodes, nodes=True)
        lots = homes
    elif tables["customers"]:
        homes = Keys()
        lots = homes
    else:
        raise InputError("give --customers with coordinates, --distances, --edges or --from")
    keyed = bool(homes.labels)

    people = [read_customers(table, variant, homes) for table in tables["customers"]]
    places = [read_sites(table, variant, lots) for table in tables["sites"]]
    spelling = _spelling(tables["distances"] + tables["edges"], homes, people)
    if not places and not keyed:
        reading.report("no site table, so every customer's place is a candidate site")
        places = [_as_sites(table, variant, homes) for table in tables["customers"]]
    elif not places:
        places = [Places([spelling.get(label, label) for label in lots.labels])]
        if people:
            _inherit(places[0], merge_sites([_as_sites(table, variant, homes) for table in tables["customers"]], True))
    candidates = len(places)
    places += [read_sites(table, variant, lots) for table in stores]
    if listed:
        listed = _in_one_spelling(listed, spelling, places[:candidates], places[candidates:])
    check_brands(reading)
    doubts.check_places(people, places)
    align_sizes(places)
    if not keyed:
        _need_coordinates(
            people + places[:candidates] + [part for part in places[candidates:] if not _only_labels(part)]
        )
        check_coordinates(people, places)
    customers = merge_customers(people, keyed) if people else listed.customers if listed else Places(list(homes.labels))
    sites = merge_sites(places, keyed)
    try:
        check_size(len(sites.names), len(customers.names))
    except InputError as error:
        names = ", ".join(table.name for table in reading.tables)
        raise InputError(f"{names}: {error}; give fewer candidates with --sites, or group the customers") from None
    if listed:
        return customers, sites, _joined(listed, customers, sites)
    if network:
        _borrow_coordinates(customers, sites)
        return customers, sites, network.distances(customers, sites)
    reading.report("distances: " + ("great circles, in km" if sites.geographic else "straight lines"))
    return customers, sites, None


def _refuse_customers_as_stores(customers: list[Table], stores: list[Table]) -> None:
    for homes, shops in product(customers, stores):
        if not shops.is_frame and (homes.name, homes.grid.remarks[:1]) == (shops.name, shops.grid.remarks[:1]):
            shops.fail(
                "this is the table of customers; give the stores' own file, or their sheet or layer as FILE#NAME"
            )


def _spelling(sources: list[Table], homes: Keys, people: list[Places]) -> dict[str, str]:
    """By label in the table of distances or edges, if there is one: as the customer table writes it."""
    labels = list(homes.labels)
    model = {name for part in people for name in part.nodes or part.names}
    return dict(zip(labels, naming.respelled(sources[0], labels, model))) if sources else {}


def _in_one_spelling(
    listed: Distances, spelling: dict[str, str], lots: list[Places], stores: list[Places]
) -> Distances:
    """That of the tables of customers and candidates, to which the user will join the results."""
    homes = listed.customers
    table = listed.customers.table
    assert table is not None
    homes.names = [spelling[name] for name in homes.names]
    sites = naming.respelled(table, listed.sites, {name for part in lots for name in part.names})
    for part in stores:
        part.names = naming.respelled(part.table or table, part.names, sites)
    return listed._replace(sites=sites)


def _possible_names(tables: list[Table], role: str) -> set[str]:
    names: set[str] = set()
    for table in tables:
        usual, likely = naming.possible_columns(table, role)
        columns = [chosen] if (chosen := table.chosen(role)) is not None else usual or [0, *likely]
        names.update(name for column in columns if table.header for name in table.texts(column).names)
    return names | naming.without_zeros(names)


def _as_sites(table: Table, variant: str, keys: Keys) -> Places:
    """The customer table once more."""
    again = copy.copy(table)
    again.used = {column: role for column, role in table.used.items() if role in ("income", "follower_income")}
    sites = read_sites(again, variant, keys._replace(nodes=keys.nodes and "node" in table.used.values()), "customer")
    table.used |= again.used
    return sites


def _only_labels(stores: Places) -> bool:
    """Whether a table without coordinates names sites of another. If it has numbers, those may be its coordinates."""
    table = stores.table
    return table is not None and "site" in table.used.values() and sum(map(table.looks_numeric, table.unused())) < 2


def _need_coordinates(parts: list[Places]) -> None:
    for part in parts:
        if part.coordinates is None and part.table:
            part.table.fail(
                "no coordinates (x and y, or latitude and longitude); name them with --column latitude=NAME "
                f"--column longitude=NAME ({hint('', part.table.header)}), or give --distances or --edges"
            )


def _borrow_coordinates(customers: Places, sites: Places) -> None:
    """For the map: customers without coordinates lie where the sites at their nodes do."""
    at = {node: k for k, node in enumerate(sites.nodes or sites.names)}
    found = [at.get(node, -1) for node in customers.nodes or customers.names]
    if customers.coordinates is None and sites.coordinates is not None and min(found) >= 0:
        customers.coordinates = sites.coordinates[found]
        customers.geographic = sites.geographic


def _inherit(sites: Places, homes: Places) -> None:
    """Sites that are also customers take their coordinates, costs and owners from the customer table."""
    found = pd.Index(homes.names).get_indexer(sites.names)
    if "owner" in homes.values:
        sites.values["owner"] = np.where(found >= 0, homes.values["owner"][found], "")
    if (found >= 0).all():
        sites.values |= {role: values[..., found] for role, values in homes.values.items()}
        sites.coordinates = None if homes.coordinates is None else homes.coordinates[found]
        sites.markets = homes.markets
        sites.geographic = homes.geographic


def _keys(places: Places, with_market: bool) -> list[Any]:
    markets = places.markets
    return (
        [(name, markets.names[k]) for name, k in zip(places.names, markets.codes)]
        if with_market and markets
        else list(places.names)
    )


def _joined(listed: Distances, customers: Places, sites: Places) -> np.ndarray:
    """The listed distances in the order of the other tables."""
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
        if not table.reading.skip_incomplete:
            cause = f"customer {shown(theirs.names[extra[0]])} is not in the customer table"
            theirs.fail(extra[0], f"{cause}; add it, or leave out all {len(extra):,} such with --skip-incomplete")
        table.say(f"{plural(len(extra), 'customer')} left out that the customer table lacks")
    return rows
