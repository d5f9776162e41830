"""A user's GeoTIFF, read at points, a window at a time, so that its size does not matter."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from fmm_dask.errors import InputError
from fmm_dask.files.paths import existing_file
from fmm_dask.geo.layers import in_system, known_system
from fmm_dask.geo.plane import Plane

MOST_CLASSES = 100
_WINDOW = 1024  # pixels
_CACHE_BYTES = 64 << 20
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in _TIFF


@dataclass(frozen=True)
class Raster:
    """A handle that a worker can open for itself."""

    path: Path
    bands: tuple[int, ...] = (1,)

    @classmethod
    def checked(cls, source: Any, band: int | None = None) -> "Raster":
        """Of one band, which must be named if there are several."""
        raster = cls(existing_file(source).resolve(), (band or 1,))
        with raster.opened() as file:
            if (band is None and file.count > 1) or (band or 1) > file.count:
                raise InputError(
                    f"{raster.path.name} has the bands 1 to {file.count}. Choose one with --band."
                )
        return raster

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        name = self.path.name
        try:
            import rasterio
        except ImportError:
            raise InputError(f"Reading {name} needs rasterio: pip install 'fmm-dask[gis]'.") from None
        try:
            with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                # Only this driver: others may fetch their pixels from elsewhere, and so give places away.
                file = rasterio.open(self.path, driver="GTiff")
            with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), file:
                if file.transform.is_identity:
                    raise InputError(f"{name} does not say where it lies. Export it as a GeoTIFF from a GIS.")
                yield file
        except rasterio.errors.RasterioError as error:
            raise InputError(
                f"{name} cannot be read as a GeoTIFF ({error}). "
                f"On a cluster, every worker must see {self.path}."
            ) from None

    def read(self, plane: Plane, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At plane metres (point, 2): (band, point) values, or NaN, and which lie off it."""
        with self.opened() as file:
            crs = known_system(self.path.name, file.crs and file.crs.to_wkt(), plane)
            x, y = np.nan_to_num(in_system(plane, xy, crs), nan=1e30, posinf=1e30, neginf=1e30).T
            if crs and CRS(crs).is_geographic:
                west = min(file.bounds.left, file.bounds.right)
                x = np.where(np.abs(x) < 1e30, (x - west) % 360 + west, x)
            a, b, c, d, e, f = (~file.transform)[:6]
            column, row = np.floor([a * x + b * y + c, d * x + e * y + f])
            on = (column >= 0) & (column < file.width) & (row >= 0) & (row < file.height)
            values = np.full((len(self.bands), len(xy)), np.nan)
            values[:, on] = self._pixels(file, row[on].astype(np.int64), column[on].astype(np.int64))
        return np.where(np.isfinite(values), values, np.nan), ~on

    def _pixels(self, file: Any, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        window, values = (
            row // _WINDOW * file.width + column // _WINDOW,
            np.empty((len(self.bands), len(row))),
        )
        order = np.argsort(window, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(window[order])) + 1) if len(order) else ():
            rows, columns = ((int(axis[own].min()), int(axis[own].max()) + 1) for axis in (row, column))
            block = file.read(self.bands, window=(rows, columns), masked=True)
            values[:, own] = (
                block[:, row[own] - rows[0], column[own] - columns[0]].astype(float).filled(np.nan)
            )
        scales, offsets = (
            np.take(each, np.subtract(self.bands, 1))[:, None] for each in (file.scales, file.offsets)
        )
        return values * scales + offsets

    def lookup(self, plane: Plane, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`read` of the first band, at points (..., 2)."""
        values, off = self.read(plane, xy.reshape(-1, 2))
        return values[0].reshape(xy.shape[:-1]), off.reshape(xy.shape[:-1])


def look_like_classes(values: np.ndarray) -> bool:
    seen = np.unique(values[~np.isnan(values)])
    return len(seen) <= MOST_CLASSES // 2 and bool((seen % 1 == 0).all())
