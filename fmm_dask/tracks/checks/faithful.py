"""Moving a track whose coordinate system distorts it to a plane that does not."""

from dataclasses import replace

import numpy as np

from fmm_dask.geo.ground import TOLERANCE, along_track, is_torn, scale_errors
from fmm_dask.geo.plane import Plane, is_made_for_track
from fmm_dask.sensors import ARGOS
from fmm_dask.tracks.track import Track

_WORTHWHILE = 2.0  # the factor by which another plane must cut the distortion
_NEIGHBOURS = 5
_ROUND_TRIP_METRES = 1.0
_WIDE = 0.2  # the distortion of an azimuthal plane 60 degrees from its centre


def on_faithful_plane(track: Track) -> Track:
    """The track on a plane that keeps its lengths and angles as well as one can. It reports the same x, y.

    A track that is on such a plane already, or has no coordinate system, is returned as it is. The errors of
    Argos fixes are taken to be in the old plane's metres, and those of GPS fixes in metres on the ground.
    """
    plane = track.plane
    if plane.crs is None or plane.fitted_on is not None:
        return track
    before = _distortion(plane, track.xy)
    if before <= TOLERANCE or (is_made_for_track(plane.crs) and before <= _WIDE):
        return track
    lonlat = plane.degrees(track.xy)
    # Positions beyond the map's edge, as unwrapped longitudes give, could not be reported as they came.
    if not np.abs(plane.from_lonlat(lonlat) - track.xy).max() <= _ROUND_TRIP_METRES:
        return track
    after, moved = _best_plane(plane, lonlat)
    if not after * _WORTHWHILE < before:
        return track

    moved = _aligned(moved, lonlat)
    xy, error, coarse = moved.from_lonlat(lonlat), track.error_covariance.copy(), track.sensor == ARGOS
    if coarse.any():
        change = moved.jacobian(xy[coarse]) @ np.linalg.inv(plane.jacobian(track.xy[coarse]))
        matrices = change @ error[coarse][:, [[0, 1], [1, 2]]] @ change.swapaxes(1, 2)
        error[coarse] = matrices[:, [0, 0, 1], [0, 1, 1]]
    return replace(track, plane=moved, xy=xy, error_covariance=error)


def _distortion(plane: Plane, xy: np.ndarray) -> float:
    """The largest error of scale along the track. A lone wild fix has no say in it."""
    if is_torn(plane, xy):
        return np.inf
    errors = scale_errors(plane, along_track(xy))
    runs = np.lib.stride_tricks.sliding_window_view(errors, min(_NEIGHBOURS, len(errors)))
    return float(np.median(runs, axis=1).max())


def _best_plane(plane: Plane, lonlat: np.ndarray) -> tuple[float, Plane]:
    """An azimuthal plane about the track's mean, or if that is far from some fixes, about its middle."""

    def judged(centre: np.ndarray) -> tuple[float, Plane]:
        moved = replace(plane, fitted_on=Plane.centred_on(centre).crs)
        return _distortion(moved, moved.from_lonlat(lonlat)), moved

    usual = judged(lonlat)
    if usual[0] <= TOLERANCE:
        return usual
    return min(usual, judged(_middle(along_track(lonlat))), key=lambda pair: pair[0])


def _middle(lonlat: np.ndarray) -> np.ndarray:
    """(1, 2) the place, to five degrees, whose furthest fix is nearest."""

    def directions(degrees: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(degrees).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    places = np.mgrid[-180:180:5, -90:91:5].reshape(2, -1).T
    return places[[(directions(places) @ directions(lonlat).T).min(axis=1).argmax()]]


def _aligned(plane: Plane, lonlat: np.ndarray) -> Plane:
    """Turned to follow the reported axes, so that the variances of x and y need no covariance."""
    (a, b), (c, d) = np.median(plane.reporting_jacobian(plane.from_lonlat(along_track(lonlat))), axis=0)
    # A system with one axis reversed is a mirror image, which no turn can give.
    angle = np.arctan2(c - b, a + d) if a * d > b * c else np.arctan2(-c - b, a - d)
    return replace(plane, turn=round(np.degrees(angle)))
