"""Telling what kind of file a source is, from its content, and unpacking it."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.files import limits
from fmm_dask.files.kinds import GEOJSON, GEOPACKAGE, SHAPEFILE, START_BYTES, kind_of
from fmm_dask.files.paths import existing_file
from fmm_dask.geo.gdal import address_of
from fmm_dask.tracks.formats.delimited import Opener, read_delimited
from fmm_dask.tracks.formats.frames import frame_table, read_layer, read_parquet
from fmm_dask.tracks.formats.gpx import read_gpx
from fmm_dask.tracks.formats.header import best_row
from fmm_dask.tracks.formats.wildlife_computers import read_locations
from fmm_dask.tracks.formats.workbooks import open_xls_or_ods, open_xlsx, read_workbook
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Table

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gpx", ".shp")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


@contextmanager
def open_table(source: Any, options: ReadOptions) -> Iterator[Table]:
    """The table in a path or data frame. Damage met while it is open becomes an InputError."""
    if isinstance(source, pd.DataFrame):
        yield frame_table(source)
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a file's path or a data frame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        yield _file_table(path, options)
    except _DAMAGE as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path.name} cannot be read ({reason}). Check it, or fetch it again.") from None


def _file_table(path: Path, options: ReadOptions) -> Table:
    size = existing_file(path).stat().st_size
    limits.check_size(path.name, size, limits.MAX_FILE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(START_BYTES)
    if start.startswith(b"PK\x03\x04"):
        return _archive_table(path, options)
    if start.startswith(b"PAR1"):
        return read_parquet(path)
    if (kind := kind_of(start)) in (GEOPACKAGE, SHAPEFILE):
        return read_layer(path.name, address_of(path), options.layer, options)
    if kind == GEOJSON or path.suffix.lower() in (".geojson", ".json"):
        limits.check_size(path.name, size, limits.MAX_MARKUP_BYTES)
        return read_layer(path.name, f"GeoJSON:{path.resolve()}", None, options)
    if start.startswith(_OLD_EXCEL):
        limits.check_size(path.name, size, limits.MAX_MARKUP_BYTES)
        return read_workbook(path, open_xls_or_ods, options)
    opener: Any = next((opener for mark, opener in _COMPRESSIONS.items() if start.startswith(mark)), open)
    return _text_table(path.name, partial(opener, path, "rb"), options)


def _text_table(source: str, opener: Opener, options: ReadOptions) -> Table:
    with opener() as stream:
        head = stream.read(START_BYTES)
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if start.startswith(b"<") and b"<gpx" in start:
        return read_gpx(source, opener)
    if start.startswith(b"<") and re.search(rb"<(\w+:)?(kml|placemark)\b", start):
        return _kml_table(source, {"": opener})
    if kind := kind_of(head):
        with suppress(InputError):  # a table may quote a log's sentences in a column
            if best_row([(table := read_delimited(source, opener, options)).header], options)[0] >= 3:
                return table
        raise InputError(f"{source} is {kind}, which is not read as a table. Export it as CSV.")
    if start.startswith((b"<?xml", b"<!doctype", b"<html")):
        raise InputError(f"{source} is a web page or XML, not a table, GPX or KML. Download the data as CSV.")
    return read_delimited(source, opener, options)


def _kml_table(source: str, documents: dict[str, Opener]) -> Table:
    from fmm_dask.tracks.formats.kml import read_kml

    return read_kml(source, documents)


def _archive_table(path: Path, options: ReadOptions) -> Table:
    with zipfile.ZipFile(path) as archive:
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
    size = sum(member.file_size for member in members.values())
    if "xl/workbook.xml" in members or {"mimetype", "content.xml"} <= members.keys():
        limits.check_size(path.name, size, limits.MAX_MARKUP_BYTES, unpacked=True)
        return read_workbook(path, open_xlsx if "xl/workbook.xml" in members else open_xls_or_ods, options)
    limits.check_size(path.name, size, limits.MAX_UNPACKED_BYTES, unpacked=True)

    def open_member(name: str) -> IO[bytes]:
        try:
            with zipfile.ZipFile(path) as archive:
                return archive.open(name)
        except RuntimeError:
            raise InputError(f"{path.name} is locked, or packed in an unusual way. Unzip it first.") from None

    def table(name: str) -> Table:
        if name.lower().endswith(".shp"):
            return read_layer(path.name, f"/vsizip/{{{path.resolve()}}}/{name}", None, options)
        return _text_table(path.name, partial(open_member, name), options)

    def has_fixes(name: str) -> bool:
        with suppress(InputError):
            found = table(name)
            return found.has_points or best_row([found.header], options)[0] >= 3
        return False

    visible = [name for name in members if not PurePosixPath(name).name.startswith(".")]
    names = [name for name in visible if name.lower().endswith(_TABLE_SUFFIXES)]
    maps = [name for name in visible if name.lower().endswith(".kml")]
    if options.layer is not None:
        chosen = [name for name in members if options.layer in (name, PurePosixPath(name).name)]
        if not chosen:
            raise InputError(
                f"{path.name} has no {quoted(options.layer)}. Give --layer one of {listed(names + maps)}."
            )
        return table(chosen[0])
    if (locations := read_locations(path.name, names, table)) is not None:
        return locations
    if maps or len(names) > 1:
        # Archives bring a read-me and reference data; Wildlife Computers gathers all fixes in one file.
        with_fixes = names if len(names) > 100 else [name for name in names if has_fixes(name)]
        if maps and not with_fixes:  # a KMZ. Beside a table, a map would be the poorer copy
            folders = {name: str(PurePosixPath(name).with_suffix("")) if maps[1:] else "" for name in maps}
            return _kml_table(path.name, {folders[name]: partial(open_member, name) for name in maps})
        gathered = [name for name in with_fixes if name.endswith("-Locations.csv")]
        names = gathered if len(gathered) == 1 else with_fixes or names
    if not names:
        raise InputError(
            f"{path.name} holds no CSV, GPX, KML or shapefile. Unzip it, or save the data as CSV."
        )
    if len(names) > 1:
        raise InputError(f"{path.name} holds several tables: {listed(names)}. Choose one with --layer.")
    return table(names[0])
