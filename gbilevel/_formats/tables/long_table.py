"""Distance tables with a row for each pair, as routing tools export them."""

from __future__ import annotations

import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from gbilevel._errors import shown, within
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.places import Places, read_markets, read_values
from gbilevel._formats.tables.reading import quoted
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._location.data.values import check_size
from gbilevel._location.rules import rules_of
from gbilevel._location.traits import Trait
from gbilevel._result import plural

MISSING = "; if such pairs are out of reach, say so with --missing unreachable"


class Distances(NamedTuple):
    """A matrix of customers by sites, with the labels of both."""

    customers: Places  # its values may be tables over the sites
    sites: list[str]
    matrix: np.ndarray
    zeroed: bool = False  # a customer and a site of one label were taken as one place


def distance_column(table: Table, variant: str) -> int | None:
    """None for a table that has a column for each site."""
    hits = table.matching("distance")
    rank = table.candidates(["destinationrank"])
    if len(hits) > 1 and rank and table.chosen("distance") is None and (pair := _exported_pair(table)):
        # ArcGIS ranks by the column that it routed with. Several that agree differ only in their unit.
        origins = table.texts(pair[0]).codes
        order = table.numbers(rank[0])
        rows = np.lexsort((order, origins))
        within_origin = np.diff(origins[rows]) == 0
        lengths = {k: np.nan_to_num(table.numbers(k, optional=True)[rows], posinf=np.nan) for k in hits}
        rising = [k for k in hits if not (np.diff(lengths[k])[within_origin] < 0).any()]
        unit_matters = table.reading.max_distance is not None or "decay" in rules_of(variant).keys
        if len(rising) == 1 or (rising and not unit_matters):
            return max(rising, key=lambda k: "time" in table.header[k].lower())
    column = table.peek("distance")
    if column is None or table.chosen("distance") is not None:
        return column
    return None if roles.plain(table.header[column]) == "weight" and len(table.header) > 3 else column


def _exported_pair(table: Table) -> list[int]:
    return next((found for pair in roles.EXPORTED_PAIRS if len(found := table.candidates(pair)) == 2), [])


def _pair_columns(table: Table, sites: set[str], customers: set[str]) -> tuple[int, int]:
    """The site and the customer column. Names such as `origin` or `name` do not say which is which."""
    site, customer = (
        chosen
        if (chosen := table.chosen(role)) is not None
        else next(iter(table.candidates(roles.names_for(role))), None)
        for role in ("site", "customer")
    )
    exported = _exported_pair(table)
    if exported:  # `--column site=name` is meant for the site table, and here that column names the pair
        site, customer = (None if k in table.candidates(["name"]) else k for k in (site, customer))
    vague = exported or table.candidates([*roles.names_for("from"), *roles.names_for("to"), *roles.LABELS])
    vague = [k for k in vague if k not in (site, customer)]
    if site is None and customer is None and len(vague) == 2:
        first, second = (table.texts(k) for k in vague)
        ours = set(first.names)
        theirs = set(second.names)
        lead = len(ours & customers) + len(theirs & sites) - len(ours & sites) - len(theirs & customers)
        if not lead and (column := table.peek("income")) is not None:  # a demand stays with its customer
            demand = pd.Series(table.texts(column).codes)
            lead = int(demand.groupby(first.codes).nunique().max() == 1) - int(
                demand.groupby(second.codes).nunique().max() == 1
            )
        if lead or ours == theirs or exported:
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


def entries(table: Table, labels: Labels, markets: Labels | None) -> tuple[np.ndarray, Places]:
    """Each row's customer, counting a name once in each market."""
    codes, _ = pd.factorize(labels.by_market(markets))
    rows = np.flatnonzero(~pd.Index(codes).duplicated())
    own = Labels(markets.codes[rows], markets.names) if markets else None
    return codes, Places([labels.names[k] for k in labels.codes[rows]], table, rows, own)


def _by_name(table: Table, sites: Labels, customers: Labels, known: set[str]) -> tuple[Labels, Labels]:
    """ArcGIS numbers the places as it loads them, and has their names in one column as "Origin - Destination"."""
    for column in table.candidates(["name"]) if known else ():
        cells = table.texts(column)
        if not all(" - " in name for name in cells.names):
            continue
        parts = [_halves(name, known) for name in cells.names]
        origins, destinations = (Labels.of(half[cells.codes]) for half in np.array(parts, object).T)
        if not (named := known & {*origins.names, *destinations.names}):
            continue
        if len(named) >= len(known & {*sites.names, *customers.names}):
            for one, other in ((origins, destinations), (destinations, origins)):
                if np.array_equal(one.codes, customers.codes) and np.array_equal(other.codes, sites.codes):
                    table.use(column, "each pair's names")
                    return other, one
        ids = {role: k for k, role in table.used.items() if role in ("site", "customer")}
        if any(table.chosen(role) != k for role, k in ids.items()):
            options = " ".join(f"--column distances.{role}={quoted(table.header[k])}" for role, k in ids.items())
            table.fail(
                f"column {shown(table.header[column])} has names from the other tables, but they do not tell all "
                f"places apart; export it with unique names, or if its numbers are those tables' own ids, use {options}"
            )
    return sites, customers


def _halves(pair: str, known: set[str]) -> tuple[str, str]:
    """A name may have a dash of its own."""
    words = pair.split(" - ")
    ways = [(" - ".join(words[:cut]), " - ".join(words[cut:])) for cut in range(1, len(words))]
    return max(ways, key=lambda way: (way[0] in known) + (way[1] in known))


def complete(table: Table, matrix: np.ndarray, customers: list[str], sites: list[str]) -> bool:
    """A table between places and themselves may leave out each one's own distance, or the way back.

    It fills those in, and returns whether it set distances to zero.
    """
    places = pd.Index(sites).get_indexer(customers)
    rows = np.flatnonzero(places >= 0)
    if len(set(customers)) < len(customers) or len(rows) < max(2, len(customers) - 1, len(sites) - 1):
        return False
    square = np.ix_(rows, places[rows])
    table.reading.heed("directed", "undirected")
    given = np.isfinite(matrix[square])
    others = ~np.eye(len(rows), dtype=bool)
    if table.reading.directed is False:
        matrix[square] = np.minimum(matrix[square], matrix[square].T)
    elif table.reading.directed is None and len(rows) > 2 and (given ^ given.T)[others].all():
        table.fail("it has each pair one way only; use --undirected if the way back is as long, and else --directed")
    if given[~others].any():
        return False
    matrix[rows, places[rows]] = 0
    table.say("no place has a distance to itself, so that is taken as 0")
    # Two numberings from 1 coincide too, and in a sparse table such pairs may be absent by chance.
    if all(map(str.isdigit, customers)) and (1 - given[others].mean()) ** len(rows) > 0.01:
        table.warn("a customer and a site of one number are taken as one place")
    return True


def _warn_of_twins(table: Table, names: list[str]) -> None:
    """Where pairs may be missing, a misspelt label would pass for one more place."""
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(" ."), name)) != name:
            return table.warn(f"{shown(twin)} and {shown(name)} are taken as two places")


def read_long(table: Table, column: int, variant: str, known_sites: set[str], known_customers: set[str]) -> Distances:
    table.reading.unit = roles.unit_of(table.header[table.use(column, "distance")])
    markets = read_markets(table, variant)
    exported = _exported_pair(table)
    sites, names = (table.labels(k) for k in _pair_columns(table, known_sites, known_customers))
    if exported:
        sites, names = _by_name(table, sites, names, known_sites | known_customers)
    codes, customers = entries(table, names, markets)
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
            f"the pair of {pair(cells[repeat[0]])} is repeated: it is in row {table.grid.rows[repeat[1]]} too; "
            "keep one row for each pair, or name the column of scenarios with --column market=NAME",
            repeat[0],
        )

    def spread(values: np.ndarray, missing: float = 0.0) -> np.ndarray:
        matrix = np.full(len(seen), missing)
        matrix[cells] = values
        return matrix.reshape(shape)

    matrix = spread(table.numbers(column, optional=table.reading.unreachable, advice=MISSING), np.inf)
    zeroed = not seen.all() and complete(table, matrix, customers.names, sites.names)
    if missing := int(np.isinf(matrix).sum()):
        if not table.reading.unreachable:
            cell = int(np.isinf(matrix).argmax())
            row = table.grid.rows[(codes == cell // shape[1]).argmax()]
            table.fail(
                f"the distance of {pair(cell)} is missing (that customer is first in row {row}); "
                f"missing pairs: {missing:,}{MISSING}"
            )
        table.say(f"{plural(missing, 'pair')} of {matrix.size:,} without a distance, and so out of reach")
        for labels in (sites, names):
            _warn_of_twins(table, labels.names)

    for role, (place, values) in read_values(table, variant).items():
        by_site = (
            Trait.SHARED_DEMAND not in rules_of(variant).holds
            and role not in ("bonus", "target")
            and (values != values[customers.rows][codes]).any()
        )
        customers.values[role] = (
            spread(values) if by_site else table.by_group(place, values, codes, shape[0], "customer")
        )
        if by_site and (np.isfinite(matrix).ravel() & ~seen).any():
            table.fail(f"{role} depends on the site, so every pair in reach needs a row of its own")
        if by_site:
            table.say(f"{role} depends on the site")
    return Distances(customers, sites.names, matrix, zeroed)
