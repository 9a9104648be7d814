"""`gbilevel.build`: an instance from tables or a benchmark file, and values for what they lack."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, one_of, shown
from gbilevel._formats.files import FilePath
from gbilevel._formats.tables import options
from gbilevel._formats.tables.assembling import read_tables
from gbilevel._formats.tables.benchmarks import read_benchmark
from gbilevel._formats.tables.demand import default_income
from gbilevel._formats.tables.describing import outlines, site_details
from gbilevel._formats.tables.doubts import check_twins
from gbilevel._formats.tables.filtering import conditions_of
from gbilevel._formats.tables.holdings import holdings
from gbilevel._formats.tables.joining import warn_of_idle_joins
from gbilevel._formats.tables.markets import PerMarket, make_markets, option_or_column, settle_costs
from gbilevel._formats.tables.opening import open_tables
from gbilevel._formats.tables.owners import UNBRANDED
from gbilevel._formats.tables.places import Places
from gbilevel._formats.tables.plausibility import check_decay, check_reach
from gbilevel._formats.tables.pull import attraction_of, decay_of
from gbilevel._formats.tables.reading import Reading, split_part
from gbilevel._location.data import values
from gbilevel._location.data.instance import Instance
from gbilevel._location.rules import rules_of
from gbilevel._result import amount, listed, plural, split_labels

Source: TypeAlias = pd.DataFrame | FilePath
_Found: TypeAlias = tuple[Places, Places, np.ndarray | None]  # the customers, the sites and any distances
Scoped: TypeAlias = str | Sequence[str] | Mapping[str, str] | None
_TABLE_ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xls",
    ".ods",
    ".geojson",
    ".json",
    ".gpkg",
    ".shp",
    ".zip",
    ".parquet",
    ".gz",
)


def build(
    variant: str,
    *,
    customers: Source | Sequence[Source] | None = None,
    sites: Source | Sequence[Source] | None = None,
    distances: Source | None = None,
    edges: Source | None = None,
    roads: Source | None = None,
    join: Source | Sequence[Source] | None = None,
    on: str | Sequence[str] | Mapping[str, str] = (),
    where: str | Sequence[str] | Mapping[str, str | int] = (),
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
    unbranded: str | None = None,
    repeats: str | None = None,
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
    crs: Scoped = None,
    decimal: Scoped = None,
    encoding: Scoped = None,
    report: Callable[[str], None] | None = None,
) -> Instance:
    """An instance from data frames, CSV, workbooks or GIS files, or a benchmark file. See docs/tables.md.

    A number given here holds for all sites, customers or markets, in place of any column.

    Args:
        variant: The game: "static", "scenarios", "capacity", "dynamic", "centroid" or "huff".
        customers: Their names, demand, and x and y or latitude and longitude. Several tables are stacked.
        sites: The candidates, perhaps with costs and owners, in one table or several. By default the customers' places.
        distances: A row for each pair, or a column for each site.
        edges: A network of from, to and length, for shortest paths.
        roads: A GIS layer of lines. Places are moved to the nearest, and distances run along them.
        join: A table whose columns are added to the customers', or several.
        on: The key for that: "code=district_no" names a column of the customers, and one of that table.
        where: The rows to keep, as in "sites:brand=Acme", "customers:year=2025" or "roads:highway!=footway".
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
        unbranded: What rows without a brand are: the "rival" firm's stores, candidate "lots", or to "omit".
        repeats: Whether rows that repeat a place, as copies or as its parts, count "once" or "each".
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
        directed: Whether edges are one-way, and roads that are marked so. Customers travel along them to the sites.
        undirected: Whether edges and distances hold both ways, though the table suggests otherwise.
        crs: The coordinate system of x and y, such as "EPSG:32633", where a file does not name its own.
            "homes=EPSG:4326" is for the file homes.shp alone, and overrules it.
        decimal: The decimal mark, "." or ",", where the numbers leave it open. "population=," is for one column.
        encoding: The code page of the files that are not Unicode. "homes=cp1250" is for one file.
        report: Called with a line of text on how each column was read, and on what the game holds.
    """
    rules = rules_of(variant)
    stores = {
        "leader": options.labels_and_tables(leader_existing),
        "follower": options.labels_and_tables(follower_existing),
    }
    sources = {
        "customers": customers,
        "sites": sites,
        "distances": distances,
        "edges": edges,
        "roads": roads,
        "join": join,
    }
    tables = {purpose: options.several(source) for purpose, source in sources.items()}
    tables |= {f"{firm}_existing": given[1] for firm, given in stores.items()}
    given = options.checked_sources(tables, benchmark, columns or {}, both_directions=directed and undirected)
    amounts: dict[str, Any] = {"income": income, "bonus": bonus, "target": target, "leader_cost": leader_cost}
    amounts |= {"follower_cost": follower_cost, "capacity_cost": capacity_cost}
    counts = {"leader_count": leader_count, "follower_count": follower_count}
    falling = {"decay": decay, "decay_rate": decay_rate, "decay_offset": decay_offset, "half_distance": half_distance}
    splitting: dict[str, Any] = {"split": split, "shared_sites": shared_sites, "attraction": attraction}
    options.check_options(variant, amounts | counts | splitting, falling)
    if "decay" in rules.keys:
        splitting["decay"] = decay_of(decay, decay_rate, decay_offset, half_distance, benchmark is not None)
    replaced = {key: "" for key, value in amounts.items() if value is not None and not isinstance(value, Mapping)}
    far = options.missing_distance(missing)
    scopes = [*tables, *options.stems_of(tables)]
    named = [str(label) for labels, _ in stores.values() for label in labels]
    reading = Reading(
        {**(columns or {}), **replaced}, report or logging.getLogger("gbilevel").info, not rules.one_market,
        **options.scoped(crs, decimal, encoding, scopes), skip_incomplete=skip_incomplete, unreachable=far is not None,
        unbranded=unbranded and one_of(unbranded, UNBRANDED, "unbranded"),
        repeats=repeats and one_of(repeats, ("once", "each"), "repeats"),
        max_distance=None if max_distance is None else values.number(max_distance, "max_distance"),
        directed=directed if directed or undirected else None, brands=options.brands_of(leader_brand, follower_brand),
        stores_given=all(labels or files for labels, files in stores.values()),
        store_labels={*named, *",".join(named).split(",")},
    )  # fmt: skip
    conditions = conditions_of(options.pairs_of(where), scopes)
    if benchmark is not None and (on or conditions):
        raise InputError("--on and --where are for tables, and not for --from")

    def read() -> _Found:
        if benchmark is not None:
            return read_benchmark(benchmark, reading.report)
        opened, as_sites = open_tables(tables, reading, options.pairs_of(on), conditions)
        found = read_tables(variant, opened, reading, as_sites)
        warn_of_idle_joins(opened["customers"])
        return found

    people, places, matrix = _read(read, reading, far)

    top = _existing(places, {firm: labels for firm, (labels, _) in stores.items()}) | settle_costs(places, variant)
    for key, value in (amounts | counts).items():
        if key in rules.keys:
            top[key] = option_or_column(value, places.values.get(key), key)
    if "decay" in rules.keys:
        check_twins(places, reading)
        top |= splitting | {"attraction": attraction_of(places, attraction, reading)}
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
        site_details=site_details(places),
        outlines=outlines(people) if mapped else None,
        markets=markets,
        **top,
    )
    flags = {"skip-incomplete": skip_incomplete, "missing": far is not None, "attraction": attraction is not None}
    flags |= {"directed": directed, "undirected": undirected and roads is None}
    flags |= {"unbranded": bool(unbranded), "repeats": bool(repeats)}
    reading.warn_of_idle_options([flag for flag, present in flags.items() if present])
    _describe(instance, reading, straight=matrix is None)
    return instance


def _read(read: Callable[[], _Found], reading: Reading, far: float | None) -> _Found:
    """`far` stands for the distances that are missing."""
    try:
        people, places, matrix = read()
    except InputError:
        options.check_columns(reading, absent_only=True)  # a misspelt --column explains most other errors
        raise
    options.check_columns(reading, absent_only=False)
    if matrix is not None and np.isinf(matrix).any():
        reading.heed("missing")
        matrix = _filled(matrix, far, reading) if far is not None and far < np.inf else matrix
    return people, places, matrix


def _describe(instance: Instance, reading: Reading, *, straight: bool) -> None:
    for table in reading.tables:
        used = {k for other in reading.tables if other.name == table.name for k in (*other.used, *other.consulted)}
        if table.purpose not in ("join", "roads") and (unused := [k for k in table.unused() if k not in used]):
            table.say("not used: " + listed(tuple(shown(table.header[k]) for k in unused), 12))
    check_decay(instance, reading.unit, reading)
    check_reach(instance, reading.unit, reading)
    for line in holdings(instance, reading.unit, straight=straight):
        reading.report(line)


def _filled(matrix: np.ndarray, far: float, reading: Reading) -> np.ndarray:
    absent = np.isinf(matrix)
    reading.report(f"{plural(int(absent.sum()), 'pair')} out of reach, whose distance becomes {amount(far)}")
    if absent.any() and far < (longest := matrix.max(initial=0, where=~absent)):
        reading.warn(f"--missing {amount(far)} is less than the longest distance that is given, {amount(longest)}")
    return np.where(absent, far, matrix)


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
