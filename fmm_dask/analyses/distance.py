"""Distance, path length and net displacement by day.

    distance = sum of |path(t_k+1) - path(t_k)|        net(t) = |path(t) - path(t_0)|

Each length is a geodesic on the ground. The distance grows towards the path length as the t_k get closer.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses import path_length
from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import GAP_SHARE, ID, STEP, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import SAME_TIME, Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import EVERY
from fmm_dask.analyses.base.steps import (
    LENGTHS,
    draw_count,
    edge_times,
    length_shares,
    sparseness,
    steps_of,
    totals_within,
)
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.inference import periods
from fmm_dask.model.limits import mean_with_limits, with_limits

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    ID,
    Column("date", "The day, which runs from midnight in `--timezone`.", kind="date"),
    Column("hours", "How much of it was tracked, and lies in any period and state asked for.", "h"),
    STEP,
    estimated("distance_km", "The sum of the steps. It is a posterior mean, so that the days add up.", "km"),
    estimated(
        "net_displacement_km",
        "From the first position of the track, or period, to that at the day's end.",
        "km",
    ),
    GAP_SHARE,
    Column("resolved", "Whether the day holds a fix, and lies at most half in long gaps.", kind="flag"),
    estimated("path_length_km", "The length along every turn, if the fixes bound it.", "km"),
)


def _zone(subject: Subject) -> tzinfo:
    from fmm_dask.tracks.times.timestamps import parse_zone

    return parse_zone(name) if (name := subject.option("timezone")) else UTC


def _all_days(subject: Subject) -> tuple[list[str], np.ndarray]:
    return periods.days(subject.track, _zone(subject))


def _days(subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    """The dates that have time in the period. Then its start, and the scaled time at which each ends."""
    dates, midnights = subject.whole.once(_all_days)
    midnights, spans = subject.clock.scaled(midnights), subject.spans
    kept = np.diff(subject.elapsed(midnights)) > SAME_TIME
    ends = midnights[1:][kept]
    return np.array(dates)[kept], np.append(
        spans[0, 0], np.minimum(ends, spans[spans[:, 0].searchsorted(ends) - 1, 1])
    )


def _midnights(subject: Subject) -> np.ndarray:
    return subject.once(_days)[1]


def _displacements(subject: Subject, draws: Draws) -> np.ndarray:
    paths = draws.between(_midnights(subject))
    return subject.ground.lengths(paths[:, :1], paths[:, 1:])


def _in_cells(subject: Subject, draws: Draws) -> np.ndarray:
    return path_length.in_cells(draws, subject.whole.cells, subject.whole.probes)


def _path_lengths(subject: Subject, draws: Draws) -> np.ndarray:
    """(draw, day + 1) metres, with the whole track's last."""
    lengths = draws.once(_in_cells, subject)
    own = lengths[:, subject.cell_numbers[:-1]] * length_shares(subject, draws, subject.cells)
    return np.column_stack([totals_within(subject, own, subject.cells, _midnights(subject)), lengths.sum(1)])


def _if_known(subject: Subject) -> int:
    return subject.count(len(subject.grid)) if subject.whole.once(path_length.is_known) else 0


def _if_not_stored(subject: Subject) -> int:
    is_stored = subject.whole is subject and not subject.once(path_length.has_detours)
    return 0 if is_stored else _if_known(subject)


DISPLACEMENTS = Statistic(_displacements, count=draw_count)  # (draw, day) metres
PATH_LENGTHS = Statistic(_path_lengths, count=_if_known, velocity=True)
UNSTORED_LENGTHS = replace(PATH_LENGTHS, count=_if_not_stored)


def _path_metres(subject: Subject, parts: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """(3, ...) from the draws of parts. As shares of the one estimate of the whole, they add up to it."""
    return with_limits(parts, path_length.whole(subject, whole)[0] * parts.mean(0) / whole.mean())


def rates(lengths: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each draw's length over its own time, for the draws that have both."""
    count = min(len(lengths), len(times))
    kept = np.flatnonzero(times[:count] > 0)
    return lengths[kept] / times[kept] if len(kept) else np.full(1, np.nan)


def path_metres(subject: Subject, per: np.ndarray | None = None) -> np.ndarray:
    """(3,) the period's path length from `UNSTORED_LENGTHS`, or that `per` each draw's time in a state."""
    if (lengths := subject[UNSTORED_LENGTHS]) is None:
        return path_length.stored(subject.whole)
    own = lengths[:, :-1].sum(1)
    return _path_metres(subject, own if per is None else rates(own, per), lengths[:, -1])


def _rows(subject: Subject) -> Values:
    (dates, days), lengths = subject.once(_days), subject[PATH_LENGTHS]
    path = np.full((3, len(dates)), np.nan)
    if lengths is not None:
        path = _path_metres(subject, lengths[:, :-1], lengths[:, -1])
    has_fix = np.isin(dates, periods.dates_of(subject.track.times[subject.fixes], _zone(subject)))
    durations = np.diff(subject.elapsed(days))
    [in_gaps] = totals_within(subject, [subject.in_gaps * subject.durations], subject.cells, days) / durations
    steps = totals_within(subject, subject[LENGTHS], edge_times(subject), days)
    return {
        "date": dates,
        "hours": (subject.shares(days) * np.diff(days) * subject.clock.hours).round(9),
        STEP.name: steps_of(subject).every.total_seconds(),
        "distance_km": mean_with_limits(steps) / 1000,
        "net_displacement_km": with_limits(subject[DISPLACEMENTS]) / 1000,
        "gap_share": in_gaps.round(6),
        "resolved": has_fix & (in_gaps.round(6) <= 0.5),
        "path_length_km": path / 1000,
    }


def notices(subject: Subject) -> Iterator[Notice]:
    yield from sparseness(subject)
    yield from path_length.notices(subject)


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    days, hours, resolved = (
        subject.once(_all_days)[1],
        table["hours"].to_numpy(),
        table["resolved"].to_numpy(),
    )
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


register(
    Analysis(
        "distance",
        "Tabulate distance, path length and net displacement by day.",
        {Output.TABLE: Answer(_rows, (LENGTHS, DISPLACEMENTS, PATH_LENGTHS), _COLUMNS, notices)},
        (EVERY,),
        purpose=Purpose.HOW,
        example="--timezone America/Denver",
        chart=_chart,
    )
)
