"""How well the tracked animals stand for their population, by resampling them as track2KBA does.

    inclusion(n) = the share of the other animals' time that lies in the contour of n animals

With every animal of the population, a contour's inclusion would be its level. The representativeness is the
share of that which the sample reaches.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.occurrence.density import LEVELS
from fmm_dask.analyses.utilisation.pooling import Pool, densest

AIM = 0.95  # the representativeness for which the animals needed are given
_SIZES = 8  # of the samples, spread from one animal to all but one
_RESAMPLES = 20  # of each size


class Representativeness(NamedTuple):
    inclusion: np.ndarray  # (level,) of an animal that is left out
    share: np.ndarray  # (3, level) with limits
    needed: np.ndarray  # (level,) animals


UNKNOWN = Representativeness(
    *(np.full(shape, np.nan) for shape in (len(LEVELS), (3, len(LEVELS)), len(LEVELS)))
)


def included(pool: Pool, chosen: np.ndarray) -> np.ndarray:
    """(level, animal) the share of each one's time in the contours of those `chosen`."""
    pooled = (pool.weights * chosen) @ pool.shares
    return np.array([pool.shares @ densest(pooled, level) for level in LEVELS])


def _resampled(pool: Pool, size: int, rng: np.random.Generator) -> np.ndarray:
    """(level,) the mean inclusion of samples of this size."""
    samples = np.unique([rng.permutation(len(pool.weights)) < size for _ in range(_RESAMPLES)], axis=0)
    return np.mean([np.average(included(pool, own), 1, pool.weights * ~own) for own in samples], axis=0)


def _needed(sizes: np.ndarray, shares: np.ndarray) -> float:
    """From Michaelis and Menten's curve, n / (n + half), fitted to the representativeness at each size.

    A curve that is not yet half way up tells too little of its top.
    """
    from scipy import optimize

    half = optimize.minimize_scalar(
        lambda half: ((sizes / (sizes + half) - shares) ** 2).sum(), bounds=(0, 2 * sizes[-1])
    ).x
    return np.ceil(half * AIM / (1 - AIM)) if half < sizes[-1] else np.nan


def representativeness(pool: Pool, rng: np.random.Generator) -> Representativeness:
    """Each animal is left out in turn, and the limits come from how those differ."""
    from scipy import special

    if (count := len(pool.weights)) < 2:
        return UNKNOWN
    left_out = np.column_stack([included(pool, np.arange(count) != own)[:, own] for own in range(count)])
    inclusion = left_out @ pool.weights
    variance = (left_out - inclusion[:, None]) ** 2 @ pool.weights**2 * count / (count - 1)
    margin = special.stdtrit(count - 1, 0.975) * np.sqrt(variance)
    share = (inclusion + np.outer([0, -1, 1], margin)) / LEVELS

    sizes = np.unique(np.geomspace(1, count - 1, _SIZES).round().astype(int))
    curves = np.column_stack([*(_resampled(pool, size, rng) for size in sizes[:-1]), inclusion])
    needed = np.array([_needed(sizes, curve) for curve in curves / LEVELS[:, None]])
    return Representativeness(inclusion, share.clip(0, 1), needed)
