"""Kernels as linear Gaussian state-space models, whose cost per fix does not depend on the fixes' spacing.

A kernel that is a sum of exponentials,

    H(lag) = walk + readout' exp(A lag) b    for lag >= 0,

makes the position and a few fading modes, dz = A z dt + b dB, jointly Markov. That is exact for `bm`,
`ibm` and `resident`; `approximation` finds such a sum for any other kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels.shapes import Family
from fmm_dask.numerics.compiled import compiled, compiled_in_place

MAX_MODES = 5
PACKED_SHAPE = (5 + MAX_MODES, MAX_MODES)
# ibm's velocity at the first fix is what this many typical intervals would have built up.
FIRST_VELOCITY_AGE = 10.0


class StateSpaceModel(NamedTuple):
    """One axis of the path. Arrays have room for `MAX_MODES`, of which the first `modes` are in use."""

    family: int
    modes: int
    walk: float
    speed: float  # the modes' own time for each unit of warped time: 1 / phi
    variance: float  # of the white noise
    decay: np.ndarray  # (mode,) minus the diagonal of A
    frequency: np.ndarray  # (mode,) on the first of an oscillating pair, and otherwise 0
    readout: np.ndarray  # (mode,)
    gain: np.ndarray  # (mode,) -inv(A) b
    stationary: np.ndarray  # (mode, mode) covariance of the modes, for unit variance


def pack(model: StateSpaceModel) -> np.ndarray:
    """As one array, to be stacked or stored. A run calls it `form`, and its layout must not change."""
    scalars = [model.modes, model.walk, model.family, model.speed, model.variance]
    return np.vstack([model.decay, model.frequency, model.readout, model.gain, scalars, model.stationary])


@compiled
def unpack(packed: np.ndarray) -> StateSpaceModel:
    modes, walk, family, speed, variance = packed[4]
    return StateSpaceModel(
        int(family), int(modes), walk, speed, variance, packed[0], packed[1], packed[2], packed[3], packed[5:]
    )


def unit_model(family: Family) -> StateSpaceModel:
    """Complete for `bm` and `ibm`; `scaled` supplies the modes of `resident`."""
    modes = {Family.INTEGRATED: 1, Family.RESIDENT: 2}.get(family, 0)
    stationary, walk = np.zeros((MAX_MODES, MAX_MODES)), float(family != Family.RESIDENT)
    if family == Family.INTEGRATED:
        stationary[0, 0] = FIRST_VELOCITY_AGE
    decay, frequency, readout, gain = np.zeros((4, MAX_MODES))
    return StateSpaceModel(int(family), modes, walk, 1.0, 1.0, decay, frequency, readout, gain, stationary)


@compiled_in_place
def mode_change(model: StateSpaceModel, mode: int, step: float) -> tuple[float, float]:
    """Real and imaginary part of exp(pole * step) - 1."""
    fade = math.expm1(-model.decay[mode] * step)
    if model.frequency[mode] == 0 or fade == -1:
        return fade, 0.0
    half = 0.5 * model.frequency[mode] * step
    sine, cosine = math.sin(half), math.cos(half)
    return fade - 2 * (1 + fade) * sine * sine, 2 * (1 + fade) * sine * cosine


@compiled_in_place
def _fill_change(model: StateSpaceModel, step: float, change: np.ndarray) -> None:
    """F - I, in a matrix of zeros."""
    state = 1
    while state <= model.modes:
        change[state, state], turn = mode_change(model, state - 1, step)
        if model.frequency[state - 1] != 0:
            state += 1
            change[state, state] = change[state - 1, state - 1]
            change[state, state - 1], change[state - 1, state] = turn, -turn
        state += 1
    for i in range(model.modes):
        for j in range(1, model.modes + 1):
            change[0, j] += model.readout[i] * change[i + 1, j]


class Transitions(NamedTuple):
    """Of a state whose first entry is the position, with a flat prior on where that starts."""

    move: np.ndarray  # (time, state, state) F into each time. The first keeps only the position.
    noise: np.ndarray  # (time, state, state) Q into each time. The first is the modes' initial covariance.


@compiled
def transitions(model: StateSpaceModel, warped: np.ndarray, size: int) -> Transitions:
    """In closed form, between sorted times, for `size` states of which any spare ones stay at 0.

    With E = F - I and a constant S, Q = walk^2 length e e' - E S - (S + E S) E', even for tiny steps.
    """
    move, noise = np.zeros((len(warped), size, size)), np.zeros((len(warped), size, size))
    modes, walk, variance = model.modes, model.walk, model.variance
    constant, product = np.zeros((size, size)), np.zeros((size, size))
    move[0, 0, 0] = 1.0
    for i in range(modes):
        with_modes = 0.0
        for j in range(modes):
            noise[0, i + 1, j + 1] = constant[i + 1, j + 1] = variance * model.stationary[i, j]
            with_modes += model.stationary[i, j] * model.readout[j]
        constant[0, i + 1] = constant[i + 1, 0] = variance * (walk * model.gain[i] + with_modes)
    for time in range(1, len(warped)):
        step, change, added = (warped[time] - warped[time - 1]) * model.speed, move[time], noise[time]
        walked = variance * walk**2 * step
        if model.family == Family.INTEGRATED.value:
            change[0, 1], added[1, 1] = step, walked
            added[0, 1] = added[1, 0] = walked * step / 2
            added[0, 0] = walked * step * step / 3
        else:
            _fill_change(model, step, change)
            for i in range(modes + 1):
                for j in range(modes + 1):
                    product[i, j] = 0.0
                    for k in range(1, modes + 1):
                        product[i, j] += change[i, k] * constant[k, j]
                for j in range(modes + 1):
                    added[i, j] -= product[i, j]
                    for k in range(1, modes + 1):
                        added[i, j] -= (constant[i, k] + product[i, k]) * change[j, k]
            added[0, 0] += walked
        for i in range(modes + 1):
            change[i, i] += 1
    return Transitions(move, noise)


def as_system(model: StateSpaceModel, size: int) -> np.ndarray:
    """(2, size, size) A and W of the position and the modes, which are made to start as standard normals."""
    modes, system = model.modes, np.zeros((2, size, size))
    root = np.eye(modes + 1)
    root[1:, 1:] = np.linalg.cholesky(model.variance * model.stationary[:modes, :modes])
    if model.family == Family.INTEGRATED:
        rates, loading = np.eye(2, k=1), np.array([0.0, 1.0])
    else:
        turning = np.diag(model.frequency[:modes], -1)[:modes, :modes]
        drift = turning - turning.T - np.diag(model.decay[:modes])
        rows = np.vstack([model.readout[:modes], np.eye(modes)]) @ drift
        rates, loading = np.pad(rows, ((0, 0), (1, 0))), -rows @ model.gain[:modes]
        loading[0] += model.walk
    inverse = np.linalg.inv(root)
    loading = inverse @ loading
    system[:, : modes + 1, : modes + 1] = inverse @ rates @ root, model.variance * np.outer(loading, loading)
    return model.speed * system


@compiled
def step_variance(model: StateSpaceModel, length: float) -> float:
    """The variogram at `length`. `ibm` has none: for it, the variance given the velocity at the start.

    V = walk^2 length - 2 readout' (exp(A length) - I) (walk gain + stationary readout)
    """
    modes, walk, step = model.modes, model.walk, length * model.speed
    if model.family == Family.INTEGRATED.value:
        return model.variance * step**3 / 3
    pull = np.zeros(modes + 1)
    for i in range(modes):
        pull[i] = walk * model.gain[i]
        for j in range(modes):
            pull[i] += model.stationary[i, j] * model.readout[j]
    variance, mode = walk * walk * step, 0
    while mode < modes:
        fade, turn = mode_change(model, mode, step)
        variance -= 2 * model.readout[mode] * (fade * pull[mode] - turn * pull[mode + 1])
        if model.frequency[mode] != 0:
            mode += 1
            variance -= 2 * model.readout[mode] * (fade * pull[mode] + turn * pull[mode - 1])
        mode += 1
    return model.variance * variance


@compiled
def scaled(
    unit: StateSpaceModel, phi: float, tau: float, step_sd: float, interval: float, roughness: float = 0.0
) -> StateSpaceModel:
    """The model with time scales `phi` and `tau` whose steps over `interval` have the spread `step_sd`."""
    decay, readout = unit.decay.copy(), unit.readout.copy()
    gain, stationary = unit.gain.copy(), unit.stationary.copy()
    if unit.family == Family.RESIDENT.value:
        decay[0], decay[1], readout[0], readout[1] = phi / tau, 1.0, 1.0, roughness - 1
        for i in range(2):
            gain[i] = 1 / decay[i]
            for j in range(2):
                stationary[i, j] = 1 / (decay[i] + decay[j])
    kind = unit.family, unit.modes, unit.walk, 1 / (phi if unit.family >= Family.SMOOTHED.value else interval)
    modes = decay, unit.frequency, readout, gain, stationary
    variance = step_sd**2 / step_variance(StateSpaceModel(*kind, unit.variance, *modes), interval)
    return StateSpaceModel(*kind, variance, *modes)
