from copy import deepcopy

import numpy as np
import pytest

from fmm_dask.model.kernels.dynamics import make_kernels
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.sampler import gibbs, starting, warming
from fmm_dask.model.sampler.target import make_target
from fmm_dask.model.specification import GPS_FACTOR, SCALE

FIXES, ERROR, STATED = 1200, 5.0, 12.0


@pytest.fixture(scope="module")
def target(bank):
    """An animal that rests and travels by turns."""
    rng = np.random.default_rng(0)
    times = np.arange(float(FIXES))
    steps = rng.normal(0, 300, (FIXES, 2)) * (np.arange(FIXES) // 20 % 2)[:, None]
    xy = np.cumsum(steps, axis=0) + rng.normal(0, ERROR, (FIXES, 2))
    fixes = mixture.make_fixes(xy, np.tile([STATED**2, 0, STATED**2], (FIXES, 1)), np.zeros(FIXES))
    grid = cells.make_grid(times, 24.0, 0.0)
    kernels = make_kernels([unpack(bank("resident").form)])
    return make_target(grid, fixes, kernels, np.ones(1), Robust(), 3600.0)


@pytest.fixture(scope="module")
def chain(target):
    rng = np.random.default_rng(0)
    chain = starting.initial_chain(target, 0, rng)
    warming.warm_up(target, chain, 192, rng)
    return chain


def test_a_sweep_can_hold_the_hidden_states(target, chain):
    moved = deepcopy(chain)
    gibbs.run_sweeps(target, moved, 0, 20, 0.0, np.random.default_rng(0), hidden=False)
    before, after = starting.pack(chain), starting.pack(moved)
    changed = {name for name in before if not np.array_equal(before[name], after[name])}
    assert changed - {"regime"} == {"theta", "weight", "coefficients", "log_duration"}


def test_the_acceptance_is_the_share_that_moved(target, chain):
    moving, rng, moves, reported = deepcopy(chain), np.random.default_rng(0), [], []
    for number in range(0, 1200, 4):  # sweeps that leave the windows alone
        before = deepcopy(starting.pack(moving))
        reported.append(gibbs.run_sweeps(target, moving, number, 1, 0.0, rng).acceptance[0])
        changed = {name: values != before[name] for name, values in starting.pack(moving).items()}
        moves.append(
            {
                "durations": changed["log_duration"][0],
                "coefficients": changed["coefficients"].mean(),
                "states": changed["state"].mean(),
                "components": changed["component"].mean(),
                "parameters": changed["theta"][SCALE],
            }
        )
    for step, acceptance in zip(gibbs.STEPS, np.mean(reported, axis=0), strict=True):
        expected = np.mean([own.get(step, np.nan) for own in moves])
        # That of the parameters is a probability, and the others are counts.
        assert acceptance == pytest.approx(expected, abs=0.12 * (step == "parameters") + 1e-9, nan_ok=True)


def test_a_warm_chain_has_found_the_error_and_the_rests(target, chain):
    assert STATED * np.exp(chain.theta[GPS_FACTOR]) == pytest.approx(ERROR, rel=0.25)
    resting = np.repeat(np.arange(1, FIXES) // 20 % 2 == 0, np.diff(target.grid.first_cell))
    assert np.mean(resting == (chain.process.state <= 1)) > 0.85


def test_a_chain_in_a_worse_mode_takes_anothers_parameters_and_keeps_its_speeds(target, chain):
    steps, lost = target.ladder.steps, deepcopy(chain)
    lost.process.state[:] = (np.minimum(chain.process.state, len(steps) - 2) - 1).clip(0)
    lost.theta[SCALE] += np.log(steps[2] / steps[1])
    lost.theta[GPS_FACTOR] += 1.5
    lost.inverse_mass_factor[:] *= 1e-6  # so that it cannot leave by itself
    for own in (lost, chain):
        met = warming.meet(target, own, [lost, chain], 24, np.random.default_rng(0))
        both = [SCALE, GPS_FACTOR]
        np.testing.assert_allclose(met.theta[both], chain.theta[both], atol=0.4)
        assert np.log(steps[met.process.state].mean() / steps[chain.process.state].mean()) == pytest.approx(
            0, abs=0.3
        )
