"""From the user's tables to customers, sites and the distances between them."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from gbilevel._errors import InputError
from gbilevel._formats.tables import doubts, naming
from gbilevel._formats.tables.aligning import aligned
from gbilevel._formats.tables.edges import Network
from gbilevel._formats.tables.filtering import Condition, narrow
from gbilevel._formats.tables.long_table import Distances, distance_column, read_long
from gbilevel._formats.tables.merging import merge_customers, merge_sites
from gbilevel._formats.tables.owners import check_brands
from gbilevel._formats.tables.places import Keys, Places, read_customers, read_sites
from gbilevel._formats.tables.plausibility import check_coordinates
from gbilevel._formats.tables.pull import align_sizes
from gbilevel._formats.tables.reading import Reading
from gbilevel._formats.tables.roads import Roads
from gbilevel._formats.tables.table import Table
from gbilevel._formats.tables.unlocated import ask_for_coordinates, orient
from gbilevel._formats.tables.wide_table import read_wide
from gbilevel._location.data.values import check_size


def read_tables(
    variant: str, tables: dict[str, list[Table]], reading: Reading, as_sites: Sequence[Condition]
) -> tuple[Places, Places, np.ndarray | None]:
    """Customers, sites, and their distances unless those follow from the coordinates.

    The conditions `as_sites` choose among the customers' places, if those are the candidates.
    """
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
    if not places and (as_sites or not keyed):
        reading.report(
            f"no site table, so {'some customers' if as_sites else 'all customers'}' places are candidate sites"
        )
        places = _as_sites(tables["customers"], variant, homes, as_sites)
    elif not places:
        places = [Places([spelling.get(label, label) for label in lots.labels])]
        if people:
            _inherit(places[0], merge_sites(_as_sites(tables["customers"], variant, homes), True))
    candidates = len(places)
    places += [read_sites(table, variant, lots) for table in stores]
    if listed:
        listed = _in_one_spelling(listed, spelling, places[:candidates], places[candidates:])
    check_brands(reading)
    orient(people + places)
    doubts.check_places(people, places)
    align_sizes(places)
    if not keyed:
        for part in people + places[:candidates] + [part for part in places[candidates:] if not _only_labels(part)]:
            if part.coordinates is None and part.table:
                ask_for_coordinates(part.table, people + places)
        check_coordinates(people, places)
    customers = merge_customers(people, keyed) if people else listed.customers if listed else Places(list(homes.labels))
    sites = merge_sites(places, keyed)
    try:
        check_size(len(sites.names), len(customers.names))
    except InputError as error:
        names = ", ".join(table.name for table in reading.tables)
        raise InputError(f"{names}: {error}; give fewer candidates with --sites, or group the customers") from None
    if listed:
        return customers, sites, aligned(listed, customers, sites)
    if network:
        _borrow_coordinates(customers, sites)
        return customers, sites, network.distances(customers, sites)
    reading.unit = " km" * sites.geographic
    if tables["roads"]:
        reading.report("distances: along the roads" + ", in km" * sites.geographic)
        return customers, sites, Roads(tables["roads"][0]).distances(customers, sites)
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


def _as_sites(tables: list[Table], variant: str, keys: Keys, conditions: Sequence[Condition] = ()) -> list[Places]:
    """The customer tables once more."""
    copies = [copy.copy(table) for table in tables]
    for again in copies:
        again.used = {column: role for column, role in again.used.items() if role in ("income", "follower_income")}
    for condition in conditions:
        narrow(copies, condition)
    parts = []
    for table, again in zip(tables, copies):
        if again.size:
            nodes = keys.nodes and "node" in table.used.values()
            parts.append(read_sites(again, variant, keys._replace(nodes=nodes), "customer"))
            table.used |= again.used
            again.used = table.used
    return parts


def _only_labels(stores: Places) -> bool:
    """Whether a table without coordinates names sites of another. If it has numbers, those may be its coordinates."""
    table = stores.table
    return table is not None and "site" in table.used.values() and sum(map(table.looks_numeric, table.unused())) < 2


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
