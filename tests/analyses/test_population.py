import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from fmm_dask.analyses.population import hierarchy as population

NORMALS = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)


def pool(centres, sds, share=False):
    link = expit if share else np.exp
    animals = [population.evidence(link(mid + sd * NORMALS), share) for mid, sd in np.broadcast(centres, sds)]
    return population.pool(animals, share, np.random.default_rng(0))


def test_the_grid_gives_the_dense_posterior_of_the_normal_model():
    centres, sds = np.array([0.1, 0.9, -0.4, 0.5, 1.6, 0.3]), np.array([0.1, 0.5, 0.2, 0.05, 0.8, 0.3])
    mu, sigma = np.meshgrid(np.linspace(-4, 5, 400), np.linspace(0.005, 4, 400))
    weights = stats.norm.pdf(sigma) * stats.norm.pdf(
        centres, mu[..., None], np.hypot(sigma[..., None], sds)
    ).prod(-1)

    def dense(values, shares):
        return np.quantile(values.ravel(), shares, weights=weights.ravel(), method="inverted_cdf")

    found = pool(centres, sds)
    np.testing.assert_allclose(found.mean, dense(np.exp(mu + sigma**2 / 2), [0.5, 0.025, 0.975]), rtol=0.05)
    assert found.cv[0] == pytest.approx(dense(np.sqrt(np.expm1(sigma**2)), 0.5), rel=0.03)


def test_a_poorly_tracked_animal_counts_for_less():
    centres = [0, 0.1, -0.1, 0.05, 2]
    assert pool(centres, [0.05] * 4 + [2]).mean[0] == pytest.approx(1, abs=0.1)
    assert pool(centres, 0.05).mean[0] > 1.8


@pytest.mark.parametrize(("animals", "cv"), [(5, 0), (5, 0.6), (30, 0)])
def test_the_limits_cover_the_truth(animals, cv):
    rng, variance, covered = np.random.default_rng(0), np.log1p(cv**2), []
    for _ in range(12):
        sds = rng.uniform(0.1, 0.5, animals)
        found = pool(rng.normal(-variance / 2, np.sqrt(variance + sds**2)), sds)
        covered.append([found.mean[1] <= 1 <= found.mean[2], found.cv[1] <= cv <= found.cv[2]])
    assert (np.mean(covered, axis=0) >= 0.75).all()


def test_real_variation_is_told_from_none_and_groups_are_compared():
    spread = stats.norm.ppf((np.arange(20) + 0.5) / 20)
    varied, doubled = pool(0.3 * spread, 0.05), pool(0.3 * spread + np.log(2), 0.05)
    assert 0.2 < varied.cv[1] < 0.3 < varied.cv[2] < 0.5 and pool(0.3 * spread, 0.3).cv[1] == 0
    assert population.ratio(doubled, varied)[0] == pytest.approx(2)


def test_shares_stay_shares_and_equal_animals_are_no_trouble():
    found = pool([2, 3, 4], 0.5, share=True)
    assert 0.5 < found.mean[1] < found.mean[2] < 1 and found.cv[0] < 0.2
    np.testing.assert_allclose(pool([1.0] * 6, 0).mean, np.e, rtol=1e-3)


def test_the_long_run_rate_has_the_t_interval_of_its_blocks():
    rates = np.array([10, 10.4, 9.5, 10.2, 9.8, 10.1])
    draws = population.long_run(3 * rates[None], np.full(6, 3.0), False, np.random.default_rng(0))
    expected = stats.ttest_1samp(rates, 0).confidence_interval()
    np.testing.assert_allclose(np.quantile(draws, [0.025, 0.975]), expected, atol=0.05)
