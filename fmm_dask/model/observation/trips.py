"""What the fixes alone say of how far the animal goes: which are spikes, and which are on a round trip.

    spike:  |fix - running median| > 1.5 * the longest step between those medians

A bird's flight of a fix or two never moves a median. But it ends at the very spot where it began, so a fix on
such a trip is no spike if another fix of that trip bears it out, or another trip from the same spot does.
"""

from typing import NamedTuple

import numpy as np

_MOST_AWAY = 4  # fixes; a longer trip moves the medians
_LONGEST_TRIP = 10.0  # typical intervals
_SAME_SPOT = 0.15  # of the distance away; its root again for each further fix, as chance returns get commoner
_NEAREST = 10  # usual errors, within which a fix is not away
_VERY_SPOT = 4  # stated errors
_LONE_STEPS, _PAIR_STEPS = 1.5, 4  # of the longest steps; one fix, or two, further off than that are spikes
_ALIKE = 10  # the greatest ratio between the distances of fixes that bear each other out
_FASTEST = 40.0  # m/s; few animals keep up more, even with the wind


class Outline(NamedTuple):
    xy: np.ndarray  # (fix, 2) with a running median in the place of each spike
    on_trip: np.ndarray  # (fix,) whether it is one of several on a round trip
    lone: np.ndarray  # the fixes that lie far from two neighbours at one spot


def running_median(xy: np.ndarray, size: int) -> np.ndarray:
    half = min(size // 2, len(xy) - 1)
    padded = np.pad(xy, ((half, half), (0, 0)), mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=0), axis=-1)


def usual_steps(times: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Each step, as it would be over one interval: between a straight line's share and a random walk's."""
    return np.hypot(*np.diff(xy, axis=0).T) / np.maximum(np.diff(times), 1) ** 0.75


def _medians(times: np.ndarray, xy: np.ndarray, error: float) -> np.ndarray:
    """Of three, which keep a trip of two fixes; but of five where that is far beyond all other steps."""
    if len(xy) <= 5:  # a median would drop the first and the last step
        return xy
    wide, narrow = running_median(xy, 5), running_median(xy, 3)
    narrow[[0, -1]] = narrow[[1, -2]]  # reflection gives the second fix two votes of three
    reach = _PAIR_STEPS * max(usual_steps(times, wide).max(), error)
    return np.where(np.hypot(*(narrow - wide).T)[:, None] < reach, narrow, wide)


def _round_trips(times: np.ndarray, xy: np.ndarray, error: float, count: int) -> np.ndarray:
    """(trip, count + 2) the fixes of those with `count` away."""
    fixes = np.add.outer(np.arange(len(times) - count - 1), np.arange(count + 2))
    distances = np.linalg.norm(xy[fixes[:, 1:]] - xy[fixes[:, :1]], axis=-1)
    away, back = distances[:, :-1], distances[:, -1]
    returns = back < _SAME_SPOT ** ((count + 1) / 2) * away.prod(1) ** (1 / count)
    returns &= away.min(1) > np.maximum(back, _NEAREST * error)
    return fixes[returns & (times[fixes[:, -1]] - times[fixes[:, 0]] <= _LONGEST_TRIP)]


def _borne_out(seconds: np.ndarray, xy: np.ndarray, trips: list[np.ndarray], spot: float) -> list[np.ndarray]:
    """Of trips that no running median has followed."""
    possible = [
        trip
        for trip in trips
        if np.hypot(*(xy[trip[-1]] - xy[trip[0]])) < spot
        and (np.hypot(*np.diff(xy[trip], axis=0).T) < _FASTEST * np.diff(seconds[trip])).all()
    ]
    starts = xy[[index for trip in possible for index in [trip[0]] * (len(trip) - 2)]]
    away = np.hypot(*(xy[[index for trip in possible for index in trip[1:-1]]] - starts).T)

    def has_a_witness(trip: np.ndarray) -> bool:
        farthest = np.hypot(*(xy[trip] - xy[trip[0]]).T).max()
        return np.sum((np.hypot(*(starts - xy[trip[0]]).T) < spot) & (away * _ALIKE > farthest)) > 1

    return list(filter(has_a_witness, possible))


def coarse_outline(xy: np.ndarray) -> Outline:
    """Coarse fixes are too often wild for any to be taken at its word."""
    return Outline(running_median(xy, 5) if len(xy) > 5 else xy, np.zeros(len(xy), bool), np.empty(0, int))


def outline(
    times: np.ndarray, xy: np.ndarray, error: float, stated: float, interval_seconds: float
) -> Outline:
    """Of precise fixes, from their likely `error` and their usual `stated` one."""
    trips = [_round_trips(times, xy, error, count) for count in range(1, _MOST_AWAY + 1)]
    medians = _medians(times, xy, error)
    spike = np.hypot(*(xy - medians).T) > _LONE_STEPS * max(usual_steps(times, medians).max(), error)
    beyond = [trip for alike in trips for trip in alike[spike[alike[:, 1:-1]].any(1)]]
    for trip in _borne_out(times * interval_seconds, xy, beyond, _VERY_SPOT * stated):
        spike[trip] = False
    on_trip = np.zeros(len(xy), bool)
    for alike in trips[1:]:
        on_trip[alike[~spike[alike].any(1), 1:-1]] = True
    return Outline(np.where(spike[:, None], medians, xy), on_trip, trips[0][:, 1])
