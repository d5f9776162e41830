"""An animal's home range, from draws of its path at the times of its fixes.

    range = the long-run distribution of path(t),  taken as stationary

The draws have the measurement error taken out. They are not read in the gaps, where they would only echo the
fitted kernel, so a range can be had from any kind of run, and for any part of its time.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import area as range_area
from fmm_dask.analyses.home_range import forecast as range_forecast
from fmm_dask.analyses.home_range import outline, residency, stays
from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range import shape as range_shape
from fmm_dask.analyses.home_range.area import DRAWS, Areas
from fmm_dask.analyses.home_range.range_crossings import Crossing
from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.analyses.home_range.shape import Shape
from fmm_dask.analyses.home_range.stays import Stay
from fmm_dask.analyses.occurrence import density as occurrence
from fmm_dask.analyses.occurrence.density import LEVELS, OPEN, Grid, Regions, Water
from fmm_dask.model.ground import FLAT, Ground

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

FEWEST_TIMES = 3
MOST_TIMES = 4000
_FITTED_DRAWS = 8
_FEWEST_IF_SHORT = 0.1  # crossings. The likelihood is flat below one, and a population needs to see that.
_UNKNOWN = np.full(3, np.nan)


class HomeRange(NamedTuple):
    """Estimates are stacked on their lower and upper limits. An animal that is not resident has no areas."""

    verdict: Verdict
    stretches: np.ndarray = np.empty((0, 2))  # the times that bound each resident part of a track
    crossing: Crossing | None = None
    crossings: np.ndarray = _UNKNOWN
    stays: tuple[Stay, ...] = ()
    crossing_time: np.ndarray = _UNKNOWN
    crossing_time_draws: np.ndarray = np.empty(0)
    areas: Areas | None = None  # in true square metres
    area_draws: np.ndarray | None = None  # (draw, level) also of a track that may only be too short
    shape: Shape | None = None


def _area_factor(paths: np.ndarray, ground: Ground) -> float:
    x, y = np.quantile(paths[0], np.linspace(0.1, 0.9, 5), axis=0).T
    return float(ground.area_factors(x, y).mean())


def _on_the_move(
    paths: np.ndarray, times: np.ndarray, long_stays: Sequence[Stay]
) -> tuple[np.ndarray, np.ndarray]:
    """The times outside the stays, and a few of the draws at those."""
    is_moving = ~stays.within(long_stays, len(times))
    return times[is_moving], paths[:: -(-len(paths) // _FITTED_DRAWS), is_moving]


def judged(paths: np.ndarray, times: np.ndarray, rng: np.random.Generator) -> HomeRange:
    """All but the shape and the areas, from (draw, time, 2) paths at `FEWEST_TIMES` or more rising times."""
    long_stays = stays.find(times, paths)
    moving, few = _on_the_move(paths, times, long_stays)
    crossing = crossings.fit(moving, few)
    points = crossing.points(DRAWS, rng)
    time_draws = (crossing.tau + crossing.phi)[points]
    time = crossing.limits(points, time_draws, crossing.time)
    counts = np.array([crossings.count(moving, time[place]) for place in (0, 2, 1)])
    found = HomeRange(Verdict.FEW_FIXES, crossing=crossing, crossings=counts, stays=tuple(long_stays))
    if len(times) < residency.FEWEST_POSITIONS:
        return found
    verdict, stretches = residency.judge(moving, few, counts[0])
    time = time if verdict is Verdict.RESIDENT else _UNKNOWN
    return found._replace(
        verdict=verdict, stretches=stretches, crossing_time=time, crossing_time_draws=time_draws
    )


def estimate(
    paths: np.ndarray,
    times: np.ndarray,
    rng: np.random.Generator,
    ground: Ground = FLAT,
    barrier: "Barrier | None" = None,
) -> HomeRange:
    found = judged(paths, times, rng)
    too_short = found.verdict is Verdict.UNSETTLED and not len(found.stretches)
    if found.crossing is None or not (too_short or found.verdict is Verdict.RESIDENT):
        return found
    crossing = found.crossing
    if too_short:
        crossing = crossings.fit(*_on_the_move(paths, times, found.stays), _FEWEST_IF_SHORT)
        found = found._replace(crossing_time_draws=(crossing.tau + crossing.phi)[crossing.points(DRAWS, rng)])
    # Each draw adds a scatter of its own, which would blur a narrow range.
    shape = range_shape.fit(times, paths.mean(0), crossing.time, stays.within(found.stays, len(times)))
    areas = range_area.estimate(times, paths, shape, crossing, rng, barrier)
    areas = Areas(*(_area_factor(paths, ground) * part for part in areas))
    found = found._replace(area_draws=areas.draws)
    return found if too_short else found._replace(areas=areas, shape=shape)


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
    grid = range_forecast.choose_grid(paths, fitted, size)
    water = Water.on(grid, barrier)
    return grid, range_forecast.probability(paths, fitted, grid, water), water


def forecast_regions(
    grid: Grid, probability: np.ndarray, ground: Ground = FLAT, water: Water = OPEN
) -> Regions:
    """Their areas have no limits: the doubt is in the forecast already."""
    ranks = occurrence.density_ranks(probability, grid, ground, water)
    areas = occurrence.running_total(occurrence.cell_areas(grid, ground, water), ranks) * grid.size**2
    sizes = occurrence.region_sizes(probability, ranks)
    unlimited = np.vstack([areas[sizes - 1], np.full((2, len(LEVELS)), np.nan)])
    return Regions(grid, occurrence.runs_of(ranks, sizes), unlimited, 0.0, water.barrier)


def range_regions(
    paths: np.ndarray,
    found: HomeRange,
    size: float | None,
    ground: Ground = FLAT,
    barrier: "Barrier | None" = None,
) -> list[Regions]:
    """One for each level, on a grid of its own: the most used cells that make up a resident's area."""
    if found.areas is None or found.shape is None:
        return []
    regions = []
    for limits in found.areas.estimate.T:
        grid, runs = outline.region(found.shape, limits[0] / _area_factor(paths, ground), size, barrier)
        regions.append(Regions(grid, [runs], limits[:, None], 0.0, barrier))
    return regions
