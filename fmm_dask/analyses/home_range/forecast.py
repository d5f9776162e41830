"""Where the animal will be found: an adaptive kernel density estimate whose kernel is itself a mixture.

    p(x) = sum over times of  w(t) sum over bandwidths of  share(h) N(x; path(t), max(h, floor(t))^2 S)

The shares are those with which each half of the track best predicts the other. Narrow kernels keep the dens
and trails that the animal returns to, and wide ones allow for the ground that it has yet to visit. A
position's floor grows with its distance from those of other visits (after Breiman, Meisel and Purcell 1977),
so a place that was visited once leaves no speck. Ranges drift, so `w` rises from the track's start to its
end.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.mixture import stacking_shares
from fmm_dask.analyses.occurrence.density import OPEN, Grid, Water, grid_over

BANDWIDTHS = 2.0 ** np.arange(-5, 2)
_PRIOR = 0.25  # of the shares, spread evenly: two halves are only one trial
_ROUNDNESS = 0.5  # of the kernel; a short track is elongated by chance
_RECENCY = 2.0  # the log of the weight of the track's end over that of its start
_COMPARED_TIMES = 800
_NEIGHBOUR = 0.3  # times the root of the positions' number: which neighbour's distance sets a floor
_SAME_VISIT = 0.25  # crossing times
_HIGHEST_FLOOR = 0.25  # at which one position no longer shows
_MARGIN = 2.75  # sds of the widest kernel


class Forecast(NamedTuple):
    weights: np.ndarray  # (bandwidth, time) of each kernel
    covariance: np.ndarray  # S


def _floors(white: np.ndarray, visits: np.ndarray, among: np.ndarray) -> np.ndarray:
    """(position,) half the distance to a neighbour `among` some of them. `visits` are times, in visits."""
    from scipy.spatial.distance import cdist

    distances = cdist(white, white[among])
    distances[np.abs(visits[:, None] - visits[among]) <= 1] = np.inf
    rank = int(_NEIGHBOUR * math.sqrt(len(among)))
    return np.minimum(np.partition(distances, rank, axis=1)[:, rank] / 2, _HIGHEST_FLOOR)


def _shares(white: np.ndarray, visits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    late = np.arange(len(white)) >= np.searchsorted(np.cumsum(weights), 0.5).clip(1, len(white) - 1)
    densities = np.empty((len(BANDWIDTHS), len(weights)))
    for known in (late, ~late):
        floors = _floors(white[known], visits[known], np.arange(known.sum()))
        squares = cdist(white[~known], white[known], "sqeuclidean")
        for row, width in zip(densities, BANDWIDTHS, strict=True):
            variances = np.maximum(width, floors) ** 2
            kernels = np.exp(-np.minimum(squares / (2 * variances), 300)) / variances
            row[~known] = kernels @ weights[known] / weights[known].sum()
    return stacking_shares(densities, weights, _PRIOR)


def fit(times: np.ndarray, paths: np.ndarray, crossing_time: float) -> Forecast:
    """From (draw, time, 2) paths."""
    weights = crossings.time_shares(times, crossing_time)
    mean, covariance = crossings.moments(paths.reshape(-1, 2), np.tile(weights, len(paths)))
    covariance = (1 - _ROUNDNESS) * covariance + _ROUNDNESS * np.sqrt(np.linalg.det(covariance)) * np.eye(2)
    white = (paths[0] - mean) @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    visits, chosen = times / (_SAME_VISIT * crossing_time), crossings.thinned(times, _COMPARED_TIMES)
    shares = _shares(white[chosen], visits[chosen], crossings.time_shares(times[chosen], crossing_time))

    # A width between two of the bandwidths is shared between them.
    widths = np.maximum(BANDWIDTHS[:, None], _floors(white, visits, chosen))
    nearness = (1 - np.abs(np.log2(BANDWIDTHS[:, None, None] / widths))).clip(0)
    weights = shares @ nearness * weights * np.exp(_RECENCY * np.cumsum(weights))
    return Forecast(weights / weights.sum(), covariance)


def choose_grid(paths: np.ndarray, forecast: Forecast, size: float | None) -> Grid:
    margin = _MARGIN * BANDWIDTHS[-1] * np.sqrt(np.diag(forecast.covariance))
    return grid_over(np.array([paths.min((0, 1)) - margin, paths.max((0, 1)) + margin]), size)


def probability(paths: np.ndarray, forecast: Forecast, grid: Grid, water: Water = OPEN) -> np.ndarray:
    """(row, column). The convolution is circular, and the margin leaves next to nothing to wrap round.

    Each kernel is cut at the shore and scaled up to make good the loss, which is Diggle's edge correction.
    """
    from scipy import fft

    x, y = (fft.fftfreq(count, 1 / (count * grid.size)) for count in (grid.columns, grid.rows))
    (xx, xy), (_, yy) = np.linalg.inv(forecast.covariance)
    squares = xx * x**2 + (2 * xy * x + yy * y[:, None]) * y[:, None]
    cells, total = grid.cells(paths).ravel(), 0
    for weights, width in zip(forecast.weights, BANDWIDTHS, strict=True):
        kernel = np.exp(-np.minimum(squares / (2 * width**2), 300))
        spectrum = fft.rfft2(kernel / kernel.sum())
        seen = np.bincount(cells, np.tile(weights, len(paths)) / len(paths), kernel.size + 1)
        seen = seen[:-1].reshape(kernel.shape)
        if water.barrier is not None:
            seen = seen / fft.irfft2(fft.rfft2(water.shares) * spectrum, seen.shape).clip(1e-6)
        total = total + fft.rfft2(seen) * spectrum
    found = fft.irfft2(total, squares.shape).clip(0) * water.shares
    return found if water.barrier is None else found / found.sum()
