"""Derived quantities, as reductions over batches of path draws.

A task draws its batch, reduces it and lets the paths go. Times are scaled.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.base.draws import Batch
from fmm_dask.analyses.bouts import labelling as bout_model
from fmm_dask.analyses.bouts.labelling import Criterion
from fmm_dask.analyses.home_range import estimate as range_model
from fmm_dask.analyses.occurrence import density as occurrence_model
from fmm_dask.graph.paths import Source, batches, ensemble_of
from fmm_dask.graph.tasks import task
from fmm_dask.inference.posterior import load_barrier
from fmm_dask.model.axes import limits_along
from fmm_dask.model.ground import Ground
from fmm_dask.model.schedule import middles
from fmm_dask.model.seeds import Stream, generator

_PILOT_DRAWS = 16
_PILOT_POSITIONS = 4_000_000
_PARTS_PER_SUM = 4

OfBatch = Callable[..., Any]  # called with a Batch, the times, and any further arguments


@dataclass(frozen=True)
class Sample:
    """`count` draws of one animal's path, yet to be made."""

    source: Source
    ground: Ground
    count: int
    seed: int

    def _apply(self, part: slice, function: OfBatch, *args: Any) -> Any:
        return function(Batch(ensemble_of(self.source), self.count, part, self.seed, self.ground), *args)

    def each(self, name: str, function: OfBatch, times: np.ndarray, *args: Any) -> list[Delayed]:
        """`function(batch, times, *args)` for each batch."""
        return [
            task(name, self._apply, part, function, times, *args, cost=cost)
            for part, cost in batches(self.source, self.count, len(times))
        ]

    def pilot(self, function: OfBatch, times: np.ndarray, *args: Any) -> Delayed:
        """The same for one batch of a few draws, to choose what the others then need."""
        few = replace(self, count=min(max(_PILOT_POSITIONS // len(times), 2), _PILOT_DRAWS))
        return task("pilot", few._apply, slice(0, few.count), function, times, *args)


def _join(parts: list[Any], function: Callable[..., Any] | None, *args: Any) -> Any:
    if isinstance(parts[0], dict):
        return {name: _join([part[name] for part in parts], function, *args) for name in parts[0]}
    return np.concatenate(parts) if function is None else function(np.concatenate(parts), *args)


def joined(parts: list[Delayed], function: Callable[..., Any] | None = None, *args: Any) -> Delayed:
    """All the batches' draws in one array, or `function(draws, *args)`. A dictionary is joined by name."""
    return task("join", _join, parts, function, *args, cost=0)


def summed(parts: list[Delayed]) -> Delayed:
    """A tree of fixed shape: few parts are held at once, and the rounding never varies."""
    while len(parts) > 1:
        groups = [parts[first : first + _PARTS_PER_SUM] for first in range(0, len(parts), _PARTS_PER_SUM)]
        parts = [task("sum", sum, group, cost=0) for group in groups]
    return parts[0]


def barrier_of(source: Source) -> Delayed | None:
    return task("barrier", load_barrier, source.animal, cost=0) if source.animal.settings.barrier else None


def bouts(
    sample: Sample, edges: np.ndarray, fix_edges: np.ndarray, criterion: Criterion | Delayed
) -> tuple[Delayed, Delayed]:
    """`Bouts` over the cells between `edges`, and (3, bout, axis) where each was, with limits."""
    rest = sample.each("rest", bout_model.rest, edges, criterion)
    found = joined(rest, bout_model.find_bouts, edges, fix_edges, criterion)
    places = sample.each("places", bout_model.places, edges, found)
    return found, joined(places, limits_along, sample.source.reporting_jacobian)


def occurrence(
    sample: Sample, edges: np.ndarray, fixes: np.ndarray, size: float | None
) -> tuple[Delayed, Delayed, Delayed]:
    """The `Grid`, its probabilities, and their `Regions`, which are small enough to fetch for a herd."""
    grid = sample.pilot(occurrence_model.choose_grid, middles(edges), np.diff(edges), fixes, size)
    probability = summed(sample.each("occurrence", occurrence_model.time_spent, edges, grid))
    water: occurrence_model.Water | Delayed = occurrence_model.OPEN
    if (barrier := barrier_of(sample.source)) is not None:
        water = task("water", occurrence_model.Water.on, grid, barrier)
        probability = task("confine", occurrence_model.Water.confine, water, probability, cost=0)
    ranks = task("rank", occurrence_model.density_ranks, probability, grid, sample.ground, water)
    needed = joined(sample.each("areas", occurrence_model.sizes_needed, edges, grid, ranks))
    regions = task(
        "contours", occurrence_model.find_regions, grid, probability, ranks, needed, sample.ground, water
    )
    return grid, probability, regions


def _range_of(paths: np.ndarray, times: np.ndarray, sample: Sample, barrier: Any) -> range_model.HomeRange:
    return range_model.estimate(paths, times, generator(sample.seed, Stream.RANGE), sample.ground, barrier)


def home_range(sample: Sample, times: np.ndarray) -> tuple[Delayed, Delayed]:
    """The (draw, time, 2) paths, and their `HomeRange`."""
    paths = joined(sample.each("positions", Batch.paths, times))
    return paths, task(
        "range", _range_of, paths, times, sample, barrier_of(sample.source), cost=len(times) / 10
    )


def range_forecast(
    paths: Delayed, times: np.ndarray, found: Delayed, size: float | None, ground: Ground, source: Source
) -> tuple[Delayed, Delayed, Delayed]:
    """The `Grid`, its probabilities, and their `Regions`."""
    mapped = task("forecast", range_model.forecast, paths, times, found, size, barrier_of(source), cost=100)
    grid, probability, water = (task("select", operator.getitem, mapped, part, cost=0) for part in range(3))
    return grid, probability, task("contours", range_model.forecast_regions, grid, probability, ground, water)


def range_regions(
    paths: Delayed, times: np.ndarray, found: Delayed, size: float | None, ground: Ground, source: Source
) -> Delayed:
    return task(
        "contours", range_model.range_regions, paths, times, found, size, ground, barrier_of(source), cost=100
    )
