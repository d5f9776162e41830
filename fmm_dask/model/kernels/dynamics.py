"""A kernel's movement in each hidden state, as a linear stochastic differential equation.

    d anchor = speed * velocity dt - anchor * pull dt        velocity: unit variance, and time scale
    persistence * speed ^ -exponent

An exponent of 1 is the paper's warp, and 0 changes the speed alone. Each state's speed is the one that gives
its step the size on the ladder, so the other parameters can change while every step keeps its size.

`resident`'s velocity mixes a fast Ornstein-Uhlenbeck mode with that mode smoothed, a CARMA(2, 1) process that
runs from rough to very smooth. The faster the animal, the smoother. Only it has a pull.

The same matrices hold any base, to which the animal returns, and any drift of the receiver's error.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.kernels.state_space import MAX_MODES, StateSpaceModel
from fmm_dask.model.specification import (
    FAST_MODE,
    POSITION,
    RETURN,
    RETURN_RATE,
    SETTLE,
    SMOOTH_MODE,
    ErrorParameters,
    Movement,
)
from fmm_dask.model.statespace.steps import Shape
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import if_above, zeros

_SHARP_TURN, _FASTEST_TURN = 3.0, 1000.0  # for each typical interval
_STRAIGHTENING = 0.6  # the power of the step with which the odds of the smoothed mode grow


class Kernels(NamedTuple):
    """Each kernel's velocity, as modes of unit covariance. A smoothed kernel's persists for a time of 1."""

    family: np.ndarray  # (kernel,)
    modes: np.ndarray  # (kernel,)
    drift: np.ndarray  # (kernel, mode, mode)
    loading: np.ndarray  # (kernel, mode)
    persistence_per_phi: np.ndarray  # (kernel,)


class Ladder(NamedTuple):
    """Sizes in metres, as sds per axis."""

    steps: np.ndarray  # (hidden state,) over a typical interval, never falling
    reference: float  # a step in ordinary travel
    rest: int = 0  # the hidden state that only rests


def make_kernels(units: list[StateSpaceModel]) -> Kernels:
    modes = np.array([unit.modes for unit in units])
    drift, loading = np.zeros((len(units), MAX_MODES, MAX_MODES)), np.zeros((len(units), MAX_MODES))
    persistence = np.ones(len(units))
    for index, (unit, count) in enumerate(zip(units, modes, strict=True)):
        if unit.family == Family.SMOOTHED:
            turning = np.diag(unit.frequency[: count - 1], -1)
            own = turning - turning.T - np.diag(unit.decay[:count])
            root = np.linalg.cholesky(unit.stationary[:count, :count])
            velocity, own = unit.readout[:count] @ own @ root, np.linalg.solve(root, own @ root)
            velocity /= np.linalg.norm(velocity)
            persistence[index] = -velocity @ np.linalg.solve(own, velocity)
            drift[index, :count, :count] = own * persistence[index]
            loading[index, :count] = velocity
    return Kernels(np.array([unit.family for unit in units]), modes, drift, loading, persistence)


@compiled_in_place
def _kept(turns: float) -> float:
    """The variance of an Ornstein-Uhlenbeck velocity's mean over `turns` of its time scales."""
    series = 1 - turns * (1 / 3 - turns * (1 / 12 - turns / 60))
    return if_above(turns, 5e-3, 2 * (turns - 1 + math.exp(-turns)) / (turns * turns), series)


@compiled_in_place
def _step_variance(fast: float, turning: float, share: float) -> float:
    """Of `resident`'s two modes over an interval, by partial fractions of their spectrum."""
    # Equal rates are a removable singularity.
    turning = if_above(abs(turning - fast), 1e-5 * fast, turning, fast * (1 + 1e-5))
    rough, drive = 1 - share, turning * (fast + turning)
    cross = 2 * math.sqrt(rough * share * turning / (fast + turning))
    own = rough - drive * (share + cross) / (fast * fast - turning * turning)
    return own * _kept(fast) + (1 + cross - own) * _kept(turning)


@compiled_in_place
def _smooth_share(movement: Movement, relative_step: float) -> float:
    return 1 / (1 + math.exp(-movement.smooth_logit - _STRAIGHTENING * math.log(relative_step)))


@compiled_in_place
def speed_and_turning(movement: Movement, family: int, relative_step: float) -> tuple[float, float]:
    """For a step of this many reference steps: the speed in steps, and the reciprocal of the persistence."""
    fast, exponent = math.exp(-movement.log_fast_time), movement.exponent
    slow = fast / (1 + math.exp(movement.log_time_ratio))
    if family == Family.INTEGRATED.value:
        return 1.0, min(slow * math.exp(exponent * math.log(relative_step)), _FASTEST_TURN)
    share = _smooth_share(movement, relative_step) if family == Family.RESIDENT.value else 1.0
    rough = (1 - share) * _kept(fast)
    usual, wanted = rough + share * _kept(slow), math.log(relative_step)
    log_speed, turning = wanted, slow
    for _ in range(5):  # Newton's method, with a slope that is only close
        turning = slow * math.exp(exponent * log_speed)
        smooth = share * _kept(turning)
        slope = 1 - 0.5 * exponent * smooth / (rough + smooth) * turning / (2.5 + turning)
        log_speed -= (log_speed + 0.5 * math.log((rough + smooth) / usual) - wanted) / max(slope, 0.2)
    turning = min(turning, _FASTEST_TURN)  # not before: the slope knows nothing of this limit
    return 1 / math.sqrt(rough + share * _kept(turning)), turning


@compiled_in_place
def step_of(ladder: Ladder, state: int, log_scale: float) -> float:
    """The scale stretches the ladder from its foot, which stays by the error.

    If it moved the whole ladder, a shift by one rung would fit as well, and chains would not agree.
    """
    height = (state - ladder.rest) / (len(ladder.steps) - 2 - ladder.rest)
    return ladder.steps[state] * math.exp(log_scale * min(max(height, 0.0), 1.0))


@compiled
def steps_of(ladder: Ladder, log_scale: float) -> np.ndarray:
    steps = np.empty(len(ladder.steps))
    for state in range(len(steps)):
        steps[state] = step_of(ladder, state, log_scale)
    return steps


@compiled_in_place
def _fill_resident(movement: Movement, relative: float, step: float, sharp: bool, system: np.ndarray) -> None:
    rates, diffusion = system[0], system[1]
    fast, share = math.exp(-movement.log_fast_time), _smooth_share(movement, relative)
    turning = speed_and_turning(movement, Family.RESIDENT.value, relative)[1]
    if sharp:
        turning = max(turning, _SHARP_TURN)
    pull = relative * relative * math.exp(-movement.log_range_time)
    # The two rates could otherwise swap their roles, and give the posterior a second mode.
    turning = math.sqrt(turning * turning + pull * pull)
    speed = step / math.sqrt(_step_variance(fast, turning, share))
    rates[POSITION, POSITION] = -pull
    rates[POSITION, FAST_MODE] = speed * math.sqrt(1 - share)
    rates[POSITION, SMOOTH_MODE] = speed * math.sqrt(share)
    rates[FAST_MODE, FAST_MODE] = -fast
    diffusion[FAST_MODE, FAST_MODE] = 2 * fast
    rates[SMOOTH_MODE, FAST_MODE] = math.sqrt(turning * (fast + turning))
    rates[SMOOTH_MODE, SMOOTH_MODE] = -turning


@compiled_in_place
def _fill_paper_kernel(
    kernels: Kernels, kernel: int, movement: Movement, relative: float, step: float, system: np.ndarray
) -> None:
    rates, diffusion, family = system[0], system[1], kernels.family[kernel]
    speed, turning = speed_and_turning(movement, family, relative)
    if family == Family.BROWNIAN.value:
        diffusion[POSITION, POSITION] = step * step
    elif family == Family.INTEGRATED.value:
        rates[POSITION, FAST_MODE] = step
        diffusion[FAST_MODE, FAST_MODE] = 2 * turning
    else:
        for i in range(kernels.modes[kernel]):
            rates[POSITION, FAST_MODE + i] = step * speed * kernels.loading[kernel, i]
            for j in range(kernels.modes[kernel]):
                rate, mirrored = kernels.drift[kernel, i, j], kernels.drift[kernel, j, i]
                rates[FAST_MODE + i, FAST_MODE + j] = turning * rate
                diffusion[FAST_MODE + i, FAST_MODE + j] = -turning * (rate + mirrored)


@compiled_in_place
def _fill_drift(errors: ErrorParameters, system: np.ndarray) -> None:
    """In the last three states, by Mori's continued fraction, which leaves them uncorrelated.

    It must be as smooth as movement can be, or slow movement would explain the fixes better.
    """
    rates, acceleration, rate, drift = system[0], -3, -2, -1
    damping = math.exp(-errors.log_drift_acceleration_time)
    rates[drift, rate] = math.exp(-0.5 * (errors.log_drift_time + errors.log_drift_rate_time))
    rates[rate, drift] = -rates[drift, rate]
    rates[rate, acceleration] = math.sqrt(damping * math.exp(-errors.log_drift_rate_time))
    rates[acceleration, rate] = -rates[rate, acceleration]
    rates[acceleration, acceleration] = -damping
    system[1, acceleration, acceleration] = 2 * damping


@compiled_in_place
def _draw_towards(system: np.ndarray, moved: int, goal: int) -> None:
    system[0, moved, moved] -= RETURN_RATE
    system[0, moved, goal] += RETURN_RATE


@compiled
def make_systems(
    shape: Shape, kernels: Kernels, kernel: int, ladder: Ladder, movement: Movement, errors: ErrorParameters
) -> np.ndarray:
    """For each hidden state, the equation's matrices A and W as (2, size, size). It also takes lanes."""
    count, size = len(ladder.steps), len(shape.states)
    systems = zeros((count, 2, size, size), movement.log_scale)
    for state in range(count):
        step = step_of(ladder, state, movement.log_scale)
        relative = step / ladder.reference
        step *= int(state != RETURN or not len(shape.base))
        if kernels.family[kernel] == Family.RESIDENT.value:
            _fill_resident(movement, relative, step, state == count - 1, systems[state])
        else:
            _fill_paper_kernel(kernels, kernel, movement, relative, step, systems[state])
        if len(shape.drift):
            _fill_drift(errors, systems[state])
    if len(shape.base):
        base = size - len(shape.drift) - 1
        _draw_towards(systems[RETURN], POSITION, base)
        _draw_towards(systems[SETTLE], base, POSITION)
    return systems
