"""Where to search for an animal at one moment: the highest-density regions of its position."""

from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.base.columns import Values
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.occurrence import density, maps
from fmm_dask.analyses.occurrence.density import LEVELS, Grid, Regions, Water
from fmm_dask.model.limits import weighted_quantile

if TYPE_CHECKING:
    from shapely import MultiPolygon

_CELLS = 250  # along the longer side
_LEFT_OUT = 0.05  # of what a region may miss, at most, on each side of its grid
_PROBES = np.linspace(-3, 3, 25)


def probability(moments: np.ndarray, grid: Grid) -> np.ndarray:
    """(row, column) of an even mixture of (member, 4) normals: x, y, var_x and var_y."""
    from scipy.special import ndtr

    shares = []
    for axis, centres in enumerate(grid.centres()):
        edges = np.append(centres, centres[-1] + grid.size) - grid.size / 2
        shares.append(np.diff(ndtr((edges - moments[:, axis, None]) / np.sqrt(moments[:, 2 + axis, None]))))
    return shares[1].T @ shares[0] / len(moments)


def _grid(moments: np.ndarray, level: float) -> Grid:
    """Each level has its own, since a resting animal's core is tiny beside the way that it may have gone."""
    points = moments[:, None, :2] + _PROBES[:, None] * np.sqrt(moments[:, None, 2:])
    weights = np.tile(np.exp(-(_PROBES**2) / 2), len(moments))
    tails = np.array([0, 1]) + _LEFT_OUT * (1 - level) * np.array([1, -1])
    box = np.column_stack([weighted_quantile(axis, weights, tails) for axis in points.reshape(-1, 2).T])
    box += np.outer([-0.1, 0.1], np.ptp(box, axis=0))
    return density.grid_over(box, density.tidy_above(np.ptp(box, axis=0).max() / _CELLS))


def _reached(region: "MultiPolygon", places: np.ndarray) -> "MultiPolygon":
    """Without the parts that hold no member, into which a blur has spread across a thin barrier."""
    import shapely

    parts = shapely.get_parts(region)
    return shapely.MultiPolygon(list(parts[shapely.intersects(parts, shapely.multipoints(places))]))


def search_regions(subject: Subject, moments: np.ndarray) -> Values:
    """A row for each of `LEVELS`, as `contours` has them."""
    rows = []
    for number, level in enumerate(LEVELS):
        grid = _grid(moments, level)
        water = Water.on(grid, subject.barrier)
        shares = water.confine(probability(moments, grid))
        ranks = density.density_ranks(shares, grid, subject.ground, water)
        sizes = density.region_sizes(shares, ranks)
        areas = density.running_total(density.cell_areas(grid, subject.ground, water), ranks) * grid.size**2
        runs = density.runs_of(ranks, sizes)
        found = maps.contours(subject, Regions(grid, runs, areas[sizes - 1], 0.0, water.barrier))
        area, shape = found["area_km2"][number], found["geometry"][number]
        if water.barrier is not None:
            reached = _reached(shape, subject.track.plane.to_user(moments[:, :2]))
            area, shape = area * reached.area / shape.area, reached
        rows.append((area, shape))
    return {"level": LEVELS, "area_km2": [area for area, _ in rows], "geometry": [shape for _, shape in rows]}
