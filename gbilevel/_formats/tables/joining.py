"""`--join`: adding a table's columns to the customers, by key."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, shown
from gbilevel._formats.tables import repeats, roles
from gbilevel._formats.tables.keys import keys_in
from gbilevel._formats.tables.reading import quoted
from gbilevel._formats.tables.table import Table
from gbilevel._result import plural

_MOST_ROWS = 5_000_000
_TRIED_COLUMNS = 40


def join_all(customers: Sequence[Table], others: Sequence[Table], on: Sequence[str]) -> None:
    """`on` has one key for each of the others, or one for all, or several that make the key of the only one."""
    if not others:
        raise InputError("--on names the key for --join, which is not given")
    if not customers:
        raise InputError("--join adds columns to the table of --customers, which is not given")
    if not on:
        others[0].fail(f"--join needs its key; use {likely_key(customers[0], others[0])}")
    if len(others) > 1 and len(on) not in (1, len(others)):
        raise InputError(f"--on: give one for each of the {len(others)} tables of --join, or one for all")
    for table, (k, other) in product(customers, enumerate(others)):
        _join(table, other, on if len(others) == 1 else [on[k % len(on)]])


def likely_key(table: Table, other: Table) -> str:
    """The option for the two columns that share the most values."""
    ours, theirs = (
        [set(keys_in(one, k)) - {""} for k in range(min(len(one.header), _TRIED_COLUMNS))] for one in (table, other)
    )
    shared = {(k, m): len(ours[k] & theirs[m]) for k, m in product(range(len(ours)), range(len(theirs)))}
    counters = {(k, m) for k, m in shared if any(map(roles.is_row_counter, (table.header[k], other.header[m])))}
    best = max(shared, key=lambda pair: shared[pair] / (1 + 9 * (pair in counters)), default=None)
    if best is None or shared[best] < min(table.size, other.size) / 3:
        return "--on LEFT=RIGHT, with a column of the customers and one of this table"
    option = quoted(f"{table.header[best[0]]}={other.header[best[1]]}")
    return f"--on {option}, as these share {plural(shared[best], 'value')}"


def _key_columns(table: Table, other: Table, pair: str) -> list[int]:
    left, _, right = str(pair).partition("=")
    columns = []
    for one, title in ((table, left), (other, right or left)):
        if (column := one.titled(title)) is None:
            one.fail(f"--on {pair}: there is no column {shown(title)}; {hint(title, one.header)}")
        columns.append(column)
    return columns


def _join(table: Table, other: Table, pairs: Sequence[str]) -> None:
    """A customer gets a row for each of its partners, so that `--where` can still choose among them."""
    left, right = zip(*(_key_columns(table, other, pair) for pair in pairs))
    rows, partners = _matches(table, left, other, right)
    matched = len(np.unique(rows[partners >= 0]))
    if not matched:
        ours, theirs = (shown(one.texts(keys[0]).names[-1]) for one, keys in ((table, left), (other, right)))
        other.fail(
            f"no row matches one of {table.name}, whose keys are like {ours}, and these like {theirs}; "
            f"use {likely_key(table, other)}",
            column=right[0],
        )
    alone = table.size - matched
    spare = other.size - len(np.unique(partners[partners >= 0]))
    table.say(
        f"joined to {other.name} on {', '.join(pairs)}: {matched:,} of {plural(table.size, 'row')} matched, and "
        f"{alone:,} did not; {plural(spare, 'row')} of {other.name} found no partner"
    )
    table.consulted.update(left)
    for k in right:
        other.used[k] = "key"
    table.borrow(other, rows, partners)


def _matches(table: Table, left: Sequence[int], other: Table, right: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a row and its partner, or -1. Keys that are written alike go before those that only mean the same."""
    ours, theirs = (_keyed(one, columns) for one, columns in ((table, left), (other, right)))
    theirs = theirs[theirs["key"].str.strip("\0") != ""]
    if ours["key"].map(theirs["key"].value_counts()).sum() > _MOST_ROWS:
        other.fail("its values repeat far too often for a key; name another with --on", column=right[0])
    pairs = ours.merge(theirs, how="left", on="key", suffixes=("", "_other"))
    alike = pairs["text"] == pairs["text_other"]
    pairs = pairs[alike | ~alike.groupby(pairs["row"]).transform("any")]
    return pairs["row"].to_numpy(), pairs["row_other"].fillna(-1).to_numpy(int)


def _keyed(table: Table, columns: Sequence[int]) -> pd.DataFrame:
    keys = ["\0".join(parts) for parts in zip(*(keys_in(table, k) for k in columns))]
    texts = ["\0".join(parts) for parts in zip(*(table.texts(k).cells for k in columns))]
    return pd.DataFrame({"key": keys, "text": texts, "row": np.arange(table.size)})


def settle_partners(table: Table) -> None:
    """After `--where`, a customer may have one partner in each market."""
    repeat = table.reading.repeats
    for other in table.partners:
        market = table.peek("market") if table.reading.several_markets else None
        groups = repeats.groups_of(table.positions, None if market is None else table.texts(market).codes)
        partners = table.partners[other]
        extra = pd.Index(groups).duplicated() & ~pd.Index(repeats.groups_of(groups, partners)).duplicated()
        if not extra.any():
            continue
        row = int(extra.argmax())
        first = int((groups == groups[row]).argmax())
        copies = _are_copies(table, groups)
        if repeat is None or (repeat == "once" and not copies):
            readings = {"they are copies": "--repeats once"} if copies else repeats.choices(table, groups)
            readings["each is a customer of its own"] = "--repeats each"
            unclear = (
                f"its key is that of row {other.grid.rows[partners[first]]} too ({plural(int(extra.sum()), 'repeat')})"
            )
            other.ask(unclear, readings, int(partners[row]))
        table.reading.heed("repeats")
        fate = "left out as copies" if repeat == "once" else "each a customer of its own"
        table.say(f"{plural(int(extra.sum()), 'row')} of {other.name} with the key of an earlier one, {fate}")
        table.keep(~extra | (repeat == "each"))


def _are_copies(table: Table, groups: np.ndarray) -> bool:
    titles = {k: table.header[k] for k in table.lenders}
    columns = [k for k, title in titles.items() if not (roles.is_row_counter(title) or roles.is_by_product(title))]
    return bool(repeats.groups_of(groups, *(table.texts(k).codes for k in columns)).max() == groups.max())


def warn_of_idle_joins(customers: Sequence[Table]) -> None:
    for other in dict.fromkeys(other for table in customers for other in table.partners):
        needed = [table.lenders.get(k, (None,))[0] for table in customers for k in (*table.used, *table.consulted)]
        if other not in needed and other.grid.points is None:
            other.warn("--join had no effect: none of its columns is used; name one with --column")
