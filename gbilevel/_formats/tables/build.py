"""`gbilevel.build`: an instance from tables or a benchmark file, and values for what they lack."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, one_of, shown
from gbilevel._formats.files import FilePath
from gbilevel._formats.tables.benchmarks import read_benchmark
from gbilevel._formats.tables.doubts import check_twins
from gbilevel._formats.tables.joining import read_tables
from gbilevel._formats.tables.markets import PerMarket, default_income, make_markets, option_or_column, settle_costs
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.plausibility import check_decay, check_reach, holdings
from gbilevel._formats.tables.pull import attraction_of, decay_of
from gbilevel._formats.tables.roles import ROLES
from gbilevel._formats.tables.sources import split_part
from gbilevel._formats.tables.table import Reading, stem_of
from gbilevel._location.data import values
from gbilevel._location.data.instance import Instance
from gbilevel._location.rules import rules_of
from gbilevel._result import amount, listed, plural, split_labels

Source: TypeAlias = pd.DataFrame | FilePath
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".geojson", ".json", ".gpkg", ".shp", ".zip", ".parquet", ".gz")


def build(
    variant: str,
    *,
    customers: Source | Sequence[Source] | None = None,
    sites: Source | Sequence[Source] | None = None,
    distances: Source | None = None,
    edges: Source | None = None,
    benchmark: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    leader_cost: float | None = None,
    follower_cost: PerMarket = None,
    capacity_cost: float | None = None,
    leader_count: int | None = None,
    follower_count: int | None = None,
    income: float | None = None,
    bonus: PerMarket = None,
    target: PerMarket = None,
    leader_existing: Source | Sequence[Source] = (),
    follower_existing: Source | Sequence[Source] = (),
    leader_brand: str | Sequence[str] = (),
    follower_brand: str | Sequence[str] = (),
    max_distance: float | None = None,
    missing: str | float | None = None,
    skip_incomplete: bool = False,
    split: str | None = None,
    shared_sites: bool | None = None,
    half_distance: float | None = None,
    decay: str | Mapping[str, str | float] | None = None,
    decay_rate: float | None = None,
    decay_offset: float | None = None,
    attraction: float | None = None,
    leader_choice: str | None = None,
    ties: str | None = None,
    name: str | None = None,
    directed: bool = False,
    undirected: bool = False,
    crs: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    report: Callable[[str], None] | None = None,
) -> Instance:
    """An instance from data frames, CSV, xlsx or GIS files, or a benchmark file. See docs/tables.md.

    A number given here holds for all sites, customers or markets, in place of any column.

    Args:
        variant: The game: "static", "scenarios", "capacity", "dynamic", "centroid" or "huff".
        customers: Their names, demand, and x and y or latitude and longitude. Several tables are joined.
        sites: The candidates, perhaps with costs and owners, in one table or several. By default the customers' places.
        distances: A row for each pair, or a column for each site.
        edges: A network of from, to and length, for shortest paths.
        benchmark: A UflLib, pmed, TSPLIB, CompFLP or Huff benchmark file, in place of the tables.
        columns: The column for a role, where its name is not recognised: {"income": "Spend"}.
        leader_cost: What any site costs the leader.
        follower_cost: What any site costs the follower. In the dynamic game also a dict by period.
        capacity_cost: Capacity: what a unit costs at any site.
        leader_count: Centroid and Huff: how many new sites the leader opens.
        follower_count: Centroid and Huff: how many the follower opens.
        income: One demand for all customers.
        bonus: Scenarios: one bonus, or a dict by scenario.
        target: Dynamic: one target income, or a dict by period.
        leader_existing: The leader's stores: labels of sites, or tables of them.
        follower_existing: The same for the follower.
        leader_brand: In a column of brands, the leader's. Stores of other brands are the follower's.
        follower_brand: The follower's, if not all the others. The rest are then left out.
        max_distance: Customers go no further than this.
        missing: "unreachable" takes absent, empty, NaN and infinite distances as out of reach. A number is the
            distance that they get instead.
        skip_incomplete: Leave out the rows that lack coordinates or a demand.
        split: Huff: "all" or "best-of-each", as in `Instance`.
        shared_sites: Huff: whether the follower may open where the leader just has.
        half_distance: Huff: the distance over which a store's pull halves. It stands for an exponential decay.
        decay: Huff: "exponential" or "power", with the next two; or a dict as in `Instance`.
        decay_rate: Huff: the rate in exp(-rate * distance), or in 1 / (offset + distance) ** rate.
        decay_offset: Huff: the offset there.
        attraction: Huff: the size of the sites for which the tables have none.
        leader_choice: "strict" or "free", as in `Instance`.
        ties: Who wins at equal distances, as in `Instance`.
        name: The instance's name; by default that of the first file.
        directed: Whether edges are one-way. Customers travel along them to the sites.
        undirected: Whether edges and distances hold both ways, though the table suggests otherwise.
        crs: The coordinate system of x and y, such as "EPSG:32633", where a file does not name its own.
        decimal: The decimal mark, "." or ",", where the numbers leave it open.
        encoding: The files' code page, if they are not UTF-8 or UTF-16.
        report: Called with a line of text on how each column was read, and on what the game holds.
    """
    rules = rules_of(variant)
    stores = {"leader": _labels_and_tables(leader_existing), "follower": _labels_and_tables(follower_existing)}
    sources = {"customers": customers, "sites": sites, "distances": distances, "edges": edges}
    tables = {purpose: _several(source) for purpose, source in sources.items()}
    tables |= {f"{firm}_existing": given[1] for firm, given in stores.items()}
    given = _checked_sources(tables, benchmark, columns or {}, both_directions=directed and undirected)
    options: dict[str, Any] = {"income": income, "bonus": bonus, "target": target, "leader_cost": leader_cost}
    options |= {"follower_cost": follower_cost, "capacity_cost": capacity_cost}
    counts = {"leader_count": leader_count, "follower_count": follower_count}
    falling = {"decay": decay, "decay_rate": decay_rate, "decay_offset": decay_offset, "half_distance": half_distance}
    splitting: dict[str, Any] = {"split": split, "shared_sites": shared_sites, "attraction": attraction}
    _check_options(variant, options | counts | splitting, falling)
    if "decay" in rules.keys:
        splitting["decay"] = decay_of(decay, decay_rate, decay_offset, half_distance, benchmark is not None)
    replaced = {key: "" for key, value in options.items() if value is not None and not isinstance(value, Mapping)}
    far = _missing_distance(missing)
    decimal = decimal and one_of(decimal, (".", ","), "decimal")
    named = [str(label) for labels, _ in stores.values() for label in labels]
    reading = Reading(
        {**(columns or {}), **replaced}, decimal, encoding, report or logging.getLogger("gbilevel").info,
        crs=None if crs is None else str(crs), skip_incomplete=skip_incomplete,
        unreachable=far is not None,
        max_distance=None if max_distance is None else values.number(max_distance, "max_distance"),
        directed=directed if directed or undirected else None, brands=_brands(leader_brand, follower_brand),
        stores_given=all(labels or files for labels, files in stores.values()),
        store_labels={*named, *",".join(named).split(",")},
    )  # fmt: skip
    people, places, matrix = _read(variant, tables, benchmark, reading, far)

    top = _existing(places, {firm: labels for firm, (labels, _) in stores.items()}) | settle_costs(places, variant)
    for key, value in (options | counts).items():
        if key in rules.keys:
            top[key] = option_or_column(value, places.values.get(key), key)
    if "decay" in rules.keys:
        check_twins(places, reading)
        top |= splitting | {"attraction": attraction_of(places, attraction, reading.report)}
    if income is not None or "income" not in people.values:
        people.values["income"] = np.full(len(people.names), default_income(reading) if income is None else income)
    mapped = (
        people.coordinates is not None and places.coordinates is not None and people.geographic == places.geographic
    )
    extras = {"bonus": bonus, "target": target} | (
        {"follower_cost": follower_cost} if "follower_cost" in rules.market_keys else {}
    )
    markets = make_markets(variant, people, places, matrix, extras, mapped, reading)
    if name is None:
        name = next((Path(source).stem for source in given if isinstance(source, str | os.PathLike)), "")
    instance = Instance(
        variant,
        name=name,
        sites=places.names,
        leader_choice=leader_choice,
        ties=ties,
        coordinates=places.coordinates if mapped else None,
        geographic=mapped and places.geographic,
        max_distance=max_distance,
        markets=markets,
        **top,
    )
    _describe(instance, " km" * (matrix is None and places.geographic), reading)
    return instance


def _checked_sources(
    tables: dict[str, list[Source]], benchmark: FilePath | None, columns: Mapping[str, str], *, both_directions: bool
) -> list[Source]:
    given = [source for part in (_several(benchmark), *tables.values()) for source in part]
    if (benchmark is not None and len(given) > 1) or len(tables["distances"] + tables["edges"]) > 1:
        raise InputError("give either --from or tables, and at most one of --distances and --edges")
    if both_directions:
        raise InputError("give at most one of --directed and --undirected")
    _check_column_keys(columns, [*tables, *_stems(tables)])
    return given


def _check_options(variant: str, options: Mapping[str, object], falling: Mapping[str, object]) -> None:
    """`falling` has those that describe a decay."""
    rules = rules_of(variant)
    taken = {"income", *rules.keys, *rules.market_keys, *(falling if "decay" in rules.keys else ())}
    for key, value in {**options, **falling}.items():
        if value is not None and key not in taken:
            raise InputError(f"--{key.replace('_', '-')}: the {variant} game has no such option")


def _read(
    variant: str, tables: dict[str, list[Source]], benchmark: FilePath | None, reading: Reading, far: float | None
) -> tuple[Places, Places, np.ndarray | None]:
    """The customers, the sites and any distances. `far` stands for those that are missing."""
    try:
        people, places, matrix = (
            read_benchmark(benchmark, reading.report) if benchmark else read_tables(variant, tables, reading)
        )
    except InputError:
        _check_columns(reading, absent_only=True)  # a misspelt --column explains most other errors
        raise
    _check_columns(reading, absent_only=False)

    if matrix is not None and far is not None and far < np.inf:
        matrix = _filled(matrix, far, reading)
    for table in reading.tables:
        used = {k for other in reading.tables if other.name == table.name for k in other.used}
        if unused := [k for k in table.unused() if k not in used]:
            table.say("not used: " + listed(tuple(shown(table.header[k]) for k in unused), 12))
    return people, places, matrix


def _describe(instance: Instance, unit: str, reading: Reading) -> None:
    check_decay(instance, unit, reading)
    check_reach(instance, unit, reading)
    for line in holdings(instance, unit):
        reading.report(line)


def _missing_distance(missing: str | float | None) -> float | None:
    """None if it is an error."""
    if missing is None or missing in ("unreachable", "error"):
        return np.inf if missing == "unreachable" else None
    try:
        far = float(missing)
    except (TypeError, ValueError):
        raise InputError(f'missing: expected "unreachable", "error" or a distance, not {shown(missing)}') from None
    return values.number(far, "missing")


def _filled(matrix: np.ndarray, far: float, reading: Reading) -> np.ndarray:
    absent = np.isinf(matrix)
    reading.report(f"{plural(int(absent.sum()), 'pair')} out of reach, whose distance becomes {amount(far)}")
    if absent.any() and far < (longest := matrix.max(initial=0, where=~absent)):
        reading.warn(f"--missing {amount(far)} is less than the longest distance that is given, {amount(longest)}")
    return np.where(absent, far, matrix)


def _several(source: Any) -> list[Any]:
    return [] if source is None else list(source) if isinstance(source, list | tuple) else [source]


def _labels_and_tables(given: Any) -> tuple[list[Any], list[Any]]:
    """Text names a table if there is such a file."""

    def is_table(item: Any) -> bool:
        if isinstance(item, str):
            name = split_part(item)[0]
            return ("." in name or os.sep in name) and os.path.isfile(name)
        return isinstance(item, pd.DataFrame | os.PathLike)

    items = list(given) if values.is_list(given) and not isinstance(given, pd.DataFrame) else _several(given)
    return [item for item in items if not is_table(item)], [item for item in items if is_table(item)]


def _brands(ours: str | Sequence[str], theirs: str | Sequence[str]) -> dict[str, str]:
    brands: dict[str, str] = {}
    for firm, given in (("leader", ours), ("follower", theirs)):
        for brand in values.labels(_several(given), f"{firm}_brand"):
            if brands.setdefault(brand.strip().casefold(), firm) != firm:
                raise InputError(f"--follower-brand: {shown(brand)} is the leader's brand too")
    return brands


def _existing(places: Places, labels: dict[str, list[Any]]) -> dict[str, Any]:
    """Each firm's stores: those of the tables, and those named by label."""
    owners = places.values.get("owner", np.full(len(places.names), ""))
    names = tuple(places.names)
    found = {}
    known = set(names)
    for firm, given in labels.items():
        key = f"{firm}_existing"
        texts = [values.label(item, key) for item in given if item != ""]
        for text in texts:
            if text not in known and split_part(text)[0].lower().endswith(_TABLE_ENDINGS):
                raise InputError(f"{key}: there is no file {shown(text)}, and no site of that name")
        owned = owners == firm
        owned[values.positions(split_labels(texts, known), names, key)] = True
        found[key] = [site for site, flag in zip(names, owned) if flag]
    ours, theirs = (np.isin(names, found[f"{firm}_existing"]) for firm in labels)
    places.values["owner"] = np.select([ours, theirs], list(labels), "")
    return found


def _stems(tables: dict[str, list[Any]]) -> list[str]:
    return [stem_of(source, f"{purpose}{k}") for purpose, given in tables.items() for k, source in enumerate(given, 1)]


def _check_column_keys(columns: Mapping[str, str], tables: list[str]) -> None:
    for key, title in columns.items():
        table, _, role = str(key).rpartition(".")
        one_of(role, ROLES, "column role")
        one_of(table or "sites", dict.fromkeys(tables), "column table")
        if not isinstance(title, str):
            raise InputError(f"columns: the name for {key} must be text, not {shown(title)}")


def _check_columns(reading: Reading, absent_only: bool) -> None:
    headers = [title for table in reading.tables for title in table.header]
    titles = {title.casefold() for title in headers}
    for key, name in reading.columns.items():
        if name and name.strip().casefold() not in titles and (titles or not absent_only):
            raise InputError(f"--column {key}={name}: no table has that column; {hint(name, headers)}") from None
        if name and key not in reading.found and not absent_only:
            raise InputError(f"--column {key}={name}: that role is not used in that table or in this game")
