"""The equal-area map and the cells that all the animals share. The fixes alone settle both."""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.occurrence.density import grid_over, tidy_above
from fmm_dask.errors import InputError
from fmm_dask.geo.ground import along_track
from fmm_dask.geo.plane import Plane

_AZIMUTHAL_DEGREES = 100.0  # from the centre. Further out, Lambert's azimuthal map squashes shapes badly.
_STRAY_FIXES = 0.005  # on each side, so that a wild fix does not stretch the map
_CELLS_PER_SD = 16  # of the median animal's positions
_ANIMAL_CELLS, _ANIMAL_SIDE = 1_000_000, 2000  # at most, by default, over the widest-ranging animal's fixes
_RASTER_CELLS, _RASTER_VALUES = 4_000_000, 20_000_000  # likewise over all the fixes: in one layer, and in all


class Layout(NamedTuple):
    plane: Plane
    size: float  # of a cell, in metres. The cells' edges are its multiples.
    box: np.ndarray  # (2, 2) the corners of all the fixes
    layers: int  # groups times periods

    def carried(self, plane: Plane, xy: np.ndarray) -> np.ndarray:
        """From an animal's own plane."""
        return xy if self.plane.crs is None else self.plane.from_lonlat(plane.degrees(xy))

    @property
    def joined(self) -> int:
        """How many cells each way make one of the raster's, which also holds the ground between animals."""
        most = min(_RASTER_CELLS, _RASTER_VALUES / self.layers)
        return math.ceil(math.sqrt((np.diff(self.box, axis=0) / self.size + 1).prod() / most))


def equal_area(lonlat: np.ndarray) -> Plane:
    """Lambert's azimuthal map, on which no meridian is an edge. Beyond a hemisphere, his cylindrical one."""
    lon, lat = np.radians(lonlat).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = centre = points.min(0) + points.max(0)
    if (points @ centre).min() > math.cos(math.radians(_AZIMUTHAL_DEGREES)) * np.linalg.norm(centre):
        lon_0, lat_0 = (round(math.degrees(angle)) for angle in np.arctan2([y, z], [x, math.hypot(x, y)]))
        return Plane(f"+proj=laea +lat_0={lat_0} +lon_0={lon_0} +datum=WGS84 +units=m +no_defs")
    # The map's edge goes through the widest span of longitude that has no fix.
    east = np.sort(lonlat[:, 0] % 360)
    spans = np.diff(east, append=east[0] + 360)
    lon_0 = round(east[spans.argmax()] + spans.max() / 2) % 360 - 180
    return Plane(f"+proj=cea +lat_ts=30 +lon_0={lon_0} +datum=WGS84 +units=m +no_defs")


def fixes_of(subject: Subject) -> np.ndarray:
    """(fix, 2) those in the time asked for that are no outliers, or all the believed if there is none."""
    parts = [subject] if subject.number is not None else subject.parts
    kept = (
        np.any([part.fixes for part in parts if not part.period.is_empty], axis=0) & ~subject.animal.outliers
    )
    return subject.track.xy[kept] if kept.any() else subject.believed


def box_of(xy: np.ndarray) -> np.ndarray:
    return np.quantile(xy, [_STRAY_FIXES, 1 - _STRAY_FIXES], axis=0, method="nearest")


def _usual_size(fixes: list[np.ndarray], errors: list[float]) -> float:
    """Fine enough for the median animal's range, unless the widest would then take too many cells."""
    boxes = np.array([box_of(xy) for xy in fixes])
    areas = [
        np.linalg.det(np.cov(xy.clip(*box).T, bias=True) + error**2 * np.eye(2))
        for xy, box, error in zip(fixes, boxes, errors, strict=True)
    ]
    sides = boxes[:, 1] - boxes[:, 0]
    finest = max(math.sqrt(sides.prod(1).max() / _ANIMAL_CELLS), sides.max() / _ANIMAL_SIDE)
    return tidy_above(max(np.median(areas) ** 0.25 / _CELLS_PER_SD, finest))


def layout_of(subjects: list[Subject], groups: int) -> Layout:
    """It refuses a `--cell-size` that is too fine for any one animal."""
    layers = groups * len(subjects[0].parts)
    subjects = [one for one in subjects if any(not part.period.is_empty for part in one.parts)] or subjects
    planes, fixes = [one.track.plane for one in subjects], list(map(fixes_of, subjects))
    known = [plane.crs is not None for plane in planes]
    if any(known) and not all(known):
        raise InputError(
            "Only some of these animals have a known coordinate system, so no one map holds them."
        )
    shared = Plane()
    if all(known):
        shared = equal_area(
            np.vstack([one.degrees(along_track(xy)) for one, xy in zip(planes, fixes, strict=True)])
        )
        fixes = [shared.from_lonlat(one.degrees(xy)) for one, xy in zip(planes, fixes, strict=True)]
    size = subjects[0].option("cell_size") or _usual_size(fixes, [one.error for one in subjects])
    boxes = np.array([box_of(xy) for xy in fixes])
    grid_over(boxes[(boxes[:, 1] - boxes[:, 0] + size).prod(1).argmax()], size)
    return Layout(shared, size, np.array([boxes[:, 0].min(0), boxes[:, 1].max(0)]), layers)
