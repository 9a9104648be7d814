"""Benchmark files: UflLib, OR-Library pmed, TSPLIB, the Sobolev Institute's CompFLP form, and Huff games."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from gbilevel._errors import InputError, hint, shown, within
from gbilevel._formats.files import FilePath, read_text
from gbilevel._formats.tables.places import Places
from gbilevel._location.data import geometry
from gbilevel._location.data.values import check_size

Parsed = tuple[Places, Places, np.ndarray | None]  # customers, sites, distances unless the coordinates give them


def read_benchmark(path: FilePath, report: Callable[[str], None]) -> Parsed:
    with within(path):
        lines = [(n, words) for n, line in enumerate(read_text(path).split("\n"), 1) if (words := line.split())]
        if not lines:
            raise InputError("the file is empty")
        first = lines[0][1]
        if first[0].upper().startswith("FILE"):
            kind = "UflLib"
            parsed = _ufllib(_Numbers(lines[1:]))
        elif re.match(r"\d+,\s*\d+(,|$)", " ".join(first)):
            kind = "customers and sites in the plane"
            parsed = _two_lists(lines)
        elif len(lines) > 1 and re.fullmatch(r"\d+ points:.*", " ".join(lines[1][1])):
            kind = "weighted points in the plane"
            parsed = _weighted_points(lines)
        elif first[0][0].isalpha():
            kind = "TSPLIB"
            parsed = _tsplib(lines)
        elif len(first) == 3:
            kind = "OR-Library pmed"
            parsed = _pmed(_Numbers(lines))
        else:
            kind = "CompFLP"
            parsed = _compflp(_Numbers(lines))
    report(f"{path}: read as {kind}")
    return parsed


class _Numbers:
    """The file's numbers in order. A count is checked against what is there before anything is allocated."""

    def __init__(self, lines: list[tuple[int, list[str]]]) -> None:
        self.words = [word for _, words in lines for word in words]
        self.lines = np.repeat([n for n, _ in lines], [len(words) for _, words in lines])
        self.at = 0

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """`bad` flags some of the numbers last taken."""
        for k in self.at - bad.size + np.flatnonzero(bad)[:1]:
            raise InputError(f"line {self.lines[k]}: {shown(self.words[k])} {cause}")

    def take(self, *shape: int, signed: bool = False) -> np.ndarray:
        count = int(np.prod(shape, dtype=object))
        words = self.words[self.at : self.at + count]
        self.at = self.at + count
        if len(words) < count:
            raise InputError(f"the file ends early: its sizes call for {count - len(words):,} more numbers")
        try:
            values = np.array(words, float)
        except ValueError:
            values = np.array(
                [float(word) if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", word) else np.nan for word in words]
            )
        self.refuse(~np.isfinite(values), "is not a number")
        self.refuse((values < 0) & (not signed), "is negative")
        return values.reshape(shape)

    def counts(self, how_many: int) -> list[int]:
        values = self.take(how_many)
        self.refuse((values % 1 > 0) | (values < 1), "is not a count")
        return [int(value) for value in values]

    def finish(self) -> None:
        if self.at < len(self.words):
            raise InputError(f"line {self.lines[self.at]}: there are more numbers than the sizes call for")


def _numbered(distances: np.ndarray) -> tuple[Places, Places, np.ndarray]:
    customers, sites = (Places([str(k + 1) for k in range(count)]) for count in distances.shape)
    return customers, sites, distances


def _ufllib(numbers: _Numbers) -> Parsed:
    sites, customers = numbers.counts(2)
    check_size(sites, customers)
    numbers.take(1)
    table = numbers.take(sites, customers + 2)
    numbers.refuse(
        np.pad(table[:, :1] != np.arange(1, sites + 1)[:, None], ((0, 0), (0, customers + 1))),
        "is not the next site's number",
    )
    numbers.finish()
    return _numbered(table[:, 2:].T)


def _pmed(numbers: _Numbers) -> Parsed:
    nodes, count, _ = numbers.counts(3)
    check_size(nodes, nodes)
    table = numbers.take(count, 3)
    numbers.refuse(
        ((table < 1) | (table > nodes) | (table % 1 > 0)) & [True, True, False], f"is not a node from 1 to {nodes}"
    )
    numbers.finish()
    last = {(int(min(a, b)) - 1, int(max(a, b)) - 1): length for a, b, length in table}
    tails, heads = np.array(list(last)).T
    edges = (tails, heads, list(last.values()))
    every = np.arange(nodes)
    for node in np.flatnonzero(np.isinf(geometry.along(edges, nodes, every, every[:1], False)))[:1]:
        raise InputError(f"node {node + 1} is unreachable from node 1")
    return _numbered(geometry.along(edges, nodes, every, every, False))


def _compflp(numbers: _Numbers) -> Parsed:
    m, n = numbers.counts(2)
    check_size(m, n)
    customers, sites, ranks = _numbered(numbers.take(m, n).T)
    customers.values["income"] = numbers.take(m, n).T
    sites.values = {"leader_cost": numbers.take(m), "follower_cost": numbers.take(m)}
    numbers.finish()
    return customers, sites, ranks


def _located(points: np.ndarray) -> Places:
    places = Places([str(k + 1) for k in range(len(points))], coordinates=points[:, :2])
    if points.shape[1] > 2:
        places.values["income"] = points[:, 2]
    return places


def _two_lists(lines: list[tuple[int, list[str]]]) -> Parsed:
    """The numbers of customers and sites; x, y and perhaps a demand for each customer; x and y for each site."""
    rows = [(n, " ".join(words).partition("#")[0].replace(",", " ").split()) for n, words in lines]
    numbers = _Numbers(rows)
    customers, sites = numbers.counts(2)
    check_size(sites, customers)
    width = 3 if len(rows) > 1 and len(rows[1][1]) > 2 else 2
    for k, (n, words) in enumerate(rows[1:]):
        if len(words) != (wanted := width if k < customers else 2):
            raise InputError(f"line {n}: expected {wanted} numbers, but found {len(words)}")
    homes = numbers.take(customers, width, signed=True)
    numbers.refuse((homes < 0) & (np.arange(width) == 2), "is negative")
    places = numbers.take(sites, 2, signed=True)
    numbers.finish()
    return _located(homes), _located(places), None


def _weighted_points(lines: list[tuple[int, list[str]]]) -> Parsed:
    """After some lines of text: a number, x, y and a demand for each point, which is a customer and a site."""
    numbers = _Numbers([(lines[1][0], lines[1][1][:1]), *(line for line in lines[2:] if not line[1][0][0].isalpha())])
    (count,) = numbers.counts(1)
    check_size(count, count)
    table = numbers.take(count, 4, signed=True)
    numbers.refuse((table < 0) & (np.arange(4) == 3), "is negative")
    numbers.finish()
    return _located(table[:, 1:]), _located(table[:, 1:3]), None


def _geo(points: np.ndarray) -> np.ndarray:
    latitude, longitude = (3.141592 * (np.trunc(points) + 5 * (points - np.trunc(points)) / 3) / 180).T
    turn = np.cos(longitude[:, None] - longitude)
    apart = np.cos(latitude[:, None] - latitude)
    joint = np.cos(latitude[:, None] + latitude)
    distances = np.floor(6378.388 * np.arccos(np.clip(((1 + turn) * apart - (1 - turn) * joint) / 2, -1, 1)) + 1)
    return distances * ~np.eye(len(points), dtype=bool)


_METRICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "EUC_2D": lambda points: np.floor(cdist(points, points) + 0.5),
    "CEIL_2D": lambda points: np.ceil(cdist(points, points)),
    "MAN_2D": lambda points: np.floor(cdist(points, points, "cityblock") + 0.5),
    "ATT": lambda points: np.ceil(np.sqrt(cdist(points, points, "sqeuclidean") / 10)),
    "GEO": _geo,
}
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
}


def _tsplib(lines: list[tuple[int, list[str]]]) -> Parsed:
    parts: dict[str, list[tuple[int, list[str]]]] = {}
    key = ""
    for n, words in lines:
        if words[0][0].isalpha() and words[0].lower() not in ("nan", "inf"):
            key, *words = " ".join(words).replace(":", " ", 1).split()
        parts.setdefault(key.upper(), []).append((n, words))

    def section(name: str) -> _Numbers:
        if name not in parts:
            raise InputError(f"{name} is missing, so this is not a TSPLIB file; nor is it UflLib, pmed or CompFLP")
        return _Numbers(parts[name])

    def choice(name: str, known: list[str]) -> str:
        word = "".join(section(name).words[:1]).upper()
        if word not in known:
            raise InputError(f"line {parts[name][0][0]}: {name} {shown(word)} is not supported; {hint('', known)}")
        return word

    (count,) = section("DIMENSION").counts(1)
    check_size(count, count)
    metric = choice("EDGE_WEIGHT_TYPE", [*_METRICS, "EXPLICIT"])
    numbers = section("EDGE_WEIGHT_SECTION" if metric == "EXPLICIT" else "NODE_COORD_SECTION")
    if metric != "EXPLICIT":
        table = numbers.take(count, 3, signed=True)
        numbers.finish()
        names = [f"{number:.0f}" for number in table[:, 0]]
        geographic = metric == "GEO"
        places = [
            Places(names, coordinates=table[:, :0:-1] if geographic else table[:, 1:], geographic=geographic)
            for _ in range(2)
        ]
        return places[0], places[1], _METRICS[metric](table[:, 1:])
    layout = choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
    if layout == "FULL_MATRIX":
        distances = numbers.take(count, count)
    else:
        indices, offset = _TRIANGLES[layout]
        values = numbers.take(count * (count + 1) // 2 - count * abs(offset))
        distances = np.zeros((count, count))
        rows, columns = indices(count, offset)
        distances[rows, columns] = values
    distances[columns, rows] = values
    numbers.finish()
    np.fill_diagonal(distances, 0)
    return _numbered(distances)
