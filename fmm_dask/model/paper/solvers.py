"""The two terms of a Gaussian log density, for eight values of r at once:

    log det C    and    y' inv(C) y,    where C = noise + r^2 signal

by a banded LDL' factorisation, or by the Kalman filter's prediction-error decomposition.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import LANES, load, splat, store

_PIVOTS_PER_LOG = 10  # logarithms are slow, and a product of this many pivots cannot overflow


class Band(NamedTuple):
    """A symmetric band of varying width. Row j holds its entries from the diagonal rightwards."""

    start: np.ndarray  # (row + 1,) where each row begins in `signal`; rows end no earlier as j grows
    signal: np.ndarray
    noise: np.ndarray  # (row, 2) a tridiagonal: the diagonal, and the entry to its right
    data: np.ndarray  # (row, 2) a column for each axis


class Steps(NamedTuple):
    """A state-space model whose first state is the position, with a flat prior on where it starts."""

    move: np.ndarray  # (fix, state, state) F into each fix
    noise: np.ndarray  # (fix, state, state) Q into each fix; the first holds the initial covariance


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


@compiled
def solve_steps(
    steps: Steps,
    xy: np.ndarray,
    variance: np.ndarray,
    ratios: np.ndarray,
    log_determinant: np.ndarray,
    quadratic: np.ndarray,
) -> None:
    """A Kalman filter, with the same contract as `solve_band`."""
    size, ratio = steps.move.shape[1], load(ratios, 0)
    width = size + 2  # each row of the belief is a row of the covariance, then the two means
    belief, moved, spare = np.zeros(size * width * LANES), np.empty(size * width * LANES), np.empty(LANES)
    for i in range(1, size):
        for j in range(1, size):
            store(belief, i * width + j, ratio * steps.noise[0, i, j])
    store(belief, 0, splat(variance[0]))
    store(belief, size, splat(xy[0, 0]))
    store(belief, size + 1, splat(xy[0, 1]))
    pivots, squares = splat(1.0), splat(0.0)
    for fix in range(1, len(xy)):
        for i in range(size):
            for j in range(width):
                value = splat(0.0) if i else load(belief, j)  # no other state depends on the position
                for k in range(1, size):
                    value += steps.move[fix, i, k] * load(belief, k * width + j)
                store(moved, i * width + j, value)
        for i in range(size):
            for j in range(i + 1):
                value = ratio * steps.noise[fix, i, j] + (splat(0.0) if j else load(moved, i * width))
                for k in range(1, size):
                    value += steps.move[fix, j, k] * load(moved, i * width + k)
                store(belief, i * width + j, value)
        spread = load(belief, 0) + variance[fix]
        weight = 1.0 / spread
        east, north = xy[fix, 0] - load(moved, size), xy[fix, 1] - load(moved, size + 1)
        pivots *= spread
        squares += (east * east + north * north) * weight
        for i in range(size - 1, -1, -1):
            gain = load(belief, i * width) * weight
            for j in range(i, -1, -1):
                value = (
                    load(belief, i * width + j) - gain * load(belief, j * width)
                    if j
                    else gain * variance[fix]
                )
                store(belief, i * width + j, value)
                store(belief, j * width + i, value)
            store(belief, i * width + size, load(moved, i * width + size) + gain * east)
            store(belief, i * width + size + 1, load(moved, i * width + size + 1) + gain * north)
        if fix % _PIVOTS_PER_LOG == 0 or fix == len(xy) - 1:
            store(spare, 0, pivots)
            _add_logs(spare, log_determinant)
            pivots = splat(1.0)
    store(quadratic, 0, squares)
