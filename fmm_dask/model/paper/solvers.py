"""The two terms of a Gaussian log density, for eight values of r at once:

    log det C    and    y' inv(C) y,    where C = noise + r^2 signal

by a banded LDL' factorisation, or by the Kalman filter's prediction-error decomposition.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels.state_space import MAX_MODES, Transitions
from fmm_dask.model.statespace import steps
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import LANES, load, splat, store, zeros

_PIVOTS_PER_LOG = 10  # logarithms are slow, and a product of this many pivots cannot overflow
# The filter is compiled for each size of state: that of `ibm`, that of `resident`, and one for all others.
_SMALL, _MEDIUM, _LARGE = (steps.shape_of(1 + modes, coupled=False) for modes in (1, 2, MAX_MODES))
_TRANSITION_LENGTH, _MESSAGE_LENGTH, _ = steps.lengths(_LARGE)


class Band(NamedTuple):
    """A symmetric band of varying width. Row j holds its entries from the diagonal rightwards."""

    start: np.ndarray  # (row + 1,) where each row begins in `signal`; rows end no earlier as j grows
    signal: np.ndarray
    noise: np.ndarray  # (row, 2) a tridiagonal: the diagonal, and the entry to its right
    data: np.ndarray  # (row, 2) a column for each axis


@compiled_in_place
def _add_logs(spare: np.ndarray, log_determinant: np.ndarray) -> None:
    for lane in range(LANES):
        log_determinant[lane] += math.log(spare[lane])


@compiled
def solve_band(band: Band, ratios: np.ndarray, log_determinant: np.ndarray, quadratic: np.ndarray) -> None:
    """LDL' by columns, in O(n b^2). `ratios` holds r^2, and `log_determinant` starts at zero."""
    start, rows, ratio = band.start, len(band.data), load(ratios, 0)
    padded = np.empty((len(band.signal) + 2 * rows + 2) * LANES)
    work = padded[-(np.int64(padded.ctypes.data) // 8) % LANES :]
    sides, spare = len(band.signal), np.empty(LANES)
    for slot in range(sides):
        store(work, slot, ratio * band.signal[slot])
    for j in range(rows):
        store(work, start[j], load(work, start[j]) + band.noise[j, 0])
        if j + 1 < rows:
            store(work, start[j] + 1, load(work, start[j] + 1) + band.noise[j, 1])
        store(work, sides + 2 * j, splat(band.data[j, 0]))
        store(work, sides + 2 * j + 1, splat(band.data[j, 1]))
    pivots, squares = splat(1.0), splat(0.0)
    for j in range(rows):
        head, end = start[j], start[j + 1]
        pivot, east, north = load(work, head), load(work, sides + 2 * j), load(work, sides + 2 * j + 1)
        weight = 1.0 / pivot
        pivots *= pivot
        squares += (east * east + north * north) * weight
        for entry in range(head + 1, end):
            i = j + entry - head
            share, shift = load(work, entry) * weight, start[i] - entry
            for other in range(entry, end):
                store(work, other + shift, load(work, other + shift) - share * load(work, other))
            store(work, sides + 2 * i, load(work, sides + 2 * i) - share * east)
            store(work, sides + 2 * i + 1, load(work, sides + 2 * i + 1) - share * north)
        if j % _PIVOTS_PER_LOG == 0 or j == rows - 1:
            store(spare, 0, pivots)
            _add_logs(spare, log_determinant)
            pivots = splat(1.0)
    store(quadratic, 0, squares)


@compiled_in_place
def filter_size(modes: int) -> int:
    return 1 + (modes if 1 + modes <= len(_MEDIUM.states) else MAX_MODES)


@compiled
def _filter(
    shape: steps.Shape, model: Transitions, xy: np.ndarray, variance: np.ndarray, gain: float
) -> tuple[float, float]:
    """Both terms, with the path's spread times `gain`."""
    transition, fix = np.empty(_TRANSITION_LENGTH), np.zeros(steps.OBSERVATION)
    forward, quadratic, log_determinant, pivots = zeros((_MESSAGE_LENGTH,), gain), 0.0, 0.0, 1.0
    for index in range(len(xy)):
        fix[0], fix[1], fix[2] = xy[index, 0], xy[index, 1], variance[index]
        if index == 0:
            steps.initialise(shape, fix, forward)
        steps.pack_transition(shape, model.move[index], model.noise[index], transition)
        steps.predict(shape, transition, gain, forward, forward)
        if index > 0:
            squares, determinant = steps.update(shape, fix, forward, forward)
            quadratic, pivots = quadratic + squares, pivots * determinant
        if index % (_PIVOTS_PER_LOG // 2) == 0 or index == len(xy) - 1:  # each is of both axes
            log_determinant, pivots = log_determinant + math.log(pivots) / 2, 1.0
    return log_determinant, quadratic


@compiled
def solve_steps(
    model: Transitions,
    xy: np.ndarray,
    variance: np.ndarray,
    ratios: np.ndarray,
    log_determinant: np.ndarray,
    quadratic: np.ndarray,
) -> None:
    """By the Kalman filter, with the same contract as `solve_band`."""
    size, gain = model.move.shape[1], math.sqrt(load(ratios, 0))
    if size == len(_SMALL.states):
        terms = _filter(_SMALL, model, xy, variance, gain)
    elif size == len(_MEDIUM.states):
        terms = _filter(_MEDIUM, model, xy, variance, gain)
    else:
        terms = _filter(_LARGE, model, xy, variance, gain)
    store(log_determinant, 0, terms[0])
    store(quadratic, 0, terms[1])
