"""The Kalman filter and the two-filter smoother of a kernel's state-space model, one fix at a time.

    state_i = F state_(i-1) + N(0, Q)        fix_i = position in state_i + N(0, error_i)

A *forward message* is the Gaussian state given the fixes so far, as the rows [P | mean]. A *backward
message* is what later fixes say of the state, in square-root information form: pseudo-observations
u = R x + N(0, I), as the rows [R | u]. Combining the two scores a change to one interval in constant time.
Each row is one vector register, its last two lanes holding the mean or u.

Round errors leave the axes independent, so they share P and take one of those lanes each. Ellipses couple
them: the state then interleaves east and north, rows are twice as wide, and only the last lane is used.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels import state_space
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.kernels.state_space import StateSpaceModel
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import LANES, load_wide, store, total

# The coupled axes, as a tuple whose length the compiler knows.
ROUND, ELLIPTICAL = (0,), (0, 1)
Axes = tuple[int, ...]

# First rows of the matrices in `Space.work`. Those on the first line are constants.
_ZERO, _IDENTITY, _RESTING, _MODE = range(0, 64, 16)
_CHANGE, _SPARE, _FACTOR, _COMPANION, _TRANSPOSED, _NOISE, _END = range(64, 176, 16)


class Space(NamedTuple):
    """A model, and the room to work with it."""

    axes: Axes
    size: int  # of the state
    model: StateSpaceModel
    work: np.ndarray


def axes_for(errors: np.ndarray) -> Axes:
    return ELLIPTICAL if errors[:, 1].any() or (errors[:, 0] != errors[:, 2]).any() else ROUND


@compiled
def make_space(model: StateSpaceModel, axes: Axes) -> Space:
    """Q = walk^2 length e e' + S - F S F' for a constant S, which is kept as `_RESTING`."""
    count, modes = len(axes), model.modes
    width = LANES * count
    padded = np.zeros(_END * width + LANES)
    skip = -(np.int64(padded.ctypes.data) // 8) % LANES  # a row that straddles cache lines loads slowly
    work = padded[skip:][: _END * width].reshape((_END, width))
    for i in range(width):
        work[_IDENTITY + i, i] = 1.0
    variance, walk = model.variance, model.walk
    for axis in range(count * (model.family != Family.INTEGRATED.value)):
        for i in range(modes):
            row, with_modes = (i + 1) * count + axis, 0.0
            work[_MODE + row, row], work[_MODE + row, axis] = 1.0, model.readout[i]
            for j in range(modes):
                work[_RESTING + row, (j + 1) * count + axis] = variance * model.stationary[i, j]
                with_modes += model.stationary[i, j] * model.readout[j]
            with_position = variance * (walk * model.gain[i] + with_modes)
            work[_RESTING + row, axis] = work[_RESTING + axis, row] = with_position
            work[_RESTING + axis, axis] += model.readout[i] * (
                with_position + variance * walk * model.gain[i]
            )
    return Space(axes, count * (modes + 1), model, work)


@compiled
def blank(space: Space, count: int) -> np.ndarray:
    """Room for `count` messages. A blank backward message says nothing."""
    return np.zeros((count, space.size, LANES * len(space.axes)))


@compiled_in_place
def copy(space: Space, source: np.ndarray, target: np.ndarray) -> None:
    for i in range(space.size):
        store(target, i, load_wide(source, i, space.axes))


@compiled_in_place
def initialise(space: Space, xy: np.ndarray, error: np.ndarray, forward: np.ndarray) -> None:
    """The forward message after the first fix, under a flat prior on where the track starts."""
    count, model = len(space.axes), space.model
    for i in range(space.size):
        for j in range(LANES * count):
            forward[i, j] = 0.0
        if i >= count:
            for j in range(count + i % count, space.size, count):
                forward[i, j] = model.variance * model.stationary[i // count - 1, j // count - 1]
    forward[0, 0] = error[0]
    if count == 1:
        forward[0, -2], forward[0, -1] = xy[0], xy[1]
    else:
        forward[0, 1] = forward[1, 0] = error[1]
        forward[1, 1], forward[0, -1], forward[1, -1] = error[2], xy[0], xy[1]


@compiled_in_place
def _set_change(space: Space, step: float) -> None:
    """Leave (F - I)' in `_CHANGE`."""
    axes, count, model, work = space.axes, len(space.axes), space.model, space.work
    if model.family == Family.INTEGRATED.value:
        for axis in range(count):
            store(work, _CHANGE + count + axis, step * load_wide(work, _IDENTITY + axis, axes))
        return
    mode, row = 0, count
    while row < space.size:
        own, turn = state_space.mode_change(model, mode, step)
        paired = model.frequency[mode] != 0
        for i in range(row, row + count):
            first = load_wide(work, _MODE + i, axes)
            if paired:
                second = load_wide(work, _MODE + i + count, axes)
                store(work, _CHANGE + i, own * first + turn * second)
                store(work, _CHANGE + i + count, own * second - turn * first)
            else:
                store(work, _CHANGE + i, own * first)
        mode, row = mode + 1 + paired, row + count * (1 + paired)


@compiled_in_place
def predict(space: Space, length: float, forward: np.ndarray, later: np.ndarray) -> None:
    """Carry a forward message on over a warped `length`. `later` may be `forward`.

    With E = F - I and M = P - S, P grows by E M + (M + E M) E', which stays accurate for tiny steps.
    """
    axes, count, size, model, work = space.axes, len(space.axes), space.size, space.model, space.work
    step = length * model.speed
    _set_change(space, step)
    for i in range(size):
        store(work, _SPARE + i, load_wide(forward, i, axes) - load_wide(work, _RESTING + i, axes))
    for i in range(size):
        growth = load_wide(work, _ZERO, axes)
        for k in range(count + (i & (count - 1)), size, count):
            growth += work[_CHANGE + k, i] * load_wide(work, _SPARE + k, axes)
        store(work, _FACTOR + i, growth + load_wide(work, _SPARE + i, axes))
        for k in range(count, size):
            growth += work[_FACTOR + i, k] * load_wide(work, _CHANGE + k, axes)
        store(later, i, load_wide(forward, i, axes) + growth)
    walked = model.variance * model.walk**2 * step
    for i in range(count):
        position = load_wide(work, _IDENTITY + i, axes)
        if model.family == Family.INTEGRATED.value:
            velocity = load_wide(work, _IDENTITY + count + i, axes)
            store(
                later, i, load_wide(later, i, axes) + walked * step * (step / 3 * position + 0.5 * velocity)
            )
            store(
                later,
                count + i,
                load_wide(later, count + i, axes) + walked * (step / 2 * position + velocity),
            )
        else:
            store(later, i, load_wide(later, i, axes) + walked * position)


@compiled
def transition(space: Space, length: float) -> tuple[np.ndarray, np.ndarray]:
    """(F - I)' and Q over a warped `length`, valid until the space is next used."""
    work = space.work
    predict(space, length, work[_ZERO:], work[_NOISE:])
    return work[_CHANGE:], work[_NOISE:]


@compiled_in_place
def _mean_lanes(space: Space, east: float, north: float):  # type: ignore[no-untyped-def]  # noqa: ANN202
    last = _IDENTITY + LANES * len(space.axes) - 1
    return east * load_wide(space.work, last - 1, space.axes) + north * load_wide(
        space.work, last, space.axes
    )


@compiled_in_place
def _fix_row(space: Space, xy: np.ndarray, axis: int, slope: float):  # type: ignore[no-untyped-def]  # noqa: ANN202
    """North is observed less its regression on east, which makes the two errors independent."""
    if len(space.axes) == 1:
        return _mean_lanes(space, xy[0], xy[1])
    return _mean_lanes(space, 0.0, xy[axis] - slope * xy[0])


@compiled_in_place
def update(space: Space, xy: np.ndarray, error: np.ndarray, forward: np.ndarray) -> float:
    """Add a fix of error (var_x, cov_xy, var_y) to a forward message. Returns its log density + log 2 pi."""
    axes, count = space.axes, len(space.axes)
    squares, spreads = 0.0, 1.0
    for axis in range(count):
        slope = error[1] / error[0] if axis else 0.0
        fix = _fix_row(space, xy, axis, slope)
        seen = load_wide(forward, axis, axes) - slope * load_wide(forward, 0, axes) - fix
        expected = forward[axis, axis] - slope * (forward[0, axis] + forward[axis, 0] - slope * forward[0, 0])
        spread = max(expected, 0.0) + error[2 * axis] - slope * error[1]
        weight = 1 / spread
        miss = seen * _mean_lanes(space, 1.0, 1.0)
        squares += total(miss * miss) * weight
        spreads *= spread * spread if count == 1 else spread
        for i in range(space.size):
            gain = (forward[i, axis] - slope * forward[i, 0]) * weight
            store(forward, i, load_wide(forward, i, axes) - gain * seen)
    return -0.5 * (squares + math.log(spreads))


@compiled_in_place
def update_backward(
    space: Space, xy: np.ndarray, error: np.ndarray, backward: np.ndarray, fuller: np.ndarray
) -> None:
    """Add a fix to a backward message, and compress the rows again by Householder reflections."""
    axes, count, size, work = space.axes, len(space.axes), space.size, space.work
    for i in range(size):
        store(work, _SPARE + count + i, load_wide(backward, i, axes))
    for axis in range(count):
        slope = error[1] / error[0] if axis else 0.0
        fix = _fix_row(space, xy, axis, slope)
        seen = load_wide(work, _IDENTITY + axis, axes) - slope * load_wide(work, _IDENTITY, axes) + fix
        store(work, _SPARE + axis, seen * (1 / math.sqrt(error[2 * axis] - slope * error[1])))
    end = _SPARE + size + count
    for j in range(size):
        top = load_wide(work, _SPARE + j, axes)
        head = work[_SPARE + j, j]
        overlap, squares = head * top, head * head
        for i in range(_SPARE + j + 1, end):
            overlap += work[i, j] * load_wide(work, i, axes)
            squares += work[i, j] * work[i, j]
        if squares > 1e-280:
            norm = math.copysign(math.sqrt(squares), head)
            overlap = (overlap + norm * top) * (1 / (norm * (head + norm)))
            top -= (head + norm) * overlap
            for i in range(_SPARE + j + 1, end):
                store(work, i, load_wide(work, i, axes) - work[i, j] * overlap)
        store(fuller, j, top)


@compiled_in_place
def _confront(space: Space, forward: np.ndarray, first: int, backward: np.ndarray) -> None:
    """Leave [I + R P R' | u - R mean] in `_FACTOR` and R P in `_COMPANION`. P starts at row `first`."""
    axes, size, work = space.axes, space.size, space.work
    for i in range(size):
        for k in range(size):
            work[_TRANSPOSED + k, i] = backward[i, k]
    for i in range(size):
        product = backward[i, 0] * load_wide(forward, first, axes)
        for k in range(1, size):
            product += backward[i, k] * load_wide(forward, first + k, axes)
        store(work, _COMPANION + i, product)
    means = _mean_lanes(space, 1.0, 1.0)
    for i in range(size):
        row = load_wide(work, _IDENTITY + i, axes)
        row += (load_wide(backward, i, axes) - load_wide(work, _COMPANION + i, axes)) * means
        for k in range(size):
            row += work[_COMPANION + i, k] * load_wide(work, _TRANSPOSED + k, axes)
        store(work, _FACTOR + i, row)


@compiled_in_place
def _eliminate(space: Space) -> float:
    """Make the rows of `_FACTOR` uncorrelated, doing the same to `_COMPANION`. Returns their log density."""
    axes, size, work = space.axes, space.size, space.work
    squares, determinant = load_wide(work, _ZERO, axes), 1.0
    for j in range(size):
        row, companion = load_wide(work, _FACTOR + j, axes), load_wide(work, _COMPANION + j, axes)
        pivot = max(work[_FACTOR + j, j], 1.0)
        weight = 1 / pivot
        determinant *= pivot
        squares += row * row * weight
        for i in range(j + 1, size):
            share = work[_FACTOR + i, j] * weight
            store(work, _FACTOR + i, load_wide(work, _FACTOR + i, axes) - share * row)
            store(work, _COMPANION + i, load_wide(work, _COMPANION + i, axes) - share * companion)
    return -0.5 * (total(squares * _mean_lanes(space, 1.0, 1.0)) + (3 - len(axes)) * math.log(determinant))


@compiled_in_place
def combine(space: Space, forward: np.ndarray, backward: np.ndarray) -> float:
    """Log density of the later fixes given the earlier, up to a constant of the backward message."""
    _confront(space, forward, 0, backward)
    return _eliminate(space)


@compiled_in_place
def locate(
    space: Space, forward: np.ndarray, backward: np.ndarray
) -> tuple[float, float, float, float, float]:
    """(x, y, var_x, cov_xy, var_y) of the position given both messages."""
    combine(space, forward, backward)
    work, north = space.work, len(space.axes) - 1
    east_lane, north_lane = LANES * len(space.axes) - 2 + north, LANES * len(space.axes) - 1
    x, y = forward[0, east_lane], forward[north, north_lane]
    var_x, cov_xy, var_y = forward[0, 0], forward[0, north], forward[north, north]
    for i in range(space.size):
        weight = 1 / max(work[_FACTOR + i, i], 1.0)
        with_x, with_y = work[_COMPANION + i, 0], work[_COMPANION + i, north]
        x += with_x * weight * work[_FACTOR + i, east_lane]
        y += with_y * weight * work[_FACTOR + i, north_lane]
        var_x -= with_x * weight * with_x
        cov_xy -= with_x * weight * with_y
        var_y -= with_y * weight * with_y
    return x, y, max(var_x, 0.0), north * cov_xy, max(var_y, 0.0)


@compiled_in_place
def predict_backward(space: Space, length: float, backward: np.ndarray, earlier: np.ndarray) -> None:
    """Carry a backward message over a warped `length`. `earlier` may be `backward`."""
    axes, size, work = space.axes, space.size, space.work
    predict(space, length, work[_ZERO:], work[_NOISE:])
    _confront(space, work, _NOISE, backward)
    for i in range(size):
        for k in range(size):
            work[_TRANSPOSED + k, i] = work[_CHANGE + i, k]
    for i in range(size):
        moved = load_wide(backward, i, axes)
        for k in range(size):
            moved += backward[i, k] * load_wide(work, _TRANSPOSED + k, axes)
        store(work, _COMPANION + i, moved)
    _eliminate(space)
    for i in range(size):
        scale = 1 / math.sqrt(max(work[_FACTOR + i, i], 1.0))
        store(earlier, i, load_wide(work, _COMPANION + i, axes) * scale)


@compiled_in_place
def filter_forward(
    space: Space,
    lengths: np.ndarray,
    xy: np.ndarray,
    errors: np.ndarray,
    first: int,
    last: int,
    forward: np.ndarray,
) -> float:
    """Filter from fix `first` to fix `last`, summing what `update` returns."""
    density = 0.0
    for fix in range(first + 1, last + 1):
        predict(space, lengths[fix - 1], forward, forward)
        density += update(space, xy[fix], errors[fix], forward)
    return density


@compiled_in_place
def filter_backward(
    space: Space,
    lengths: np.ndarray,
    xy: np.ndarray,
    errors: np.ndarray,
    after: np.ndarray,
    from_here: np.ndarray,
) -> None:
    """Fill each fix's backward messages: from the fixes `after` it, and from those and itself.

    The last entry of `after` is given.
    """
    for fix in range(len(xy) - 1, -1, -1):
        update_backward(space, xy[fix], errors[fix], after[fix], from_here[fix])
        if fix:
            predict_backward(space, lengths[fix - 1], from_here[fix], after[fix - 1])
