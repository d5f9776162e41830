"""The sizes of step that the hidden states stand for, set from the fixes before sampling.

    steps: a rest well under the error, then a geometric ladder up to the animal's longest step

Fixing the ladder leaves the sampler one way to describe a track, and lets no draw far outrun the animal.
It is set from the outline of the track, which has its trips but not its spikes.
"""

import math

import numpy as np

from fmm_dask.model.kernels.dynamics import Ladder
from fmm_dask.model.observation.trips import usual_steps
from fmm_dask.model.specification import SETTLE

_SPACING = 1.0  # between rungs, in log sd
_FEWEST_RUNGS, _MOST_RUNGS = 3, 14
# Fast fixes pin a speed down so well that chains could not pass between rungs that are far apart.
_FEWEST_FINE_RUNGS = 6
_REST = 0.2  # its sd per axis, over the error's
# Likewise the lowest rung's range. Steps near the error compete with it, so only slow animals get them.
_LOWEST = 0.6, 3.0
_TOP = 0.35  # the highest state's sd per axis, over the longest step
_SHORT_STEPS, _LEAST_ERROR = 0.1, 0.15  # a quantile; and a share of the stated error
_REFERENCE_QUANTILE = 0.8


def likely_error(xy: np.ndarray, stated: float) -> float:
    """The shortest steps of an animal that rests are about one error long, and often less than is stated."""
    short = np.quantile(np.hypot(*np.diff(xy, axis=0).T), _SHORT_STEPS)
    return float(np.clip(short, _LEAST_ERROR * stated, stated))


def make_ladder(
    times: np.ndarray, smooth: np.ndarray, error: float, precise: bool, drift: float = 1.0
) -> Ladder:
    """From fixes without spikes, and a usual one's `error`.

    If the error drifts, `drift` is the typical interval over its correlation time, up to 1.
    """
    wander, error = error * math.sqrt(drift), error * drift
    rest = 0 if precise else SETTLE + 1
    # Fixes in a burst are close together, however fast the animal. So steps are also taken on even times.
    even = np.linspace(
        0, times[-1], max(min(round(times[-1] / (1 if precise else 2)), 20 * len(smooth)), 1) + 1
    )
    evenly = np.hypot(*(np.diff(np.interp(even, times, axis)) for axis in smooth.T)) / even[1]
    if precise:
        steps = usual_steps(times, smooth)
        longest = max(steps.max(), evenly.max(), error)
    else:
        steps, longest = evenly, max(3 * np.quantile(evenly, 0.99), error)
    brisk = max(np.quantile(steps, _REFERENCE_QUANTILE), np.quantile(evenly, _REFERENCE_QUANTILE))
    reference = max(float(brisk) / 1.2, _REST * error)
    lowest = float(np.clip(reference / 10 / error, *_LOWEST)) * error
    if drift < 1:  # A rung as slow as the drift would take its place, and the rests'.
        lowest = max(lowest, min(reference / 3, _LOWEST[1] * wander))
    top = max(_TOP * longest, 2 * lowest)
    fewest = _FEWEST_FINE_RUNGS if drift < 1 else _FEWEST_RUNGS
    count = int(np.clip(math.log(top / lowest) / _SPACING + 1.5, fewest, _MOST_RUNGS))
    return Ladder(
        # The last state lets an animal that travels straight for days change its course at once.
        np.array([*[_REST * error] * (rest + 1), *np.geomspace(lowest, top, count), top]),
        reference,
        rest,
    )
