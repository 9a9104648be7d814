"""Several tables of customers, or of sites, as one."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import shown
from gbilevel._formats.tables.naming import unused_name
from gbilevel._formats.tables.places import Places, lie_apart
from gbilevel._formats.tables.table import Labels
from gbilevel._result import plural


def _spots(part: Places, keyed: bool) -> list[Any]:
    """What tells two places of one name apart; None where nothing does."""
    if keyed:
        return list(part.nodes or part.names)
    return [None] * len(part.names) if part.coordinates is None else list(map(tuple, part.coordinates.round(7)))


def _renamed(part: Places, name: str, taken: set[str]) -> str:
    new = f"{name} ({part.table.stem})" if part.table else name
    return unused_name(new, taken) if new in taken else new


def _stacked(parts: list[Places], picks: list[np.ndarray], names: list[str]) -> Places:
    """The picked places of each part, without their values."""
    used = [(part, pick) for part, pick in zip(parts, picks) if len(pick)]
    whole = Places(names, parts[0].table)
    whole.tables = np.array([part.table for part, pick in used for _ in pick], object)
    whole.rows = np.concatenate([pick if part.rows is None else part.rows[pick] for part, pick in used])
    if any(part.nodes for part in parts):
        whole.nodes = [(part.nodes or part.names)[k] for part, pick in used for k in pick]
    located = [part.coordinates[pick] for part, pick in used if part.coordinates is not None]
    if len(located) == len(used) and len({part.geographic for part, _ in used}) == 1:
        whole.coordinates = np.concatenate(located)
        whole.geographic = used[0][0].geographic
    return whole


def merge_customers(parts: list[Places], keyed: bool) -> Places:
    if len(parts) == 1:
        return parts[0]
    for role in {role for part in parts for role in (*part.values, *["market"] * bool(part.markets))}:
        having = [role in part.values or (role == "market" and bool(part.markets)) for part in parts]
        if not all(having) and (table := parts[having.index(False)].table):
            table.lacks(role)
    names: list[str] = []
    markets = [p.markets.cells if p.markets else [""] * len(p.names) for p in parts]
    seen: dict[tuple[str, str], Any] = {}
    taken = {name for part in parts for name in part.names}
    for part, where in zip(parts, markets):
        for k, (name, market, spot) in enumerate(zip(part.names, where, _spots(part, keyed))):
            if (name, market) in seen:
                if seen[name, market] == spot:
                    part.fail(k, f"customer {shown(name)} is in an earlier table too; give each customer once")
                taken.add(name := _renamed(part, name, taken))
            seen[name, market] = spot
            names.append(name)
    whole = _stacked(parts, [np.arange(len(part.names)) for part in parts], names)
    whole.values = {role: np.concatenate([part.values[role] for part in parts]) for role in parts[0].values}
    whole.markets = Labels.of(np.concatenate(markets)) if parts[0].markets else None
    return whole


def merge_sites(parts: list[Places], keyed: bool) -> Places:
    """A site that two tables give one name and one place is one site, and the later table may add its owner."""
    if len(parts) == 1:
        return parts[0]
    if keyed:
        _refuse_namesakes(parts)
    names: list[str] = []
    known: dict[str, tuple[int, Any]] = {}
    taken = {name for part in parts for name in part.names}
    picks = []
    targets = []
    for part in parts:
        first = len(names)
        target = []
        renamed = []
        for k, (name, spot) in enumerate(zip(part.names, _spots(part, keyed))):
            if name in known and spot in (None, known[name][1]):
                target.append(known[name][0])
                continue
            if spot is None:
                advice = "add its coordinates, or name their columns with --column"
                part.fail(k, f"{shown(name)} has no coordinates, and is no site of another table; {advice}")
            if name in known:
                taken.add(name := _renamed(part, name, taken))
                renamed.append(name)
            known[name] = len(names), spot
            target.append(len(names))
            names.append(name)
        targets.append(np.array(target))
        picks.append(np.flatnonzero(targets[-1] >= first))
        if part.table and renamed:
            part.table.say(f"{plural(len(renamed), 'name')} of another table told apart, as in {shown(renamed[0])}")
        if part.table and (again := len(target) - len(picks[-1])):
            part.table.say(f"{plural(again, 'row')} taken as the site of that name in another table")
    whole = _stacked(parts, picks, names)
    whole.markets = next((part.markets for part in parts if part.markets), None)
    whole.values["owner"] = _owners(parts, targets, len(names))
    for key in dict.fromkeys(key for part in parts for key in part.values if key != "owner"):
        whole.values[key] = _numbers(whole, parts, targets, key)
    return whole


def _refuse_namesakes(parts: list[Places]) -> None:
    """A table of distances has one place for each label."""
    for first, second in combinations([part for part in parts if part.table and not part.nodes], 2):
        at = pd.Index(first.names).get_indexer(second.names)
        both = np.flatnonzero(at >= 0)
        for k in both[lie_apart(second, both, first, at[both])][:1]:
            assert first.table
            second.fail(
                k,
                f"{shown(second.names[k])} lies elsewhere in {first.table.name}, and the distances cannot tell the "
                "two apart; correct its coordinates, or give it a label of its own here and in the distances",
            )


def _owners(parts: list[Places], targets: list[np.ndarray], count: int) -> np.ndarray:
    owners = np.full(count, "", object)
    for part, target in zip(parts, targets):
        if (given := part.values.get("owner")) is not None:
            for k in np.flatnonzero((given != "") & (owners[target] != "") & (given != owners[target]))[:1]:
                part.fail(k, f"{shown(part.names[k])} is the other firm's in an earlier table; rename or delete one")
            owners[target] = np.where(given != "", given, owners[target])
    return owners


def _numbers(whole: Places, parts: list[Places], targets: list[np.ndarray], key: str) -> np.ndarray:
    """NaN for the sites whose tables have no such column."""
    periods = whole.markets.names if whole.markets and any(np.ndim(p.values.get(key, 0)) == 2 for p in parts) else None
    merged = np.full((len(periods or [0]), len(whole.names)), np.nan)
    for part, target in zip(parts, targets):
        if (given := part.values.get(key)) is None:
            continue
        if given.ndim == 2 and part.markets and periods:
            if set(part.markets.names) != set(periods):
                part.fail(0, "its periods are not those of the other site table; give both the same")
            given = given[[part.markets.names.index(period) for period in periods]]
        for k in np.flatnonzero((~np.isnan(merged[:, target]) & (merged[:, target] != given)).any(axis=0))[:1]:
            part.fail(k, f"the {key} of {shown(part.names[k])} differs from that in an earlier table; make them agree")
        merged[:, target] = given
    return merged if periods else merged[0]
