"""The area of a home range: a kernel density estimate, with its bias removed by a parametric bootstrap.

    area(level) = A(path) * G(level) / E[A(simulated path)]        G(level) = -2 pi log(1 - level)

A is the area of the estimate's highest-density region, and G that of a unit normal. The simulated paths
follow the fitted OUF process at the track's own times and with its rests, so the ratio undoes both the
kernel's blur and the part of the range that a short track has yet to visit. The limits join the doubts about
the range's variance, its shape and the path.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.range_crossings import Crossing
from fmm_dask.analyses.occurrence.density import LEVELS, Grid
from fmm_dask.model.limits import weighted_quantile

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

DRAWS = 4000
_SIMULATIONS = 64
_BANDWIDTH = 0.5  # of the normal reference rule, which would fill the hollows of a range that is not normal
_CELLS_PER_BANDWIDTH = 1.5
_CORE = 0.95  # of the time; the rest has no say in the kernel's shape
_LLOYD_STEPS = 4
_MOST_BETWEEN = 0.99  # of the clusters' spread is taken out, which bounds the grid
_FARTHEST = 12.0  # sds of the core
_AT_REST, _SLOWEST_CLOCK = 0.03, 0.01  # of a brisk step's square; of the clock's full rate
_DENSE_TIMES = 400
_THINNEST = 1e-6  # of the mean variance, for a path along a line


class Areas(NamedTuple):
    estimate: np.ndarray  # (3, level) with limits
    draws: np.ndarray  # (draw, level)


def moments(xy: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of (point, 2), and a covariance that can be inverted."""
    mean = weights @ xy / weights.sum()
    covariance = (weights * (xy - mean).T) @ (xy - mean) / weights.sum()
    return mean, covariance + (_THINNEST * np.trace(covariance) + 1e-12) * np.eye(2)


def whitened(xy: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return (xy - mean) @ np.linalg.inv(np.linalg.cholesky(covariance)).T


def _core(xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weights without the farthest positions, so that one foray does not widen every kernel."""
    core = weights
    for _ in range(2):
        squares = (whitened(xy, *moments(xy, core)) ** 2).sum(1)
        core = weights * (squares <= weighted_quantile(squares, weights, _CORE))
    return core


def _within_halves(xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance within two clusters (2-means), or a kernel would span the gap between patches."""
    mean, whole = moments(xy, weights)
    along, cut = (xy - mean) @ np.linalg.eigh(whole)[1][:, 1], 0.0
    for _ in range(_LLOYD_STEPS):
        halves = np.array([along <= cut, along > cut]) * weights
        centres = halves @ (xy - mean) / (halves.sum(1, keepdims=True) + 1e-300)
        cut = (halves @ along / (halves.sum(1) + 1e-300)).mean()
    return whole - _MOST_BETWEEN * (halves.sum(1) / weights.sum() * centres.T) @ centres


def binned(grid: Grid, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(row, column) the weight in each cell."""
    return np.bincount(grid.cells(xy), weights, grid.rows * grid.columns + 1)[:-1].reshape(grid.rows, -1)


def smoothed(
    white: np.ndarray, weights: np.ndarray, bandwidth: float, cells: float = _CELLS_PER_BANDWIDTH
) -> tuple[Grid, np.ndarray]:
    """The kernel estimate of whitened positions, as probabilities, with so many `cells` to a bandwidth."""
    from scipy import ndimage

    size, low = bandwidth / cells, white.min(0) - 4 * bandwidth
    columns, rows = ((white.max(0) + 4 * bandwidth - low) // size + 1).astype(int)
    grid = Grid(low[0], low[1], size, rows, columns)
    return grid, ndimage.gaussian_filter(binned(grid, white, weights), cells, mode="constant")


def _within_water(probability: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The density, with the usual correction at an edge: over the part of a kernel that is in the water."""
    from scipy import ndimage

    density = probability / ndimage.gaussian_filter(shares, _CELLS_PER_BANDWIDTH).clip(1e-6) * (shares > 0)
    return density * probability.sum() / (density * shares).sum()


def kernel_areas(
    xy: np.ndarray, weights: np.ndarray, bandwidth: float, barrier: "Barrier | None" = None
) -> np.ndarray:
    """(level,) A of one (time, 2) path. Positions too far out for any region are left off the grid."""
    core = _core(xy, weights)
    near = (whitened(xy, *moments(xy, core)) ** 2).sum(1) < _FARTHEST**2
    covariance = _within_halves(xy, core)
    grid, probability = smoothed(whitened(xy[near], xy[0], covariance), weights[near], bandwidth)
    shares = np.ones(probability.shape)
    if barrier is not None:
        root = np.linalg.cholesky(covariance).T
        corner = xy[0] + np.array([grid.west, grid.south]) @ root
        shares = barrier.open_shares(corner, grid.size * root, grid.rows, grid.columns)
    density = _within_water(probability, shares) if 0 < shares.mean() < 1 else probability
    shares, density = (values[density > 0] for values in (shares if shares.any() else 1 - shares, density))
    order = np.argsort(-density)
    held, cells = (np.append(0, np.cumsum(values[order])) for values in (density * shares, shares))
    return np.interp(LEVELS, held, cells) * grid.size**2 * math.sqrt(np.linalg.det(covariance))


def share_seen(times: np.ndarray, tau: float, phi: float) -> float:
    """The share of a range's variance that a track is expected to show about its own mean: 1 - w'Rw."""
    times = times[crossings.thinned(times, _DENSE_TIMES)]
    lags, weights = np.abs(times[:, None] - times), crossings.time_shares(times, tau + phi)
    return 1 - weights @ crossings.correlation(lags, tau, phi) @ weights


def active_times(times: np.ndarray, path: np.ndarray, tau: float, phi: float) -> np.ndarray:
    """The times on a clock that all but stops while the path rests, and that keeps their whole span."""
    waits = np.diff(times)
    steps = (np.diff(path, axis=0) ** 2).sum(1) / np.maximum(
        1 - crossings.correlation(waits, tau, phi), 1e-12
    )
    active = waits * (steps / (_AT_REST * np.quantile(steps, 0.8) + 1e-300)).clip(_SLOWEST_CLOCK, 1)
    return np.append(0, np.cumsum(active)) * waits.sum() / active.sum()


def estimate(
    times: np.ndarray,
    paths: np.ndarray,
    crossing: Crossing,
    rng: np.random.Generator,
    barrier: "Barrier | None" = None,
) -> Areas:
    """From (draw, time, 2) paths, in the square of their units."""
    from fmm_dask.analyses.home_range.ouf import simulate_paths

    weights = crossings.time_shares(times, crossing.time)
    bandwidth = _BANDWIDTH * crossings.count(times, crossing.time) ** (-1 / 6)
    seen = np.array([kernel_areas(path, weights, bandwidth, barrier) for path in paths])

    clock = active_times(times, paths[0], *crossing.scales)
    simulated = simulate_paths(clock, *crossing.scales, _SIMULATIONS, rng)
    # Over each path's own variance, whose mean is known, so that a few simulations are enough.
    areas = np.array([kernel_areas(path, weights, bandwidth) for path in simulated])
    variances = np.array([[np.trace(moments(path, weights)[1]) / 2] for path in simulated])
    normal = -2 * np.pi * np.log(1 - LEVELS)
    best = seen.mean(0) * normal * variances.mean() / areas.mean(0) / share_seen(times, *crossing.scales)

    shapes = np.log(areas / variances / normal)
    noise = shapes.mean(0) + shapes.std(0, ddof=1) * rng.standard_normal((DRAWS, 1))
    points = crossing.points(DRAWS, rng)
    inflation = crossing.inflation[points] * crossing.freedom / rng.chisquare(crossing.freedom, DRAWS)
    draws = seen[np.arange(DRAWS) % len(seen)] * inflation[:, None] / np.exp(noise)
    return Areas(
        np.column_stack([crossing.limits(points, *own) for own in zip(draws.T, best, strict=True)]), draws
    )
