"""The ground on which an animal's lengths and areas are measured."""

import numpy as np

from fmm_dask.geo.ground import Ellipsoid
from fmm_dask.model.ground import FLAT, Ground
from fmm_dask.tracks.track import Track


def believed(track: Track, outliers: np.ndarray) -> np.ndarray:
    """(fix, 2) the positions that are no outliers, or all if none is left."""
    return track.xy if outliers.all() else track.xy[~outliers]


def ground_under(track: Track, outliers: np.ndarray) -> Ground:
    """The plane itself where its metres are true, which is much the quicker; else the ellipsoid."""
    return Ellipsoid.under(track.plane, believed(track, outliers)) or FLAT
