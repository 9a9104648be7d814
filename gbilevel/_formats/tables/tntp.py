"""The TNTP files of transport research: a network, its nodes' coordinates, or its trips."""

from __future__ import annotations

import re

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._formats.tables.cells import Grid

_LINK_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type".split()
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
Lines = list[tuple[int, str]]


def is_tntp(text: bytes, name: str) -> bool:
    return name.lower().endswith((".tntp", ".tntp.gz")) or re.match(rb"\s*<NUMBER OF ", text) is not None


def read_tntp(text: str) -> Grid:
    facts = {key.upper(): value for key, value in re.findall(r"^\s*<([^>]+)>[ \t]*(\d+)", text, re.MULTILINE)}
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line.strip("; \t") and line[0] not in "<~"]
    if not lines:
        raise InputError("the table is empty")
    if lines[0][1].lower().startswith("origin"):
        return _trips(lines)
    if "NUMBER OF NODES" in facts or "NUMBER OF LINKS" in facts:
        return _links(lines, facts)
    header = lines[0][1].rstrip("; \t").split()
    return _grid(*((header, lines[1:]) if header[0][0].isalpha() else (["node", "x", "y"], lines)))


def _grid(header: list[str], lines: Lines) -> Grid:
    rows = [line.rstrip("; \t").split()[: len(header)] for _, line in lines]
    for (n, _), row in zip(lines, rows):
        if len(row) < len(header):
            raise InputError(f"line {n}: expected {len(header)} entries, but found {len(row)}")
    cells = np.array(rows, object).reshape(len(rows), len(header))
    return Grid(header, list(cells.T), np.array([n for n, _ in lines], int), "\t")


def _links(lines: Lines, facts: dict[str, str]) -> Grid:
    """The format fixes the order of the columns, whatever a file calls them."""
    if len(lines) < int(facts.get("NUMBER OF LINKS", 0)):
        raise InputError(f"it ends early: it promises {facts['NUMBER OF LINKS']} links, but has {len(lines)}")
    grid = _grid(_LINK_COLUMNS[: max(4, len(lines[0][1].rstrip("; \t").split()))], lines)
    zones = max(int(facts.get("FIRST THRU NODE", 1)) - 1, 0)
    remarks = ["read as a TNTP network, whose links are one-way"]
    remarks += [f"no path passes through the zones 1 to {zones}"] * bool(zones)
    remarks += ["it has both length and free_flow_time; --column distance=NAME chooses"] * (len(grid.header) > 4)
    return grid._replace(closed_zones=zones, remarks=tuple(remarks))


def _trips(lines: Lines) -> Grid:
    zones = []
    totals = []
    rows = []
    for n, line in lines:
        if origin := re.match(r"origin\s*(\d+)", line, re.IGNORECASE):
            zones.append(origin[1])
            totals.append(0.0)
            rows.append(n)
            line = line[origin.end() :]
        for entry in filter(str.strip, line.split(";")):
            if not zones or not (trips := re.fullmatch(rf"\s*\d+\s*:\s*({_NUMBER})\s*", entry)):
                raise InputError(f"line {n}: expected ZONE : TRIPS, not {shown(entry.strip())}")
            totals[-1] += float(trips[1])
    remark = "read as TNTP trips: a zone's demand is the trips that start in it"
    return Grid(["zone", "demand"], [np.array(zones, object), np.round(totals, 9)], np.array(rows), remarks=(remark,))
