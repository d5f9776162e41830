"""Typed columns (data frames, Parquet, GIS layers) as tables."""

import json
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fmm_dask.errors import InputError
from fmm_dask.files import limits
from fmm_dask.geo.gdal import choose_layer, import_pyogrio
from fmm_dask.tracks.formats.header import ROWS_SEARCHED
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import TEXT_NA, Table, tidy


def cell_text(value: Any) -> str:
    """One value as text that reads back as the same value."""
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        return str(value / timedelta(days=1))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _as_text(values: Any) -> pa.Array:
    try:
        # Arrow would force Python objects of mixed kinds or zones into the kind of the first.
        if getattr(values, "dtype", None) == np.dtype(object):
            raise TypeError
        cells = values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
        if pa.types.is_duration(cells.type):
            raise TypeError
        if pa.types.is_timestamp(cells.type) and cells.type.tz:
            naive = cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string())
            return pc.binary_join_element_wise(naive, "Z", "")
        if pa.types.is_floating(cells.type) and pc.all(pc.equal(pc.floor(cells), cells)).as_py():
            cells = cells.cast(pa.int64())
        text = cells.cast(pa.string())
    except (TypeError, pa.ArrowException):
        plain = values.to_pylist() if isinstance(values, pa.ChunkedArray) else values
        text = pa.array(map(cell_text, plain), pa.string())
    return pc.if_else(pc.equal(text, "NA"), TEXT_NA, text)  # typed data have a null for what is missing


def _point_coordinates(source: str, geometry: np.ndarray) -> list[np.ndarray]:
    import shapely

    geometry = np.where(shapely.is_empty(geometry), None, geometry)  # type: ignore[call-overload]
    wrong = shapely.get_num_coordinates(geometry) > 1
    if wrong.any():
        first = int(wrong.argmax())
        raise InputError(
            f"{source}, row {first + 1}: the geometry is a {geometry[first].geom_type}. "
            "Give one point for each fix, with its time."
        )
    points = shapely.get_geometry(geometry, 0)
    return [shapely.get_x(points), shapely.get_y(points)]


def _typed_table(
    source: str,
    names: list[str],
    length: int,
    column: Callable[[int], Any],
    geometry: np.ndarray | None = None,
    crs: str | None = None,
) -> Table:
    limits.check_rows(source, length)
    points = [] if geometry is None else _point_coordinates(source, geometry)

    def fetch(wanted: list[int]) -> tuple[list[pa.Array], np.ndarray]:
        values = (column(p) if p < len(names) else points[p - len(names)] for p in wanted)
        return [_as_text(value) for value in values], np.arange(1, length + 1)

    def preview(position: int) -> list[str]:
        values = column(position)
        first = values.iloc[:ROWS_SEARCHED] if isinstance(values, pd.Series) else values[:ROWS_SEARCHED]
        return tidy(_as_text(first)).drop_null().to_pylist()

    header = [*names, "geometry x", "geometry y"] if points else names
    return Table(source, header, fetch, has_points=bool(points), crs=crs, is_typed=True, preview=preview)


def frame_table(frame: pd.DataFrame, source: str = "data frame") -> Table:
    geometry = crs = None
    shapes = [position for position, dtype in enumerate(frame.dtypes) if dtype.name == "geometry"]
    if shapes:
        active = getattr(frame, "active_geometry_name", None)
        array = (frame[active] if active in frame.columns else frame.iloc[:, shapes[0]]).array
        geometry, crs = np.asarray(array), array.crs.srs if array.crs else None
    names = [str(name).strip() for name in frame.columns]
    levels = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        name = "t" if name is None and isinstance(values, pd.DatetimeIndex) else name
        if name is not None and str(name) not in names:
            names.append(str(name))
            levels.append(values)

    def column(position: int) -> Any:
        return frame.iloc[:, position] if position < frame.shape[1] else levels[position - frame.shape[1]]

    return _typed_table(source, names, len(frame), column, geometry, crs)


def read_parquet(path: Path) -> Table:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    limits.check_rows(path.name, metadata.num_rows)
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    limits.check_size(path.name, size, limits.MAX_UNPACKED_BYTES, unpacked=True)
    names = metadata.schema.to_arrow_schema().names

    def column(position: int) -> pa.ChunkedArray:
        with parquet.ParquetFile(path) as file:
            return file.read([names[position]], use_threads=False).column(0)

    geometry = crs = None
    if b"geo" in (metadata.metadata or {}):
        import shapely

        geo = json.loads(metadata.metadata[b"geo"])
        geometry = shapely.from_wkb(column(names.index(geo["primary_column"])).to_numpy())
        crs = geo["columns"][geo["primary_column"]].get("crs", "OGC:CRS84")  # GeoParquet's default
        crs = json.dumps(crs) if isinstance(crs, dict) else crs
    # pandas stores an index that has no name under this one.
    header = ["t" if name == "__index_level_0__" else name for name in names]
    return _typed_table(path.name, header, metadata.num_rows, column, geometry, crs)


def read_layer(source: str, address: str, layer: str | None, options: ReadOptions) -> Table:
    """A layer of a GeoPackage, shapefile or GeoJSON file at a GDAL address."""
    import shapely

    pyogrio = import_pyogrio(source)
    try:
        layer = choose_layer(source, address, layer, "Point", "--layer")
        limits.check_rows(source, pyogrio.read_info(address, layer=layer)["features"])
        meta, rows, shapes, fields = pyogrio.raw.read(
            address, layer=layer, encoding=options.encoding, return_fids=True, datetime_as_string=True
        )
        geometry = None if shapes is None else shapely.from_wkb(shapes)
    except (RuntimeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{source} cannot be read ({error}). Export it again; a shapefile needs its .shx and .dbf too."
        ) from None
    return _typed_table(source, list(meta["fields"]), len(rows), fields.__getitem__, geometry, meta["crs"])
