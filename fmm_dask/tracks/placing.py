"""From an animal's fixes as they were read to its track. Each choice here rests on all of the fixes."""

import numpy as np

from fmm_dask.sensors import ARGOS
from fmm_dask.tracks.checks.faithful import on_faithful_plane
from fmm_dask.tracks.checks.rounding import rounding_sd, station_sd
from fmm_dask.tracks.columns.accuracy import onto_plane
from fmm_dask.tracks.track import AsRead, Track


class OutOfReachError(ValueError):
    """The projection has no place for some fixes."""

    def __init__(self, fixes: np.ndarray) -> None:
        super().__init__(f"{fixes.sum()} fixes are beyond the reach of the projection")
        self.fixes = fixes  # (fix,) which


def place_track(
    id: str, times: np.ndarray, as_read: AsRead, sensor: np.ndarray, quality: np.ndarray
) -> Track:
    """Choose the plane, find the rounding of the coordinates, and put the fixes and their errors on it."""
    system, values = as_read.system, as_read.coordinates
    plane, xy = system.place(values)
    if (lost := np.isnan(xy).any(axis=1)).any():
        raise OutOfReachError(lost)
    error, coarse = as_read.error_covariance.copy(), sensor == ARGOS
    stated_sd = float(np.sqrt(error[:, [0, 2]].mean(axis=1)).mean())
    rounding = rounding_sd(values, system.metres_per_unit(values), stated_sd)
    if (about_stations := station_sd(xy, bool(coarse.all()))) > 2 * rounding.max():  # else the grid is why
        rounding = np.full(2, about_stations)
    error[:, [0, 2]] += rounding**2
    if coarse.any():
        error[coarse] = onto_plane(error[coarse], plane.jacobian(xy[coarse]))
    track = Track(id, plane, times, xy, error, sensor, quality, float(rounding.max()), as_read=as_read)
    return on_faithful_plane(track)
