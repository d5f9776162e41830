"""The steps of the Kalman filter and of the two-filter smoother, each unrolled for the state's size.

    state' = F state + N(0, Q)        fix = position + N(0, R)

One axis's state is the position and then the velocity's modes. Its `Shape` says what else follows.

A *forward message* N(m, P) is the state given the earlier fixes. A *backward message* is what later fixes
say of it, as pseudo-observations u = H state + N(0, S). Each is a flat vector, and may be its own output.

Round errors leave the axes independent, so they share P, and m has a column for each. Ellipses couple
them: the state is then east's followed by north's, and m has one column.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fmm_dask.model.specification import DRIFT_STATES, FAST_MODE, POSITION
from fmm_dask.numerics.unrolled import if_above, sqrt, unrolled

Vector = Any
# An observation is x, y, var_x, cov_xy and var_y, and then the sd of the drift that the fix has besides.
OBSERVATION, DRIFT_SD = 6, 5
_TINY = 1e-200
_SINGULAR = 1e-12  # a pivot's share of its variance, below which it is only rounding


class Shape(NamedTuple):
    """Indices, as tuples so that their lengths compile in. Nothing but those lengths may be used."""

    states: tuple[int, ...]  # of one axis
    axes: tuple[int, ...]  # two if they are coupled
    base: tuple[int, ...]  # the place that the animal returns to
    drift: tuple[int, ...]  # the error's drift, after its acceleration and its rate; each has a variance of 1
    excursion: tuple[int, ...]  # a part of the position that fades


def shape_of(
    states: int, coupled: bool, base: bool = False, drift: bool = False, excursion: bool = False
) -> Shape:
    """`states` counts them all."""
    sizes = states, 1 + coupled, int(base), DRIFT_STATES * drift, int(excursion)
    return Shape(*((0,) * size for size in sizes))


def observation(xy: np.ndarray, variance: float) -> np.ndarray:
    """(..., OBSERVATION) of these places, with a round error and no drift."""
    return np.concatenate([xy, np.broadcast_to([variance, 0, variance, 0], (*xy.shape[:-1], 4))], axis=-1)


class _Matrix(NamedTuple):
    """Which entries of a matrix a flat vector holds. The others are 0."""

    stored: np.ndarray
    symmetric: bool = False

    @property
    def entries(self) -> list[tuple[int, ...]]:
        return list(map(tuple, np.argwhere(np.tril(self.stored) if self.symmetric else self.stored).tolist()))


Layout = tuple[_Matrix, ...]


def _full(rows: int, columns: int) -> _Matrix:
    return _Matrix(np.ones((rows, columns), bool))


def _symmetric(size: int) -> _Matrix:
    return _Matrix(np.ones((size, size), bool), True)


def _parts(shape: Shape) -> tuple[list[int], ...]:
    """One axis's places, which are the position and any base; its modes; its drift; and its excursion."""
    ends = len(shape.states) - np.cumsum([len(shape.excursion), len(shape.drift), len(shape.base)])[::-1]
    modes, base, drift, excursion = (part.tolist() for part in np.split(np.arange(len(shape.states)), ends))
    return [POSITION, *base], modes[FAST_MODE:], drift, excursion


def _sizes(shape: Shape) -> tuple[int, int]:
    """The rows and columns of m."""
    return len(shape.states) * len(shape.axes), 3 - len(shape.axes)


def _read(vector: Vector, *layout: _Matrix) -> list[np.ndarray]:
    matrices, place = [], 0
    for part in layout:
        matrix = np.full(part.stored.shape, 0.0, object)
        for i, j in part.entries:
            matrix[i, j], place = vector[place], place + 1
            if part.symmetric:
                matrix[j, i] = matrix[i, j]
        matrices.append(matrix)
    return matrices


def _write(vector: Vector, layout: Layout, *matrices: np.ndarray) -> None:
    entries = (matrix[at] for part, matrix in zip(layout, matrices, strict=True) for at in part.entries)
    for place, entry in enumerate(entries):
        vector[place] = entry


def _forward(shape: Shape) -> Layout:
    size, columns = _sizes(shape)
    return _full(size, columns), _symmetric(size)


def _backward(shape: Shape) -> Layout:
    return *_forward(shape), _full(_sizes(shape)[0], _sizes(shape)[0])


def _transition(shape: Shape) -> Layout:
    """F and Q. The modes do not depend on the places, nor the drift on either."""
    (places, modes, drift, excursion), move = _parts(shape), np.eye(len(shape.states), dtype=bool)
    for rows, columns in (places, places + modes), (modes, modes), (drift, drift), (excursion, [FAST_MODE]):
        move[np.ix_(rows, columns)] = True
    return _Matrix(move), _Matrix(move @ move.T, True)


@cache
def lengths(shape: Shape) -> tuple[int, int, int]:
    """Of the vectors that hold a transition, a forward message and a backward message."""
    transition, forward, backward = (
        sum(len(part.entries) for part in layout(shape)) for layout in (_transition, _forward, _backward)
    )
    return transition, forward, backward


def _identity(size: int) -> np.ndarray:
    return np.eye(size).astype(object)


def _on_each_axis(shape: Shape, matrix: np.ndarray) -> np.ndarray:
    return np.kron(_identity(len(shape.axes)), matrix)


def _square(shape: Shape, vector: Vector, part: int) -> np.ndarray:
    """A (`part` 0) or W (1) from a square matrix, with the entries that a transition leaves out as 0."""
    size = len(shape.states)
    matrix = np.full((size, size), 0.0, object)
    for i, j in np.argwhere(_transition(shape)[part].stored).tolist():
        matrix[i, j] = vector[i * size + j]
    return matrix


def _stretched(shape: Shape, matrices: list[np.ndarray], gain: Any) -> tuple[np.ndarray, np.ndarray]:
    """F and Q of the coupled axes, with the speed times `gain`."""
    (move, noise), (places, modes, *_) = matrices, _parts(shape)
    move[np.ix_(places, modes)] *= gain
    noise[places] *= gain
    noise[:, places] *= gain
    return _on_each_axis(shape, move), _on_each_axis(shape, noise)


def _whiten(covariance: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
    """With covariance = L D L': inv(L) rows, 1 / D as a column, and the determinant."""
    left, weights, determinant = np.hstack([covariance, rows]), [], 1.0
    for j in range(len(left)):
        weights.append(1 / left[j, j])
        determinant = determinant * left[j, j]
        for i in range(j + 1, len(left)):
            left[i] -= left[j] * (left[j, i] * weights[j])
    return left[:, len(left) :], np.array(weights, object)[:, None], determinant


def _readout(shape: Shape, drift_sd: Any = 0.0) -> np.ndarray:
    """H: the position, and so much of the drift."""
    row, (*_, drift, excursion) = _identity(len(shape.states))[[POSITION]], _parts(shape)
    row[0, excursion] = 1.0
    if drift:
        row[0, drift[-1]] = drift_sd
    return _on_each_axis(shape, row)


def _observation(shape: Shape, fix: Vector) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As u, S and H."""
    columns, axes = _sizes(shape)[1], len(shape.axes)
    place, error = _read(fix, _full(axes, columns), _symmetric(axes))
    return place, error, _readout(shape, fix[DRIFT_SD] if shape.drift else 0.0)


def _condition(forward: list[np.ndarray], backward: Any) -> tuple[np.ndarray, np.ndarray, Any, Any]:
    """The Kalman update: m, P, and the innovations' weighted squares and determinant."""
    (mean, covariance), (value, noise, rows) = forward, backward
    cross = rows @ covariance
    white, weights, determinant = _whiten(noise + cross @ rows.T, np.hstack([cross, value - rows @ mean]))
    cross, miss = white[:, : len(mean)], white[:, len(mean) :]
    gain = (cross * weights).T
    return mean + gain @ miss, covariance - gain @ cross, ((miss * miss).sum(1) @ weights)[0], determinant


def _both_axes(shape: Shape, determinant: Any) -> Any:
    return determinant * determinant if len(shape.axes) == 1 else determinant


@unrolled
def initialise(shape: Shape, fix: Vector, out: Vector) -> None:
    """After the first fix. The position has a flat prior and is the base. Modes and drift are standard."""
    (place, error, readout), (places, modes, drift, _) = _observation(shape, fix), _parts(shape)
    states = np.arange(len(shape.states))
    free = _on_each_axis(shape, np.diag(np.isin(states, modes + drift).astype(float)))
    rows = _on_each_axis(shape, np.isin(states, places).astype(float)[:, None])
    # The position is the fix, less its own error and its drift.
    free = free - rows @ readout @ free
    _write(out, _forward(shape), rows @ place, rows @ error @ rows.T + free @ free.T)


@unrolled
def predict(shape: Shape, transition: Vector, gain: float, forward: Vector, out: Vector) -> None:
    move, noise = _stretched(shape, _read(transition, *_transition(shape)), gain)
    mean, covariance = _read(forward, *_forward(shape))
    _write(out, _forward(shape), move @ mean, noise + move @ covariance @ move.T)


@unrolled
def update(shape: Shape, fix: Vector, forward: Vector, out: Vector) -> tuple[float, float]:
    """Returns the terms of the fix's density: -2 log density = squares + log determinant + constant."""
    mean, covariance, squares, determinant = _condition(
        _read(forward, *_forward(shape)), _observation(shape, fix)
    )
    _write(out, _forward(shape), mean, covariance)
    return squares, _both_axes(shape, determinant)


@unrolled
def flat_message(shape: Shape, out: Vector) -> None:
    """The backward message that says nothing."""
    size, columns = _sizes(shape)
    _write(out, _backward(shape), np.zeros((size, columns)), np.eye(size), np.zeros((size, size)))


@unrolled
def predict_backward(shape: Shape, transition: Vector, gain: float, backward: Vector, out: Vector) -> None:
    (move, noise), (value, spread, rows) = (
        _stretched(shape, _read(transition, *_transition(shape)), gain),
        _read(backward, *_backward(shape)),
    )
    _write(out, _backward(shape), value, spread + rows @ noise @ rows.T, rows @ move)


@unrolled
def update_backward(shape: Shape, fix: Vector, backward: Vector, out: Vector) -> None:
    """Add a fix, and compress the rows again by modified Gram-Schmidt."""
    size = _sizes(shape)[0]
    parts = [
        _whiten(noise, np.hstack([rows, value]))
        for value, noise, rows in (_read(backward, *_backward(shape)), _observation(shape, fix))
    ]
    stack, weights = (np.vstack([part[index] for part in parts]) for index in range(2))
    compressed = np.full((size, stack.shape[1]), 0.0, object)
    for j in range(size):
        overlap = (stack[:, j] * weights[:, 0]) @ stack[:, j:]
        inverse = 1 / (overlap[0] + _TINY)
        compressed[j, j:] = overlap * sqrt(inverse)
        stack[:, j:] -= np.outer(stack[:, j], overlap * inverse)
    _write(out, _backward(shape), compressed[:, size:], np.eye(size), compressed[:, :size])


@unrolled
def combine(shape: Shape, forward: Vector, backward: Vector) -> tuple[float, float]:
    """Like `update`, for all later fixes at once, up to a constant of the backward message."""
    _, _, squares, determinant = _condition(
        _read(forward, *_forward(shape)), _read(backward, *_backward(shape))
    )
    return squares, _both_axes(shape, determinant)


@unrolled
def locate(
    shape: Shape, forward: Vector, backward: Vector, drift_sd: float
) -> tuple[float, float, float, float, float]:
    """(x, y, var_x, cov_xy, var_y) of the position plus so much drift, given both messages."""
    mean, covariance, _, _ = _condition(_read(forward, *_forward(shape)), _read(backward, *_backward(shape)))
    rows = _readout(shape, drift_sd)
    place, spread = (rows @ mean).ravel(), rows @ covariance @ rows.T
    return place[0], place[1], spread[0, 0], spread[0, -1] * (len(rows) - 1), spread[-1, -1]


def _drawn(shape: Shape, prior: list[np.ndarray], backward: Vector, normals: Vector) -> np.ndarray:
    mean, covariance, _, _ = _condition(prior, _read(backward, *_backward(shape)))
    [white] = _read(normals, _forward(shape)[0])
    for j in range(len(mean)):
        pivot = covariance[j, j]
        root = covariance[j:, j] * if_above(pivot, _SINGULAR * prior[1][j, j] + _TINY, 1 / sqrt(pivot), 0.0)
        mean[j:] += np.outer(root, white[j])
        covariance[j:, j:] -= np.outer(root, root)
    return mean


@unrolled
def draw(shape: Shape, forward: Vector, backward: Vector, normals: Vector, out: Vector) -> None:
    """A draw of the state given both messages, as a forward message with no variance."""
    state = _drawn(shape, _read(forward, *_forward(shape)), backward, normals)
    _write(out, _forward(shape), state, np.zeros((len(state),) * 2))


@unrolled
def draw_next(
    shape: Shape,
    transition: Vector,
    gain: float,
    backward: Vector,
    normals: Vector,
    state: Vector,
) -> None:
    """`predict` and `draw`, for a `state` that is itself a draw. Lanes of them share the covariance."""
    move, noise = _stretched(shape, _read(transition, *_transition(shape)), gain)
    layout = _forward(shape)[:1]
    _write(state, layout, _drawn(shape, [move @ _read(state, *layout)[0], noise], backward, normals))


@unrolled
def position(shape: Shape, state: Vector) -> tuple[float, float]:
    """(x, y) at the mean of the forward message `state`."""
    x, y = (_readout(shape) @ _read(state, *_forward(shape))[0]).ravel()
    return x, y


@unrolled
def motion(
    shape: Shape, system: Vector, gain: float, state: Vector, drift_sd: float
) -> tuple[float, float, float, float]:
    """(x, y) plus so much drift, and its rate on the system's clock, at the mean of the message `state`."""
    rates = _stretched(shape, [_square(shape, system, 0), _identity(len(shape.states))], gain)[0]
    rows, mean = _readout(shape, drift_sd), _read(state, *_forward(shape))[0]
    (x, y), (east, north) = (rows @ mean).ravel(), (rows @ rates @ mean).ravel()
    return x, y, east, north


@unrolled
def begin_series(shape: Shape, drift: Vector, diffusion: Vector, time: float, out: Vector) -> None:
    """F and Q of d state = A state dt + N(0, W dt) over a short `time`, by their Taylor series."""
    drift, diffusion = _square(shape, drift, 0) * time, _square(shape, diffusion, 1) * time
    move, noise = _identity(len(drift)), diffusion
    for order in range(6, 0, -1):
        move = _identity(len(drift)) + drift @ move * (1 / order)
        product = drift @ noise
        noise = diffusion + (product + product.T) * (1 / (order + 1))
    _write(out, _transition(shape), move, noise)


@unrolled
def pack_transition(shape: Shape, move: Vector, noise: Vector, out: Vector) -> None:
    """From F and Q as square matrices."""
    _write(out, _transition(shape), _square(shape, move, 0), _square(shape, noise, 1))


@unrolled
def compose(shape: Shape, earlier: Vector, later: Vector, out: Vector) -> None:
    """One transition and then another."""
    (first, spread), (move, noise) = (_read(own, *_transition(shape)) for own in (earlier, later))
    _write(out, _transition(shape), move @ first, noise + move @ spread @ move.T)
