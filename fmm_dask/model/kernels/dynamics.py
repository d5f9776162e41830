"""A kernel's movement in each hidden state, as a linear stochastic differential equation.

    d anchor = speed * velocity dt - anchor * pull dt        velocity: unit variance, and time scale
    persistence * speed ^ -exponent

An exponent of 1 is the paper's warp, and 0 changes the speed alone. Each state's speed is the one that gives
its step the size on the ladder, so the other parameters can change while every step keeps its size.

`resident`'s velocity mixes a fast Ornstein-Uhlenbeck mode with that mode smoothed, a CARMA(2, 1) process that
runs from rough to very smooth. The faster the animal, the smoother. Only it has a pull.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.compiled import compiled, compiled_in_place
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.kernels.state_space import MAX_MODES, StateSpaceModel
from fmm_dask.model.lanes import if_above, zeros

_SHARP_TURN, _FASTEST_TURN, _STRONGEST_PULL = 3.0, 1000.0, 50.0  # for each typical interval
_STRAIGHTENING = 0.6  # the power of the step with which the odds of the smoothed mode grow


class Movement(NamedTuple):
    """The movement's parameters. Times are in typical intervals, at the ladder's reference step."""

    log_scale: float  # on the whole ladder
    log_fast_time: float
    log_time_ratio: float  # the persistence is the fast time, times one more than this ratio
    exponent: float
    smooth_logit: float  # of the smoothed mode's share of the velocity's variance
    log_return_time: float


class Kernels(NamedTuple):
    """Each kernel's velocity, as modes of unit covariance. A smoothed kernel's persists for a time of 1."""

    family: np.ndarray  # (kernel,)
    modes: np.ndarray  # (kernel,)
    drift: np.ndarray  # (kernel, mode, mode)
    loading: np.ndarray  # (kernel, mode)
    persistence_per_phi: np.ndarray  # (kernel,)


class Ladder(NamedTuple):
    """Sizes in metres, as sds per axis."""

    steps: np.ndarray  # (hidden state,) over a typical interval, rising; a repeated one turns sharply
    reference: float  # a step in ordinary travel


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


@compiled
def realise(kernels: Kernels, kernel: int, movement: Movement, ladder: Ladder, size: int) -> np.ndarray:
    """For each hidden state, A and W as (2, size, size). It also takes lanes."""
    count, family = len(ladder.steps), kernels.family[kernel]
    fast = math.exp(-movement.log_fast_time)
    systems = zeros((count, 2, size, size), fast)
    for state in range(count):
        drift, diffusion = systems[state, 0], systems[state, 1]
        relative = ladder.steps[state] / ladder.reference
        step = ladder.steps[state] * math.exp(movement.log_scale)
        speed, turning = speed_and_turning(movement, family, relative)
        if family == Family.BROWNIAN.value:
            diffusion[0, 0] = step * step
        elif family == Family.INTEGRATED.value:
            drift[0, 1], diffusion[1, 1] = step, 2 * turning
        elif family == Family.SMOOTHED.value:
            for i in range(kernels.modes[kernel]):
                drift[0, i + 1] = step * speed * kernels.loading[kernel, i]
                for j in range(kernels.modes[kernel]):
                    own, mirrored = kernels.drift[kernel, i, j], kernels.drift[kernel, j, i]
                    drift[i + 1, j + 1], diffusion[i + 1, j + 1] = turning * own, -turning * (own + mirrored)
        else:
            share = _smooth_share(movement, relative)
            if state and ladder.steps[state] == ladder.steps[state - 1]:
                turning = max(turning, _SHARP_TURN)
            pull = min(relative**2 * math.exp(-movement.log_return_time), _STRONGEST_PULL)
            # The two rates could otherwise swap their roles, and give the posterior a second mode.
            turning = math.sqrt(turning * turning + pull * pull)
            speed, drift[0, 0] = 1 / math.sqrt(_step_variance(fast, turning, share)), -pull
            drift[0, 1], drift[0, 2] = step * speed * math.sqrt(1 - share), step * speed * math.sqrt(share)
            drift[1, 1], diffusion[1, 1] = -fast, 2 * fast
            drift[2, 1], drift[2, 2] = math.sqrt(turning * (fast + turning)), -turning
    return systems
