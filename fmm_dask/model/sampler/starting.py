"""Setting up the Gibbs sampler: its target, and each chain's starting point."""

import math

import numpy as np

from fmm_dask.model.kernels.dynamics import Kernels
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.kernels.state_space import MAX_MODES
from fmm_dask.model.observation import excursions
from fmm_dask.model.observation.interface import ErrorModel
from fmm_dask.model.observation.mixture import LAGS, ROOMY, SCALES, Fixes
from fmm_dask.model.observation.stated import spread
from fmm_dask.model.rate.cells import FINEST, Grid, resolvable_width
from fmm_dask.model.rate.hidden_markov import RateProcess
from fmm_dask.model.rate.ladder import likely_error, make_ladder, usual_steps, without_spikes
from fmm_dask.model.rate.prior import initial_process
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.priors import PARAMETERS, RETURN_TIME, Priors, bounds_of, informed
from fmm_dask.model.sampler.window_moves import find_windows
from fmm_dask.model.statespace.steps import shape_of
from fmm_dask.sensors import GPS

Arrays = dict[str, np.ndarray]


def fix_times(grid: Grid) -> np.ndarray:
    return grid.edges[grid.first_cell]


def are_precise(fixes: Fixes) -> bool:
    return bool((fixes.group == GPS).mean() >= 0.5)


def cell_width(times: np.ndarray, fixes: Fixes) -> float:
    if are_precise(fixes):
        return FINEST
    error = math.exp(fixes.log_usual_size)
    return resolvable_width(make_ladder(times, fixes.xy, error, False).steps[-1], error)


def make_target(
    grid: Grid,
    fixes: Fixes,
    kernels: Kernels,
    kernel_weights: np.ndarray,
    errors: ErrorModel,
    known_error: bool = False,
) -> Target:
    gps, stated = fixes.group == GPS, fixes.stated
    precise, error = are_precise(fixes), math.exp(fixes.log_usual_size)
    if precise:
        error = float(np.median(spread(stated[gps])))
        error = error if known_error else likely_error(fixes.xy, error)
    ladder = make_ladder(fix_times(grid), fixes.xy, error, precise)
    # Only precise fixes can tell an excursion from an error.
    widest = ladder.steps[-1] * (precise and Family.RESIDENT in kernels.family)
    fixes, share_prior = excursions.allow(fixes, fix_times(grid), errors.share_prior, error, widest)
    # Every size of state is compiled apart, so smaller kernels are padded to one of two.
    modes = 2 if kernels.modes.max() <= 2 else MAX_MODES
    coupled = not gps.all() or stated[:, 1].any() or (stated[:, 0] != stated[:, 2]).any()
    prior = Priors.under(errors, int(not gps.any()) if known_error else None).table()
    return Target(
        shape_of(1 + modes, bool(coupled), False),
        fixes,
        grid,
        ladder,
        kernels,
        np.log(kernel_weights),
        prior,
        bounds_of(prior),
        informed(bool(gps.any()), not gps.all()),
        share_prior,
        find_windows(grid, fixes, error, errors.share_prior),
    )


def nearest(sizes: np.ndarray, ladder: np.ndarray) -> np.ndarray:
    return np.abs(np.log(sizes[:, None] + 1e-9) - np.log(ladder + 1e-9)).argmin(1).astype(np.int8)


def initial_chain(target: Target, number: int, rng: np.random.Generator) -> Chain:
    """States that follow the steps, with wide components for the spikes; parameters scattered by chain."""
    fixes, grid, ladder = target.fixes, target.grid, target.ladder
    precise, error = are_precise(fixes), spread(fixes.stated)
    smooth = without_spikes(fix_times(grid), fixes.xy, float(np.median(error)), precise)
    steps, away = usual_steps(fix_times(grid), smooth), np.hypot(*(fixes.xy - smooth).T)
    if not precise:
        steps[:] = ladder.reference
    state = np.repeat(nearest(steps + ladder.steps[0], ladder.steps), np.diff(grid.first_cell))
    # A sharp turn that is not ruled out is not taken for an outlier.
    state[state == len(ladder.steps) - 2] += 1
    component, shares = np.zeros(len(away), np.int8), target.share_prior
    gross = (away > np.maximum(3 * ladder.steps[-1], 10 * error)) & (shares[fixes.row, 1] > 0)
    component[gross] = nearest((away / error)[gross], SCALES[LAGS == 0])
    if fixes.reaches.any():
        spike = (fixes.row == ROOMY) & (away > 5 * np.maximum(np.append(0, steps), error))
        component[spike & ~gross] = nearest(away[spike & ~gross], fixes.reaches)
        # An outlier must not start as an excursion that is too short for it.
        outliers = (shares[ROOMY] > 0) & (np.arange(len(SCALES)) > np.argmax(fixes.reaches))
        component[spike & gross] = np.maximum(component[spike & gross], np.argmax(outliers))
        component[(fixes.row == ROOMY) & (shares[ROOMY, component] == 0)] = np.argmax(outliers)
    mean, sd = target.prior.T.copy()
    # Under too strong a pull the states would first become fast enough to resist it, and then keep it so.
    mean[RETURN_TIME] = (
        math.log(1 + np.square(smooth).sum(1).mean() / ladder.reference**2) + sd[RETURN_TIME] / 2
    )
    return Chain(
        np.array([number % len(target.log_kernel_prior)]),
        np.clip(mean + 0.5 * sd * rng.standard_normal(PARAMETERS).clip(-2, 2), *target.bounds.T),
        component,
        shares / shares.sum(1, keepdims=True),
        initial_process(grid, state, len(ladder.steps)),
        np.diag(sd / math.sqrt(1 + len(fixes.xy) / 4))[target.informed],
        np.array([0.3]),
    )


def pack(chain: Chain) -> Arrays:
    fields = chain._asdict()
    return fields.pop("process")._asdict() | fields


def unpack(arrays: Arrays) -> Chain:
    """A chain of its own, which leaves `arrays` as they are."""
    own = {name: np.array(arrays[name]) for name in Chain._fields if name != "process"}
    return Chain(process=RateProcess(*(np.array(arrays[name]) for name in RateProcess._fields)), **own)
