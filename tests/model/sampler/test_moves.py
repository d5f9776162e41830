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
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.rate.hidden_markov import transition_probabilities
from fmm_dask.model.sampler import gibbs, parameter_moves, priors, starting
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
def sample(target, chain, model, lengths, states, errors, out, rng):
    work, process = make_workspace(model, *lengths), chain.process
    transitions = transition_probabilities(target.grid, process)
    for number in range(len(out)):
        if states:
            sweep_states(
                model, work, target.grid, process, transitions, transitions.hold * (number % 3 / 2), rng
            )
        if errors:
            gibbs._update_errors(target, chain, model, work, rng)
            sweep_windows(target, chain, model, work, transitions, rng)
        for cell in range(4):
            out[number, cell], out[number, 4 + cell] = process.state[cell], chain.reach[cell]
        out[number, 8] = chain.component[1]


def log_urn(values, concentrations):
    used = concentrations > 0
    return gammaln(concentrations[used] + np.bincount(values, None, len(used))[used]).sum()


@pytest.mark.system
@pytest.mark.parametrize(("states", "reaches"), [(10, 1), (2, 5)], ids=["states", "errors-and-windows"])
def test_local_moves_visit_each_outcome_as_often_as_they_should(bank, states, reaches):
    """Ten states take two groups of lanes, and five reaches more patterns than there are lanes."""
    rng, grid = np.random.default_rng(0), cells.make_grid(np.array([0, 1, 1.3]), 6.0, 0.2)
    fixes = mixture.make_fixes(
        np.array([[0.0, 0], [150, 90], [25, -10]]), np.tile([200.0, 0, 200], (3, 1)), np.zeros(3)
    )
    target = starting.make_target(
        grid, fixes, make_kernels([unpack(bank("resident").form)]), np.ones(1), Robust()
    )
    ladder = Ladder(np.geomspace(10, 300, states), 100.0, np.array([0.0, 30, 90, 250, 700])[:reaches])
    share_prior = np.zeros_like(target.share_prior)
    share_prior[:, [0, 2]] = 5, 1
    target = target._replace(
        ladder=ladder,
        share_prior=share_prior,
        reach_prior=np.array([4, 0.5, 0.4, 0.3, 0.3])[:reaches],
        windows=np.array([[0, 2]]),
    )
    chain = starting.initial_chain(target, 0, rng)
    chain.theta[:], chain.component[:], chain.reach[:] = target.prior[:, 0], 0, 0
    chain.process.weight[:] = np.linspace(2, 1, states)  # the regimes are alike, so they need no listing
    transitions, errors = transition_probabilities(grid, chain.process), reaches > 1
    movement, parameters = np.split(chain.theta, [priors.MOVEMENT])
    systems, swings = realise(target.kernels, 0, Movement(*movement), ladder, 4, True)
    observed = observations(fixes, parameters, chain.component)
    process = Process(target.shape, systems, swings, chain.process.state, chain.reach, observed)
    model, (_, *lengths) = Case(grid, process).model(), steps.lengths(target.shape)

    outcomes, density, forward = [], [], np.empty(lengths[0])
    holds, fresh = (
        np.append(0, transitions.hold[grid.timeline.kind[:-1]]),
        transitions.fresh[0, grid.design_row],
    )
    for component in itertools.product([0, 2][: 1 + errors], repeat=3):
        observed[:] = observations(fixes, parameters, np.array(component, np.int8))
        for state in itertools.product(range(states), repeat=4):
            model.state[:] = state
            chance = (1 - holds) * fresh[range(4), state] + holds * (np.roll(state, 1) == state)
            prior = np.log(chance).sum() + log_urn(component, share_prior[0])
            for reach in itertools.product(range(reaches), repeat=4):
                model.reach[:] = reach
                outcomes.append((*state, *reach, component[1]))
                density.append(
                    prior + log_urn(reach, target.reach_prior) + switching.log_likelihood(model, forward)
                )

    observed[:] = observations(fixes, parameters, chain.component)
    drawn = np.empty((BATCHES * 10_000, 9), np.int8)
    sample(target, chain, model, tuple(lengths), True, errors, drawn, rng)
    scores = []
    for listed, own in zip(np.transpose(outcomes), drawn.T, strict=True):
        for value in np.unique(listed)[1:]:
            exact, batches = softmax(density) @ (listed == value), (own == value).reshape(BATCHES, -1).mean(1)
            if exact > 0.003:
                scores.append((batches.mean() - exact) / batches.std() * BATCHES**0.5)
    assert len(scores) > 15 and np.abs(scores).max() < 6, scores


@pytest.mark.parametrize("tag", SHAPES)
def test_the_lanes_give_the_gradient_of_the_likelihood_of_one_model(bank, tag):
    rng = np.random.default_rng(1)
    target, chain = draw_from_prior(make_template(bank, tag), rng)
    for _ in range(6):
        value, *gradient = gibbs.run_sweeps(target, chain, 0, 1, 1e-9, rng)[0]
        places = chain.theta + np.vstack([0 * chain.theta, 1e-3 * chain.directions])
        here, *nearby = (
            parameter_moves.log_prior(target.prior, theta)
            + log_likelihood(target, chain._replace(theta=theta))
            for theta in places
        )
        assert value + log_jacobian(chain) == pytest.approx(
            here + target.log_kernel_prior[chain.kernel[0]], abs=1e-5
        )
        np.testing.assert_allclose(gradient, (np.array(nearby) - here) / 1e-3, atol=1e-2)


def test_a_parameter_pressed_against_its_bound_still_moves(bank):
    """A collar that repeats one position exactly wants less error than the prior allows."""
    rng, grid = np.random.default_rng(0), cells.make_grid(np.arange(60.0), 24.0, 0.0)
    fixes = mixture.make_fixes(np.zeros((60, 2)), np.tile([200.0, 0, 200], (60, 1)), np.zeros(60))
    target = starting.make_target(
        grid, fixes, make_kernels([unpack(bank("resident").form)]), np.ones(1), Robust()
    )
    chain, seen = starting.initial_chain(target, 0, rng), []
    starting.warm_up(target, chain, 240, rng)
    for number in range(400):
        gibbs.run_sweeps(target, chain, number, 1, 0.0, rng)
        seen.append(chain.theta.copy())
    assert ((target.bounds[:, 0] <= seen) & (seen <= target.bounds[:, 1])).all()
    above = np.array(seen)[:, priors.MOVEMENT] - target.bounds[priors.MOVEMENT, 0]
    assert np.median(above) < 0.2 and len(np.unique(above)) > 50


def test_windows_are_the_long_gaps_and_the_lone_fixes_away_from_one_spot():
    times, x = np.append(np.arange(8.0), 20), np.array([0, 900, 5, 2000, 4000, 4100, 2010, 7000, 9000.0])
    fixes = mixture.make_fixes(np.column_stack([x, 0 * x]), np.tile([200.0, 0, 200], (9, 1)), np.zeros(9))
    found = find_windows(cells.make_grid(times, 24.0, 0.0), fixes, np.array([0, 30.0]), Robust.share_prior)
    assert found.tolist() == [[0, 2], [7, 8]]
