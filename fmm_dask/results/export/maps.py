"""Writing a grid as GeoTIFF or NetCDF, and its contours as GeoJSON, GeoPackage or GPX."""

import io
import itertools
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa

from fmm_dask.geo.gdal import rasterio_settings
from fmm_dask.geo.outlines import user_shape_in_degrees
from fmm_dask.geo.plane import WGS84, Plane
from fmm_dask.results.export.geopackage import copy_layers, write_layer
from fmm_dask.results.export.gpx import write_outlines
from fmm_dask.results.export.writers import IN_DEGREES, atomic_output

if TYPE_CHECKING:
    import xarray as xr


def suffix_of(out: str | os.PathLike) -> str:
    return Path(out).suffix.lower()


def _layers(dataset: "xr.Dataset") -> list["xr.DataArray"]:
    return [one for one in dataset.data_vars.values() if "x" in one.dims]


def _band_names(dataset: "xr.Dataset") -> list[str]:
    """A band for each layer, period and group, named by those of which there are several."""
    layers = _layers(dataset)
    labels = [dataset[name].to_numpy() for name in layers[0].dims[:-2]]
    if len(layers) > 1:
        labels.insert(0, np.array([one.name for one in layers]))
    return [", ".join(map(str, own)) or layers[0].attrs["long_name"] for own in itertools.product(*labels)]


def _geotiff(dataset: "xr.Dataset", crs: str | None, keys: str) -> bytes:
    from rasterio import Affine, MemoryFile

    size, (height, width) = dataset.attrs["cell_size_xy"], _layers(dataset)[0].shape[-2:]
    bands = np.concatenate(
        [one.to_numpy().reshape(-1, height, width) for one in _layers(dataset)], dtype="f4"
    )
    west, north = float(dataset.x[0]) - size / 2, float(dataset.y[-1]) + size / 2
    layout = {
        "width": width,
        "height": height,
        "count": len(bands),
        "dtype": "float32",
        "compress": "deflate",
        "nodata": np.nan if np.isnan(bands).any() else None,
    }
    placing = {"crs": crs, "transform": Affine(size, 0, west, 0, -size, north)}
    tags = {name: dataset.attrs[name] for name in ("id", "source", "warnings") if dataset.attrs.get(name)}
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", geotiff_keys_flavor=keys, **layout, **placing) as raster:
            raster.write(bands[:, ::-1])
            raster.descriptions = _band_names(dataset)
            raster.update_tags(**tags)
        return memory.read()


def _holds_system(geotiff: bytes) -> bool:
    from rasterio import MemoryFile

    with MemoryFile(geotiff) as memory, memory.open() as raster:
        return bool(raster.crs and raster.crs.is_projected)


@rasterio_settings()
def _write_geotiff(dataset: "xr.Dataset", crs: str | None, out: Path) -> None:
    """A system that GeoTIFF's keys cannot name goes in as ESRI's text, or else in a file beside it."""
    for keys in ("STANDARD", "ESRI_PE"):
        content = _geotiff(dataset, crs, keys)
        if held := crs is None or _holds_system(content):
            break
    beside = out.with_name(f"{out.name}.aux.xml")
    with atomic_output(out) as draft:
        draft.write_bytes(content)
        if not held:
            system = escape(dataset.crs.attrs["crs_wkt"])
            with atomic_output(beside) as note:
                note.write_text(f"<PAMDataset><SRS>{system}</SRS></PAMDataset>\n", encoding="utf-8")
        elif beside.is_file() and b"<SRS" in beside.read_bytes():
            beside.unlink()  # the replaced grid's system, which GDAL would prefer to this one's


def write_grid(dataset: "xr.Dataset", crs: str | None, out: str | os.PathLike) -> None:
    # Built in memory, because neither GDAL nor HDF5 reports a full disk reliably.
    if suffix_of(out) != ".nc":
        _write_geotiff(dataset, crs, Path(out).expanduser())
        return
    stream: Any = io.BytesIO()
    dataset.to_netcdf(
        stream, engine="h5netcdf", encoding={one.name: {"zlib": True} for one in _layers(dataset)}
    )
    with atomic_output(out) as draft:
        draft.write_bytes(stream.getvalue())


def _write_geojson(fields: pd.DataFrame, shapes: list[Any], path: Path) -> None:
    fields = fields.astype(object).where(fields.notna(), None)  # JSON has no NaN
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": properties}
        for shape, properties in zip(shapes, fields.to_dict("records"), strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n", encoding="utf-8")


def write_contours(contours: pd.DataFrame, planes: dict[str, Plane], out: str | os.PathLike) -> None:
    """A GeoPackage keeps the animals' coordinate system if they share one. All else is in degrees."""
    # Widest first, so that a GIS draws the core on top.
    contours = contours.sort_values("level", ascending=False, kind="stable")
    fields, shapes = contours.drop(columns="geometry"), list(contours["geometry"])
    if "id" in fields:
        own, systems = [planes[id] for id in fields["id"]], {plane.crs for plane in planes.values()}
    else:  # those of a population name their own system
        own, systems = [Plane(crs or None) for crs in fields["crs"]], {fields["crs"].iloc[0] or None}
    suffix = suffix_of(out)
    if suffix in IN_DEGREES or len(systems) > 1:
        shapes = list(map(user_shape_in_degrees, shapes, own))
        systems = {WGS84}
    with atomic_output(out) as draft:
        if suffix == ".geojson":
            _write_geojson(fields, shapes, draft)
        elif suffix == ".gpx":
            write_outlines([f"{row.id} {100 * row.level:g} %" for row in fields.itertuples()], shapes, draft)
        else:
            copy_layers(Path(out).expanduser(), draft)
            batch = pa.RecordBatch.from_pandas(fields, preserve_index=False)
            schema = batch.schema.remove_metadata()
            write_layer(
                draft, "contours", "MultiPolygon", systems.pop(), schema, [(batch.columns, np.array(shapes))]
            )
