"""Occurrence: where an animal was while it was tracked, as a grid and as contours."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.base.columns import Values
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import CELL_SIZE
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.occurrence import density, maps
from fmm_dask.analyses.occurrence.density import Grid, Regions, Water
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    import xarray as xr

_NOTABLY_OUTSIDE = 0.01


class Occurrence(NamedTuple):
    probability: np.ndarray  # (row, column)
    regions: Regions


def _box(subject: Subject) -> np.ndarray:
    """Runs without heavy tails flag no outliers, and one wild fix should not stretch the grid."""
    track, outliers = subject.track, subject.animal.outliers
    xy = track.xy[subject.fixes & ~outliers]
    return np.quantile(xy if len(xy) else track.xy[subject.fixes], [0.01, 0.99], axis=0)


def _count(subject: Subject) -> int:
    if subject.fixes.any():
        maps.cell_size(subject, _box(subject))
    return subject.count(len(subject.grid))


def _grid(subject: Subject, draws: Draws) -> Grid:
    paths, durations = draws.at(subject.probes), subject.expected_durations
    box = _box(subject) if subject.fixes.any() else paths[0, :1]
    return density.choose_grid(paths, durations, box, maps.cell_size(subject, box))


class _Spent(NamedTuple):
    """Of one batch."""

    time: np.ndarray  # (row, column) summed over the draws
    visited: np.ndarray  # (draw, cell of time) the grid's cells
    weights: np.ndarray  # (draw, cell of time), or one row for all the draws


def _time_spent(subject: Subject, draws: Draws) -> _Spent:
    assert draws.moments is not None
    grid, rng = subject[_grid], subject.generator(Stream.OCCURRENCE, draws.first)
    own, cells = subject.covering(draws.times), subject.cells
    moments = draws.moments if len(own) == len(draws.times) else draws.moments.take(own, axis=1)
    weights = subject.shares(draws.times[own], draws) * np.diff(draws.times[own])
    return _Spent(
        density.occupancy(moments, weights, grid, rng),
        grid.cells(draws.at(subject.probes)).astype(np.int32),
        np.atleast_2d(subject.shares(cells, draws) * np.diff(cells)),
    )


def _occurrence(subject: Subject, parts: list[_Spent]) -> Occurrence:
    grid = subject[_grid]
    water = Water.on(grid, subject.barrier)
    total = sum(part.weights.sum(1).mean() * len(part.visited) for part in parts)
    probability = water.confine(np.divide(sum(part.time for part in parts), total))
    ranks = density.density_ranks(probability, grid, subject.ground, water)
    needed = np.vstack([density.sizes_needed(part.visited, part.weights, ranks) for part in parts])
    return Occurrence(
        probability, density.find_regions(grid, probability, ranks, needed, subject.ground, water)
    )


OCCUPANCY = Statistic(_time_spent, _occurrence, _count, pilots=(_grid,), moments=True)


def _dataset(subject: Subject) -> "xr.Dataset":
    probability, regions = subject[OCCUPANCY]
    return maps.grid_dataset(subject, probability, regions, "share of the time spent in the cell")


def _contours(subject: Subject) -> Values:
    return maps.contours(subject, subject[OCCUPANCY].regions)


def notices(subject: Subject) -> Iterator[Notice]:
    return beyond_the_grid(subject[OCCUPANCY].regions.outside)


def beyond_the_grid(outside: float) -> Iterator[Notice]:
    if outside > _NOTABLY_OUTSIDE:
        yield Notice(
            "beyond the grid",
            "{percent:.0f} % of the occurrence lies beyond its grid, as the path is so uncertain. The 95 % "
            "contour may be cut short.",
            percent=100 * outside,
        )


_OUTLINES = Answer(_contours, (OCCUPANCY,), maps.CONTOUR_COLUMNS, notices)
register(
    Analysis(
        "occurrence",
        "Map where one animal spent its time.\n\n"
        "The grid has `probability` by `y` and `x`, and the contours' `area_km2` by `level`.",
        {Output.GRID: Answer(_dataset, (OCCUPANCY,), notices=notices), Output.CONTOURS: _OUTLINES},
        (CELL_SIZE,),
        purpose=Purpose.WHERE,
        example="--id F12 --out occurrence.tif",
    )
)
CONTOURS = register(
    Analysis(
        "contours",
        "Outline where each animal spent 50 % and 95 % of its time.",
        {Output.CONTOURS: _OUTLINES},
        (CELL_SIZE,),
        purpose=Purpose.WHERE,
        example="--out contours.gpkg",
    )
)
