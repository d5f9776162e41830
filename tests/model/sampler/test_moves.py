"""Each kind of move against the exact answer, on a track so short that every outcome can be listed.

A slight bias in a local move is multiplied many times over in the shares that a real track learns, so these
are far sharper than simulation-based calibration.
"""

import itertools

import numpy as np
import pytest
from scipy.special import gammaln, softmax

from fmm_dask.model.compiled import compiled
from fmm_dask.model.kernels.dynamics import Ladder, Movement, make_kernels, realise
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import excursions, mixture
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.rate.hidden_markov import transition_probabilities
from fmm_dask.model.sampler import gibbs, parameter_moves, priors, starting, warming
from fmm_dask.model.sampler.error_moves import sweep_errors
from fmm_dask.model.sampler.paths import observations
from fmm_dask.model.sampler.state_moves import make_workspace, sweep_states
from fmm_dask.model.sampler.window_moves import find_windows, sweep_windows
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching_smoother import Process
from tests.model.sampler.test_gibbs import SHAPES, log_jacobian, log_likelihood, make_template
from tests.model.switching_cases import Case
from tests.reference.prior_draws import draw_from_prior

BATCHES = 100


@compiled
def sample(target, chain, model, lengths, errors, out, rng):
    work, process = make_workspace(model, *lengths), chain.process
    transitions = transition_probabilities(target.grid, process)
    for number in range(len(out)):
        if errors:
            sweep_errors(target, chain, model, work, rng)
        else:
            switching.filter_backward(model, work.backward)
        sweep_states(model, work, target.grid, process, transitions, transitions.hold * (number % 3 / 2), rng)
        if errors:
            sweep_windows(target, chain, model, work, transitions, rng)
        for cell in range(4):
            out[number, cell] = process.state[cell]
        for fix in range(len(chain.component)):
            out[number, 4 + fix] = chain.component[fix]


def log_urn(values, concentrations):
    used = concentrations > 0
    return gammaln(concentrations[used] + np.bincount(values, None, len(used))[used]).sum()


@pytest.mark.system
@pytest.mark.parametrize(
    ("states", "errors", "away"),
    [(10, False, 1), (4, True, 1), (3, True, 2)],
    ids=["states", "errors-and-a-window", "a-window-of-two-fixes"],
)
def test_local_moves_visit_each_outcome_as_often_as_they_should(bank, states, errors, away):
    """Ten states take two groups of lanes. Components 2 and 3 are excursions at the later fixes."""
    times, count = np.array([0, *[0.7, 1][-away:], 1.3]), away + 2
    rng, grid = np.random.default_rng(0), cells.make_grid(times, 6.0, 0.2)
    xy = np.array([[0.0, 0], *[[60, 130], [150, 90]][-away:], [25, -10]])
    fixes = mixture.make_fixes(xy, np.tile([200.0, 0, 200], (count, 1)), np.zeros(count))
    target = starting.make_target(
        grid, fixes, make_kernels([unpack(bank("resident").form)]), np.ones(1), Robust()
    )
    fixes, share_prior = excursions.allow(fixes, times, Robust.share_prior, 6.0, 200.0)
    ladder, share_prior[:] = Ladder(np.geomspace(10, 300, states), 100.0), 0
    share_prior[:, :4] = 4, 1, 0.5, 0.3
    windows = np.array([[0, count - 1]])
    target = target._replace(fixes=fixes, ladder=ladder, share_prior=share_prior, windows=windows)
    chain = starting.initial_chain(target, 0, rng)
    chain.theta[:], chain.component[:] = target.prior[:, 0], 0
    chain.process.weight[:] = np.linspace(2, 1, states)  # the regimes are alike, so they need no listing
    transitions, state = transition_probabilities(grid, chain.process), chain.process.state
    movement, parameters = np.split(chain.theta, [priors.MOVEMENT])
    systems = realise(target.kernels, 0, Movement(*movement), ladder, 3)
    observed = observations(fixes, parameters, chain.component)
    process = Process(target.shape, systems, np.zeros((len(systems), 1)), state, 0 * state, observed)
    model, (_, *lengths) = Case(grid, process).model(), steps.lengths(target.shape)

    outcomes, density, forward = [], [], np.empty(lengths[0])
    holds, fresh = (
        np.append(0, transitions.hold[grid.timeline.kind[:-1]]),
        transitions.fresh[0, grid.design_row],
    )
    for component in itertools.product(range(4 if errors else 1), repeat=count):
        observed[:] = observations(fixes, parameters, np.array(component, np.int8))
        for state in itertools.product(range(states), repeat=4):
            model.state[:] = state
            chance = (1 - holds) * fresh[range(4), state] + holds * (np.roll(state, 1) == state)
            urns = log_urn(component[:1], share_prior[0]) + log_urn(component[1:], share_prior[mixture.ROOMY])
            outcomes.append((*state, *component))
            density.append(np.log(chance).sum() + urns + switching.log_likelihood(model, forward))

    observed[:] = observations(fixes, parameters, chain.component)
    drawn = np.empty((BATCHES * 10_000, 4 + count), np.int8)
    sample(target, chain, model, tuple(lengths), errors, drawn, rng)
    scores = []
    for listed, own in zip(np.transpose(outcomes), drawn.T, strict=True):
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
        return [(log_posterior(theta + 1e-3 * own) - log_posterior(theta)) / 1e-3 for own in chain.directions]

    for _ in range(3):
        [value], curvature = gibbs.run_sweeps(target, chain, 0, 1, 1e-9, rng)
        expected = log_posterior(chain.theta) + target.log_kernel_prior[chain.kernel[0]]
        assert value + log_jacobian(chain) == pytest.approx(expected, abs=1e-5)
        here, *nearby = map(gradient, chain.theta + np.vstack([0 * chain.theta, 0.3 * chain.directions]))
        np.testing.assert_allclose(curvature, np.subtract(here, nearby) / 0.3, atol=3e-2)


def test_a_parameter_pressed_against_its_bound_still_moves(bank):
    """A collar that repeats one position exactly wants less error than the prior allows."""
    rng, grid = np.random.default_rng(0), cells.make_grid(np.arange(60.0), 24.0, 0.0)
    fixes = mixture.make_fixes(np.zeros((60, 2)), np.tile([200.0, 0, 200], (60, 1)), np.zeros(60))
    target = starting.make_target(
        grid, fixes, make_kernels([unpack(bank("resident").form)]), np.ones(1), Robust()
    )
    chain, seen = starting.initial_chain(target, 0, rng), []
    warming.warm_up(target, chain, 240, rng)
    for number in range(400):
        gibbs.run_sweeps(target, chain, number, 1, 0.0, rng)
        seen.append(chain.theta.copy())
    assert ((target.bounds[:, 0] <= seen) & (seen <= target.bounds[:, 1])).all()
    above = np.array(seen)[:, priors.MOVEMENT] - target.bounds[priors.MOVEMENT, 0]
    assert np.median(above) < 0.2 and len(np.unique(above)) > 50


def test_windows_are_the_long_gaps_and_the_few_fixes_away_from_one_spot():
    """The return to 2100 is too loose for three fixes away, but that to 7010 will do for two."""
    times = np.append(np.arange(11.0), 14)
    x = np.array([0, 900, 5, 2000, 4000, 4100, 4300, 2100, 7000, 9000, 8000, 7010.0])
    fixes = mixture.make_fixes(np.column_stack([x, 0 * x]), np.tile([200.0, 0, 200], (12, 1)), np.zeros(12))
    found = find_windows(cells.make_grid(times, 24.0, 0.0), fixes, 14.0, Robust.share_prior)
    assert found.tolist() == [[0, 2], [8, 11], [10, 11]]
