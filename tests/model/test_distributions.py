import numpy as np
import pytest

from fmm_dask.model.distributions import antithetic_step

PHASES = np.arange(0.5, 2000) / 2000


@pytest.mark.parametrize(
    "odds",
    [[0.1, 0, 0.7, 0.05, 0.15, 0, 0, 0], [0.3, 0.2, 0, 0, 0, 0, 0, 0.1, 0, 0.35, 0, 0, 0, 0, 0, 0.05]],
    ids=["one-likely-value", "two-groups-of-lanes"],
)
def test_an_antithetic_step_keeps_the_odds_and_a_uniform_phase_and_moves_whenever_it_can(odds):
    odds = np.array(odds)
    old = np.repeat(range(len(odds)), len(PHASES))
    new, phase = np.transpose([antithetic_step(7 * odds, k, u) for k in range(len(odds)) for u in PHASES])
    weight, bins = odds[old] / len(PHASES), [np.arange(len(odds) + 1), np.linspace(0, 1, 5)]
    joint = np.histogram2d(new, phase, bins, weights=weight)[0]
    np.testing.assert_allclose(joint, np.outer(odds, [0.25] * 4), atol=1e-3)
    assert weight @ (new == old) == pytest.approx(max(2 * odds.max() - 1, 0), abs=1e-3)


def test_a_kept_phase_brings_a_rare_value_up_after_even_waits():
    odds, index, phase, seen = np.array([0.93, 0.07, 0, 0, 0, 0, 0, 0]), 0, 0.3, []
    for _ in range(1000):
        index, phase = antithetic_step(odds, index, phase)
        seen.append(index)
    assert set(np.diff(np.flatnonzero(seen))) == {14, 15}


def test_a_value_that_has_become_impossible_is_left():
    assert antithetic_step(np.eye(8)[5], 2, 0.4)[0] == 5
