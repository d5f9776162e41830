"""Effects, the daily rhythm and habitat, as reductions over batches of path draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses import distance as movement
from fmm_dask.analyses import rhythm as rhythm_model
from fmm_dask.analyses.base.draws import Batch
from fmm_dask.analyses.bouts.labelling import Criterion
from fmm_dask.analyses.effects import regression as effect_model
from fmm_dask.analyses.habitat import tallies as habitat
from fmm_dask.graph.derived import Sample, joined
from fmm_dask.graph.tasks import task
from fmm_dask.model.seeds import Stream, generator


def _seeded(function: Callable[..., Any], seed: int, stream: Stream, *args: Any) -> Any:
    """The generator is made within the task, which may run twice."""
    return function(*args, generator(seed, stream))


def _some_steps(batch: Batch, edges: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return movement.steps(batch, edges)[:, kept]


def effects(
    sample: Sample, edges: np.ndarray, kept: np.ndarray, covariates: np.ndarray, hours: np.ndarray | None
) -> Delayed:
    """`Effects`, from the steps between `edges` that are `kept`."""
    steps = joined(sample.each("steps", _some_steps, edges, kept))
    arguments = np.diff(edges)[kept], covariates[kept], None if hours is None else hours[kept]
    return task(
        "effects",
        _seeded,
        effect_model.estimate,
        sample.seed,
        Stream.EFFECTS,
        steps,
        *arguments,
        cost=len(edges) / 20,
    )


def rhythm(sample: Sample, edges: np.ndarray, kept: np.ndarray, hours: np.ndarray) -> Delayed:
    steps = joined(sample.each("steps", _some_steps, edges, kept))
    return task("rhythm", _seeded, rhythm_model.by_hour, sample.seed, Stream.RHYTHM, steps, hours[kept])


def habitat_used(
    sample: Sample,
    edges: np.ndarray,
    counted: np.ndarray,
    criterion: Criterion | Delayed,
    fix_edges: np.ndarray,
    lookup: habitat.Lookup,
    classes: bool,
) -> Delayed:
    return task(
        "join",
        habitat.joined,
        sample.each("habitat", habitat.used, edges, counted, criterion, fix_edges, lookup, classes),
    )


def habitat_available(regions: Delayed, lookup: habitat.Lookup, classes: bool, seed: int) -> Delayed:
    return task(
        "available", _seeded, habitat.available, seed, Stream.HABITAT, regions, lookup, classes, cost=50
    )
