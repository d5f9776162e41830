"""One animal's selection: rasters and a normal range, fitted together to draws of its positions.

long-run use(x) is proportional to exp(b . rasters(x)) * normal(x)
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.selection import point_process
from fmm_dask.analyses.selection.availability import RANGE_TERMS, Ellipse, quadrature
from fmm_dask.analyses.selection.point_process import Available, Fit, Used

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from fmm_dask.model.barrier.region import Barrier

Lookup = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # points to values, and which are off the map

# In all, of a tile's area. The positions are available too, which bounds the likelihood if no other point
# falls in a patch that they are in.
_AREA_OF_POSITIONS = 1e-3


class Term(NamedTuple):
    """A column of the model."""

    layer: int
    value: float | None  # the class, or None for a raster of numbers
    centre: float = 0.0  # the raster's value is this, plus `scale` times the column's
    scale: float = 1.0


class Readings(NamedTuple):
    """The rasters at the draws of the fixes, and at the available points."""

    xy: np.ndarray  # (fix, draw, 2)
    weights: np.ndarray  # (fix,) the time that each stands for
    values: np.ndarray  # (layer, fix, draw)
    off: np.ndarray  # (layer, fix, draw) whether it lies off the raster
    ellipse: Ellipse
    points: np.ndarray  # (point, 2)
    areas: np.ndarray  # (point,)
    offered: np.ndarray  # (layer, point)

    @property
    def uncovered(self) -> np.ndarray:
        """(layer,) the share of the normal range in which it has no value."""
        return np.isnan(self.offered) @ _range_shares(self.ellipse, self.points, self.areas)


class Selection(NamedTuple):
    terms: list[Term]  # the range's follow them in the fit
    fit: Fit
    kept: np.ndarray  # (fix,) those that have values, and so are in the fit
    features: "csr_array"  # (kept fix * draw, term)
    offered: np.ndarray  # (term,) the mean over the normal range
    offered_covariance: np.ndarray  # (term, term)


def _range_shares(ellipse: Ellipse, points: np.ndarray, areas: np.ndarray) -> np.ndarray:
    logs = ellipse.terms(points) @ RANGE_TERMS
    shares = areas * np.exp(logs - logs.max())
    return shares / shares.sum()


def read(
    xy: np.ndarray, weights: np.ndarray, lookups: Sequence[Lookup], barrier: "Barrier | None" = None
) -> Readings:
    """From (fix, draw, 2) positions and the fixes' weights."""
    draws, of_draws = xy.reshape(-1, 2), weights.repeat(xy.shape[1])
    ellipse = Ellipse.of(draws, of_draws)
    points, areas = quadrature(ellipse, draws, of_draws)
    if barrier is not None:
        free = ~barrier.covers(points)
        points, areas = points[free], areas[free]
    found = [lookup(np.vstack([draws, points])) for lookup in lookups]
    values, off = (np.array(part) for part in zip(*found, strict=True))
    shape = (len(lookups), *xy.shape[:2])
    at_draws, offered = values[:, : len(draws)].reshape(shape), values[:, len(draws) :]
    return Readings(
        xy, weights, at_draws, off[:, : len(draws)].reshape(shape), ellipse, points, areas, offered
    )


def columns(
    layer: int, values: np.ndarray, shares: np.ndarray, classes: bool
) -> tuple[list[Term], "csr_array"]:
    """A raster's terms at the points. The first of those are the available ones, which have `shares`."""
    from scipy.sparse import csr_array

    if classes:
        names, column = np.unique(values, return_inverse=True)
        indicators = csr_array((np.ones(len(values)), column, np.arange(len(values) + 1)))
        return [Term(layer, float(name)) for name in names], indicators
    centre = float(shares @ values[: len(shares)]) if np.ptp(values) else values[0]
    centred = values - centre
    sd = float(np.sqrt(shares @ centred[: len(shares)] ** 2)) if np.ptp(values) else 1.0
    sd = max(sd, float(np.ptp(values)) / len(values))  # if it varies only where the range has no weight
    return [Term(layer, None, centre, sd)], csr_array(centred[:, None] / sd)


def estimate(readings: Readings, classes: Sequence[bool], cosines: int) -> Selection | None:
    """None if no position has a value in every raster. `classes` says which rasters hold those."""
    from scipy.sparse import csr_array, hstack

    ellipse, counted = readings.ellipse, ~np.isnan(readings.values).any(0)
    if not (kept := counted.any(1)).any():
        return None
    counted = counted[kept]
    # A draw that does not count is given the place of one that does, so that every row has values.
    draws = np.where(counted, np.arange(counted.shape[1]), counted.argmax(1)[:, None])
    fixes = np.flatnonzero(kept)[:, None]
    xy, values = readings.xy[fixes, draws], readings.values[:, fixes, draws]

    known = ~np.isnan(readings.offered).any(0)
    points = np.vstack([readings.points[known], xy[:, 0]])
    areas = np.append(readings.areas[known], np.full(len(xy), _AREA_OF_POSITIONS / len(xy)))
    shares = _range_shares(ellipse, points, areas)
    values = np.hstack([readings.offered[:, known], values[..., 0], values.reshape(len(classes), -1)])
    parts = [columns(layer, values[layer], shares, own) for layer, own in enumerate(classes)]
    terms = [term for own, _ in parts for term in own]
    of_range = ellipse.terms(np.vstack([points, xy.reshape(-1, 2)]))
    features = hstack([*(own for _, own in parts), csr_array(of_range)], format="csr")

    times = readings.weights[kept] * counted.mean(1)
    used = Used(features[len(points) :], counted, point_process.worth(times))
    available = Available(features[: len(points)], np.log(areas)[None])
    fit = point_process.fit(used, available, np.append(np.zeros(len(terms)), RANGE_TERMS), cosines)
    covariance = point_process.within_fixes(available.features, shares[None], np.ones(1))
    return Selection(terms, fit, kept, used.features, shares @ available.features, covariance)
