"""GeoPackage layers, of points or of polygons."""

import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from fmm_dask.files.kinds import GEOPACKAGE, kind_of_file
from fmm_dask.geo.gdal import is_misread
from fmm_dask.geo.plane import WGS84, is_made_for_track
from fmm_dask.results.export.rows import Rows, floats, map_longitudes, with_times_as


def _tables(path: Path) -> set[str]:
    """Those that a GeoPackage lists as its contents, or all those of another database."""
    if not path.exists():
        return set()
    try:
        with closing(sqlite3.connect(path)) as database:
            tables = {
                name for (name,) in database.execute("select name from sqlite_master where type = 'table'")
            }
            if "gpkg_contents" in tables:
                return {name for (name,) in database.execute("select table_name from gpkg_contents")}
            return tables
    except sqlite3.Error as error:
        raise OSError(f"its other layers cannot be read ({error})") from None


def copy_layers(out: Path, draft: Path) -> None:
    """Start the draft as a copy of the file that it will replace, so that the other layers stay."""
    if out.is_file() and kind_of_file(out) == GEOPACKAGE and _tables(out):
        # Opening it has cleared away any log that a crash left, so one that remains is in use.
        if Path(f"{out.resolve()}-wal").exists():
            raise OSError("another program has it open")
        shutil.copyfile(out, draft)


@contextmanager
def _kept_whole(path: Path) -> Iterator[Path]:
    """A path at which GDAL can add to the file. pyogrio silently starts afresh on one that it cannot open."""
    before = _tables(path)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        plain = Path(folder, "draft.gpkg") if is_misread(path) else path
        if plain != path and before:
            shutil.copyfile(path, plain)
        yield plain
        if before - _tables(plain):
            raise OSError("it is a database whose other tables would be lost")
        if plain != path:
            shutil.copyfile(plain, path)


def write_layer(
    path: Path,
    layer: str,
    geometry_type: str,
    crs: str | None,
    fields: pa.Schema,
    batches: Iterable[tuple[list[pa.Array], np.ndarray]],
) -> None:
    """Add the layer, or replace the one of its name. Each batch is its columns and shapely geometries."""
    import pyogrio
    import shapely

    schema = fields.append(pa.field("geom", pa.binary()))
    records = (
        pa.record_batch([*columns, pa.array(shapely.to_wkb(shapes), pa.binary())], schema=schema)
        for columns, shapes in batches
    )
    try:
        # pyogrio warns of a layer with no coordinate system, which a track may rightly lack.
        quietly = warnings.catch_warnings(action="ignore" if crs is None else None, category=UserWarning)
        with _kept_whole(path) as plain, quietly:
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(schema, records),
                str(plain),
                layer=layer,
                driver="GPKG",
                geometry_name="geom",
                geometry_type=geometry_type,
                crs=crs,
                dataset_options={"VERSION": "1.2"},  # older QGIS and sf warn about later versions
            )
    except RuntimeError as error:  # how GDAL reports a full disk
        raise OSError(str(error)) from None


def write_points(rows: Rows, path: Path) -> None:
    """One layer of points, in the input's coordinate system."""
    import shapely

    crs = rows.shared_crs()
    # An animal's own azimuthal plane is of no use to a map of several.
    in_degrees = "lon" in rows.schema.names and (crs is None or is_made_for_track(crs))
    # GeoPackage times end at the millisecond; finer ones stay exact as text.
    times_as_text = rows.time_unit in ("us", "ns")
    fields = with_times_as(rows.schema, pa.string() if times_as_text else pa.timestamp("ms", "UTC"))

    def with_points(batch: pa.RecordBatch) -> tuple[list[pa.Array], np.ndarray]:
        east = map_longitudes(batch) if in_degrees else floats(batch, "x")
        north = floats(batch, "lat" if in_degrees else "y")
        columns = [rows.iso_times(c) if times_as_text and pa.types.is_timestamp(c.type) else c for c in batch]
        points = shapely.points(east, north)
        points[~np.isfinite(east + north)] = None
        return columns, points

    write_layer(path, "points", "Point", WGS84 if in_degrees else crs, fields, map(with_points, rows))
