import numpy as np
import pytest

from fmm_dask.model.kernels import state_space
from fmm_dask.model.paper.solvers import filter_size, solve_steps
from fmm_dask.model.statespace.warped import WarpedEnsemble
from tests.reference import dense
from tests.reference.dense_switching import error_matrix

FIXES = 30


@pytest.fixture(params=["bm", "ibm", "tail_up", "gaussian", "resident"])
def model(request, bank):
    return state_space.scaled(state_space.unpack(bank(request.param).form), 0.7, 5.0, 100.0, 1.0, 0.2)


@pytest.fixture(params=["round", "elliptical"])
def fixes(request):
    """A tie, a burst and a long gap, with errors that differ from fix to fix."""
    rng = np.random.default_rng(0)
    spans = rng.gamma(1, 1, FIXES - 1)
    spans[4], spans[10:14], spans[20] = 0, 1e-6, 300
    shape = [1, 0, 1] if request.param == "round" else [1, -1.2, 3]
    errors = rng.uniform(20, 400, (FIXES, 1)) * shape
    return np.append(0, np.cumsum(spans)), rng.normal(0, 30, (FIXES, 2)).cumsum(0), errors


def signal(model, warped):
    """Interleaving east and north."""
    if model.family == 1:
        early, late = np.minimum.outer(warped, warped), np.maximum.outer(warped, warped)
        one = model.variance * (
            early**2 * (late / 2 - early / 6) + state_space.FIRST_VELOCITY_AGE * early * late
        )
    else:
        one = (
            -np.vectorize(lambda lag: state_space.step_variance(model, lag))(np.abs(warped[:, None] - warped))
            / 2
        )
    return np.kron(one, np.eye(2))


class Squared(WarpedEnsemble):
    """One process, whose clock is the square of the real one."""

    def __init__(self, model, warped, xy, errors):
        self.model, self.xy, self.stated = model, xy, errors
        self.centre, self.members = np.zeros(2), np.arange(1)
        self.lay_out(np.sqrt(warped), model.modes, errors[:, 1].any())

    def warped(self, draw, queries):
        return queries**2

    def process(self, draw, fixes=slice(None)):
        return self.kernel_process(draw, self.model, self.xy[fixes], self.stated[fixes])


@pytest.mark.parametrize("fixes", ["round"], indirect=True)
def test_likelihood_matches_dense_for_each_ratio(model, fixes):
    (warped, xy, errors), ratios, terms = fixes, np.geomspace(0.01, 1, 8), np.zeros((2, 8))
    steps = state_space.transitions(model, warped, filter_size(max(model.modes, 1)))
    solve_steps(steps, xy, errors[:, 0].copy(), ratios, *terms)
    found = -terms[0] - terms[1] / 2 - (FIXES - 1) * np.log(2 * np.pi)
    covariances = ratios[:, None, None] * signal(model, warped) + error_matrix(errors)
    expected = [dense.log_density(covariance, xy.reshape(-1, 1), stride=2) for covariance in covariances]
    assert found == pytest.approx(expected, abs=1e-4)


def test_smoothing_matches_dense_whole_and_in_stretches(model, fixes):
    (warped, xy, errors), ensemble = fixes, Squared(model, *fixes)
    queries = np.sort(
        np.concatenate([warped[[0, 5, -1]], np.linspace(0.1, warped[19], 12), [warped[20] + 100]])
    )
    mean, covariance = dense.krige(
        signal(model, np.append(warped, queries)), error_matrix(errors), xy.reshape(-1, 1), 2
    )
    [found] = ensemble.moments(np.sqrt(queries))
    np.testing.assert_allclose(found[:, :2].ravel(), mean.ravel(), atol=0.01)
    np.testing.assert_allclose(found[:, 2:].ravel(), covariance.diagonal(), rtol=1e-4)

    chunks = np.split(np.sqrt(queries), [4, 11])
    [alone] = np.concatenate(list(map(ensemble.moments, chunks, ensemble.stretches(chunks))), axis=1)
    np.testing.assert_allclose(alone, found, rtol=1e-9)


def test_joint_draws_match_dense(model, fixes):
    warped, xy, errors = fixes
    queries = np.array([0, warped[2] + 0.1, warped[2] + 0.2, warped[20] + 50, warped[20] + 51])
    mean, covariance = dense.krige(
        signal(model, np.append(warped, queries)), error_matrix(errors), xy.reshape(-1, 1), 2
    )
    rng = np.random.default_rng(1)
    draws = Squared(model, *fixes).paths(np.zeros(6000, int), np.sqrt(queries), rng).reshape(6000, -1)
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws.T - mean)
    np.testing.assert_allclose(white.mean(1), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(white), np.eye(10), atol=0.14)
