from copy import deepcopy

import numpy as np
import pytest

from fmm_dask.model.kernels.dynamics import make_kernels
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.sampler import gibbs, pilot, priors, starting
from fmm_dask.model.sampler.schedule import Schedule

FIXES, ERROR, STATED = 1200, 5.0, 12.0
SCHEDULE = Schedule(60, 0, (), True, pilot=192)


@pytest.fixture(scope="module")
def target(bank):
    """An animal that rests and travels by turns, with some long gaps and a covariate."""
    rng = np.random.default_rng(0)
    times = np.append(0, np.cumsum(rng.choice([1.0, 5], FIXES - 1, p=[0.9, 0.1])))
    steps = rng.normal(0, 300, (FIXES, 2)) * (np.arange(FIXES) // 20 % 2)[:, None]
    xy = np.cumsum(steps, axis=0) + rng.normal(0, ERROR, (FIXES, 2))
    fixes = mixture.make_fixes(xy, np.tile([STATED**2, 0, STATED**2], (FIXES, 1)), np.zeros(FIXES))
    grid = cells.make_grid(times, 24.0, 0.0)
    grid = cells.with_covariates(grid, rng.normal(size=(len(grid.width), 1)).round())
    kernels = make_kernels([unpack(bank("resident").form)])
    return starting.make_target(grid, fixes, kernels, np.ones(1), Robust())


@pytest.fixture(scope="module")
def chain(target):
    return pilot.piloted_chain(target, 0, SCHEDULE, np.random.default_rng(0))


def test_an_excerpt_has_the_tracks_own_fixes_cells_and_windows(target):
    part = pilot.excerpt(target, np.random.default_rng(0))
    kept = np.searchsorted(starting.fix_times(target.grid), starting.fix_times(part.grid))
    np.testing.assert_array_equal(part.fixes.xy, target.fixes.xy[kept])
    assert (np.diff(kept) > 0).all() and np.histogram(kept, 24, (0, FIXES))[0].tolist() == [12] * 24
    for fix in np.flatnonzero(np.diff(kept) == 1):
        own, whole = slice(*part.grid.first_cell[fix:][:2]), slice(*target.grid.first_cell[kept[fix] :][:2])
        np.testing.assert_allclose(part.grid.width[own], target.grid.width[whole])
        np.testing.assert_array_equal(
            part.grid.design[part.grid.design_row[own]], target.grid.design[target.grid.design_row[whole]]
        )
    inside = [
        window for window in target.windows.tolist() if set(range(window[0], window[1] + 1)) <= set(kept)
    ]
    assert kept[part.windows].tolist() == inside != []


@pytest.mark.parametrize("hidden", [True, False])
def test_a_sweep_can_hold_the_parameters_or_the_hidden_states(target, chain, hidden):
    moved = deepcopy(chain)
    gibbs.run_sweeps(target, moved, 0, 20, 0.0, np.random.default_rng(0), gibbs.Moves(hidden, not hidden))
    before, after = starting.pack(chain), starting.pack(moved)
    changed = {name for name in before if not np.array_equal(before[name], after[name])}
    own = {"state", "shares"} if hidden else {"theta", "weight", "coefficients", "log_duration"}
    assert changed - ({"regime", "component"} if hidden else {"regime"}) == own


def test_a_piloted_chain_has_found_the_error_and_the_rests(target, chain):
    assert STATED * np.exp(chain.theta[priors.MOVEMENT]) == pytest.approx(ERROR, rel=0.25)
    resting = np.repeat(np.arange(1, FIXES) // 20 % 2 == 0, np.diff(target.grid.first_cell))
    assert np.mean(resting == (chain.process.state <= 1)) > 0.85


def test_a_chain_in_a_worse_mode_takes_its_rivals_parameters_and_keeps_its_speeds(target, chain):
    steps, lost = target.ladder.steps, deepcopy(chain)
    lost.process.state[:] = (np.minimum(chain.process.state, len(steps) - 2) - 1).clip(0)
    lost.theta[priors.SCALE] += np.log(steps[2] / steps[1])
    lost.theta[priors.MOVEMENT] += 1.5
    lost.directions[:] *= 1e-6  # so that it cannot leave by itself
    for own in (lost, chain):
        met = pilot.after_meeting(
            target, own, [lost, chain], SCHEDULE._replace(warm_up=0), np.random.default_rng(0)
        )
        both = [priors.SCALE, priors.MOVEMENT]
        np.testing.assert_allclose(met.theta[both], chain.theta[both], atol=0.4)
        assert np.log(steps[met.process.state].mean() / steps[chain.process.state].mean()) == pytest.approx(
            0, abs=0.3
        )
