"""A population's mean and its variation between animals: a hierarchical model, in two stages.

    link(value_i) ~ N(mu, sigma^2)        p(mu) ~ 1        sigma ~ half-normal(1)
    p(mu, sigma | data) ~ p(sigma) * product over animals of  E[N(link(draw_i); mu, sigma^2)]

The link is the logarithm, or the logit for a share. Each animal's own draws stand for its likelihood, so one
whose draws are spread wide counts for less. They are smoothed into a mixture of normals, which keeps their
skew and makes each expectation exact, and the posterior is then found on a grid. An animal that may have no
such value at all, as a disperser has no range, adds a constant to its term, so that it cannot drag the rest
with it.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.limits import with_limits

_COMPONENTS = 24
_SMOOTHING = 0.45  # of an animal's sd; with less, its tails would end at its last draw
_SIGMAS, _MUS, _MU_REACH = 100, 61, 9.0
_WIDEST_SIGMA = 6.0
_DRAWS = 20_000
_REDRAWS = 4000
LEAST_SHARE = 0.002
# Of a doubtful animal's highest density. It is let go where the population makes it less likely than this.
_STRAY = 0.01


class Evidence(NamedTuple):
    """What one animal says of its own value, on the link's scale: normals of equal weight and width."""

    centres: np.ndarray
    variance: float
    estimate: np.ndarray  # (3,) of the animal alone, with limits
    doubtful: bool = False  # whether it may have no such value


class Population(NamedTuple):
    """Estimates are stacked on their lower and upper limits."""

    mean: np.ndarray
    cv: np.ndarray
    mean_draws: np.ndarray
    sd: np.ndarray


def _linked(values: np.ndarray, share: bool) -> np.ndarray:
    from scipy.special import logit

    return logit(values.clip(LEAST_SHARE, 1 - LEAST_SHARE)) if share else np.log(np.maximum(values, 1e-300))


def evidence(draws: np.ndarray, share: bool = False, estimate: np.ndarray | None = None) -> Evidence:
    """The mixture has the draws' own mean and variance."""
    values = _linked(draws, share)
    centres = np.quantile(values, (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS)
    spread = (centres - centres.mean()) * values.std() / max(centres.std(), 1e-12)
    centres = values.mean() + np.sqrt(1 - _SMOOTHING**2) * spread
    variance = _SMOOTHING**2 * values.var() + 1e-10
    return Evidence(centres, variance, with_limits(draws) if estimate is None else estimate)


def paired(one: Evidence, other: Evidence, share: bool, rng: np.random.Generator) -> Evidence:
    """Of the ratio of one animal's values in two periods, about which its fixes speak independently."""
    from scipy.special import log_expit

    def logs(own: Evidence) -> np.ndarray:
        values = rng.choice(own.centres, _REDRAWS) + np.sqrt(own.variance) * rng.standard_normal(_REDRAWS)
        return log_expit(values) if share else values

    return evidence(np.exp(logs(one) - logs(other)))._replace(doubtful=one.doubtful or other.doubtful)


def long_run(amounts: np.ndarray, lengths: np.ndarray, share: bool, rng: np.random.Generator) -> np.ndarray:
    """Draws of an animal's long-run rate, from (draw, block) `amounts` in blocks of time of these `lengths`.

    A short track gives its own days exactly, and the animal's usual day poorly. The method of batch means
    adds that doubt, as Student's t on the link's scale.
    """
    from scipy.special import expit

    rates, weights = amounts / lengths, lengths / lengths.sum()
    mean, blocks = rates @ weights, len(lengths)
    error = np.sqrt((rates - mean[:, None]) ** 2 @ weights**2 * blocks / (blocks - 1))
    centre = _linked(mean, share)
    slope = expit(centre) * expit(-centre) if share else np.exp(centre)
    chosen = np.arange(_REDRAWS) % len(mean)
    values = centre[chosen] + (error / slope)[chosen] * rng.standard_t(blocks - 1, _REDRAWS)
    return expit(values) if share else np.exp(values)


def _posterior(animals: list[Evidence]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of sigma's cells, and by (sigma, mu) the values of mu and the log posterior."""
    means = np.array([one.centres.mean() for one in animals])
    variances = np.array([one.centres.var() + one.variance for one in animals])
    finest = min(max(means.std(), np.sqrt(variances.min())), 1.0) / 20
    edges = finest * np.sinh(np.linspace(0, np.arcsinh(_WIDEST_SIGMA / finest), _SIGMAS + 1))
    sigmas = (edges[:-1, None] + edges[1:, None]) / 2
    # The grid of mu follows what its posterior would be if each animal's evidence were normal.
    precisions = 1 / (variances + sigmas**2)
    sd = precisions.sum(1, keepdims=True) ** -0.5
    mus = (precisions @ means)[:, None] * sd**2 + sd * np.linspace(-_MU_REACH, _MU_REACH, _MUS)
    density = np.log(sd) - sigmas**2 / 2 + np.zeros_like(mus)
    for one, spread in zip(animals, variances, strict=True):
        variance = one.variance + sigmas**2
        squares = (one.centres[:, None, None] - mus) ** 2 / (2 * variance)
        least = squares.min(0)
        # As scipy's logsumexp, which is several times slower for letting its terms underflow.
        term = np.log(np.exp(np.maximum(least - squares, -40)).mean(0) / np.sqrt(variance)) - least
        density += np.logaddexp(term, np.log(_STRAY / np.sqrt(spread))) if one.doubtful else term
    return edges, mus, density


def _mean_and_cv(mu: np.ndarray, sigma: np.ndarray, share: bool) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import expit

    if not share:
        return np.exp(mu + sigma**2 / 2), np.sqrt(np.expm1(sigma**2))
    nodes, weights = np.polynomial.hermite_e.hermegauss(31)
    values, weights = expit(mu[:, None] + sigma[:, None] * nodes), weights / weights.sum()
    mean = values @ weights
    return mean, np.sqrt((values - mean[:, None]) ** 2 @ weights) / mean


def pool(animals: list[Evidence], share: bool, rng: np.random.Generator, units: float = 0) -> Population:
    """Of two animals or more. The limits of `cv` are from sigma's densest values, and so can start at 0.

    Effects are pooled as factors for so many `units` of their covariate, so that sigma's prior suits any
    unit. The result is their geometric mean, for one unit.
    """
    edges, mus, density = _posterior(animals)
    density, widths = np.exp(density - density.max()), np.diff(edges)
    mass = (density * widths[:, None]).ravel()
    row, column = np.divmod(rng.choice(mass.size, _DRAWS, p=mass / mass.sum()), _MUS)
    sigma = edges[row] + widths[row] * rng.random(_DRAWS)
    mu = mus[row, column] + (mus[row, 1] - mus[row, 0]) * (rng.random(_DRAWS) - 0.5)
    with np.errstate(over="ignore"):
        mean, cv = _mean_and_cv(mu / (units or 1), sigma / (units or 1), share)
        mean = np.exp(mu / units) if units else mean

    marginal = density.sum(1)
    densest = np.flatnonzero(marginal >= np.quantile(marginal[row], 0.05))
    below, above = np.append(0, np.cumsum(marginal * widths))[[densest[0], densest[-1] + 1]] / mass.sum()
    spreads = np.quantile([cv, cv * mean], np.clip([0.5, below, above], 0, 1), axis=1)
    if not densest[0]:
        spreads[1] = 0.0
    return Population(with_limits(mean), spreads[:, 0], mean, spreads[:, 1])


def ratio(one: Population, other: Population) -> np.ndarray:
    """(3,) of the means of two groups that share no animal."""
    return with_limits(one.mean_draws / other.mean_draws)
