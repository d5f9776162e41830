import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from fmm_dask.model.sampler.diagnostics import POOR_ESS, POOR_R_HAT, convergence, is_poor, judged


@pytest.mark.parametrize("length", [20, 23, 100, 401])
@pytest.mark.parametrize("memory", [-0.7, 0, 0.5, 0.9, 0.999])
def test_the_figures_are_those_of_arviz(length, memory):
    for seed in range(10):
        draws = lfilter([1], [1, -memory], np.random.default_rng(seed).standard_normal((4, length)))
        for own in (draws, draws.round(), draws * np.arange(1, 5)[:, None]):
            np.testing.assert_allclose(convergence(own), [array_stats.rhat(own), array_stats.ess(own)], 1e-9)


def test_independent_chains_pass_and_a_stray_one_fails():
    draws = np.random.default_rng(0).standard_normal((4, 400))
    r_hat, ess = convergence(draws)
    assert r_hat < 1.01
    assert ess > 1000
    draws[0] += 2
    assert convergence(draws)[0] > POOR_R_HAT


def test_a_chain_stuck_on_its_own_kernel_fails():
    r_hat, ess = convergence(np.repeat([[5], [5], [5], [1]], 400, axis=1), categorical=True)
    assert r_hat > POOR_R_HAT
    assert ess < POOR_ESS


def test_a_path_fails_once_chains_disagree_at_over_a_twentieth_of_its_times():
    draws = np.random.default_rng(0).standard_normal((4, 400, 20))
    draws[0, :, 3] += 5
    assert not is_poor(*convergence(draws))
    draws[1, :, 12] += 5
    assert convergence(draws)[0] > POOR_R_HAT


def test_the_log_posterior_is_judged_only_in_runs_that_do_not_diagnose_the_path():
    assert judged(["step_metres", "log_posterior"]) == ["step_metres", "log_posterior"]
    assert judged(["step_metres", "log_posterior", "path"]) == ["step_metres", "path"]


def test_branches_fail_if_they_keep_to_their_start_or_all_drift():
    draws = np.random.default_rng(0).standard_normal((4, 8, 26))
    assert not is_poor(*convergence(draws.reshape(4, -1), 8))
    for fault in (np.arange(4)[:, None, None], np.linspace(0, 3, 26)):
        assert convergence((draws + fault).reshape(4, -1), 8)[0] > POOR_R_HAT
