"""Simulation-based calibration: a correct sampler ranks the truth uniformly among its draws."""

import numpy as np
import pytest
from scipy.stats import chisquare, norm

from fmm_dask.model.kernels.dynamics import Ladder, Movement, make_kernels, realise
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import excursions, mixture
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.sampler import gibbs, parameter_moves, priors, starting, warming
from fmm_dask.model.sampler.paths import observations
from fmm_dask.model.statespace.switching_smoother import Process
from tests.model.switching_cases import ARGOS_SHAPE, ROUND_SHAPE, Case
from tests.reference.prior_draws import draw_from_prior

TIMES = np.cumsum([0, 1, 1, 0.6, 0, 1, 1, 4, 1, 0.01, 1, 2.2, 1, 1])  # with a tie, a gap and a burst
SHAPES = {"gps": ROUND_SHAPE, "argos": ARGOS_SHAPE}
DRAWS, THINNING = 7, 80
BY_CHANCE = 1e-5  # that a test fails a correct sampler


def make_template(bank, tag):
    """The ladder, windows and usual error are set here, since they must not depend on the fixes."""
    rng, count = np.random.default_rng(0), len(TIMES)
    if tag == "gps":
        stated, group = rng.uniform(100, 400, (count, 1)) * [1, 0, 1], np.zeros(count)
    else:
        stated = np.exp(rng.normal(7, 1.5, (count, 1))) * [1, 0, 6]
        stated[:, 1], group = stated[:, 0] * rng.uniform(-2, 2, count), 1 + np.arange(count) % 2
    fixes = mixture.make_fixes(np.tile([300.0, -200], (count, 1)), stated, group, 3.0, np.log(40))
    kernels = make_kernels([unpack(bank(name).form) for name in ("bm", "ibm", "resident")])
    grid = cells.make_grid(TIMES, 6.0, 0.2)
    target = starting.make_target(grid, fixes, kernels, np.array([2, 1, 4]), Robust())
    assert target.shape == SHAPES[tag]
    fixes, share_prior = excursions.allow(fixes, TIMES, Robust.share_prior, 10.0, 300.0)
    share_prior[mixture.ROOMY, :2] /= 5  # excursions are made common, so that a fault in their moves shows
    ladder = Ladder(np.array([8.0, 30, 110, 400, 400]), 100.0)
    windows = np.array(
        [[0, 2], [1, 4], [3, 5], [6, 7], [9, 13]] if tag == "gps" else [[0, 1], [6, 7], [12, 13]]
    )
    return target._replace(fixes=fixes, share_prior=share_prior, ladder=ladder, windows=windows)


def log_jacobian(chain):
    """Of solving lagged fixes for their positions."""
    return -2 * np.log1p(-mixture.LAGS[chain.component[1:]]).sum()


def log_likelihood(target, chain):
    shape = target.shape
    movement, parameters = np.split(chain.theta, [priors.MOVEMENT])
    systems = realise(target.kernels, chain.kernel[0], Movement(*movement), target.ladder, len(shape[0]))
    observed, state = observations(target.fixes, parameters, chain.component), chain.process.state
    process = Process(shape, systems, np.zeros((len(systems), 1)), state, 0 * state, observed)
    return Case(target.grid, process).log_likelihood() + log_jacobian(chain)


def features(target, chain):
    process, state, component = chain.process, chain.process.state, chain.component
    heights = state - (len(target.ladder.steps) - 1) / 2
    found = dict(zip(priors.Priors._fields, chain.theta, strict=True)) | {
        "kernel": chain.kernel[0],
        "first state": state[0],
        "state in the gap": state[15],
        "last state": state[-1],
        "states": state.sum(),
        "state changes": np.count_nonzero(np.diff(state)),
        "regime changes": np.count_nonzero(np.diff(process.regime)),
        "state duration": process.log_duration[0],
        "regime duration": process.log_duration[1],
        "cycle": process.coefficients[0],
        "cycle's size": process.coefficients @ process.coefficients,
        "cycle's fit": heights @ target.grid.design[target.grid.design_row] @ process.coefficients,
        "weights": np.log(process.weight[process.regime, state]).sum(),
        "reaches": target.fixes.reaches[component] @ (target.fixes.row == mixture.ROOMY),
        "first component": component[0],
        "scales": np.log(mixture.SCALES[component]).sum().round(9),
        "lags": mixture.LAGS[component].sum().round(9),
        "shares": np.log(chain.shares[target.fixes.row, component]).sum(),
        "log prior": parameter_moves.log_prior(target.prior, chain.theta),
        "log likelihood": log_likelihood(target, chain),
    }
    return {name: float(value) for name, value in found.items()}


@pytest.mark.parametrize("tracks", [400, pytest.param(1500, marks=pytest.mark.system)])
@pytest.mark.parametrize("tag", SHAPES)
def test_sweeps_leave_the_posterior_as_it_is(bank, tag, tracks):
    """The truth is a draw from the posterior, so however slowly a chain mixes, nothing may drift from it."""
    rng, template, changes = np.random.default_rng(tracks), make_template(bank, tag), []
    for _ in range(tracks):
        target, chain = draw_from_prior(template, rng)
        before = features(target, chain)
        trace, _ = gibbs.run_sweeps(target, chain, 0, 30, 0.0, rng)
        after = features(target, chain)
        changes.append([after[name] - before[name] for name in before])
        # What the sampler carried from move to move is still true of the chain.
        carried = trace[-1] + log_jacobian(chain)
        afresh = target.log_kernel_prior[chain.kernel[0]] + after["log prior"] + after["log likelihood"]
        assert carried == pytest.approx(afresh, abs=1e-3)
    signs = dict(zip(before, np.sign(changes).T, strict=True))
    still = {name for name, own in signs.items() if np.abs(own).mean() < 0.02}
    assert still == ({"lags"} if tag == "gps" else {"reaches"})
    drift = {name: own.sum() / np.sqrt(np.abs(own).sum()) for name, own in signs.items() if name not in still}
    assert max(map(abs, drift.values())) < norm.isf(BY_CHANCE / 2 / len(drift)), drift


@pytest.mark.system
@pytest.mark.parametrize("tag", SHAPES)
def test_the_truth_ranks_uniformly(bank, tag):
    rng, template, ranks = np.random.default_rng(7), make_template(bank, tag), []
    for track in range(200):
        target, truth = draw_from_prior(template, rng)
        # The chain starts from nothing but the fixes, as it does in use.
        chain, rows = starting.initial_chain(target, track, rng), [features(target, truth)]
        warming.warm_up(target, chain, 240, rng)
        for _ in range(DRAWS):
            gibbs.run_sweeps(target, chain, 0, THINNING, 0.0, rng)
            rows.append(features(target, chain))
        values = np.array([list(row.values()) for row in rows])
        values += 1e-9 * (np.abs(values) + 1) * rng.random(values.shape)  # ties fall at random
        ranks.append((values[1:] < values[0]).sum(0))
    p_values = {
        name: chisquare(np.bincount(column, minlength=DRAWS + 1)).pvalue
        for name, column in zip(rows[0], np.transpose(ranks), strict=True)
    }
    assert min(p_values.values()) > BY_CHANCE / len(p_values), p_values
