"""The Gibbs sampler's target: the fixes, and the ladder and the priors that they set."""

import math

import numpy as np

from fmm_dask.model import specification
from fmm_dask.model.kernels.dynamics import Kernels
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.kernels.state_space import MAX_MODES
from fmm_dask.model.observation import evidence, excursions, trips
from fmm_dask.model.observation.interface import ErrorModel
from fmm_dask.model.observation.mixture import Fixes, believing, usual_gps_error
from fmm_dask.model.rate import cells
from fmm_dask.model.rate.ladder import likely_error, make_ladder
from fmm_dask.model.sampler.chain import Target
from fmm_dask.model.sampler.window_moves import find_windows
from fmm_dask.model.statespace.steps import Shape, shape_of
from fmm_dask.sensors import GPS


def fix_times(grid: cells.Grid) -> np.ndarray:
    return grid.edges[grid.first_cell]


def are_precise(fixes: Fixes) -> bool:
    return bool((fixes.group == GPS).mean() >= 0.5)


def cutting_of(times: np.ndarray, fixes: Fixes, interval_seconds: float) -> cells.Cutting:
    if are_precise(fixes):
        return cells.for_precise_fixes(interval_seconds)
    error = math.exp(fixes.log_usual_size)
    ladder = make_ladder(times, trips.coarse_outline(fixes.xy).xy, error, False)
    return cells.for_coarse_fixes(ladder.steps[-1], error)


def _shape(fixes: Fixes, kernels: Kernels) -> Shape:
    """Precise fixes show a trip as an excursion or as travel. Coarse ones get a base to return to."""
    # Every size of state is compiled apart, so smaller kernels are padded to one of two.
    modes, stated = 2 if kernels.modes.max() <= 2 else MAX_MODES, fixes.stated
    coupled = (fixes.group != GPS).any() or stated[:, 1].any() or (stated[:, 0] != stated[:, 2]).any()
    base, drift = not are_precise(fixes), fixes.drift_sd > 0
    return shape_of(1 + modes + base + specification.DRIFT_STATES * drift, bool(coupled), base, drift)


def _highest_gps_factor(seconds: np.ndarray, fixes: Fixes, errors: ErrorModel) -> float:
    gps = fixes.group == GPS
    if not (gps.any() and errors.heavy_tails):  # one Gaussian error has to cover the outliers too
        return math.inf
    return evidence.highest_factor(seconds[gps], fixes.xy[gps], usual_gps_error(fixes.stated, fixes.group))


def make_target(
    grid: cells.Grid,
    fixes: Fixes,
    kernels: Kernels,
    kernel_weights: np.ndarray,
    errors: ErrorModel,
    interval_seconds: float,
    known_error: bool = False,
) -> Target:
    gps, times, shape = fixes.group == GPS, fix_times(grid), _shape(fixes, kernels)
    if are_precise(fixes):
        stated = usual_gps_error(fixes.stated, fixes.group)
        error = stated if known_error else likely_error(fixes.xy, stated)
        outline = trips.outline(times, fixes.xy, error, stated, interval_seconds)
        drift = min(interval_seconds / specification.DRIFT_SECONDS, 1) if shape.drift else 1
        ladder = make_ladder(times, outline.xy, error, True, drift)
        if errors.heavy_tails and Family.RESIDENT in kernels.family:
            fixes = excursions.allow(fixes, times, error, ladder, interval_seconds)
        fixes = believing(fixes, outline.on_trip & gps)
    else:
        outline = trips.coarse_outline(fixes.xy)
        ladder = make_ladder(times, outline.xy, math.exp(fixes.log_usual_size), False)

    factors, top_step = list(errors.factor_priors), ladder.steps[-1] / ladder.reference
    if known_error:
        factors[int(not gps.any())] = specification.KNOWN_ERROR
    prior = specification.prior_table(factors[0], factors[1], interval_seconds, top_step)
    return Target(
        shape,
        fixes,
        grid,
        ladder,
        kernels,
        np.log(kernel_weights),
        prior,
        specification.bounds_of(
            prior, top_step, _highest_gps_factor(times * interval_seconds, fixes, errors)
        ),
        specification.informed(bool(gps.any()), not gps.all(), bool(shape.drift)),
        errors.share_prior,
        specification.excursion_prior(len(excursions.sds_of(fixes)) - 1, interval_seconds),
        find_windows(grid, fixes, outline.lone, errors.share_prior),
        outline.xy,
    )
