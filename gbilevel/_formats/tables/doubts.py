"""Cells that were read as they stand, but may mean something else. Each kind gets a warning."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.reading import Reading
from gbilevel._formats.tables.table import Table
from gbilevel._result import amount, plural

_NOT_OPEN = re.compile(r"(\w+ly )?closed.{0,20}|inactive|planned|proposed|coming soon|under construction", re.I)
_STATUS = re.compile(r"stat|stage|phase|^(is)?(open|closed|active)$|note|remark|comment")  # in a column's title
_SCALES = {
    "thousands": r"thousand|\b000s?\b|\b1[,.]?000s?\b|\bk\b|\bk(eur|usd|gbp)\b",
    "millions": r"million|\b(mio|mn)\b|\bm(eur|usd|gbp)\b|[€$£]m\b|\bm[€$£]",
}


def check_places(customers: list[Places], sites: list[Places]) -> None:
    """Before the tables are joined."""
    for parts in (customers, sites):
        _check_units([part.table for part in parts if part.table])
    for part in customers:
        if part.table and "income" in part.values:
            check_stand_in(part.table, part.values["income"], "demand", "empty such cells and use --skip-incomplete")
            _check_thousands(part.table, part.values["income"])
    for part in sites:
        if part.table and part.rows is not None and "owner" in part.values:
            _check_status(part.table, part.rows[part.values["owner"] != ""])
        if part.table and part.table.purpose.endswith("_existing") and part.coordinates is None:
            _check_numbering(part.table, part.names, [other for other in sites if other is not part])


def check_stand_in(table: Table, values: np.ndarray, what: str, advice: str) -> None:
    """Such as 99999, far above all other numbers, which exports write for "unknown" or "no route"."""
    top = values.max(initial=0, where=values < np.inf)
    if re.fullmatch(r"9{3,}(\.9*)?", f"{top:.15g}") and 0 < 10 * values.max(initial=0, where=values < top) < top:
        table.warn(f"{amount(top)} is taken as a real {what}; if it stands for none, {advice}")


def _check_thousands(table: Table, demand: np.ndarray) -> None:
    """A spreadsheet that took the dot in 1.200 for a decimal point has saved it as 1.2, beside 370."""
    titles = [table.header[k] for k, role in table.used.items() if role == "income"]
    broken = demand[demand % 1 != 0]
    whole = demand[(demand % 1 == 0) & (demand > 0)]
    if not (titles and roles.counts_people(titles[0]) and len(broken) and len(whole)) or demand.max() >= 1000:
        return
    likely = (broken.round(3) == broken).all() and broken.min() > 1 and 10 * np.median(broken) < np.median(whole)
    if likely and not table.reading.decimal:
        table.warn(
            f"column {shown(titles[0])} counts people, but has {broken[0]:g} beside {whole[0]:g}; "
            f"if that stands for {amount(round(1000 * broken[0]))}, correct the cells"
        )


def check_twins(sites: Places, reading: Reading) -> None:
    """Where demand is split, a store that is listed twice has twice the pull."""
    owners = sites.values.get("owner")
    if sites.coordinates is None or owners is None:
        return
    stores = pd.DataFrame(sites.coordinates.round(7)).assign(owner=owners)[owners != ""]
    if len(twins := stores.index[stores.duplicated()]):
        reading.warn(
            f"{plural(len(twins), 'store')} at the very place of another of its firm, such as "
            f"{shown(sites.names[twins[0]])}; each draws customers, so delete any that is listed twice"
        )


def _check_status(table: Table, stores: np.ndarray) -> None:
    for k in (k for k in table.unused() if _STATUS.search(roles.plain(table.header[k]))):
        cells = table.texts(k)
        marked = np.array([_NOT_OPEN.fullmatch(name) is not None for name in cells.names])[cells.codes[stores]]
        if marked.any():
            row = stores[marked.argmax()]
            table.warn(
                f"row {table.grid.rows[row]} says {shown(cells.names[cells.codes[row]])} in column "
                f"{shown(table.header[k])}, but counts as an open store; delete any that is none "
                f"({plural(int(marked.sum()), 'such row')})"
            )


def _check_numbering(table: Table, labels: list[str], others: list[Places]) -> None:
    """Lists of stores and of lots both count from 1. If the stores' names are not among the lots, they are others."""
    for other in others:
        shared = sorted(filter(str.isdigit, set(labels) & set(other.names)))
        if other.table is None or other.table.purpose != "sites" or not shared:
            continue
        known = {name for k in other.table.unused() for name in other.table.texts(k).names}
        for k in table.unused():
            if roles.is_title(table.header[k]) and not known.intersection(table.texts(k).names):
                return table.warn(
                    f"store {shown(shared[0])} is taken as the site of that number in {other.table.name}, which lacks "
                    f"its {shown(table.header[k])}; if it is another place, give it coordinates or a label of its own"
                )


def _check_units(tables: list[Table]) -> None:
    first: dict[str, tuple[Table, str]] = {}
    for table in tables:
        for k, role in table.used.items():
            if role.endswith(("income", "cost", "volume", "attraction")):
                other, usual = first.setdefault(role, (table, title := table.header[k]))
                pair = [(roles.plain(one) == "income", roles.counts_people(one)) for one in (title, usual)]
                if _scale(title) != _scale(usual) or sorted(pair) == [(False, True), (True, False)]:
                    table.warn(f"{shown(title)} is taken to have the unit of {shown(usual)} in {other.name}")


def _scale(title: str) -> str:
    words = title.casefold().replace("_", " ")
    return next((name for name, pattern in _SCALES.items() if re.search(pattern, words)), "")
