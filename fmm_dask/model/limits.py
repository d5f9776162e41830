"""Estimates and their 95 % limits, from Monte Carlo draws."""

import numpy as np


def with_limits(draws: np.ndarray, estimate: np.ndarray | None = None) -> np.ndarray:
    """(3, ...) the estimate, by default the median along the first axis, and 95 % limits that include it."""
    median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    estimate = median if estimate is None else estimate
    return np.array([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)], dtype=float)


def mean_with_limits(draws: np.ndarray) -> np.ndarray:
    """Means, unlike medians, let parts add up to their total."""
    return with_limits(draws, draws.mean(0))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")
