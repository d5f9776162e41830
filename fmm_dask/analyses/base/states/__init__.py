"""Each draw's states of behaviour, for any analysis. `model/behaviour` has the mathematics.

`meaning` learns what they are in a run, `labeller` applies that to an animal, and `limiting` serves --state.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model.behaviour import LOCAL, REST, STATES
from fmm_dask.model.behaviour.rests import Criterion
from fmm_dask.tracks.describe import length_of_time

SHARES = tuple(f"{state}_share" for state in STATES)
FIRM = 0.8  # the share of the draws that makes a bout, or a move, sure
_SPARSER = 2.5  # times the run's step, beyond which drawn steps owe more to the model than to the fixes


class Terms(NamedTuple):
    """Those on which an animal is labelled."""

    criterion: Criterion  # with a window in scaled time
    stride: float  # the seconds of a step
    clear: bool  # whether its movement stands out from the error


def terms(subject: Subject, draws: Draws) -> Terms:
    """A pilot, so that the answers need not load the posterior again."""
    labeller, seconds = subject.labeller, subject.clock.hours * 3600
    criterion = labeller.criterion._replace(window=labeller.criterion.window / seconds)
    return Terms(criterion, labeller.meaning.stride, labeller.is_clear)


def draw_count(subject: Subject) -> int:
    return subject.held_count(len(subject.state_cells[1]))


def _drawn(subject: Subject, draws: Draws) -> np.ndarray:
    return subject.labels(draws).states


DRAWN = Statistic(_drawn, count=draw_count, pilots=(terms,), whole=True)  # (draw, cell) places in STATES


class Chances(NamedTuple):
    probability: np.ndarray  # (state, cell)
    joined: np.ndarray  # (cell,) which are one with the cell before


def summed(subject: Subject, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    labels = subject.labels(draws)
    return labels.probability, labels.moves


def chances(subject: Subject, parts: list[tuple[np.ndarray, np.ndarray]]) -> Chances:
    """The mean of batches that were `summed`.

    Draws can agree that the animal went far between two fixes, yet on no one moment, so that rest is the
    likeliest at every moment. Such a wait is taken as one, with the probability of rest throughout it.
    """
    total, moves = (np.sum(own, axis=0) for own in zip(*parts, strict=True))
    (fixes, edges), count = subject.state_cells, total[:, 0].sum()
    probability, (far, still), joined = total / count, moves / count, np.zeros(total.shape[1], bool)
    seems_still = np.logical_and.reduceat(probability.argmax(0) == REST, fixes[:-1])
    for wait in np.flatnonzero(seems_still & (far > FIRM) & (still < 1 - FIRM)):
        cells = slice(*fixes[wait : wait + 2])
        moving = probability[LOCAL:, cells] @ np.diff(edges)[cells]
        probability[:, cells] = np.append(still[wait], (1 - still[wait]) * moving / moving.sum())[:, None]
        joined[cells][1:] = True
    return Chances(probability, joined)


def durations_in(subject: Subject, state: int) -> Iterator[np.ndarray]:
    """For each of the `DRAWN`, the (cell,) scaled time of the period that it spends in this state."""
    widths = np.diff(subject.elapsed(subject.state_cells[1]))
    return ((own == state) * widths for own in subject[DRAWN])


def budget(subject: Subject) -> np.ndarray:
    """(draw, state) the scaled time of the period that is spent in each, from `DRAWN`."""
    widths = np.diff(subject.elapsed(edges := subject.state_cells[1]))
    cells = subject.covering(edges)[:-1]
    return np.array([np.bincount(own[cells], widths[cells], len(STATES)) for own in subject[DRAWN]])


def notices(subject: Subject) -> Iterator[Notice]:
    if not subject.animal.settings.refine:
        yield Notice(
            "smooth warps",
            "This run has only the smooth candidate warps, which miss short rests and blur the ends of "
            "long ones. For bouts, fit without --no-refine, --knots or --preset paper.",
        )
    if not subject[terms].clear:
        yield Notice(
            "faint movement",
            "The movement barely stands out from the measurement error, so slow travel counts as rest. "
            "If the collar was not lying still, choose a --rest-speed for the bouts.",
        )
    if subject.fix_seconds > _SPARSER * subject[terms].stride:
        yield Notice(
            "sparse for the states",
            "Its fixes are {own} apart, but the run's states are judged in steps of {stride}. So its own "
            "rest on the model more than on the data.",
            own=length_of_time(subject.fix_seconds),
            stride=length_of_time(subject[terms].stride),
        )
