"""Options that several commands share, and parsing what users type in them."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from gbilevel._errors import InputError, shown


def option(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


File = Annotated[
    Path, typer.Argument(metavar="FILE", help="An instance (.json) or a general model (.mps, .lp).", show_default=False)
]
Aux = Annotated[Path | None, option(help="The model's AUX file, if it is not the one beside it.", metavar="FILE")]
Stance = Annotated[
    str | None, option(help="Which of equally good replies the rival takes: pessimistic or optimistic.", metavar="NAME")
]
TimeLimit = Annotated[float | None, option(help="Stop after this long, with the best so far.", metavar="SECONDS")]
Threads = Annotated[int | None, option(help="Threads to use. Default: every core.", metavar="N")]
Open = Annotated[list[str] | None, option("--open", help="Sites that the leader opens.", metavar="A,B")]
Closed = Annotated[list[str] | None, option(help="Sites that the leader does not open.", metavar="A,B")]
MaxNewSites = Annotated[int | None, option(help="The leader opens at most so many new sites.", metavar="N")]
Budget = Annotated[float | None, option(help="Their opening costs sum to at most this.", metavar="AMOUNT")]
Json = Annotated[bool, option("--json", help="Print one JSON object and nothing else.")]
Outputs = Annotated[
    list[Path] | None,
    option(
        "-o",
        "--output",
        help="Write the result: .json, .csv, .xlsx or, from solve and evaluate, .geojson. May be repeated.",
        metavar="FILE",
    ),
]
Plot = Annotated[Path | None, option(help="Draw the map: .png, .svg or .pdf.", metavar="FILE")]
Report = Annotated[Path | None, option(help="Write the answer as one page that works offline.", metavar="FILE.html")]
Seed = Annotated[int, option(help="Seed of the heuristic and of Gurobi.", metavar="N")]
Scheduler = Annotated[str | None, option(help="Work on the Dask cluster with this scheduler.", metavar="ADDRESS")]
LeaderCount = Annotated[int | None, option(help="Centroid, Huff: how many sites the leader opens.", metavar="N")]
FollowerCount = Annotated[int | None, option(help="Centroid, Huff: how many sites the rival opens.", metavar="N")]

PICTURES = (".png", ".svg", ".pdf")


def pairs(texts: list[str] | None, flag: str, form: str, *, last: bool = False) -> dict[str, str]:
    """NAME=VALUE options, split at the first or the `last` equals sign."""
    found = {}
    for text in texts or ():
        name, mark, value = text.rpartition("=") if last else text.partition("=")
        if not mark or not name.strip():
            raise InputError(f"{flag}: expected {form}, not {shown(text)}")
        if name.strip() in found:
            raise InputError(f"{flag}: {shown(name)} is given twice")
        found[name.strip()] = value
    return found


def typed(text: str) -> float | str:
    """A number if the text is one. What is not gets its error where a number is needed."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def value_list(text: str) -> list[float | str]:
    """From 1,2,5 or 1..5."""
    values: list[float | str] = []
    for part in filter(None, map(str.strip, text.split(","))):
        ends = re.fullmatch(r"(\d{1,5})\.\.(\d{1,5})", part)
        values += range(int(ends[1]), int(ends[2]) + 1) if ends else [typed(part)]
    return values


def refuse_overwriting(inputs: Collection[Path | None], outputs: Collection[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path}: this would overwrite an input, or another output")
        taken.add(path.resolve())
