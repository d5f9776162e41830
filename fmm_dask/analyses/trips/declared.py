"""The options and columns of `trips`."""

from typing import Any

import numpy as np

from fmm_dask.analyses.base.columns import GAP_SHARE, ID, Column, estimated
from fmm_dask.analyses.base.events import place_columns
from fmm_dask.analyses.base.options import Option, duration
from fmm_dask.errors import InputError
from fmm_dask.inference.settings import metres


def _pair(flag: str, value: Any) -> tuple[float, ...]:
    try:
        numbers = np.array(value.split(",") if isinstance(value, str) else value, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (2,) or not np.isfinite(numbers).all():
        raise InputError(f"{flag} is two numbers, east and then north, such as -5.73,-16.01, not {value!r}.")
    return tuple(numbers.tolist())


OPTIONS = (
    Option(
        "home",
        "X,Y",
        "The nest, den or colony, in the input's coordinates: longitude first. Default: each animal's own.",
        _pair,
        annotation="str | Sequence[float]",
    ),
    Option(
        "radius", "METRES", "Within this distance it is at home. Default: to suit the animal.", metres, float
    ),
    Option(
        "min_duration",
        "TIME",
        "Leave out shorter trips, such as under 1h. Default: keep all.",
        duration,
        annotation="Duration",
    ),
)
COLUMNS = (
    ID,
    Column("trip", "The number of the trip, from 1 for each animal.", kind="count"),
    estimated("start", "When the animal left the radius of its home.", kind="time"),
    estimated("end", "When it came back within it.", kind="time"),
    estimated("duration_hours", "The time between those.", "h"),
    estimated("farthest_km", "The greatest distance from home.", "km"),
    estimated("path_length_km", "The length along every turn, if the fixes bound it.", "km"),
    estimated("distance_km", "The length in straight steps from fix to fix.", "km"),
    *place_columns("the farthest point"),
    Column("bearing", "From home to that point, clockwise from true north, or else from y.", "degrees"),
    Column("farthest_time", "When the animal was there.", kind="time"),
    Column("complete", "Whether the track shows the animal at home both before and after.", kind="flag"),
    Column("fixes", "The number of fixes on the trip.", kind="count"),
    GAP_SHARE,
    *place_columns("home", "home_", limits=False),
    Column("radius_m", "The radius of home.", "m"),
)
