"""An animal's home range, from draws of its path at the times of its fixes.

    range = the long-run distribution of path(t),  taken as stationary

The draws have the measurement error taken out. They are not read in the gaps, where they would only echo the
fitted kernel, so a range can be had from any kind of run, and for any part of its time.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import area as range_area
from fmm_dask.analyses.home_range import forecast as range_forecast
from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range import residency
from fmm_dask.analyses.home_range.area import DRAWS, Areas
from fmm_dask.analyses.home_range.range_crossings import Crossing
from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.analyses.occurrence import density as occurrence
from fmm_dask.analyses.occurrence.density import LEVELS, OPEN, Grid, Regions, Water
from fmm_dask.model.ground import FLAT, Ground

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

FEWEST_TIMES = 3
MOST_TIMES = 4000
_FITTED_DRAWS = 8
_UNKNOWN = np.full(3, np.nan)


class HomeRange(NamedTuple):
    """Estimates are stacked on their lower and upper limits. An animal that is not resident has no areas."""

    verdict: Verdict
    stretches: np.ndarray = np.empty(
        (0, 2)
    )  # (stretch, 2) the times that bound the resident parts of a track
    crossing: Crossing | None = None
    crossings: np.ndarray = _UNKNOWN
    crossing_time: np.ndarray = _UNKNOWN
    crossing_time_draws: np.ndarray = np.empty(0)
    areas: Areas | None = None  # in true square metres


def _area_factor(paths: np.ndarray, ground: Ground) -> float:
    x, y = np.quantile(paths[0], np.linspace(0.1, 0.9, 5), axis=0).T
    return float(ground.area_factors(x, y).mean())


def estimate(
    paths: np.ndarray,
    times: np.ndarray,
    rng: np.random.Generator,
    ground: Ground = FLAT,
    barrier: "Barrier | None" = None,
) -> HomeRange:
    """From (draw, time, 2) paths at `FEWEST_TIMES` or more rising times."""
    few = paths[:: -(-len(paths) // _FITTED_DRAWS)]
    crossing = crossings.fit(times, few)
    count = crossings.count(times, crossing.time)
    verdict, stretches = residency.judge(times, few, count)
    points = crossing.points(DRAWS, rng)
    time_draws = (crossing.tau + crossing.phi)[points]
    time = crossing.limits(points, time_draws, crossing.time)
    counts = np.array([crossings.count(times, time[place]) for place in (0, 2, 1)])
    if verdict is not Verdict.RESIDENT:
        return HomeRange(verdict, stretches, crossing, counts)
    areas, factor = range_area.estimate(times, paths, crossing, rng, barrier), _area_factor(paths, ground)
    return HomeRange(
        verdict, stretches, crossing, counts, time, time_draws, Areas(*(factor * part for part in areas))
    )


def _mapped(
    paths: np.ndarray, fitted: range_forecast.Forecast, size: float | None, barrier: "Barrier | None"
) -> tuple[Grid, np.ndarray, Water]:
    grid = range_forecast.choose_grid(paths, fitted, size)
    water = Water.on(grid, barrier)
    return grid, range_forecast.probability(paths, fitted, grid, water), water


def forecast(
    paths: np.ndarray,
    times: np.ndarray,
    found: HomeRange,
    size: float | None,
    barrier: "Barrier | None" = None,
) -> tuple[Grid, np.ndarray, Water]:
    """The grid, which is refused before it is made if too large, and the probability of each cell."""
    assert found.crossing is not None
    fitted = range_forecast.fit(times, paths, found.crossing.time)
    return _mapped(paths, fitted, size, barrier)


def _ranked(
    grid: Grid, probability: np.ndarray, ground: Ground, water: Water
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's rank, and the true area of the region that ends at each."""
    ranks = occurrence.density_ranks(probability, grid, ground, water)
    return ranks, occurrence.running_total(occurrence.cell_areas(grid, ground, water), ranks) * grid.size**2


def forecast_regions(
    grid: Grid, probability: np.ndarray, ground: Ground = FLAT, water: Water = OPEN
) -> Regions:
    """Their areas have no limits: the doubt is in the forecast already."""
    ranks, areas = _ranked(grid, probability, ground, water)
    sizes = occurrence.region_sizes(probability, ranks)
    unlimited = np.vstack([areas[sizes - 1], np.full((2, len(LEVELS)), np.nan)])
    return Regions(grid, occurrence.runs_of(ranks, sizes), unlimited, 0.0, water.barrier)


def range_regions(
    paths: np.ndarray,
    times: np.ndarray,
    found: HomeRange,
    size: float | None,
    ground: Ground = FLAT,
    barrier: "Barrier | None" = None,
) -> Regions | None:
    """The most used cells that make up a resident's estimated areas."""
    if found.areas is None or found.crossing is None:
        return None
    fitted = range_forecast.smooth(times, paths, found.crossing.time)
    grid, probability, water = _mapped(paths, fitted, size, barrier)
    ranks, areas = _ranked(grid, probability, ground, water)
    sizes = np.searchsorted(areas, found.areas.estimate[0]) + 1
    return Regions(grid, occurrence.runs_of(ranks, sizes), found.areas.estimate, 0.0, water.barrier)
