"""Cutting a track's time into steps, days and cells, and how well its fixes cover them."""

from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.geo import sun
from fmm_dask.inference.clock import Clock
from fmm_dask.model.schedule import subdivide
from fmm_dask.tracks.describe import bursts_in_words
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    import pandas as pd

NOTABLE_GAP_SHARE = 0.2
_MOST_STEPS_PER_FIX = 20  # by default, so that a long gap cannot make the cost outgrow the fixes
_TIDY_UNITS = ("1D", "1h", "30min", "5min", "1min", "5s", "1s", "100ms", "1ms")
_LONGEST_RESOLVING_GAP = 1.5  # in periods; leaves room for jitter, but not for a missed fix
_DAY, _FEWEST_BLOCKS, _MOST_BLOCKS = np.timedelta64(1, "D"), 6, 16
_CLOSE_TO_A_FIX = 0.25
_LONG_GAP = 3.5  # times the schedule's own wait: on a regular one, three missed fixes in a row
_FEWEST_PAUSES, _MOSTLY = 10, 0.9
# An animal with two bouts a day, as at dawn and dusk, has a cycle of 12 hours. Fixes follow that only if they
# are under half of it apart. The half hour keeps a 6-hourly schedule's jitter on one side of the line.
CLOSE_HOURS = 5.5
_BRIEF_HOURS = 2.5  # a wait that leaves no hour far from a fix, however dense the other fixes are
_WHOLE_HOUR = 0.9  # a schedule in clock time may start a few minutes into an hour of solar time
_SELDOM = 0.25  # of the days. A time of day that is seen on more lends its speeds to the others.
_MOST_UNSEEN = 0.4  # of the day: a tag may sleep through a short night, but not through half of every day
_SAME_HEADING = 0.5  # the mean cosine of the turns: that of 60 degrees
_FEWEST_TURNS = 10  # with fewer, random headings reach that mean too often
_HOUR = np.timedelta64(1, "h")


def tidy_interval(seconds: float) -> "pd.Timedelta":
    """Rounded to the largest unit that changes it by no more than a tenth."""
    import pandas as pd

    exact = pd.Timedelta(seconds=seconds)
    return next((exact.round(u) for u in _TIDY_UNITS if abs(exact.round(u) - exact) <= exact / 10), exact)


def usual_step(track: Track, fix_seconds: float) -> "pd.Timedelta":
    seconds = Clock.of(track).hours * 3600
    return tidy_interval(max(fix_seconds, seconds / (_MOST_STEPS_PER_FIX * len(track.times))))


def multiples(track: Track, every: "pd.Timedelta", until: np.datetime64 | None = None) -> range:
    """In nanoseconds, those of `every` within the track, which all animals share; else the first fix's."""
    ends = np.array([track.times[0], track.times[-1] if until is None else until], "datetime64[ns]")
    first, last = ends.astype(np.int64).tolist()
    return range(-(-first // every.value) * every.value, last + 1, every.value) or range(first, first + 1)


def instants(ticks: range) -> np.ndarray:
    return (ticks.start + ticks.step * np.arange(len(ticks))).astype("datetime64[ns]")


def days(track: Track, zone: tzinfo) -> tuple[list[str], np.ndarray]:
    """The local dates, and the instants that bound them within the track."""
    import pandas as pd

    from fmm_dask.tracks.times.seasons import midnights

    first, last = track.times[[0, -1]]
    local = pd.DatetimeIndex([first, last], tz="UTC").tz_convert(zone).tz_localize(None)
    dates = pd.date_range(*local.normalize())
    edges = np.append(midnights(dates.to_numpy(), zone).clip(first, last), last)
    covered = edges[1:] > edges[:-1]
    return list(dates[covered].strftime("%Y-%m-%d")), np.unique(edges)


def _are_followed(waits: np.ndarray) -> np.ndarray:
    """Which of these waits, in hours, show what the animal did in the hours within them."""
    close = waits[(waits > 0) & (waits <= CLOSE_HOURS)]
    if not len(close):
        return np.zeros(len(waits), bool)
    # By time and not by count, so that bursts and tags that wake on movement are judged by their pauses.
    usual = np.quantile(close, 0.5, weights=close, method="inverted_cdf")
    return waits <= np.clip(_LONG_GAP * usual, _BRIEF_HOURS, CLOSE_HOURS)


def solar_hours(track: Track) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The instants that bound whole hours of solar time, each hour's number, and which the fixes follow.

    A silence of over a day is one period, under the number of its first hour.
    """
    clock, fixes = Clock.of(track), np.unique(track.times)
    solar = sun.solar_hours(track, fixes)
    # Only near a pole, or at a wild fix, could solar time run backwards.
    solar = np.maximum.accumulate(solar)
    waits = np.diff(fixes) / _HOUR
    short = waits <= 24
    reached = [
        np.arange(np.floor(start), end)
        for start, end in zip(solar[:-1][short], solar[1:][short], strict=True)
    ]
    hours = np.unique(np.concatenate([np.empty(0), *reached]))
    hours = hours[(hours >= solar[0]) & (hours + 1 <= solar[-1])]
    marks = np.union1d(hours, hours + 1)
    edges = clock.utc(np.interp(marks, solar, clock.scaled(fixes)))
    followed = np.append(0, np.cumsum(np.diff(solar) * _are_followed(waits)))
    seen = np.diff(np.interp(marks, solar, followed)) >= _WHOLE_HOUR
    return edges, marks[:-1].astype(np.int64), seen & np.isin(marks[:-1], hours)


def _keeps_its_heading(xy: np.ndarray) -> bool:
    steps = np.diff(xy, axis=0)
    lengths = np.hypot(*steps.T)
    headings = steps / np.where(lengths > 0, lengths, 1)[:, None]
    cosines = (headings[:-1] * headings[1:]).sum(axis=1)
    return len(cosines) >= _FEWEST_TURNS and bool(cosines.mean() > _SAME_HEADING)


def bounds_path_length(track: Track) -> bool:
    """Whether the fixes set an upper limit on how far the animal went between them.

    Between fixes that are not close, it can go out and come back. They bound its path even so if they show
    its speed at that time of day on other days, or if it keeps its heading from one such wait to the next.
    """
    hours = (track.times - track.times[0]) / _HOUR
    close = np.diff(hours) <= CLOSE_HOURS
    days, time_of_day = np.divmod(hours, 24)
    unseen = 0.0
    for hour in range(24):
        in_hour = np.diff(days + np.clip(time_of_day - hour, 0, 1))  # how much of each wait lies in it
        if in_hour[close].sum() < _SELDOM * in_hour.sum():
            unseen += in_hour.sum()
    return bool(unseen <= _MOST_UNSEEN * hours[-1]) or _keeps_its_heading(track.xy[np.append(~close, True)])


def dates_of(times: np.ndarray, zone: tzinfo) -> list[str]:
    import pandas as pd

    local = pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).tz_localize(None)
    return list(local.normalize().unique().strftime("%Y-%m-%d"))


def blocks(duration: np.timedelta64) -> np.ndarray:
    """The shares of a duration that bound a few like blocks: of whole days if it can, to hide cycles."""
    whole = int(duration // _DAY)
    if whole < _FEWEST_BLOCKS:
        return np.linspace(0, 1, _FEWEST_BLOCKS + 1)
    each = -(-whole // _MOST_BLOCKS)
    return np.append(each * _DAY / duration * np.arange(whole // each), 1)


def cells(track: Track, fix_seconds: float, per_interval: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The number of each fix's edge, and the scaled edges of cells that follow the fixes, `most` to a gap."""
    clock = Clock.of(track)
    times = np.unique(clock.scaled(track.times))
    counts = np.round(np.diff(times) * (clock.hours * 3600) / fix_seconds * per_interval)
    return subdivide(times, counts.clip(1, most))


def resolved(track: Track, edges: np.ndarray) -> np.ndarray:
    """For each of the equal periods between `edges`, whether fixes pin down both of its ends."""
    fixes, edges = map(Clock.of(track).scaled, (track.times, edges))
    period, after = edges[1] - edges[0], np.searchsorted(fixes, edges).clip(1, len(fixes) - 1)
    since, until = edges - fixes[after - 1], fixes[after] - edges
    pinned = since + until <= _LONGEST_RESOLVING_GAP * period
    pinned |= np.minimum(since, until) <= _CLOSE_TO_A_FIX * period
    return pinned[:-1] & pinned[1:]


def gap_shares(track: Track, edges: np.ndarray) -> np.ndarray:
    """For each period between `edges`, the share of its time that lies in long gaps between fixes.

    A gap is long beside the waits that the schedule itself has: between bursts, or between satellite passes.
    """
    fixes, edges = map(Clock.of(track).scaled, (np.unique(track.times), edges))
    waits = np.diff(fixes)
    if bursts_in_words(track.times):
        usual = np.median(waits[waits >= 9.9 * np.quantile(waits, 0.25)])
    else:
        # One missed fix in ten is no schedule, so a regular track is judged by its own interval.
        regular = np.mean(waits <= 1.25 * np.median(waits)) >= 0.75
        usual = np.quantile(waits, 0.5 if regular else 0.9, method="lower")
    pauses = waits[waits > _LONG_GAP * usual]
    if len(pauses) >= _FEWEST_PAUSES and pauses.sum() > _MOSTLY * waits.sum():
        usual = np.median(pauses)  # they are the schedule, and the close fixes only come in bursts
    running = np.append(0, np.cumsum(waits * (waits > _LONG_GAP * usual)))
    lengths = np.diff(edges)
    shares = np.diff(np.interp(edges, fixes, running)) / np.where(lengths > 0, lengths, 1)
    return shares.round(6).clip(0, 1)
