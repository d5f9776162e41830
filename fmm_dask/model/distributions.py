"""The distributions of priors, and drawing from a discrete one in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.numerics.compiled import compiled_in_place
from fmm_dask.numerics.lanes import LANES, greatest, if_above, load, splat, total

_NUMBERS = np.arange(float(LANES))
_TURN = (3 - math.sqrt(5)) / 2  # the golden angle: half a turn would go to and fro between two points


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
def antithetic_step(odds: np.ndarray, old: int, phase: float) -> tuple[int, float]:
    """A Gibbs step that keeps these odds, and seldom stays at `old`. Returns the new index and phase.

    The odds, which fill whole groups of lanes, are laid round a circle. The step starts at the share `phase`
    of the arc of `old`, and turns. The phase is uniform. Since it is kept from one step to the next, a rare
    value comes up after even waits and not random ones, and the counts that the parameters see are steadier.
    """
    whole = most = before = 0.0
    for group in range(len(odds) // LANES):
        some = load(odds, group)
        whole, most = whole + total(some), max(most, greatest(some))
        before += total(if_above(splat(old - group * LANES), load(_NUMBERS, 0), some, 0.0))
    point = phase * odds[old] + min(_TURN * whole, whole - most)
    if point < odds[old]:
        return old, point / odds[old]
    point += before - whole * (point + before >= whole)
    new, within = 0, point
    for index in range(len(odds) - 1):
        point -= odds[index]
        new += point >= 0
        within = point if point >= 0 else within
    return (new, within / odds[new]) if within < odds[new] else (old, phase)
