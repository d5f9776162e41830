"""One model's posterior density over (variant, log r), with s2 integrated out, worked out only where asked.

    log p = constant + power log r - log det C(r) - (shape + n - 1) log(scale + y' inv(C(r)) y / 2)

is analytic in log r, so eight Chebyshev points give it across a whole panel to about 1e-4.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.kernels.state_space import Transitions, transitions, unpack
from fmm_dask.model.paper import covariance
from fmm_dask.model.paper.problem import PANELS, Models
from fmm_dask.model.paper.solvers import Band, filter_size, solve_band, solve_steps
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import LANES, load, splat, store

DENSITY, LOG_SCALE = 0, 1  # the second is log(scale + y' inv(C) y / 2), the posterior scale of s2
# Past this root mean square width, the exact band gives way to the kernel's state-space model.
WIDEST_BAND = 48
_NODES = np.polynomial.chebyshev.chebpts1(LANES)
_TO_TERMS = np.ascontiguousarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, LANES - 1)).T)
_BAND, _REDUCED, _FILTER = range(3)


class Surface(NamedTuple):
    terms: np.ndarray  # (variant, panel, 2, term) Chebyshev coefficients
    mass: np.ndarray  # (variant, panel) log of the density's integral; NaN until worked out


class System(NamedTuple):
    route: int
    gain: float
    band: Band
    steps: Transitions


@compiled
def blank_surface(variants: int) -> Surface:
    return Surface(np.empty((variants, PANELS, 2, LANES)), np.full((variants, PANELS), math.nan))


@compiled
def build_system(models: Models, warped: np.ndarray, variant: int) -> System:
    bank, phi, gain, knots = models.bank, models.phi[variant], models.gain[variant], len(models.knots)
    smoothed, unused = bank.family == Family.SMOOTHED.value, Transitions(models.packed, models.packed)
    if smoothed and 0 < 2 * knots < len(warped):
        band = covariance.reduced_band(bank, knots, warped, phi, models.xy, models.variance)
        return System(_REDUCED, gain, band, unused)
    start = covariance.band_layout(warped, phi * (bank.reach if knots else bank.span) if smoothed else 0.0)
    work = 0.0
    for row in range(len(start) - 1):
        work += (start[row + 1] - start[row]) ** 2
    if bank.family == Family.BROWNIAN.value or (smoothed and (knots or work <= WIDEST_BAND**2 * len(start))):
        band = covariance.step_band(start, models.xy, models.variance)
        if not smoothed:
            covariance.fill_brownian(band, models.knots, warped)
        elif knots:
            covariance.fill_knots(band, bank, knots, warped, phi)
        else:
            covariance.fill_exact(band, bank, warped, phi)
        return System(_BAND, gain, band, unused)
    no_band = Band(start, warped, models.xy, models.xy)
    if knots:
        return System(_FILTER, gain, no_band, covariance.integrated_steps(models.knots, warped))
    model = unpack(models.packed[variant])
    return System(_FILTER, 1.0, no_band, transitions(model, warped, filter_size(model.modes)))


@compiled
def fill_panel(models: Models, system: System, surface: Surface, variant: int, panel: int) -> None:
    priors, xy = models.priors, models.xy
    middle = priors.log_ratio_limit - PANELS + panel + 0.5
    ratios, log_determinant, quadratic = np.empty(LANES), np.zeros(LANES), np.empty(LANES)
    for lane in range(LANES):
        ratios[lane] = system.gain * math.exp(2 * middle + _NODES[lane])
    if system.route == _FILTER:
        solve_steps(system.steps, xy, models.variance, ratios, log_determinant, quadratic)
    else:
        solve_band(system.band, ratios, log_determinant, quadratic)
    if system.route == _REDUCED:
        squares = log_variance = 0.0
        for fix in range(len(xy)):
            squares += (xy[fix, 0] ** 2 + xy[fix, 1] ** 2) / models.variance[fix]
            log_variance += math.log(models.variance[fix])
        for lane in range(LANES):
            quadratic[lane] = squares - ratios[lane] * quadratic[lane]
            log_determinant[lane] += log_variance - math.log(ratios[lane])
    density, log_scale = splat(0.0), splat(0.0)
    for lane in range(LANES):
        scale = math.log(priors.error_scale + quadratic[lane] / 2)
        prior = models.log_constant + priors.power * (middle + _NODES[lane] / 2)
        density += (prior - log_determinant[lane] - (priors.error_shape + len(xy) - 1) * scale) * load(
            _TO_TERMS, lane
        )
        log_scale += scale * load(_TO_TERMS, lane)
    terms = surface.terms[variant, panel]
    store(terms, DENSITY, density)
    store(terms, LOG_SCALE, log_scale)
    surface.mass[variant, panel] = _log_integral(models, terms[DENSITY])


@compiled
def _log_integral(models: Models, terms: np.ndarray) -> float:
    blocks, values = len(models.fine_weight) // LANES, np.empty(len(models.fine_weight))
    for block in range(blocks):
        value = splat(0.0)
        for term in range(LANES):
            value += terms[term] * load(models.fine_basis, term * blocks + block)
        store(values, block, value)
    peak, integral = -math.inf, 0.0
    for point in range(len(values)):
        peak = max(peak, values[point])
    for point in range(len(values)):
        if values[point] > peak - 25:
            integral += models.fine_weight[point] * math.exp(values[point] - peak)
    # A ratio so large that rounding breaks the factorisation has no posterior mass.
    return peak + math.log(integral) if math.isfinite(peak) and integral > 0 else -math.inf


@compiled_in_place
def interpolate(terms: np.ndarray, place: float) -> float:
    """The value at `place`, from 0 to 1 across the panel, by Clenshaw's recurrence."""
    x, newer, older = 2 * place - 1, 0.0, 0.0
    for term in range(LANES - 1, 0, -1):
        newer, older = terms[term] + 2 * x * newer - older, newer
    return terms[0] + x * newer - older
