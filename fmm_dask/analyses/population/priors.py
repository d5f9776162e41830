"""Taking an animal's own prior out of its draws of a time scale, by importance resampling.

    likelihood(value) ~ posterior(value) / prior(value)

The population's distribution takes the place of that prior. If it were left in, thirty animals whose fixes
say nothing would together seem sure of the prior's median.
"""

import math

import numpy as np

from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model import specification
from fmm_dask.model.distributions import Normal
from fmm_dask.model.specification import Movement

_NODES = 21  # of Gauss-Hermite quadrature


def resampled(draws: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    """As many draws under a flat prior. The weights are truncated as Ionides (2008) advises."""
    weights = np.exp(log_prior.min() - log_prior)
    weights = np.minimum(weights, math.sqrt(len(weights)) * weights.mean())
    places = (np.arange(len(draws)) + 0.5) / len(draws)
    return np.quantile(draws, places, weights=weights, method="inverted_cdf")


def _of_persistence(table: np.ndarray) -> Normal:
    """The moments of log(fast time * (1 + ratio))."""
    fast, ratio = (
        Normal(*table[specification.NAMES.index(one)]) for one in ("log_fast_time", "log_time_ratio")
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    values = np.logaddexp(0, ratio.mean + ratio.sd * nodes)
    mean = np.average(values, weights=weights)
    return Normal(fast.mean + mean, math.sqrt(fast.sd**2 + np.average((values - mean) ** 2, weights=weights)))


def _log_prior(subject: Subject, name: str, logs: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The density of the `kept` draws' logarithms, to within a constant."""
    animal = subject.animal
    if not animal.switching:  # the paper's grid of phi is even, and the others are even in the logarithm
        return logs * (name == "phi_hours" and animal.settings.paper)
    movement, top_step = None, 0.0
    if animal.has_rates:
        rates = animal.arrays("rates")
        movement = Movement(*rates["movement_parameter"][kept].T)
        top_step = animal.arrays("latent")["level_step"][-1] / rates.attrs["reference_step"]
    errors = specification.KNOWN_ERROR, specification.KNOWN_ERROR  # which have no bearing here
    table = specification.prior_table(*errors, subject.fix_seconds, top_step)
    prior = Normal(*table[specification.RANGE_TIME]) if name == "tau_hours" else _of_persistence(table)
    # What is reported is the sampler's own parameter, in hours and times a factor for the animal's activity.
    if movement is None:  # an older run, in which that factor is taken as 1
        shift = math.log(subject.fix_seconds / 3600)
    elif name == "tau_hours":
        shift = np.mean(logs - movement.log_range_time)
    else:
        shift = np.mean(logs - movement.log_fast_time - np.logaddexp(0, movement.log_time_ratio))
    return -(((logs - shift - prior.mean) / prior.sd) ** 2) / 2


def without_prior(subject: Subject, name: str, draws: np.ndarray) -> np.ndarray:
    """From the (chain, draw) draws of `phi_hours` or `tau_hours`, which are NaN under some kernels."""
    kept = np.isfinite(draws)
    return resampled(draws[kept], _log_prior(subject, name, np.log(draws[kept]), kept))
