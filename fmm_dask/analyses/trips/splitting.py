"""Splitting paths into trips, by their distance from home.

The median path says which trips there are. Each draw then leaves and returns at its own times.
"""

from dataclasses import dataclass

import numpy as np

from fmm_dask.analyses.base.events import Drawn, first_inside, last_inside


@dataclass(frozen=True)
class Trips:
    """Each array is (trip,), and numbers a time."""

    first: np.ndarray  # the first fix away from home
    last: np.ndarray
    earliest: np.ndarray  # half way back to the trip before, so that no two overlap
    latest: np.ndarray
    complete: np.ndarray  # whether the track has time at home on both sides of it


def find_trips(away: np.ndarray, fixes: np.ndarray, radius: float, least: float) -> Trips:
    """The runs of times beyond the radius that hold a fix beyond `least`. `fixes` numbers their times."""
    changes = np.flatnonzero(np.diff(away > radius, prepend=False, append=False))
    starts, stops = changes[::2], changes[1::2]
    far = fixes[away[fixes] > least]
    seen = far.searchsorted(starts) < far.searchsorted(stops)
    starts, stops = starts[seen], stops[seen]
    middles = np.concatenate([[0], (stops[:-1] + starts[1:] - 1) // 2, [len(away) - 1]])
    first, last = fixes[fixes.searchsorted(starts)], fixes[fixes.searchsorted(stops) - 1]
    count = len(starts)
    return Trips(first, last, middles[:count], middles[1 : count + 1], (starts > 0) & (stops < len(away)))


def measured(trips: Trips, times: np.ndarray, away: np.ndarray, radius: float) -> Drawn:
    """(draw, trip) the start, the end and the number of the farthest time, from (draw, time) distances."""
    beyond = away - radius
    start = last_inside(times, beyond, trips.earliest, trips.first)
    end = first_inside(times, beyond, trips.last, trips.latest)
    low = np.minimum(times.searchsorted(start), trips.first)
    high = np.maximum(times.searchsorted(end, side="right"), trips.last + 1)
    peaks = np.empty(start.shape, int)
    for trip in range(len(trips.first)):
        numbers = np.arange(low[:, trip].min(), high[:, trip].max())
        within = (numbers >= low[:, trip, None]) & (numbers < high[:, trip, None])
        peaks[:, trip] = numbers[(away[:, numbers] * within).argmax(axis=1)]
    return {"start": start, "end": end, "peak": peaks}
