"""Activity over time, as the fit stored it: speed over its mean, or without the chains the warp rate."""

from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import ID, PERIOD, SPAN, Column, Values
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.tracks.describe import length_of_time

if TYPE_CHECKING:
    import pandas as pd

_SECOND = np.timedelta64(1, "s")
_WINDOWS = _SECOND * np.array([60, 600, 3600, 6 * 3600, 86400, 3 * 86400, 7 * 86400])
_RATES = (
    Column("rate", "The posterior mean of the speed over its mean. Without the chains, of the warp rate."),
    Column("rate_median", "Its median."),
    Column("rate_lower", "Its lower 95 % limit."),
    Column("rate_upper", "Its upper 95 % limit."),
)


def _rows(subject: Subject) -> Values:
    estimates = subject.animal.estimate_arrays
    periods = np.array([estimates["period_start"], estimates["period_end"]], "datetime64[ns]")
    # Cutting a fix interval leaves parts of a second, which would then be printed on every row.
    if np.diff(periods, axis=0).min() >= _SECOND and subject.fix_seconds >= 60:
        periods = periods.astype("datetime64[s]").astype(periods.dtype)
    names = [column.name for column in (*PERIOD, *_RATES)]
    return dict(zip(names, [*periods, *estimates["warp_rate"].T], strict=True))


def running_mean(periods: np.ndarray, rate: np.ndarray, window: np.timedelta64) -> np.ndarray:
    """The mean over time, in a window about the middle of each of the (2, period) periods."""
    edges = (np.append(periods[0], periods[1, -1]) - periods[0, 0]) / window
    warped, middles = np.append(0, np.cumsum(rate * np.diff(edges))), (edges[:-1] + edges[1:]) / 2
    start, end = np.maximum(middles - 0.5, 0), np.minimum(middles + 0.5, edges[-1])
    return (np.interp(end, edges, warped) - np.interp(start, edges, warped)) / (end - start)


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    periods, rate = charts.periods_of(table), charts.estimate_of(table, "rate")
    rough = subject.animal.settings.refine  # the chains' rate needs a log axis, and a running mean
    tips = {"From": periods[0], "Activity": rate}
    marks = [Mark("line", periods, rate[0], "Mean", size=0.5 if rough else 1.3, tips=tips)]
    marks.append(charts.band(periods, rate[1:]))
    if rough:
        longest = (periods[1, -1] - periods[0, 0]) / 12
        window = max(_WINDOWS[longest >= _WINDOWS], default=longest)
        middles, label = periods[0] + (periods[1] - periods[0]) / 2, length_of_time(window / _SECOND)
        smooth = running_mean(periods, rate[0], window)
        marks.append(Mark("line", middles, smooth, f"Running mean over {label}", charts.INK))
    limits = (rate.min(), 1.3 * max(rate.max(), 2 * rate.min())) if rough else charts.from_zero(rate)
    label = "Activity (speed / mean)" if subject.animal.switching else "Activity (warp rate)"
    return [Chart("activity", charts.DATE, label, [*marks, charts.average()], limits, log_y=rough)]


register(
    Analysis(
        "activity",
        "Tabulate activity over time: low is rest, high is travel.",
        {Output.TABLE: Answer(_rows, columns=(ID, *PERIOD, *_RATES), dated=SPAN)},
        purpose=Purpose.HOW,
        example="--out activity.csv",
        chart=_chart,
    )
)
