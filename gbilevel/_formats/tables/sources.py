"""Which kind of file a table is in. Its content tells, not its name."""

from __future__ import annotations

import io
import re
import zipfile
from pathlib import Path

from gbilevel._errors import InputError
from gbilevel._formats.code_pages import as_utf8
from gbilevel._formats.files import FilePath, read_bytes
from gbilevel._formats.tables import cells, gis, tntp, workbooks
from gbilevel._formats.tables.reading import split_part
from gbilevel._formats.told import Told

_LAYERS = {b"SQLite format 3": "a GeoPackage", b"fgb\x03": "FlatGeobuf"}
_STREET_MAP = re.compile(rb"\0\0\0.\n\tOSMHeader|\s*(<\?xml[^>]*>\s*)?<osm\b", re.DOTALL)


def read_grid(path: FilePath, purpose: str, known: cells.Known, encoding: Told, crs: Told) -> cells.Grid:
    name, part = split_part(path)
    if Path(name).suffix.lower() in (".dbf", ".shx", ".prj"):
        raise InputError("this is a part of a shapefile; give its .shp file")
    data = read_bytes(name)
    for mark, kind in _LAYERS.items():
        if data.startswith(mark):
            return gis.from_layer(name, kind, part, purpose, crs)
    if purpose == "roads" and _STREET_MAP.match(data):
        return gis.from_layer(name, "OpenStreetMap data", part or "lines", purpose, crs)
    if data.startswith(b"\0\0\x27\x0a"):
        return gis.from_shapefile(name, encoding, crs)
    if data.startswith(b"PAR1"):
        return gis.from_parquet(data, crs)
    if data.startswith(b"PK\x03\x04") and (shapefiles := _zipped_shapefiles(data)):
        return gis.from_archive(name, shapefiles, part, encoding, crs)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbooks.from_workbook(data, part, purpose, known)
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
    if names and not shapefiles and not {"[Content_Types].xml", "content.xml"} & {*names}:
        raise InputError("this archive is no workbook and holds no shapefile; unpack it, and give the file in it")
    return shapefiles
