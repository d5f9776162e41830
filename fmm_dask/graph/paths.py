"""Predicting paths, as reductions over a run's posterior draws."""

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.base.columns import Values
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.occurrence.search import search_regions
from fmm_dask.graph.kept import kept
from fmm_dask.graph.tasks import task
from fmm_dask.inference.inputs import usual_error
from fmm_dask.model import ensemble as mixture
from fmm_dask.model.axes import moments_along
from fmm_dask.model.ensemble import Ensemble, Stretch
from fmm_dask.model.seeds import Stream, generator

_TIMES_PER_TASK = 2000  # every member's moments at these times are in memory at once
_MOST_MOMENTS_PER_TASK = 2_400_000
_MOST_SAMPLES_PER_TASK = 250
_POSITIONS_PER_TASK = 2_000_000

StatedErrors = tuple[np.ndarray, np.ndarray]  # covariance and sensor, for each time or one for all
Error = bool | StatedErrors  # whether to add measurement error: True for that of a usual fix


@dataclass(frozen=True)
class Deferred:
    """Times that a worker makes, so that the graph of a long prediction stays small."""

    count: int
    make: Callable[[], np.ndarray]

    def __len__(self) -> int:
        return self.count


def _posterior(subject: Subject) -> Ensemble:
    """With the option `horizon`, it goes on past the last fix to that scaled time."""
    if subject.option("horizon") is None:
        return subject.ensemble
    from fmm_dask.inference.forecast import load_forecast

    return load_forecast(subject.animal, subject.option("horizon"))


def _ensemble(subject: Subject, error: Error = False) -> Ensemble:
    ensemble = kept(subject).once(_posterior)
    return ensemble.with_drift() if error else ensemble


def _stated(subject: Subject, error: Error) -> StatedErrors | None:
    if isinstance(error, bool):
        return usual_error(subject.track, subject.animal.settings) if error else None
    return error


def _queries(subject: Subject, times: np.ndarray | Deferred) -> np.ndarray:
    return kept(subject).clock.scaled(times.make() if isinstance(times, Deferred) else times)


def _chunks(
    subject: Subject, times: np.ndarray | Deferred, count: int
) -> list[tuple[np.ndarray, Stretch | None]]:
    chunks = np.array_split(_queries(subject, times), count)
    return list(zip(chunks, _ensemble(subject).stretches([chunk[[0, -1]] for chunk in chunks]), strict=True))


def _summarise(
    subject: Subject, chunk: tuple[np.ndarray, Stretch | None], error: Error, reported: bool
) -> np.ndarray:
    ensemble, plane = _ensemble(subject, error), kept(subject).track.plane
    moments = ensemble.moments(*chunk)
    if stated := _stated(kept(subject), error):
        mixture.add_error_variance(ensemble, moments, *stated)
    if reported and plane.fitted_on is not None:
        moments = moments_along(moments, plane.reporting_jacobian)
    return mixture.where_allowed(ensemble, mixture.summarise(moments))


def summary(
    subject: Subject, times: np.ndarray | Deferred, error: Error = False, reported: bool = False
) -> Delayed:
    """(time, axis, 4) mean, sd and 95 % limits in plane metres, at sorted times.

    With `reported`, the spread about the mean is along the axes of the reported x and y.
    """
    # Each task also pays a little for every fix, so a long track gets as few as memory allows.
    most = _MOST_MOMENTS_PER_TASK // subject.animal.posterior_arrays["kernel_index"].size
    count = -(-len(times) // max(min(len(subject.track.times) // 8, most), _TIMES_PER_TASK))
    chunks = task("filter", _chunks, subject, times, count, cost=len(subject.track.times))
    selected = [task("select", operator.getitem, chunks, index, cost=0) for index in range(count)]
    parts = [
        task("predict", _summarise, subject, chunk, error, reported, cost=4 * len(times) / count)
        for chunk in selected
    ]
    return task("join", np.concatenate, parts, cost=0)


def _search_region(subject: Subject, time: np.datetime64) -> Values:
    moments = _ensemble(subject).occupancy_moments(_queries(subject, np.array([time])))
    return search_regions(kept(subject), moments[:, 0])


def search_region(subject: Subject, time: np.datetime64) -> Delayed:
    return task("region", _search_region, subject, time, cost=len(subject.track.times))


def _batches(subject: Subject, count: int, times: int) -> list[tuple[slice, float]]:
    """Each task's part of `count` draws, and its cost. The cluster has no say, so no number depends on it."""
    fixes = len(subject.track.times)
    size = min(max(_POSITIONS_PER_TASK // (times + 4 * fixes), 1), _MOST_SAMPLES_PER_TASK)
    bounds = itertools.pairwise([*range(0, count, size), count])
    return [(slice(start, stop), (times + fixes) * (stop - start) / 500) for start, stop in bounds]


def _draw(
    subject: Subject, queries: np.ndarray, count: int, part: slice, seed: int, error: Error
) -> np.ndarray:
    ensemble, rng = _ensemble(subject, error), generator(seed, Stream.PATHS, part.start)
    members = ensemble.pick(count)[part]
    paths = ensemble.paths(members, queries, rng)
    if stated := _stated(kept(subject), error):
        mixture.add_errors(ensemble, members, paths, *stated, rng)
    return paths


def sample_batches(
    subject: Subject, times: np.ndarray | Deferred, count: int, seed: int, error: Error = False
) -> list[Delayed]:
    """(draw, time, axis) joint paths in plane metres, at sorted times, in batches."""
    queries = task("times", _queries, subject, times, cost=0)
    return [
        task("sample", _draw, subject, queries, count, part, seed, error, cost=cost)
        for part, cost in _batches(subject, count, len(times))
    ]


def shuffled(count: int, seed: int) -> np.ndarray:
    """Batches hold draws of like models; in this order, any subset of the draws is a fair sample."""
    return generator(seed, Stream.PATHS).permutation(count)


def _in_order(parts: list[np.ndarray], order: np.ndarray) -> np.ndarray:
    return np.concatenate(parts)[order]


def samples(subject: Subject, times: np.ndarray, count: int, seed: int, error: Error = False) -> Delayed:
    """The `sample_batches` in one array, `shuffled`."""
    parts = sample_batches(subject, times, count, seed, error)
    return task("join", _in_order, parts, shuffled(count, seed), cost=0)
