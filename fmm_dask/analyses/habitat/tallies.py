"""The weighted share of some points that lie in each class of a raster, or their mean value."""

from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.occurrence.density import Regions
from fmm_dask.analyses.selection.estimate import Lookup
from fmm_dask.analyses.selection.layers import missing

STATES = ("all", "rest", "travel")
_AVAILABLE_POINTS = 200_000


class Tally(NamedTuple):
    """Arrays are (draw, state)."""

    totals: dict[float | None, np.ndarray]  # the time in each class, or under None the value's integral
    time: np.ndarray  # that has a value
    points: np.ndarray  # (state, 3) all of them, those off the raster, and those on no data

    def means(self, key: float | None) -> np.ndarray:
        return self.totals.get(key, 0) / np.where(self.time > 0, self.time, np.nan)


def tally(values: np.ndarray, off: np.ndarray, weights: np.ndarray, classes: bool) -> Tally:
    """From (draw, point) values, and (draw, state, point) weights."""
    known = ~np.isnan(values)

    def total(of: np.ndarray) -> np.ndarray:
        return np.einsum("dp,dsp->ds", of, weights)

    totals: dict[float | None, np.ndarray] = {None: total(np.where(known, values, 0))}
    if classes:
        totals = {float(one): total(values == one) for one in np.unique(values[known])}
    points = np.column_stack([((weights > 0) & kind[:, None]).sum((0, 2)) for kind in missing(values, off)])
    return Tally(totals, total(known), points)


def joined(parts: list[Tally]) -> Tally:
    keys = sorted({key for part in parts for key in part.totals}, key=lambda key: key or 0)
    totals = {key: np.vstack([part.totals.get(key, 0 * part.time) for part in parts]) for key in keys}
    return Tally(totals, np.vstack([part.time for part in parts]), np.sum([part.points for part in parts], 0))


def available(
    regions: Regions | None, lookup: Lookup, classes: bool, rng: np.random.Generator
) -> Tally | None:
    """Over the widest of a home range's regions, by stratified sampling, as one draw of one state."""
    if regions is None:
        return None
    grid, (row, first, last) = regions.grid, regions.runs[-1].T
    ends = np.cumsum(last - first)
    along = (np.arange(_AVAILABLE_POINTS) + rng.random(_AVAILABLE_POINTS)) * ends[-1] / _AVAILABLE_POINTS
    run = np.searchsorted(ends, along)
    cells = np.column_stack([last[run] - (ends[run] - along), row[run] + rng.random(len(run))])
    xy = [grid.west, grid.south] + grid.size * cells
    xy = xy if regions.barrier is None else xy[~regions.barrier.covers(xy)]
    return tally(*lookup(xy[None]), np.ones((1, 1, len(xy))), classes)
