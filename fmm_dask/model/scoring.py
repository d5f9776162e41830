"""Cross-validation: which fixes to withhold, and how good the predictions of them are.

    energy = E|X - y| - E|X - X'| / 2

This is K-fold cross-validation by the energy score, of draws X and X' against the withheld fix y.
"""

import numpy as np

from fmm_dask.model.ground import FLAT, Ground

_FIXES_PER_GAP = 6


def assign_folds(times: np.ndarray, folds: int, whole_gaps: bool, rng: np.random.Generator) -> np.ndarray:
    """Each fix's fold. Fixes at the first and last time are in none (-1), since nothing extrapolates."""
    distinct, which = np.unique(times, return_inverse=True)
    inner = np.arange(len(distinct) - 2)
    if whole_gaps:
        fold = inner // max(min(_FIXES_PER_GAP, len(inner) // folds), 1) % folds
    else:
        fold = rng.permutation(inner) % folds
    return np.concatenate([[-1], fold, [-1]])[which]


def interpolate(times: np.ndarray, xy: np.ndarray, queries: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(queries, times, axis) for axis in xy.T])


def score(draws: np.ndarray, truth: np.ndarray, ground: Ground = FLAT) -> np.ndarray:
    """(fix, 3) error of the mean, energy score, and share of coordinates within their 95 % limits.

    `draws` is (draw, fix, axis), in random order.
    """
    error = ground.lengths(truth, draws.mean(0))
    apart = ground.lengths(np.roll(draws, 1, axis=0), draws).mean(0)
    energy = ground.lengths(truth, draws).mean(0) - apart / 2
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    covered = ((lower <= truth) & (truth <= upper)).mean(1) if len(draws) > 1 else np.full(len(truth), np.nan)
    return np.column_stack([error, energy, covered])
