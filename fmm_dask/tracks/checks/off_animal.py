"""Time at either end of a track that is probably not the animal's: tests, a reset clock, a tag at rest."""

from dataclasses import dataclass, field

import numpy as np

from fmm_dask.errors import listed, quoted
from fmm_dask.sensors import ARGOS
from fmm_dask.tracks.describe import About, counted, length_in_words, length_of_time
from fmm_dask.tracks.fixes import distances
from fmm_dask.tracks.track import Track

DAY = 86_400.0
YEAR = 365.25 * DAY
_FEWEST_FIXES = 10  # that show what the animal's own track is like
_STILL_SDS = 4.0
_LEAST_RADIUS = 50.0  # m; stated errors are often too small
_AT_HOME = 0.1  # of the fixes, in most quarters of the track
_LONGEST_STAY = 7 * DAY  # that is still ordinary at home, or that coarse fixes cannot tell from movement
_ANIMALS_TOLD = 5


@dataclass(frozen=True)
class _End:
    """A track's fixes, counted inwards from one of its ends."""

    seconds: np.ndarray  # rising from that end
    xy: np.ndarray
    radius: np.ndarray  # within which a fix is at a place, given its error
    coarse: np.ndarray
    is_start: bool

    def without(self, count: int) -> "_End":
        rest = slice(count, None)
        return _End(self.seconds[rest], self.xy[rest], self.radius[rest], self.coarse[rest], self.is_start)

    @property
    def side(self) -> str:
        return "before" if self.is_start else "after"


@dataclass(frozen=True)
class Trimming:
    """What to leave out of a track, and why."""

    start: str | None = None
    end: str | None = None
    reasons: list[str] = field(default_factory=list)


def _lie(count: int) -> str:
    return f"{counted(count, 'fix', 'fixes')} {'lies' if count == 1 else 'lie'}"


def _days(seconds: float) -> str:
    if seconds >= 2 * YEAR:
        return f"{seconds / YEAR:.1f} years"
    return f"{seconds / DAY:,.0f} days" if seconds >= 2 * DAY else length_of_time(seconds)


def _width(xy: np.ndarray) -> float:
    return float(np.hypot(*np.ptp(np.percentile(xy, [5, 95], axis=0), axis=0)))


def _wrong_clock(end: _End) -> tuple[int, str] | None:
    """A reset clock shows 1980, 2000 or a date 1,024 weeks early."""
    gaps = np.diff(end.seconds)
    count = int(gaps[: len(gaps) // 2 + len(gaps) % 2].argmax()) + 1
    gap, own, rest = gaps[count - 1], end.seconds[count - 1] - end.seconds[0], np.ptp(end.seconds[count:])
    is_few = count <= 0.1 * len(end.seconds) and gap > max(YEAR, rest)
    if len(end.seconds) - count < 3 or not (is_few or gap > max(5 * YEAR, 3 * (own + rest))):
        return None
    return (
        count,
        f"{_lie(count)} {_days(gap)} {end.side} the rest, as from a reset clock or another deployment",
    )


def _is_parted(end: _End, count: int, gaps: np.ndarray, steps: np.ndarray, waited: bool) -> bool:
    """Whether the step after `count` fixes is no part of the animal's life."""
    few, rest, leap = end.xy[:count], end.xy[count:], steps[count - 1]
    place, radius = np.median(few, axis=0), float(np.median(end.radius[:count]))
    away = distances(rest, place)
    is_idle = count >= 3 and not end.coarse[:count].any() and np.mean(distances(few, place) <= radius) >= 0.8
    apart, width = min(leap, np.percentile(away, 2)), _width(rest)
    if apart > max(2000, 3 * radius, 5 * width):
        # One or two stray fixes are only outliers, and a dispersal differs only in its pace.
        if waited:
            return bool(is_idle or count <= 0.2 * len(end.xy))
        speeds = steps / np.maximum(gaps, 1)
        is_carried = count >= 3 and speeds[count - 1] > max(20, 10 * np.percentile(speeds[count:], 95))
        is_remote = width > 2 * radius and apart > min(50_000, 30 * width) and _width(few) < apart / 10
        return bool(is_remote and (is_idle or is_carried))
    if not is_idle or np.median(steps[count:]) < radius / 2:
        return False
    # Animals rest, and tags fall silent. To count, the silence or the leap must be like no other.
    is_leap = leap > max(50_000, 50 * np.percentile(steps[count:], 95)) and away.min() > leap / 10
    return bool(is_leap or (waited and gaps[count - 1] > 3 * gaps[count:].max() and away.min() > radius))


def _elsewhere(end: _End) -> tuple[int, str] | None:
    """A few fixes that one long leap or wait parts from the rest: at a factory, an office or a camp."""
    gaps, steps = np.diff(end.seconds), distances(end.xy[1:], end.xy[:-1])
    most = min(len(end.seconds) // 2, len(end.seconds) - _FEWEST_FIXES)
    if most < 1:
        return None
    long_wait = max(3 * DAY, 10 * float(np.median(gaps)))
    breaks = np.flatnonzero((gaps[:most] >= long_wait) | (steps[:most] > 2000))
    longest = (breaks[np.argsort(values[breaks])[-2:]] for values in (gaps, steps))
    for count in (np.unique(np.concatenate([*longest])) + 1).tolist()[::-1]:
        gap, leap = float(gaps[count - 1]), float(steps[count - 1])
        if _is_parted(end, count, gaps, steps, gap >= long_wait):
            apart = [length_in_words(leap)] if leap > end.radius[count - 1] else []
            apart += [_days(gap)] if gap >= long_wait else []
            cause = "in a test before deployment" if end.is_start else "after the tag was recovered"
            return count, f"{_lie(count)} {' and '.join(apart) or 'far'} {end.side} the rest, as {cause}"
    return None


def _rests_as_long(end: _End, seconds: float) -> bool:
    """Whether the track anywhere stays in one place for so long, judged at nine moments of each span."""
    first = np.arange(0, len(end.seconds), max(1, len(end.seconds) // 2000))
    last = np.searchsorted(end.seconds, end.seconds[first] + seconds)
    spans = (last < len(end.seconds)) & (last - first >= 3)
    picks = np.linspace(first[spans], last[spans], 9).round().astype(int)
    is_there = distances(end.xy[picks], np.median(end.xy[picks], axis=0)) <= end.radius[picks]
    return bool((is_there.sum(axis=0) >= 8).any())


def _is_home(live: _End, place: np.ndarray) -> bool:
    """Whether the animal keeps to the place, or keeps coming back to it, as a pet does to its house."""
    is_near = distances(live.xy, place) <= 2 * live.radius
    return bool(np.mean([part.mean() > _AT_HOME for part in np.array_split(is_near, 4)]) > 0.5)


def _at_rest(end: _End) -> tuple[int, str] | None:
    """A tag that stays put far longer than the animal ever does."""
    if len(end.seconds) < 2 * _FEWEST_FIXES or np.median(end.radius) > 40_000:
        return None
    place = np.median(end.xy[:_FEWEST_FIXES], axis=0)
    is_out = distances(end.xy, place) > end.radius
    # The rest ends where most of the next fixes are elsewhere; a wild one does not end it.
    leaves = is_out & (np.convolve(is_out, np.ones(5))[4:] >= 4)
    count = int(leaves.argmax())
    if not _FEWEST_FIXES <= count <= len(is_out) - _FEWEST_FIXES or is_out[:count].mean() > 0.15:
        return None
    seconds, live = end.seconds[count - 1] - end.seconds[0], end.without(count)
    # Over a gap the animal could have been anywhere.
    gaps = np.diff(end.seconds[:count])
    watched = np.minimum(gaps, max(DAY, 3 * np.median(gaps))).sum()
    least = (3 if end.is_start else 1.5) * DAY
    if end.coarse[:count].mean() > 0.5 or _is_home(live, place):
        least = _LONGEST_STAY
    if watched < least or _rests_as_long(live, min(watched / 3, np.ptp(live.seconds) / 2)):
        return None
    # A bird that is tagged on its nest sits there too, but comes back.
    if end.is_start and (end.coarse[:count].any() or not is_out[count + 5 :].all()):
        return None
    cause = "a tag not yet deployed" if end.is_start else "a dropped tag or a dead animal"
    return count, (
        f"the {'first' if end.is_start else 'last'} {count:,} fixes stay in one place for {_days(seconds)}, "
        f"far longer than at any other time, as {cause} would"
    )


def _in_transit(end: _End) -> int:
    """How many more fixes are on the road, at a speed that the animal never nears."""
    speeds = distances(end.xy[1:], end.xy[:-1]) / np.maximum(np.diff(end.seconds), 1)
    limit = max(5.0, 10 * float(np.percentile(speeds[len(speeds) // 2 :], 99)))
    return int(np.argmin(speeds[: len(speeds) // 4 + 1] > limit))


def _trim(end: _End, reasons: list[str], rules: tuple) -> int:
    """How many fixes to leave out. A tag may be tested in several places, or be dropped and then fetched."""
    total = 0
    for _ in range(4):
        found = next(filter(None, (rule(end) for rule in rules)), None) if len(end.seconds) > 3 else None
        if found is None:
            break
        count = found[0] + _in_transit(end.without(found[0]))
        reasons.append(found[1] if not total else f"of the others, {found[1]}")
        total, end = total + count, end.without(count)
    return total


def _reported_dead(alarms: np.ndarray | None) -> int:
    """How many fixes at the end follow an alarm of death that is never withdrawn."""
    if alarms is None or not (alarms == 0).any():
        return 0
    raised = np.flatnonzero(alarms == 1)
    raised = raised[raised > np.flatnonzero(alarms == 0)[-1]]
    return len(alarms) - int(raised[0]) if len(raised) else 0


def _arrays(track: Track) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Those of an `_End`, from the first fix."""
    seconds = (track.times - track.times[0]) / np.timedelta64(1, "s")
    sd = np.sqrt(track.error_covariance[:, [0, 2]].max(axis=1))
    return seconds, track.xy, np.maximum(_STILL_SDS * sd, _LEAST_RADIUS), track.sensor == ARGOS


def still_since(track: Track) -> np.datetime64 | None:
    """The time from which the tag has lain in one place, if that is far longer than the animal ever rests."""
    seconds, xy, radius, coarse = (array[::-1] for array in _arrays(track))
    found = _at_rest(_End(-seconds, xy, radius, coarse, False))
    return None if found is None else track.times[-found[0]]


def trimming(track: Track, alarms: np.ndarray | None = None) -> Trimming | None:
    """`alarms` has, for each fix, 1 if the tag reports a death, 0 if it reports none, and -1 if neither."""
    seconds, *arrays = _arrays(track)
    first, last, reasons = 0, len(seconds), list[str]()
    # A wrong date at one end would pass for the usual at the other, so clocks are checked first.
    for rules in ((_wrong_clock,), (_elsewhere,), (_at_rest, _elsewhere)):
        xy, radius, coarse = (array[first:last][::-1] for array in arrays)
        last -= _trim(_End(-seconds[first:last][::-1], xy, radius, coarse, False), reasons, rules)
        xy, radius, coarse = (array[first:last] for array in arrays)
        first += _trim(_End(seconds[first:last], xy, radius, coarse, True), reasons, rules)
    if last == len(seconds) and 0 < (dead := _reported_dead(alarms)) < last - first:
        last -= dead
        reasons.append(f"the tag reports a death for the last {counted(dead, 'fix', 'fixes')}")
    if not reasons:
        return None
    start = track.times[first].astype("datetime64[s]")
    end = (track.times[last - 1] + np.timedelta64(10**9 - 1, "ns")).astype("datetime64[s]")
    return Trimming(f"{start}Z" if first else None, f"{end}Z" if last < len(seconds) else None, reasons)


def warnings_of(trimmings: dict[str, Trimming], is_study: bool) -> list[str]:
    told: list[str] = []
    for name, trim in list(trimmings.items())[:_ANIMALS_TOLD]:
        bounds = " ".join(
            f"--{end} {time}" for end, time in (("start", trim.start), ("end", trim.end)) if time
        )
        how = (
            f"give --id {quoted(name)} {bounds}, or a table of --deployments"
            if is_study
            else f"give {bounds}"
        )
        text = f"In the track of {quoted(name)}, {'; '.join(trim.reasons)}. To leave them out, {how}."
        told.append(About([name], text))
    if others := list(trimmings)[_ANIMALS_TOLD:]:
        told.append(
            About(
                others,
                f"The tracks of {listed(others, 5)} also begin or end with time that may not be the "
                "animal's. `fmm-dask check --json` gives each a suggested_start and suggested_end, for "
                "--deployments.",
            )
        )
    return told
