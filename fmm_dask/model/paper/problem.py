"""What the fan-out needs of one track: its fixes in working units, and the priors.

    each axis of the fixes ~ N(mu(0), s2 (diag(variance) + r^2 H H'))

s2 has its conjugate inverse-gamma prior, r a power law, and phi a uniform prior on a grid.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels import state_space
from fmm_dask.model.kernels.banks import Bank
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.observation.interface import ErrorModel
from fmm_dask.model.observation.mixture import SCALES
from fmm_dask.model.observation.stated import spread
from fmm_dask.model.schedule import typical_interval
from fmm_dask.numerics.lanes import LANES

PANELS = 18  # the prior's range of log r, in panels of width 1
PAPER_PHI = np.linspace(0.001, 0.1, 100)
# The default grids, in typical fix intervals. `resident` varies tau and keeps one small phi.
DEFAULT_PHI = 2 ** np.arange(-5, 5.1, 0.5)
DEFAULT_TAU = 2 ** np.arange(-2, 10.1, 1.0)
RESIDENT_PHI = 1 / 8


class Priors(NamedTuple):
    """s2 is inverse gamma, and log r has density ~ r^power on the `PANELS` units below `log_ratio_limit`."""

    error_shape: float
    error_scale: float
    log_ratio_limit: float
    power: float


PAPER_PRIORS = Priors(error_shape=12.0, error_scale=0.01, log_ratio_limit=math.log(20), power=1.0)
# Here s2 multiplies each fix's stated variance, and r s is the spread of a typical step in metres.
WEAK_ERROR_PRIORS = Priors(error_shape=2.0, error_scale=2.0, log_ratio_limit=15.0, power=0.0)
KNOWN_ERROR_PRIORS = WEAK_ERROR_PRIORS._replace(error_shape=100.0, error_scale=100.0)


@dataclass(frozen=True)
class Problem:
    """Each axis has covariance s2 (diag(variance) + r^2 signal). Time runs from 0 to 1."""

    times: np.ndarray
    xy: np.ndarray  # (metres - centre) / unit
    variance: np.ndarray
    centre: np.ndarray
    unit: float
    interval: float  # typical time between fixes
    knots: int  # 0 for the exact covariance
    priors: Priors
    paper: bool


class Models(NamedTuple):
    """One kernel's models of a problem, as compiled code takes them. A *variant* is one phi (or tau)."""

    xy: np.ndarray
    variance: np.ndarray
    knots: np.ndarray
    priors: Priors
    log_constant: float  # of the likelihood and the priors on s2 and r
    bank: Bank
    phi: np.ndarray  # (variant,)
    tau: np.ndarray
    gain: np.ndarray  # (variant,) multiplies H H'
    packed: np.ndarray  # (variant, ...) the same signal as a state-space model
    fine_basis: np.ndarray  # (term, point) Chebyshev polynomials at Gauss-Legendre points
    fine_weight: np.ndarray


def pooled_sd(xy: np.ndarray) -> float:
    """Or 1, if the animal never moved."""
    return math.sqrt(((xy - xy.mean(0)) ** 2).sum() / (2 * (len(xy) - 1))) or 1.0


def paper_problem(times: np.ndarray, xy: np.ndarray, knots: int, unit: float | None = None) -> Problem:
    """Positions are divided by their pooled standard deviation, unless `unit` fixes the scale."""
    centre, scaled = xy.mean(0), (times - times[0]) / (times[-1] - times[0])
    unit = unit or pooled_sd(xy)
    standard = np.ascontiguousarray((xy - centre) / unit)
    return Problem(
        scaled, standard, np.ones(len(xy)), centre, unit, typical_interval(scaled), knots, PAPER_PRIORS, True
    )


def physical_problem(
    times: np.ndarray,
    xy: np.ndarray,
    stated: np.ndarray,
    knots: int,
    priors: Priors,
    errors: ErrorModel,
) -> Problem:
    """Each ellipse becomes the circle of equal mean square, widened where a fix looks like a spike."""
    centre, scaled = np.median(xy, axis=0), (times - times[0]) / (times[-1] - times[0])
    interval = typical_interval(scaled)
    variance = (spread(stated) * SCALES[errors.first_components(scaled / interval, xy, stated)]) ** 2
    return Problem(
        scaled, np.ascontiguousarray(xy - centre), variance, centre, 1.0, interval, knots, priors, False
    )


def _time_scales(problem: Problem, family: int) -> tuple[np.ndarray, np.ndarray]:
    if family == Family.RESIDENT:
        return np.full(len(DEFAULT_TAU), RESIDENT_PHI * problem.interval), DEFAULT_TAU * problem.interval
    phi = np.array([math.nan])
    if family == Family.SMOOTHED:
        phi = PAPER_PHI.copy() if problem.paper else DEFAULT_PHI * problem.interval
    return phi, np.full(len(phi), math.nan)


def step_variances(problem: Problem, bank: Bank, phi: np.ndarray) -> np.ndarray:
    """Variance of a typical step under H H' (for `ibm`, given the velocity), as if knots were dense."""
    if bank.family == Family.RESIDENT:
        return np.ones(len(phi))  # it exists only in state space, which is scaled to a unit step
    if bank.family == Family.SMOOTHED:
        lag = problem.interval / phi
        table = np.interp(lag, np.linspace(0, bank.span, len(bank.variogram)), bank.variogram)
        variance = phi * (table + np.maximum(lag - bank.span, 0))
    else:
        variance = np.full(
            len(phi), problem.interval**3 / 3 if bank.family == Family.INTEGRATED else problem.interval
        )
    return variance * (problem.knots - 1 if problem.knots else 1)


def _log_constant(priors: Priors, steps: int) -> float:
    shape, scale, limit, power = priors
    ratio_mass = (math.exp(power * limit) - math.exp(power * (limit - PANELS))) / power if power else PANELS
    error_part = shape * math.log(scale) + math.lgamma(shape + steps) - math.lgamma(shape)
    return error_part - steps * math.log(2 * math.pi) - math.log(ratio_mass)


def make_models(problem: Problem, bank: Bank) -> Models:
    phi, tau = _time_scales(problem, bank.family)
    gain = np.ones(len(phi)) if problem.paper else 1 / step_variances(problem, bank, phi)
    scaled = np.zeros((len(phi), *state_space.PACKED_SHAPE))
    if not problem.knots:
        unit = state_space.unpack(bank.form)
        scaled[:] = [
            state_space.pack(state_space.scaled(unit, p, t, 1.0, problem.interval))
            for p, t in zip(phi, tau, strict=True)
        ]
    # The integrand's width in log r shrinks with the root of the number of fixes.
    count = LANES * math.ceil(min(max(40, 3 * math.sqrt(len(problem.xy))), 1000) / LANES)
    points, weights = np.polynomial.legendre.leggauss(count)
    return Models(
        problem.xy,
        problem.variance,
        np.linspace(0, 1, problem.knots),
        problem.priors,
        _log_constant(problem.priors, len(problem.xy) - 1),
        bank,
        phi,
        tau,
        gain,
        scaled,
        np.ascontiguousarray(np.polynomial.chebyshev.chebvander(points, LANES - 1).T),
        weights / 2,
    )
