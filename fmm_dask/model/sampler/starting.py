"""Each chain's starting point, and its state as plain arrays."""

import math

import numpy as np

from fmm_dask.model.kernels.dynamics import Ladder
from fmm_dask.model.observation.mixture import ERRORS, LAGS, SCALES, Fixes, nearest
from fmm_dask.model.observation.stated import spread
from fmm_dask.model.observation.trips import usual_steps
from fmm_dask.model.rate.hidden_markov import RateProcess
from fmm_dask.model.rate.prior import initial_process
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.target import are_precise, fix_times
from fmm_dask.model.specification import DRIFT_LOGIT, DRIFT_TIME, EXCURSION_CLASSES, PARAMETERS, RANGE_TIME

Arrays = dict[str, np.ndarray]


def nearest_state(sizes: np.ndarray, ladder: Ladder) -> np.ndarray:
    return ladder.rest + nearest(sizes, ladder.steps[ladder.rest :])


def _first_excursions(target: Target) -> np.ndarray:
    """The lone fixes that may be on one, but no two in a row."""
    first, last = target.windows.T
    lone = first[last > first + 1] + 1
    return lone[target.fixes.allowed[lone, ERRORS] & ~np.isin(lone - 1, lone)]


def _first_states(target: Target, anchor: np.ndarray) -> np.ndarray:
    """(interval,) those that follow the steps."""
    times, ladder = fix_times(target.grid), target.ladder
    if target.shape.drift:  # which a step must outlast
        span = np.maximum(np.diff(times), max(math.exp(target.prior[DRIFT_TIME, 0]), 1))
        ends = (times[:-1] + times[1:]) / 2 + np.outer([-0.5, 0.5], span)
        steps = np.hypot(*(np.subtract(*np.interp(ends, times, axis)) for axis in anchor.T)) / span**0.75
        return nearest_state(steps + ladder.steps[0], ladder)
    steps = (
        usual_steps(times, anchor) if are_precise(target.fixes) else np.full(len(times) - 1, ladder.reference)
    )
    state = nearest_state(steps + ladder.steps[0], ladder)
    # A sharp turn that is not ruled out is not taken for an outlier.
    return state + (state == len(ladder.steps) - 2)


def _first_components(target: Target, anchor: np.ndarray, excursions: np.ndarray) -> np.ndarray:
    """For the spikes and the `excursions`, the component of the nearest size."""
    fixes, error = target.fixes, spread(target.fixes.stated)
    away, component = np.hypot(*(fixes.xy - anchor).T), np.zeros(len(anchor), np.int8)
    # A drifting error is so smooth that even a small jump must not be left to it.
    least = (
        3 * target.ladder.steps[-1]
        if target.shape.drift
        else np.maximum(3 * target.ladder.steps[-1], 10 * error)
    )
    wide = (away > least) & (target.share_prior[fixes.group, 1] > 0)
    wide[excursions] = True
    sds = np.hstack([np.outer(error[wide], SCALES), np.tile(fixes.excursion_sd[ERRORS:], (wide.sum(), 1))])
    possible = fixes.allowed[wide] & np.append(LAGS == 0, np.ones(EXCURSION_CLASSES, bool))
    possible[:, 0] = False
    misfit = np.abs(np.log((sds + 1e-9) / (away[wide, None] + 1e-9)))
    component[wide] = np.where(possible, misfit, np.inf).argmin(1)
    return component


def _first_drift_logit(fixes: Fixes) -> float:
    """Third differences leave little but the error that is new at each fix, with 20 times its variance."""
    # A low quantile of their squares, which are exponential, passes over the gaps.
    independent = np.quantile(np.square(np.diff(fixes.xy, 3, axis=0)).mean(1), 0.3) / -math.log(0.7) / 20
    return math.log(fixes.drift_sd**2 / max(independent, fixes.resolution**2, 1e-6))


def initial_chain(target: Target, number: int, rng: np.random.Generator) -> Chain:
    """States and components that follow the fixes, and parameters scattered by chain."""
    fixes, grid, ladder = target.fixes, target.grid, target.ladder
    anchor, excursions = target.outline.copy(), _first_excursions(target)
    anchor[excursions] = anchor[excursions - 1]
    state = np.repeat(_first_states(target, anchor), np.diff(grid.first_cell))
    mean, sd = target.prior.T.copy()
    # Under too strong a pull the states would first become fast enough to resist it, and then keep it so.
    mean[RANGE_TIME] = (
        math.log(1 + np.square(anchor).sum(1).mean() / ladder.reference**2) + sd[RANGE_TIME] / 2
    )
    if target.shape.drift and len(anchor) > 3:
        mean[DRIFT_LOGIT], sd[DRIFT_LOGIT] = _first_drift_logit(fixes), 1.0
    return Chain(
        np.array([number % len(target.log_kernel_prior)]),
        np.clip(mean + 0.5 * sd * rng.standard_normal(PARAMETERS).clip(-2, 2), *target.bounds.T),
        _first_components(target, anchor, excursions),
        target.share_prior / target.share_prior.sum(1, keepdims=True),
        target.excursion_prior / target.excursion_prior.sum(),
        initial_process(grid, state, len(ladder.steps)),
        rng.random(len(state)),
        rng.random(len(anchor)),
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
