"""Setting up the Gibbs sampler: its target, each chain's starting point, and the warm-up.

The warm-up tunes Hamiltonian Monte Carlo: its step size, and the curvature that its directions undo.
"""

import math

import numpy as np

from fmm_dask.model.kernels.dynamics import Kernels
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.kernels.state_space import MAX_MODES
from fmm_dask.model.observation.interface import ErrorModel
from fmm_dask.model.observation.mixture import LAGS, SCALES, Fixes
from fmm_dask.model.observation.stated import spread
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import RateProcess
from fmm_dask.model.rate.ladder import make_ladder, usual_steps, without_spikes
from fmm_dask.model.rate.prior import initial_process
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.gibbs import run_sweeps
from fmm_dask.model.sampler.priors import PARAMETERS, RETURN_TIME, Priors, bounds_of, informed, reach_prior
from fmm_dask.model.sampler.window_moves import find_windows
from fmm_dask.model.statespace.steps import shape_of
from fmm_dask.sensors import GPS

_STAGES = 8
_TUNING = 0.15  # how fast the step size adapts

Arrays = dict[str, np.ndarray]


def fix_times(grid: Grid) -> np.ndarray:
    return grid.edges[grid.first_cell]


def are_precise(fixes: Fixes) -> bool:
    return bool((fixes.group == GPS).mean() >= 0.5)


def make_target(
    grid: Grid,
    fixes: Fixes,
    kernels: Kernels,
    kernel_weights: np.ndarray,
    errors: ErrorModel,
    known_error: bool = False,
) -> Target:
    gps, stated = fixes.group == GPS, fixes.stated
    precise, tethered = are_precise(fixes), bool(gps.any())
    error = np.median(spread(stated[gps])) if precise else math.exp(fixes.log_usual_size)
    ladder = make_ladder(fix_times(grid), fixes.xy, float(error), precise)
    if Family.RESIDENT not in kernels.family:
        ladder = ladder._replace(reaches=ladder.reaches[:1])
    # Every size of state is compiled apart, so smaller kernels are padded to one of two.
    modes = 2 if kernels.modes.max() <= 2 else MAX_MODES
    coupled = not gps.all() or stated[:, 1].any() or (stated[:, 0] != stated[:, 2]).any()
    prior = Priors.under(errors, int(not gps.any()) if known_error else None).table()
    return Target(
        shape_of(1 + modes + tethered, bool(coupled), tethered),
        fixes,
        grid,
        ladder,
        kernels,
        np.log(kernel_weights),
        prior,
        bounds_of(prior),
        informed(tethered, bool(gps.any()), not gps.all()),
        np.array(errors.share_prior),
        reach_prior(len(ladder.reaches)),
        find_windows(grid, fixes, ladder.reaches, errors.share_prior),
    )


def _nearest(sizes: np.ndarray, ladder: np.ndarray) -> np.ndarray:
    return np.abs(np.log(sizes[:, None] + 1e-9) - np.log(ladder + 1e-9)).argmin(1).astype(np.int8)


def initial_chain(target: Target, number: int, rng: np.random.Generator) -> Chain:
    """States that follow the steps, with spikes as excursions or outliers; parameters scattered by chain."""
    fixes, grid, ladder = target.fixes, target.grid, target.ladder
    precise, error = are_precise(fixes), spread(fixes.stated)
    smooth = without_spikes(fix_times(grid), fixes.xy, float(np.median(error)), precise)
    steps, away = usual_steps(fix_times(grid), smooth), np.hypot(*(fixes.xy - smooth).T)
    if not precise:
        steps[:] = ladder.reference
    state = np.repeat(_nearest(steps + ladder.steps[0], ladder.steps), np.diff(grid.first_cell))
    state[state == len(ladder.steps) - 2] += (
        1  # a sharp turn that is not ruled out is not taken for an outlier
    )
    gross = (away > np.maximum(3 * ladder.steps[-1], 10 * error)) & (target.share_prior[fixes.group, 1] > 0)
    reach = np.zeros(len(state), np.int8)
    spike = ~gross[1:] & (away[1:] > 5 * np.maximum(steps, error[1:]))
    reach[grid.first_cell[1:] - 1] = _nearest(away[1:], ladder.reaches) * spike
    mean, sd, _ = target.prior.T.copy()
    # Under too strong a pull the states would first become fast enough to resist it, and then keep it so.
    mean[RETURN_TIME] = (
        math.log(1 + np.square(smooth).sum(1).mean() / ladder.reference**2) + sd[RETURN_TIME] / 2
    )
    return Chain(
        np.array([number % len(target.log_kernel_prior)]),
        np.clip(mean + 0.5 * sd * rng.standard_normal(PARAMETERS).clip(-2, 2), *target.bounds.T),
        _nearest(away / error, SCALES[LAGS == 0]) * gross,
        target.share_prior / target.share_prior.sum(1, keepdims=True),
        reach,
        target.reach_prior / target.reach_prior.sum(),
        initial_process(grid, state, len(ladder.steps)),
        np.diag(sd / math.sqrt(1 + len(fixes.xy) / 4))[target.informed],
        np.array([0.3]),
    )


def warm_up(target: Target, chain: Chain, sweeps: int, rng: np.random.Generator) -> None:
    """The gradient's mean square is the mean curvature, and is taken from the later half of the stages."""
    own, gradients = np.ix_(np.arange(len(chain.directions)), target.informed), []
    floor = np.diag(target.prior[target.informed, 1] ** -2.0)
    for stage in range(_STAGES):
        # Precise fixes give good first states. The parameters settle to those before the states may bend.
        count = max(sweeps // _STAGES, 2)
        first = -count if stage == 0 and are_precise(target.fixes) else 0
        slopes = run_sweeps(target, chain, first, count, _TUNING, rng)[:, 1:]
        gradients.append(np.linalg.solve(chain.directions[own], slopes[np.isfinite(slopes).all(1)].T).T)
        seen = np.vstack(gradients[len(gradients) // 2 :])
        if stage < _STAGES - 1 and len(seen):
            # Shrunk towards its diagonal while there are few gradients to go by.
            squares, weight = seen.T @ seen / len(seen), len(seen) / (len(seen) + 2 * len(floor))
            curvature = weight * squares + (1 - weight) * np.diag(squares.diagonal()) + floor / 2
            chain.directions[own] = np.linalg.inv(np.linalg.cholesky(curvature))


def pack(chain: Chain) -> Arrays:
    fields = chain._asdict()
    return fields.pop("process")._asdict() | fields


def unpack(arrays: Arrays) -> Chain:
    """A chain of its own, which leaves `arrays` as they are."""
    own = {name: np.array(arrays[name]) for name in Chain._fields if name != "process"}
    return Chain(process=RateProcess(*(np.array(arrays[name]) for name in RateProcess._fields)), **own)
