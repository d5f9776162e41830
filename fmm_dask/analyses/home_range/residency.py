"""Whether a path keeps to one range, and which stretches of it do.

    stretches = argmin of  sum of  share of the time * log det(covariance) + penalty

That is optimal partitioning (change points by dynamic programming). A path is resident if a likelihood-ratio
test tells it from a random walk, unless it spends most of its time in long stays that lie apart.
"""

import itertools
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.stays import spot_radius

FEWEST_POSITIONS = 10
# Nats of evidence, which about one random walk in twenty reaches: as a whole, and in any of its stretches,
# which were picked for looking settled.
EVIDENCE, _EVIDENCE_OF_STRETCH = 2.0, 7.0
# A walk seldom keeps to so small a share of its whole variance, so such a stretch needs only
# Bonferroni's correction for the number of stretches.
_TINY = 0.01
_CLOCK_STEPS, _SMOOTHED_STEPS = 240, 5
_FASTEST = 0.95  # the quantile of the steps at which the clock is at full rate, so that no one jump decides
_SLOWEST = 0.01  # of its mean rate
_TESTED_POSITIONS = 40  # the test's power lies in the span, and more would show it pottering about
_SURE_CROSSINGS = 5.0
_BLOCKS, _MOST_POSITIONS, _POSITIONS_PER_BLOCK = 60, 1200, 3
_PENALTY = 0.25
_FINEST = 0.005  # of the whole path's variance: a move within a small range is no change of range
_SHORTEST_STRETCH, _STAY, _LONG_STAY, _MOST_OF_THE_TIME = 0.05, 0.1, 0.15, 0.6  # shares of the time
_CONFINED = 0.05  # of the whole path's variance
_SOONER = 2.5
_APART = 4.0  # sds between two centres, at which their overlap is at most 0.14


class Verdict(Enum):
    RESIDENT = auto()
    FEW_FIXES = auto()
    UNSETTLED = auto()  # it cannot be told from a random walk
    SHIFTED = auto()


class Stretch(NamedTuple):
    part: slice  # of the times
    share: float
    crossings: float
    centre: np.ndarray
    covariance: np.ndarray
    confined: bool  # it is small beside the whole, and no mere leg of a journey


def evidence(times: np.ndarray, paths: np.ndarray) -> float:
    """Nats for a range against a random walk, from a few (draw, time, 2) paths.

    The clock is the path's quadratic variation, on which a walk of any changing pace is a steady one. So days
    on a nest between two trips are not taken for returns to it.
    """
    from scipy.ndimage import uniform_filter1d

    paths = paths[:, crossings.thinned(times, _CLOCK_STEPS)]
    steps = np.diff(paths, axis=1)
    squares = (steps**2).sum(2).mean(0)
    rates = uniform_filter1d(np.minimum(squares, np.quantile(squares, _FASTEST)), _SMOOTHED_STEPS)
    if not rates.mean() > 0:
        return 0.0
    clock = np.append(0, np.cumsum(rates / rates.mean() + _SLOWEST))
    chosen = crossings.thinned(clock, _TESTED_POSITIONS)
    if len(chosen) < FEWEST_POSITIONS / 2:
        return 0.0
    # A walk along a line has one axis, which the likelihood takes for two.
    variances = np.linalg.eigvalsh(np.einsum("dti,dtj->ij", steps, steps))
    axes = variances.sum() ** 2 / (variances**2).sum()
    return crossings.evidence_of_range(clock[chosen], paths[:, chosen]) * axes / 2


def partition(xy: np.ndarray) -> list[int]:
    """The indices that bound the stretches of (position, 2), whose positions count alike."""
    blocks = min(_BLOCKS, len(xy) // _POSITIONS_PER_BLOCK)
    edges = np.linspace(0, len(xy), blocks + 1).round().astype(int)
    x, y = ((xy - xy.mean(0)) / np.sqrt(xy.var(0).sum() + 1e-12)).T
    sums = np.pad(np.cumsum([x, y, x * x, x * y, y * y], axis=1), ((0, 0), (1, 0)))[:, edges]
    best, start = np.zeros(blocks + 1), np.zeros(blocks + 1, dtype=int)
    for end in range(1, blocks + 1):
        counts = edges[end] - edges[:end]
        mx, my, xx, xy_, yy = (sums[:, end, None] - sums[:, :end]) / counts
        xx, xy_, yy = xx - mx * mx + _FINEST, xy_ - mx * my, yy - my * my + _FINEST
        # Rounded out, or a straight journey would be cut at every bend.
        determinant = xx * yy - xy_**2 + 0.02 * (xx + yy) ** 2
        costs = best[:end] + counts / len(xy) * np.log(determinant) + _PENALTY
        best[end], start[end] = costs.min(), costs.argmin()
    cuts = [blocks]
    while cuts[-1]:
        cuts.append(int(start[cuts[-1]]))
    return edges[cuts[::-1]].tolist()


def _stretches(times: np.ndarray, paths: np.ndarray) -> list[Stretch]:
    chosen, found = crossings.thinned(times, _MOST_POSITIONS), []
    if len(chosen) < 2 * FEWEST_POSITIONS:
        return []
    xy = paths[:, chosen].mean(0)
    for first, last in itertools.pairwise(partition(xy)):
        part, share = slice(chosen[first], chosen[last - 1] + 1), (last - first) / len(chosen)
        if last - first >= FEWEST_POSITIONS and _SHORTEST_STRETCH <= share < 1:
            count = crossings.count(times[part], crossings.fit(times[part], paths[:, part]).time)
            centre, covariance = crossings.moments(xy[first:last], np.ones(last - first))
            confined = count >= 1 and np.trace(covariance) < _CONFINED * xy.var(0).sum()
            found.append(Stretch(part, share, count, centre, covariance, confined))
    return found


def _apart(one: Stretch, other: Stretch) -> bool:
    between = one.centre - other.centre
    return bool(between @ np.linalg.solve((one.covariance + other.covariance) / 2, between) > _APART**2)


def _shifted(stretches: list[Stretch], count: float) -> bool:
    """Any resident lingers by chance. A stay is far smaller than the whole range, or far sooner crossed."""
    stays = [
        one
        for one in stretches
        if one.share >= _STAY
        and (one.confined or one.crossings >= _SURE_CROSSINGS + _SOONER * one.share * count)
    ]
    most = sum(one.share for one in stays if one.share >= _LONG_STAY) >= _MOST_OF_THE_TIME
    return most and any(_apart(*pair) for pair in itertools.combinations(stays, 2))


def _resident_parts(
    times: np.ndarray, paths: np.ndarray, stretches: list[Stretch], least: float
) -> list[np.ndarray]:
    """The ends of those of `least` positions or more. One that is not resident may have parts that are."""
    found, still = [], spot_radius(times, paths) / 2
    for stretch in stretches:
        own = times[stretch.part], paths[:, stretch.part]
        if len(own[0]) < least or np.trace(stretch.covariance) < still**2:  # a rest is no range
            continue
        within = _stretches(*own)
        is_tiny = np.trace(stretch.covariance) < _TINY * paths.mean(0).var(0).sum()
        needed = EVIDENCE + np.log(len(stretches)) if is_tiny else _EVIDENCE_OF_STRETCH
        if evidence(*own) >= needed and not _shifted(within, stretch.crossings):
            found.append(own[0][[0, -1]])
        else:
            found += _resident_parts(*own, within, least)
    return found


def judge(times: np.ndarray, paths: np.ndarray, count: float) -> tuple[Verdict, np.ndarray]:
    """Of a few (draw, time, 2) paths with `count` crossings. If not resident, the (stretch, 2) that are."""
    if len(times) < FEWEST_POSITIONS:
        return Verdict.UNSETTLED, np.empty((0, 2))
    stretches = _stretches(times, paths)
    shifted = _shifted(stretches, count)
    if not shifted and evidence(times, paths) >= EVIDENCE:
        return Verdict.RESIDENT, np.empty((0, 2))
    parts = _resident_parts(
        times, paths, stretches, max(2 * FEWEST_POSITIONS, _SHORTEST_STRETCH * len(times))
    )
    return Verdict.SHIFTED if shifted else Verdict.UNSETTLED, np.reshape(parts, (-1, 2))
