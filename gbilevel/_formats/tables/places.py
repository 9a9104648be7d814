"""The customer and site tables."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._formats.tables import demand, locating, naming, repeats, roles
from gbilevel._formats.tables.owners import LEFT_OUT, read_owners
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._formats.tables.totals import drop_summary_rows
from gbilevel._location.data.values import LARGEST_AMOUNT
from gbilevel._location.rules import rules_of
from gbilevel._result import plural


class Keys(NamedTuple):
    """What a table of distances or edges calls its places; nothing, where distances follow from coordinates."""

    labels: Collection[str] = ()
    nodes: bool = False


@dataclass(eq=False)
class Places:
    """Customers, one for each name and market; or sites. `values` maps roles to arrays over them."""

    names: list[str]
    table: Table | None = None
    rows: np.ndarray | None = None  # where each stands in the table
    markets: Labels | None = None
    values: dict[str, np.ndarray] = field(default_factory=dict)
    coordinates: np.ndarray | None = None
    geographic: bool = False
    nodes: list[str] | None = None
    columns: tuple[int, ...] = ()  # of the coordinates
    first_in_cell: str | None = None  # as in `Points`, like the next
    oriented: bool = True
    tables: np.ndarray | None = None  # each one's table, where several were merged

    def by_table(self) -> dict[Table, tuple[np.ndarray, np.ndarray]]:
        """For each table of customers or sites: the places that come from it, and their rows."""
        if self.rows is None:
            return {}
        tables = np.full(len(self.names), self.table, object) if self.tables is None else self.tables
        members = {table: np.flatnonzero(tables == table) for table in dict.fromkeys(tables) if table is not None}
        return {table: (part, self.rows[part]) for table, part in members.items() if table.purpose != "distances"}

    def fail(self, k: int, cause: str) -> NoReturn:
        table: Table | None = self.table if self.tables is None else self.tables[k]
        if table is None:
            raise InputError(cause)
        table.fail(cause, None if self.rows is None else int(self.rows[k]))


def lie_apart(one: Places, these: np.ndarray, other: Places, those: np.ndarray) -> np.ndarray:
    """By pair: the two are surely different places. Two geocoders differ by less than a fiftieth of the region."""
    if one.coordinates is None or other.coordinates is None or one.geographic != other.geographic:
        return np.zeros(len(these), bool)
    span = np.ptp(np.concatenate([one.coordinates, other.coordinates]), axis=0).max()
    return abs(one.coordinates[these] - other.coordinates[those]).max(axis=1) > max(span / 50, 0.002 * one.geographic)


def customer_roles(variant: str) -> list[str]:
    return ["income", *sorted(rules_of(variant).market_keys & {"bonus", "follower_income", "target", "volume"})]


def read_values(table: Table, variant: str) -> dict[str, tuple[int, np.ndarray]]:
    """By role: the column and its numbers, for what customers carry in this game."""
    columns = {role: table.find(role) for role in customer_roles(variant)}
    if (column := columns["income"]) is not None:
        demand.check_no_rate(table, column)
    return {
        role: (
            column,
            table.numbers(column, low=-LARGEST_AMOUNT * (role in ("bonus", "target")), advice="; fill it in"),
        )
        for role, column in columns.items()
        if column is not None
    }


def read_markets(table: Table, variant: str) -> Labels | None:
    """In a game with one market, a site's `year` or a customer's `market` is just an attribute."""
    column = table.peek("market")
    if column is None or (rules_of(variant).one_market and roles.plain(table.header[column]) in ("year", "market")):
        return None
    if table.purpose.endswith("_existing") and roles.plain(table.header[column]) == "year":  # of its opening
        return None
    markets = table.labels(table.use(column, "market"))
    for k in [k for k, name in enumerate(markets.names) if roles.is_total(name) and len(markets.names) > 2][:1]:
        cause = f"{shown(markets.names[k])} seems to sum up the other markets; delete its rows, or rename it"
        table.fail(cause, int((markets.codes == k).argmax()), column)
    return markets


@dataclass
class _Rows:
    """A table of places while its rows are sifted, with what is known of each."""

    table: Table
    markets: Labels | None
    points: locating.Points | None
    values: dict[str, np.ndarray] = field(default_factory=dict)
    labels: Labels = field(init=False)

    def keep(self, kept: np.ndarray) -> None:
        self.table.keep(kept)
        self.markets = self.markets and Labels.of(self.markets.cells[kept])
        self.points = self.points and self.points.among(kept)
        self.values = {role: values[kept] for role, values in self.values.items()}
        if hasattr(self, "labels"):
            self.labels = Labels.of(self.labels.cells[kept])


def _complete_rows(table: Table, variant: str, keys: Keys, role: str, as_sites: bool) -> _Rows:
    if table.lenders and table.peek("market") in table.lenders and not as_sites:  # without a partner, it has none
        table.keep(locating.complete_rows(table, None, table.peek("income")))
    markets = read_markets(table, variant)
    known = keys.labels if not keys.nodes or table.peek("node") is None else ()
    column = naming.label_column(table, role, known, markets)
    if column is not None:
        table.use(column, role)
    rows = _Rows(table, markets, locating.read_points(table, not keys.labels))
    if rows.points is not None and rows.points.shapes is not None:
        table.say("each shape is taken as a point inside it")
    firm = table.purpose.removesuffix("_existing") if table.purpose.endswith("_existing") else ""
    if as_sites and (owners := read_owners(table, firm, column)) is not None:
        rows.values["owner"] = owners
        if not (kept := owners != LEFT_OUT).any():
            table.fail("it has no row of either firm's brand, and no candidate; leave the table out")
        rows.keep(kept)
    rows.keep(locating.complete_rows(table, rows.points, None if as_sites else table.peek("income")))
    rows.labels = naming.read_names(table, role, column, known)
    if table.purpose == "customers" and as_sites:  # its rows were sifted as customers
        return rows
    repeats.check_series(table, role, rows.points, rows.markets)
    rows.keep(repeats.without_copies(table, rows.labels, rows.points, rows.markets, rows.values.get("owner")))
    spots = None if keys.labels or rows.points is None else list(rows.points.pairs.T)
    if keys.nodes and (node := table.peek("node")) is not None:
        spots = [table.texts(node).codes]
    if spots is not None and "owner" in rows.values:  # lists of stores often have one twice
        spots.append(np.where(rows.values["owner"] != "", np.arange(table.size), -1))
    if spots is not None or keys.labels or firm:  # else the question is where its coordinates are
        repeats.check_names(table, role, rows.labels, rows.markets, spots)
    return rows


def _as_places(rows: _Rows, keys: Keys) -> tuple[Places, Labels]:
    """A place for each row, and the rows' labels."""
    table = rows.table
    places = Places([], table, np.arange(table.size), rows.markets, rows.values)
    if (points := rows.points) is not None:
        places.coordinates = points.pairs
        places.geographic = points.geographic
        places.columns = points.columns
        places.first_in_cell = points.first_in_cell
        places.oriented = points.oriented
    table.grid = table.grid._replace(shapes=None if points is None else points.shapes)
    if keys.nodes and (node := table.find("node")) is not None:
        places.nodes = table.labels(node).cells.tolist()
    return places, naming.told_apart(table, rows.labels, rows.markets)


def read_customers(table: Table, variant: str, keys: Keys) -> Places:
    drop_summary_rows(table, keys.labels)
    rows = _complete_rows(table, variant, keys, "customer", as_sites=False)
    rows.values = {role: values for role, (_, values) in read_values(table, variant).items()}
    if "income" in rows.values:
        parts = rows.points and repeats.parts_of_places(table, rows.values["income"], rows.points, rows.markets)
        if rows.points is not None and parts is not None:
            rows.points, largest = repeats.united(rows.points, parts)
            rows.keep(largest)
        # A table of distances would still list a row that is left out.
        points = None if keys.labels and not keys.nodes else rows.points
        rows.keep(repeats.without_wholes(table, rows.labels, rows.values["income"], points, rows.markets))
    places, labels = _as_places(rows, keys)
    places.names = labels.cells.tolist()
    return places


def read_sites(table: Table, variant: str, keys: Keys, role: str = "site") -> Places:
    """With a period column, a site has one row a period, and its follower cost is a table: periods by sites."""
    places, labels = _as_places(_complete_rows(table, variant, keys, role, as_sites=True), keys)
    places.names = labels.names
    places.rows = np.unique(labels.codes, return_index=True)[1]

    def by_site(column: int | None, values: np.ndarray) -> np.ndarray:
        return table.by_group(column, values, labels.codes, len(labels.names), "site")

    if places.coordinates is not None:
        columns = places.columns or (None, None)
        places.coordinates = np.stack([by_site(*pair) for pair in zip(columns, places.coordinates.T)], 1)
    if places.nodes is not None:
        places.nodes = list(by_site(None, np.array(places.nodes, object)))
    places.values = {key: by_site(None, values) for key, values in places.values.items()}
    if "attraction" in rules_of(variant).keys and (column := table.find("attraction")) is not None:
        sizes = table.numbers(column, optional=True)
        for row in np.flatnonzero(sizes == 0)[:1]:
            table.fail("a store's size must be above zero; correct the cell, or empty it", row, column)
        places.values["attraction"] = by_site(column, sizes)
    if table.purpose.endswith("_existing") and not rules_of(variant).keys & {"capacity_cost"}:
        return places  # a store that stands costs nothing
    for key, column, costs in _costs(table, variant):
        if places.markets and key in rules_of(variant).market_keys:
            places.values[key] = np.full((len(places.markets.names), len(labels.names)), np.nan)
            places.values[key][places.markets.codes, labels.codes] = costs
        else:
            places.values[key] = by_site(column, costs)
    return places


def _bars(table: Table, column: int) -> bool:
    """Whether a column of costs has empty cells that mean something. If it is empty in all site tables, none does."""
    title = roles.plain(table.header[column])
    alike = [(table, column)] + [
        (other, k)
        for other in table.reading.tables
        for k, name in enumerate(other.header)
        if other.purpose == table.purpose and roles.plain(name) == title
    ]
    return bool(table.blanks(column).any()) and not all(one.blanks(k).all() for one, k in alike)


def _costs(table: Table, variant: str) -> Iterator[tuple[str, int, np.ndarray]]:
    """Each kind of cost that the table has, with its column. Where sites cost nothing, only an empty cell counts."""
    rules = rules_of(variant)
    shared = None
    for key in ("leader_cost", "follower_cost", "capacity_cost"):
        priced = key in rules.keys | rules.market_keys
        if not priced and key.replace("cost", "barred") not in rules.keys:
            continue
        column = table.peek(key)
        if column is None and key != "capacity_cost" and not table.ignores(key):
            if shared is None and (priced or len(table.matching("cost")) < 2 or table.chosen("cost") is not None):
                shared = table.peek("cost")
            column = shared
        if column is None or not (priced or _bars(table, column)):
            continue
        table.use(column, key)
        if priced:
            costs = table.numbers(column, optional=key != "capacity_cost", advice="; fill it in")
        else:
            costs = np.where(table.blanks(column), np.inf, 0.0)
        if missing := int(np.isinf(costs).sum()):
            table.say(f"{key} is empty in {plural(missing, 'row')}: that firm cannot open there")
            if not priced and column == shared:
                table.warn(
                    f"neither firm may open where {shown(table.header[column])} is empty, in {plural(missing, 'row')}; "
                    f"if it is only unknown, use {table.option('cost')}"
                )
        yield key, column, costs
