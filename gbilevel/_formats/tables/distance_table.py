"""Distance tables, long (a row for each pair) or wide (a column for each site)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from gbilevel._errors import shown, within
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.places import Places, customer_roles, read_markets, read_values
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._location.data.rules import rules_of
from gbilevel._location.data.values import check_size
from gbilevel._location.traits import Trait


class Distances(NamedTuple):
    customers: Places  # its values may be tables over the sites
    sites: list[str]
    matrix: np.ndarray


def read_distances(table: Table, variant: str, sites: Collection[str], customers: Collection[str]) -> Distances:
    """`sites` and `customers` are labels that the other tables hold, which tell what is what here."""
    column = table.peek("distance")
    weight_only = (
        column is not None and roles.plain(table.header[column]) == "weight" and table.chosen("distance") is None
    )
    wide = column is None or (weight_only and len(table.header) > 3)
    return (_wide if wide else _long)(table, variant, set(sites), set(customers))


def _pair_columns(table: Table, sites: set[str], customers: set[str]) -> tuple[int, int]:
    """The site and the customer column. Names such as `origin` or `name` do not say which is which."""
    site, customer = (
        chosen
        if (chosen := table.chosen(role)) is not None
        else next(iter(table.candidates(roles.names_for(role))), None)
        for role in ("site", "customer")
    )
    vague = [
        k
        for k in table.candidates([*roles.names_for("from"), *roles.names_for("to"), *roles.LABELS])
        if k not in (site, customer)
    ]
    if site is None and customer is None and len(vague) == 2:
        first, second = (table.texts(k) for k in vague)
        ours, theirs = set(first.names), set(second.names)
        lead = len(ours & customers) + len(theirs & sites) - len(ours & sites) - len(theirs & customers)
        if not lead and (column := table.peek("income")) is not None:  # a demand stays with its customer
            demand = pd.Series(table.texts(column).codes)
            lead = int(demand.groupby(first.codes).nunique().max() == 1) - int(
                demand.groupby(second.codes).nunique().max() == 1
            )
        if lead or ours == theirs:
            customer, site = vague[:: -1 if lead < 0 else 1]
    elif len(vague) == 1:
        site, customer = (
            (vague[0], customer)
            if site is None and customer is not None
            else (site, vague[0] if customer is None else customer)
        )
    if site is None or customer is None:
        table.lacks("site" if site is None else "customer")
    if site == customer:
        table.fail("site and customer are the same column")
    return table.use(site, "site"), table.use(customer, "customer")


def _entries(table: Table, labels: Labels, markets: Labels | None) -> tuple[np.ndarray, Places]:
    """Each row's customer, counting a name once in each market."""
    codes, _ = pd.factorize(labels.by_market(markets))
    rows = np.flatnonzero(~pd.Index(codes).duplicated())
    own = Labels(markets.codes[rows], markets.names) if markets else None
    return codes, Places([labels.names[k] for k in labels.codes[rows]], table, rows, own)


def _long(table: Table, variant: str, known_sites: set[str], known_customers: set[str]) -> Distances:
    column, markets = table.need("distance"), read_markets(table, variant)
    sites, names = (table.labels(k) for k in _pair_columns(table, known_sites, known_customers))
    codes, customers = _entries(table, names, markets)
    shape = len(customers.names), len(sites.names)
    with within(table.name):
        check_size(*shape[::-1])
    cells = codes * shape[1] + sites.codes

    def pair(cell: int) -> str:
        return f"site {shown(sites.names[cell % shape[1]])} and customer {shown(customers.names[cell // shape[1]])}"

    seen = np.zeros(shape[0] * shape[1], bool)
    seen[cells] = True
    if seen.sum() < table.size and (repeat := table.first_repeat(cells)):
        table.fail(
            f"the pair of {pair(cells[repeat[0]])} is repeated: it is in row {table.grid.rows[repeat[1]]} too",
            repeat[0],
        )
    if not seen.all():
        cell = int(seen.argmin())
        row = table.grid.rows[(codes == cell // shape[1]).argmax()]
        table.fail(
            f"the distance of {pair(cell)} is missing (that customer is first in row {row}); "
            f"missing pairs: {(~seen).sum():,}"
        )

    def spread(values: np.ndarray) -> np.ndarray:
        matrix = np.empty(len(cells))
        matrix[cells] = values
        return matrix.reshape(shape)

    for role, (place, values) in read_values(table, variant).items():
        by_site = (
            Trait.SHARED_DEMAND not in rules_of(variant).holds
            and role not in ("bonus", "target")
            and (values != values[customers.rows][codes]).any()
        )
        customers.values[role] = (
            spread(values) if by_site else table.by_group(place, values, codes, shape[0], "customer")
        )
        if by_site:
            table.say(f"{role} depends on the site")
    return Distances(customers, sites.names, spread(table.numbers(column)))


def _wide_columns(table: Table, known: set[str]) -> tuple[int | None, list[int]]:
    """The column of labels, and those of distances."""
    header, is_frame = table.header, table.name == table.purpose
    spare = [*customer_roles("capacity"), "bonus", "market"]
    for pair in (("x", "y"), ("latitude", "longitude")):  # on its own, "Long" is a place
        if all(any(roles.matches(title, role) for title in header) for role in pair):
            spare += pair
    named = [k for k in (table.chosen("customer"), table.chosen("site")) if k is not None]
    named += table.candidates([*roles.names_for("customer"), *roles.names_for("site"), *roles.LABELS])

    def is_distance(k: int) -> bool:
        if k in table.used:
            return table.used[k] == "distance"
        extra = any(roles.matches(header[k], role) for role in spare)
        return not (extra or k in named or (k == 0 and not header[k]))

    columns = list(filter(is_distance, range(len(header))))
    if named or not header[0]:
        first = (named or [0])[0]
        return first, [k for k in columns if k != first]
    if (
        not columns
        or not table.looks_numeric(columns[0])
        or (not is_frame and known & set(table.texts(columns[0]).names))
    ):
        return (columns or table.lacks("distance"))[0], columns[1:]
    if not is_frame:  # a data frame's labels are then its default index
        table.fail(
            f"column {shown(header[columns[0]])} could hold labels or distances; a wide table needs a header and "
            f"a column of labels, which --column customer=NAME names"
        )
    return None, columns


def _wide(table: Table, variant: str, known_sites: set[str], known_customers: set[str]) -> Distances:
    header = table.header
    for k, title in enumerate(header):
        if k and title in known_sites | known_customers:
            table.used[k] = "distance"  # a site may be called "x" or "Target"
        elif roles.is_total(title):
            table.use(k, "row total")
    markets, values = read_markets(table, variant), read_values(table, variant)
    first, columns = _wide_columns(table, known_sites | known_customers)
    labels = Labels(np.arange(table.size), list(map(str, range(table.size)))) if first is None else table.labels(first)
    columns = [k for k in columns if k in table.used or table.has_numbers(k)]
    titles = [header[k] for k in columns]
    repeats = Counter(titles)
    if not columns:
        table.lacks("distance")
    for k in columns:
        if not header[k] or repeats[header[k]] > 1:
            table.fail(f"column {k + 1} needs a name of its own, but is called {shown(header[k])}")
        table.used[k] = "distance"
    codes, places = _entries(table, labels, markets)
    if repeat := table.first_repeat(codes):
        advice = "if this table has a row for each pair, name its columns with --column distance=NAME"
        table.fail(
            f"{shown(labels.names[labels.codes[repeat[0]]])} is in row {table.grid.rows[repeat[1]]} too; {advice}",
            repeat[0],
        )
    lead = len(set(titles) & known_sites) + len(set(labels.names) & known_customers)
    lead -= len(set(titles) & known_customers) + len(set(labels.names) & known_sites)
    by_name = first is not None and (first == table.chosen("site") or roles.matches(header[first], "site"))
    transposed = (lead < 0 or (lead == 0 and by_name)) and not markets and not values
    with within(table.name):
        check_size(*(len(columns), table.size)[:: -1 if transposed else 1])
    matrix = np.stack([table.numbers(k) for k in columns], 1)
    down, across = ("site", "customer") if transposed else ("customer", "site")
    if first is not None:
        table.used[first] = down
    table.say(
        f"a wide table: {table.size} {down}s down, {len(columns)} {across}s across "
        f"from {shown(titles[0])} to {shown(titles[-1])}"
    )
    if transposed:
        return Distances(Places(titles, table), labels.names, matrix.T)
    places.values = {role: numbers for role, (_, numbers) in values.items()}
    return Distances(places, titles, matrix)
