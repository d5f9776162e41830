"""The covariance of the steps d between fixes, for one kernel, phi and warp w:

    cov(d_i, d_j) = (V(w[j+1] - w[i]) + V(w[j] - w[i+1]) - V(w[j] - w[i]) - V(w[j+1] - w[i+1])) / 2

It takes the shape cheapest to solve: a band, the Woodbury identity's inner matrix, or a state-space model.
"""

import math

import numpy as np

from fmm_dask.model.kernels.banks import CELLS, Bank, variogram_at
from fmm_dask.model.kernels.state_space import Transitions
from fmm_dask.model.paper.solvers import Band
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import LANES, load, splat, store, total


@compiled
def band_layout(warped: np.ndarray, reach: float) -> np.ndarray:
    """Row starts of a band holding the next step, and all that begin within `reach` of a step's end."""
    rows = len(warped) - 1
    start, last = np.zeros(rows + 1, np.int64), 0
    for j in range(rows):
        while last + 1 < rows and (last <= j or warped[last + 1] - warped[j + 1] < reach):
            last += 1
        start[j + 1] = start[j] + last - j + 1
    return start


@compiled
def step_band(start: np.ndarray, xy: np.ndarray, variance: np.ndarray) -> Band:
    """The steps and their errors' covariance, with the signal left at zero."""
    rows = len(xy) - 1
    noise, data = np.empty((rows, 2)), np.empty((rows, 2))
    for j in range(rows):
        noise[j, 0], noise[j, 1] = variance[j] + variance[j + 1], -variance[j + 1]
        data[j, 0], data[j, 1] = xy[j + 1, 0] - xy[j, 0], xy[j + 1, 1] - xy[j, 1]
    return Band(start, np.zeros(start[rows]), noise, data)


@compiled
def fill_exact(band: Band, bank: Bank, warped: np.ndarray, phi: float) -> None:
    """From the variogram, with no knots."""
    speed = 1 / phi
    # V from this row's start, and from its end, to each later fix. One row's second is the next row's first.
    near, far, known = np.empty(len(warped)), np.empty(len(warped)), 0
    for i in range(len(band.data)):
        end = i + band.start[i + 1] - band.start[i] + 1
        for j in range(max(known, i), end):
            near[j] = variogram_at(bank, (warped[j] - warped[i]) * speed)
        far[i] = near[i + 1]
        for j in range(i + 1, end):
            far[j] = variogram_at(bank, (warped[j] - warped[i + 1]) * speed)
        for j in range(i, end - 1):
            band.signal[band.start[i] + j - i] = 0.5 * phi * ((near[j + 1] - near[j]) - (far[j + 1] - far[j]))
        near, far, known = far, near, end


@compiled_in_place
def _knots_passed(knots: np.ndarray, time: float) -> int:
    """How many knots lie at or before `time`. A step function must not be interpolated."""
    count = min(max(int(time * (len(knots) - 1)) + 1, 0), len(knots))
    if count < len(knots) and knots[count] <= time:
        return count + 1
    return count - 1 if count and knots[count - 1] > time else count


@compiled
def fill_brownian(band: Band, knots: np.ndarray, warped: np.ndarray) -> None:
    for j in range(len(band.data)):
        if len(knots):
            band.signal[band.start[j]] = _knots_passed(knots, warped[j + 1]) - _knots_passed(knots, warped[j])
        else:
            band.signal[band.start[j]] = warped[j + 1] - warped[j]


@compiled_in_place
def _look_up(bank: Bank, count: int, time: float, phi: float, row: np.ndarray) -> tuple[int, int]:
    """Write H at the knots `first` up to `end` into `row`. Before them it is 1, and after them 0."""
    per_knot = CELLS / (bank.span * phi * (count - 1))
    at_zero = (time / phi - bank.start) * (CELLS / bank.span)
    first = min(max(math.floor((at_zero - CELLS) / per_knot) + 1, 0), count)
    end = min(max(math.floor(at_zero / per_knot) + 1, 0), count)
    for knot in range(first, end):
        place = at_zero - knot * per_knot
        cell = np.uint64(min(max(int(place), 0), CELLS - 1))
        low = bank.h_tilde[cell]
        row[np.uint64(knot)] = low + (place - cell) * (bank.h_tilde[cell + np.uint64(1)] - low)
    return first, end


@compiled
def fill_knots(band: Band, bank: Bank, count: int, warped: np.ndarray, phi: float) -> None:
    """G G', where the rows of G are the differences of H's rows, kept only where they are not zero."""
    rows, padded = len(band.data), count + 2 * LANES
    before, after = np.zeros(padded), np.zeros(padded)
    room = rows * (min(int(bank.span * phi * count), count) // LANES + 3) + count // LANES + 1
    differences, blocks = np.empty(room * LANES), np.empty((rows, 3), np.int64)
    earlier, settled, used = _look_up(bank, count, warped[0], phi, before)[0], 0, 0
    for knot in range(earlier):
        before[knot] = 1.0
    for j in range(rows):
        first, end = _look_up(bank, count, warped[j + 1], phi, after)
        for knot in range(settled, first):
            after[knot] = 1.0
        low, high = earlier // LANES, end // LANES + 1
        for block in range(low, high):
            store(differences, used + block - low, load(after, block) - load(before, block))
        blocks[j, 0], blocks[j, 1], blocks[j, 2] = low, high, used - low
        before, after, settled, earlier, used = after, before, earlier, first, used + high - low
    for i in range(rows):
        for entry in range(band.start[i], band.start[i + 1]):
            j, product = i + entry - band.start[i], splat(0.0)
            for block in range(blocks[j, 0], blocks[i, 1]):
                product += load(differences, blocks[i, 2] + block) * load(differences, blocks[j, 2] + block)
            band.signal[entry] = total(product)


@compiled
def reduced_band(
    bank: Bank, count: int, warped: np.ndarray, phi: float, xy: np.ndarray, variance: np.ndarray
) -> Band:
    """The inner matrix of the Woodbury identity (Appendix C), whose size is that of the knots.

    It is written for the running sums c of the knots' white noise. Then the path is B c with B banded, the
    prior precision K of c is tridiagonal, and so K + r^2 B' W B is a band too. c[0] is the flat mu(0).
    """
    rows = count + 1
    width = min(int(bank.span * phi * (count - 1)) + 3, rows)
    start, noise, data = np.zeros(rows + 1, np.int64), np.empty((rows, 2)), np.zeros((rows, 2))
    for j in range(rows):
        start[j + 1] = start[j] + min(width, rows - j)
        noise[j, 0], noise[j, 1] = 2.0 if 0 < j < count else 1.0, -1.0
    signal, h_tilde, basis = np.zeros(start[rows]), np.empty(count), np.empty(rows)
    for fix in range(len(xy)):
        first, end = _look_up(bank, count, warped[fix], phi, h_tilde)
        for j in range(first, end + 1):
            basis[j] = (h_tilde[j - 1] if j > first else 1.0) - (h_tilde[j] if j < end else 0.0)
        for j in range(first, end + 1):
            weighted, row, rest = basis[j] / variance[fix], signal[start[j] :], basis[j : end + 1]
            data[j, 0] += weighted * xy[fix, 0]
            data[j, 1] += weighted * xy[fix, 1]
            for k in range(len(rest)):
                row[k] += weighted * rest[k]
    return Band(start, signal, noise, data)


@compiled
def integrated_steps(knots: np.ndarray, warped: np.ndarray) -> Transitions:
    """`ibm` on knots: each knot's white noise kicks the velocity."""
    move, noise, knot = np.zeros((len(warped), 2, 2)), np.zeros((len(warped), 2, 2)), 0
    for fix in range(len(warped)):
        move[fix, 0, 0], move[fix, 0, 1], move[fix, 1, 1] = 1.0, warped[fix] - warped[max(fix - 1, 0)], 1.0
        while knot < len(knots) and knots[knot] <= warped[fix]:
            lag = warped[fix] - knots[knot]
            noise[fix, 0, 0] += lag * lag
            noise[fix, 1, 0] += lag
            noise[fix, 1, 1] += 1
            knot += 1
    move[0, 1, 1] = noise[0, 0, 0] = noise[0, 1, 0] = 0.0
    return Transitions(move, noise)
