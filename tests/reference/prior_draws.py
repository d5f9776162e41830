"""Tracks drawn from the default model's own priors, for simulation-based calibration.

Written forwards and in plain NumPy, so that it shares as little as possible with the sampler that it tests.
Only the equations come from `dynamics.realise`, which is checked against theory.

The first anchor has a flat prior, so it cannot be drawn. Instead the first fix is given, and the anchor is
that fix less its error: the joint density is then exactly the model's, as a function of all the rest.
"""

import numpy as np

from fmm_dask.model.kernels.dynamics import Movement, realise
from fmm_dask.model.observation.mixture import LAGS, ROOMY, SCALES, ErrorParameters, Fixes
from fmm_dask.model.rate import prior as rate_prior
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import REGIMES, RateProcess
from fmm_dask.model.sampler import priors
from fmm_dask.model.sampler.chain import Chain, Target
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


def draw_theta(table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    mean, sd = table.T
    while True:
        scores = rng.standard_normal(len(mean))
        theta, inside = mean + sd * scores, np.abs(scores) < priors.LIMIT
        inside[priors.FAST_TIME] &= np.exp(theta[priors.FAST_TIME]) > priors.SHORTEST_FAST_TIME
        if inside.all() and theta[priors.EXPONENT] < priors.HIGHEST_EXPONENT:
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


def draw_rate_process(grid: Grid, states: int, rng: np.random.Generator) -> RateProcess:
    weight = rng.standard_gamma(rate_prior.TOTAL_CONCENTRATION / states, (REGIMES, states))
    weight[:, -2:] = np.outer(weight[:, -2:].sum(1), [1, rate_prior.SHARP_ODDS]) / (1 + rate_prior.SHARP_ODDS)
    coefficients = rng.normal(0, rate_prior.COEFFICIENT_SD, grid.design.shape[1])
    durations = rate_prior.state_duration(grid.usual_width), rate_prior.REGIME_DURATION
    log_duration = np.array([rng.normal(np.log(own.median), own.log_sd) for own in durations])
    return draw_states(grid, weight, coefficients, log_duration, rng)


def _draw_shares(concentrations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gammas = rng.standard_gamma(concentrations)
    return gammas / gammas.sum(-1, keepdims=True)


def _draw_fixes(target: Target, chain: Chain, rng: np.random.Generator) -> Fixes:
    grid, fixes, (movement, parameters) = target.grid, target.fixes, np.split(chain.theta, [priors.MOVEMENT])
    systems = realise(
        target.kernels, chain.kernel[0], Movement(*movement), target.ladder, len(target.shape[0])
    )
    path = dense_switching.make_path(grid.edges, grid.timeline.gain, systems[chain.process.state], None)
    reach = fixes.reaches[chain.component] * (fixes.row == ROOMY)
    lag, scale = np.append(0, LAGS[chain.component[1:]]), np.where(reach, 1, SCALES[chain.component])
    roots = np.linalg.cholesky(dense_switching.usual_errors(target.fixes, ErrorParameters(*parameters)))
    errors = (roots @ rng.standard_normal((len(lag), 2, 1)))[..., 0] * (scale * np.sqrt(1 - lag))[:, None]
    errors += reach[:, None] * rng.standard_normal(errors.shape)
    xy, now = target.fixes.xy.copy(), _normal(np.diag(path.first_variance), rng)
    now[0] = xy[0] - errors[0]
    for fix in range(1, len(xy)):
        for cell in range(grid.first_cell[fix - 1], grid.first_cell[fix]):
            move, noise = dense_switching.discretise(*path.equations[cell], grid.width[cell])
            now = move @ now + _normal(noise, rng)
        xy[fix] = lag[fix] * xy[fix - 1] + (1 - lag[fix]) * path.position @ now + errors[fix]
    return target.fixes._replace(xy=xy)


def draw_from_prior(template: Target, rng: np.random.Generator) -> tuple[Target, Chain]:
    """The template with new positions for its fixes after the first, and the truth behind them."""
    shares = _draw_shares(template.share_prior, rng)
    mixing = np.tril(np.full((priors.PARAMETERS,) * 2, 0.2), -1) * template.informed + np.eye(
        priors.PARAMETERS
    )
    chain = Chain(
        kernel=np.array([_choose(np.exp(template.log_kernel_prior), rng)], np.int64),
        theta=draw_theta(template.prior, rng),
        component=_choose(shares[template.fixes.row], rng),
        shares=shares,
        process=draw_rate_process(template.grid, len(template.ladder.steps), rng),
        directions=(mixing * template.prior[:, 1] / 2)[template.informed],
        step_size=np.array([0.5]),
    )
    return template._replace(fixes=_draw_fixes(template, chain, rng)), chain
