import numpy as np
import pytest

from fmm_dask.model.rate.cells import make_grid
from fmm_dask.model.rate.returns import widest_reaches

REACHES = np.array([0, 30, 100, 300, 1000.0])


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ([0, 5, 900, 0, 5], [4, 4, 4, 4]),
        ([0, 900, 2000, 1100, 5], [2, 4, 2, 4]),
        ([0, 900, 2000, 3000, 4000], [4, 4, 4, 4]),
        ([0, 900], [4]),
    ],
    ids=["one fix away", "three away", "no return", "two fixes"],
)
def test_only_a_trip_of_several_fixes_rules_out_wide_excursions(x, expected):
    xy, grid = np.column_stack([x, np.zeros(len(x))]), make_grid(np.arange(len(x), dtype=float), 24.0, 0.0)
    assert widest_reaches(grid, xy, REACHES).tolist() == np.repeat(expected, 3).tolist()
    assert not widest_reaches(grid, xy, REACHES[:1]).any()
