"""Distance, path length and net displacement by day.

    distance = sum of |path(t_k+1) - path(t_k)|        net(t) = |path(t) - path(t_0)|

Each length is a geodesic on the ground. The distance grows towards the path length as the t_k get closer.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses import path_length
from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import GAP_SHARE, ID, STEP, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import EVERY, Option
from fmm_dask.analyses.base.steps import LENGTHS, draw_count, edge_times, sparseness, steps_of, totals
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.inference import periods
from fmm_dask.model.limits import mean_with_limits, with_limits

if TYPE_CHECKING:
    import pandas as pd

_HOUR = np.timedelta64(1, "h")
_COLUMNS = (
    ID,
    Column("date", "The day, which runs from midnight in `--timezone`.", kind="date"),
    Column("hours", "How much of it lies between the first and last fix.", "h"),
    STEP,
    estimated("distance_km", "The sum of the steps. It is a posterior mean, so that the days add up.", "km"),
    estimated("net_displacement_km", "From the track's first position to that at the day's end.", "km"),
    GAP_SHARE,
    Column("resolved", "Whether the day holds a fix, and lies at most half in long gaps.", kind="flag"),
    estimated("path_length_km", "The length along every turn, if the fixes bound it.", "km"),
)


def _checked_zone(flag: str, value: Any) -> tzinfo:
    from fmm_dask.tracks.times.timestamps import parse_zone

    return parse_zone(str(value))


def _days(subject: Subject) -> tuple[list[str], np.ndarray]:
    return periods.days(subject.track, subject.option("timezone") or UTC)


def _midnights(subject: Subject) -> np.ndarray:
    return subject.clock.scaled(subject.once(_days)[1])


def _displacements(subject: Subject, draws: Draws) -> np.ndarray:
    paths = draws.at(_midnights(subject))
    return subject.ground.lengths(paths[:, :1], paths[:, 1:])


def _path_lengths(subject: Subject, draws: Draws) -> np.ndarray:
    lengths = path_length.in_cells(draws, subject.cells, subject.probes)
    return totals(lengths, subject.cells, _midnights(subject))


def _if_known(subject: Subject) -> int:
    return subject.count(len(subject.grid)) if subject.once(path_length.is_known) else 0


def _if_detours(subject: Subject) -> int:
    return _if_known(subject) if subject.once(path_length.has_detours) else 0


# Each is (draw, day) metres.
DISPLACEMENTS = Statistic(_displacements, count=draw_count, times=_midnights)
PATH_LENGTHS = Statistic(_path_lengths, count=_if_known, velocity=True)
LENGTHS_WITH_DETOURS = replace(PATH_LENGTHS, count=_if_detours)


def _rows(subject: Subject) -> Values:
    (dates, days), lengths = subject.once(_days), subject[PATH_LENGTHS]
    path_metres = np.full((3, len(dates)), np.nan)
    if lengths is not None:
        # As shares of the one estimate of the whole, the days add up to it exactly.
        shares = lengths.mean(0) / lengths.mean(0).sum()
        path_metres = with_limits(lengths, path_length.whole(subject, lengths)[0] * shares)
    has_fix = np.isin(dates, periods.dates_with_a_fix(subject.track, subject.option("timezone") or UTC))
    in_gaps, metres = periods.gap_shares(subject.track, days), subject[LENGTHS]
    return {
        "date": dates,
        "hours": np.diff(days) / _HOUR,
        STEP.name: steps_of(subject).every.total_seconds(),
        "distance_km": mean_with_limits(totals(metres, edge_times(subject), _midnights(subject))) / 1000,
        "net_displacement_km": with_limits(subject[DISPLACEMENTS]) / 1000,
        "gap_share": in_gaps,
        "resolved": has_fix & (in_gaps <= 0.5),
        "path_length_km": path_metres / 1000,
    }


def notices(subject: Subject) -> Iterator[Notice]:
    yield from sparseness(subject)
    yield from path_length.notices(subject)


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    days, hours, resolved = subject.once(_days)[1], table["hours"].to_numpy(), table["resolved"].to_numpy()
    middles, widths, dot = days[:-1] + np.diff(days) / 2, 0.44 * np.diff(days), 3 if len(table) < 200 else 1
    steps, path, net = (
        charts.estimate_of(table, f"{name}_km") for name in ("distance", "path_length", "net_displacement")
    )
    tips = {"Day": middles.astype("datetime64[D]"), "Hours": hours, "In steps, km": steps}
    dots = []
    if np.isfinite(path).all():
        tips["Path length, km"] = path
        dots = [Mark("points", middles, path[0], "Path length", charts.PURPLE, dot)]
    bars = [
        Mark(
            "bars",
            np.array([middles - widths, middles + widths])[:, own],
            steps[0, own],
            label,
            colour,
            opacity=np.where(hours[own] < 23.99, 0.3, 0.85),
            tips={name: values[..., own] for name, values in tips.items()},
        )
        for own, label, colour in ((resolved, "In steps", charts.SKY), (~resolved, "In a gap", charts.GREY))
        if own.any()
    ]
    daily = [*bars, Mark("whiskers", middles, steps[1:], colour=charts.INK, size=0.6), *dots]
    away = [
        Mark("whiskers", days[1:], net[1:], colour=charts.INK, size=0.6),
        Mark("line", days[1:], net[0], size=1),
        Mark("points", days[1:], net[0], size=dot, tips={"At": days[1:], "km": net}),
    ]
    return [
        Chart("distance", charts.DATE, "Distance per day (km)", daily, charts.from_zero(steps, path[0])),
        Chart("displacement", charts.DATE, "Net displacement (km)", away, charts.from_zero(net)),
    ]


_TIMEZONE = Option(
    "timezone",
    "ZONE",
    "Whose midnights cut the days, such as America/Denver. Default: UTC.",
    _checked_zone,
    annotation="Zone",
)
register(
    Analysis(
        "distance",
        "Tabulate distance, path length and net displacement by day.",
        {Output.TABLE: Answer(_rows, (LENGTHS, DISPLACEMENTS, PATH_LENGTHS), _COLUMNS, notices)},
        (EVERY, _TIMEZONE),
        purpose=Purpose.HOW,
        example="--timezone America/Denver",
        chart=_chart,
    )
)
