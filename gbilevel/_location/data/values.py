"""Checking labels and numbers as users give them: lists, arrays, dicts, series or data frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gbilevel._errors import InputError, hint, shown

MOST_SITES = 10_000
MOST_PAIRS = 50_000_000
LARGEST_AMOUNT = 1e15

Labels = tuple[str, ...]


def check_size(sites: int, customers: int) -> None:
    if sites > MOST_SITES:
        raise InputError(f"{sites:,} sites are more than the limit of {MOST_SITES:,}")
    if sites * customers > MOST_PAIRS:
        raise InputError(
            f"{sites:,} sites and {customers:,} customers make {sites * customers:,} pairs, "
            f"more than the limit of {MOST_PAIRS:,}"
        )


def is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 2


def is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1


def is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0


def label(value: Any, place: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer) or value == "":
        raise InputError(f"{place}: a label must be non-empty text, not {shown(value)}")
    text = str(value)
    if not text.isascii() and any("\ud800" <= c <= "\udfff" for c in text):
        raise InputError(f"{place}: the label {shown(text)} is not valid Unicode")
    return text


def labels(values: Any, place: str) -> Labels:
    if not is_list(values):
        raise InputError(f"{place}: expected a list of labels, not {shown(values)}")
    names = tuple(label(value, f"{place}[{k}]") for k, value in enumerate(values))
    if len(set(names)) < len(names):
        raise InputError(f"{place}: the label {shown(Counter(names).most_common(1)[0][0])} is repeated")
    return names


def positions(values: Any, known: Labels, place: str, what: str = "site") -> list[int]:
    """Where each of the labels `values` stands in `known`."""
    index = {name: k for k, name in enumerate(known)}
    names = labels([values] if isinstance(values, str) else values, place)
    for name in names:
        if name not in index:
            raise InputError(f"{place}: there is no {what} {shown(name)}; {hint(name, known)}")
    return [index[name] for name in names]


def _order(index: Any, known: Labels, place: str, what: str) -> Any:
    """How to sort labelled data into the order of `known`. pandas' default index means by position."""
    if type(index).__name__ == "RangeIndex" and set(map(str, index)) != set(known):
        return slice(None)
    found = positions(list(index), known, place, what)
    if len(found) < len(known):
        missing = known[min(set(range(len(known))) - set(found))]
        raise InputError(f"{place}: nothing is given for {what} {shown(missing)}")
    return np.argsort(found)


def aligned(value: Any, rows: Labels, place: str, what: str, columns: Labels | None = None) -> Any:
    """Labelled data as a plain list or array in our order; anything else unchanged."""
    if isinstance(value, Mapping):
        items = list(value.values())
        return [items[k] for k in _order(list(value), rows, place, what)]
    if is_series(value) or is_frame(value):
        array = value.to_numpy()[_order(value.index, rows, place, what)]
        return array[:, _order(value.columns, columns, place, "site")] if columns and array.ndim == 2 else array
    return value


def number(value: Any, place: str, *, signed: bool = False) -> float:
    return float(_numbers([value], lambda _: place, signed, False)[0])


def _numbers(values: Any, place: Callable[[int], str], signed: bool, optional: bool) -> np.ndarray:
    plain = values.dtype.kind in "iuf" and values.ndim == 1 if isinstance(values, np.ndarray) else False
    if not plain and not set(map(type, values)) <= {int, float}:
        for k, value in enumerate(values):
            numeric = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
            if not numeric and not (optional and value is None):
                raise InputError(f"{place(k)}: expected a number, not {shown(value)}")
        values = [np.inf if value is None else value for value in values]
    try:
        array = np.array(values, float)
    except OverflowError:
        array = np.array([min(max(value, -1e300), 1e300) for value in values], float)
    good = (array <= LARGEST_AMOUNT) & (array >= (-LARGEST_AMOUNT if signed else 0))
    if optional:
        good |= array == np.inf
    if not good.all():
        k = int(np.argmin(good))
        if not np.isfinite(array[k]):
            cause = "is not a finite number" + ("; null (None) marks an unavailable site" if optional else "")
        else:
            cause = "is negative" if array[k] < 0 and not signed else f"is beyond the limit of {LARGEST_AMOUNT:g}"
        raise InputError(f"{place(k)}: {'NaN' if np.isnan(array[k]) else format(array[k], 'g')} {cause}")
    return array


def _counted(values: Any, count: int, place: str, what: str) -> None:
    if not is_list(values):
        raise InputError(f"{place}: expected a list with one entry a {what}, not {shown(values)}")
    if len(values) != count:
        raise InputError(f"{place}: expected {count} entries, one a {what}, but found {len(values)}")


def frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def per_site(value: Any, sites: Labels, place: str, *, optional: bool = False, signed: bool = False) -> np.ndarray:
    """One number a site. With `optional`, None becomes infinity."""
    value = aligned(value, sites, place, "site")
    if not is_list(value):
        return frozen(np.full(len(sites), number(value, place)))
    _counted(value, len(sites), place, "site")
    return frozen(_numbers(value, lambda k: f"{place}[{k}] (site {shown(sites[k])})", signed, optional))


def per_customer(value: Any, customers: Labels, sites: Labels, place: str, *, full: bool = False) -> np.ndarray:
    """For each customer a number, or one a site; `full` is for distances: one a site, any sign, or None."""
    value = aligned(value, customers, place, "customer", sites)
    if not is_list(value) and not full:
        return frozen(np.full(len(customers), number(value, place)))
    _counted(value, len(customers), place, "customer")

    def where(j: int) -> str:
        return f"{place}[{j}] (customer {shown(customers[j])})"

    if not full and not any(map(is_list, value)):
        return frozen(_numbers(value, where, False, False))
    table = np.empty((len(customers), len(sites)))
    for j, entry in enumerate(value):
        if not is_list(entry) and not full:
            table[j] = number(entry, where(j))
            continue
        _counted(entry, len(sites), where(j), "site")

        def cell(k: int, j: int = j) -> str:
            return f"{place}[{j}][{k}] (customer {shown(customers[j])}, site {shown(sites[k])})"

        table[j] = _numbers(entry, cell, full, full)
    return frozen(table)


def utilities(value: Any, customers: Labels, sites: Labels, place: str) -> np.ndarray:
    """Positive numbers of any size, one for each customer and site."""
    value = aligned(value, customers, place, "customer", sites)
    _counted(value, len(customers), place, "customer")
    table = np.empty((len(customers), len(sites)))
    for j, entry in enumerate(value):
        _counted(entry, len(sites), f"{place}[{j}] (customer {shown(customers[j])})", "site")
        plain = isinstance(entry, np.ndarray) and entry.dtype.kind in "iuf" and entry.ndim == 1
        table[j] = entry if plain else [_positive(cell) for cell in entry]
        for i in np.flatnonzero(~((table[j] > 0) & (table[j] < np.inf)))[:1]:
            where = f"{place}[{j}][{i}] (customer {shown(customers[j])}, site {shown(sites[i])})"
            raise InputError(f"{where}: expected a number above zero and below 1e308, not {shown(list(entry)[i])}")
    return frozen(table)


def _positive(cell: Any) -> float:
    numeric = isinstance(cell, int | float | np.integer | np.floating) and not isinstance(cell, bool)
    return float(cell) if numeric and 0 < cell < 1e308 else np.nan


def rankings(value: Any, customers: Labels, sites: Labels, place: str) -> np.ndarray:
    """Site positions, best first. A numpy array of integers already holds positions."""
    by_position = isinstance(value, np.ndarray) and value.dtype.kind in "iu"
    value = aligned(value, customers, place, "customer")
    _counted(value, len(customers), place, "customer")
    index: dict[Any, int] = {(k if by_position else name): k for k, name in enumerate(sites)}
    order = np.empty((len(customers), len(sites)), np.int16)
    for j, entry in enumerate(value):
        where = f"{place}[{j}] (customer {shown(customers[j])})"
        _counted(entry, len(sites), where, "site")
        try:
            found = [index[name] for name in (entry.tolist() if by_position else entry)]
        except (KeyError, TypeError):
            if by_position:
                raise InputError(f"{where}: positions must run from 0 to {len(sites) - 1}") from None
            found = positions(entry, sites, where)
        if len(set(found)) < len(sites):
            twice = sites[Counter(found).most_common(1)[0][0]]
            raise InputError(f"{where}: a ranking lists every site once, but {shown(twice)} is repeated")
        order[j] = found
    return frozen(order)


def points(value: Any, names: Labels, place: str, what: str) -> np.ndarray:
    value = aligned(value, names, place, what)
    _counted(value, len(names), place, what)
    table = np.empty((len(names), 2))
    for k, pair in enumerate(value):
        if not is_list(pair) or len(pair) != 2:
            raise InputError(f"{place}[{k}]: expected two numbers, not {shown(pair)}")
        table[k] = [number(part, f"{place}[{k}]", signed=True) for part in pair]
    return frozen(table)


def whole(value: Any, place: str, least: int) -> int:
    integral = isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or value < least:
        raise InputError(f"{place}: expected a whole number of at least {least}, not {shown(value)}")
    return int(value)


def numbered(prefix: str, count: int) -> Sequence[str]:
    return [f"{prefix}{k + 1}" for k in range(count)]
