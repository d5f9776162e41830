"""What a draw's path makes of the components that the chains hold."""

import numpy as np
import pytest

from fmm_dask.model.distributions import LogNormal
from fmm_dask.model.kernels.dynamics import Ladder, make_kernels
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import excursions, mixture
from fmm_dask.model.observation.gaussian import Gaussian
from fmm_dask.model.observation.mixture import ERRORS, SCALES
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.sampler import gibbs, recording, starting, warming
from fmm_dask.model.sampler.target import make_target
from fmm_dask.model.specification import RANGE_TIME, SPIKE_RATES, WIDEST_SPIKE
from fmm_dask.model.statespace import smoother
from fmm_dask.model.statespace.pieces import split
from tests.reference import dense_switching

ERROR, AWAY = 5.0, [900, 500]


@pytest.fixture
def no_spikes(monkeypatch):
    """So that every excursion is the animal's own."""
    monkeypatch.setattr(excursions, "SPIKE_RATES", (LogNormal(1e-30, 1.0),) * 2)


def at_rest(bank, times, away, errors=None):
    """An animal that travels for 20 fixes, then rests but for the fixes `away`; and a chain that says so."""
    rng, times = np.random.default_rng(0), np.append(np.arange(-20.0, 0), times) + 20
    xy = np.outer(np.minimum(times - 20, 0), [3000, 0]) + rng.normal(0, ERROR, (len(times), 2))
    away = np.add(away, 20).astype(int)
    xy[away] += AWAY
    fixes = mixture.make_fixes(xy, np.tile([ERROR**2, 0, ERROR**2], (len(xy), 1)), np.zeros(len(xy)))
    grid, kernels = cells.make_grid(times, 24.0, 0.0), make_kernels([unpack(bank("resident").form)])
    target = make_target(grid, fixes, kernels, np.ones(1), errors or Robust(), 3600.0, known_error=True)
    chain = starting.initial_chain(target, 0, rng)
    chain.theta[:], chain.theta[RANGE_TIME], chain.component[:] = target.prior[:, 0], 12, 0
    chain.process.state[grid.first_cell[20] :], chain.component[away] = 0, target.fixes.excursion_sd.argmax()
    return target, chain


def draw_latent(target, chain):
    return recording.draw_latent(target, chain, recording.systems_of(target, chain), np.random.default_rng(0))


def path_at(target, chain, times, rng=None):
    """The mean, or with `rng` a draw."""
    process, grid = recording.process_of(target, chain, draw_latent(target, chain)), target.grid
    readout = smoother.make_readout(1, len(times), paths=2, moments=4)
    smoother.Smoother(split(grid.timeline, grid.edges, np.add(times, 20.0))).run([process], readout, rng)
    return readout.paths[0] if rng else readout.moments[0, :, :2]


def sampled(target):
    """Some states of one chain, which starts as it does in use."""
    rng = np.random.default_rng(0)
    chain = starting.initial_chain(target, 0, rng)
    warming.warm_up(target, chain, 240, rng)
    for _ in range(100):
        gibbs.run_sweeps(target, chain, 0, 8, 0.0, rng)
        yield chain


def set_shares(chain, reach, share):
    chain.excursion_shares[:] = 1e-15
    chain.excursion_shares[[0, reach]] = 1 - share, share


@pytest.mark.parametrize("after", [0.13, 0.3, 0.5, 1, 5])
@pytest.mark.parametrize("before", [0.13, 0.5, 1, 30])
def test_the_path_reaches_an_excursion_and_is_back_by_the_next_fix(bank, no_spikes, before, after):
    times = np.cumsum([0, 1, 1, before, after, 1, 1])
    target, chain = at_rest(bank, times, [3])
    assert np.hypot(*(path_at(target, chain, times) - target.fixes.xy[20:]).T).max() < 4 * ERROR


def test_an_animal_that_is_away_for_several_fixes_does_not_go_home_between_them(bank):
    target = at_rest(bank, np.arange(9.0), [3, 4, 5])[0]
    assert not target.fixes.allowed[23:26, 2:].any()
    between = np.mean([path_at(target, chain, [3.5, 4.5, 7.5]) for chain in sampled(target)], axis=0)
    np.testing.assert_allclose(between, [AWAY, AWAY, [0, 0]], atol=200)


def test_only_a_lone_fix_may_be_on_a_long_excursion(bank):
    fixes = at_rest(bank, np.arange(9.0), [3])[0].fixes
    travelling, lone, widest = 10, 23, fixes.excursion_sd.argmax()
    assert fixes.allowed[lone, widest] and not fixes.allowed[travelling, widest]
    assert fixes.allowed[travelling, ERRORS] and not fixes.allowed[0, ERRORS:].any()


def test_a_spike_within_a_burst_is_an_outlier(bank):
    times = np.cumsum([0, 1, 1, 0.01, 0.01, 1, 1])
    target = at_rest(bank, times, [3])[0]
    assert not target.fixes.allowed[23, ERRORS:].any()
    paths = []
    for chain in sampled(target):
        assert draw_latent(target, chain)["component"][23] > 1
        paths.append(path_at(target, chain, times))
    assert np.abs(np.mean(paths, axis=0)).max() < 4 * ERROR


@pytest.mark.parametrize("every", [5, 10**6])
def test_unseen_excursions_are_as_common_as_the_shares_say_and_end_at_no_fix(bank, no_spikes, every):
    target, chain = at_rest(bank, np.arange(3000.0), [])
    chain.component[every::every] = ERRORS + 1
    set_shares(chain, 2, np.mean(chain.component > 0))
    latent = draw_latent(target, chain)
    reach = latent["excursion_class"].reshape(-1, 3)
    assert np.mean(reach[:, 1] == 2) == pytest.approx(np.mean(chain.component > 0), rel=0.2)
    # The cell before a fix has that fix's own reach, or else a shorter one that takes an unseen one back.
    np.testing.assert_array_equal(reach[:, 2], np.maximum(2 * (chain.component[1:] > 0), reach[:, 1] - 1))
    drawn = path_at(target, chain, np.arange(3000.0), np.random.default_rng(0))
    assert np.abs(drawn - target.fixes.xy[20:]).max() < 7 * ERROR
    assert not latent["component"].any()


def test_each_reach_has_its_own_share_of_the_unseen_excursions():
    first_cell, shares = 10 * np.arange(20_001), np.array([0.9, 0.05, 0.03, 0.02])
    reach = excursions.draw_classes(first_cell, np.zeros(20_001, np.int8), shares, np.random.default_rng(0))
    # A cell after one with no reach has nothing to take back.
    fresh = reach[1:][(reach[:-1] == 0) & (np.arange(1, len(reach)) % 10 < 9)]
    np.testing.assert_allclose(np.bincount(fresh) / len(fresh), shares, rtol=0.1)


def test_what_has_not_faded_is_taken_back_by_a_shorter_reach_if_there_is_time():
    component = np.int8([0, ERRORS + 2, 0, ERRORS + 2, 0])
    reach = excursions.draw_classes(
        np.array([0, 2, 5, 7, 8]), component, np.eye(4)[0], np.random.default_rng(0)
    )
    assert reach.tolist() == [0, 3, 2, 0, 0, 0, 3, 3]


def test_an_unseen_excursion_is_drawn_about_as_large_as_a_seen_one(bank, no_spikes):
    """A fix on one is scattered by its reach."""
    target, chain = at_rest(bank, np.arange(3000.0), [])
    sds, rng = excursions.sds_of(target.fixes), np.random.default_rng(1)
    set_shares(chain, len(sds) - 1, 0.1)
    unseen = np.flatnonzero(draw_latent(target, chain)["excursion_class"] == len(sds) - 1)
    path = path_at(target, chain, target.grid.edges[unseen[unseen > 60] + 1] - 20, rng)
    assert len(path) > 400 and 0.6 < np.sqrt(np.mean(path**2)) / sds[-1] < 1.2


@pytest.mark.parametrize("share", [1e-4, 3e-3, 0.2])
def test_spikes_keep_their_priors_rates_up_to_the_share_of_excursions(share):
    rng, reaches = np.random.default_rng(0), WIDEST_SPIKE * np.array([0.1, 0.5, 3])
    fixes = mixture.make_fixes(np.zeros((40, 2)), np.tile([25.0, 0, 25], (40, 1)), np.zeros(40))
    fixes.excursion_sd[ERRORS : ERRORS + 3] = reaches
    component = np.resize(np.int8([3, ERRORS, ERRORS + 1, ERRORS + 2]), 40)
    shares, counts, left = np.array([1 - 2 * share, share / 4, 3 * share / 4, share]), np.zeros(40), []
    for _ in range(4000):
        spikes, real = excursions.draw_spikes(fixes, component, shares, rng)
        counts[spikes] += 1
        left.append(real)
    near, far = (
        np.minimum(rng.lognormal(*own.of_logarithm(), 10**6) / share, 1).mean() for own in SPIKE_RATES
    )
    expected = np.array([near, near, far])
    assert not counts[::4].any()
    np.testing.assert_allclose(counts.reshape(-1, 4).mean(0)[1:] / 4000, expected, atol=0.035)
    np.testing.assert_allclose(1 - np.mean(left, 0)[1:] / shares[1:], expected, atol=0.035)
    np.testing.assert_allclose(np.sum(left, 1), 1)


def test_a_spike_becomes_an_error_of_its_size_and_the_path_stays_home(bank, monkeypatch):
    monkeypatch.setattr(excursions, "SPIKE_RATES", (LogNormal(1, 0.01),) * 2)
    target, chain = at_rest(bank, np.arange(9.0), [3])
    latent = draw_latent(target, chain)
    assert 1 / 2 < ERROR * SCALES[latent["component"][23]] / target.fixes.excursion_sd.max() < 2
    assert (
        not latent["excursion_class"].any()
        and np.abs(path_at(target, chain, np.arange(9.0))).max() < 4 * ERROR
    )


def test_an_error_model_without_outliers_has_no_excursions(bank):
    assert not at_rest(bank, np.arange(9.0), [3], Gaussian())[0].fixes.excursion_sd.any()


def test_persistence_is_the_integral_of_the_velocitys_autocorrelation(bank):
    """In one state it is known from the spectrum. Rests, in which the heading is lost, shorten it."""
    target, chain = at_rest(bank, np.arange(2000.0), [])
    systems = recording.systems_of(target, chain)
    (drift, diffusion), state = systems[4, :, 1:, 1:], np.full_like(chain.process.state, 4)
    covariance, velocity = dense_switching.discretise(drift, diffusion, 1e3)[1], systems[4, 0, 0, 1:]
    expected = -velocity @ np.linalg.solve(drift, covariance @ velocity) / (velocity @ covariance @ velocity)
    assert recording.persistence(target, systems, state) == pytest.approx(expected, rel=0.01)
    state[np.arange(len(state)) % 12 < 9] = 0
    assert recording.persistence(target, systems, state) < 0.7 * expected


@pytest.mark.parametrize("widest", [60, 700, 2500, 40_000])
def test_no_outlier_is_so_narrow_as_to_rival_the_widest_excursion(widest):
    plain = mixture.make_fixes(np.zeros((9, 2)), np.tile([ERROR**2, 0, ERROR**2], (9, 1)), np.zeros(9))
    fixes = excursions.allow(
        plain, np.arange(9.0), ERROR, Ladder(np.array([1.0, widest, widest]), 10.0), 3600.0
    )
    outliers = fixes.allowed[fixes.shows_excursion, :ERRORS].any(0) & (SCALES >= 10)
    assert ERROR * SCALES[outliers].min() > 5 * widest
    assert fixes.excursion_sd.max() == pytest.approx(widest)
