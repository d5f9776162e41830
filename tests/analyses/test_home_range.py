import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.home_range import forecast as range_forecast
from fmm_dask.analyses.home_range import ouf
from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.errors import InputError

TIMES = np.linspace(0, 1, 400)
NORMAL_AREAS = -2 * np.pi * np.log([0.5, 0.05])


def resident(count, seed=0, times=TIMES, paths=1):
    return ouf.simulate_paths(times, 0.97 / count, 0.03 / count, paths, np.random.default_rng(seed))


def estimate(path, times=TIMES):
    return home_range.estimate(path, times, np.random.default_rng(0))


def correlation(times, tau, phi):
    lags = np.abs(times[:, None] - times)
    return (tau * np.exp(-lags / tau) - phi * np.exp(-lags / phi)) / (tau - phi)


@pytest.mark.parametrize(("tau", "phi"), [(0.2, 0.001), (1.4, 0.3), (0.004, 0.002)])
def test_the_filter_gives_the_dense_restricted_likelihood(tau, phi):
    rng = np.random.default_rng(0)
    times, series = np.cumsum(rng.uniform(0.01, 0.1, 25)), 5 + rng.standard_normal((25, 3))
    inverse = np.linalg.inv(correlation(times, tau, phi))
    centred = series - inverse.sum(0) @ series / inverse.sum()
    dense = np.log(inverse.sum()) - np.linalg.slogdet(inverse)[1], np.trace(centred.T @ inverse @ centred) / 3
    found = np.ravel(ouf.restricted_likelihood(times, series, np.array([tau]), np.array([phi])))
    np.testing.assert_allclose(found, dense, rtol=1e-6)


def test_simulated_paths_have_the_stated_covariance():
    times = np.array([0, 0.02, 0.1, 0.15, 0.6])
    paths = ouf.simulate_paths(times, 0.3, 0.08, 40_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(paths[..., 0].T), correlation(times, 0.3, 0.08), atol=0.04)


def test_areas_are_unbiased_and_their_limits_cover():
    found = [estimate(path[None], TIMES[::2]) for path in resident(20, times=TIMES[::2], paths=30)]
    found = [one for one in found if one.areas]
    assert len(found) >= 27
    area, lower, upper = np.array([one.areas.estimate for one in found]).swapaxes(0, 1) / NORMAL_AREAS
    assert area.mean(0) == pytest.approx([1, 1], abs=0.2)
    assert ((lower < 1) & (upper > 1)).mean() >= 0.8 and np.median(upper / lower) < 4
    assert np.median([one.crossings[0] for one in found]) == pytest.approx(20, rel=0.25)


def test_a_burst_of_fixes_and_a_long_gap_do_not_count_as_time():
    even = np.r_[np.linspace(0, 0.1, 300), np.linspace(0.9, 1, 300)]
    times = np.union1d(even, np.linspace(0.05, 0.051, 1500))
    path = resident(500, times=times)
    crowded, plain = estimate(path, times), estimate(path[:, np.isin(times, even)], even)
    assert crowded.areas.estimate[0] == pytest.approx(plain.areas.estimate[0], rel=0.05)
    assert crowded.crossings[0] == pytest.approx(100, rel=0.35)


def test_two_patches_are_not_filled_in_and_a_foray_adds_little():
    path = resident(200)
    patches = path + np.outer(10 * (np.arange(400) // 10 % 2), [1, 0])
    assert estimate(patches).areas.estimate[0, 1] == pytest.approx(2 * NORMAL_AREAS[1], rel=0.3)
    foray = path + np.outer(np.abs(TIMES - 0.5) < 0.005, [40, 40])
    assert estimate(foray).areas.estimate[0, 1] == pytest.approx(NORMAL_AREAS[1], rel=0.35)


def test_doubt_about_the_path_widens_the_limits():
    path = resident(100)
    sure, unsure = estimate(path), estimate(path * np.linspace(0.7, 1.3, 8)[:, None, None])
    assert np.ptp(unsure.areas.estimate[:, 1]) > 1.5 * np.ptp(sure.areas.estimate[:, 1])


@pytest.mark.parametrize(
    ("east", "stays"),
    [
        (np.interp(TIMES, [0.48, 0.52], [0, 30]), [(0, 0.48), (0.52, 1)]),
        (np.interp(TIMES, [0.3, 0.32, 0.68, 0.7], [0, 30, 30, 0]), [(0, 0.3), (0.32, 0.68), (0.7, 1)]),
        (np.interp(TIMES, [0.8, 1], [0, 100]), [(0, 0.8)]),
    ],
    ids=["shifts", "migrates and returns", "disperses"],
)
def test_an_animal_that_leaves_has_no_area_and_its_stays_are_named(east, stays):
    found = estimate(resident(100) + np.outer(east, [1, 0]))
    assert found.verdict is not Verdict.RESIDENT and found.areas is None
    np.testing.assert_allclose(found.stretches, stays, atol=0.03)


def test_short_straight_and_tiny_tracks_are_not_resident():
    assert np.mean([estimate(path[None]).areas is None for path in resident(0.3, paths=20)]) >= 0.8
    assert estimate(np.outer(TIMES, [1.0, 0])[None]).verdict is Verdict.UNSETTLED
    assert estimate(resident(100, times=TIMES[::50]), TIMES[::50]).verdict is Verdict.FEW_FIXES


def test_the_grid_is_the_dense_sum_of_kernels():
    paths = resident(30, paths=2) @ [[900, 300], [0, 500]]
    fitted = range_forecast.fit(TIMES, paths, 1 / 30)
    fitted.weights[:3] = 0  # a cell is too coarse for the narrowest kernels to be compared
    grid = range_forecast.choose_grid(paths, fitted, None)
    cells, (x, y) = range_forecast.probability(paths, fitted, grid), grid.centres()
    for row, column in np.array([grid.rows, grid.columns]) // 2 + [[0, 0], [30, -20], [-50, -60]]:
        dense = sum(
            weights
            @ multivariate_normal([x[column], y[row]], width**2 * fitted.covariance).pdf(paths).mean(0)
            for weights, width in zip(fitted.weights, range_forecast.BANDWIDTHS, strict=True)
        )
        assert cells[row, column] / grid.size**2 == pytest.approx(dense, rel=0.02)
    with pytest.raises(InputError, match="--cell-size"):
        range_forecast.choose_grid(paths, fitted, 0.5)


def test_the_forecast_holds_the_long_run():
    held, later = [], 1000 * np.random.default_rng(1).standard_normal((2000, 2))
    for path in 1000 * resident(20, paths=10)[:, None]:
        found = home_range.HomeRange(Verdict.RESIDENT, crossing=crossings.fit(TIMES, path))
        grid, cells, _ = home_range.forecast(path, TIMES, found, 150.0)
        rising = np.sort(cells, axis=None)
        held.append(
            np.mean(np.append(cells, 0)[grid.cells(later)] >= rising[np.cumsum(rising).searchsorted(0.05)])
        )
    assert 0.94 < np.mean(held) < 0.999
