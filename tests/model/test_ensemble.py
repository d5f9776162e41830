import numpy as np
import pytest
from scipy.stats import norm

from fmm_dask.model.ensemble import summarise


@pytest.mark.parametrize("members", [1, 13, 200])
def test_limits_are_the_mixtures_own_quantiles(members):
    rng = np.random.default_rng(0)
    means = np.where(rng.random((members, 30, 2)) < 0.04, 900, 0) + rng.normal(0, 5, (members, 30, 2))
    sds = np.exp(rng.normal(2, 1.5, means.shape))
    mean, sd, lower, upper = np.moveaxis(summarise(np.concatenate([means, sds**2], axis=-1)), -1, 0)
    np.testing.assert_allclose(mean, means.mean(0))
    np.testing.assert_allclose(sd**2, (sds**2).mean(0) + means.var(0))
    np.testing.assert_allclose(norm.cdf(lower, means, sds).mean(0), 0.025, atol=2e-4)
    np.testing.assert_allclose(norm.cdf(upper, means, sds).mean(0), 0.975, atol=2e-4)
