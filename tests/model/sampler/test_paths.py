import numpy as np
import pytest

from fmm_dask.model.observation import mixture
from fmm_dask.model.sampler.paths import SwitchingEnsemble, _returning, observations
from fmm_dask.model.specification import RETURN, SETTLE, ErrorParameters
from tests.model.switching_cases import ARGOS_SHAPE, DRIFT_SHAPE, GPS_SHAPE, LADDER, TIMES, make_case
from tests.reference import dense_switching

CENTRE, INTERVAL = np.array([5e5, 1e7]), 1 / TIMES[-1]
QUERIES = np.append(np.linspace(0, 0.04, 12), [0.5, 0.99, 0.995, 1])
PARAMETERS = np.array([[0.3, -0.2, 0.6, 0.3, 1.5, 0, 0, 0], [-0.5, 0.4, 0.2, 0.9, -0.5, 0, 0, 0]])


def make_ensemble(bank, kernel, shape):
    cases, rng = [make_case(bank, kernel, shape, seed=seed) for seed in range(2)], np.random.default_rng(0)
    grid, observed, coarse = cases[0].grid, cases[0].process.observed, shape == ARGOS_SHAPE
    fixes = mixture.make_fixes(
        observed[:, :2], observed[:, 2:5], np.full(len(TIMES), coarse), 2.0, drift=bool(shape.drift)
    )
    component = rng.choice(
        np.flatnonzero((mixture.SCALES < 5) & (coarse | (mixture.LAGS == 0))), (2, len(TIMES))
    )
    systems, swings, state, reach = (
        np.array([getattr(case, name) for case in cases]) for name in ("systems", "swings", "state", "reach")
    )
    if not shape.excursion:
        swings, reach = 0 * swings[..., :1], 0 * reach
    drawn = systems, swings, state, reach
    errors = component.astype(np.int8), np.ones((2, mixture.GROUPS, len(mixture.SCALES))), PARAMETERS
    return cases, SwitchingEnsemble(
        shape, CENTRE, fixes, INTERVAL, grid.edges, grid.first_cell, LADDER.steps, *drawn, *errors
    )


@pytest.mark.parametrize(
    ("shape", "with_drift"),
    [(GPS_SHAPE, False), (GPS_SHAPE, True), (ARGOS_SHAPE, False), (DRIFT_SHAPE, False), (DRIFT_SHAPE, True)],
    ids=["gps", "gps-with-no-drift-to-add", "argos", "drift", "drift-added"],
)
def test_each_members_moments_match_dense_whole_and_in_chunks(bank, shape, with_drift):
    cases, plain = make_ensemble(bank, "resident", shape)
    drifting = plain.with_drift()
    ensemble = drifting if with_drift else plain
    whole, chunks = ensemble.moments(QUERIES), np.split(QUERIES, [1, 5, 13, 15])
    for found, case, parameters, component in zip(whole, cases, PARAMETERS, ensemble.component, strict=True):
        observed = observations(ensemble.fixes, parameters, component)
        sds = dense_switching.split_errors(ensemble.fixes, ErrorParameters(*parameters), np.ones(len(TIMES)))[
            1
        ]
        case = case.changed(observed=observed, drift_sd=sds[0] * with_drift)
        mean, covariance = case.dense_posterior(QUERIES / INTERVAL)
        np.testing.assert_allclose((found[:, :2] - CENTRE).ravel(), mean, atol=0.01)
        np.testing.assert_allclose(found[:, 2:].ravel(), covariance.diagonal(), rtol=1e-4)
    parts = list(map(ensemble.moments, chunks, ensemble.stretches(chunks)))
    np.testing.assert_allclose(np.concatenate(parts, axis=1), whole, rtol=1e-9, atol=1e-3)


def test_velocities_are_in_metres_for_each_unit_of_the_tracks_time(bank):
    ensemble, queries = make_ensemble(bank, "resident", GPS_SHAPE)[1], 0.01 + np.array([0, 1e-8])
    motion = ensemble.motion(ensemble.members, queries, np.random.default_rng(0))
    paths = ensemble.paths(ensemble.members, queries, np.random.default_rng(0))
    np.testing.assert_array_equal(motion[..., :2], paths)
    velocity = motion[:, 0, 2:]
    np.testing.assert_allclose(
        np.diff(paths, axis=1)[:, 0] / 1e-8, velocity, atol=0.03 * np.abs(velocity).max()
    )


@pytest.mark.parametrize("shape", [GPS_SHAPE, ARGOS_SHAPE], ids=["gps", "argos"])
def test_one_pass_gives_the_paths_and_the_moments_that_two_would(bank, shape):
    ensemble, draws = make_ensemble(bank, "resident", shape)[1], np.array([1, 0, 1] * 4)
    paths, moments = ensemble.paths_and_moments(draws, QUERIES, np.random.default_rng(0))
    motion = ensemble.paths_and_moments(draws, QUERIES, np.random.default_rng(0), velocity=True)[0]
    np.testing.assert_array_equal(paths, ensemble.paths(draws, QUERIES, np.random.default_rng(0)))
    np.testing.assert_array_equal(motion, ensemble.motion(draws, QUERIES, np.random.default_rng(0)))
    np.testing.assert_array_equal(moments, ensemble.occupancy_moments(QUERIES, draws))
    np.testing.assert_allclose(moments, ensemble.moments(QUERIES)[draws], rtol=1e-9)
    assert len(np.unique(paths[:, 5, 0])) == len(draws)


def test_brownian_paths_have_no_velocity(bank):
    ensemble = make_ensemble(bank, "bm", GPS_SHAPE)[1]
    assert ensemble.motion(ensemble.members, QUERIES, np.random.default_rng(0)) is None


def test_a_new_fix_adds_only_the_error_that_does_not_drift(bank):
    ensemble = make_ensemble(bank, "resident", DRIFT_SHAPE)[1]
    fixes, count = ensemble.fixes, len(TIMES)
    found = ensemble.errors.covariance(0, fixes.stated, fixes.group, np.zeros(count))
    expected = dense_switching.split_errors(fixes, ErrorParameters(*PARAMETERS[0]), np.ones(count))[0]
    np.testing.assert_allclose(found[:, [0, 1, 1, 2]], expected.reshape(-1, 4))


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ([3, 4, RETURN, RETURN, 2], [0, 0, 50 / 7, 50 / 7, 0]),
        ([3, RETURN, 4, 2, RETURN], [0, 10 / 2, 0, 0, 250 / 5]),
        ([4, SETTLE, 3, RETURN, 2], [0, 0, 0, 90 / 4, 0]),
        ([4, 3, SETTLE, RETURN, RETURN], [0] * 5),
        ([RETURN, RETURN, 3, 4, 3], [0] * 5),
    ],
    ids=["one trip", "two trips", "from a new base", "already there", "never left"],
)
def test_a_return_takes_back_the_variance_since_the_base_was_left(state, expected):
    width = np.arange(1.0, 6)
    np.testing.assert_allclose(_returning(np.int8(state), 10 * width, width), expected)


def test_a_return_between_tied_fixes_has_a_finite_rate():
    assert np.isfinite(_returning(np.int8([3, RETURN, 3]), np.ones(3), np.array([1.0, 0, 1]))).all()
