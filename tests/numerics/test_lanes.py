import math

import numpy as np

from fmm_dask.numerics.compiled import compiled
from fmm_dask.numerics.lanes import LANES, load, store, zeros


@compiled
def exp_of(values):
    out = np.empty_like(values)
    for slot in range(len(values) // LANES):
        kept = zeros((2, 1), load(values, slot))
        kept[1, 0] = math.exp(load(values, slot))
        store(out, slot, kept[0, 0] + kept[1, 0])
    return out


def test_the_exponential_matches_numpy():
    values = np.append(np.linspace(-699, 699, 4000), np.geomspace(1e-12, 2, 400))
    np.testing.assert_allclose(exp_of(values), np.exp(values), rtol=1e-12)
    assert not exp_of(np.resize([-701, -1e300, -np.inf, np.nan], LANES)).any()
