import math

import numpy as np

from fmm_dask.model.distributions import antithetic_step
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


def test_choosing_the_opposite_keeps_the_odds_and_moves_whenever_it_can():
    odds, uniforms = np.array([0.1, 0, 0.6, 0.05, 0.25, 0]), np.arange(0.5, 1200) / 1200
    moves = [np.bincount([antithetic_step(7 * odds, old, u) for u in uniforms], None, 6) for old in range(6)]
    flow = odds[:, None] * moves / len(uniforms)
    np.testing.assert_allclose(flow.sum(0), odds, atol=1e-3)
    np.testing.assert_allclose(flow.diagonal(), np.maximum(2 * odds - 1, 0), atol=1e-3)
