"""A user's raster, read at points, a window at a time, so that its size does not matter."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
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
_SMALL = 1024  # pixels along a side
# Rows and columns that are read at once. A file in strips must decode whole rows, so it gives few at a time.
_WINDOW_IN_TILES, _WINDOW_IN_STRIPS = (256, 256), (32, 2048)
_WINDOWS_KEPT = 400  # by each process, as the next animal is likely to be near; 130 MB in single precision
_STEP_METRES = 100.0  # of a finite difference
_CACHE_BYTES = 64 << 20
_PATCH, _PATCHES = 128, 4  # pixels, and patches along each side, in a sample of a large raster
# Only these drivers: others may fetch their pixels from elsewhere, and so give places away.
_DRIVERS = {GEOTIFF: "GTiff", ASCII_GRID: "AAIGrid"}


def is_raster(path: Path) -> bool:
    return kind_of_file(path) in _DRIVERS


@dataclass(frozen=True)
class _Window:
    version: tuple[Path, int, int]  # the file, with the time of its last change and its size
    bands: tuple[int, ...]
    spans: tuple[tuple[int, int], ...]  # of rows and columns
    file: Any = field(compare=False)


@lru_cache(maxsize=_WINDOWS_KEPT)
def _read(window: _Window) -> np.ma.MaskedArray:
    return window.file.read(window.bands, window=window.spans, masked=True)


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
        raster._codes  # noqa: B018 - found once here, and not again by each worker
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
            if length <= _SMALL:
                return [(0, length)]
            return [(first, first + _PATCH) for first in np.linspace(0, length - _PATCH, _PATCHES, dtype=int)]

        with self.opened() as file:
            windows = itertools.product(spans(file.height), spans(file.width))
            patches = [
                file.read(self.bands[0], window=window, masked=True).compressed() for window in windows
            ]
        return np.unique(np.concatenate(patches)).astype(float)

    @cached_property
    def _codes(self) -> tuple[tuple[float, float], np.ndarray]:
        """The range of its ordinary values, and its fills: of the whole file, whatever points are read."""
        sample = self._sample()
        ordinary = fill.ordinary_range(sample)
        return ordinary, sample[fill.are_fill(sample, ordinary)]

    def fills(self) -> np.ndarray:
        """The undeclared codes for no data that a sample of it holds."""
        return self._codes[1]

    def class_names(self) -> dict[int, str]:
        return class_names(self.path, self.bands[0])

    def _placed(self, file: Any, plane: Plane, xy: np.ndarray) -> np.ndarray:
        """(2, point) the columns and rows of plane metres, with their fractions."""
        crs = known_system(self.path.name, file.crs and file.crs.to_wkt(), plane)
        x, y = np.nan_to_num(in_system(plane, xy, crs), nan=1e30, posinf=1e30, neginf=1e30).T
        if crs and CRS(crs).is_geographic:
            west = min(file.bounds.left, file.bounds.right)
            x = np.where(np.abs(x) < 1e30, (x - west) % 360 + west, x)
        a, b, c, d, e, f = (~file.transform)[:6]
        return np.array([a * x + b * y + c, d * x + e * y + f])

    def pixel_at(self, plane: Plane, xy: np.ndarray) -> tuple[float, np.ndarray]:
        """The side and a corner of the pixel at a point, in plane metres."""
        with self.opened() as file:
            placed = self._placed(file, plane, xy + _STEP_METRES * np.eye(3, 2, -1))
        metres = np.linalg.pinv((placed[:, 1:] - placed[:, :1]) / _STEP_METRES)
        side = float(f"{np.sqrt(abs(np.linalg.det(metres))):.6g}")
        return side, xy - metres @ (placed[:, 0] % 1)

    def read(self, plane: Plane, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At plane metres (point, 2): (band, point) values, or NaN, and which lie off it."""
        with self.opened() as file:
            column, row = np.floor(self._placed(file, plane, xy))
            on = (column >= 0) & (column < file.width) & (row >= 0) & (row < file.height)
            values = np.full((len(self.bands), len(xy)), np.nan)
            values[:, on] = self._pixels(file, row[on].astype(np.int64), column[on].astype(np.int64))
        return np.where(np.isfinite(values), values, np.nan), ~on

    def _pixels(self, file: Any, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        height, width = _WINDOW_IN_STRIPS if file.block_shapes[0][1] == file.width else _WINDOW_IN_TILES
        window, status = row // height * file.width + column // width, self.path.stat()
        version = (self.path, status.st_mtime_ns, status.st_size)
        values = np.empty((len(self.bands), len(row)))
        order = np.argsort(window, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(window[order])) + 1) if len(order) else ():
            top, left = int(row[own[0]]) // height * height, int(column[own[0]]) // width * width
            spans = (top, min(top + height, file.height)), (left, min(left + width, file.width))
            block = _read(_Window(version, self.bands, spans, file))
            values[:, own] = np.ma.filled(block[:, row[own] - top, column[own] - left].astype(float), np.nan)
        if len(self.bands) == 1:  # in a photograph, 255 is a colour
            values[fill.are_fill(values, self._codes[0])] = np.nan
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
