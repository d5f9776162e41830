import numpy as np

from fmm_dask.model.paper import warps


def test_a_block_is_full_and_never_folds():
    fields = warps.draw_block(3, 0)
    assert fields.shape == (warps.BLOCK, 400)
    assert (np.diff(fields) > 0).all()
    assert (fields[:, 0] == 0).all()
    assert (fields[:, -1] == 1).all()
    np.testing.assert_array_equal(fields[0], warps.GRID)
    assert len(np.unique(fields, axis=0)) == warps.BLOCK


def test_blocks_depend_on_the_seed_and_number_alone():
    np.testing.assert_array_equal(warps.draw_block(3, 5), warps.draw_block(3, 5))
    assert not np.isin(warps.draw_block(3, 5)[:, 200], warps.draw_block(4, 5)[:, 200]).all()
    assert not np.isin(warps.draw_block(3, 5)[:, 200], warps.draw_block(3, 6)[:, 200]).all()


def test_early_rejection_draws_what_plain_rejection_draws():
    rng, sd, range_index = np.random.default_rng(0), warps.DESIGN[2], 4
    covariance = sd**2 * np.exp(-(((warps.GRID[:, None] - warps.GRID) / warps.DESIGN[range_index]) ** 2))
    plain = np.diff(rng.multivariate_normal(warps.GRID, covariance, 6000, method="eigh"))
    plain = plain[(plain > 0).all(1)] * 399
    fast = (
        np.array([warps.draw_unfolded(*warps._increment_factor(range_index), sd, rng) for _ in range(3000)])
        * 399
    )
    assert 1500 < len(plain) < 5000
    np.testing.assert_allclose(fast.mean(0), plain.mean(0), atol=0.05)
    np.testing.assert_allclose(fast.std(0), plain.std(0), atol=0.04)
