"""`read` and `write`: the format follows from the file's name and from what is written."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbilevel._errors import InputError, shown
from gbilevel._formats import json_files, sheets
from gbilevel._formats.files import FilePath, check_writable, suffix, write_text
from gbilevel._location.data.instance import Instance
from gbilevel._location.game import Game
from gbilevel._optional import require
from gbilevel._result import Result

if TYPE_CHECKING:
    import gurobipy as gp

    from gbilevel._modeling.model import BilevelModel


def _path(path: Any) -> FilePath:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {shown(path)}")
    return path


def read(path: FilePath, *, aux: FilePath | None = None, env: gp.Env | None = None) -> Instance | BilevelModel:
    """A location game from JSON, or a general model from MPS + AUX. Either may be gzipped.

    The AUX file is by default the one beside the MPS file. `env` is for a general model to live in.
    """
    ending = suffix(_path(path))
    if ending == ".json" and aux is not None:
        raise InputError(f"{path}: an AUX file goes with an MPS file, not with an instance")
    if ending == ".mps" or aux is not None:
        from gbilevel._formats.aux_file import read_pair
        from gbilevel._modeling.model import model_of

        return model_of(read_pair(path, aux), env)
    if ending in (".csv", ".xlsx", ".tsv", ".tsp", ".aux"):
        advice = "give the MPS file instead" if ending == ".aux" else "make one from it with `gbilevel build`"
        raise InputError(f"{path}: this is not an instance; {advice}")
    instance = json_files.read_instance(path)
    if not instance.name:
        object.__setattr__(instance, "name", Path(path).name.split(".")[0].encode(errors="replace").decode())
    return instance


def read_result(path: FilePath) -> Result:
    """A result that was stored as JSON."""
    return json_files.read_result(_path(path))


def check_output(path: FilePath, endings: tuple[str, ...]) -> str:
    """Refuse a path that cannot be written, or whose ending is not one of `endings`."""
    ending = suffix(_path(path), packed=suffix(path) not in (".json", ".mps"))
    if ending not in endings:
        raise InputError(f"{path}: the name must end in {' or '.join(endings)}")
    if ending == ".xlsx":
        require("openpyxl", "xlsx")
    check_writable(path)
    return ending


def write(thing: Any, path: FilePath) -> None:
    """Store something, atomically, in the format that the name's ending asks for.

    An instance: .json, or .mps for its optimistic model. A model: .mps, with the .aux beside it.
    A result or a bound: .json, .csv or .xlsx. A data frame, such as a trace: .csv or .xlsx.
    """
    if isinstance(thing, Instance):
        if check_output(path, (".json", ".mps")) == ".json":
            return write_text(path, json_files.instance_text(thing))
        from gbilevel._conversion import convert

        with convert(Game(thing, "optimistic"), None) as model:
            return write(model, path)
    if hasattr(thing, "_problem"):
        from gbilevel._formats.mps_writer import write_pair

        check_output(path, (".mps",))
        if thing._stance == "pessimistic":
            raise InputError(
                f"{path}: MPS + AUX means the optimistic stance; convert the game with stance='optimistic'"
            )
        return write_pair(thing._problem(), path)
    if hasattr(thing, "to_frames") and dataclasses.is_dataclass(thing):
        ending, source = check_output(path, (".json", ".csv", ".xlsx")), thing
        if ending == ".json":
            return write_text(path, source.to_json() + "\n")  # type: ignore[union-attr]
        frames = source.to_frames()  # type: ignore[union-attr]
    elif hasattr(thing, "to_csv"):
        ending, frames = check_output(path, (".csv", ".xlsx")), {"table": thing}
    else:
        raise InputError(f"cannot write a {type(thing).__name__}")
    (sheets.write_csv if ending == ".csv" else sheets.write_xlsx)(frames, path)
