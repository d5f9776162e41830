"""What every map shows, whichever library draws it. Positions are in kilometres on the animal's plane."""

from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.base.charts import KILOMETRE
from fmm_dask.analyses.reconstruction import AXIS_LABELS
from fmm_dask.geo.plane import Plane, is_made_for_track
from fmm_dask.store.stored_run import StoredAnimal

if TYPE_CHECKING:
    from shapely import Geometry


def origin_of(plane: Plane) -> tuple[str, str] | None:
    """The longitude and latitude in words, for a plane that was made for the track."""
    if not is_made_for_track(plane.fitted_on or plane.crs):
        return None
    lonlat = plane.degrees(np.zeros((1, 2)))
    lon, lat = (lonlat[0, 0] + 180) % 360 - 180, lonlat[0, 1]
    lon, lat = round(lon, 4), round(lat, 4)
    return f"{abs(lon):g}° {'W' if lon < 0 else 'E'}", f"{abs(lat):g}° {'S' if lat < 0 else 'N'}"


def map_labels(plane: Plane) -> tuple[str, str]:
    """Without its origin, a map of a track given in degrees could be anywhere."""
    origin = origin_of(plane)
    if origin and plane.turn:
        return f"x (km from {origin[1]}, {origin[0]})", f"y (km from {origin[1]}, {origin[0]})"
    return (f"Easting (km from {origin[0]})", f"Northing (km from {origin[1]})") if origin else AXIS_LABELS


def land_of(animal: StoredAnimal) -> list["Geometry"]:
    return [animal.outline("land")] if animal.settings.barrier else []


def crosses_land(animal: StoredAnimal, line: np.ndarray) -> np.ndarray:
    """For each step of a line. The mean of paths on both sides of a spit leaps it, which no animal did."""
    if not animal.settings.barrier:
        return np.zeros(len(line) - 1, bool)
    import shapely

    shapely.prepare(closed := animal.outline("closed"))
    return shapely.intersects(closed, shapely.linestrings(KILOMETRE * np.stack([line[:-1], line[1:]], 1)))


def broken_at_land(animal: StoredAnimal, line: np.ndarray) -> np.ndarray:
    return np.insert(line, np.flatnonzero(crosses_land(animal, line)) + 1, np.nan, axis=0)
