"""The occurrence distribution: the share of the track's time spent in each cell of a grid.

    p(cell) = mean over members and time of  P(N(mean(t), variance(t)) in cell)

It is a binned Gaussian mixture, convolved by FFT, and its contours are highest-density regions.
Each Gaussian is split into a round one, from a short ladder of widths, and a remainder that is drawn. One
blur then serves all the points of a rung, so the cost is points plus cells rather than their product.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.errors import InputError
from fmm_dask.model.ground import FLAT, Ground
from fmm_dask.model.limits import weighted_quantile, with_limits

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

LEVELS = np.array([0.5, 0.95])
MOST_CELLS = 9_000_000
_USUAL_CELLS = 300_000
_TAIL = 2e-4  # of the time, left beyond each side before the margin is added
_MARGIN = 0.1
_KERNEL_SDS = 4
_RUNG_FACTOR = 2.0  # between the sds of two blurs
_NOISE = 2**17
_NARROWEST_BLUR = 0.5  # a variance in cells; below it a Gaussian is poorly described by its samples


class Grid(NamedTuple):
    """Square cells, in metres. Rows run from south to north."""

    west: float
    south: float
    size: float
    rows: int
    columns: int

    def cells(self, xy: np.ndarray) -> np.ndarray:
        """The flat index of each point's cell; one past the last for a point outside."""
        column = np.floor((xy[..., 0] - self.west) / self.size)
        row = np.floor((xy[..., 1] - self.south) / self.size)
        inside = (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        return np.where(inside, row * self.columns + column, self.rows * self.columns).astype(np.int64)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        return (
            self.west + self.size * (np.arange(self.columns) + 0.5),
            self.south + self.size * (np.arange(self.rows) + 0.5),
        )


class Regions(NamedTuple):
    """The smallest region that holds each of `LEVELS`."""

    grid: Grid
    runs: list[np.ndarray]  # for each level, (run, 3) a row, its first column and one past its last
    area: np.ndarray  # (3, level) in square metres, with limits
    outside: float  # the probability that lies beyond the grid
    barrier: "Barrier | None" = None  # whose closed ground is no part of them


class Water(NamedTuple):
    """The part of a grid that a barrier leaves open."""

    barrier: "Barrier | None" = None
    shares: np.ndarray | float = 1.0  # (row, column)

    @classmethod
    def on(cls, grid: Grid, barrier: "Barrier | None") -> "Water":
        if barrier is None:
            return cls()
        corner, sides = np.array([grid.west, grid.south]), grid.size * np.eye(2)
        shares = barrier.open_shares(corner, sides, grid.rows, grid.columns)
        return cls(barrier, shares) if 0 < shares.mean() < 1 else cls()

    def confine(self, probability: np.ndarray) -> np.ndarray:
        """What was spread onto the land is given back to the water."""
        if self.barrier is None:
            return probability
        kept = probability * self.shares
        return kept * probability.sum() / kept.sum()


OPEN = Water()


def tidy_above(size: float) -> float:
    decade = 10.0 ** math.floor(math.log10(size))
    return next(decade * factor for factor in (1, 2, 2.5, 5, 10) if decade * factor >= size)


def grid_over(xy: np.ndarray, size: float | None) -> Grid:
    """The grid that holds the points, with its lines on multiples of `size`. Refuses one that is too big."""
    low, high = xy.min(0), xy.max(0)
    extent = np.maximum(high - low, 1.0)
    size = size or tidy_above(math.sqrt(extent.prod() / _USUAL_CELLS))
    corner = np.floor(low / size)
    columns, rows = np.floor(high / size) - corner + 1
    if not columns * rows <= MOST_CELLS:
        raise InputError(
            f"Cells of {size:g} m would make a grid of at least {columns:,.0f} by {rows:,.0f}, over the "
            f"limit of {MOST_CELLS:,} cells. Use a --cell-size of "
            f"{tidy_above(2 * math.sqrt(extent.prod() / MOST_CELLS)):g} or more, or leave it out."
        )
    return Grid(corner[0] * size, corner[1] * size, size, int(rows), int(columns))


def choose_grid(paths: np.ndarray, weights: np.ndarray, fixes: np.ndarray, size: float | None) -> Grid:
    """A grid over the fixes, and over wherever a few (draw, time, 2) paths stray between them."""
    shares, repeated = np.array([_TAIL, 1 - _TAIL]), np.tile(weights, len(paths))
    box = np.column_stack([weighted_quantile(axis, repeated, shares) for axis in paths.reshape(-1, 2).T])
    return grid_over(np.vstack([box + _MARGIN * np.outer([-1, 1], box[1] - box[0]), fixes]), size)


def _blurred(layer: np.ndarray, variance: float) -> np.ndarray:
    """What spreads beyond the grid is lost, not folded back."""
    from scipy import fft

    reach = math.ceil(_KERNEL_SDS * math.sqrt(variance))
    layer = layer.astype(np.float32)  # which halves the time, and errs by a ten-millionth of the peak
    for _ in range(2):
        length = layer.shape[1]
        near = min(reach, length)
        kernel = np.exp(-0.5 * np.arange(-near, near + 1) ** 2 / variance)
        kernel /= kernel.sum() if near == reach else math.sqrt(2 * math.pi * variance)
        padded = fft.next_fast_len(length + 2 * near, real=True)
        layer = fft.irfft(fft.rfft(layer, padded) * fft.rfft(kernel.astype(np.float32), padded), padded)
        layer = layer[:, near : near + length].T
    return layer.clip(0)


def occupancy(moments: np.ndarray, weights: np.ndarray, grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """(row, column) summed over members, from their moments (member, edge, 4) about periods.

    The periods' `weights` broadcast to (member, period).
    """
    from fmm_dask.analyses.occurrence.binning import bin_gaussians

    rungs = math.ceil(math.log(max(grid.rows, grid.columns, 2), _RUNG_FACTOR))
    blurs = np.append(0, _NARROWEST_BLUR * _RUNG_FACTOR ** (2 * np.arange(rungs)))
    # Fresh random numbers for every point would cost more than all else here.
    weights = np.array(np.atleast_2d(weights))
    count, starts = _NOISE + weights.shape[1], rng.integers(_NOISE, size=len(moments))
    noise = np.column_stack([rng.random(count), rng.standard_normal((count, 2))])
    layers, place = np.zeros((len(blurs), grid.rows, grid.columns)), np.array(grid[:3])
    bin_gaussians(np.ascontiguousarray(moments, float), weights, place, blurs, noise, starts, layers)
    blurred = (
        _blurred(layer, blur) for layer, blur in zip(layers[1:], blurs[1:], strict=True) if layer.any()
    )
    return sum(blurred, layers[0].copy())


def cell_areas(grid: Grid, ground: Ground, water: Water) -> np.ndarray:
    """(row, column) open and true, over the square of the grid's size."""
    return ground.area_factors(*grid.centres()) * water.shares


def density_ranks(
    probability: np.ndarray, grid: Grid, ground: Ground = FLAT, water: Water = OPEN
) -> np.ndarray:
    """Each cell's place from the densest, 1, down. The region of n cells is where the rank is at most n."""
    areas = cell_areas(grid, ground, water)
    density = np.divide(probability, areas, out=np.full(areas.shape, -1.0), where=areas > 0)
    ranks = np.empty(probability.size, dtype=np.int32)
    ranks[np.argsort(-density, axis=None, kind="stable")] = np.arange(1, probability.size + 1)
    return ranks.reshape(probability.shape)


def running_total(values: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """(cell,) the total of the region that ends at each rank."""
    return np.cumsum(np.bincount(ranks.ravel() - 1, values.ravel()))


def region_sizes(probability: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """(level,) cells in the smallest region that holds each of `LEVELS`; all, if the grid holds less."""
    return np.minimum(np.searchsorted(running_total(probability, ranks), LEVELS) + 1, probability.size)


def sizes_needed(visited: np.ndarray, weights: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """(draw, level) cells in the smallest highest-density region with that share of each draw's own time.

    `visited` holds the (draw, period) cells of the paths, in periods of these `weights`.
    """
    # One sort of whole numbers puts each draw's periods in order of rank.
    periods = visited.shape[1]
    keys = np.append(ranks, ranks.size).astype(np.int64)[visited] * periods + np.arange(periods)
    rank, period = np.divmod(np.sort(keys, axis=1), periods)
    running = np.cumsum(np.take_along_axis(np.atleast_2d(weights), period, axis=1), axis=1)
    places = np.column_stack([(running < level * running[:, -1:]).sum(1) for level in LEVELS])
    return np.take_along_axis(rank, places, axis=1)


def runs_of(ranks: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """The regions of so many cells, as `Regions.runs`."""
    ends = (np.nonzero(np.diff(ranks <= size, axis=1, prepend=False, append=False)) for size in sizes)
    return [np.column_stack([row[::2], column[::2], column[1::2]]) for row, column in ends]


def find_regions(
    grid: Grid,
    probability: np.ndarray,
    ranks: np.ndarray,
    needed: np.ndarray,
    ground: Ground = FLAT,
    water: Water = OPEN,
) -> Regions:
    """`needed` is every draw's `sizes_needed`."""
    sizes = region_sizes(probability, ranks)
    areas = running_total(cell_areas(grid, ground, water), ranks)
    area = with_limits(areas[needed - 1], areas[sizes - 1]) * grid.size**2
    return Regions(grid, runs_of(ranks, sizes), area, max(1 - probability.sum(), 0.0), water.barrier)
