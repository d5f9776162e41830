"""Where the animal will be found: a kernel density estimate whose kernel is itself a mixture.

    p(x) = sum over times of  w(t) sum over bandwidths of  share(h) N(x; path(t), h^2 S)

The shares are those with which each half of the track best predicts the other, found by the EM algorithm
under a Dirichlet prior. Narrow kernels keep the dens and trails that the animal returns to, and wide ones
allow for the ground that it has yet to visit. Ranges drift, so `w` rises by a factor of e from the track's
start to its end.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.area import binned, moments, whitened
from fmm_dask.analyses.occurrence.density import OPEN, Grid, Water, grid_over

BANDWIDTHS = 2.0 ** np.arange(-5, 2)
_PRIOR = 0.3  # of the shares, spread evenly: two halves are only one trial
_ROUNDNESS = 0.5  # of the kernel; a short track is elongated by chance
_COMPARED_TIMES = 800
_EM_STEPS = 200
_OUTLINE_BANDWIDTH = 0.5  # of the normal reference rule
_OUTLINE_TAIL = 0.001  # in each wider kernel, so that even the farthest cells have an order
_MARGIN = 2.75  # sds of the widest kernel


class Forecast(NamedTuple):
    weights: np.ndarray  # (time,)
    covariance: np.ndarray  # S
    shares: np.ndarray  # (bandwidth,)


def _shares(white: np.ndarray, weights: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    half = int(np.searchsorted(np.cumsum(weights), 0.5).clip(1, len(weights) - 1))
    squares = cdist(white[:half], white[half:], "sqeuclidean")
    early, late = weights[:half] / weights[:half].sum(), weights[half:] / weights[half:].sum()
    densities = np.empty((len(BANDWIDTHS), len(weights)))
    for row, width in zip(densities, BANDWIDTHS, strict=True):
        kernels = np.exp(-np.minimum(squares / (2 * width**2), 300)) / width**2
        row[:half], row[half:] = kernels @ late, early @ kernels
    shares = even = np.full(len(BANDWIDTHS), 1 / len(BANDWIDTHS))
    for _ in range(_EM_STEPS):
        shares = (1 - _PRIOR) * shares * (densities @ (weights / (shares @ densities))) + _PRIOR * even
    return shares


def _kernel_shape(paths: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range's centre, and S."""
    mean, covariance = moments(paths.reshape(-1, 2), np.tile(weights, len(paths)))
    return mean, (1 - _ROUNDNESS) * covariance + _ROUNDNESS * np.sqrt(np.linalg.det(covariance)) * np.eye(2)


def fit(times: np.ndarray, paths: np.ndarray, crossing_time: float) -> Forecast:
    """From (draw, time, 2) paths."""
    weights = crossings.time_shares(times, crossing_time)
    mean, covariance = _kernel_shape(paths, weights)
    chosen = crossings.thinned(times, _COMPARED_TIMES)
    white = whitened(paths[0, chosen], mean, covariance)
    shares = _shares(white, crossings.time_shares(times[chosen], crossing_time))
    weights = weights * np.exp(np.cumsum(weights))
    return Forecast(weights / weights.sum(), covariance, shares)


def smooth(times: np.ndarray, paths: np.ndarray, crossing_time: float) -> Forecast:
    """For a range's outline: all times count alike, and one usual bandwidth leaves no speck at each rest."""
    width = _OUTLINE_BANDWIDTH * max(crossings.count(times, crossing_time), 1) ** (-1 / 6)
    shares = (1 - np.abs(np.log2(BANDWIDTHS / width))).clip(0) + _OUTLINE_TAIL * (width < BANDWIDTHS)
    weights = crossings.time_shares(times, crossing_time)
    return Forecast(weights, _kernel_shape(paths, weights)[1], shares / shares.sum())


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
    squares, kernel = xx * x**2 + (2 * xy * x + yy * y[:, None]) * y[:, None], np.zeros((len(y), len(x)))
    for share, width in zip(forecast.shares, BANDWIDTHS, strict=True):
        part = np.exp(-np.minimum(squares / (2 * width**2), 300))
        kernel += share / part.sum() * part
    seen = binned(grid, paths.reshape(-1, 2), np.tile(forecast.weights, len(paths)) / len(paths))
    spectrum = fft.rfft2(kernel)
    if water.barrier is not None:
        seen /= fft.irfft2(fft.rfft2(water.shares) * spectrum, seen.shape).clip(1e-6)
    found = fft.irfft2(fft.rfft2(seen) * spectrum, seen.shape).clip(0) * water.shares
    return found if water.barrier is None else found / found.sum()
