"""Which kind of file a table is in. Its content tells, not its name."""

from __future__ import annotations

import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from gbilevel._errors import InputError
from gbilevel._formats.files import FilePath, as_utf8, read_bytes
from gbilevel._formats.tables import cells, gis, tntp, workbooks

_LAYERS = {b"SQLite format 3": "a GeoPackage", b"\0\0\x27\x0a": "a shapefile", b"fgb\x03": "FlatGeobuf"}


def split_part(path: FilePath) -> tuple[str, str]:
    """`book.xlsx#Sheet` names a worksheet, and `city.gpkg#shops` a layer."""
    name, mark, part = str(path).rpartition("#")
    with suppress(OSError, ValueError):
        if mark and not Path(path).exists():
            return name, part
    return str(path), ""


def read_grid(path: FilePath, purpose: str, known: cells.Known, encoding: str | None, crs: str | None) -> cells.Grid:
    name, part = split_part(path)
    if Path(name).suffix.lower() in (".dbf", ".shx", ".prj"):
        raise InputError("this is a part of a shapefile; give its .shp file")
    data = read_bytes(name)
    for mark, kind in _LAYERS.items():
        if data.startswith(mark):
            return gis.from_layer(name, kind, part, purpose, crs)
    if data.startswith(b"PAR1"):
        return gis.from_parquet(data, crs)
    if data.startswith(b"PK\x03\x04"):
        if shapefiles := _zipped_shapefiles(data):
            return gis.from_archive(name, shapefiles, part, crs)
        return workbooks.from_workbook(data, part, purpose, known)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or protected Excel file; save it as .xlsx or .csv")
    text = as_utf8(data, path, encoding)
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{])', text):
        if not re.search(rb'"type"\s*:\s*"(Feature|FeatureCollection|Topology)"|"geometryType"', text):
            raise InputError("this is JSON, but not GeoJSON; save the table as CSV")
        return gis.from_geojson(text, part, purpose, crs)
    if Path(name).suffix.lower() == ".geojson" and text.strip():
        raise InputError("this is not GeoJSON, which begins with {; export it again, or name it .csv if it is that")
    if re.match(rb"\s*<(\?xml|!DOCTYPE|html|kml)", text, re.IGNORECASE):
        raise InputError("this is XML or a web page; save the table as CSV or GeoJSON")
    if tntp.is_tntp(text, name):
        return tntp.read_tntp(text.decode())
    return cells.from_text(text, known)


def _zipped_shapefiles(data: bytes) -> list[str]:
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except Exception:  # the reader of workbooks says that it is damaged
        return []
    shapefiles = [name for name in names if name.lower().endswith(".shp") and not name.startswith("__MACOSX")]
    if names and not shapefiles and "[Content_Types].xml" not in names:
        raise InputError("this archive is no xlsx workbook and holds no shapefile; unpack it, or save it as .xlsx")
    return shapefiles
