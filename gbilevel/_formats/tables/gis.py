"""GIS layers, through geopandas: their attributes as a table, and one point for each shape."""

from __future__ import annotations

import io
import json
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from gbilevel._errors import InputError, hint, shown
from gbilevel._formats.tables.cells import Grid, from_frame
from gbilevel._optional import require
from gbilevel._result import plural

_DEGREES = "EPSG:4326"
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


def from_layer(source: str | bytes, kind: str, layer: str, purpose: str, crs: str | None) -> Grid:
    """`source` is a path or a file's content."""
    geopandas = require("geopandas", "geo", f"this is {kind}, which")

    def opened() -> Any:
        return io.BytesIO(source) if isinstance(source, bytes) else os.path.abspath(source)

    with _reading(kind):
        names = [name for name in geopandas.list_layers(opened())["name"] if name != "layer_styles"]
        name = names[_one_of(names, layer, purpose)]
        grid = from_geo_frame(geopandas.read_file(opened(), **{"layer": name} if len(names) > 1 else {}), crs)
    return grid._replace(remarks=(f"layer {shown(name)}",) * (len(names) > 1) + grid.remarks)


def from_geojson(text: bytes, layer: str, purpose: str, crs: str | None) -> Grid:
    """GDAL passes over a feature that it does not understand without a word."""
    grid = from_layer(text, "GeoJSON", layer, purpose, crs)
    try:
        count = len(json.loads(text)["features"])
    except (ValueError, KeyError, TypeError, RecursionError):  # a sequence of features, or TopoJSON
        return grid
    if count != len(grid.rows):
        raise InputError(f'only {len(grid.rows):,} of its {count:,} features can be read; each needs "type": "Feature"')
    return grid


def from_archive(path: str, shapefiles: list[str], layer: str, crs: str | None) -> Grid:
    geopandas = require("geopandas", "geo", "this is a zipped shapefile, which")
    member = shapefiles[_one_of([PurePosixPath(name).stem for name in shapefiles], layer, "")]
    with _reading("a zipped shapefile"):
        return from_geo_frame(geopandas.read_file(f"/vsizip/{{{os.path.abspath(path)}}}/{member}"), crs)


def from_parquet(data: bytes, crs: str | None) -> Grid:
    parquet = require("pyarrow.parquet", "geo", "this is Parquet, which")
    with _reading("Parquet"):
        if b"geo" not in (parquet.read_schema(io.BytesIO(data)).metadata or {}):
            return from_frame(pd.read_parquet(io.BytesIO(data)))
        geopandas = require("geopandas", "geo", "this is GeoParquet, which")
        return from_geo_frame(geopandas.read_parquet(io.BytesIO(data)), crs)


def from_geo_frame(frame: Any, crs: str | None) -> Grid:
    """Any data frame. `crs` stands in where its shapes have none, or cannot be in the one that they claim."""
    drawn = [name for name, kind in frame.dtypes.items() if kind.name == "geometry"]
    grid = from_frame(pd.DataFrame(frame).drop(columns=drawn)) if drawn else from_frame(frame)
    if not drawn:
        return grid
    active = getattr(frame, "active_geometry_name", None)
    shapes = require("geopandas", "geo").GeoSeries(frame[active if active in drawn else drawn[0]])
    if shapes.isna().all():
        return grid
    points = _inner_points(shapes)
    system = shapes.crs
    if system is not None and system.is_geographic and (abs(points) > (400, 100)).any():
        if crs is None:
            raise InputError("its coordinates are too large for degrees; name their system, such as --crs EPSG:3857")
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        system = crs
    remarks = ["each shape is taken as a point inside it"] * bool((shapes.dropna().geom_type != "Point").any())
    if several := sum(len(shape.geoms) > 1 for shape in shapes[shapes.geom_type == "MultiPoint"]):
        doubt = f"{plural(several, 'shape')} with several points, taken as one site; if each point is one, split them"
        grid = grid._replace(doubts=(doubt + " (in QGIS: Multipart to singleparts)",))
    if system is None:
        remarks.append("it names no coordinate system, so its coordinates are taken as x and y; --crs names one")
        return grid._replace(points=points, remarks=tuple(remarks))
    remarks.append(f"coordinates are those of its shapes, in {getattr(system, 'name', system)}")
    return grid._replace(points=to_degrees(points, system), geographic=True, remarks=tuple(remarks))


def _inner_points(shapes: Any) -> np.ndarray:
    points = np.full((len(shapes), 2), np.nan)
    there = ~(shapes.isna() | shapes.is_empty).to_numpy()
    points[there] = shapes[there].representative_point().get_coordinates().to_numpy()
    return points


def points_of(texts: Sequence[str]) -> np.ndarray:
    """For shapes in well-known text; NaN for any other text."""
    found = [_POINT.fullmatch(text) for text in texts]
    if all(point or not SHAPE.match(text) for point, text in zip(found, texts)):
        return np.array([point.groups() if point else (np.nan, np.nan) for point in found], float)
    geopandas = require("geopandas", "geo", "it holds outlines, which")
    with _reading("well-known text"):
        return _inner_points(geopandas.GeoSeries.from_wkt([text if SHAPE.match(text) else None for text in texts]))


def to_degrees(points: np.ndarray, system: Any) -> np.ndarray:
    """Longitude and latitude; NaN where there is no such place."""
    if isinstance(system, str) and system.upper().replace(" ", "") in (_DEGREES, "4326", "WGS84"):
        return points
    pyproj = require("pyproj", "geo", "--crs")
    try:
        transformer = pyproj.Transformer.from_crs(system, _DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"--crs: {shown(str(system))} is not known; give a code such as EPSG:32633") from None
    degrees = np.array(transformer.transform(*points.T.tolist())).T
    return np.where(np.isfinite(degrees), degrees, np.nan)
