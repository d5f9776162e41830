"""A model's evidence (its marginal likelihood), by adaptive quadrature:

    p(fixes | kernel, warp) = mean over phi of the integral of p(fixes | phi, r) p(r) dr

Nearly all of that sum is negligible. A few pilot warps show where a kernel's mass can lie (`survey`); each
model starts there, and explores outwards until the density has fallen by a given number of nats.
"""

import math
from typing import NamedTuple

import numpy as np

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

PILOT_WARPS = 24
# Models screened to within this many nats of the best are integrated in full. A probability of 1e-6 is 13.8.
SHORTLIST_DEPTH = 16.0
_RIVAL_DEPTH = 15.0  # a pilot's second peak this far below its first may still be another warp's best
_HOPELESS_DEPTH = 100.0


class Effort(NamedTuple):
    depth: float  # explore until the density is this far below its peak
    smooth: float  # skip variants between two whose log densities differ by less than this


SCREEN = Effort(2.5, 2.5)
FULL = Effort(12.0, 0.0)
EXHAUSTIVE = Effort(math.inf, 0.0)


class Survey(NamedTuple):
    ladder: np.ndarray  # the variants on a coarse geometric ladder
    rungs: int  # how many of them every model visits: the density can have a second peak at a small phi
    starts: np.ndarray  # (variant, panel) where to begin in r, which can have two peaks as well


@compiled
def _scan_ratio(
    models: Models, warped: np.ndarray, plan: Survey, surface: Surface, variant: int, depth: float
) -> float:
    """Log evidence of one variant."""
    system, mass = build_system(models, warped, variant), surface.mass[variant]
    for panel in range(PANELS):
        if plan.starts[variant, panel]:
            fill_panel(models, system, surface, variant, panel)
    while True:
        best, highest, wanted = -math.inf, -math.inf, -1
        for panel in range(PANELS):
            if mass[panel] > best:
                best = mass[panel]
        for panel in range(PANELS):
            for side in range(2):
                beside = panel + 2 * side - 1
                if 0 <= beside < PANELS and math.isnan(mass[beside]) and not math.isnan(mass[panel]):
                    edge = -math.inf
                    if mass[panel] > -math.inf:
                        edge = interpolate(surface.terms[variant, panel, DENSITY], float(side))
                    if edge > highest or wanted < 0:
                        highest, wanted = edge, beside
        # A peak is far narrower than a panel, so its height is above its mass: hence the allowance.
        if wanted < 0 or highest < best - depth + 2:
            return _log_sum(mass)
        fill_panel(models, system, surface, variant, wanted)


@compiled
def _log_sum(values: np.ndarray) -> float:
    """NaN counts as nothing."""
    peak, total = -math.inf, 0.0
    for value in values:
        if value > peak:
            peak = value
    for value in values:
        if value > -math.inf:
            total += math.exp(value - peak)
    return peak + math.log(total)


@compiled
def _next_variant(models: Models, plan: Survey, values: np.ndarray, effort: Effort) -> int:
    """An unvisited variant that could still matter, or -1."""
    ladder, best, top = plan.ladder, -math.inf, 0
    for value in values:
        if value > best:
            best = value
    while top < len(ladder) and not math.isnan(values[ladder[top]]):
        top += 1
    floor = best - effort.depth
    if top < plan.rungs:
        return ladder[top]
    # The upper rungs stand for many variants each, hence the margin.
    if top < len(ladder) and values[ladder[top - 1]] >= min(floor - 1.5, values[ladder[top - 2]]):
        return ladder[top]
    scale = models.phi if math.isnan(models.tau[0]) else models.tau
    low, wanted, highest = 0, -1, -math.inf
    for high in range(1, len(values)):
        if math.isnan(values[high]):
            continue
        # How far the sharpest peak that this many fixes allow could rise between the two.
        hidden = len(models.xy) / 16 * math.log(scale[high] / scale[low]) ** 2
        if 0 < scale[low] * models.bank.span * len(models.knots) < 2:
            hidden += 3  # a kernel that barely spans two knots makes the density ragged
        hope, rise = max(values[low], values[high]) + hidden, abs(values[high] - values[low])
        smooth = rise < effort.smooth and hidden < 1
        if high > low + 1 and hope >= max(floor, highest) and not smooth:
            wanted, highest = (low + high) // 2, hope
        low = high
    return wanted


@compiled
def explore(models: Models, warped: np.ndarray, plan: Survey, effort: Effort) -> tuple[np.ndarray, Surface]:
    """The log evidence under each row of `warped`, and the surface explored for the last row."""
    surface, log_evidence = blank_surface(len(models.phi)), np.empty(len(warped))
    for row in range(len(warped)):
        surface, values = blank_surface(len(models.phi)), np.full(len(models.phi), math.nan)
        variant = _next_variant(models, plan, values, effort)
        while variant >= 0:
            values[variant] = _scan_ratio(models, warped[row], plan, surface, variant, effort.depth)
            variant = _next_variant(models, plan, values, effort)
        log_evidence[row] = _log_mean_with_gaps_filled(values)
    return log_evidence, surface


@compiled
def _log_mean_with_gaps_filled(values: np.ndarray) -> float:
    low = 0
    for high in range(1, len(values)):
        if not math.isnan(values[high]):
            for between in range(low + 1, high):
                values[between] = values[low] + (values[high] - values[low]) * (between - low) / (high - low)
            low = high
    return _log_sum(values) - math.log(len(values))


def _is_peak(values: np.ndarray, floor: float) -> np.ndarray:
    padded = np.pad(values, 1, constant_values=-np.inf)
    return (values >= padded[:-2]) & (values > padded[2:]) & (values > floor)


def choose_pilots(fields: np.ndarray) -> np.ndarray:
    """Warps from the mildest to the wildest, favouring the wild: they are the ones that move the peaks."""
    wildness = np.log(np.diff(fields)).std(1)
    ranks = np.sqrt(np.linspace(0, 1, PILOT_WARPS)) * (len(fields) - 1)
    return fields[np.argsort(wildness, kind="stable")[np.unique(ranks.round().astype(int))]]


def survey(models: Models, pilots: np.ndarray) -> Survey:
    """Scan each pilot warp widely. The first covers the whole range of phi."""
    variants = len(models.phi)
    if variants > 30:  # evenly spaced, where the default grids are geometric already
        ladder = np.unique(np.geomspace(1, variants, 12).round().astype(np.int64)) - 1
    else:
        ladder = np.unique(np.append(np.arange(0, variants, 3), variants - 1))
    masses, rungs = np.full((len(pilots), len(ladder), PANELS), -np.inf), 0
    for pilot, warped in enumerate(pilots):
        surface, values = blank_surface(variants), np.full(len(ladder), -np.inf)
        starts = np.full((variants, PANELS), True)
        for rung, variant in enumerate(ladder):
            values[rung] = _scan_ratio(
                models, warped, Survey(ladder, 0, starts), surface, variant, 2 * _RIVAL_DEPTH
            )
            masses[pilot, rung] = np.fmax(surface.mass[variant], -np.inf)
            starts[:] = _is_peak(masses[pilot, rung], values[rung] - _HOPELESS_DEPTH)
            starts[:, masses[pilot, rung].argmax()] = True
            if pilot and rung >= rungs and values[rung] < values.max() - _HOPELESS_DEPTH:
                break
        if not np.isfinite(values.max()):
            raise FloatingPointError("no value of the parameters gives these fixes a finite likelihood")
        rungs = max(rungs, 1 + int(np.flatnonzero(_is_peak(values, values.max() - _RIVAL_DEPTH))[-1]))
    starts = np.zeros((len(ladder), PANELS), bool)
    for rung in range(len(ladder)):
        seen = [mass for mass in masses[:, rung] if np.isfinite(mass.max())] or [np.zeros(PANELS)]
        starts[rung, int(np.median(np.argmax(seen, axis=1)))] = True
        for mass in seen:
            peaks = _is_peak(mass, mass.max() - _RIVAL_DEPTH)
            for panel in np.flatnonzero(peaks) if peaks.sum() > 1 else ():
                starts[rung, panel] |= not starts[rung, max(panel - 1, 0) : panel + 2].any()
    nearest = np.abs(np.arange(variants)[:, None] - ladder).argmin(1)
    return Survey(ladder, max(rungs, min(2, len(ladder))), starts[nearest])


def draw_error_variance(models: Models, log_scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """s2 given the rest is inverse gamma."""
    return np.exp(log_scale) / rng.standard_gamma(
        models.priors.error_shape + len(models.xy) - 1, len(log_scale)
    )


def spread_choices(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic sampling, in random order: each index gets its share, to the nearest whole number."""
    running = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * running[-1]
    return rng.permutation(np.searchsorted(running, marks, side="right").clip(max=len(weights) - 1))


def draw_parameters(
    models: Models, surface: Surface, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Posterior draws of the variant, r and s2."""
    variants, panels = np.nonzero(surface.mass > np.nanmax(surface.mass) - 25)
    terms, slices = surface.terms[variants, panels], 4 * len(models.fine_weight)
    basis = np.polynomial.chebyshev.chebvander(
        (np.arange(slices) + 0.5) / slices * 2 - 1, terms.shape[-1] - 1
    )
    density = terms[:, DENSITY] @ basis.T
    cell, piece = np.divmod(spread_choices(np.exp(density - density.max()).ravel(), count, rng), slices)
    place = (piece + rng.random(count)) / slices
    log_scale = np.polynomial.chebyshev.chebval(2 * place - 1, terms[cell, LOG_SCALE].T, tensor=False)
    ratio = np.exp(models.priors.log_ratio_limit - PANELS + panels[cell] + place)
    return variants[cell], ratio, draw_error_variance(models, log_scale, rng)
