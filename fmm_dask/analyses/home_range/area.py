"""The area of a home range, whatever its shape.

    area(level) = that of the smallest contour of the shape which holds `level` of the positions

The shape only ranks the ground, and the positions say where to stop (Hyndman 1996), so a hard edge stays
hard. Positions that were fitted give too small an area and held-out ones too large a one, by about as much,
so both count alike. A short track has also seen only part of its range's variance, and the fitted OUF process
says how much. The limits join the doubts about that variance, the path, the blocks of time and the shape.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.mixture import Mixture, blend
from fmm_dask.analyses.home_range.range_crossings import Crossing
from fmm_dask.analyses.home_range.shape import BLOCKS, FOLDS, Shape
from fmm_dask.analyses.occurrence.density import LEVELS

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

DRAWS = 4000
_POINTS = 2000  # of each fold's importance sample, which gives an area to about 1 %
_RESAMPLES = 400
_RUNGS = 500  # areas at which the shares of time are tabulated
_LEAST_OF_BOOTSTRAP = 0.5  # of its variance is left when that of the range's spread is taken out


class Areas(NamedTuple):
    estimate: np.ndarray  # (3, level) with limits
    draws: np.ndarray  # (draw, level)


def enclosed(mixture: Mixture, shape: Shape, barrier: "Barrier | None" = None) -> np.ndarray:
    """(position,) the open area within the contour through each of the shape's, by importance sampling."""
    proposal = blend([mixture, mixture.widened(4)], [0.5, 0.5])
    points = proposal.points(_POINTS)
    areas = shape.scale**2 / _POINTS / proposal.density(points)
    if barrier is not None:
        areas *= ~barrier.covers(shape.on_the_plane(points))
    depths = -np.log(mixture.density(points))
    order = np.argsort(depths)
    return np.interp(-np.log(mixture.density(shape.xy)), depths[order], np.cumsum(areas[order]))


def _shares_within(
    rungs: np.ndarray, areas: np.ndarray, weights: np.ndarray, block: np.ndarray
) -> np.ndarray:
    """(block, rung) the weight of the (fold, position) `areas` that are no larger than each rung."""
    places = block * len(rungs) + np.searchsorted(rungs, areas).clip(max=len(rungs) - 1)
    return np.bincount(places.ravel(), weights.ravel(), BLOCKS * len(rungs)).reshape(BLOCKS, -1).cumsum(1)


def _at_levels(rungs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(level,) the logarithms of the areas at which the (rung,) shares reach `LEVELS`."""
    return np.interp(LEVELS * shares[-1], shares, np.log(rungs))


def _seen(shape: Shape, barrier: "Barrier | None", rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Log areas by level: the estimate, that of the fitted positions alone, and a Bayesian bootstrap's."""
    areas = np.array([enclosed(fold, shape, barrier) for fold in shape.folds]).clip(1e-12 * shape.scale**2)
    rungs = np.quantile(areas, np.linspace(0, 1, _RUNGS))
    fitted = _shares_within(rungs, areas, ~shape.held_out * shape.weights / (FOLDS - 1), shape.block)
    both = fitted + _shares_within(rungs, areas, shape.held_out * shape.weights, shape.block)
    resampled = [_at_levels(rungs, shares) for shares in rng.exponential(size=(_RESAMPLES, BLOCKS)) @ both]
    return _at_levels(rungs, both.sum(0)), _at_levels(rungs, fitted.sum(0)), np.array(resampled)


def _spreads(paths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.array([np.trace(crossings.moments(path, weights)[1]) for path in paths])


def _ceilings(path: np.ndarray, barrier: "Barrier | None") -> np.ndarray:
    """(level,) no range needs more of its pen than one that uses it evenly."""
    return LEVELS * (np.inf if barrier is None else barrier.pen_area(path[0]))


def estimate(
    times: np.ndarray,
    paths: np.ndarray,
    shape: Shape,
    crossing: Crossing,
    rng: np.random.Generator,
    barrier: "Barrier | None" = None,
) -> Areas:
    """From (draw, time, 2) paths and the shape of their mean, in the square of their units."""
    seen, fitted, resampled = _seen(shape, barrier, rng)
    # The mean path is a little less spread than the draws, and so than the true path.
    weights = crossings.time_shares(times, crossing.time)
    of_paths = np.log(_spreads(paths, weights) / _spreads(paths.mean(0)[None], weights))
    best = seen + of_paths.mean() - shape.openness * np.log(crossing.share_seen)

    points = crossing.points(DRAWS, rng)
    of_spread = np.log(crossing.inflation[points] * crossing.freedom / rng.chisquare(crossing.freedom, DRAWS))
    # Many components need not mean known ground, so the doubt is let shrink more slowly than the correction.
    middle = np.median(of_spread)
    of_spread = shape.openness * middle + np.sqrt(shape.openness) * (of_spread - middle)
    # The bootstrap holds the doubt about the spread as well, which must not count twice.
    beyond = np.maximum(1 - of_spread.var() / (resampled.var(0) + 1e-12), _LEAST_OF_BOOTSTRAP)
    of_blocks = (resampled - np.median(resampled, axis=0)) * np.sqrt(beyond)
    # The truth may be anywhere between the fitted and the held-out area.
    of_shape = (1 - shape.openness) * (seen - fitted) * rng.standard_normal((DRAWS, 1))
    draws = (
        seen + (rng.choice(of_paths, DRAWS) + of_spread)[:, None] + rng.choice(of_blocks, DRAWS) + of_shape
    )

    ceilings = _ceilings(paths[0], barrier)
    draws, best = np.minimum(np.exp(draws), ceilings), np.minimum(np.exp(best), ceilings)
    limits = [crossing.limits(points, *own) for own in zip(draws.T, best, strict=True)]
    return Areas(np.column_stack(limits), draws)
