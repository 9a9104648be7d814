"""Which column holds the demand, where its name does not settle that."""

from __future__ import annotations

import re

import numpy as np

from gbilevel._errors import shown
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.reading import Reading, quoted
from gbilevel._formats.tables.table import Table
from gbilevel._result import listed

_OFFERED = 8
_MEASURE = re.compile(r"area|perimeter|acres|hectares|length", re.IGNORECASE)
_NUMBERING = re.compile(r"fips|^(census)?(tract|block(group)?|ward)(num|no|nr)?$")
_MANY = 12  # rows, among which no count is like a code by chance


def default_income(reading: Reading) -> float:
    """For tables without a demand. If one has numbers that nothing explains, that is a question."""
    for table in reading.tables:
        if table.purpose in ("customers", "distances") and not table.ignores("income"):
            if columns := _unexplained(table):
                readings = _readings(table, columns)
                flags = tuple(shown(table.header[k]) for k in columns if _is_flag(table, k))
                unclear = "no column is recognised as the demand" + f" ({listed(flags, 4)}: only 0 and 1)" * bool(flags)
                readings = readings or {"it is in another column": table.option("income") + "NAME"}
                table.ask(unclear, readings | {"every customer counts the same": "--income 1"})
    reading.report("no demand is given, so every customer counts 1")
    return 1.0


def check_no_rate(table: Table, column: int) -> None:
    """Densities and percentages do not add up, unless they are shares of the whole."""
    title = table.header[column]
    if table.chosen("income") is not None or not roles.is_rate(title):
        return
    if np.isclose(np.nansum(table.rough_numbers(column)), (1, 100), rtol=0.01).any():
        return
    others = [k for k in _unexplained(table) if k != column]
    readings = _readings(table, others) | {"it is the demand all the same": table.option("income") + quoted(title)}
    table.ask("this is a rate or a share, and a demand is an amount", readings, column=column)


def _unexplained(table: Table) -> list[int]:
    numeric = [k for k in table.unused() if roles.could_be_demand(table.header[k]) and table.looks_numeric(k)]
    numeric = [k for k in numeric if k not in table.consulted or roles.counts_people(table.header[k])]
    return [k for k in numeric if roles.counts_people(table.header[k]) or not _identifies(table, k)]


def _readings(table: Table, columns: list[int]) -> dict[str, str]:
    """Counts of people first. No flag, rate or identifier is offered."""
    offered = [k for k in columns if not (_is_flag(table, k) or roles.is_rate(table.header[k]))]
    offered.sort(key=lambda k: (not roles.counts_people(table.header[k]), bool(_MEASURE.search(table.header[k]))))
    readings = {}
    for k in offered[:_OFFERED]:
        option = table.option("income") + quoted(table.header[k]) + " --skip-incomplete" * bool(table.withheld(k).any())
        readings[table.as_demand(k)] = option
    if rest := tuple(table.header[k] for k in offered[_OFFERED:]):
        readings[f"it is one of {listed(rest, 20)}"] = table.option("income") + "NAME"
    return readings


def _is_flag(table: Table, column: int) -> bool:
    return table.size > 1 and set(table.texts(column).names) <= {"0", "1", "0.0", "1.0", ""}


def _identifies(table: Table, column: int) -> bool:
    """By its title, by leading zeros, by numbering the rows, or by long numbers that all begin alike."""
    names = table.texts(column).names
    if _NUMBERING.search(roles.plain(table.header[column])) or any(re.match(r"0\d", name) for name in names):
        return True
    values = table.rough_numbers(column)
    if table.size < _MANY or not (values[np.isfinite(values)] % 1 == 0).all():
        return False
    numbering = len(names) == table.size == np.ptp(values) + 1
    return bool(numbering or (len(names) > 1 and np.nanmax(values) - np.nanmin(values) < np.nanmin(values) / 1000))
