"""The customer and site tables."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._location.data.rules import rules_of
from gbilevel._location.data.values import LARGEST_AMOUNT

_OWNERS = {
    **dict.fromkeys(("leader", "us", "own", "ours", "our", "we", "me", "mine", "self"), "leader"),
    **dict.fromkeys(("follower", "rival", "competitor", "them", "theirs"), "follower"),
    **dict.fromkeys(("", "-", "none", "no", "candidate", "new", "free"), ""),
}


@dataclass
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

    def fail(self, k: int, cause: str) -> NoReturn:
        if self.table is None:
            raise InputError(cause)
        self.table.fail(cause, None if self.rows is None else int(self.rows[k]))


def customer_roles(variant: str) -> list[str]:
    return ["income", *sorted(rules_of(variant).market_keys - {"follower_cost"})]


def read_values(table: Table, variant: str) -> dict[str, tuple[int, np.ndarray]]:
    """By role: the column and its numbers, for what customers carry in this game."""
    columns = {role: table.find(role) for role in customer_roles(variant)}
    return {
        role: (column, table.numbers(column, low=-LARGEST_AMOUNT * (role in ("bonus", "target"))))
        for role, column in columns.items()
        if column is not None
    }


def read_markets(table: Table, variant: str) -> Labels | None:
    """In a game with one market, a site's `year` or a customer's `market` is just an attribute."""
    column = table.peek("market")
    if column is None or (rules_of(variant).one_market and roles.plain(table.header[column]) in ("year", "market")):
        return None
    return table.labels(table.use(column, "market"))


def _names(table: Table, role: str, known: Collection[str], markets: Labels | None) -> Labels:
    """Of the columns that could hold the labels, one that matches the other tables, is unique, and is text."""
    known, other = set(known), "site" if role == "customer" else "customer"

    def merit(k: int) -> tuple[float, bool, bool]:
        labels = table.texts(k)
        unique = not table.first_repeat(labels.by_market(markets))
        return len(known.intersection(labels.names)), unique, not table.looks_numeric(k)

    column = table.chosen(role)
    if column is None:
        options = table.candidates([*roles.names_for(role), *roles.LABELS, *roles.names_for(other)])
        if not options and not roles.is_known(table.header[0]):
            options = [0] * (not table.header[0] or not table.looks_numeric(0) or merit(0)[0] > 0)
        if not options:
            names = [str(k + (table.name != table.purpose)) for k in range(table.size)]  # a frame counts from 0
            if known and (table.name != table.purpose or not known.issuperset(names)):
                table.lacks(role)  # positions must not be taken for another table's labels
            table.say(f"no column of names, so each {role} is called by its position")
            return Labels(np.arange(table.size), names)
        column = max(options, key=merit)
    return table.labels(table.use(column, role))


def _locate(table: Table, places: Places, groups: np.ndarray, what: str, edges: bool) -> None:
    if edges and (column := table.find("node")) is not None:
        nodes = table.labels(column)
        places.nodes = [nodes.names[k] for k in table.by_group(column, nodes.codes, groups, len(places.names), what)]
    limit = (-LARGEST_AMOUNT, LARGEST_AMOUNT)
    systems: list[dict[str, tuple[float, float]]] = [
        {"longitude": (-180, 360), "latitude": (-90, 90)},
        {"x": limit, "y": limit},
    ]
    for system in systems[:: -1 if table.chosen("x") is not None else 1]:
        if any(table.peek(role) is not None for role in system):
            columns = [table.need(role) for role in system]
            parts = [table.numbers(column, low=low, high=high) for column, (low, high) in zip(columns, system.values())]
            places.coordinates = np.stack(
                [table.by_group(*pair, groups, len(places.names), what) for pair in zip(columns, parts)], 1
            )
            places.geographic = "latitude" in system
            return


def _refuse_repeats(table: Table, labels: Labels, markets: Labels | None, what: str) -> None:
    if repeat := table.first_repeat(labels.by_market(markets)):
        name = shown(labels.names[labels.codes[repeat[0]]])
        table.fail(
            f"{what} {name} is repeated: it is in row {table.grid.rows[repeat[1]]} too; if the names are in "
            f"another column, use --column {what}=NAME",
            repeat[0],
        )


def read_customers(table: Table, variant: str, known: Collection[str], edges: bool) -> Places:
    markets = read_markets(table, variant)
    labels, rows = _names(table, "customer", known, markets), np.arange(table.size)
    _refuse_repeats(table, labels, markets, "customer")
    places = Places([labels.names[k] for k in labels.codes], table, rows, markets)
    _locate(table, places, rows, "customer", edges)
    places.values = {role: values for role, (_, values) in read_values(table, variant).items()}
    return places


def read_sites(table: Table, variant: str, known: Collection[str], edges: bool, role: str = "site") -> Places:
    """With a period column, a site has one row a period, and its follower cost is a table: periods by sites."""
    markets = read_markets(table, variant)
    labels = _names(table, role, known, markets)
    _refuse_repeats(table, labels, markets, role)
    count = len(labels.names)
    places = Places(labels.names, table, np.unique(labels.codes, return_index=True)[1], markets)
    _locate(table, places, labels.codes, "site", edges)
    rules = rules_of(variant)
    for key in [
        key for key in ("leader_cost", "follower_cost", "capacity_cost") if key in rules.keys | rules.market_keys
    ]:
        column = table.peek(key)
        if column is None and key != "capacity_cost" and not table.ignores(key):
            column = next(
                (k for k, use in table.used.items() if use == "leader_cost" and roles.matches(table.header[k], "cost")),
                table.peek("cost"),
            )
        if column is None:
            continue
        costs = table.numbers(table.use(column, key), optional=key != "capacity_cost")
        if missing := int(np.isinf(costs).sum()):
            table.say(f"{key} is empty in {missing} row{'s' * (missing > 1)}: that firm cannot open there")
        if markets and key in rules.market_keys:
            places.values[key] = np.full((len(markets.names), count), np.nan)
            places.values[key][markets.codes, labels.codes] = costs
        else:
            places.values[key] = table.by_group(column, costs, labels.codes, count, "site")
    if (column := table.find("owner")) is not None:
        words = table.texts(column)
        for k, word in enumerate(words.names):
            if word.lower() not in _OWNERS:
                table.fail(
                    f"{shown(word)} is no owner; write leader, rival or nothing, or use --column owner=",
                    int((words.codes == k).argmax()),
                    column,
                )
        owners = np.array([_OWNERS[word.lower()] for word in words.names])[words.codes]
        places.values["owner"] = table.by_group(column, owners, labels.codes, count, "site")
    return places
