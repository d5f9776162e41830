import numpy as np
import pytest
from scipy.ndimage import label
from scipy.special import ndtr

from fmm_dask.analyses.occurrence import density as occurrence
from fmm_dask.analyses.occurrence.density import Grid
from fmm_dask.errors import InputError
from fmm_dask.store.migrations.version_1 import spread_unseen_excursions

GRID = Grid(west=-500.0, south=-400.0, size=10.0, rows=80, columns=100)


def standing(x, y, sd_x, sd_y, grid=GRID):
    moments = np.broadcast_to([x, y, sd_x**2, sd_y**2], (200, 1001, 4))
    return occurrence.occupancy(moments, np.full(1000, 1 / 200_000), grid, np.random.default_rng(0))


def integrated(x, y, sd_x, sd_y):
    across = np.diff(ndtr((GRID.west + 10 * np.arange(101) - x) / sd_x))
    return np.outer(np.diff(ndtr((GRID.south + 10 * np.arange(81) - y) / sd_y)), across)


@pytest.mark.parametrize("gaussian", [(3, -7, 2, 2), (3, -7, 8, 8), (3, -7, 10, 10), (100, 50, 60, 25)])
def test_a_gaussian_is_integrated_over_the_cells(gaussian):
    assert np.abs(standing(*gaussian) - integrated(*gaussian)).sum() < 0.02


@pytest.mark.parametrize("gaussian", [(450, 0, 100, 100), (0, 0, 3000, 3000)])
def test_only_what_leaves_the_grid_is_lost(gaussian):
    exact = integrated(*gaussian)
    assert np.abs(standing(*gaussian).sum(0).cumsum() - exact.sum(0).cumsum()).max() < 0.003


def test_fast_travel_leaves_an_even_trail():
    moments = np.broadcast_to([[-500.0, 5, 0, 0], [500, 5, 0, 0]], (100_000, 2, 4))
    found = occurrence.occupancy(moments, np.array([1e-5]), GRID, np.random.default_rng(0))
    assert found[40] == pytest.approx(np.full(100, 0.01), rel=0.15)


def test_the_areas_of_a_gaussian_and_their_limits():
    probability = standing(0, 0, 80, 80)
    ranks, paths = (
        occurrence.density_ranks(probability, GRID),
        np.random.default_rng(1).normal(0, 80, (200, 400, 2)),
    )
    needed = occurrence.sizes_needed(GRID.cells(paths), np.full(400, 1 / 400), ranks)
    regions = occurrence.find_regions(GRID, probability, ranks, needed)
    exact = -2 * np.pi * 80**2 * np.log(1 - occurrence.LEVELS)
    assert regions.area[0] == pytest.approx(exact, rel=0.02)
    # The area within a point's contour is exponential, whose sample quantiles have a known spread.
    spread = 2 * np.pi * 80**2 * np.sqrt(occurrence.LEVELS / (1 - occurrence.LEVELS) / 400)
    assert regions.area[2] - regions.area[1] == pytest.approx(2 * 1.96 * spread, rel=0.2)
    for runs, area in zip(regions.runs, regions.area[0], strict=True):
        assert (runs[:, 2] - runs[:, 1]).sum() * 100 == area


def test_a_grid_holds_its_points_on_round_lines():
    points = np.array([[1234.0, -77], [20_000, 9000]])
    grid = occurrence.grid_over(points, None)
    assert (grid.size, grid.west, grid.south) == (25, 1225, -100)
    assert (grid.cells(points) < grid.rows * grid.columns).all()


def test_a_huge_grid_is_refused_with_a_size_that_fits():
    points = np.array([[0, 0], [1e6, 1e6]])
    with pytest.raises(InputError, match="--cell-size of 1000 or more"):
        occurrence.grid_over(points, 0.001)
    assert occurrence.grid_over(points, 1000).rows == 1001


def test_excursions_that_no_fix_saw_leave_no_specks():
    rng, nodes, times = np.random.default_rng(0), np.arange(4.0), np.linspace(0, 3, 25)
    excursions = np.zeros((400, 4, 2))
    excursions[:, 1], excursions[:, 2] = rng.normal(0, 120, (400, 2)), [40, 0]
    sharp = np.ones((400, 25, 4))
    sharp[..., :2] = [
        np.column_stack([np.interp(times, nodes, axis) for axis in own.T]) for own in excursions
    ]
    spread = sharp.copy()
    spread_unseen_excursions(spread, times, excursions, nodes, fixes=np.array([0, 2 + 1e-15, 3]))

    def patches(moments):
        probability = occurrence.occupancy(moments, np.full(24, 1 / 24 / 400), GRID, rng)
        ranks = occurrence.density_ranks(probability, GRID)
        return label(ranks <= occurrence.region_sizes(probability, ranks)[1])[1]

    def mean_square(moments):
        return (moments[:, 8, :2] ** 2 + moments[:, 8, 2:]).sum(1)

    assert patches(sharp) > 50 and patches(spread) <= 3
    assert mean_square(spread) == pytest.approx(mean_square(sharp))
    assert (spread[:, 16:] == sharp[:, 16:]).all()  # a fix saw this one
