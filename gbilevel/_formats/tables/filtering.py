"""`--where`: keeping some of a table's rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gbilevel._errors import InputError, hint, shown
from gbilevel._formats.tables.keys import key_of, keys_in
from gbilevel._formats.tables.table import Table
from gbilevel._result import plural

_FORM = "TABLE:COLUMN=VALUE, such as sites:brand=Acme or customers:year=2025"
_LISTED = 15


class Condition(NamedTuple):
    """The rows to keep have one of the values in the column or, if it is `negated`, none of them."""

    scope: str
    column: str
    negated: bool
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.scope}:{self.column}{'!=' if self.negated else '='}{'|'.join(self.values)}"


def conditions_of(texts: Iterable[object], scopes: Collection[str]) -> list[Condition]:
    """Those about one column become one."""
    values: dict[tuple[str, str, bool], tuple[str, ...]] = {}
    for text in texts:
        if not (parts := isinstance(text, str) and re.fullmatch(r"([^:=]+):([^=]+?)(!?)=(.*)", text, re.DOTALL)):
            raise InputError(f"--where: expected {_FORM}, not {shown(text)}")
        if (scope := parts[1].strip()) not in scopes:
            raise InputError(f"--where {text}: there is no table {shown(scope)}; {hint(scope, scopes)}")
        key = scope, parts[2].strip(), bool(parts[3])
        values[key] = (*values.get(key, ()), parts[4].strip())
    return [Condition(*key, given) for key, given in values.items()]


def narrow(tables: Sequence[Table], condition: Condition) -> None:
    """Apply it to those of the tables that have its column. One of several may be left without a row."""
    columns = {table: k for table in tables if (k := table.titled(condition.column)) is not None}
    if not columns:
        titles = dict.fromkeys(title for table in tables for title in table.header)
        lacking = " or ".join(table.name for table in tables) or f"a table of {condition.scope}"
        advice = hint(condition.column, titles) if titles else "none is given"
        raise InputError(f"--where {condition}: there is no column {shown(condition.column)} in {lacking}; {advice}")
    keys = {table: keys_in(table, k) for table, k in columns.items()}
    wanted = [key_of(value) for value in condition.values]
    for value, key in zip(condition.values, wanted):
        if not any((cells == key).any() for cells in keys.values()):
            if not condition.negated:
                _refuse(condition, f"no row has {shown(value)}", columns)
            if len(wanted) > 1:
                tables[0].reading.warn(f"--where {condition}: no row has {shown(value)}")
    kept = {table: _having(table, columns[table], condition.values) != condition.negated for table in keys}
    if not any(rows.any() for rows in kept.values()):
        _refuse(condition, "no row is left", columns)
    if all(rows.all() for rows in kept.values()):
        tables[0].reading.warn(f"--where {condition} had no effect: every row meets it")
    for table in tables:
        if table not in kept:
            table.say(f"it has no column {shown(condition.column)}, so --where {condition} keeps all its rows")
            continue
        count = int(kept[table].sum())
        table.say(f"--where {condition} keeps {count:,} of {plural(table.size, 'row')}")
        if not count:
            others = next(other for other in kept if kept[other].any())
            table.warn(f"--where {condition} leaves out all its rows; for one file, write {others.stem}:COLUMN=VALUE")
        _check_partners(table, columns[table], kept[table], condition)
        table.keep(kept[table])
        table.consulted.add(columns[table])
        table.narrowed = True


def _having(table: Table, column: int, values: Sequence[str]) -> np.ndarray:
    """By row. Where the cells are 1.1 and 1.10, a value means the one that is written like it."""
    cells = table.texts(column)
    keys = np.array([key_of(name) for name in cells.names], object)
    found = np.zeros(len(keys), bool)
    for value in values:
        exact = value in cells.names and value.replace(".", "", 1).isdecimal() and float(value) % 1
        found |= np.array(cells.names, object) == value if exact else keys == key_of(value)
    return found[cells.codes]


def _check_partners(table: Table, column: int, kept: np.ndarray, condition: Condition) -> None:
    """A condition that chooses among a customer's partners, such as a year, is not meant to drop the customer."""
    if column not in table.lenders:
        return
    other = table.lenders[column][0]
    chooses = len(set(zip(table.positions, table.texts(column).codes))) > len(set(table.positions))
    lost = ~np.isin(table.positions, table.positions[kept]) & (chooses | (table.partners[other] < 0))
    if lost.any():
        unmatched = f"{plural(len(set(table.positions[lost])), 'row')} without a partner in {other.name} that meets it"
        if not table.reading.skip_incomplete:
            unclear = f"--where {condition} leaves {unmatched}"
            table.ask(unclear, {"they do not count": "--skip-incomplete"}, int(lost.argmax()))
        table.reading.heed("skip-incomplete")
        table.say(f"{unmatched} left out")


def _refuse(condition: Condition, cause: str, columns: dict[Table, int]) -> None:
    counts: Counter[str] = Counter()
    for table, k in columns.items():
        cells = table.texts(k)
        counts.update(dict(zip(cells.names, np.bincount(cells.codes).tolist())))
    values = ", ".join(f"{shown(name)} ({count:,})" for name, count in counts.most_common(_LISTED))
    if len(counts) > _LISTED:
        near = hint(condition.values[-1], counts)
        values += f" and {len(counts) - _LISTED:,} more" + f"; {near}" * near.startswith("did")
    names = ", ".join(table.name for table in columns)
    raise InputError(f"{names}, column {shown(condition.column)}: {cause} for --where; its values are {values}")
