"""Predicting paths, as reductions over a run's posterior draws."""

import itertools
import operator
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.base.draws import Batch
from fmm_dask.graph.tasks import task
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.inputs import usual_error
from fmm_dask.inference.posterior import load_ensemble
from fmm_dask.model import ensemble as mixture
from fmm_dask.model.axes import Jacobian, moments_along
from fmm_dask.model.ensemble import Ensemble, Stretch
from fmm_dask.model.seeds import Stream, generator
from fmm_dask.store.stored_run import StoredAnimal

_TIMES_PER_TASK = 2000  # every member's moments at these times are in memory at once
_MOST_MOMENTS_PER_TASK = 2_400_000
_MOST_SAMPLES_PER_TASK = 250
_POSITIONS_PER_TASK = 2_000_000
_KEPT_ANIMALS, _KEPT_FIXES = 4, 30_000

StatedErrors = tuple[np.ndarray, np.ndarray]  # covariance and sensor, for each time or one for all
Error = bool | StatedErrors  # whether to add measurement error: True for that of a usual fix


@dataclass(frozen=True)
class Source:
    """One animal's posterior, which each worker loads once for each command."""

    animal: StoredAnimal
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def scaled(self, times: np.ndarray) -> np.ndarray:
        return Clock.of(self.animal.track).scaled(times)

    @property
    def reporting_jacobian(self) -> Jacobian | None:
        """None when the plane's axes are those of the reported x and y."""
        plane = self.animal.track.plane
        return None if plane.fitted_on is None else plane.reporting_jacobian

    def stated(self, error: Error) -> StatedErrors | None:
        if isinstance(error, bool):
            return usual_error(self.animal.track, self.animal.settings) if error else None
        return error


@dataclass(frozen=True)
class Deferred:
    """Times that a worker makes, so that the graph of a long prediction stays small."""

    count: int
    make: Callable[[], np.ndarray]

    def __len__(self) -> int:
        return self.count


_loaded: dict[Source, Ensemble] = {}  # the latest used last
_loading = threading.Lock()


def ensemble_of(source: Source) -> Ensemble:
    """A worker keeps a few. It lets them go before it loads another, since a long track's is large."""
    with _loading:
        if source not in _loaded:
            room = _KEPT_FIXES - len(source.animal.track.times)
            while _loaded and (len(_loaded) >= _KEPT_ANIMALS or _fixes_loaded() > room):
                del _loaded[next(iter(_loaded))]
            _loaded[source] = load_ensemble(source.animal)
        _loaded[source] = _loaded.pop(source)
        return _loaded[source]


def _fixes_loaded() -> int:
    """Not from their runs, which may be gone by now."""
    return sum(len(ensemble.times) for ensemble in _loaded.values())


def _queries(source: Source, times: np.ndarray | Deferred) -> np.ndarray:
    return source.scaled(times.make() if isinstance(times, Deferred) else times)


def _chunks(
    source: Source, times: np.ndarray | Deferred, count: int
) -> list[tuple[np.ndarray, Stretch | None]]:
    chunks = np.array_split(_queries(source, times), count)
    return list(zip(chunks, ensemble_of(source).stretches([chunk[[0, -1]] for chunk in chunks]), strict=True))


def _summarise(
    source: Source, chunk: tuple[np.ndarray, Stretch | None], error: Error, reported: bool
) -> np.ndarray:
    ensemble = ensemble_of(source).with_drift() if error else ensemble_of(source)
    moments = ensemble.moments(*chunk)
    if stated := source.stated(error):
        mixture.add_error_variance(ensemble, moments, *stated)
    if reported and (jacobian := source.reporting_jacobian):
        moments = moments_along(moments, jacobian)
    return mixture.where_allowed(ensemble, mixture.summarise(moments))


def summary(
    source: Source, times: np.ndarray | Deferred, error: Error = False, reported: bool = False
) -> Delayed:
    """(time, axis, 4) mean, sd and 95 % limits in plane metres, at sorted times within the track.

    With `reported`, the spread about the mean is along the axes of the reported x and y.
    """
    # Each task also pays a little for every fix, so a long track gets as few as memory allows.
    most = _MOST_MOMENTS_PER_TASK // source.animal.posterior_arrays["kernel_index"].size
    count = -(-len(times) // max(min(len(source.animal.track.times) // 8, most), _TIMES_PER_TASK))
    chunks = task("filter", _chunks, source, times, count, cost=len(source.animal.track.times))
    selected = [task("select", operator.getitem, chunks, index, cost=0) for index in range(count)]
    parts = [
        task("predict", _summarise, source, chunk, error, reported, cost=4 * len(times) / count)
        for chunk in selected
    ]
    return task("join", np.concatenate, parts, cost=0)


def batches(source: Source, count: int, times: int) -> list[tuple[slice, float]]:
    """Each task's part of `count` draws, and its cost. The cluster has no say, so no number depends on it."""
    fixes = len(source.animal.track.times)
    size = min(max(_POSITIONS_PER_TASK // (times + 4 * fixes), 1), _MOST_SAMPLES_PER_TASK)
    bounds = itertools.pairwise([*range(0, count, size), count])
    return [(slice(start, stop), (times + fixes) * (stop - start) / 500) for start, stop in bounds]


def _draw(
    source: Source, queries: np.ndarray, count: int, part: slice, seed: int, error: Error
) -> np.ndarray:
    batch = Batch(ensemble_of(source).with_drift() if error else ensemble_of(source), count, part, seed)
    rng = batch.generator()
    paths = batch.ensemble.paths(batch.draws, queries, rng)
    if stated := source.stated(error):
        mixture.add_errors(batch.ensemble, batch.draws, paths, *stated, rng)
    return paths


def sample_batches(
    source: Source, times: np.ndarray | Deferred, count: int, seed: int, error: Error = False
) -> list[Delayed]:
    """(draw, time, axis) joint paths in plane metres, at sorted times within the track, in batches."""
    queries = task("times", _queries, source, times, cost=0)
    return [
        task("sample", _draw, source, queries, count, part, seed, error, cost=cost)
        for part, cost in batches(source, count, len(times))
    ]


def shuffled(count: int, seed: int) -> np.ndarray:
    """Batches hold draws of like models; in this order, any subset of the draws is a fair sample."""
    return generator(seed, Stream.PATHS).permutation(count)


def _in_order(parts: list[np.ndarray], order: np.ndarray) -> np.ndarray:
    return np.concatenate(parts)[order]


def samples(source: Source, times: np.ndarray, count: int, seed: int, error: Error = False) -> Delayed:
    """The `sample_batches` in one array, `shuffled`."""
    parts = sample_batches(source, times, count, seed, error)
    return task("join", _in_order, parts, shuffled(count, seed), cost=0)
