"""Each state's share of the time, and its typical speed, straightness and bout length."""

import numpy as np

from fmm_dask.analyses.base import states
from fmm_dask.analyses.base.columns import ID, STEP, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.options import REST_SPEED
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model.behaviour import STATES
from fmm_dask.model.limits import mean_with_limits, with_limits

_MOSTLY = 0.6  # the share of a step that must be in a state, to speak for it
_COLUMNS = (
    ID,
    Column("state", "`rest`, `local` or `travel`, as the model labels them.", kind="text"),
    estimated("share", "Its share of the time, long gaps included."),
    estimated("hours", "The time spent in it.", "h"),
    estimated("speed_m_s", "The median speed of its straight steps.", "m/s"),
    estimated("straightness", "The mean cosine of their turns: 1 is straight on, and 0 is any direction."),
    estimated("bout_hours", "The mean length of an unbroken stay in it.", "h"),
    STEP,
)


def _steps(subject: Subject, draws: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The steps' scaled edges, and their (draw, step) speeds and turns, rests included."""
    from fmm_dask.model.behaviour.gaits import cos_turns

    seconds = subject.labeller.knots
    paths = draws.between(edges := seconds / seconds[-1])
    moves = np.diff(paths[..., 0] + 1j * paths[..., 1])
    return edges, draws.ground.steps(paths) / np.diff(seconds), cos_turns(moves)


def _describe(subject: Subject, draws: Draws) -> np.ndarray:
    """(draw, state, 4) the hours, speed, straightness and number of bouts."""
    (edges, speeds, turns), drawn = draws.once(_steps, subject), subject.labels(draws).states
    hours = np.diff(subject.elapsed(subject.state_cells[1])) * subject.clock.hours
    found = np.full((len(drawn), len(STATES), 4), np.nan)
    for state in range(len(STATES)):
        cells = (drawn == state) & (hours > 0)
        found[:, state, 0] = cells @ hours
        found[:, state, 3] = cells[:, 0] + (cells[:, 1:] & ~cells[:, :-1]).sum(1)
        for draw, kept in enumerate(subject.shares_of(edges, cells) > _MOSTLY):
            if kept.any():
                found[draw, state, 1] = np.median(speeds[draw, kept])
            if (both := kept[1:] & kept[:-1]).any():
                found[draw, state, 2] = turns[draw, 1:][both].mean()
    return found


_DESCRIBED = Statistic(_describe, count=states.draw_count, pilots=(states.terms,))


def _typical(draws: np.ndarray) -> np.ndarray:
    """(3, state). It is empty for a state that most draws do not show."""
    seen = [own[~np.isnan(own)] for own in draws.T]
    return np.array([with_limits(own) if 2 * len(own) > len(draws) else [np.nan] * 3 for own in seen]).T


def _rows(subject: Subject) -> Values:
    hours, speed, straightness, bouts = np.moveaxis(subject[_DESCRIBED], 2, 0)
    values = {
        "state": np.array(STATES),
        "share": mean_with_limits(hours / hours.sum(1, keepdims=True)),
        "hours": mean_with_limits(hours),
        "speed_m_s": _typical(speed),
        "straightness": _typical(straightness),
        "bout_hours": _typical(hours / np.where(bouts > 0, bouts, np.nan)),
    }
    wanted = slice(None) if subject.period.state is None else [subject.period.state.number]
    stride = round(subject[states.terms].stride, 6)
    return {name: own[..., wanted] for name, own in values.items()} | {STEP.name: stride}


register(
    Analysis(
        "time_budget",
        "Tabulate each state's share of the time, speed, straightness and bout length.",
        {Output.TABLE: Answer(_rows, (_DESCRIBED,), _COLUMNS, states.notices)},
        (REST_SPEED,),
        purpose=Purpose.HOW,
        example="--periods month",
    )
)
