"""A population as a reduction: each animal's draws to its `Evidence`, and each group's to a `Population`."""

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.effects.regression import Effects
from fmm_dask.analyses.home_range.estimate import HomeRange
from fmm_dask.analyses.population import hierarchy as population
from fmm_dask.analyses.population.hierarchy import Evidence, Population
from fmm_dask.graph.tasks import task
from fmm_dask.model.seeds import Stream, generator


def _of_area(found: HomeRange, level: int, factor: float) -> Evidence | None:
    if found.areas is None:
        return None
    estimate, draws = (factor * values[:, level] for values in found.areas)
    return population.evidence(draws, estimate=estimate)


def of_area(found: Delayed, level: int, factor: float) -> Delayed:
    """None for an animal that is not resident."""
    return task("evidence", _of_area, found, level, factor, cost=0)


def _of_crossing(found: HomeRange, factor: float) -> Evidence | None:
    return None if found.areas is None else population.evidence(factor * found.crossing_time_draws)


def of_crossing(found: Delayed, factor: float) -> Delayed:
    return task("evidence", _of_crossing, found, factor, cost=0)


def of_draws(draws: np.ndarray) -> Delayed:
    return task("evidence", population.evidence, draws, cost=0)


def _of_effect(found: Effects, covariate: int, units: float) -> Evidence | str:
    draws = found.draws[:, covariate]
    if np.isnan(draws).any():
        return "Its track cannot tell that effect."
    return population.evidence(np.exp(np.clip(draws * units, -600, 600)))


def of_effect(found: Delayed, covariate: int, units: float) -> Delayed:
    """Of the factor for so many `units` more of it."""
    return task("evidence", _of_effect, found, covariate, units, cost=0)


def _of_rate(amounts: np.ndarray, lengths: np.ndarray, share: bool, seed: int) -> Evidence:
    draws = population.long_run(amounts, lengths, share, generator(seed, Stream.POPULATION))
    return population.evidence(draws, share)


def of_rate(amounts: Delayed, lengths: np.ndarray, share: bool, seed: int) -> Delayed:
    """From (draw, block) `amounts`, in blocks of these `lengths`."""
    return task("evidence", _of_rate, amounts, lengths, share, seed, cost=0)


def _pool(
    animals: list[Evidence | str | None], share: bool, seed: int, group: int, units: float
) -> Population | None:
    known = [one for one in animals if isinstance(one, Evidence)]
    return (
        population.pool(known, share, generator(seed, Stream.POPULATION, group), units)
        if len(known) > 1
        else None
    )


def pooled(animals: list[Delayed | str], share: bool, seed: int, group: int, units: float = 0) -> Delayed:
    """None if fewer than two animals have `Evidence`."""
    return task("pool", _pool, animals, share, seed, group, units, cost=len(animals))
