"""Rows that count a place again: for another year, as a copy, as one of its parts, or as the whole of several."""

from __future__ import annotations

import math
import re
from itertools import combinations

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables import naming, roles
from gbilevel._formats.tables.locating import Points
from gbilevel._formats.tables.reading import quoted
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._result import amount, listed, plural

_YEAR = re.compile(r"\D{0,6}(19|20)\d\d([-/ .].{1,16})?|.{1,8}[-/ .](19|20)\d\d")
_BARE_YEAR = re.compile(r"\D{0,6}(19|20)\d\d([-/]\d\d(\d\d)?)?")  # dates may as well be those of orders
_MOST_PAIRED = 8  # columns
_MOST_VALUES = 200  # of a column that tells a place's rows apart
_FULL = 0.6  # of all pairs of a place and a year, which such a table has
_CLOSE = 0.02  # for the sum of districts' demands, which are often rounded or withheld


def groups_of(*parts: np.ndarray | None) -> np.ndarray:
    """By row: a number that is equal where all parts are."""
    frame = pd.DataFrame({k: part for k, part in enumerate(parts) if part is not None})
    return frame.groupby(list(frame.columns), dropna=False, sort=False).ngroup().to_numpy()


def _repeated(groups: np.ndarray) -> np.ndarray:
    return pd.Index(groups).duplicated(keep=False)


def _telling_columns(table: Table, groups: np.ndarray) -> tuple[int, ...]:
    """One, or else two, in which the rows of each group all differ. Years go first, and then few values."""
    most = min(_MOST_VALUES, 2 * np.bincount(groups).max())
    cells = {k: table.texts(k) for k in table.unused() if not roles.is_demand(table.header[k])}
    few = [k for k in cells if 1 < len(cells[k].names) <= most]
    few.sort(key=lambda k: (not _holds_years(table, k), len(cells[k].names)))
    for columns in (*combinations(few, 1), *combinations(few[:_MOST_PAIRED], 2)):
        if not _repeated(groups_of(groups, *(cells[k].codes for k in columns))).any():
            return columns
    return ()


def _holds_years(table: Table, column: int) -> bool:
    return all(_YEAR.fullmatch(name) for name in table.texts(column).names)


def choices(table: Table, groups: np.ndarray) -> dict[str, str]:
    """The reading that only one row of each group is meant, if columns tell them apart."""
    return _choosing(table, _telling_columns(table, groups))


def _choosing(table: Table, columns: tuple[int, ...]) -> dict[str, str]:
    titles = []
    options = []
    for k in columns:
        values = sorted(table.texts(k).names)
        totals = [value for value in values if roles.is_total(value) or value.casefold() == "all"]
        titles.append(f"{shown(table.header[k])} ({listed(tuple(values), 6)})")
        options.append("--where " + quoted(f"{table.scope}:{table.header[k]}={(totals or values)[-1]}"))
    return {f"only one value of {' and of '.join(titles)} is meant": " ".join(options)} if columns else {}


def check_series(table: Table, role: str, points: Points | None, markets: Labels | None) -> None:
    """Places have a row for each year, age group or the like."""
    market = markets and markets.codes
    places = [] if points is None else [groups_of(*points.pairs.T, market)]
    places += [groups_of(table.texts(k).codes, market) for k in naming.naming_columns(table, role)]
    for k, groups in enumerate(places):
        located = points is not None and k == 0
        columns = _full_series(table, groups)
        sure = bool(columns) and all(_BARE_YEAR.fullmatch(name) for name in table.texts(columns[0]).names)
        if located and role == "customer":
            columns = columns or _some_years(table, groups, places[1:])
        if not columns or not (located or _holds_years(table, columns[0])):  # a town has many customers
            continue
        if table.reading.repeats == "each" or table.ignores(role):
            return table.reading.heed("repeats")
        unclear = f"its {table.size:,} rows are for {plural(int(groups.max()) + 1, 'place')}"
        readings = _choosing(table, columns) | {"every row is to count": "--repeats each"}
        if sure and located and role == "customer":
            table.ask(unclear, readings, column=columns[0])
        return table.doubt(unclear + ", and all count", readings)


def _full_series(table: Table, groups: np.ndarray) -> tuple[int, ...]:
    """The columns for most of whose values most places have a row."""
    columns = _telling_columns(table, groups) if _repeated(groups).mean() > 0.5 else ()
    cells = (groups.max() + 1) * math.prod(len(table.texts(k).names) for k in columns)
    return columns if table.size >= _FULL * cells else ()


def _some_years(table: Table, spots: np.ndarray, namings: list[np.ndarray]) -> tuple[int, ...]:
    """A column of years in which rows of one name and place differ."""
    for groups in (groups_of(spots, names) for names in namings if _repeated(spots).any()):
        for k in table.unused():
            if _holds_years(table, k) and groups_of(groups, table.texts(k).codes).max() > groups.max():
                return (k,)
    return ()


def without_copies(
    table: Table, labels: Labels, points: Points | None, markets: Labels | None, owners: np.ndarray | None
) -> np.ndarray:
    """By row: it is kept. With `--repeats once`, rows of one name, place, firm and demand count once."""
    if table.reading.repeats != "once":
        return np.ones(table.size, bool)
    demand = table.peek("income") if table.purpose == "customers" else None
    amounts = None if demand is None else table.texts(demand).codes
    places = () if points is None else points.pairs.T
    copies = pd.Index(groups_of(labels.codes, amounts, owners, markets and markets.codes, *places)).duplicated()
    if copies.any():
        table.reading.heed("repeats")
        table.say(f"{plural(int(copies.sum()), 'row')} left out, as copies of others")
    return ~copies


def check_names(
    table: Table, role: str, labels: Labels, markets: Labels | None, spots: list[np.ndarray] | None
) -> None:
    """Rows of one name are different places if their `spots` differ. If not, one may be a copy, or another year."""
    groups = groups_of(labels.by_market(markets), *spots or ())
    if not (repeat := table.first_repeat(groups)):
        return
    if spots is not None and table.reading.repeats == "each":
        return table.reading.heed("repeats")
    readings = choices(table, groups) | ({} if table.reading.repeats else {"such rows are copies": "--repeats once"})
    if spots is None:
        readings["the names are in another column"] = table.option(role) + "NAME"
    else:
        readings["every row is to count"] = "--repeats each"
    where = f"it is in row {table.grid.rows[repeat[1]]} too" + ", at the same place" * (spots is not None)
    table.ask(f"{role} {shown(labels.cells[repeat[0]])} is repeated: {where}", readings, repeat[0])


def parts_of_places(table: Table, demand: np.ndarray, points: Points, markets: Labels | None) -> np.ndarray | None:
    """A GIS that splits a district into its islands gives each the demand of the whole.

    Returns, by row, the number of its place, if the user has such rows count once.
    """
    groups = _shared_partners(table, markets)
    sure = groups is not None
    if groups is None and (groups := _namesakes(table, demand, points, markets)) is None:
        return None
    table.reading.heed("repeats")
    extra = pd.Index(groups).duplicated()
    if table.reading.repeats == "once":
        table.say(f"{plural(int(extra.sum()), 'row')} taken as further parts of places, whose demand counts once")
        return groups
    if table.reading.repeats is None:
        row = int(extra.argmax())
        first = table.grid.rows[(groups == groups[row]).argmax()]
        same = "one partner" if sure else "one name and the same demand"
        unclear = f"rows {first} and {table.grid.rows[row]} have {same} ({plural(int(extra.sum()), 'such repeat')})"
        readings = {
            f"they are parts of one place, and the total is {amount(demand[~extra].sum())}": "--repeats once",
            f"each has that demand, and the total is {amount(demand.sum())}": "--repeats each",
        }
        if sure:
            table.ask(unclear, readings)
        table.doubt(unclear + ", so it now counts twice", readings)
    return None


def united(points: Points, places: np.ndarray) -> tuple[Points, np.ndarray]:
    """By row: the shapes of its whole place, and whether it is that place's largest part."""
    if points.shapes is None:
        return points, ~pd.Index(places).duplicated()
    import shapely

    shapes = points.shapes.copy()
    largest = pd.Series(shapely.area(shapes)).groupby(places).idxmax().to_numpy()
    for row in largest[np.bincount(places) > 1]:
        shapes[row] = shapely.geometrycollections(shapely.get_parts(points.shapes[places == places[row]]))
    return points._replace(shapes=shapes), np.isin(np.arange(len(places)), largest)


def _shared_partners(table: Table, markets: Labels | None) -> np.ndarray | None:
    """Rows that took their demand from one row of a joined table."""
    column = next((k for k, role in table.used.items() if role == "income"), None)
    if column not in table.lenders:
        return None
    groups = groups_of(table.partners[table.lenders[column][0]], markets and markets.codes)
    return groups if _repeated(groups).any() else None


def _namesakes(table: Table, demand: np.ndarray, points: Points, markets: Labels | None) -> np.ndarray | None:
    """Rows of one name, all with one demand. Among points, a few such may be chance."""
    if len(np.unique(demand)) < 2 or table.ignores("customer"):
        return None
    names = list(naming.naming_columns(table, "customer"))
    others = [k for k in table.unused() if points.shapes is not None and not table.looks_numeric(k)]
    for k in dict.fromkeys(names + others):
        fine = 2 * len(table.texts(k).names) > table.size  # unlike a column of cities
        named = groups_of(table.texts(k).codes, markets and markets.codes)
        repeated = _repeated(named) & ~table.blanks(k)
        alike = repeated & (pd.Series(demand).groupby(named).transform("nunique").to_numpy() == 1) & (demand > 0)
        mostly = fine and 2 * alike.sum() > repeated.sum()
        telling = k in table.used or mostly or (points.shapes is not None and k in names)
        if alike.any() and telling:
            return groups_of(np.where(alike, named, -1 - np.arange(table.size)))
    return None


def without_wholes(
    table: Table, labels: Labels, demand: np.ndarray, points: Points | None, markets: Labels | None
) -> np.ndarray:
    """By row: it is kept. A shape that covers others, and whose demand is their sum, is not."""
    kept = np.ones(table.size, bool)
    market = np.zeros(table.size, int) if markets is None else markets.codes
    names = labels.cells
    if points is not None and points.shapes is not None:
        covering = []
        for row, inner in _covered(points):
            inner = inner[kept[inner] & (market[inner] == market[row])]
            if len(inner) > 1 and demand[row] > 0:
                kept[row] = abs(demand[inner].sum() - demand[row]) > _CLOSE * demand[row]
                covering += [row] * bool(kept[row])
        if not kept.all():
            wholes = listed(tuple(names[~kept]), 4)
            table.say(f"{plural(int((~kept).sum()), 'shape')} left out, as the sum of those inside: {wholes}")
        if covering:
            unclear = f"{plural(len(covering), 'shape')} with others inside, such as {shown(names[covering[-1]])}"
            table.doubt(unclear, {"its demand includes theirs": _leaving_out(table, covering[-1])})
    counts = np.bincount(market[kept & (demand > 0)], minlength=market.max() + 1)[market]
    halves = np.isclose(2 * demand, np.bincount(market, demand * kept)[market], rtol=1e-3) & (counts > 3) & kept
    for row in np.flatnonzero(halves)[:1]:
        unclear = f"the demand of {shown(names[row])}, in row {table.grid.rows[row]}, is that of all others together"
        table.doubt(unclear, {"it is their total": _leaving_out(table, row)})
    return kept


def _covered(points: Points) -> list[tuple[int, np.ndarray]]:
    """Each shape that has others mostly inside it, with those; the smallest first."""
    import shapely

    assert points.shapes is not None
    areas = shapely.area(points.shapes)
    outer, inner = shapely.STRtree(shapely.points(points.pairs)).query(points.shapes, predicate="contains")
    ours, theirs = (shapely.bounds(points.shapes[part]) for part in (outer, inner))
    slack = 0.02 * (ours[:, 2:] - ours[:, :2])
    inside = ((theirs[:, :2] >= ours[:, :2] - slack) & (theirs[:, 2:] <= ours[:, 2:] + slack)).all(axis=1)
    inside &= areas[inner] < areas[outer]
    groups = pd.Series(inner[inside]).groupby(outer[inside])
    return sorted(((row, rows.to_numpy()) for row, rows in groups), key=lambda pair: areas[pair[0]])


def _leaving_out(table: Table, row: int) -> str:
    columns = {role: k for k, role in table.used.items()}
    column = columns.get("customer", columns["income"])
    return "--where " + quoted(f"{table.scope}:{table.header[column]}!={table.texts(column).cells[row]}")
