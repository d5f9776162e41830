"""Daylight and solar time along a track."""

from datetime import UTC
from typing import Protocol

import numpy as np

from fmm_dask.geo.plane import Plane

_HORIZON = -0.833  # degrees: the sun's centre at sunrise, with refraction and its own radius
_STEP_HOURS, _MOST_STEPS, _PARTS = 0.5, 200_000, 15
_HOUR = np.timedelta64(1, "h")


class Route(Protocol):
    """Positions in time order, such as a track's fixes."""

    @property
    def plane(self) -> Plane: ...
    @property
    def times(self) -> np.ndarray: ...
    @property
    def xy(self) -> np.ndarray: ...


def _places(track: Route, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitude, which runs on across the antimeridian, and latitude, at `hours` from the first fix."""
    lon, lat = track.plane.degrees(track.xy).T
    fixes, known = (track.times - track.times[0]) / _HOUR, np.isfinite(lon)
    return tuple(
        np.interp(hours, fixes[known], one) for one in (np.unwrap(lon[known], period=360), lat[known])
    )  # type: ignore[return-value]


def solar_hours(track: Route, times: np.ndarray) -> np.ndarray:
    """Local mean solar time, in hours since a midnight. It is UTC if the track has no coordinate system."""
    hours = (times - track.times[0].astype("datetime64[D]")) / _HOUR
    if track.plane.crs is None:
        return hours
    return hours + _places(track, (times - track.times[0]) / _HOUR)[0] / 15


def daylight(track: Route, edges: np.ndarray) -> np.ndarray:
    """(period,) the share of each period between the sorted instants `edges` in which the sun is up."""
    import pandas as pd
    from astral import Observer
    from astral.sun import elevation

    hours = (edges - track.times[0]) / _HOUR
    count = int(np.clip((hours[-1] - hours[0]) / _STEP_HOURS, 1, _MOST_STEPS))
    coarse, fine = (np.linspace(hours[0], hours[-1], steps + 1) for steps in (count, _PARTS * count))
    times = (pd.Timestamp(track.times[0], tz=UTC) + pd.to_timedelta(coarse, unit="h")).round("s")
    heights = [
        elevation(Observer(lat, (lon + 180) % 360 - 180), time, with_refraction=False)
        for lon, lat, time in zip(*_places(track, coarse), times.to_pydatetime(), strict=True)
    ]
    up = np.interp((fine[:-1] + fine[1:]) / 2, coarse, heights) > _HORIZON
    lit, widths = np.diff(np.interp(hours, fine, np.append(0, np.cumsum(up * np.diff(fine))))), np.diff(hours)
    at_start = (np.interp(hours[:-1], coarse, heights) > _HORIZON).astype(float)
    return np.divide(lit, widths, out=at_start, where=widths > 0).round(6)
