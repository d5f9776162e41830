"""The paper's own inference: a Metropolis chain for each model, then Barker and Link's reversible jump.

    P(model | palette, fixes) ~ p(fixes, g_model(palette) | model) |Jacobian of g_model|

A chain walks on (u, log r). The variant is floor(u), so a kernel without phi gets u as a pseudo-parameter
with a flat prior. s2 is integrated out, and drawn afterwards from its inverse gamma.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fmm_dask.model.paper.evidence import Survey, draw_error_variance
from fmm_dask.model.paper.problem import PANELS, Models
from fmm_dask.model.paper.surface import (
    DENSITY,
    LOG_SCALE,
    Surface,
    blank_surface,
    build_system,
    fill_panel,
    interpolate,
)
from fmm_dask.numerics.compiled import compiled

# This bounds the memory. Any further models keep the share that their own chains estimate.
SECOND_STAGE_MODELS = 1000
_WARM_UP_SHARE = 0.2
_SECOND_WARM_UP = 10


class Fit(NamedTuple):
    """One model's chain, and the affine map between its parameters and the shared palette."""

    surface: Surface
    draws: np.ndarray  # (iteration, 3) u, log r above the prior's lower end, and the log density
    centre: np.ndarray  # (2,)
    root: np.ndarray  # (2, 2) Cholesky factor of the draws' covariance


@compiled
def _log_density(models: Models, warped: np.ndarray, surface: Surface, u: float, x: float) -> float:
    variants = len(surface.mass)
    if not (0 <= u < variants and 0 <= x < PANELS):
        return -math.inf
    variant, panel = int(u), int(x)
    if math.isnan(surface.mass[variant, panel]):
        fill_panel(models, build_system(models, warped, variant), surface, variant, panel)
    if surface.mass[variant, panel] == -math.inf:
        return -math.inf
    return interpolate(surface.terms[variant, panel, DENSITY], x - panel) - math.log(variants)


@compiled
def _moments(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre, root = np.zeros(2), np.zeros((2, 2))
    for draw in draws:
        centre[0] += draw[0] / len(draws)
        centre[1] += draw[1] / len(draws)
    uu, ux, xx = 1e-4, 0.0, 1e-6
    for draw in draws:
        u, x = draw[0] - centre[0], draw[1] - centre[1]
        uu, ux, xx = uu + u * u / len(draws), ux + u * x / len(draws), xx + x * x / len(draws)
    root[0, 0], root[1, 0], root[1, 1] = math.sqrt(uu), ux / math.sqrt(uu), math.sqrt(xx - ux * ux / uu)
    return centre, root


@compiled
def run_chain(
    models: Models, warped: np.ndarray, plan: Survey, iterations: int, rng: np.random.Generator
) -> Fit:
    """Random-walk Metropolis. Warm-up tunes the proposal's shape and size, and is dropped."""
    surface, draws = blank_surface(len(models.phi)), np.empty((iterations, 3))
    u, x, current = 0.0, 0.0, -math.inf
    for variant in plan.ladder[: plan.rungs]:
        for panel in range(PANELS):
            for place in range(5 * plan.starts[variant, panel]):
                tried = _log_density(models, warped, surface, variant + 0.5, panel + 0.1 + 0.2 * place)
                if tried > current:
                    u, x, current = variant + 0.5, panel + 0.1 + 0.2 * place, tried
    warm_up, size = int(_WARM_UP_SHARE * iterations), 1.0
    root = np.zeros((2, 2))
    root[0, 0], root[1, 1] = 0.5 + 0.1 * u, 0.1
    for step in range(iterations):
        first, second = size * rng.standard_normal(), size * rng.standard_normal()
        new_u, new_x = u + root[0, 0] * first, x + root[1, 0] * first + root[1, 1] * second
        tried = _log_density(models, warped, surface, new_u, new_x)
        accepted = tried - current > -rng.standard_exponential()
        if accepted:
            u, x, current = new_u, new_x, tried
        draws[step, 0], draws[step, 1], draws[step, 2] = u, x, current
        if step < warm_up:
            size *= 1 + 0.05 * (accepted - 0.3)
            if step == warm_up // 2:
                root, size = _moments(draws[step // 4 : step + 1])[1], 1.7
    kept = draws[warm_up:]
    centre, root = _moments(kept)
    return Fit(surface, kept, centre, root)


@compiled
def _to_palette(fit: Fit, draw: int) -> tuple[float, float]:
    first = (fit.draws[draw, 0] - fit.centre[0]) / fit.root[0, 0]
    return first, (fit.draws[draw, 1] - fit.centre[1] - fit.root[1, 0] * first) / fit.root[1, 1]


@compiled
def _palette_density(models: Models, warped: np.ndarray, fit: Fit, first: float, second: float) -> float:
    """The model's joint density at a point of the palette, Jacobian included."""
    u = fit.centre[0] + fit.root[0, 0] * first
    x = fit.centre[1] + fit.root[1, 0] * first + fit.root[1, 1] * second
    return _log_density(models, warped, fit.surface, u, x) + math.log(fit.root[0, 0] * fit.root[1, 1])


@compiled
def _bridge(models: Models, warped: np.ndarray, fit: Fit, rng: np.random.Generator) -> float:
    """Log evidence by a geometric bridge between the chain's draws and a normal fitted to them."""
    stride, peak = max(len(fit.draws) // 1000, 1), -math.inf
    for draw in fit.draws:
        peak = max(peak, draw[2])
    jacobian, from_normal, from_chain = math.log(fit.root[0, 0] * fit.root[1, 1]), 0.0, 0.0
    for draw in range(0, len(fit.draws), stride):
        first, second = _to_palette(fit, draw)
        from_chain += math.exp(-0.5 * (fit.draws[draw, 2] - peak + (first**2 + second**2) / 2))
        first, second = rng.standard_normal(), rng.standard_normal()
        density = _palette_density(models, warped, fit, first, second) - jacobian
        from_normal += math.exp(0.5 * (density - peak + (first**2 + second**2) / 2))
    return math.log(2 * math.pi * from_normal / from_chain) + peak + jacobian


@compiled
def estimate_evidence(
    models: Models, warped: np.ndarray, plan: Survey, iterations: int, rng: np.random.Generator
) -> float:
    """Run one model's chain, and keep only its log evidence."""
    return _bridge(models, warped, run_chain(models, warped, plan, iterations, rng), rng)


class FitBatch(NamedTuple):
    """One kernel's models in the second stage: their fits, stacked."""

    warped: np.ndarray
    terms: np.ndarray
    mass: np.ndarray
    draws: np.ndarray
    centre: np.ndarray
    root: np.ndarray


def stack_fits(warped: np.ndarray, fits: Iterable[Fit], draws: int) -> FitBatch:
    """Keep `draws` evenly spaced iterations of each."""
    parts = [
        (*fit.surface, fit.draws[np.arange(draws) * len(fit.draws) // draws], fit.centre, fit.root)
        for fit in fits
    ]
    return FitBatch(warped, *map(np.array, zip(*parts, strict=True)))


@compiled
def _fit_of(batch: FitBatch, index: int) -> Fit:
    surface = Surface(batch.terms[index], batch.mass[index])
    return Fit(surface, batch.draws[index], batch.centre[index], batch.root[index])


@compiled
def _palette_densities(models: Models, batch: FitBatch, first: float, second: float) -> np.ndarray:
    values = np.empty(len(batch.warped))
    for index in range(len(values)):
        values[index] = _palette_density(models, batch.warped[index], _fit_of(batch, index), first, second)
    return values


def barker_link(
    groups: list[tuple[Models, FitBatch]], chains: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Appendix D. Returns each model's probability, then the draws' models and their (variant, r, s2).

    Iteration k takes draw k of the current model, maps it to the palette, and draws the next model from
    its full conditional. Each chain reads its own stretch of the first stage, so R-hat tests both stages.
    """
    fits = [_fit_of(batch, index) for _, batch in groups for index in range(len(batch.warped))]
    total = len(fits[0].draws)
    visited, probability, drawn = np.empty(total, np.int64), np.zeros(len(fits)), np.empty((total, 3))

    def full_conditional(model: int, step: int) -> np.ndarray:
        point = _to_palette(fits[model], step)
        density = np.concatenate([_palette_densities(models, batch, *point) for models, batch in groups])
        weights = np.exp(density - density.max())
        return weights / weights.sum()

    for stretch in np.split(np.arange(total), chains):
        weights = np.full(len(fits), 1 / len(fits))
        for step in stretch[-_SECOND_WARM_UP:]:
            weights = full_conditional(rng.choice(len(fits), p=weights), step)
        for step in stretch:
            model = visited[step] = rng.choice(len(fits), p=weights)
            u, x, _ = fits[model].draws[step]
            drawn[step] = u, x, interpolate(fits[model].surface.terms[int(u), int(x), LOG_SCALE], x % 1)
            weights = full_conditional(model, step)
            probability += weights / total
    models = groups[0][0]
    ratio = np.exp(models.priors.log_ratio_limit - PANELS + drawn[:, 1])
    return (
        probability,
        visited,
        (drawn[:, 0].astype(np.int64), ratio, draw_error_variance(models, drawn[:, 2], rng)),
    )
