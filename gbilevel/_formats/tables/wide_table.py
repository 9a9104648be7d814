"""Distance tables with a column for each site."""

from __future__ import annotations

import re
from collections import Counter
from itertools import permutations

import numpy as np

from gbilevel._errors import shown, within
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.cells import text_of
from gbilevel._formats.tables.long_table import MISSING, Distances, complete, entries
from gbilevel._formats.tables.places import Places, customer_roles, read_markets, read_values
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._formats.tables.totals import drop_summary_rows, without_summary_columns
from gbilevel._location.data.values import check_size

_WIDEST_LONG = 16  # columns
_NO_SITE = re.compile(
    r"(destination|origin|near|facility)?rank|stddev|shapeleng(th)?|(origin|destination|from|to)(name|node|zone)?"
)
_CENSUS = re.compile(r"population|households|inhabitants|residents$|dwellings|income|^(tot)?(pop\d*|hh(\d{4})?)$")
_LENGTH, _TIME = (re.compile(rf"[(\[]({units})[)\]]", re.I) for units in ("k?m|miles?|mi", "min(ute)?s?|h|hours|s|sec"))


def _wide_columns(table: Table, known: set[str]) -> tuple[int | None, list[int]]:
    """The column of labels, and those of distances."""
    header = table.header
    is_frame = table.is_frame
    spare = [*customer_roles("capacity"), "bonus", "market"]
    for pair in (("x", "y"), ("latitude", "longitude")):  # on its own, "Long" is a place
        if all(any(roles.matches(title, role) for title in header) for role in pair):
            spare += pair
    named = [k for k in (table.chosen("customer"), table.chosen("site")) if k is not None]
    named += table.candidates([*roles.names_for("customer"), *roles.names_for("site"), *roles.LABELS])

    def is_distance(k: int) -> bool:
        if k in table.used:
            return table.used[k] == "distance"
        extra = any(roles.matches(header[k], role) for role in spare) or _CENSUS.search(roles.plain(header[k]))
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


def read_wide(table: Table, variant: str, known_sites: set[str], known_customers: set[str]) -> Distances:
    drop_summary_rows(table, known_sites | known_customers)
    header = table.header
    for k, title in enumerate(header):
        if k and title in known_sites | known_customers:
            table.used[k] = "distance"  # a site may be called "x" or "Target"
        elif roles.is_total(title):
            table.use(k, "row total")
    markets = read_markets(table, variant)
    values = read_values(table, variant)
    first, columns = _wide_columns(table, known_sites | known_customers)
    labels = Labels(np.arange(table.size), list(map(str, range(table.size)))) if first is None else table.labels(first)
    _refuse_clock_times(table, columns)
    columns = [k for k in columns if k in table.used or table.has_numbers(k) or _is_unreached(table, k)]
    columns = without_summary_columns(table, columns)
    titles = [header[k] for k in columns]
    repeats = Counter(titles)
    if not columns:
        table.lacks("distance")
    confirmed = set(titles) & (known_sites | known_customers) or set(titles) <= set(labels.names)
    if not confirmed and not table.ignores("distance"):
        _ask_if_long(table, columns, bool(known_customers) and set(labels.names) <= known_customers)
        if all(any(map(unit.search, titles)) for unit in (_LENGTH, _TIME)):
            table.fail("some of its columns are lengths and others are times; keep those of one kind")
    for k in columns:
        if not header[k] or repeats[header[k]] > 1:
            table.fail(f"column {k + 1} needs a name of its own, but is called {shown(header[k])}")
        table.used[k] = "distance"
    codes, places = entries(table, labels, markets)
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
    matrix = np.stack([table.numbers(k, optional=table.reading.unreachable, advice=MISSING) for k in columns], 1)
    zeroed = bool(np.isinf(matrix).any()) and complete(table, matrix, places.names, titles)
    units = {
        roles.unit_of(found[0]) if (found := _LENGTH.search(title) or _TIME.search(title)) else "" for title in titles
    }
    table.reading.unit = units.pop() if len(units) == 1 else ""
    down, across = ("site", "customer") if transposed else ("customer", "site")
    if first is not None:
        table.used[first] = down
    table.say(
        f"a wide table: {table.size} {down}s down, {len(columns)} {across}s across "
        f"from {shown(titles[0])} to {shown(titles[-1])}"
    )
    if transposed:
        return Distances(Places(titles, table), labels.names, matrix.T, zeroed)
    places.values = {role: numbers for role, (_, numbers) in values.items()}
    return Distances(places, titles, matrix, zeroed)


def _is_unreached(table: Table, column: int) -> bool:
    """A site that nobody reaches is still a site, but a column of no remarks is not."""
    return table.reading.unreachable and table.texts(column).names != [""] and bool(table.blanks(column).all())


def _refuse_clock_times(table: Table, columns: list[int]) -> None:
    for k in (k for k in columns if not re.search("open|clos|hours|start|depart|arriv", table.header[k].lower())):
        if re.fullmatch(r"\d+:\d\d(:\d\d)?", text := text_of(table.grid.columns[k][0])):
            table.fail(f"{shown(text)} is not a number; write travel times as minutes", 0, k)


def _ask_if_long(table: Table, columns: list[int], rows_are_customers: bool) -> None:
    """A table of pairs whose columns we do not know would pass for a wide one, with those columns as its sites."""
    states = {found[1] for k in columns if (found := re.search(r" ([A-Z]{2})$", table.header[k]))}
    titles = {k: table.header[k].removesuffix(" ID" * (len(states) > 1)) for k in columns}  # Boise ID, beside Reno NV
    odd = [k for k, title in titles.items() if roles.is_identifier(title) or _NO_SITE.fullmatch(roles.plain(title))]
    if rows_are_customers and not odd:  # each has one row, then
        return
    cause = f"column {shown(table.header[odd[0]])} does not sound like a site" if odd else _pairing(table)
    if cause:
        table.fail(
            f"{cause}, so this seems to have a row for each pair; name its columns with --column distance=NAME "
            "--column site=NAME --column customer=NAME, or use --column distance= if it has a column for each site"
        )


def _pairing(table: Table) -> str:
    """Two columns of few labels that never repeat a pair, and that list all pairs or stand sorted."""
    if not 3 < len(table.header) <= _WIDEST_LONG:
        return ""
    cells = {k: table.texts(k) for k in range(len(table.header)) if k not in table.used or k == 0}
    few = {k: part for k, part in cells.items() if 1 < len(part.names) <= table.size / 2}
    few = {
        k: part for k, part in few.items() if not any(re.fullmatch(r"\d*[.,]\d\d\d+", name) for name in part.names[:20])
    }
    for (k, one), (m, other) in permutations(few.items(), 2):
        # Two columns of two distances each pair off by chance, and so do not count unless they count from 0 or 1.
        telling = table.size > 4 or {*one.names, *other.names} <= {"0", "1", "2"} or not table.looks_numeric(k)
        full = telling and len(one.names) * len(other.names) == table.size
        grouped = table.size > 5 and np.count_nonzero(np.diff(one.codes)) == len(one.names) - 1
        if (full or grouped) and not table.first_repeat(one.codes * len(other.names) + other.codes):
            return f"columns {shown(table.header[k])} and {shown(table.header[m])} never repeat a pair"
    return ""
