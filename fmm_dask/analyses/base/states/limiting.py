"""--state: the periods of a request, limited to the time in one state."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fmm_dask.analyses.base import states
from fmm_dask.analyses.base.draws import batches, draw
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.period import InState, Period, elapsed
from fmm_dask.analyses.base.splitting import Split
from fmm_dask.analyses.base.subject import Call, Subject
from fmm_dask.model.behaviour import STATES

_DRAWS = 80  # they settle only which state is the likeliest


def _periods(subject: Subject, state: int) -> tuple[list[Period], list[Notice]]:
    """The animal's, and its notices. A period in which the state is never the likeliest is left empty."""
    edges = subject.state_cells[1]
    parts = []
    for numbers in batches(_DRAWS, len(edges)):
        parts.append(states.summed(subject, draws := draw(subject, edges, numbers)))
    probability = states.chances(subject, parts).probability
    in_state = InState(state, probability[state].astype(np.float32), probability.argmax(0) == state)
    found = []
    for period in subject.periods or [subject.period]:
        if np.diff(elapsed(subject.clock.scaled(period.spans), edges)) @ in_state.likeliest > 0:
            found.append(replace(period, state=in_state))
        else:
            found.append(Period(period.name, period.spans[:0], state=None if period.is_empty else in_state))
    return found, list(states.notices(subject.knowing({states.terms: states.terms(subject, draws)})))


def limited(split: Split, subjects: list[Subject], compute: Callable[[list[Call]], list[Any]]) -> Split:
    """It takes a round of its own, since what is asked of the draws depends on where the state is."""
    state = STATES.index(subjects[0].option("state"))
    found = compute([(_periods, subject, state) for subject in subjects])
    periods, notices = {}, list(split.notices)
    for subject, (own, said) in zip(subjects, found, strict=True):
        periods[subject.id] = tuple(own)
        notices += [notice.about(subject.id) for notice in said]
    return split._replace(periods=periods, notices=tuple(notices))
