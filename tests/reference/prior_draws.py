"""Tracks drawn from the default model's own priors, for simulation-based calibration.

Written forwards and in plain NumPy, so that it shares as little as possible with the sampler that it tests.
Only the equations come from `dynamics.make_systems`, which is checked against theory.

The first anchor has a flat prior, so it cannot be drawn. Instead the first fix is given, and the anchor is
that fix less its error: the joint density is then exactly the model's, as a function of all the rest.

The posterior is conditioned on `Fixes.allowed`, so the shares and components are drawn until they obey it.
"""

import numpy as np

from fmm_dask.model import specification
from fmm_dask.model.kernels.dynamics import make_systems
from fmm_dask.model.observation.mixture import ERRORS, LAGS, SCALES, Fixes
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import RateProcess
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.specification import MOVEMENT, PARAMETERS, REGIMES, ErrorParameters, Movement
from tests.reference import dense_switching


def _choose(odds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An index for each row."""
    running = np.cumsum(odds, axis=-1)
    return (running < rng.random((*odds.shape[:-1], 1)) * running[..., -1:]).sum(-1).astype(np.int8)


def _normal(covariance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(size, axis). The covariance may be singular, and its entries of very different sizes."""
    sds = np.sqrt(covariance.diagonal().clip(1e-30))
    values, vectors = np.linalg.eigh(covariance / np.outer(sds, sds))
    return sds[:, None] * vectors * np.sqrt(values.clip(0)) @ rng.standard_normal((len(sds), 2))


def draw_theta(table: np.ndarray, bounds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    while True:
        theta = rng.normal(*table.T)
        if ((bounds[:, 0] < theta) & (theta < bounds[:, 1])).all():
            return theta


def draw_states(
    grid: Grid,
    weight: np.ndarray,
    coefficients: np.ndarray,
    log_duration: np.ndarray,
    rng: np.random.Generator,
) -> RateProcess:
    cells, heights = len(grid.width), np.append(np.linspace(-1, 1, weight.shape[1] - 1), 1)
    waits = np.append(np.inf, (grid.width / grid.timeline.gain)[:-1])
    afresh = rng.random((2, cells)) >= np.exp(-waits / np.exp(log_duration[:, None]))
    state_from, regime_from = np.maximum.accumulate(afresh * np.arange(cells), axis=1)
    regime = rng.integers(REGIMES, size=cells, dtype=np.int8)[regime_from]
    odds = weight[regime] * np.exp(np.outer(grid.design[grid.design_row] @ coefficients, heights))
    return RateProcess(_choose(odds, rng)[state_from], regime, weight, coefficients, log_duration)


def draw_rate_process(grid: Grid, states: int, rng: np.random.Generator, rest: int = 0) -> RateProcess:
    weight = rng.standard_gamma(specification.TOTAL_CONCENTRATION / states, (REGIMES, states))
    weight[:, : rest + 1] = weight[:, : rest + 1].mean(1, keepdims=True)
    weight[:, -2:] = np.outer(weight[:, -2:].sum(1), [1, specification.SHARP_ODDS]) / (
        1 + specification.SHARP_ODDS
    )
    coefficients = rng.normal(0, specification.COEFFICIENT_SD, grid.design.shape[1])
    durations = grid.state_duration, specification.REGIME_DURATION
    log_duration = np.full(2, -np.inf)
    while log_duration[0] < np.log(specification.SHORTEST_DURATION * grid.usual_width):
        log_duration = np.array([rng.normal(np.log(own.median), own.log_sd) for own in durations])
    return draw_states(grid, weight, coefficients, log_duration, rng)


def _draw_shares(concentrations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gammas = rng.standard_gamma(concentrations)
    return gammas / gammas.sum(-1, keepdims=True)


def _draw_components(target: Target, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With the shares of the errors and of the excursions."""
    fixes = target.fixes
    while True:
        shares, reaches = _draw_shares(target.share_prior, rng), _draw_shares(target.excursion_prior, rng)
        reach = _choose(np.tile(reaches, (len(fixes.xy), 1)), rng) * fixes.shows_excursion
        component = np.where(reach, ERRORS + reach - 1, _choose(shares[fixes.group], rng)).astype(np.int8)
        if fixes.allowed[np.arange(len(component)), component].all():
            return component, shares, reaches


def error_components(component: np.ndarray) -> np.ndarray:
    """A fix on an excursion has the usual error."""
    return np.where(component < ERRORS, component, 0)


def _draw_fixes(target: Target, chain: Chain, rng: np.random.Generator) -> Fixes:
    grid, fixes, own = target.grid, target.fixes, error_components(chain.component)
    movement, parameters = Movement(*chain.theta[:MOVEMENT]), ErrorParameters(*chain.theta[MOVEMENT:])
    systems = make_systems(target.shape, target.kernels, chain.kernel[0], target.ladder, movement, parameters)
    path = dense_switching.make_path(
        target.shape, grid.edges, grid.timeline.gain, systems[chain.process.state]
    )
    lag = np.append(0, LAGS[own[1:]])
    independent, drift_sd = dense_switching.split_errors(fixes, parameters, SCALES[own])
    errors = (np.linalg.cholesky(independent) @ rng.standard_normal((len(lag), 2, 1)))[..., 0]
    errors *= np.sqrt(1 - lag)[:, None]
    errors += fixes.excursion_sd[chain.component, None] * rng.standard_normal(errors.shape)
    readouts = path.position + np.outer(drift_sd, path.drift)
    xy, now = fixes.xy.copy(), path.first_variance[:, None] * rng.standard_normal((len(path.places), 2))
    now += np.outer(path.places, xy[0] - errors[0] - readouts[0] @ now)
    transitions = {}  # many cells share a state and a width
    for fix in range(1, len(xy)):
        for cell in range(grid.first_cell[fix - 1], grid.first_cell[fix]):
            if (kind := (chain.process.state[cell], round(grid.width[cell], 12))) not in transitions:
                transitions[kind] = dense_switching.discretise(*path.equations[cell], grid.width[cell])
            move, noise = transitions[kind]
            now = move @ now + _normal(noise, rng)
        xy[fix] = lag[fix] * xy[fix - 1] + (1 - lag[fix]) * readouts[fix] @ now + errors[fix]
    return fixes._replace(xy=xy)


def draw_from_prior(template: Target, rng: np.random.Generator) -> tuple[Target, Chain]:
    """The template with new positions for its fixes after the first, and the truth behind them."""
    component, shares, excursion_shares = _draw_components(template, rng)
    mixing = np.tril(np.full((PARAMETERS,) * 2, 0.2), -1) * template.informed + np.eye(PARAMETERS)
    chain = Chain(
        kernel=np.array([_choose(np.exp(template.log_kernel_prior), rng)], np.int64),
        theta=draw_theta(template.prior, template.bounds, rng),
        component=component,
        shares=shares,
        excursion_shares=excursion_shares,
        process=draw_rate_process(template.grid, len(template.ladder.steps), rng, template.ladder.rest),
        state_phase=rng.random(len(template.grid.width)),
        component_phase=rng.random(len(component)),
        inverse_mass_factor=(mixing * template.prior[:, 1] / 2)[template.informed],
        step_size=np.array([0.5]),
    )
    return template._replace(fixes=_draw_fixes(template, chain, rng)), chain
