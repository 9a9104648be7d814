"""Checking the options of `build`."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, one_of, shown
from gbilevel._formats.code_pages import check_known
from gbilevel._formats.files import FilePath
from gbilevel._formats.tables.reading import Reading, split_part, stem_of
from gbilevel._formats.tables.roles import ROLES
from gbilevel._location.data import values
from gbilevel._location.rules import rules_of


def checked_sources(
    tables: dict[str, list[Any]], benchmark: FilePath | None, columns: Mapping[str, str], *, both_directions: bool
) -> list[Any]:
    given = [source for part in (several(benchmark), *tables.values()) for source in part]
    if (benchmark is not None and len(given) > 1) or len(tables["distances"] + tables["edges"] + tables["roads"]) > 1:
        raise InputError("give either --from or tables, and at most one of --distances, --edges and --roads")
    if both_directions:
        raise InputError("give at most one of --directed and --undirected")
    _check_column_keys(columns, [*tables, *stems_of(tables)])
    return given


def check_options(variant: str, options: Mapping[str, object], falling: Mapping[str, object]) -> None:
    """`falling` has those that describe a decay."""
    rules = rules_of(variant)
    taken = {"income", *rules.keys, *rules.market_keys, *(falling if "decay" in rules.keys else ())}
    for key, value in {**options, **falling}.items():
        if value is not None and key not in taken:
            raise InputError(f"--{key.replace('_', '-')}: the {variant} game has no such option")


def missing_distance(missing: str | float | None) -> float | None:
    """None if it is an error."""
    if missing is None or missing in ("unreachable", "error"):
        return np.inf if missing == "unreachable" else None
    try:
        far = float(missing)
    except (TypeError, ValueError):
        raise InputError(f'missing: expected "unreachable", "error" or a distance, not {shown(missing)}') from None
    return values.number(far, "missing")


def several(source: Any) -> list[Any]:
    return [] if source is None else list(source) if isinstance(source, list | tuple) else [source]


def labels_and_tables(given: Any) -> tuple[list[Any], list[Any]]:
    """Text names a table if there is such a file."""

    def is_table(item: Any) -> bool:
        if isinstance(item, str):
            name = split_part(item)[0]
            return ("." in name or os.sep in name) and os.path.isfile(name)
        return isinstance(item, pd.DataFrame | os.PathLike)

    items = list(given) if values.is_list(given) and not isinstance(given, pd.DataFrame) else several(given)
    return [item for item in items if not is_table(item)], [item for item in items if is_table(item)]


def brands_of(ours: str | Sequence[str], theirs: str | Sequence[str]) -> dict[str, str]:
    brands: dict[str, str] = {}
    for firm, given in (("leader", ours), ("follower", theirs)):
        for brand in values.labels(several(given), f"{firm}_brand"):
            if brands.setdefault(brand.strip().casefold(), firm) != firm:
                raise InputError(f"--follower-brand: {shown(brand)} is the leader's brand too")
    return brands


def stems_of(tables: dict[str, list[Any]]) -> list[str]:
    return [stem_of(source, f"{purpose}{k}") for purpose, given in tables.items() for k, source in enumerate(given, 1)]


def _check_column_keys(columns: Mapping[str, str], tables: list[str]) -> None:
    for key, title in columns.items():
        table, _, role = str(key).rpartition(".")
        one_of(role, ROLES, "column role")
        one_of(table or "sites", dict.fromkeys(tables), "column table")
        if not isinstance(title, str):
            raise InputError(f"columns: the name for {key} must be text, not {shown(title)}")


def check_columns(reading: Reading, absent_only: bool) -> None:
    headers = [title for table in reading.tables for title in table.header]
    titles = {title.casefold() for title in headers}
    for key, name in reading.columns.items():
        if name and name.strip().casefold() not in titles and (titles or not absent_only):
            raise InputError(f"--column {key}={name}: no table has that column; {hint(name, headers)}") from None
        if name and key not in reading.found and not absent_only:
            raise InputError(f"--column {key}={name}: that role is not used in that table or in this game")


def pairs_of(given: Any) -> list[Any]:
    """NAME=VALUE texts, from one, several or a dict."""
    return [f"{name}={value}" for name, value in given.items()] if isinstance(given, Mapping) else several(given)


def scoped(crs: Any, decimal: Any, encoding: Any, tables: Collection[str]) -> dict[str, Any]:
    """By option: its values by table or column, with "" for all."""
    found: dict[str, dict[str, str]] = {}
    for option, given in {"crs": crs, "decimal": decimal, "encoding": encoding}.items():
        found[option] = {}
        for text in filter(None, map(str, pairs_of(given))):
            name, mark, value = text.rpartition("=") if option == "decimal" else text.partition("=")
            if not mark or (
                option == "crs" and name not in tables and (name[:1] == "+" or not value.upper().startswith("EPSG:"))
            ):
                name = ""  # PROJ's own texts have that sign too
                value = text
            if name and option != "decimal":
                one_of(name, dict.fromkeys(tables), f"--{option} table")
            if found[option].setdefault(name, value) != value:
                raise InputError(f"--{option} is given twice; for one file or column, write --{option} NAME=VALUE")
    for mark in found["decimal"].values():
        one_of(mark, (".", ","), "decimal")
    for page in found["encoding"].values():
        check_known(page)
    return found
