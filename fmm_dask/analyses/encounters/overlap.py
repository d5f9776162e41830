"""How far two home ranges overlap: Bhattacharyya's coefficient of their densities.

    overlap = integral of sqrt(p(x) q(x)) dx = exp(-distance)

The densities are the ranges' own shapes, and the integral is taken over points of both. Two estimates
of one range differ by chance, which lowers the overlap. That bias, and the limits, come from a parametric
bootstrap of the ranges' means and covariances, or from the shapes' cross-validation where that finds more.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.encounters.space import Frame, Place
from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.estimate import HomeRange
from fmm_dask.analyses.home_range.shape import BLOCKS, Shape

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

_REPLICATES = 200
_POINTS = 1500
_REACH = 1.5  # times the farthest point's distance, beyond which there is next to no probability
_NEGLIGIBLE = 1e-7
_TINY = 1e-300
_HIGHEST_RATIO = 100.0  # of two densities, or one position in the other's nest would decide
_Z = 1.96 * 1.15  # the replicates leave out the noise in a range's shape


class Use(NamedTuple):
    """A range, in the standardised coordinates of its shape."""

    centre: np.ndarray  # (3,) in space
    axes: np.ndarray  # (2, 3)
    shape: Shape
    barrier: "Barrier | None"
    open_share: float  # of the shape's probability
    points: np.ndarray  # (point, 2) drawn from it, on open ground
    means: np.ndarray  # (replicate, 2) as other tracks of the animal would give them
    covariances: np.ndarray  # (replicate, 2, 2)
    reach: float  # metres from the centre

    def density(self, xy: np.ndarray) -> np.ndarray:
        return self.shape.whole.density(xy) * _is_open(xy, self.shape, self.barrier) / self.open_share

    def onto(self, other: "Use") -> tuple[np.ndarray, np.ndarray]:
        """The shift and the matrix that carry these coordinates to the other's."""
        inverse = np.linalg.pinv(other.axes)
        return (self.centre - other.centre) @ inverse, self.axes @ inverse


def _is_open(xy: np.ndarray, shape: Shape, barrier: "Barrier | None") -> np.ndarray:
    return np.ones(len(xy), bool) if barrier is None else ~barrier.covers(shape.on_the_plane(xy))


def use(
    paths: np.ndarray,
    found: HomeRange,
    place: Place,
    rng: np.random.Generator,
    barrier: "Barrier | None" = None,
) -> Use | None:
    """None for an animal that is not resident."""
    from scipy import stats

    if (shape := found.shape) is None or found.crossing is None:
        return None
    seen = found.crossing.share_seen
    # The spread that the track has yet to show, and that which the mean of the draws has lost.
    unseen = (seen**-shape.openness - 1) + max(np.mean(paths.var(1)) / np.mean(paths.mean(0).var(0)) - 1, 0)
    shape = shape._replace(whole=shape.whole.widened(1 + unseen))
    points = shape.whole.points(_POINTS)
    is_open = _is_open(points, shape, barrier)
    if not is_open.any():
        is_open, barrier = ~is_open, None

    covariance, freedom = crossings.moments(shape.xy, shape.weights)[1] / seen, found.crossings[0] + 1
    means = rng.multivariate_normal(np.zeros(2), (1 - seen) * covariance, _REPLICATES)
    covariances = stats.wishart.rvs(freedom, covariance / freedom, _REPLICATES, rng)
    frame = Frame.at(shape.centre[None], place)
    axes = shape.scale * frame.axes[0]
    reach = _REACH * np.linalg.norm(points @ axes, axis=1).max()
    return Use(
        frame.origin[0], axes, shape, barrier, is_open.mean(), points[is_open], means, covariances, reach
    )


def normal_distance(between: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Bhattacharyya's, of normals with (..., 2) `between` their means and these (..., 2, 2) covariances."""
    both = (one + other) / 2
    apart = (between * np.linalg.solve(both, between[..., None])[..., 0]).sum(-1)
    return apart / 8 + np.log(np.linalg.det(both) / np.sqrt(np.linalg.det(one) * np.linalg.det(other))) / 2


def _densities(one: Use, other: Use, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of both, at points of the first."""
    shift, turn = one.onto(other)
    return one.density(xy) + _TINY, other.density(shift + xy @ turn) * abs(np.linalg.det(turn))


def _half(one: Use, other: Use) -> tuple[float, float, float]:
    """The first's part of the overlap: by its shape, by its positions, and the latter's variance.

    Over both ranges' points, the means of sqrt(p q) / (p + q) add up to the integral. Those of
    sqrt(q / p) / 2 over their positions are the one-step estimator, which takes out most of the shapes' blur.
    """
    mine, theirs = _densities(one, other, one.points)
    of_shape = np.mean(np.sqrt(mine * theirs) / (mine + theirs))
    shape = one.shape
    mine, theirs = _densities(one, other, shape.xy)
    values = np.sqrt(np.minimum(theirs / mine, _HIGHEST_RATIO)) / 2
    of_positions = shape.weights @ values
    sums = np.bincount(shape.block, shape.weights * (values - of_positions))  # for the method of batch means
    return of_shape, of_positions, float(sums @ sums) * BLOCKS / (BLOCKS - 1)


def _by_chance(one: Use, other: Use) -> float:
    """The distance at which two such estimates of one range would lie."""

    def whitened(own: Use) -> tuple[np.ndarray, np.ndarray]:
        root = np.linalg.inv(np.linalg.cholesky(own.covariances.mean(0)))
        return own.means @ root.T, root @ own.covariances @ root.T

    (means, covariances), (other_means, other_covariances) = whitened(one), whitened(other)
    of_normals = normal_distance(means - other_means, covariances, other_covariances).mean()
    # An estimate's divergence from the truth is half its optimism, and four times a small distance.
    return max(of_normals, (one.shape.optimism + other.shape.optimism) / 8)


def overlap(one: Use, other: Use) -> np.ndarray:
    """(3,) with limits."""
    of_shapes, of_positions, variance = np.add(_half(one, other), _half(other, one))
    # A plain shape is trusted where no position has been yet, and an intricate one is checked by them.
    openness = (one.shape.openness + other.shape.openness) / 2
    coefficient = min(openness * of_shapes + (1 - openness) * of_positions, 1)
    if coefficient < _NEGLIGIBLE:
        return np.zeros(3)
    distance = -math.log(coefficient)

    shift, turn = one.onto(other)
    between = shift + one.means @ turn - other.means
    replicates = normal_distance(between, turn.T @ one.covariances @ turn, other.covariances)
    # The distance is a sum of squares, whose root is nearly normal.
    of_blocks = (1 - openness) * math.sqrt(variance) / coefficient
    sd = math.hypot(np.sqrt(replicates.clip(0)).std(), math.sqrt(distance + of_blocks) - math.sqrt(distance))
    # The roughness of the two estimates can add as much again, which the upper limit allows for.
    roots = np.sqrt((distance - _by_chance(one, other) * np.array([1, 0.5, 2])).clip(0))
    return np.exp(-((roots + _Z * sd * np.array([0, 1, -1])).clip(0) ** 2))
