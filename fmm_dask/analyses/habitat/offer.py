"""The doubt in what a home range offers, by a bootstrap of the range over blocks of time."""

import numpy as np

from fmm_dask.analyses.habitat import tallies
from fmm_dask.analyses.habitat.tallies import Tally
from fmm_dask.analyses.occurrence.density import Regions
from fmm_dask.analyses.selection.availability import Ellipse
from fmm_dask.analyses.selection.estimate import Lookup

_REPLICATES = 100
_CELLS, _REACH = 128, 4.5  # along each side of the grid, and sds from its middle to its edge
_BANDWIDTH = 0.5  # of Silverman's, which would smooth away the lobes in which an outline is most in doubt
_LEAST_SHARE = 1e-4  # about one cell of a range


def _blocks(standard: np.ndarray, weights: np.ndarray, blocks: int, crossings: float) -> np.ndarray:
    """(block, cell) kernel densities of positions in the `Ellipse`'s standard space."""
    from scipy.ndimage import gaussian_filter

    edges = np.linspace(-_REACH, _REACH, _CELLS + 1)
    along = (np.cumsum(weights) - weights / 2) / weights.sum()
    points = np.column_stack([along, standard])
    binned = np.histogramdd(points, [np.linspace(0, 1, blocks + 1), edges, edges], weights=weights)[0]
    width = _BANDWIDTH * crossings ** (-1 / 6) / (edges[1] - edges[0])
    return gaussian_filter(binned, (0, width, width), mode="constant").reshape(blocks, -1)


def replicates(
    regions: Regions,
    positions: np.ndarray,
    weights: np.ndarray,
    lookups: list[tuple[Lookup, bool]],
    blocks: int,
    crossings: float,
    rng: np.random.Generator,
) -> list[Tally]:
    """Each raster, and whether it holds classes, over ranges that the animal might as well have shown.

    Each takes its shape from resampled blocks, and its area from within the limits of the widest region's.
    """
    from scipy.special import ndtri

    ellipse, side = Ellipse.of(positions, weights), 2 * _REACH / _CELLS
    middles = side * (np.arange(_CELLS) + 0.5) - _REACH
    standard = np.stack(np.meshgrid(middles, middles, indexing="ij"), -1).reshape(-1, 2)
    xy = ellipse.centre + standard @ ellipse.axes.T
    # One block fewer is drawn than there are, which makes the variance unbiased (Rao and Wu 1988).
    chosen = rng.multinomial(blocks - 1, np.full(blocks, 1 / blocks), _REPLICATES)
    density = chosen @ _blocks(ellipse.standard(positions), weights, blocks, crossings)
    if regions.barrier is not None:
        free = ~regions.barrier.covers(xy)
        xy, density = xy[free], density[:, free]
    _, first, last = regions.runs[-1].T
    cells = (last - first).sum() * regions.grid.size**2 / (side**2 * np.linalg.det(ellipse.axes))
    _, lower, upper = regions.area[:, -1]
    sizes = cells * rng.lognormal(0, np.log(upper / lower) / (2 * ndtri(0.975)), _REPLICATES)
    least = [np.quantile(own, max(1 - size / len(own), 0)) for own, size in zip(density, sizes, strict=True)]
    inside = density >= np.array(least)[:, None]
    return [tallies.tally(*lookup(xy[None]), inside[None] * 1.0, classes) for lookup, classes in lookups]


def draws(estimate: float, replicated: np.ndarray, is_share: bool) -> np.ndarray:
    """The replicates, moved so that their median is the range's own `estimate`."""
    from scipy.special import expit, logit

    replicated = replicated[~np.isnan(replicated)]
    if not len(replicated):
        return np.array([estimate])
    if not is_share:
        return estimate + replicated - np.median(replicated)
    if estimate in (0, 1):
        return replicated
    odds = logit(replicated.clip(_LEAST_SHARE, 1 - _LEAST_SHARE))
    return expit(logit(estimate) + odds - np.median(odds))
