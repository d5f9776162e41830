"""A user's raster, read at points, a window at a time, so that its size does not matter."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from fmm_dask.errors import InputError
from fmm_dask.files import fill
from fmm_dask.files.kinds import ASCII_GRID, GEOTIFF, kind_of_file
from fmm_dask.files.paths import existing_file
from fmm_dask.geo.gdal import rasterio_settings
from fmm_dask.geo.layers import in_system, known_system
from fmm_dask.geo.plane import Plane
from fmm_dask.geo.raster_classes import class_names

MOST_CLASSES = 100
_WINDOW = 1024  # pixels
_CACHE_BYTES = 64 << 20
_PATCH, _PATCHES = 128, 4  # pixels, and patches along each side, in a sample of a large raster
# Only these drivers: others may fetch their pixels from elsewhere, and so give places away.
_DRIVERS = {GEOTIFF: "GTiff", ASCII_GRID: "AAIGrid"}


def is_raster(path: Path) -> bool:
    return kind_of_file(path) in _DRIVERS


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
        raster._ordinary  # noqa: B018 - found once here, and not again by each worker
        return raster

    @classmethod
    def by_name(cls, sources: Sequence[Any], band: int | None) -> dict[str, "Raster"]:
        """Each goes by its file's name without the ending."""
        found = {existing_file(source).stem: cls.checked(source, band) for source in sources}
        if len(found) < len(sources):
            raise InputError("Two rasters have the same name, so their results would too. Rename one.")
        return found

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        name = self.path.name
        try:
            import rasterio
        except ImportError:
            raise InputError(
                f'Reading {name} needs rasterio: pip install --prefer-binary "fmm-dask[gis]".'
            ) from None
        try:
            kind = kind_of_file(self.path)
        except OSError as error:
            raise InputError(
                f"{name} cannot be read ({error.strerror}). On a cluster, every worker must see {self.path}."
            ) from None
        if kind not in _DRIVERS:
            raise InputError(
                f"{name} cannot be read as a GeoTIFF or an ASCII grid. {f'It is {kind}. ' if kind else ''}"
                "Export or rasterise it as a GeoTIFF in a GIS."
            )
        try:
            unplaced = rasterio.errors.NotGeoreferencedWarning
            with rasterio_settings(GDAL_CACHEMAX=_CACHE_BYTES), contextlib.ExitStack() as stack:
                with warnings.catch_warnings(action="ignore", category=unplaced):
                    file = stack.enter_context(rasterio.open(self.path, driver=_DRIVERS[kind]))
                if file.transform.is_identity:
                    raise InputError(f"{name} does not say where it lies. Export it as a GeoTIFF from a GIS.")
                yield file
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{name} cannot be read ({error}). Export it again.") from None

    def _sample(self) -> np.ndarray:
        """Stored values of the first band: all of a small raster's, and patches of a large one's."""

        def spans(length: int) -> list[tuple[int, int]]:
            if length <= _WINDOW:
                return [(0, length)]
            return [(first, first + _PATCH) for first in np.linspace(0, length - _PATCH, _PATCHES, dtype=int)]

        with self.opened() as file:
            windows = itertools.product(spans(file.height), spans(file.width))
            patches = [
                file.read(self.bands[0], window=window, masked=True).compressed() for window in windows
            ]
        return np.unique(np.concatenate(patches)).astype(float)

    @cached_property
    def _ordinary(self) -> tuple[float, float]:
        """Of the whole file, so that whether a value is a fill never depends on the points asked for."""
        return fill.ordinary_range(self._sample())

    def fills(self) -> np.ndarray:
        """The undeclared codes for no data that a sample of it holds."""
        sample = self._sample()
        return sample[fill.are_fill(sample, self._ordinary)]

    def class_names(self) -> dict[int, str]:
        return class_names(self.path, self.bands[0])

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
        window = row // _WINDOW * file.width + column // _WINDOW
        values = np.empty((len(self.bands), len(row)))
        order = np.argsort(window, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(window[order])) + 1) if len(order) else ():
            rows, columns = ((int(axis[own].min()), int(axis[own].max()) + 1) for axis in (row, column))
            block = file.read(self.bands, window=(rows, columns), masked=True)
            values[:, own] = (
                block[:, row[own] - rows[0], column[own] - columns[0]].astype(float).filled(np.nan)
            )
        if len(self.bands) == 1:  # in a photograph, 255 is a colour
            values[fill.are_fill(values, self._ordinary)] = np.nan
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
