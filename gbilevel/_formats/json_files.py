"""Instances and results as JSON."""

from __future__ import annotations

import dataclasses
import functools
import json
import math
import types
import typing
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from gbilevel._errors import InputError, hint, one_of, shown, within
from gbilevel._formats import packing
from gbilevel._formats.files import FilePath, read_text
from gbilevel._location.data.instance import Instance, Market, derives_distances
from gbilevel._location.data.schema import catalogue
from gbilevel._location.results.result import LocationResult
from gbilevel._location.rules import rules_of
from gbilevel._modeling.result import ModelResult
from gbilevel._result import RESULT_FORMAT, STANCES, FrozenDict, Status

INSTANCE_FORMAT = 3
_BY_LABEL = ("site_details", "outlines")
_LISTS = (
    "leader_cost",
    "follower_cost",
    "capacity_cost",
    "income",
    "follower_income",
    "leader_existing",
    "follower_existing",
    "leader_barred",
    "follower_barred",
    "attraction",
)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(made := dict(pairs)) < len(pairs):
        raise InputError(f"the key {shown(Counter(key for key, _ in pairs).most_common(1)[0][0])} is given twice")
    return made


def load(path: FilePath, newest: int) -> dict[str, Any]:
    data = read_text(path)
    try:
        document = json.loads(data, object_pairs_hook=_object, parse_constant=lambda _: math.nan)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not valid here: the JSON is nested too deeply, or a number is too long") from None
    if not isinstance(document, dict):
        raise InputError("expected a JSON object at the top")
    version = document.pop("format", None)
    if version is None:
        raise InputError(f'format: missing; add "format": {newest}')
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1 or version % 1:
        raise InputError(f"format: expected a whole number such as {newest}, not {shown(version)}")
    if version > newest:
        raise InputError(f"format: {version} is newer than this gbilevel reads ({newest}); upgrade gbilevel")
    return document


def _keys(document: Any, kind: type, place: str) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise InputError(f"{place[:-1]}: expected an object, not {shown(document)}")
    known = [part.name for part in dataclasses.fields(kind) if part.name != "extras"]
    for key in document:
        if key not in known:
            raise InputError(f"{place}{key}: unknown key; {hint(key, known)}")
    return document


def _given(document: Any, kind: type, place: str) -> dict[str, Any]:
    given = {key: value for key, value in _keys(document, kind, place).items() if value is not None}
    for key in _LISTS:
        if not isinstance(given.get(key, []), list):
            raise InputError(f"{place}{key}: expected a list, not {shown(given[key])}")
    return given


def read_instance(path: FilePath) -> Instance:
    with within(path):
        document = load(path, INSTANCE_FORMAT)
        if "kind" in document:
            raise InputError("this is a result, not an instance")
        known = isinstance(variant := document.get("variant"), str) and variant in catalogue()
        extras = {key: document.pop(key) for key in (rules_of(variant).own_keys if known else ()) if key in document}
        top: dict[str, Any] = _given(document, Instance, "") | {"extras": extras}
        for key in ("variant", "sites", "markets"):
            if key not in top:
                raise InputError(f"{key}: missing")
        if not isinstance(top["markets"], list):
            raise InputError(f"markets: expected a list, not {shown(top['markets'])}")
        top["markets"] = [_market(part, f"markets[{k}].") for k, part in enumerate(top["markets"])]
        return Instance(**top)


def _market(document: Any, place: str) -> Market:
    given = _given(document, Market, place)
    if isinstance(table := given.get("distances"), dict) and isinstance(table.get("packed"), str):
        with within(place + "distances"):
            given["distances"] = packing.unpacked(table)
    return Market(**given)


def _line(value: Any) -> str:
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        if (value == np.rint(value)).all() and abs(value[finite]).max(initial=0) < 2**53:
            value = np.where(finite, value, 0).astype(np.int64)
        value = (value if finite.all() else np.where(finite, value, np.array(None))).tolist()
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=np.ndarray.tolist)


def _entries(holder: Any, sites: tuple[str, ...], indent: str) -> list[str]:
    entries = []
    for part in dataclasses.fields(holder):
        value = getattr(holder, part.name)
        blank = isinstance(value, str | tuple | bool) and not value and part.name != "customers"
        if value is None or blank or part.name in ("markets", "extras"):
            continue
        if isinstance(value, np.ndarray) and value.ndim == 2 and part.name != "coordinates":
            rows = ([sites[i] for i in row] for row in value) if part.name == "preferences" else value
            text = "[" + ",".join(f"\n{indent}  {_line(row)}" for row in rows) + f"\n{indent}]"
        elif part.name in _BY_LABEL or (part.name == "distances" and isinstance(value, dict)):
            text = (
                "{"
                + ",".join(f"\n{indent}  {_line(key)}: {_line(one)}" for key, one in value.items())
                + f"\n{indent}}}"
            )
        else:
            text = _line(value)
        entries.append(f'{indent}"{part.name}": {text}')
    return entries + [
        f'{indent}"{key}": {_line(value)}' for key, value in (getattr(holder, "extras", None) or {}).items()
    ]


def instance_text(instance: Instance) -> str:
    """One key a line, and one customer a line in tables. It claims the oldest format that can hold the instance."""
    stored = [dataclasses.replace(m, distances=None) if derives_distances(instance, m) else m for m in instance.markets]
    later = any(getattr(instance, key) is not None for key in ("max_distance", "leader_barred", "follower_barred"))
    later = later or any(
        part.preferences is None and (part.distances is None or np.isinf(part.distances).any()) for part in stored
    )
    version = 3 if any(getattr(instance, key) for key in _BY_LABEL) else 1 + later
    for k, part in enumerate(stored):
        if part.distances is not None and (table := packing.packed(part.distances)) is not None:
            stored[k] = dataclasses.replace(part, distances=table)  # type: ignore[arg-type]
            version = 3
    markets = ", ".join("{\n" + ",\n".join(_entries(part, instance.sites, "    ")) + "\n  }" for part in stored)
    entries = [f'  "format": {version}', *_entries(instance, instance.sites, "  "), f'  "markets": [{markets}]']
    return "{\n" + ",\n".join(entries) + "\n}\n"


def read_result(path: FilePath) -> LocationResult | ModelResult:
    with within(path):
        document = load(path, RESULT_FORMAT)
        kinds = {kind._kind: kind for kind in (LocationResult, ModelResult)}
        if "kind" not in document:
            raise InputError("kind: missing, so this is not a result")
        kind = kinds[one_of(document.pop("kind"), kinds, "kind")]
        document.pop("gap", None)
        result = _restore(document, kind, "")
        one_of(result.stance, STANCES, "stance")
        if isinstance(result, LocationResult):
            rules_of(result.variant)
        return result


def _restore(value: Any, kind: Any, place: str) -> Any:
    """A JSON value as the type that a result's field declares."""
    origin = typing.get_origin(kind)
    parts = typing.get_args(kind)
    if origin is types.UnionType:
        return None if value is None else _restore(value, parts[0], place)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        prefix = place + "." * bool(place)
        hints = _hints(kind)
        given = {key: _restore(item, hints[key], prefix + key) for key, item in _keys(value, kind, prefix).items()}
        for part in dataclasses.fields(kind):
            if part.name not in given and part.default is part.default_factory is dataclasses.MISSING:
                raise InputError(f"{prefix}{part.name}: missing")
        return kind(**given)
    if origin is tuple and isinstance(value, list):
        return tuple(_restore(item, parts[0], f"{place}[{k}]") for k, item in enumerate(value))
    if origin is Mapping and isinstance(value, dict):
        return FrozenDict({key: _restore(item, parts[1], f"{place}.{key}") for key, item in value.items()})
    if kind is Status:
        return Status(one_of(value, Status, place))
    if kind is float and type(value) in (int, float) and abs(value) < 1e300:
        return float(value)
    if type(value) is kind and kind is not float:
        return value
    wanted = {tuple: "a list", Mapping: "an object", float: "a number", int: "a whole number", str: "text"}
    raise InputError(f"{place}: expected {wanted.get(origin or kind, 'true or false')}, not {shown(value)}")


_hints = functools.cache(typing.get_type_hints)
