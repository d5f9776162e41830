"""How far two home ranges overlap: Bhattacharyya's coefficient of their densities.

    overlap = integral of sqrt(p(x) q(x)) dx = exp(-distance)

Each density is a kernel estimate, shrunk so that its covariance is the range's own. Two estimates of one
range differ by chance, which lowers the overlap. That bias, and the limits, come from a parametric bootstrap
of the ranges' means and covariances, for which the distance has a closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.encounters.space import Frame, Place
from fmm_dask.analyses.home_range import area as range_area
from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.estimate import HomeRange
from fmm_dask.analyses.occurrence.density import Grid

_REPLICATES = 200
_BANDWIDTH, _WIDEST = 1.25, 0.95  # of the normal reference rule, as the outskirts matter here; in sds
_FARTHEST = 8.0  # sds; at most 3 % of the time can lie beyond
_NEGLIGIBLE = 1e-7  # of the probability, in a cell
_Z = 1.96 * 1.15  # the replicates leave out the noise in a range's shape


class Use(NamedTuple):
    """A range, on axes along which it has mean 0 and unit covariance."""

    centre: np.ndarray  # (3,) in space
    axes: np.ndarray  # (2, 3)
    grid: Grid
    probability: np.ndarray
    means: np.ndarray  # (replicate, 2) as other tracks of the animal would give them
    covariances: np.ndarray  # (replicate, 2, 2)
    reach: float  # metres from the centre, beyond which there is no probability

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The (cell, 2) centres and the probabilities of those that have any."""
        (row, column), (x, y) = np.nonzero(self.probability > _NEGLIGIBLE), self.grid.centres()
        return np.column_stack([x[column], y[row]]), self.probability[row, column]


def use(
    paths: np.ndarray, times: np.ndarray, found: HomeRange, place: Place, rng: np.random.Generator
) -> Use | None:
    """None for an animal that is not resident."""
    from scipy import stats

    if found.areas is None or found.crossing is None:
        return None
    xy = paths.reshape(-1, 2)
    weights = np.tile(crossings.time_shares(times, found.crossing.time), len(paths)) / len(paths)
    mean, covariance = range_area.moments(xy, weights)
    white = range_area.whitened(xy, mean, covariance)
    seen = range_area.share_seen(times, *found.crossing.scales)
    bandwidth = min(_BANDWIDTH * found.crossings[0] ** (-1 / 6), _WIDEST)
    near = (white**2).sum(1) < _FARTHEST**2
    grid, probability = range_area.smoothed(
        math.sqrt(1 - bandwidth**2) * white[near], weights[near], bandwidth, 3
    )

    frame = Frame.at(mean[None], place)
    axes, freedom = np.linalg.cholesky(covariance / seen).T @ frame.axes[0], found.crossings[0] + 1
    means = math.sqrt(1 - seen) * rng.standard_normal((_REPLICATES, 2))
    covariances = stats.wishart.rvs(freedom, np.eye(2) / freedom, _REPLICATES, rng)
    whole = Use(frame.origin[0], axes, grid, probability.astype(np.float32), means, covariances, 0.0)
    return whole._replace(reach=np.linalg.norm(whole.cells()[0] @ axes, axis=1).max())


def normal_distance(between: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Bhattacharyya's, of normals with (..., 2) `between` their means and these (..., 2, 2) covariances."""
    both = (one + other) / 2
    apart = (between * np.linalg.solve(both, between[..., None])[..., 0]).sum(-1)
    return apart / 8 + np.log(np.linalg.det(both) / np.sqrt(np.linalg.det(one) * np.linalg.det(other))) / 2


def overlap(one: Use, other: Use) -> np.ndarray:
    """(3,) with limits."""
    from scipy import ndimage

    # The sum runs over the smaller range's cells, which the larger one's would not resolve.
    small, large = sorted((one, other), key=lambda own: np.linalg.det(own.axes @ own.axes.T))
    onto = np.linalg.pinv(large.axes)
    shift, turn = (small.centre - large.centre) @ onto, small.axes @ onto

    (cells, own), grid = small.cells(), large.grid
    column, row = ((shift + cells @ turn - [grid.west, grid.south]) / grid.size - 0.5).T
    theirs = ndimage.map_coordinates(np.sqrt(large.probability), [row, column], order=1)
    coefficient = np.sqrt(own) @ theirs * math.sqrt(abs(np.linalg.det(turn))) * small.grid.size / grid.size
    if coefficient < _NEGLIGIBLE:
        return np.zeros(3)

    between = shift + small.means @ turn - large.means
    replicates = normal_distance(between, turn.T @ small.covariances @ turn, large.covariances)
    by_chance = normal_distance(small.means - large.means, small.covariances, large.covariances).mean()
    # The roughness of the two estimates can add as much again, which the upper limit allows for.
    roots = np.sqrt((-math.log(coefficient) - by_chance * np.array([1, 0.5, 2])).clip(0))
    # The distance is a sum of squares, whose root is nearly normal.
    return np.exp(-((roots + _Z * np.sqrt(replicates).std() * np.array([0, 1, -1])).clip(0) ** 2))
