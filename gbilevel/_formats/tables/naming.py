"""What customers and sites are called: which column holds the labels, and how repeated ones are told apart."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables import roles
from gbilevel._formats.tables.gis import SHAPE
from gbilevel._formats.tables.locating import PAIR
from gbilevel._formats.tables.table import Labels, Table
from gbilevel._result import plural

_LONGEST_NAME = 100
_WHOLE_NUMBER = re.compile(r"0*(\d+)(\.0)?")


def possible_columns(table: Table, role: str) -> tuple[list[int], list[int]]:
    """Those with a name that we know, and others that look like labels; each in order of preference."""
    other = "site" if role == "customer" else "customer"
    usual = table.candidates([*roles.names_for(role), *roles.LABELS, *roles.names_for(other)])
    # Portals call a column of coordinates "location".
    usual = [k for k in usual if not any(form.search(str(table.grid.columns[k][0])) for form in (PAIR, SHAPE))]
    free = [k for k in table.candidates({roles.plain(title): 0 for title in table.header}) if k not in usual]
    titles = [k for k in free if roles.is_title(table.header[k]) and not table.looks_numeric(k)]
    codes = [k for k in free if roles.is_code(table.header[k])]
    return usual, list(dict.fromkeys(titles + sorted(codes, key=lambda k: roles.is_row_counter(table.header[k]))))


def naming_columns(table: Table, role: str) -> list[int]:
    """All that may name a place, that of the labels first."""
    labels = [k for k, used in table.used.items() if used == role]
    others = [k for part in possible_columns(table, role) for k in part]
    return [k for k in labels + others if not roles.is_row_counter(table.header[k])]


def label_column(table: Table, role: str, known: Collection[str], markets: Labels | None) -> int | None:
    """The one that matches the other tables' labels, is unique, and is text, as far as any is."""
    if (column := table.chosen(role)) is not None or table.ignores(role):
        return column
    known = set(known)

    def merit(k: int) -> tuple[int, bool]:
        labels = table.texts(k)
        unique = "" not in labels.names and not table.first_repeat(labels.by_market(markets))
        return len(known.intersection(labels.names)), unique

    def is_text(k: int) -> bool:
        names = table.texts(k).names
        return max(map(len, names)) <= _LONGEST_NAME and all(any(map(str.isalpha, name)) for name in names[:50])

    def is_constant(k: int) -> bool:
        return len(names := table.texts(k).names) == 1 and not any(map(str.isalpha, names[0]))

    usual, likely = possible_columns(table, role)
    if not known and table.size > 1:  # ArcGIS leaves a column Id of zeros
        usual, likely = ([k for k in part if not is_constant(k)] for part in (usual, likely))
    if not usual and table.header and not roles.is_known(table.header[0]):
        usual = [0] * (not table.header[0] or is_text(0) or merit(0)[0] > 0)
    best = max(usual, key=lambda k: (*merit(k), not table.looks_numeric(k)), default=None)
    if best is None and not known:  # a code that repeats is no label
        likely = [k for k in likely if merit(k)[1] or roles.is_title(table.header[k])]
    if not known and (best is not None or any(roles.is_title(table.header[k]) for k in likely)):
        # "Ash (2)" says more than a row's number does.
        likely = [k for k in likely if not roles.is_row_counter(table.header[k])]
    if best is not None and not merit(best)[1]:
        likely += [k for k in table.unused() if not roles.is_known(table.header[k]) and is_text(k)]
    return max(likely if best is None else [best, *likely], key=merit, default=None)


def read_names(table: Table, role: str, column: int | None, known: Collection[str]) -> Labels:
    """`known` holds the labels of a table of distances or edges, if these must match them."""
    if column is None:
        numbers = [str(k + (not table.is_frame)) for k in table.positions]  # a frame counts from 0
        if known and not table.ignores(role) and (not table.is_frame or not set(known).issuperset(numbers)):
            table.lacks(role)  # positions must not be taken for another table's labels
        why = (
            "" if table.ignores(role) else f", as no column of names is recognised; {table.option(role)}NAME names one"
        )
        table.say(f"each {role} is called by its position{why}")
        return Labels.of(np.array(numbers, object))
    labels = table.texts(table.use(column, role))
    if known or "" not in labels.names:
        return table.labels(column)
    names = labels.cells
    empty = names == ""
    names[empty] = [f"row {row}" for row in table.grid.rows[empty]]
    table.say(f"{plural(int(empty.sum()), 'empty name')}, for which the row stands in")
    return Labels.of(names)


def told_apart(table: Table, labels: Labels, markets: Labels | None) -> Labels:
    """The second Ash of a market becomes Ash (2)."""
    keys = pd.Series(labels.by_market(markets))
    turns = keys.groupby(keys).cumcount().to_numpy()
    if not turns.any():
        return labels
    names = labels.cells
    taken = set(labels.names)
    given: dict[tuple[str, int], str] = {}
    for row in np.flatnonzero(turns):
        if (key := (names[row], int(turns[row]))) not in given:
            given[key] = unused_name(names[row], taken, key[1] + 1)
        names[row] = given[key]
    table.say(f"{plural(len(given), 'repeated name')} told apart, as in {shown(next(iter(given.values())))}")
    return Labels.of(names)


def without_zeros(names: Collection[str]) -> set[str]:
    return {found[1] for name in names if (found := _WHOLE_NUMBER.fullmatch(name))}


def respelled(table: Table, names: Sequence[str], model: Collection[str]) -> list[str]:
    """Numbers such as 1001 or 1001.0 become the model's 01001, if nothing else fits: spreadsheets drop zeros."""

    def by_number(labels: Collection[str], others: Collection[str]) -> dict[str, str]:
        numbers = {name: found[1] for name in labels if (found := _WHOLE_NUMBER.fullmatch(name))}
        counts = Counter(numbers.values())
        return {number: name for name, number in numbers.items() if counts[number] == 1 and name not in others}

    own = dict.fromkeys(names)
    model = set(model)
    if model <= own.keys():
        return list(names)
    theirs = by_number(model, own)
    changes = {name: theirs[number] for number, name in by_number(own, model).items() if number in theirs}
    for old, new in list(changes.items())[:1]:
        table.say(f"{plural(len(changes), 'label')} matched by number, as {shown(old)} is to {shown(new)}")
    return [changes.get(name, name) for name in names]


def unused_name(name: str, taken: set[str], number: int = 2) -> str:
    """It is then taken too."""
    while (new := f"{name} ({number})") in taken:
        number += 1
    taken.add(new)
    return new
