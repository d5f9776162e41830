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
    return np.quantile(subject.believed, [0.01, 0.99], axis=0)


def _count(subject: Subject) -> int:
    maps.cell_size(subject, _box(subject))
    return subject.count(len(subject.grid))


def _grid(subject: Subject, draws: Draws) -> Grid:
    paths, box = draws.at(subject.probes), _box(subject)
    return density.choose_grid(paths, np.diff(subject.cells), box, maps.cell_size(subject, box))


def _time_spent(subject: Subject, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The batch's time in each of the grid's cells, and the (draw, period) cells that its paths visit."""
    assert draws.moments is not None
    grid, rng = subject[_grid], subject.generator(Stream.OCCURRENCE, draws.first)
    visited = grid.cells(draws.at(subject.probes)).astype(np.int32)
    return density.occupancy(draws.moments, np.diff(draws.times), grid, rng), visited


def _occurrence(subject: Subject, parts: list[tuple[np.ndarray, np.ndarray]]) -> Occurrence:
    (times, visits), grid = zip(*parts, strict=True), subject[_grid]
    water = Water.on(grid, subject.barrier)
    probability = water.confine(np.divide(sum(times), sum(map(len, visits))))
    ranks = density.density_ranks(probability, grid, subject.ground, water)
    needed = np.vstack([density.sizes_needed(own, np.diff(subject.cells), ranks) for own in visits])
    return Occurrence(
        probability, density.find_regions(grid, probability, ranks, needed, subject.ground, water)
    )


OCCUPANCY = Statistic(_time_spent, _occurrence, _count, pilots=(_grid,), moments=True)


def _dataset(subject: Subject) -> "xr.Dataset":
    probability, regions = subject[OCCUPANCY]
    return maps.grid_dataset(subject, probability, regions, "share of the track's time spent in the cell")


def _contours(subject: Subject) -> Values:
    return maps.contours(subject, subject[OCCUPANCY].regions)


def notices(subject: Subject) -> Iterator[Notice]:
    if (outside := subject[OCCUPANCY].regions.outside) > _NOTABLY_OUTSIDE:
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
