"""Simulation-based calibration: a correct sampler ranks the truth uniformly among its draws."""

import numpy as np
import pytest
from scipy.stats import chisquare, norm

from fmm_dask.model import specification
from fmm_dask.model.kernels.dynamics import Ladder, make_kernels
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation import excursions, mixture, trips
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.rate import cells
from fmm_dask.model.sampler import gibbs, parameter_moves, starting, warming
from fmm_dask.model.sampler.paths import observations
from fmm_dask.model.sampler.recording import systems_of
from fmm_dask.model.sampler.target import make_target
from fmm_dask.model.specification import GPS_FACTOR, MOVEMENT, RETURN, SETTLE
from tests.model.switching_cases import ARGOS_SHAPE, DRIFT_SHAPE, ROUND_SHAPE, Case
from tests.reference.prior_draws import draw_from_prior, error_components

TIMES = np.cumsum([0, 1, 1, 0.6, 0, 1, 1, 4, 1, 0.01, 1, 2.2, 1, 1])  # with a tie, a gap and a burst
SHAPES = {"gps": ROUND_SHAPE, "argos": ARGOS_SHAPE, "daily": ROUND_SHAPE, "fast": DRIFT_SHAPE}
SECONDS = {"gps": 3600.0, "argos": 3600.0, "daily": 86400.0, "fast": 1.0}
DRAWS, THINNING = 7, 80
BY_CHANCE = 1e-5  # that a test fails a correct sampler


def with_excursions(fixes, ladder, error):
    """Some fixes may be on any, some on short ones only, and one is believed."""
    fixes = excursions.allow(fixes, TIMES, error, ladder, 3600.0)
    lone = np.flatnonzero(fixes.shows_excursion)[::2]
    fixes.allowed[lone, mixture.ERRORS :] = fixes.excursion_sd[mixture.ERRORS :] > 0
    return mixture.believing(fixes, [11])


def make_template(bank, tag):
    """The ladder, priors, windows and what is allowed are set here: they must not depend on the fixes."""
    rng, count, seconds = np.random.default_rng(0), len(TIMES), SECONDS[tag]
    if tag == "argos":
        stated = np.exp(rng.normal(7, 1.5, (count, 1))) * [1, 0, 6]
        stated[:, 1], group = stated[:, 0] * rng.uniform(-2, 2, count), 1 + np.arange(count) % 2
    else:
        stated, group = rng.uniform(100, 400, (count, 1)) * [1, 0, 1], np.zeros(count)
    fixes = mixture.make_fixes(
        np.tile([300.0, -200], (count, 1)), stated, group, 3.0, np.log(40), tag == "fast"
    )
    kernels = make_kernels([unpack(bank(name).form) for name in ("bm", "ibm", "resident")])
    # A short day lets so few fixes show its cycle.
    grid = cells.make_grid(TIMES, 1.0 if tag == "daily" else 6.0, 0.2, cells.for_precise_fixes(seconds))
    target = make_target(grid, fixes, kernels, np.array([2, 1, 4]), Robust(), seconds)
    assert target.shape == SHAPES[tag]

    # Under longer steps, fixes a second apart would say next to nothing of their drift.
    rest, size = (SETTLE + 1) * (tag == "argos"), 0.02 if tag == "fast" else 1.0
    ladder = Ladder(size * np.array([*[8.0] * rest, 8, 30, 110, 400, 400]), size * 100, rest)
    prior = specification.prior_table(*Robust.factor_priors, seconds, 4.0)
    bounds = specification.bounds_of(prior, 4.0)
    assert (target.bounds[GPS_FACTOR, 1] < bounds[GPS_FACTOR, 1]) == (tag == "daily")
    bounds[GPS_FACTOR] = target.bounds[GPS_FACTOR]
    if tag == "argos":
        windows = [[0, 1], [6, 7], [12, 13]]
    else:
        fixes = with_excursions(fixes, ladder, size * 10)
        windows = [[0, 2], [1, 3], [3, 5], [6, 7], [9, 11], [10, 12], [11, 13]]
    excursion_prior = specification.excursion_prior(np.count_nonzero(fixes.excursion_sd), seconds)
    if tag != "daily":
        excursion_prior[1:] *= 40  # excursions are made common, so that a fault in their moves shows
    return target._replace(
        fixes=fixes,
        ladder=ladder,
        prior=prior,
        bounds=bounds,
        excursion_prior=excursion_prior,
        windows=np.array(windows),
    )


def log_jacobian(chain):
    """Of solving lagged fixes for their positions."""
    return -2 * np.log1p(-mixture.LAGS[error_components(chain.component[1:])]).sum()


def case_of(target, chain):
    observed = observations(target.fixes, chain.theta[MOVEMENT:], chain.component)
    return Case(target.grid, target.shape, systems_of(target, chain), chain.process.state, observed)


def log_likelihood(target, chain):
    return case_of(target, chain).log_likelihood() + log_jacobian(chain)


def features(target, chain):
    process, state, component = chain.process, chain.process.state, chain.component
    errors = error_components(component)
    heights = state - (len(target.ladder.steps) - 1) / 2
    found = dict(zip(specification.NAMES, chain.theta, strict=True)) | {
        "kernel": chain.kernel[0],
        "first state": state[0],
        "state in the gap": state[target.grid.first_cell[6:8].sum() // 2],
        "last state": state[-1],
        "states": state.sum(),
        "lowest states": np.sum(state == RETURN),
        "state changes": np.count_nonzero(np.diff(state)),
        "regime changes": np.count_nonzero(np.diff(process.regime)),
        "state duration": process.log_duration[0],
        "regime duration": process.log_duration[1],
        "cycle": process.coefficients[0],
        "cycle's size": process.coefficients @ process.coefficients,
        "cycle's fit": heights @ target.grid.design[target.grid.design_row] @ process.coefficients,
        "weights": np.log(process.weight[process.regime, state]).sum(),
        "excursion sds": target.fixes.excursion_sd[component].sum().round(9),
        "excursion shares": chain.excursion_shares[0],
        "state phases": chain.state_phase.sum(),
        "component phases": chain.component_phase.sum(),
        "first component": component[0],
        "scales": np.log(mixture.SCALES[errors]).sum().round(9),
        "lags": mixture.LAGS[errors].sum().round(9),
        "shares": np.log(chain.shares[target.fixes.group, errors]).sum(),
        "log prior": parameter_moves.log_prior(target.prior, chain.theta),
        "log likelihood": log_likelihood(target, chain),
    }
    return {name: float(value) for name, value in found.items()}


@pytest.mark.parametrize("tracks", [400, pytest.param(5000, marks=pytest.mark.system)])
@pytest.mark.parametrize("tag", SHAPES)
def test_sweeps_leave_the_posterior_as_it_is(bank, tag, tracks):
    """The truth is a draw from the posterior, so however slowly a chain mixes, nothing may drift from it."""
    rng, template, changes = np.random.default_rng(tracks), make_template(bank, tag), []
    for _ in range(tracks):
        target, chain = draw_from_prior(template, rng)
        before = features(target, chain)
        trace = gibbs.run_sweeps(target, chain, 0, 30, 0.0, rng).log_posterior
        after = features(target, chain)
        changes.append([after[name] - before[name] for name in before])
        assert target.fixes.allowed[np.arange(len(TIMES)), chain.component].all()
        assert ((target.bounds[:, 0] <= chain.theta) & (chain.theta <= target.bounds[:, 1])).all()
        # What the sampler carried from move to move is still true of the chain.
        carried = trace[-1] + log_jacobian(chain)
        afresh = target.log_kernel_prior[chain.kernel[0]] + after["log prior"] + after["log likelihood"]
        assert carried == pytest.approx(afresh, abs=1e-3)
    signs = dict(zip(before, np.sign(changes).T, strict=True))
    still = {name for name, own in signs.items() if np.abs(own).mean() < 0.02}
    assert still == ({"excursion sds", "excursion shares"} if tag == "argos" else {"lags"})
    drift = {name: own.sum() / np.sqrt(np.abs(own).sum()) for name, own in signs.items() if name not in still}
    assert max(map(abs, drift.values())) < norm.isf(BY_CHANCE / 2 / len(drift)), drift


@pytest.mark.system
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("tag", SHAPES)
def test_the_truth_ranks_uniformly(bank, tag):
    rng, template, ranks = np.random.default_rng(7), make_template(bank, tag), []
    for track in range(200):
        target, truth = draw_from_prior(template, rng)
        # The chain starts from nothing but the fixes, as it does in use.
        xy = target.fixes.xy
        outline = (
            trips.coarse_outline(xy) if tag == "argos" else trips.outline(TIMES, xy, 10.0, 15.0, SECONDS[tag])
        )
        target = target._replace(outline=outline.xy)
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
