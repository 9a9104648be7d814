"""`read` and `write`: the format follows from the file's name and from what is written."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gbilevel._errors import InputError, shown
from gbilevel._formats import geojson, json_files, sheets
from gbilevel._formats.files import FilePath, check_writable, suffix, write_text
from gbilevel._location.data.instance import Instance
from gbilevel._location.game import Game
from gbilevel._location.results.bound import Bound
from gbilevel._location.results.result import LocationResult
from gbilevel._location.results.sweep import Sweep
from gbilevel._modeling.result import ModelResult
from gbilevel._optional import require
from gbilevel._result import Result

if TYPE_CHECKING:
    import gurobipy as gp
    import pandas as pd

    from gbilevel._modeling.api.model import BilevelModel


def _path(path: object) -> FilePath:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {shown(path)}")
    return path


def read(path: FilePath, *, aux: FilePath | None = None, env: gp.Env | None = None) -> Instance | BilevelModel:
    """A location game from JSON, or a general model from MPS or LP, and AUX. Either may be gzipped.

    Args:
        path: A .json, .mps or .lp file.
        aux: The AUX file; by default the one beside the model.
        env: A Gurobi environment for a general model to live in. Without one, it starts its own.
    """
    ending = suffix(_path(path))
    if ending == ".json" and aux is not None:
        raise InputError(f"{path}: an AUX file goes with an MPS or LP file, not with an instance")
    if ending in (".mps", ".lp") or aux is not None:
        from gbilevel._formats.aux_file import read_pair
        from gbilevel._modeling.api.model import model_of

        return model_of(read_pair(path, aux, env), env)
    if ending in (".csv", ".xlsx", ".tsv", ".tsp", ".aux", ".geojson", ".gpkg", ".shp", ".parquet", ".tntp"):
        advice = "give the MPS file instead" if ending == ".aux" else "make one from it with `gbilevel build`"
        raise InputError(f"{path}: this is not an instance; {advice}")
    instance = json_files.read_instance(path)
    if not instance.name:
        object.__setattr__(instance, "name", Path(path).name.split(".")[0].encode(errors="replace").decode())
    return instance


def read_result(path: FilePath) -> LocationResult | ModelResult:
    """A result that was stored as JSON, by this release or an earlier one.

    Args:
        path: The file.
    """
    return json_files.read_result(_path(path))


def check_output(path: FilePath, endings: tuple[str, ...]) -> str:
    """Refuse a path that cannot be written, or whose ending is not one of `endings`."""
    ending = suffix(_path(path), packed=suffix(path) not in (".json", ".mps", ".lp"))
    if ending not in endings:
        raise InputError(f"{path}: the name must end in {' or '.join(endings)}")
    if ending == ".xlsx":
        require("openpyxl", "xlsx")
    check_writable(path)
    return ending


def write(
    thing: Instance | BilevelModel | Result | Bound | Sweep | pd.DataFrame,
    path: FilePath,
    *,
    instance: Instance | None = None,
) -> None:
    """Store something, atomically, in the format that the name's ending asks for.

    Args:
        thing: An instance, a model, a result, a bound, a sweep, or a data frame such as a trace.
        path: For an instance .json, or .mps for its optimistic model. For a model .mps or .lp, and the .aux goes
            beside it. For a result, a bound or a sweep .json, .csv or .xlsx; for a game's result also .geojson. For
            a data frame .csv or .xlsx.
        instance: For .geojson, the game that the result is of.
    """
    if isinstance(thing, LocationResult) and suffix(_path(path)) == ".geojson":
        if instance is None:
            raise InputError(f"{path}: GeoJSON needs the game's coordinates; pass it as instance=")
        return write_text(path, geojson.geojson_text(instance, thing))
    if isinstance(thing, Instance):
        if check_output(path, (".json", ".mps")) == ".json":
            return write_text(path, json_files.instance_text(thing))
        from gbilevel._conversion import convert

        with convert(Game(thing, "optimistic"), None) as model:
            return write(model, path)
    if not isinstance(thing, Result | Bound | Sweep) and hasattr(thing, "_problem"):
        from gbilevel._formats.mps_writer import write_pair

        check_output(path, (".mps", ".lp"))
        if thing._stance == "pessimistic":
            raise InputError(
                f"{path}: MPS + AUX means the optimistic stance; convert the game with stance='optimistic'"
            )
        return write_pair(thing._problem(), path)
    if isinstance(thing, Result | Bound | Sweep):
        ending = check_output(path, (".json", ".csv", ".xlsx"))
        if ending == ".json":
            return write_text(path, thing.to_json() + "\n")
        frames = thing.to_frames()
    elif hasattr(thing, "to_csv"):
        ending = check_output(path, (".csv", ".xlsx"))
        frames = {"table": thing}
    else:
        raise InputError(f"cannot write a {type(thing).__name__}")
    (sheets.write_csv if ending == ".csv" else sheets.write_xlsx)(frames, path)
