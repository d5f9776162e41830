import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fmm_dask.analyses.occurrence.density import Grid
from fmm_dask.analyses.occurrence.regridding import regrid

GRID = Grid(west=-500.0, south=-500.0, size=10.0, rows=100, columns=100)


def gaussian(grid, mean, covariance):
    return (
        multivariate_normal(mean, covariance).pdf(np.stack(np.meshgrid(*grid.centres()), -1)) * grid.size**2
    )


@pytest.mark.parametrize("matrix", [[[2, 0], [0, 2]], [[2.9, 0], [0, 0.34]], [[0.8, -0.9], [0.6, 0.8]]])
def test_a_gaussian_becomes_that_of_the_other_map(matrix):
    matrix, shift, old = np.array(matrix), np.array([1234.5, -77]), gaussian(GRID, [0, 0], 100**2)
    grid, probability, size = regrid(GRID, old, lambda xy: xy @ matrix.T + shift)
    assert probability.sum() == pytest.approx(old.sum(), abs=1e-12)
    assert size == 10 and grid.size == pytest.approx(10 * np.linalg.det(matrix) ** 0.5)
    assert np.abs(probability - gaussian(grid, shift, 100**2 * matrix @ matrix.T)).sum() < 0.02


def test_a_grid_over_the_maps_edge_goes_to_its_two_sides():
    old = gaussian(GRID, [0, 0], 100**2)
    grid, probability, _ = regrid(GRID, old, lambda xy: xy - np.sign(xy) * [50_000, 0])
    west, east = (probability[:, side * grid.centres()[0] > 49_000].sum() for side in (-1, 1))
    assert (west, east) == pytest.approx((old.sum() / 2, old.sum() / 2))
