"""The daily rhythm: activity in each hour of local solar time, over that of all hours.

Its limits allow for the path, and for which days were seen, by a Bayesian bootstrap of days.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import ID, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import samples
from fmm_dask.analyses.base.steps import totals
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.geo import sun
from fmm_dask.inference.periods import CLOSE_HOURS
from fmm_dask.model.limits import with_limits
from fmm_dask.model.seeds import Stream
from fmm_dask.tracks.describe import counted, length_of_time

if TYPE_CHECKING:
    import pandas as pd

HOURS, WINDOW_HOURS = 24, 4
FEWEST_DAYS = 3  # on which every hour must be seen, before any is called the most active
_SAMPLES, _REPLICATES = 100, 2000
_FEW_DAYS, _SPARSE_HOURS = 4, 3.5
_COLUMNS = (
    ID,
    Column("hour", "The hour's start.", kind="count"),
    estimated("rate", "The mean `activity` in that hour, over that of all the hours that were seen."),
    estimated("speed_m_s", "The mean straight step in that hour, as a speed.", "m/s"),
    Column("daylight", "The share of that hour in which the sun was up, over the track."),
    Column("days", "On how many days the hour counted. Long gaps are left out.", kind="count"),
    Column("clock", "`solar`, or `UTC` for a track with no coordinate system.", kind="text"),
)


def _in_period(subject: Subject) -> np.ndarray:
    """(solar hour,) which lie mostly in it."""
    return subject.shares(subject.clock.scaled(subject.solar_hours[0])) > 0.5


def _seen(subject: Subject) -> np.ndarray:
    """(solar hour,) those of the period that the fixes follow."""
    return subject.solar_hours[2] & subject.once(_in_period)


def _hours_seen(subject: Subject) -> np.ndarray:
    return subject.solar_hours[1][_seen(subject)]


def _days_seen(subject: Subject) -> np.ndarray:
    return np.bincount(_hours_seen(subject) % HOURS, minlength=HOURS)


def _count(subject: Subject) -> int:
    return subject.held_count(len(subject.solar_hours[0]), _SAMPLES) if len(_hours_seen(subject)) else 0


def _hourly(subject: Subject, draws: Draws) -> np.ndarray:
    """(draw, 2, hour seen) metres along the cells, as `activity` measures them, and in one straight step."""
    edges, _, followed = subject.solar_hours
    edges = subject.clock.scaled(edges)
    drawn = np.append(followed, False) | np.append(False, followed)
    along = totals(draws.steps(subject.cells), subject.cells, edges)[:, followed]
    straight = draws.steps(edges[drawn])[:, np.append(followed, False)[drawn][:-1]]
    return np.stack([along, straight], axis=1)


_HOURLY = Statistic(_hourly, count=_count, whole=True)


def by_hour(amounts: np.ndarray, hours: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(replicate, hour of the day) means, from (draw, period) amounts in these numbered `hours`."""
    day, hour = np.divmod(hours, HOURS)
    day = np.unique(day, return_inverse=True)[1]
    seen, table = np.zeros((2, day.max(initial=0) + 1, HOURS))
    seen[day, hour], means = 1, []
    for drawn in amounts:
        table[day, hour] = drawn
        weights = rng.standard_exponential((-(-_REPLICATES // len(amounts)), len(seen)))
        means.append(weights @ table / np.where(seen.any(0), weights @ seen, np.nan))
    return np.vstack(means)


def _relative(means: np.ndarray) -> np.ndarray:
    return means / np.nanmean(means, axis=-1, keepdims=True)


def _stored_rate(subject: Subject) -> np.ndarray | None:
    """(hour of the day,) from the activity that the chains stored. The smooth warps have no such detail."""
    if not subject.animal.settings.refine:
        return None
    estimates, edges = subject.animal.estimate_arrays, subject.solar_hours[0]
    periods = subject.clock.scaled(np.append(estimates["period_start"], estimates["period_end"][-1]))
    [hourly] = totals(
        estimates["warp_rate"][None, :, 0] * np.diff(periods), periods, subject.clock.scaled(edges)
    )
    days = _days_seen(subject)
    sums = np.bincount(_hours_seen(subject) % HOURS, hourly[_seen(subject)], HOURS)
    return _relative(sums / np.where(days > 0, days, np.nan))


def most_and_least_active(subject: Subject) -> dict[str, Any] | None:
    """The windows of the day with the highest and the lowest mean `rate`. No path is drawn."""
    if _days_seen(subject).min() < FEWEST_DAYS or (rate := _stored_rate(subject)) is None:
        return None
    windows = np.mean([np.roll(rate, -shift) for shift in range(WINDOW_HOURS)], axis=0)
    firsts = {"most": windows.argmax(), "least": windows.argmin()}
    return {"clock": "UTC" if subject.track.plane.crs is None else "solar time"} | {
        name: {"from_hour": int(first), "rate": float(windows[first])} for name, first in firsts.items()
    }


def _daylight(subject: Subject) -> np.ndarray:
    """The sun is known in the hours without fixes too."""
    edges, hours, _ = subject.solar_hours
    if subject.track.plane.crs is None or not len(hours):
        return np.full(HOURS, np.nan)
    whole = np.append(np.diff(hours) == 1, True) & subject.once(_in_period)
    count = np.bincount(hours[whole] % HOURS, minlength=HOURS)
    light = np.bincount(hours[whole] % HOURS, sun.daylight(subject.track, edges)[whole], HOURS)
    return light / np.where(count > 0, count, np.nan)


def _rows(subject: Subject) -> Values:
    rate = metres = np.full((3, HOURS), np.nan)
    if _seen(subject).any():
        hourly = subject[_HOURLY][..., _seen(subject)[subject.solar_hours[2]]]
        hours, rng = _hours_seen(subject), subject.generator(Stream.RHYTHM)
        rate = with_limits(_relative(by_hour(hourly[:, 0], hours, rng)), _stored_rate(subject))
        metres = with_limits(by_hour(hourly[:, 1], hours, rng))
    return {
        "hour": np.arange(HOURS),
        "rate": rate,
        "speed_m_s": metres / 3600,
        "daylight": _daylight(subject),
        "days": _days_seen(subject),
        "clock": "UTC" if subject.track.plane.crs is None else "solar",
    }


def _notices(subject: Subject) -> Iterator[Notice]:
    days = _days_seen(subject)
    if not days.any():
        text = "The daily rhythm is left empty. It needs whole hours between fixes under {hours} h apart."
        yield Notice("no rhythm", text, hours=CLOSE_HOURS)
        return
    if not days.all():
        yield Notice(
            "silent hours",
            "The fixes say nothing of {hours} of the day's hours, which are left empty. The animal may be "
            "most active in those. Each rate is over the mean of the hours that were seen.",
            hours=(days == 0).sum(),
        )
    if (fewest := int(days[days > 0].min())) < _FEW_DAYS:
        text = "The daily rhythm rests on {days} at some hours, too few to say what is usual."
        yield Notice("few days", text, days=counted(fewest, "day"))
    elif subject.fix_seconds > 3600 * _SPARSE_HOURS:
        text = "With fixes {wait} apart, the rhythm between them rests on the model."
        yield Notice("sparse rhythm", text, wait=length_of_time(subject.fix_seconds))


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    hour, rate = table["hour"].to_numpy(), charts.estimate_of(table, "rate")
    hours, dark = np.array([hour, hour + 1]), 1 - table["daylight"].fillna(1).to_numpy()
    marks = [
        Mark("line", hour + 0.5, rate[0], "Mean"),
        Mark("points", hour + 0.5, rate[0], size=3, tips={"From hour": hour, "Activity": rate}),
        charts.band(hours, rate[1:]),
        charts.average(),
    ]
    if table["daylight"].notna().any():
        marks.append(Mark("shade", hours, label="Night", colour=charts.NIGHT, opacity=dark))
    label = "Hour of local solar time" if table["clock"].iloc[0] == "solar" else "Hour (UTC)"
    limits = charts.from_zero(rate, 1)
    return [Chart("rhythm", label, "Activity (speed / mean)", marks, limits, range(0, HOURS + 1, 3))]


RHYTHM = register(
    Analysis(
        "rhythm",
        "Tabulate activity by the hour of local solar time.",
        {Output.TABLE: Answer(_rows, (_HOURLY,), _COLUMNS, _notices)},
        samples=samples(f"{_SAMPLES}, or fewer for a very long track"),
        purpose=Purpose.HOW,
        chart=_chart,
    )
)
