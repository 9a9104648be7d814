"""GIS layers, through geopandas: their attributes as a table, their shapes, and one point for each."""

from __future__ import annotations

import io
import json
import os
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, shown
from gbilevel._formats.tables.cells import Grid, from_frame
from gbilevel._formats.tables.reading import question
from gbilevel._formats.tables.shapefiles import with_true_text
from gbilevel._formats.told import Told
from gbilevel._optional import require
from gbilevel._result import plural

_DEGREES = "EPSG:4326"
_SIBLING_BYTES = 100
SHAPE = re.compile(r"\s*(MULTI)?(POINT|POLYGON|LINESTRING)( ?Z)? ?\(", re.IGNORECASE)  # well-known text
_POINT = re.compile(r"\s*POINT(?: ?Z)? ?\(\s*([-+]?\d+\.?\d*)\s+([-+]?\d+\.?\d*)[-+\d.\s]*\)\s*", re.IGNORECASE)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # GDAL, GEOS and Arrow raise many kinds for a damaged file
        cause = re.sub(r"'?/vsimem/\S+", "it", str(error).partition("\n")[0].partition(";")[0])[:200]
        raise InputError(f"this is not readable as {kind} ({cause}); export it again, or as CSV") from None


def _one_of(names: Sequence[str], wanted: str, default: str) -> int:
    found = [k for k, name in enumerate(names) if name.casefold() == (wanted or default).casefold()]
    if wanted and not found:
        raise InputError(f"there is no layer {shown(wanted)}; {hint(wanted, names)}")
    if not found and len(names) != 1:
        raise InputError(f"it has {len(names)} layers; add #NAME to the file's name ({hint('', names)})")
    return (found or [0])[0]


def from_layer(source: str | bytes, kind: str, layer: str, purpose: str, crs: Told) -> Grid:
    """`source` is a path or a file's content."""
    geopandas = require("geopandas", "geo", f"this is {kind}, which")

    def opened() -> Any:
        return io.BytesIO(source) if isinstance(source, bytes) else os.path.abspath(source)

    with _reading(kind):
        kinds = dict(geopandas.list_layers(opened()).query("name != 'layer_styles'").to_numpy())
        names = list(kinds)
        linear = [name for name in names if "LineString" in str(kinds[name])]
        name = names[_one_of(names, layer, linear[0] if purpose == "roads" and len(linear) == 1 else purpose)]
        grid = from_geo_frame(geopandas.read_file(opened(), **{"layer": name} if len(names) > 1 else {}), crs)
    return grid._replace(remarks=(f"layer {shown(name)}",) * (len(names) > 1) + grid.remarks)


def from_geojson(text: bytes, layer: str, purpose: str, crs: Told) -> Grid:
    """GDAL passes over a feature that it does not understand without a word."""
    grid = from_layer(text, "GeoJSON", layer, purpose, crs)
    try:
        count = len(json.loads(text, object_hook=lambda found: found.get("features"), parse_float=len))
    except (ValueError, KeyError, TypeError, RecursionError):  # a sequence of features, or TopoJSON
        return grid
    if count != len(grid.rows):
        raise InputError(f'only {len(grid.rows):,} of its {count:,} features can be read; each needs "type": "Feature"')
    return grid


def from_shapefile(path: str, encoding: Told, crs: Told) -> Grid:
    geopandas = require("geopandas", "geo", "this is a shapefile, which")

    def sibling(ending: str) -> bytes:
        for other in (Path(path).with_suffix(ending), Path(path).with_suffix(ending.upper())):
            if other.is_file():
                with other.open("rb") as file:
                    return file.read(_SIBLING_BYTES)
        return b""

    with _reading("a shapefile"):
        read = partial(geopandas.read_file, os.path.abspath(path))
        return from_geo_frame(with_true_text(read, sibling, path, encoding), crs)


def from_archive(path: str, shapefiles: list[str], layer: str, encoding: Told, crs: Told) -> Grid:
    geopandas = require("geopandas", "geo", "this is a zipped shapefile, which")
    member = shapefiles[_one_of([PurePosixPath(name).stem for name in shapefiles], layer, "")]
    with _reading("a zipped shapefile"), zipfile.ZipFile(path) as archive:

        def sibling(ending: str) -> bytes:
            names = [name for name in archive.namelist() if name.lower() == member[:-4].lower() + ending]
            return archive.open(names[0]).read(_SIBLING_BYTES) if names else b""

        read = partial(geopandas.read_file, f"/vsizip/{{{os.path.abspath(path)}}}/{member}")
        return from_geo_frame(with_true_text(read, sibling, path, encoding), crs)


def from_parquet(data: bytes, crs: Told) -> Grid:
    parquet = require("pyarrow.parquet", "geo", "this is Parquet, which")
    with _reading("Parquet"):
        if b"geo" not in (parquet.read_schema(io.BytesIO(data)).metadata or {}):
            return from_frame(pd.read_parquet(io.BytesIO(data)))
        geopandas = require("geopandas", "geo", "this is GeoParquet, which")
        return from_geo_frame(geopandas.read_parquet(io.BytesIO(data)), crs)


def from_geo_frame(frame: Any, crs: Told) -> Grid:
    """Any data frame."""
    drawn = [name for name, kind in frame.dtypes.items() if kind.name == "geometry"]
    grid = from_frame(pd.DataFrame(frame).drop(columns=drawn)) if drawn else from_frame(frame)
    if not drawn:
        return grid
    active = getattr(frame, "active_geometry_name", None)
    shapes = require("geopandas", "geo").GeoSeries(frame[active if active in drawn else drawn[0]])
    if shapes.isna().all():
        return grid
    points = _inner_points(shapes)
    extended = bool((shapes.dropna().geom_type != "Point").any())
    grid = grid._replace(points=points, shapes=shapes.to_numpy() if extended else None)
    if several := sum(len(shape.geoms) > 1 for shape in shapes[shapes.geom_type == "MultiPoint"]):
        doubt = f"{plural(several, 'shape')} with several points, taken as one site; if each point is one, split them"
        grid = grid._replace(doubts=(doubt + " (in QGIS: Multipart to singleparts)",))
    if (system := _true_system(shapes.crs, points[np.isfinite(points).all(axis=1)], crs)) is None:
        remark = "it names no coordinate system, so its coordinates are taken as x and y; --crs names one"
        return grid._replace(remarks=(remark,))
    name = getattr(system, "name", system)
    return grid._replace(
        points=to_degrees(points, system),
        shapes=shapes_in_degrees(grid.shapes, system),
        geographic=True,
        system=name if system is shapes.crs else "",
        remarks=(f"coordinates are those of its shapes, in {name}",),
    )


def _true_system(own: Any, points: np.ndarray, told: Told) -> Any:
    """`told` stands in where a layer names none, or cannot be in the one that it names."""
    if told.overrules or own is None or not (own.is_geographic or own.is_projected):
        told.heed()
        return told.value
    too_large = own.is_geographic and bool((abs(points) > (400, 100)).any())
    if not too_large and not (own.is_projected and look_like_degrees(points)):
        return own
    if told.value and _crs(told.value).is_geographic != own.is_geographic:
        told.heed()
        return told.value
    option = f"--crs {told.scope}=" if told.value else "--crs "
    if too_large:
        raise InputError(f"its coordinates are too large for degrees; name their system, such as {option}EPSG:3857")
    x, y = points[0]
    unclear = f"it names the system {own.name}, but its coordinates look like degrees, such as {x:.6g}, {y:.6g}"
    readings = {
        "they are": option + _DEGREES,
        "the system is right": f"--crs {told.scope}=EPSG:{own.to_epsg() or 'CODE'}",
    }
    raise InputError(question(unclear, readings))


def look_like_degrees(points: np.ndarray) -> bool:
    """A drawing starts near its origin. A region lies far from latitude and longitude zero, or is the world."""
    if not len(points):
        return False
    sizes = np.sort(abs(points).max(axis=0))
    span = np.ptp(points, axis=0).max()
    away = abs(points).min(axis=0).max() > max(1, span / 3) or (points[:, 0].min() < -90 and sizes[1] > 100)
    return bool(sizes[0] <= 90 and sizes[1] <= 180 and away and (points.round(1) != points).any())


def _inner_points(shapes: Any) -> np.ndarray:
    points = np.full((len(shapes), 2), np.nan)
    there = ~(shapes.isna() | shapes.is_empty).to_numpy()
    points[there] = shapes[there].representative_point().get_coordinates().to_numpy()
    return points


def written_out(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """Points and shapes from well-known text, as a `Grid` has them. Any other text gives none."""
    found = [_POINT.fullmatch(text) for text in texts]
    if all(point or not SHAPE.match(text) for point, text in zip(found, texts)):
        return np.array([point.groups() if point else (np.nan, np.nan) for point in found], float), None
    geopandas = require("geopandas", "geo", "it holds outlines, which")
    with _reading("well-known text"):
        shapes = geopandas.GeoSeries.from_wkt([text if SHAPE.match(text) else None for text in texts])
        return _inner_points(shapes), shapes.to_numpy()


def _crs(system: Any) -> Any:
    pyproj = require("pyproj", "geo", "--crs")
    try:
        return pyproj.CRS(_DEGREES if _is_plain(system) else system)
    except pyproj.exceptions.ProjError:
        raise InputError(f"--crs: {shown(str(system))} is not known; give a code such as EPSG:32633") from None


def _is_plain(system: Any) -> bool:
    return isinstance(system, str) and system.upper().replace(" ", "") in (_DEGREES, "4326", "WGS84")


def to_degrees(points: np.ndarray, system: Any) -> np.ndarray:
    """Longitude and latitude; NaN where there is no such place."""
    if _is_plain(system):
        return points
    pyproj = require("pyproj", "geo", "--crs")
    try:
        transformer = pyproj.Transformer.from_crs(_crs(system), _DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"--crs: {shown(str(system))} cannot be turned into degrees; give another") from None
    degrees = np.array(transformer.transform(*points.T.tolist())).T.reshape(-1, 2)
    return np.where(np.isfinite(degrees), degrees, np.nan)


def shapes_in_degrees(shapes: np.ndarray | None, system: Any) -> np.ndarray | None:
    if shapes is None:
        return None
    shapely = require("shapely", "geo")
    # A ring must end where it began, which NaN never does.
    return shapely.transform(shapes, lambda points: np.nan_to_num(to_degrees(points, system), nan=np.inf))
