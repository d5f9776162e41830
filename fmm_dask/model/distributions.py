"""The distributions of priors, and drawing from a discrete one in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.numerics.compiled import compiled_in_place


class Normal(NamedTuple):
    mean: float
    sd: float


class LogNormal(NamedTuple):
    median: float
    log_sd: float

    def of_logarithm(self) -> Normal:
        return Normal(math.log(self.median), self.log_sd)


@compiled_in_place
def choose(probabilities: np.ndarray, uniform: float) -> int:
    """The index at which the running sum passes `uniform`."""
    for index in range(len(probabilities) - 1):
        uniform -= probabilities[index]
        if uniform < 0:
            return index
    return len(probabilities) - 1


@compiled_in_place
def antithetic_step(odds: np.ndarray, old: int, uniform: float) -> int:
    """A step that leaves these odds as they are, and keeps `old` as seldom as it can.

    Laid round a circle, the odds are read half a turn on from a random point of `old`'s.
    """
    before, total = 0.0, 0.0
    for index in range(len(odds)):
        before, total = before + odds[index] * (index < old), total + odds[index]
    point, new = before + uniform * odds[old] + total / 2, 0
    point -= total * (point >= total)
    for index in range(len(odds) - 1):
        point -= odds[index]
        new += point >= 0
    return new if odds[new] > 0 else old
