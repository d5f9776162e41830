import itertools

import numpy as np
import pytest
from scipy.stats import gamma, kstest

from fmm_dask.model.rate import cells, hidden_markov, prior
from fmm_dask.model.specification import REGIMES, SHARP_ODDS
from fmm_dask.numerics.lanes import LANES
from tests.reference.prior_draws import draw_rate_process, draw_states


def test_cells_share_a_time_of_day_only_where_fixes_are_too_few_to_part_them():
    times = np.array([0.0, 1, 2, 4])
    assert list(cells.make_grid(times, 3.0, 0.01, cells.Cutting(0.5)).design_row) == [
        4,
        4,
        12,
        12,
        20,
        20,
        4,
        4,
    ]
    assert list(cells.make_grid(times, 6.0, 0.01, cells.Cutting(0.5)).design_row) == [
        1,
        3,
        5,
        7,
        9,
        11,
        13,
        15,
    ]


def test_transitions_are_a_hold_or_a_multinomial_logit():
    grid = cells.make_grid(np.array([0.0, 1, 1.25, 3.25]), 6.0, 0.0)
    process = draw_rate_process(grid, 4, np.random.default_rng(0))
    transitions = hidden_markov.transition_probabilities(grid, process)
    holds = np.append(0, np.exp(-grid.width / grid.timeline.gain / np.exp(process.log_duration[0])))
    for cell, before in itertools.product(range(len(grid.width)), range(4)):
        pull = grid.design[grid.design_row[cell]] @ process.coefficients
        odds = process.weight[process.regime[cell]] * np.exp(np.array([-1, 0, 1, 1]) * pull)
        expected = (1 - holds[cell]) * odds / odds.sum() + holds[cell] * np.eye(4)[before]
        process.state[cell - 1] = before
        for state in range(4):
            found = hidden_markov.transition_into(grid, process, transitions, cell, state)
            assert found == pytest.approx(expected[state])


def test_the_effect_of_a_covariate_is_recovered():
    rng, grid = np.random.default_rng(0), cells.make_grid(np.arange(4000.0), 24.0, 0.0)
    covariates = rng.integers(-1, 2, (len(grid.width), 2)).astype(float)
    daily, grid = grid.design[grid.design_row], cells.with_covariates(grid, covariates)
    np.testing.assert_array_equal(grid.design[grid.design_row], np.hstack([daily, covariates]))
    effects = np.append(np.linspace(0.5, -0.5, daily.shape[1]), [1.2, 0])
    truth = draw_states(
        grid,
        np.tile([1, 1, 1, 1, SHARP_ODDS], (REGIMES, 1)),
        effects,
        np.log([0.4, 30]),
        rng,
    )
    process, draws = prior.initial_process(grid, truth.state, 5), []
    for number in range(500):
        prior.update_prior(grid, process, 0, number > 60, np.empty((len(grid.width), REGIMES * LANES)), rng)
        draws.append(np.append(process.coefficients, process.log_duration[0]))
    # Each has a posterior sd of about 0.04 or less.
    np.testing.assert_allclose(np.mean(draws[250:], axis=0), [*effects, truth.log_duration[0]], atol=0.22)


def test_cells_widen_only_where_the_error_hides_the_steps():
    widths = [cells.for_coarse_fixes(step, 500.0).width for step in (50_000, 4000, 500)]
    assert widths == [cells.FINEST, 1, 2]
    assert list(cells.make_grid(np.array([0.0, 1, 2, 12]), 24.0, 0.0, cells.Cutting(2.0)).first_cell) == [
        0,
        1,
        2,
        7,
    ]


def test_cells_of_precise_fixes_widen_only_where_those_are_seconds_apart():
    assert [cells.for_precise_fixes(seconds).width for seconds in (3600, 10, 1)] == [cells.FINEST, 1, 2]


@pytest.mark.parametrize("shape", [0.7, 2.0, 40.0])
def test_a_reflected_gamma_variable_keeps_its_distribution(shape):
    rng = np.random.default_rng(0)
    before = rng.standard_gamma(shape, 40_000)
    after = [prior.reflect_gamma(shape, old, rng) for old in before]
    assert kstest(after, gamma(shape).cdf).pvalue > 1e-6
    assert (np.corrcoef(before, after)[0, 1] < -0.5) == (shape >= 2)
