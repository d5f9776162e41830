"""Moves on the kernel and its parameters, given the hidden states and components.

    gradient along d ~ (log posterior(theta + delta d) - log posterior(theta)) / delta

Hamiltonian Monte Carlo is exact for any gradient that depends on theta alone, so finite differences will do.
One pass of the filter gives the value and seven of them, a lane each. A trajectory lasts nearly half a
period, and so ends on the far side of the conditional: the hidden states hold theta far more tightly than the
fixes do, and only such over-relaxation moves it quickly.

A *direction* is a row of the inverse mass matrix's factor, and so about one conditional sd long.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels.dynamics import make_systems
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.mixture import Fixes
from fmm_dask.model.sampler.chain import Chain, Target, errors_of, movement_of
from fmm_dask.model.specification import PARAMETERS, RANGE_TIME, SCALE
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.blocks import Blocks, in_blocks, multiply, table_rows
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import LANES, lane, set_lane, splat, store, zeros

_SLOPES = LANES - 1
_LONGEST_STEP = 0.75
# The directions of the scale, the range and the first error factor, on which the reported figures hang.
_ALWAYS_MOVED = SCALE, RANGE_TIME, RANGE_TIME + 1
_LEAPS = 4
_ACCEPTANCE = 0.8
_DELTA, _SECANT = 1e-3, 0.3  # along a direction: for the gradient, and for the curvature
_MOST_BOUNCES = 20


class Batch(NamedTuple):
    """A batch of eight values of theta, and their models, as arrays of lanes."""

    theta: np.ndarray
    model: Switching  # with room for one fix at a time, since all would overflow the processor's cache
    forward: np.ndarray
    blocks: Blocks  # of the present hidden states


@compiled
def make_batch(model: Switching, blocks: Blocks, forward: int) -> Batch:
    like, (_, states, entries) = splat(0.0), model.transitions.shape
    table, observed = (
        zeros((table_rows(model.timeline, states), states, entries), like),
        zeros((1, steps.OBSERVATION), like),
    )
    wide = Switching(model.shape, model.timeline, table, model.state, observed)
    return Batch(zeros((PARAMETERS,), like), in_blocks(wide, blocks), zeros((forward,), like), blocks)


@compiled
def with_blocks(batch: Batch, blocks: Blocks) -> Batch:
    return Batch(batch.theta, in_blocks(batch.model, blocks), batch.forward, blocks)


@compiled_in_place
def log_prior(prior: np.ndarray, theta: np.ndarray) -> float:
    """The log density of theta's normal priors, less a constant. Callers keep theta within the bounds."""
    value = 0.0
    for k in range(PARAMETERS):
        distance = (theta[k] - prior[k, 0]) / prior[k, 1]
        value -= 0.5 * distance * distance
    return value


@compiled
def set_batch(
    target: Target, chain: Chain, kernel: int, theta: np.ndarray, moved: np.ndarray, batch: Batch
) -> None:
    """The first is at `theta`, and the others a little way along the directions `moved`."""
    shape, wide = target.shape, batch.model
    for k in range(PARAMETERS):
        batch.theta[k] = theta[k]
        for slope in range(len(moved)):
            set_lane(
                batch.theta, k, slope + 1, theta[k] + _DELTA * chain.inverse_mass_factor[moved[slope], k]
            )
    errors = errors_of(batch.theta)
    systems = make_systems(shape, target.kernels, kernel, target.ladder, movement_of(batch.theta), errors)
    switching.tabulate(shape, wide.timeline, systems, wide.transitions)
    multiply(shape, batch.blocks, wide.transitions)


@compiled_without_allocation
def adopt_first(target: Target, chain: Chain, batch: Batch, model: Switching) -> None:
    """Bring `model` up to date, once the chain has the parameters of the batch's first lane."""
    for place in range(model.transitions.size):
        model.transitions.flat[place] = lane(batch.model.transitions, place, 0)
    mixture.observe_all(target.fixes, errors_of(chain.theta), chain.component, model.observed)


@compiled_without_allocation
def _log_likelihood(fixes: Fixes, component: np.ndarray, batch: Batch) -> float:
    """Of the fixes after the first, less a constant, by the prediction-error decomposition."""
    model, forward, errors = batch.model, batch.forward, errors_of(batch.theta)
    gps, observed = mixture.gps_error(fixes, errors), model.observed[0]
    mixture.observe(fixes, gps, 0, component[0], mixture.usual_covariance(fixes, errors, gps, 0), observed)
    steps.initialise(model.shape, observed, forward)
    squares, determinant = 0.0, 1.0
    for block in range(len(model.state)):
        switching.predict(model, block, forward, forward)
        fix = model.timeline.fix_at[block]
        if fix >= 0:
            usual = mixture.usual_covariance(fixes, errors, gps, fix)
            mixture.observe(fixes, gps, fix, component[fix], usual, observed)
            squares, determinant = switching.measurement_update(
                model.shape, fix, observed, forward, squares, determinant
            )
    return -0.5 * (squares + math.log(determinant))


@compiled
def log_posterior(
    target: Target,
    chain: Chain,
    kernel: int,
    theta: np.ndarray,
    moved: np.ndarray,
    batch: Batch,
    gradient: np.ndarray,
) -> float:
    """Also fills in its `gradient` along each of the directions `moved`."""
    set_batch(target, chain, kernel, theta, moved, batch)
    values = np.empty(LANES)
    store(
        values,
        0,
        log_prior(target.prior, batch.theta) + _log_likelihood(target.fixes, chain.component, batch),
    )
    for slope in range(len(moved)):
        gradient[slope] = (values[slope + 1] - values[0]) / _DELTA
    return target.log_kernel_prior[kernel] + values[0]


@compiled
def find_curvature(target: Target, chain: Chain, batch: Batch, out: np.ndarray) -> None:
    """Minus the Hessian of the log posterior along the chain's directions, by differences of its gradient."""
    every, theta = np.arange(len(out)), chain.theta.copy()
    here, there = np.empty(len(out)), np.empty(len(out))
    for row in range(-1, len(out)):
        for k in range(PARAMETERS):
            theta[k] = chain.theta[k] + (_SECANT * chain.inverse_mass_factor[row, k] if row >= 0 else 0.0)
        for start in range(0, len(out), _SLOPES):
            slopes = (there if row >= 0 else here)[start:]
            log_posterior(
                target, chain, chain.kernel[0], theta, every[start : start + _SLOPES], batch, slopes
            )
        for column in range(len(out) * (row >= 0)):
            out[row, column] = (here[column] - there[column]) / _SECANT


@compiled
def _move_within(
    bounds: np.ndarray,
    directions: np.ndarray,
    moved: np.ndarray,
    theta: np.ndarray,
    momentum: np.ndarray,
    time: float,
) -> bool:
    """Move in a straight line, and bounce off the priors' bounds. False if that does not end."""
    velocity = np.empty(PARAMETERS)
    for _ in range(_MOST_BOUNCES):
        free, wall = time, -1
        for k in range(PARAMETERS):
            velocity[k] = 0.0
            for slope in range(len(moved)):
                velocity[k] += momentum[slope] * directions[moved[slope], k]
            wait = (bounds[k, int(velocity[k] > 0)] - theta[k]) / velocity[k]
            if velocity[k] and wait < free:
                free, wall = wait, k
        for k in range(PARAMETERS):
            theta[k] += free * velocity[k]
        if wall < 0:
            return math.isfinite(velocity[0])
        time, squares = time - free, 0.0
        for row in moved:
            squares += directions[row, wall] ** 2
        for slope in range(len(moved)):
            momentum[slope] -= 2 * velocity[wall] * directions[moved[slope], wall] / squares
    return False


@compiled
def _directions_to_move(count: int, number: int) -> np.ndarray:
    """The lanes hold seven of the `count` directions. Beyond those that always move, they take turns."""
    moved, always = np.empty(_SLOPES, np.int64), len(_ALWAYS_MOVED)
    for slope in range(always):
        moved[slope] = _ALWAYS_MOVED[slope]
    for slope in range(always, _SLOPES):
        other = 1 + (number * (_SLOPES - always) + slope) % (count - always)
        moved[slope] = other if other < RANGE_TIME else other + 2
    return moved


@compiled
def update_theta(
    target: Target,
    chain: Chain,
    model: Switching,
    batch: Batch,
    number: int,
    tuning: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The `number`th trajectory. Keeps `model` up to date. Returns the log posterior and the acceptance."""
    moved, momentum, gradient = (
        _directions_to_move(len(chain.inverse_mass_factor), number),
        np.empty(_SLOPES),
        np.empty(_SLOPES),
    )
    kernel, theta, energy = chain.kernel[0], chain.theta.copy(), 0.0
    for slope in range(_SLOPES):
        momentum[slope] = rng.standard_normal()
        energy += momentum[slope] ** 2 / 2
    # Now and then a short step frees a chain from where the posterior is unusually narrow.
    step = chain.step_size[0] * (0.75 + 0.4 * rng.random()) * (0.3 if rng.random() < 0.1 else 1.0)
    current = tried = 0.0
    for leap in range(_LEAPS + 1):
        tried = log_posterior(target, chain, kernel, theta, moved, batch, gradient)
        current = current if leap else tried
        for slope in range(_SLOPES):
            momentum[slope] += gradient[slope] * (step if 0 < leap < _LEAPS else step / 2)
        if leap < _LEAPS and not _move_within(
            target.bounds, chain.inverse_mass_factor, moved, theta, momentum, step
        ):
            tried = -math.inf
            break
    for slope in range(_SLOPES):
        energy -= momentum[slope] ** 2 / 2
    gain = tried - current + energy
    probability = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
    chain.step_size[0] = min(
        chain.step_size[0] * math.exp(tuning * (probability - _ACCEPTANCE)), _LONGEST_STEP
    )
    if rng.random() >= probability:
        return current, probability
    for k in range(PARAMETERS):
        chain.theta[k] = theta[k]
    adopt_first(target, chain, batch, model)
    return tried, probability


@compiled
def update_kernel(
    target: Target, chain: Chain, model: Switching, batch: Batch, current: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A Metropolis step to another kernel, from the log posterior `current`. Returns as `update_theta`."""
    others = len(target.log_kernel_prior) - 1
    kernel = (chain.kernel[0] + 1 + int(rng.random() * others)) % (others + 1)
    tried = log_posterior(target, chain, kernel, chain.theta, np.empty(0, np.int64), batch, np.empty(0))
    if not tried - current > -rng.standard_exponential():
        return current, 0.0
    chain.kernel[0] = kernel
    adopt_first(target, chain, batch, model)
    return tried, 1.0


@compiled_in_place
def draw_uninformed(target: Target, theta: np.ndarray, rng: np.random.Generator) -> None:
    """From their priors. A draw beyond the bounds is refused, which is an independence Metropolis step."""
    for k in range(PARAMETERS):
        if not target.informed[k]:
            drawn = target.prior[k, 0] + target.prior[k, 1] * rng.standard_normal()
            if target.bounds[k, 0] < drawn < target.bounds[k, 1]:
                theta[k] = drawn
