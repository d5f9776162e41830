"""Which of an animal's fixes are read, the time that each stands for, and the draws of their places."""

from typing import NamedTuple

import numpy as np

from fmm_dask.analyses import home_range
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.options import FEWEST_SAMPLES, samples
from fmm_dask.analyses.base.period import holds
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.selection import weighting
from fmm_dask.model.observation.stated import spread
from fmm_dask.model.seeds import Stream

_MOST_FIXES = 10_000
_USUAL_DRAWS = 200
_USUAL_POSITIONS, _MOST_POSITIONS = 400_000, 1_000_000  # fixes times draws; the model holds them all at once
_MOMENT = 0.125  # of a fix's reach: the time in which its state is judged
# Slow cosines see the whole of the autocorrelation only if each half wave spans a few crossings of the range.
_CROSSINGS_PER_COSINE, _FEWEST_COSINES, _MOST_COSINES = 2, 4, 30

SAMPLES = samples(f"{_USUAL_DRAWS}, or fewer for a long track, which may also get fewer than are asked for")


class Sample(NamedTuple):
    fixes: np.ndarray  # (fix,) their places in the track
    times: np.ndarray  # (fix,) scaled
    weights: np.ndarray  # (fix,) the scaled time of the period that each stands for
    moments: np.ndarray  # (fix, 2) the ends of a short time after each, or else before it


def _sample(subject: Subject) -> Sample:
    outliers, track = subject.animal.outliers, subject.track
    fixes = np.flatnonzero(~outliers | outliers.all())
    times = subject.clock.scaled(track.times[fixes])
    reach = weighting.reaches(times, 24 / subject.clock.hours)
    if (longest := subject.option("max_gap")) is not None:
        reach = reach * (np.diff(track.times[fixes]) <= longest)
    around = np.column_stack([-np.append(0, reach), np.append(reach, 0)])
    stood_for = np.diff(subject.elapsed((times[:, None] + around).ravel()))[::2]
    in_period = holds(subject.spans, times, subject.period.closed)  # in any state: each draw decides that
    kept, weights = weighting.thinned(stood_for * in_period, _MOST_FIXES)
    around[around[:, 1] > 0, 0] = 0
    return Sample(fixes[kept], times[kept], weights, (times[:, None] + _MOMENT * around)[kept])


def sample_of(subject: Subject) -> Sample:
    return subject.once(_sample)


def draw_count(subject: Subject) -> int:
    if not (fixes := len(sample_of(subject).fixes)):
        return 0
    usual = int(np.clip(_USUAL_POSITIONS // fixes, FEWEST_SAMPLES, _USUAL_DRAWS))
    return min(subject.option("samples") or usual, _MOST_POSITIONS // fixes)


def in_state(subject: Subject, draws: Draws) -> np.ndarray:
    """(draw, fix) how far each fix is in the state asked for; 1 if none is."""
    edges = sample_of(subject).moments.ravel()
    in_period = np.diff(subject.elapsed(edges))
    counted = subject.shares(edges, draws) * np.diff(edges) / np.where(in_period > 0, in_period, 1)
    return np.broadcast_to(counted, (len(draws.paths), len(in_period)))[:, ::2]


def _drawn(subject: Subject, draws: Draws) -> np.ndarray:
    return draws.at(sample_of(subject).times)


DRAWN = Statistic(_drawn, count=draw_count, read_as=5_000)  # (draw, fix, 2)


def positions(subject: Subject, keep_under: float = 0.0) -> np.ndarray:
    """(fix, draw, 2) where the animal may have been at the sample's fixes, by `weighting.positions`."""
    track, fixes, drawn = subject.track, sample_of(subject).fixes, subject[DRAWN].swapaxes(0, 1)
    groups = np.char.add(track.sensor[fixes].astype(str), track.quality[fixes].astype(str))
    stated, rng = spread(track.error_covariance[fixes]), subject.generator(Stream.SELECTION)
    xy = weighting.positions(drawn, track.xy[fixes], stated, groups, rng, keep_under)
    if subject.barrier is not None:
        barred = subject.barrier.covers(xy.reshape(-1, 2)).reshape(xy.shape[:2])
        xy[barred] = drawn[barred]
    return xy


def cosines(subject: Subject) -> int:
    """The degrees of freedom of the limits."""
    crossings = np.nan_to_num(subject.once(home_range.home_range).crossings[0])
    return int(np.clip(crossings / _CROSSINGS_PER_COSINE, _FEWEST_COSINES, _MOST_COSINES))
