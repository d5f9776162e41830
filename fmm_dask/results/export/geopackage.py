"""GeoPackage layers, of points or of polygons."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa

from fmm_dask.geo.plane import WGS84, is_made_for_track
from fmm_dask.results.export.rows import Rows, floats, map_longitudes, with_times_as


def write_layer(
    path: Path,
    layer: str,
    geometry_type: str,
    crs: str | None,
    fields: pa.Schema,
    batches: Iterable[tuple[list[pa.Array], np.ndarray]],
) -> None:
    """Each batch is its columns, and its shapely geometries."""
    import pyogrio
    import shapely

    schema = fields.append(pa.field("geom", pa.binary()))
    records = (
        pa.record_batch([*columns, pa.array(shapely.to_wkb(shapes), pa.binary())], schema=schema)
        for columns, shapes in batches
    )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(schema, records),
                str(path),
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
