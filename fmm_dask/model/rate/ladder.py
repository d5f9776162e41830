"""The sizes of step that the hidden states stand for, set from the fixes before sampling.

    steps: a rest well under the error, then a geometric ladder up to the animal's longest step

Fixing the ladder leaves the sampler one way to describe a track, and lets no draw far outrun the animal.
Running medians keep lone outliers from stretching it.
"""

import math

import numpy as np

from fmm_dask.model.kernels.dynamics import Ladder

_SPACING = 1.0  # between rungs, in log sd
_FEWEST_RUNGS, _MOST_RUNGS = 3, 14
_REST = 0.2  # its sd per axis, over the error's
# Likewise the range of the lowest rung's. Steps near the error are its rivals, so only slow animals get them.
_LOWEST = 0.6, 3.0
_TOP = 0.35  # the highest state's sd per axis, over the longest step
_SHORT_STEPS, _LEAST_ERROR = 0.1, 0.15  # a quantile; and a share of the stated error
_REFERENCE_QUANTILE = 0.8
_TRIP_STEPS = 4  # of the longest steps; two fixes further off than that are no trip


def running_median(xy: np.ndarray, size: int) -> np.ndarray:
    half = min(size // 2, len(xy) - 1)
    padded = np.pad(xy, ((half, half), (0, 0)), mode="reflect")
    medians = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=0), axis=-1)
    if half == 1 and len(xy) > 2:  # reflection gives the second fix two votes of three
        medians[[0, -1]] = medians[[1, -2]]
    return medians


def usual_steps(times: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Each step, as it would be over one interval: between a straight line's share and a random walk's."""
    return np.hypot(*np.diff(xy, axis=0).T) / np.maximum(np.diff(times), 1) ** 0.75


def without_spikes(times: np.ndarray, xy: np.ndarray, error: float, precise: bool) -> np.ndarray:
    """Running medians of five, or for precise fixes of three, which keep a trip of two fixes within reach."""
    if len(xy) <= 5:  # a median would drop the first and the last step
        return xy
    wide, narrow = running_median(xy, 5), running_median(xy, 3)
    reach = _TRIP_STEPS * max(usual_steps(times, wide).max(), error) * precise
    return np.where(np.hypot(*(narrow - wide).T)[:, None] < reach, narrow, wide)


def likely_error(xy: np.ndarray, stated: float) -> float:
    """The shortest steps of an animal that rests are about one error long, and often less than is stated."""
    short = np.quantile(np.hypot(*np.diff(xy, axis=0).T), _SHORT_STEPS)
    return float(np.clip(short, _LEAST_ERROR * stated, stated))


def make_ladder(times: np.ndarray, xy: np.ndarray, error: float, precise: bool) -> Ladder:
    """`error` is a usual fix's."""
    smooth = without_spikes(times, xy, error, precise)
    # Fixes in a burst are close together, however fast the animal. So steps are also taken on even times.
    even = np.linspace(0, times[-1], max(min(round(times[-1] / (1 if precise else 2)), 20 * len(xy)), 1) + 1)
    evenly = np.hypot(*(np.diff(np.interp(even, times, axis)) for axis in smooth.T)) / even[1]
    if precise:
        steps = usual_steps(times, smooth)
        longest = max(steps.max(), evenly.max(), error)
    else:
        steps, longest = evenly, max(3 * np.quantile(evenly, 0.99), error)
    reference = max(float(np.quantile(steps, _REFERENCE_QUANTILE)) / 1.2, _REST * error)
    lowest = float(np.clip(reference / 10 / error, *_LOWEST)) * error
    top = max(_TOP * longest, 2 * lowest)
    count = int(np.clip(math.log(top / lowest) / _SPACING + 1.5, _FEWEST_RUNGS, _MOST_RUNGS))
    return Ladder(
        # The last state lets an animal that travels straight for days change its course at once.
        np.array([_REST * error, *np.geomspace(lowest, top, count), top]),
        reference,
    )
