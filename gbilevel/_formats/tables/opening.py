"""From the files that the user names to the tables to read: without totals, joined, and narrowed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gbilevel._formats.tables.filtering import Condition, narrow
from gbilevel._formats.tables.joining import join_all, settle_partners
from gbilevel._formats.tables.reading import SITE_TABLES, Reading
from gbilevel._formats.tables.table import Table
from gbilevel._formats.tables.totals import drop_closing_total


def open_tables(
    sources: dict[str, list[Any]], reading: Reading, on: Sequence[str], conditions: Sequence[Condition]
) -> tuple[dict[str, list[Table]], list[Condition]]:
    """The tables by purpose, and the conditions that are for the customers' places as candidate sites."""
    tables = {
        purpose: [Table(source, purpose, reading, k * (len(given) > 1)) for k, source in enumerate(given, 1)]
        for purpose, given in sources.items()
    }
    for table in reading.tables:
        drop_closing_total(table)
    if tables["join"] or on:
        join_all(tables["customers"], tables["join"], on)
    as_sites = []
    for condition in conditions:
        for table in tables["customers"]:
            condition = condition._replace(column=table.lent_title(condition.scope, condition.column))
        if (meant := _meant(tables, condition)) is not None:
            narrow(meant, condition)
        else:
            as_sites.append(condition)
        for purpose, given in tables.items():
            tables[purpose] = [table for table in given if table.size]
    for table in tables["customers"]:
        settle_partners(table)
    return tables, as_sites


def _meant(tables: dict[str, list[Table]], condition: Condition) -> list[Table] | None:
    """A table of distances stands in for one of places. None is for the customers' table as the candidates'."""

    def having(some: list[Table]) -> list[Table]:
        return [table for table in some if table.titled(condition.column) is not None]

    scope = condition.scope
    if scope == "join" or any(table.stem == scope for table in tables["join"]):
        scope = "customers"  # which has that table's columns now
    kinds = SITE_TABLES if scope == "sites" else (scope,)
    named = [table for given in tables.values() for table in given if table.purpose in kinds or table.stem == scope]
    if having(named) or scope not in ("customers", "sites"):
        return named
    if scope == "sites" and not tables["sites"] and having(tables["customers"]):
        return None
    return having(tables["distances"]) or named or tables["customers"] + tables["distances"] + tables["edges"]
