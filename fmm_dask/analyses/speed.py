"""Speed, by the straight-line displacement of path draws.

speed_k = |path(t_k+1) - path(t_k)| / (t_k+1 - t_k)
"""

from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import ID, PERIOD, SPAN, STEP, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.options import EVERY
from fmm_dask.analyses.base.shortcuts import RESOLVED, step_count, step_values, whole_steps
from fmm_dask.analyses.base.steps import draw_count, edge_times, sparseness
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model.limits import with_limits
from fmm_dask.tracks.describe import length_of_time

if TYPE_CHECKING:
    import pandas as pd

KM_H_PER_M_S = 3.6
_SPEED = estimated(
    "speed_m_s",
    "The straight step over its duration. The lower limit is 0 for a step within the measurement error.",
    "m/s",
)


def _lengths(subject: Subject, draws: Draws) -> np.ndarray:
    return draws.steps(subject.clock.scaled(whole_steps(subject))).astype(np.float32)


_LENGTHS = Statistic(_lengths, count=draw_count, times=edge_times)


def _rows(subject: Subject) -> Values:
    values, metres = step_values(subject), with_limits(subject[_LENGTHS])
    # No draw of a length is ever zero, but a step within the error may be no step at all.
    metres[1, metres[0] < subject.error] = 0
    return values | {_SPEED.name: metres / values[STEP.name]}


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    periods, speed = charts.periods_of(table), KM_H_PER_M_S * charts.estimate_of(table, _SPEED.name)
    label, tips = f"Over {length_of_time(table[STEP.name].iloc[0])}", {"From": periods[0], "km/h": speed}
    marks = [Mark("line", periods, speed[0], label, size=0.7, tips=tips), charts.band(periods, speed[1:])]
    if (unresolved := ~table["resolved"].to_numpy()).any():
        marks.append(
            Mark("strip", periods[:, unresolved], label="Too few fixes to resolve", colour=charts.GREY)
        )
    # The limit in one long gap can be thirty times any speed, and would flatten the rest.
    limits = charts.from_zero(speed[0], min(speed[2].max(), 2 * np.quantile(speed[2], 0.95)))
    return [Chart("speed", charts.DATE, "Speed (km/h)", marks, limits)]


SPEED = register(
    Analysis(
        "speed",
        "Tabulate speed over time, in m/s.",
        {
            Output.TABLE: Answer(
                _rows,
                (_LENGTHS,),
                (ID, *PERIOD, STEP, _SPEED, RESOLVED),
                sparseness,
                rows=step_count,
                dated=SPAN,
            )
        },
        (EVERY,),
        purpose=Purpose.HOW,
        example="--every 2h",
        chart=_chart,
    )
)
