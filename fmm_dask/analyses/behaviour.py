"""The probabilities of rest, local movement and travel through time."""

from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.base import charts, states
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import GAP_SHARE, ID, PERIOD, SPAN, Column, Values
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Statistic
from fmm_dask.analyses.base.options import REST_SPEED
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.inference.periods import gap_shares
from fmm_dask.model.behaviour import STATES

if TYPE_CHECKING:
    import pandas as pd

_COLOURS = (charts.PURPLE, charts.ORANGE, charts.BLUE)
_DECIMALS = 9  # beyond which a probability holds only rounding
_COLUMNS = (
    ID,
    *PERIOD,
    Column("rest", "The probability that the animal stayed in one place throughout."),
    Column("local", "That of the slower or more winding of its two ways of moving."),
    Column("travel", "That of the faster or straighter."),
    Column("period", "The likeliest of those states. Under `--periods`, it is named `state`.", kind="text"),
    GAP_SHARE,
)


_CHANCES = Statistic(states.summed, states.chances, states.draw_count, pilots=(states.terms,))


def _instants(subject: Subject) -> np.ndarray:
    """The cells' edges. Those between fixes are whole seconds if they can be, which prints more plainly."""
    numbers, edges = subject.state_cells
    instants = subject.clock.utc(edges)
    if np.diff(instants).min() >= np.timedelta64(2, "s"):
        instants = instants.astype("datetime64[s]").astype(instants.dtype)
    instants[numbers] = np.unique(subject.track.times)
    return instants


def _rows(subject: Subject) -> Values:
    kept = ~subject[_CHANCES].joined
    probability = subject[_CHANCES].probability[:, kept].round(_DECIMALS)
    instants = _instants(subject)[np.append(kept, True)]
    return dict(zip(STATES, probability, strict=True)) | {
        "start": instants[:-1],
        "end": instants[1:],
        "period": np.array(STATES)[probability.argmax(0)],
        "gap_share": gap_shares(subject.track, instants),
    }


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    periods = charts.periods_of(table)
    limits = np.vstack([np.zeros(len(table)), table[list(STATES)].to_numpy().cumsum(1).T])
    marks = [
        Mark("band", periods, limits[number : number + 2], state.capitalize(), colour)
        for number, (state, colour) in enumerate(zip(STATES, _COLOURS, strict=True))
    ]
    return [Chart("behaviour", charts.DATE, "Model-labelled probability", marks, (0, 1))]


register(
    Analysis(
        "behaviour",
        "Give the probability of rest, local movement and travel through time.\n\n"
        "The states are model-labelled. `time-budget` describes each, and says how long was spent in it.",
        {Output.TABLE: Answer(_rows, (_CHANCES,), _COLUMNS, states.notices, dated=SPAN)},
        (REST_SPEED,),
        purpose=Purpose.HOW,
        example="--out states.csv",
        chart=_chart,
    )
)
