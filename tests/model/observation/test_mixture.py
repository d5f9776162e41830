import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.mixture import COMPONENTS, ERRORS, LAGS, SCALES
from fmm_dask.model.sampler.paths import observations
from fmm_dask.model.specification import EXCURSION_CLASSES, ErrorParameters
from tests.model.switching_cases import ARGOS_SHAPE, TIMES, make_case
from tests.reference import dense_switching

PARAMETERS = ErrorParameters(-0.4, 0.3, 0.6, 0.35, 1.2, 0.0, 0.0, 0.0)


def make_fixes(xy, drift=False):
    """Of every group, with ellipses that point every way, and rounded coordinates."""
    roots = np.random.default_rng(0).normal(0, 30, (len(xy), 2, 2))
    stated = (roots @ roots.transpose(0, 2, 1) + 9 * np.eye(2)).reshape(-1, 4)[:, [0, 1, 3]]
    return mixture.make_fixes(xy, stated, np.arange(len(xy)) % mixture.GROUPS, 3.0, drift=drift)


@pytest.mark.parametrize("log_gps_factor", [-2.0, 0.7])
def test_usual_errors_follow_the_stated_ellipses(log_gps_factor):
    xy = np.arange(60.0).reshape(30, 2)
    xy[3::3] = xy[2:-1:3]
    fixes, parameters = make_fixes(xy), PARAMETERS._replace(log_gps_factor=log_gps_factor)
    assert fixes.stale.any()
    found = observations(fixes, np.array(parameters), np.zeros(30, np.int8))[:, [2, 3, 3, 4]]
    np.testing.assert_allclose(found, dense_switching.usual_errors(fixes, parameters).reshape(-1, 4))


@pytest.mark.parametrize("log_gps_factor", [-2.0, 0.7])
def test_a_drift_takes_its_share_of_the_usual_gps_error_and_none_of_an_excursion(log_gps_factor):
    fixes = make_fixes(np.arange(60.0).reshape(30, 2), drift=True)
    fixes.excursion_sd[ERRORS], parameters = 70.0, PARAMETERS._replace(log_gps_factor=log_gps_factor)
    component = np.resize(np.int8([0, 1, 4, ERRORS]), 30)
    found = observations(fixes, np.array(parameters), component)
    independent, drift_sd = dense_switching.split_errors(fixes, parameters, np.append(SCALES, 1)[component])
    independent[component == ERRORS] += 70**2 * np.eye(2)
    np.testing.assert_allclose(found[:, [2, 3, 3, 4]], independent.reshape(-1, 4))
    np.testing.assert_allclose(found[:, 5], drift_sd)
    assert drift_sd[::3].all()


@pytest.mark.parametrize(("rounding", "stale"), [(0.0, [2, 3]), (0.3, [2, 3]), (3.2, [])])
def test_a_repeated_position_is_stale_unless_rounding_explains_it(rounding, stale):
    xy = np.array([[0.0, 0], [0, 5], [0, 5], [0, 5], [7, 5], [0, 5]])
    found = mixture.find_stale(xy, np.tile([225.0, 0, 225], (6, 1)), rounding)
    assert np.flatnonzero(found).tolist() == stale


def test_no_fix_of_a_collar_that_lies_still_is_stale():
    assert not mixture.find_stale(np.zeros((9, 2)), np.tile([225.0, 0, 225], (9, 1)), 0.0).any()


def test_lagged_fixes_have_the_density_of_the_equation_that_generates_them(bank):
    case = make_case(bank, "resident", ARGOS_SHAPE)
    fixes = make_fixes(case.process.observed[:, :2])
    component = np.resize(np.flatnonzero(SCALES < 20)[::-1], len(TIMES)).astype(np.int8)
    lag = np.append(0, LAGS[component[1:]])  # the first fix has none to lag towards
    assert LAGS[component[0]] > 0 and set(lag) == set(LAGS)
    # fixes = lag * the fixes before + (1 - lag) * positions + errors, solved for all fixes at once.
    echo = np.kron(np.linalg.inv(np.eye(len(lag)) - np.diag(lag[1:], -1)), np.eye(2))
    kept, usual = np.diag(np.repeat(1 - lag, 2)), dense_switching.usual_errors(fixes, PARAMETERS)
    errors = block_diag(*usual * ((1 - lag) * SCALES[component] ** 2)[:, None, None])
    level, signal = dense_switching.position_prior(case.path(), case.times)
    covariance = echo @ (kept @ signal @ kept + errors) @ echo.T
    expected = dense_switching.log_density(echo @ kept @ level, covariance, fixes.xy)

    found = case.changed(observed=observations(fixes, np.array(PARAMETERS), component)).log_likelihood()
    assert found - 2 * np.log1p(-lag).sum() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("fix", [0, 1])
def test_components_are_weighed_by_their_full_conditional(fix):
    fixes, shares = make_fixes(np.array([[200.0, -90], [150, -40]])), np.linspace(1, 2, COMPONENTS)
    place, spread = np.array([10.0, 20]), np.array([[900.0, 300], [300, 500]])
    usual, shares[2] = np.array([[1600.0, -500], [-500, 800]]), 0
    fixes.excursion_sd[ERRORS:] = np.geomspace(30, 3000, EXCURSION_CLASSES)
    lags, scales = np.pad(LAGS * fix, (0, EXCURSION_CLASSES)), np.append(SCALES, np.ones(EXCURSION_CLASSES))
    expected = shares * [
        multivariate_normal.pdf(
            fixes.xy[fix],
            lag * fixes.xy[0] + (1 - lag) * place,
            (1 - lag) ** 2 * spread + (1 - lag) * scale**2 * usual + reach**2 * np.eye(2),
        )
        for lag, scale, reach in zip(lags, scales, fixes.excursion_sd, strict=True)
    ]
    given = fixes, mixture.gps_error(fixes, PARAMETERS), fix, (*place, *spread.flat[[0, 1, 3]])
    mixture.weigh_components(*given, tuple(usual.flat[[0, 1, 3]]), shares)
    np.testing.assert_allclose(shares / shares.sum(), expected / expected.sum(), atol=1e-10)


@pytest.mark.parametrize("share", [0, 0.3, 0.99])
def test_the_median_scale_is_that_of_drawn_errors(share):
    rng = np.random.default_rng(0)
    errors = np.hypot(*rng.standard_normal((2, 200_000))) * SCALES[(rng.random(200_000) < share) * 1]
    found = mixture.median_scale(np.array([0.8 * (1 - share), 0.8 * share, 0.2]))
    assert found == pytest.approx(np.median(errors) / np.sqrt(2 * np.log(2)), rel=0.015)
