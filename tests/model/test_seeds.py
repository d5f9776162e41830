import numpy as np
from scipy import stats

from fmm_dask.model.seeds import fill_with_normals


def test_normals_are_standard_and_those_of_a_pair_are_independent():
    """Each bound is over six standard errors."""
    rng, normals = np.random.default_rng(0), np.full(1_000_002, np.nan, np.float32)
    fill_with_normals(normals, rng)
    assert stats.kstest(normals, "norm").statistic < 0.004
    assert abs(np.mean(normals.astype(float) ** 4) - 3) < 0.07
    pairs = np.empty((100, 2, 2000), np.float32)
    for some in pairs:
        fill_with_normals(some.ravel(), rng)
    first, second = pairs.swapaxes(0, 1).reshape(2, -1)
    assert abs(np.corrcoef([first, second, first**2, second**2]) - np.eye(4)).max() < 0.015
