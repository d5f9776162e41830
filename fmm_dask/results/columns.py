"""Times and places as the columns of a table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fmm_dask.geo.plane import Plane
from fmm_dask.tracks.track import Track


def position_columns(track: Track, xy: np.ndarray) -> dict[str, np.ndarray]:
    """x and y in the user's coordinates, with lon and lat where they are known, from plane metres."""
    columns = dict(zip("xy", track.plane.to_user(xy).T, strict=True))
    lonlat = track.plane.to_lonlat(xy)
    return columns if lonlat is None else columns | {"lon": lonlat[:, 0], "lat": lonlat[:, 1]}


def limits_in_user(plane: Plane, centre: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """As the reported x and y, from limits that lie about `centre` along their axes, in metres."""
    if plane.fitted_on is None:
        return plane.to_user(limits)
    return plane.to_user(centre) + (limits - centre) / plane.unit_metres


def limited(name: str, values: Iterable[Any]) -> dict[str, Any]:
    """The column `name` and those of its limits."""
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))


def utc(times: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times, tz="UTC")
