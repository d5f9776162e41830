"""Long stays in one spot, such as a winter's den or a collar that has dropped off.

A stay counts in the range for all of its time. It says nothing of how the animal crosses that range, so for
the crossings and for residency it is a gap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import range_crossings as crossings

_LEAST_SHARE = 0.1  # of the time
_FEWEST_POSITIONS = 10
_RADIUS, _SMALL = 50.0, 0.02  # a spot's is the less of so many metres and this share of the whole path's sd
_SDS = 4.0  # of the doubt about the path are added to it
_LARGEST = 0.1  # of the whole path's sd, however great the doubt
_LAPSE = 3  # so many positions in a row may lie outside, as poor fixes from a den do
_WITHIN = 0.8  # of a stay's positions must lie inside
_MOST_POSITIONS = 1000


class Stay(NamedTuple):
    first: int  # of the times
    last: int
    share: float  # of the time, without the gaps


def spot_radius(times: np.ndarray, paths: np.ndarray) -> float:
    """That within which the animal is still, from (draw, time, 2) paths."""
    paths = paths[:, crossings.thinned(times, _MOST_POSITIONS)]
    doubt, sd = np.sqrt(np.median(paths.var(0).mean(1))), np.sqrt(paths.mean(0).var(0).sum())
    return min(min(_RADIUS, _SMALL * sd) + _SDS * doubt, _LARGEST * sd)


def find(times: np.ndarray, paths: np.ndarray) -> list[Stay]:
    """In order."""
    path, chosen = paths.mean(0), crossings.thinned(times, _MOST_POSITIONS)
    radius = spot_radius(times, paths)
    span = max(int(_LEAST_SHARE * len(chosen) / 2), 1)
    stays: list[Stay] = []
    for start in range(0, len(chosen), span):  # any stay holds one of these spans whole
        spot = np.median(path[chosen[start : start + span]], axis=0)
        near = np.flatnonzero(np.linalg.norm(path - spot, axis=1) < radius)
        near = near[near > stays[-1].last] if stays else near
        for run in np.split(near, np.flatnonzero(np.diff(near) > _LAPSE + 1) + 1):
            if len(run) >= _FEWEST_POSITIONS and run[0] <= chosen[start] <= run[-1]:
                share = float(np.mean((run[0] <= chosen) & (chosen <= run[-1])))
                if share >= _LEAST_SHARE and len(run) > _WITHIN * (run[-1] - run[0]):
                    stays.append(Stay(int(run[0]), int(run[-1]), share))
    return stays


def within(stays: Sequence[Stay], count: int) -> np.ndarray:
    """(time,) whether each of so many lies between the two ends of a stay."""
    staying = np.zeros(count, dtype=bool)
    for stay in stays:
        staying[stay.first + 1 : stay.last] = True
    return staying
