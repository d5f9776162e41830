import itertools
import tracemalloc

import numpy as np

from fmm_dask.analyses.variograms import empirical_variogram, lag_edges


def test_it_equals_the_average_over_every_pair():
    rng = np.random.default_rng(0)
    times = np.sort(np.append(rng.uniform(0, 100, 80), [50, 50, 50]))
    positions = 4e6 + rng.normal(size=(3, len(times), 2)).cumsum(axis=1)
    edges = lag_edges(times)
    found = empirical_variogram(times, positions, edges)

    lags = times[None] - times[:, None]
    halves = ((positions[:, None] - positions[:, :, None]) ** 2).mean(axis=-1) / 2
    bins = [(low < lags) & (lags <= high) for low, high in itertools.pairwise(edges)]
    assert found.pairs.tolist() == [pairs.sum() for pairs in bins]
    np.testing.assert_allclose(found.lag, [lags[pairs].mean() for pairs in bins])
    np.testing.assert_allclose(found.semivariance.T, [halves[:, pairs].mean(axis=1) for pairs in bins])


def test_a_long_noisy_walk_gives_its_nugget_and_slope_in_little_memory():
    rng, times = np.random.default_rng(1), np.arange(50_000.0)
    positions = rng.normal(0, 2, (len(times), 2)).cumsum(axis=0) + rng.normal(0, 3, (len(times), 2))
    tracemalloc.start()
    found = empirical_variogram(times, positions, lag_edges(times))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    short = found.lag < 30
    np.testing.assert_allclose(found.semivariance[short], 9 + 2 * found.lag[short], rtol=0.05)
    assert found.lag[0] == 1 and peak < 30 * positions.nbytes


def test_bins_without_pairs_are_left_out():
    times = np.array([0.0, 1, 2, 1000, 1001])
    assert empirical_variogram(times, np.ones((5, 2)), lag_edges(times)).pairs.tolist() == [3, 1]
    tied = np.zeros(3)
    assert empirical_variogram(tied, np.ones((4, 3, 2)), lag_edges(tied)).semivariance.shape == (4, 0)
