"""The user's say in how tables are read, and the report of how they were."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from gbilevel._formats.told import Told

SITE_TABLES = ("sites", "leader_existing", "follower_existing")
# By option: why it had no effect, if it was given and nothing heeded it.
_IDLE = {
    "crs": "no table has x and y, or shapes without a system of their own",
    "encoding": "every file is Unicode already",
    "decimal": "no number could be read in two ways",
    "skip-incomplete": "no row is incomplete",
    "missing": "no distance is missing",
    "directed": "it is for --edges, --roads, and distances between places and themselves",
    "undirected": "it is for --edges, and distances between places and themselves",
    "unbranded": "no row lacks a brand, or no --leader-brand is given",
    "repeats": "no place is repeated",
    "attraction": "it is for sites that lack a size where others have one",
}


@dataclass
class Reading:
    """What the tables of one `build` share."""

    columns: Mapping[str, str]  # by role; an empty name means that no column has it
    report: Callable[[str], None]
    several_markets: bool = False  # the game may have them
    # These three are by table, or the decimal mark by column; "" stands for all.
    decimal: Mapping[str, str] = field(default_factory=dict)
    encoding: Mapping[str, str] = field(default_factory=dict)
    crs: Mapping[str, str] = field(default_factory=dict)
    skip_incomplete: bool = False
    unreachable: bool = False  # whether a missing distance means out of reach
    max_distance: float | None = None
    directed: bool | None = None
    brands: Mapping[str, str] = field(default_factory=dict)  # by brand: "leader" or "follower"
    unbranded: str | None = None
    repeats: str | None = None
    stores_given: bool = False  # whether options name both firms' existing stores
    store_labels: Collection[str] = ()  # those that they name by label

    found: set[str] = field(default_factory=set)  # the keys of `columns` that a table has
    seen_brands: set[str] = field(default_factory=set)
    said: set[str] = field(default_factory=set)
    heeded: set[str] = field(default_factory=set)  # the options that had an effect
    excuses: dict[str, str] = field(default_factory=dict)  # by option: a better reason than the usual why it had none
    tables: list[Any] = field(default_factory=list)
    unit: str = ""  # of the distances, to follow a number

    def warn(self, text: str) -> None:
        logging.getLogger("gbilevel").warning("Warning: %s", text)

    def heed(self, *options: str) -> None:
        self.heeded.update(options)

    def told(self, option: str, names: Sequence[str]) -> Told:
        """`names` are those by which the option may mean one table or column, the most exact first."""
        given = getattr(self, option)
        name = next((name for name in names if name and name in given), "")
        return Told(given.get(name), bool(name), partial(self.heed, _spelt(option, name)), names[0])

    def warn_of_idle_options(self, flags: Collection[str]) -> None:
        """`flags` has those that were given, other than the three that may name a table."""
        scoped = [(option, name) for option in ("crs", "encoding", "decimal") for name in getattr(self, option)]
        for option, name in [*scoped, *((flag, "") for flag in flags)]:
            if (spelt := _spelt(option, name)) not in self.heeded:
                why = "it names nothing that it could change" if name else self.excuses.get(option, _IDLE[option])
                self.warn(f"--{spelt} had no effect: {why}")


def _spelt(option: str, name: str) -> str:
    return f"{option} {name}=…" if name else option


def split_part(path: str | os.PathLike[str]) -> tuple[str, str]:
    """`book.xlsx#Sheet` names a worksheet, and `city.gpkg#shops` a layer."""
    name, mark, part = str(path).rpartition("#")
    return (name, part) if mark and not os.path.exists(path) else (str(path), "")


def stem_of(source: Any, default: str) -> str:
    """What options and repeated names call a table: its sheet or layer, or its file's name less the ending."""
    if not isinstance(source, str | os.PathLike):
        return default
    name, part = split_part(source)
    return part or Path(name.removesuffix(".gz")).stem


def quoted(text: str) -> str:
    """As a shell needs it."""
    if all(letter.isalnum() or letter in "_-.:=/," for letter in text):
        return text
    return "'" + text.replace("'", "'\\''") + "'" if {*text} & {*'"$`!\\'} else f'"{text}"'


def question(unclear: str, readings: Mapping[str, str]) -> str:
    """The one form of a question or a doubt. `readings` has, for what may be the case, the option that says so."""
    return "; ".join([unclear, *(f"if {case}, use {option}" for case, option in readings.items())])
