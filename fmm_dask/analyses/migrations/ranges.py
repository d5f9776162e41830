"""Dividing a path into ranges.

1. The month with the least radius is a range if the animal is settled in it. It grows for as long as the
   animal is mostly within its edge. So does the tightest month of those that are left, and so on.
2. A track's end may cut a range short, and a range may drift. Those count only if the animal moved to them.
3. Neighbours that overlap are pooled, and brief ones between two others are forays or stopovers.
"""

import bisect
import itertools
from dataclasses import replace

import numpy as np

from fmm_dask.analyses.migrations.stays import (
    RANGE_DAYS,
    Path,
    Stay,
    distances,
    evidence,
    is_move,
    separation,
)

LONGEST_STOPOVER_DAYS = 50.0  # long-distance migrants stage for up to seven weeks
SHORTEST_TRACK_DAYS = 15.0
_FEWEST_DAYS = 3.0  # of a range that the track's end cuts short
_FEWEST_POINTS = 4  # that can show a radius
_MONTHS_IN_A_TRACK = 3  # room for two ranges and a move; a shorter track has shorter months
_STARTS_IN_A_MONTH = 15
_ON_THE_WAY = 1.5  # times the straight distance, for the way through a stopover


def _grown(path: Path, seed: Stay, low: int, high: int) -> Stay:
    """Out to where the time inside its edge most exceeds the time outside, which bridges a brief foray."""
    inside = distances(path.xy[low:high], seed.centre) <= seed.edge
    lead, middle = np.append(0, np.cumsum(np.where(inside, 1, -1))), seed.middle - low
    return path.stay(low + int(lead[: middle + 1].argmin()), seed.middle + int(lead[middle + 1 :].argmax()))


def _months(path: Path, month: float) -> list[Stay]:
    """Stretches that overlap, from the tightest to the widest."""
    starts = np.arange(path.days[0], path.days[-1] - month, month / _STARTS_IN_A_MONTH)
    firsts = np.unique(path.days.searchsorted(starts))
    lasts = np.maximum(path.days.searchsorted(path.days[firsts] + month), firsts + _FEWEST_POINTS - 1)
    found = [path.stay(*ends) for ends in zip(firsts, lasts, strict=True) if ends[1] < len(path.days)]
    return sorted(found, key=lambda stay: stay.radius)


def _filled(path: Path, stays: list[Stay], seeds: list[Stay], month: float, may_drift: bool) -> list[Stay]:
    """The stays, with those that grow from the seeds in the time that is left."""
    stays = list(stays)
    for seed in seeds:
        place = bisect.bisect(stays, seed.first, key=lambda one: one.first)
        before, after = stays[:place][-1:], stays[place:][:1]
        low = before[0].last + 1 if before else 0
        high = after[0].first if after else len(path.days)
        if seed.first < low or seed.last >= high:
            continue
        stay = _grown(path, seed, low, high)
        if stay.days < month or stay.last - stay.first + 1 < _FEWEST_POINTS:
            continue
        pairs = itertools.pairwise([*before, stay, *after])
        if stay.settled or (may_drift and all(is_move(path, *pair) for pair in pairs)):
            stays.insert(place, stay)
    return stays


def _cut_short(path: Path, whole: Stay, at_start: bool) -> list[Stay]:
    """Any range at one end of the track. The briefer it is, the further it must be from the `whole` one."""
    final, best, found = len(path.days) - 1, 1.0, []
    for count in range(_FEWEST_POINTS, (whole.first if at_start else final - whole.last) + 1):
        stay = path.stay(0, count - 1) if at_start else path.stay(final - count + 1, final)
        widened = replace(stay, radius=max(stay.radius, whole.radius))
        pair = (widened, whole) if at_start else (whole, widened)
        score = evidence(*pair)
        if stay.days >= _FEWEST_DAYS and score > best and is_move(path, *pair):
            best, found = score, [stay]
        if stay.days >= RANGE_DAYS:
            break
    return found


def _pooled(path: Path, stays: list[Stay]) -> list[Stay]:
    found = stays[:1]
    for stay in stays[1:]:
        both = path.stay(found[-1].first, stay.last)
        if separation(found[-1], stay) <= 1 and both.settled:
            found[-1] = both
        else:
            found.append(stay)
    return found


def _is_brief(before: Stay, stay: Stay, after: Stay) -> bool:
    """Whether a stay between two others is a foray or a stopover."""
    on_the_way = before.distance(stay) + stay.distance(after) < _ON_THE_WAY * before.distance(after)
    is_apart = separation(before, stay) > 1 and separation(stay, after) > 1
    if on_the_way:
        return is_apart and (stay.days < LONGEST_STOPOVER_DAYS or not stay.settled)
    return is_apart and stay.days < RANGE_DAYS


def find_ranges(path: Path) -> list[tuple[Stay, Stay]]:
    """The origin and the destination of each move, in order of time."""
    if path.span < SHORTEST_TRACK_DAYS:
        return []
    month = min(RANGE_DAYS, path.span / _MONTHS_IN_A_TRACK)
    seeds = _months(path, month)
    stays = _pooled(path, _filled(path, [], seeds, month, may_drift=False))
    if not stays:  # no month is settled, so the others are measured from the tightest
        stays = next(filter(None, (_filled(path, [], [seed], month, may_drift=True) for seed in seeds)), [])
    if not stays:
        return []
    stays = [*_cut_short(path, stays[0], True), *stays, *_cut_short(path, stays[-1], False)]
    stays = _filled(path, stays, seeds, month, may_drift=True)
    while brief := [n for n in range(1, len(stays) - 1) if _is_brief(*stays[n - 1 : n + 2])]:
        del stays[min(brief, key=lambda number: stays[number].days)]
        stays = _pooled(path, stays)
    return [pair for pair in itertools.pairwise(stays) if is_move(path, *pair)]
