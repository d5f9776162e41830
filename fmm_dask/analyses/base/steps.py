"""The straight steps of `--every`, on which speed and distance rest."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.inference import periods
from fmm_dask.tracks.describe import length_of_time, schedule_in_words
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    import pandas as pd

_UNRESOLVED_SHARE = 0.2
_ROUND_STEPS = "1s 10s 1min 5min 15min 30min 1h 2h 4h 6h 8h 12h 1d 2d 4d 7d 14d 30d"


class Steps(NamedTuple):
    every: "pd.Timedelta"
    draws: int
    edges: np.ndarray  # the instants that are multiples of `every`, and the track's ends
    whole: slice  # of the edges, those that bound whole steps. A track that holds none is one step.
    resolved: np.ndarray  # (whole step,)

    @classmethod
    def of(cls, subject: Subject, every: "pd.Timedelta") -> "Steps":
        ticks, ends = periods.multiples(subject.track, every), subject.track.times[[0, -1]]
        count = subject.held_count(len(ticks), advice="Use a longer --every or fewer --samples.")
        edges = np.union1d(instants := periods.instants(ticks), ends)
        first = int(edges.searchsorted(instants[0]))
        whole = slice(first, first + len(ticks)) if len(ticks) > 1 else slice(None, None, len(edges) - 1)
        return cls(every, count, edges, whole, periods.resolved(subject.track, edges[whole]))

    def notices(self, track: Track) -> Iterator[Notice]:
        if (share := 1 - self.resolved.mean()) <= _UNRESOLVED_SHARE:
            return
        waits = np.diff(np.unique(track.times)) / np.timedelta64(1, "s")
        schedule = schedule_in_words(track.times)
        if waits.max() > 1.5 * np.median(waits):
            schedule += f", with gaps of up to {length_of_time(waits.max())}"
        yield Notice(
            "sparse steps",
            "The fixes are too sparse to resolve {percent:.0f} % of the steps of {step}: they are "
            "{schedule}. There, speed and distance rest on the kernel more than on the data. {advice}",
            percent=100 * share,
            step=length_of_time(self.every.total_seconds()),
            schedule=schedule,
            advice=_advice(track, self.every),
        )


def _advice(track: Track, asked: "pd.Timedelta") -> str:
    """The shortest round step that would draw no warning."""
    import pandas as pd

    for text in _ROUND_STEPS.split():
        every = pd.Timedelta(re.sub("d$", "D", text))
        if every <= asked or len(ticks := periods.multiples(track, every)) < 2:
            continue
        if 1 - periods.resolved(track, periods.instants(ticks)).mean() <= _UNRESOLVED_SHARE:
            return f"Use --every {text} in `speed`, `distance` or `table` to resolve most steps."
    return "Much of the track lies in gaps: fit the stretches between them with --start and --end."


def _steps(subject: Subject) -> Steps:
    return Steps.of(subject, subject.option("every") or subject.usual_step)


def steps_of(subject: Subject) -> Steps:
    return subject.whole.once(_steps)


def sparseness(subject: Subject) -> Iterator[Notice]:
    return steps_of(subject).notices(subject.track)


def draw_count(subject: Subject) -> int:
    return steps_of(subject).draws


def step_edges(subject: Subject, steps: Steps) -> np.ndarray:
    """The scaled edges of the steps that have time in the period."""
    edges = subject.clock.scaled(steps.edges)
    return edges[subject.covering(edges)]


def edge_times(subject: Subject) -> np.ndarray:
    return step_edges(subject, steps_of(subject))


def _cell_speeds(subject: Subject, draws: Draws) -> np.ndarray:
    edges = subject.state_cells[1]
    return draws.ground.steps(draws.between(edges)) / np.diff(edges)


def length_shares(subject: Subject, draws: Draws, edges: np.ndarray) -> np.ndarray:
    """Like `Subject.shares`, for lengths: states share a step by how far the path goes in each."""
    if (state := subject.period.state) is None:
        return subject.shares(edges)
    speeds, in_state = draws.once(_cell_speeds, subject), subject.labels(draws).states == state.number
    whole = subject.whole.shares_of(edges, speeds)
    return subject.shares_of(edges, speeds * in_state) / np.where(whole > 0, whole, 1)


def counted_steps(subject: Subject, draws: Draws, edges: np.ndarray) -> np.ndarray:
    """(draw, step) metres. A step that lies only partly in the period is shared by time."""
    return draws.steps(edges) * length_shares(subject, draws, edges)


def _lengths(subject: Subject, draws: Draws) -> np.ndarray:
    return counted_steps(subject, draws, edge_times(subject)).astype(np.float32)


def totals(lengths: Iterable[np.ndarray], edges: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """(draw, period) the sums of (draw, step) amounts between `cuts`. A step across one is shared by time."""
    running = (np.append(0, np.cumsum(own, dtype=float)) for own in lengths)
    return np.diff([np.interp(cuts, edges, own) for own in running], axis=1)


def totals_within(
    subject: Subject, amounts: Iterable[np.ndarray], edges: np.ndarray, cuts: np.ndarray
) -> np.ndarray:
    """The same, of amounts that lie wholly in the period's own time."""
    return totals(amounts, subject.elapsed(edges), subject.elapsed(cuts))


LENGTHS = Statistic(_lengths, count=draw_count, times=edge_times)  # (draw, step) metres between the edges
