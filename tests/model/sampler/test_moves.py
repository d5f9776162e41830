"""Each kind of move against the exact answer, on a track so short that every outcome can be listed.

A slight bias in a local move is multiplied many times over in the shares that a real track learns, so these
are far sharper than simulation-based calibration.
"""

import itertools

import numpy as np
import pytest
from scipy.special import gammaln, softmax

from fmm_dask.model.kernels.dynamics import Ladder, make_kernels
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import excursions, mixture, trips
from fmm_dask.model.observation.mixture import ERRORS
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.rate.hidden_markov import transition_probabilities
from fmm_dask.model.sampler import gibbs, parameter_moves, starting, warming
from fmm_dask.model.sampler.error_moves import draw_shares, fill_urns
from fmm_dask.model.sampler.paths import observations
from fmm_dask.model.sampler.state_moves import make_workspace, sweep_states
from fmm_dask.model.sampler.target import make_target
from fmm_dask.model.sampler.window_moves import find_windows, sweep_windows
from fmm_dask.model.specification import GPS_FACTOR, MOVEMENT
from fmm_dask.model.statespace import steps
from fmm_dask.numerics.compiled import compiled
from tests.model import switching_cases
from tests.model.sampler.test_gibbs import SHAPES, case_of, log_jacobian, log_likelihood, make_template
from tests.reference.prior_draws import draw_from_prior

BATCHES = 100


@compiled
def sample(target, chain, model, messages, out, rng):
    grid, process = target.grid, chain.process
    work, transitions = make_workspace(model, grid, *messages), transition_probabilities(grid, process)
    for number in range(len(out)):
        urns, bonds = fill_urns(target, chain), transitions.hold * (number % 3 / 2)
        sweep_states(model, work, grid, process, transitions, bonds, chain.state_phase, urns, rng)
        draw_shares(urns, chain, rng)
        sweep_windows(target, chain, model, work, transitions, rng)
        for cell in range(4):
            out[number, cell] = process.state[cell]
        for fix in range(len(chain.component)):
            out[number, 4 + fix] = chain.component[fix]


def log_urn(values, concentrations):
    used = concentrations > 0
    counts = concentrations[used] + np.bincount(values, None, len(used))[used]
    return gammaln(counts).sum() - gammaln(counts.sum())


@pytest.mark.system
@pytest.mark.parametrize(
    ("states", "errors", "away"),
    [(10, False, 1), (4, True, 1), (3, True, 2)],
    ids=["states", "errors-and-a-window", "two-windows-and-a-believed-fix"],
)
def test_local_moves_visit_each_outcome_as_often_as_they_should(bank, states, errors, away):
    """Ten states take two groups of lanes. The first fix has no room for an excursion."""
    times, count = np.array([0, *[0.7, 1][-away:], 1.3]), away + 2
    rng, grid = np.random.default_rng(0), cells.make_grid(times, 6.0, 0.2)
    xy = np.array([[0.0, 0], *[[60, 130], [150, 90]][-away:], [25, -10]])
    fixes = mixture.make_fixes(xy, np.tile([200.0, 0, 200], (count, 1)), np.zeros(count))
    target = make_target(
        grid, fixes, make_kernels([unpack(bank("resident").form)]), np.ones(1), Robust(), 3600.0
    )
    ladder, share_prior = Ladder(np.geomspace(10, 300, states), 100.0), np.zeros_like(Robust.share_prior)
    share_prior[:, :3], excursion_prior = (4, 1, 0.5), 0 * target.excursion_prior
    excursion_prior[:3] = 3, 0.8, 0.5
    fixes = excursions.allow(fixes, times, 6.0, ladder, 3600.0)
    assert np.count_nonzero(fixes.excursion_sd) == 2 and not fixes.allowed[1:, 2].any()
    fixes.allowed[1, 2] = True  # so that in one window an outlier is the rival of an excursion
    if away == 2:
        fixes = mixture.believing(fixes, [2])
    fixes.allowed[:, 1:] &= errors
    windows = np.add.outer(np.arange(away * errors), [0, 2])
    target = target._replace(
        fixes=fixes, ladder=ladder, share_prior=share_prior, excursion_prior=excursion_prior, windows=windows
    )
    chain = starting.initial_chain(target, 0, rng)
    chain.theta[:], chain.component[:] = target.prior[:, 0], 0
    chain.process.weight[:] = np.linspace(2, 1, states)  # the regimes are alike, so they need no listing
    transitions, parameters = transition_probabilities(grid, chain.process), chain.theta[MOVEMENT:]
    model, (_, *lengths) = case_of(target, chain).model(), steps.lengths(target.shape)
    observed, possible = model.observed, [0, 1, 2, ERRORS, ERRORS + 1] if errors else [0]

    outcomes, density = [], []
    holds, fresh = (
        np.append(0, transitions.hold[grid.timeline.kind[:-1]]),
        transitions.fresh[0, grid.design_row],
    )
    for listed in itertools.product(*([k for k in possible if own[k]] for own in fixes.allowed)):
        component = np.int8(listed)
        observed[:] = observations(fixes, parameters, component)
        # One urn says whether a fix is on an excursion. If it is not, the other gives its error.
        urns = log_urn((component - ERRORS + 1).clip(0)[1:], excursion_prior)
        urns += log_urn(component[component < ERRORS], share_prior[0])
        for state in itertools.product(range(states), repeat=4):
            model.state[:] = state
            chance = (1 - holds) * fresh[range(4), state] + holds * (np.roll(state, 1) == state)
            outcomes.append((*state, *component))
            density.append(np.log(chance).sum() + urns + switching_cases.log_likelihood(model))

    observed[:] = observations(fixes, parameters, chain.component)
    drawn = np.empty((BATCHES * 10_000, 4 + count), np.int8)
    messages = np.empty((5, lengths[1])), np.empty((count, lengths[1])), lengths[0]
    sample(target, chain, model, messages, drawn, rng)
    scores = []
    for listed, own in zip(np.transpose(outcomes), drawn.T, strict=True):
        assert np.isin(own, listed).all()
        for value in np.unique(listed)[1:]:
            exact, batches = softmax(density) @ (listed == value), (own == value).reshape(BATCHES, -1).mean(1)
            if exact > 0.003:
                scores.append((batches.mean() - exact) / batches.std() * BATCHES**0.5)
    assert len(scores) > 15 and np.abs(scores).max() < 6, scores


@pytest.mark.parametrize("tag", SHAPES)
def test_the_lanes_give_the_likelihood_of_one_model_and_its_curvature(bank, tag):
    rng = np.random.default_rng(1)
    target, chain = draw_from_prior(make_template(bank, tag), rng)

    def log_posterior(theta):
        return parameter_moves.log_prior(target.prior, theta) + log_likelihood(
            target, chain._replace(theta=theta)
        )

    def gradient(theta):
        return [
            (log_posterior(theta + 1e-3 * own) - log_posterior(theta)) / 1e-3
            for own in chain.inverse_mass_factor
        ]

    for _ in range(3):
        [value], _, curvature = gibbs.run_sweeps(target, chain, 0, 1, 1e-9, rng)
        expected = log_posterior(chain.theta) + target.log_kernel_prior[chain.kernel[0]]
        assert value + log_jacobian(chain) == pytest.approx(expected, abs=1e-5)
        here, *nearby = map(
            gradient, chain.theta + np.vstack([0 * chain.theta, 0.3 * chain.inverse_mass_factor])
        )
        np.testing.assert_allclose(curvature, np.subtract(here, nearby) / 0.3, atol=3e-2)


def test_a_parameter_pressed_against_its_bound_still_moves(bank):
    """A collar that repeats one position exactly wants less error than the prior allows."""
    rng, grid = np.random.default_rng(0), cells.make_grid(np.arange(60.0), 24.0, 0.0)
    fixes = mixture.make_fixes(np.zeros((60, 2)), np.tile([200.0, 0, 200], (60, 1)), np.zeros(60))
    target = make_target(
        grid, fixes, make_kernels([unpack(bank("resident").form)]), np.ones(1), Robust(), 3600.0
    )
    chain, seen = starting.initial_chain(target, 0, rng), []
    warming.warm_up(target, chain, 240, rng)
    for number in range(400):
        gibbs.run_sweeps(target, chain, number, 1, 0.0, rng)
        seen.append(chain.theta.copy())
    assert ((target.bounds[:, 0] <= seen) & (seen <= target.bounds[:, 1])).all()
    above = np.array(seen)[:, GPS_FACTOR] - target.bounds[GPS_FACTOR, 0]
    assert np.median(above) < 0.2 and len(np.unique(above)) > 50


def test_windows_are_the_long_gaps_and_the_lone_fixes_away_from_one_spot():
    """The two fixes away from 7000 are a trip, and have none."""
    times = np.append(np.arange(11.0), 14)
    x = np.array([0, 900, 5, 2000, 4000, 4100, 4300, 2100, 7000, 9000, 8000, 7010.0])
    fixes = mixture.make_fixes(np.column_stack([x, 0 * x]), np.tile([200.0, 0, 200], (12, 1)), np.zeros(12))
    grid, lone = cells.make_grid(times, 24.0, 0.0), trips.outline(times, fixes.xy, 14.0, 14.0, 3600.0).lone
    assert find_windows(grid, fixes, lone, Robust.share_prior).tolist() == [[0, 2], [10, 11]]
    coarse = fixes._replace(group=fixes.group + 1)
    assert find_windows(grid, coarse, lone, Robust.share_prior).tolist() == [[10, 11]]
