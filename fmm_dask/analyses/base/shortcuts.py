"""Whole answers from one function of paths.

`function(paths, seconds, ground, **options)` takes (draw, time, 2) paths at `seconds` from the first fix,
and gives each column's name and its draws. The table has their median and 95 % limits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fmm_dask.analyses.base.columns import ID, PERIOD, SPAN, STEP, Column, Values
from fmm_dask.analyses.base.declaration import Answer
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.options import EVERY, OF_TIME, SAMPLES, SEED
from fmm_dask.analyses.base.steps import draw_count, sparseness, steps_of
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model.limits import with_limits

OfPaths = Callable[..., dict[str, np.ndarray]]

RESOLVED = Column(
    "resolved",
    "Whether each end is within a quarter step of a fix, or between fixes at most 1.5 steps apart.",
    kind="flag",
)


def _estimates(subject: Subject, parts: list[dict[str, np.ndarray]]) -> Values:
    return {name: with_limits(np.concatenate([part[name] for part in parts])) for name in parts[0]}


def _statistic(function: OfPaths, instants: Callable[[Subject], np.ndarray]) -> Statistic:
    def times(subject: Subject) -> np.ndarray:
        return subject.clock.scaled(instants(subject))

    def of_batch(subject: Subject, draws: Draws) -> dict[str, Any]:
        shared = [option.name for option in (EVERY, SAMPLES, SEED, *OF_TIME)]
        options = {name: value for name, value in subject.options.items() if name not in shared}
        seconds = (instants(subject) - subject.clock.start) / np.timedelta64(1, "s")
        return function(draws.at(times(subject)), seconds, subject.ground, **options)

    return Statistic(of_batch, _estimates, draw_count, times)


def whole_steps(subject: Subject) -> np.ndarray:
    steps = steps_of(subject)
    return steps.edges[steps.whole]


def step_count(subject: Subject) -> int:
    return len(whole_steps(subject))


def step_values(subject: Subject) -> Values:
    edges = whole_steps(subject)
    seconds = np.diff(edges) / np.timedelta64(1, "s")
    return {"start": edges[:-1], "end": edges[1:], STEP.name: seconds, "resolved": steps_of(subject).resolved}


def per_animal(function: OfPaths, *columns: Column) -> Answer:
    """A row for each animal, from (draw,) values. The times are those of `--every`, and the track's ends."""

    def instants(subject: Subject) -> np.ndarray:
        edges = steps_of(subject).edges
        return edges[subject.covering(subject.clock.scaled(edges))]

    statistic = _statistic(function, instants)

    def row(subject: Subject) -> Values:
        return {STEP.name: steps_of(subject).every.total_seconds()} | subject[statistic]

    return Answer(row, (statistic,), (ID, STEP, *columns), sparseness)


def per_step(function: OfPaths, *columns: Column) -> Answer:
    """A row for each whole step of `--every`, from (draw, time - 1) values."""
    statistic = _statistic(function, whole_steps)

    def rows(subject: Subject) -> Values:
        return step_values(subject) | subject[statistic]

    return Answer(
        rows, (statistic,), (ID, *PERIOD, STEP, *columns, RESOLVED), sparseness, rows=step_count, dated=SPAN
    )
