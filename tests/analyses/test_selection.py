"""Selection and habitat use, on positions whose long-run density is known."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import logsumexp

from fmm_dask.analyses.habitat import offer, use
from fmm_dask.analyses.selection import coefficients, estimate, point_process, pooling, weighting
from fmm_dask.analyses.selection.availability import Ellipse, quadrature
from fmm_dask.analyses.selection.coefficients import Coefficient, Covariate, Doubt
from fmm_dask.analyses.selection.layers import Layer


def squares(xy):
    """A chequerboard, in a range whose sd is 1."""
    return np.floor(2 * xy).sum(-1) % 2


def waves(xy):
    return 50 * np.sin(5 * xy[..., 0] + 3 * xy[..., 1])


def lookup(raster):
    return lambda xy: (raster(xy), np.zeros(xy.shape[:-1], bool))


def drawn(log_use, count, rng):
    xy = rng.standard_normal((20 * count, 2))
    weights = np.exp(log_use(xy))
    return rng.choice(xy, count, p=weights / weights.sum())


def blurred(xy, error, draws, rng):
    return rng.normal(rng.normal(xy, error)[:, None], error, (len(xy), draws, 2))


def fitted(xy, rasters):
    """`rasters` has each one's classes, of which the first is the reference."""
    layers = [Layer(f"r{n}", None, own, own[0] if own else None, 1) for n, own in enumerate(rasters.values())]
    readings = estimate.read(xy, np.ones(len(xy)), list(map(lookup, rasters)))
    found = estimate.estimate(readings, list(map(bool, rasters.values())), 30)
    names = [one.name for one in coefficients.covariates_of(layers)]
    return found, dict(zip(names, coefficients.coefficients(found, layers, 30), strict=True))


@pytest.mark.parametrize("sets", [1, 50])
def test_the_fit_is_the_maximum_of_a_plain_likelihood_and_has_its_curvature(sets):
    rng = np.random.default_rng(0)
    used = rng.normal(0.3, 1, (50, 1, 2)) + rng.normal(0, 0.3, (50, 4, 2))
    offered, log_areas, weights = rng.normal(size=(sets, 80, 2)), rng.normal(size=(sets, 80)), rng.random(50)
    counted = np.column_stack([np.ones(50, bool), rng.random((50, 3)) < 0.7])

    def loss(beta):
        each = logsumexp(used @ beta, axis=1, b=counted) - logsumexp(offered @ beta + log_areas, axis=1)
        return beta @ beta / 50 - weights @ each

    found = point_process.fit(
        point_process.Used(csr_array(used.reshape(-1, 2)), counted, weights),
        point_process.Available(csr_array(offered.reshape(-1, 2)), log_areas),
        np.zeros(2),
        8,
    )
    np.testing.assert_allclose(found.beta, minimize(loss, np.zeros(2)).x, atol=1e-3)
    step = 1e-3 * np.array([1.0, 2])
    curvature = loss(found.beta + step) - 2 * loss(found.beta) + loss(found.beta - step)
    assert step @ np.linalg.inv(found.inverse_information) @ step == pytest.approx(curvature, rel=1e-3)


def test_the_quadrature_measures_a_small_patch_that_is_much_used():
    xy = np.vstack([np.random.default_rng(0).normal(size=(900, 2)), np.ones((100, 2))])
    points, areas = quadrature(Ellipse(np.zeros(2), np.eye(2)), xy, np.ones(1000))
    patch, disc = (areas[np.hypot(*(points - centre).T) < r].sum() for centre, r in ((1, 0.015), (0, 3)))
    assert patch / disc == pytest.approx((0.015 / 3) ** 2, rel=0.1)


def test_location_error_does_not_dilute_the_coefficients():
    rng = np.random.default_rng(1)
    xy = blurred(drawn(lambda xy: squares(xy) - waves(xy) / 80, 4000, rng), 0.1, 30, rng)
    rasters = {squares: (0.0, 1.0), waves: ()}
    found, at_fixes = fitted(xy, rasters)[1], fitted(xy.mean(1, keepdims=True), rasters)[1]
    assert found["r0"].value == pytest.approx(1, abs=0.22) and at_fixes["r0"].value < 0.65
    assert found["r1"].value == pytest.approx(-1 / 80, rel=0.2)


def test_a_fix_that_is_repeated_does_not_narrow_the_limits():
    xy = drawn(squares, 300, np.random.default_rng(2))[:, None]
    once, often = (fitted(xy.repeat(times, 0), {squares: (0.0, 1.0)})[1]["r0"] for times in (1, 25))
    assert 0.6 < often.error / once.error < 1.2


def test_the_long_run_variance_is_that_of_an_autocorrelated_sum():
    from scipy.signal import lfilter

    series = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((2000, 200)), axis=0)
    found = np.diag(point_process.long_run_covariance(series, np.ones(2000), 20))
    assert found.mean() == pytest.approx(2000 / 0.2**2, rel=0.12)


def test_classes_are_set_against_the_reference_and_one_never_used_is_named():
    def cover(xy):
        return np.floor(3 * xy[..., 0]) % 3 + 1

    xy = drawn(
        lambda xy: np.choose(cover(xy).astype(int) - 1, [0, 0.7, -np.inf]), 2000, np.random.default_rng(3)
    )
    found = fitted(xy[:, None], {cover: (1.0, 2.0, 3.0, 9.0)})[1]
    assert list(found["r0=1"].estimate) == [0, 0, 0]
    assert found["r0=2"].value == pytest.approx(0.7, abs=0.25)
    assert (found["r0=3"].doubt, found["r0=9"].doubt) == (Doubt.NEVER_USED, Doubt.NOT_OFFERED)
    assert np.isnan(found["r0=3"].estimate).all()


def test_rasters_that_say_the_same_or_nothing_are_named():
    xy = drawn(squares, 500, np.random.default_rng(4))[:, None]
    rasters = {
        squares: (0.0, 1.0),
        waves: (),
        lambda xy: 3 - waves(xy) / 7: (),
        lambda xy: xy[..., 0]: (),
        lambda xy: 0 * xy[..., 0] + 0.1: (),
    }
    selection, found = fitted(xy, rasters)
    assert coefficients.collinear(selection) == ([1, 2], [3])
    assert [one.doubt for one in found.values()] == [Doubt.NONE, *[Doubt.UNTOLD] * 3, Doubt.CONSTANT]


def test_ground_with_no_data_is_neither_used_nor_available():
    def holed(xy):
        return np.where((squares(xy) == 1) & (xy[..., 1] % 0.25 < 0.15), np.nan, squares(xy))

    xy = drawn(squares, 4000, np.random.default_rng(5))[:, None]
    assert fitted(xy, {holed: (0.0, 1.0)})[1]["r0"].value == pytest.approx(1, abs=0.2)


def test_fixes_stand_for_the_waits_of_their_schedule_and_not_for_a_long_gap():
    day = np.append(np.arange(0, 12, 0.25), [12, 18])
    times = np.add.outer(24 * np.r_[:10, 40:50], day).ravel()
    assert set(weighting.reaches(times, 24)) == {0.125, 3}


def test_thinning_keeps_the_weighted_mean_of_a_cycle():
    night = np.arange(24_000) % 24 < 6
    places, weights = weighting.thinned(np.where(night, 3.0, 1.0), 1000)
    assert len(places) <= 1000 and np.average(night[places], weights=weights) == pytest.approx(0.5, abs=0.02)


def test_neighbours_are_used_only_where_they_remove_much_of_the_error():
    rng, groups = np.random.default_rng(0), np.arange(400) % 2
    leaning = rng.normal(size=(400, 1, 2)) * np.where(groups, 0.95, 0.4)[:, None, None]
    paths = leaning + rng.normal(size=(400, 200, 2)) * np.where(groups, 0.3, 0.92)[:, None, None]
    found = weighting.positions(paths, np.zeros((400, 2)), np.ones(400), groups, rng, 0.5)
    np.testing.assert_array_equal(found[1::2], paths[1::2])
    assert found[::2].mean(1).std() < 0.1 and found[::2].std(1).mean() == pytest.approx(1, abs=0.05)


def test_the_populations_mean_and_sd_are_in_the_rasters_unit():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=60)
    truth = 30 + 40 * (truth - truth.mean()) / truth.std()
    animals = [Coefficient(rng.normal(own, 10), 10, 30) for own in truth] + [Coefficient(doubt=Doubt.UNTOLD)]
    found = pooling.pooled(Covariate(0, None, "ndvi", "", 0.01), animals, rng)
    assert np.median(found.means) == pytest.approx(30, abs=5) and found.sd[0] == pytest.approx(40, abs=6)
    assert found.means.std() == pytest.approx(42 / np.sqrt(60), rel=0.2)


def share_of_squares(xy, rng, in_gaps=0.0):
    around, times = squares(use.neighbourhoods(xy, rng)), np.ones((1, *xy.shape[:2]))
    return use.uses(squares(xy), around, times, True, in_gaps, 20)[0]


def test_a_share_is_not_blurred_by_the_error():
    rng = np.random.default_rng(6)
    true = drawn(lambda xy: 1.5 * squares(xy), 4000, rng)
    xy = blurred(true, 0.08, 40, rng)
    assert squares(xy.mean(1)).mean() < squares(true).mean() - 0.1
    assert share_of_squares(xy, rng).of(1.0).mean == pytest.approx(squares(true).mean(), abs=0.045)


def test_a_shares_doubt_is_that_of_the_time_not_seen():
    rng = np.random.default_rng(7)
    xy = rng.normal(size=(2000, 1, 2))
    seen, with_gaps = share_of_squares(xy, rng), share_of_squares(xy, rng, 0.5)
    assert seen.of(1.0).variance == pytest.approx(0.25 / 2000, rel=0.1)
    assert with_gaps.of(1.0).variance > 1.1 * seen.of(1.0).variance
    assert 1 / 2000 < seen.of(7.0).quantiles(np.array([0.975]), True)[0] < 4 / 2000


def test_what_is_available_is_more_doubtful_after_fewer_crossings():
    from fmm_dask.analyses.occurrence.density import Grid, Regions

    def spread(crossings):
        rng = np.random.default_rng(8)
        xy = rng.normal(size=(crossings, 2)).repeat(2000 // crossings, 0) + rng.normal(0, 0.1, (2000, 2))
        regions = Regions(Grid(0, 0, 1, 1, 1), [np.array([[0, 0, 18]])], np.array([[18.0], [17], [19]]), 0)
        east = [(lookup(lambda xy: xy[..., 0]), False)]
        return offer.replicates(regions, xy, np.ones(2000), east, 20, crossings, rng)[0].means(None).std()

    assert spread(20) > 2 * spread(2000) > 0
