"""What a draw's path makes of the components that the chains hold."""

import numpy as np
import pytest

from fmm_dask.model.kernels.dynamics import Movement, make_kernels, realise
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import excursions, mixture
from fmm_dask.model.observation.gaussian import Gaussian
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.sampler import priors, recording, starting
from fmm_dask.model.statespace import switching_smoother as smoother
from tests.reference import dense_switching

ERROR, AWAY = 5.0, [900, 500]


def at_rest(bank, times, away, errors=None):
    """An animal that travels for 20 fixes, then rests but for the fixes `away`; and a chain that says so."""
    rng, times = np.random.default_rng(0), np.append(np.arange(-20.0, 0), times) + 20
    xy = np.outer(np.minimum(times - 20, 0), [3000, 0]) + rng.normal(0, ERROR, (len(times), 2))
    away = np.add(away, 20).astype(int)
    xy[away] += AWAY
    fixes = mixture.make_fixes(xy, np.tile([ERROR**2, 0, ERROR**2], (len(xy), 1)), np.zeros(len(xy)))
    grid, kernels = cells.make_grid(times, 24.0, 0.0), make_kernels([unpack(bank("resident").form)])
    target = starting.make_target(grid, fixes, kernels, np.ones(1), errors or Robust(), known_error=True)
    chain = starting.initial_chain(target, 0, rng)
    chain.theta[:], chain.theta[priors.RETURN_TIME], chain.component[:] = target.prior[:, 0], 12, 0
    chain.process.state[grid.first_cell[20] :], chain.component[away] = 0, target.fixes.reaches.argmax()
    return target, chain


def mean_path(target, chain, times):
    process = recording.draw_process(target, chain, np.random.default_rng(0))[0]
    grid = target.grid
    pieces, places = smoother.split(grid.timeline, grid.edges, range(len(grid.width)), np.add(times, 20.0))
    return smoother.smooth(process, pieces, smoother.open_ends(process))[0][places - 1, :2]


@pytest.mark.parametrize("after", [0.13, 0.3, 0.5, 1, 5])
@pytest.mark.parametrize("before", [0.13, 0.5, 1, 30])
def test_the_path_reaches_an_excursion_and_is_back_by_the_next_fix(bank, before, after):
    times = np.cumsum([0, 1, 1, before, after, 1, 1])
    target, chain = at_rest(bank, times, [3])
    assert np.hypot(*(mean_path(target, chain, times) - target.fixes.xy[20:]).T).max() < 4 * ERROR


def test_an_animal_that_is_away_for_several_fixes_does_not_go_home_between_them(bank):
    target, chain = at_rest(bank, np.arange(9.0), [3, 4, 5])
    between = mean_path(target, chain, [3.5, 4.5, 7.5])
    np.testing.assert_allclose(between, [AWAY, AWAY, [0, 0]], atol=200)


def test_excursions_in_opposite_directions_are_no_trip(bank):
    target, chain = at_rest(bank, np.arange(9.0), [3, 4])
    target.fixes.xy[24] *= -1
    assert not excursions.find_trips(target.fixes, chain.component)[0].any()


def test_a_spike_within_a_burst_is_an_outlier(bank):
    times = np.cumsum([0, 1, 1, 0.01, 0.01, 1, 1])
    target, chain = at_rest(bank, times, [3])
    assert recording.draw_process(target, chain, np.random.default_rng(0))[1][23] > 1
    assert np.abs(mean_path(target, chain, times)).max() < 4 * ERROR


@pytest.mark.parametrize("every", [5, 10**6])
def test_unseen_excursions_are_as_common_as_those_seen_and_end_at_no_fix(bank, every):
    target, chain = at_rest(bank, np.arange(3000.0), [])
    chain.component[every::every] = 3
    reach = recording.draw_process(target, chain, np.random.default_rng(0))[0].reach.reshape(-1, 3)
    assert np.mean(reach[:, 1] == 2) == pytest.approx(np.mean(chain.component == 3), rel=0.2)
    np.testing.assert_array_equal(reach[:, 2], 2 * (chain.component[1:] == 3))


def test_a_trip_of_three_fixes_counts_as_one_excursion_towards_the_unseen_ones(bank):
    starts = np.arange(5, 5995, 10)
    target, chain = at_rest(bank, np.arange(6000.0), np.add.outer(starts, [0, 1, 2]).ravel())
    reach = recording.draw_process(target, chain, np.random.default_rng(0))[0].reach.reshape(-1, 3)
    assert np.mean(reach[:, 1] > 0) == pytest.approx(1 / 8, rel=0.25)


def test_an_error_model_without_outliers_has_no_excursions(bank):
    assert not at_rest(bank, np.arange(9.0), [3], Gaussian())[0].fixes.reaches.any()


def test_persistence_is_the_integral_of_the_velocitys_autocorrelation(bank):
    """In one state it is known from the spectrum. Rests, in which the heading is lost, shorten it."""
    target, chain = at_rest(bank, np.arange(2000.0), [])
    systems = realise(target.kernels, 0, Movement(*chain.theta[: priors.MOVEMENT]), target.ladder, 3)
    (drift, diffusion), state = systems[4, :, 1:, 1:], np.full_like(chain.process.state, 4)
    covariance, velocity = dense_switching.discretise(drift, diffusion, 1e3)[1], systems[4, 0, 0, 1:]
    expected = -velocity @ np.linalg.solve(drift, covariance @ velocity) / (velocity @ covariance @ velocity)
    assert recording.persistence(target, systems, state) == pytest.approx(expected, rel=0.01)
    state[np.arange(len(state)) % 12 < 9] = 0
    assert recording.persistence(target, systems, state) < 0.7 * expected


def test_excursions_that_are_lost_in_travel_give_no_unseen_ones(bank):
    target, chain = at_rest(bank, np.arange(300.0), [])
    chain.component[2:18], chain.process.state[:60] = 2, len(target.ladder.steps) - 1
    assert not recording.draw_process(target, chain, np.random.default_rng(0))[0].reach[60:].any()


@pytest.mark.parametrize("widest", [60, 700, 2500, 40_000])
def test_no_outlier_is_so_narrow_as_to_rival_the_widest_excursion(bank, widest):
    fixes, times = at_rest(bank, np.arange(9.0), [])[0].fixes, np.arange(29.0)
    fixes, prior = excursions.allow(fixes, times, Robust.share_prior, ERROR, widest)
    outliers = (prior[mixture.ROOMY] > 0) & (fixes.reaches == 0) & (mixture.SCALES >= 10)
    assert ERROR * mixture.SCALES[outliers].min() > 5 * widest
