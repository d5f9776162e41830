"""The steps of the Kalman filter and of the two-filter smoother, each unrolled for the state's size.

    state' = F state + N(0, Q)        fix = position + N(0, R)

One axis's state is an anchor, then the velocity's modes, then, if it is *tethered*, an excursion. The
position is the anchor plus the excursion.

A *forward message* N(m, P) is the state given the earlier fixes. A *backward message* is what later fixes
say of it, as pseudo-observations u = H state + N(0, S). Each is a flat vector, and may be its own output.

Round errors leave the axes independent, so they share P, and m has a column for each. Ellipses couple
them: the state is then east's followed by north's, and m has one column.
"""

from functools import cache
from typing import Any

import numpy as np

from fmm_dask.model.unrolled import if_above, sqrt, unrolled

# One axis's states, the coupled axes, and the parts of the position, as tuples whose lengths compile in.
Shape = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
Layout = tuple[tuple[str, int, int], ...]  # each matrix's kind, rows and columns
Vector = Any
_TINY = 1e-200
_SINGULAR = 1e-12  # a pivot's share of its variance, below which it is only rounding


def shape_of(states: int, coupled: bool, tethered: bool) -> Shape:
    return (0,) * states, (0,) * (1 + coupled), (0,) * (1 + tethered)


def _sizes(shape: Shape) -> tuple[int, int]:
    """The rows and columns of m."""
    return len(shape[0]) * len(shape[1]), 3 - len(shape[1])


def _read(vector: Vector, *layout: tuple[str, int, int]) -> list[np.ndarray]:
    matrices, place = [], 0
    for kind, rows, columns in layout:
        matrix = np.full((rows, columns), 0.0, object)
        for i, j in _entries(kind, rows, columns):
            matrix[i, j], place = vector[place], place + 1
            if kind == "symmetric":
                matrix[j, i] = matrix[i, j]
        matrices.append(matrix)
    return matrices


def _write(vector: Vector, layout: Layout, *matrices: np.ndarray) -> None:
    entries = (matrix[at] for part, matrix in zip(layout, matrices, strict=True) for at in _entries(*part))
    for place, entry in enumerate(entries):
        vector[place] = entry


def _entries(kind: str, rows: int, columns: int) -> list[tuple[int, int]]:
    """Those that are stored. Nothing depends on the anchor, and an excursion only on the first mode."""
    pairs = [(i, j) for i in range(rows) for j in range(columns)]
    if kind == "symmetric":
        return [(i, j) for i, j in pairs if j <= i]
    if kind == "tethered":
        pairs = [(i, j) for i, j in pairs if (j == 1 or j == i if i == rows - 1 else j != rows - 1)]
    return [(i, j) for i, j in pairs if kind == "full" or j or not i]


def _forward(shape: Shape) -> Layout:
    size, columns = _sizes(shape)
    return ("full", size, columns), ("symmetric", size, size)


def _backward(shape: Shape) -> Layout:
    return *_forward(shape), ("full", _sizes(shape)[0], _sizes(shape)[0])


def _transition(shape: Shape) -> Layout:
    states, kind = len(shape[0]), "tethered" if len(shape[2]) == 2 else "free"
    return (kind, states, states), ("symmetric", states, states)


@cache
def lengths(shape: Shape) -> tuple[int, int, int]:
    """Of the vectors that hold a transition, a forward message and a backward message."""
    transition, forward, backward = (
        sum(len(_entries(*part)) for part in layout(shape)) for layout in (_transition, _forward, _backward)
    )
    return transition, forward, backward


def _identity(size: int) -> np.ndarray:
    return np.eye(size).astype(object)


def _square(shape: Shape, vector: Vector, part: int) -> np.ndarray:
    """A (`part` 0) or W (1) from a square matrix, with the entries that a transition leaves out as 0."""
    (kind, size, _), matrix = _transition(shape)[part], np.full((len(shape[0]),) * 2, 0.0, object)
    for i, j in _entries("full" if kind == "symmetric" else kind, size, size):
        matrix[i, j] = vector[i * size + j]
    return matrix


def _stretched(
    shape: Shape, matrices: list[np.ndarray], gain: Any, swing: Any
) -> tuple[np.ndarray, np.ndarray]:
    """F and Q of the coupled axes, with the anchor's move times `gain` and the excursion's times `swing`."""
    move, noise = matrices
    move[0, 1:] *= gain
    noise[0] *= gain
    noise[:, 0] *= gain
    if len(shape[2]) == 2:
        move[-1, :-1] *= swing
        noise[-1] *= swing
        noise[:, -1] *= swing
    return np.kron(_identity(len(shape[1])), move), np.kron(_identity(len(shape[1])), noise)


def _whiten(covariance: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
    """With covariance = L D L': inv(L) rows, 1 / D as a column, and the determinant."""
    left, weights, determinant = np.hstack([covariance, rows]), [], 1.0
    for j in range(len(left)):
        weights.append(1 / left[j, j])
        determinant = determinant * left[j, j]
        for i in range(j + 1, len(left)):
            left[i] -= left[j] * (left[j, i] * weights[j])
    return left[:, len(left) :], np.array(weights, object)[:, None], determinant


def _positions(shape: Shape) -> np.ndarray:
    position = _identity(len(shape[0]))[[0, -1][: len(shape[2])]].sum(0, keepdims=True)
    return np.kron(_identity(len(shape[1])), position)


def _observation(shape: Shape, fix: Vector) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A fix (x, y, var_x, cov_xy, var_y) as u, S and H."""
    columns, axes = _sizes(shape)[1], len(shape[1])
    place, error = _read(fix, ("full", axes, columns), ("symmetric", axes, axes))
    return place, error, _positions(shape)


def _condition(forward: list[np.ndarray], backward: Any) -> tuple[np.ndarray, np.ndarray, Any, Any]:
    """The Kalman update: m, P, and the innovations' weighted squares and determinant."""
    (mean, covariance), (value, noise, rows) = forward, backward
    cross = rows @ covariance
    white, weights, determinant = _whiten(noise + cross @ rows.T, np.hstack([cross, value - rows @ mean]))
    cross, miss = white[:, : len(mean)], white[:, len(mean) :]
    gain = (cross * weights).T
    return mean + gain @ miss, covariance - gain @ cross, ((miss * miss).sum(1) @ weights)[0], determinant


def _both_axes(shape: Shape, determinant: Any) -> Any:
    return determinant * determinant if len(shape[1]) == 1 else determinant


@unrolled
def initialise(shape: Shape, fix: Vector, out: Vector) -> None:
    """After the first fix, with a flat prior on the anchor, standard normal modes and no excursion."""
    (place, error, _), states = _observation(shape, fix), len(shape[0])
    rows = _identity(_sizes(shape)[0])[::states]
    modes = np.kron(
        _identity(len(shape[1])), np.diag([float(0 < i <= states - len(shape[2])) for i in range(states)])
    )
    _write(out, _forward(shape), rows.T @ place, rows.T @ error @ rows + modes)


@unrolled
def predict(
    shape: Shape, transition: Vector, gain: float, swing: float, forward: Vector, out: Vector
) -> None:
    (move, noise), (mean, covariance) = (
        _stretched(shape, _read(transition, *_transition(shape)), gain, swing),
        _read(forward, *_forward(shape)),
    )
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
def silence(shape: Shape, out: Vector) -> None:
    """The backward message that says nothing."""
    size, columns = _sizes(shape)
    _write(out, _backward(shape), np.zeros((size, columns)), np.eye(size), np.zeros((size, size)))


@unrolled
def predict_backward(
    shape: Shape, transition: Vector, gain: float, swing: float, backward: Vector, out: Vector
) -> None:
    (move, noise), (value, spread, rows) = (
        _stretched(shape, _read(transition, *_transition(shape)), gain, swing),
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
def locate(shape: Shape, forward: Vector, backward: Vector) -> tuple[float, float, float, float, float]:
    """(x, y, var_x, cov_xy, var_y) of the position, given both messages."""
    mean, covariance, _, _ = _condition(_read(forward, *_forward(shape)), _read(backward, *_backward(shape)))
    rows = _positions(shape)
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
    swing: float,
    backward: Vector,
    normals: Vector,
    state: Vector,
) -> None:
    """`predict` and `draw`, for a `state` that is itself a draw. Lanes of them share the covariance."""
    move, noise = _stretched(shape, _read(transition, *_transition(shape)), gain, swing)
    layout = _forward(shape)[:1]
    _write(state, layout, _drawn(shape, [move @ _read(state, *layout)[0], noise], backward, normals))


@unrolled
def position(shape: Shape, state: Vector) -> tuple[float, float]:
    """(x, y) at the mean of the forward message `state`."""
    x, y = (_positions(shape) @ _read(state, *_forward(shape))[0]).ravel()
    return x, y


@unrolled
def motion(
    shape: Shape, system: Vector, gain: float, swing: float, state: Vector
) -> tuple[float, float, float, float]:
    """(x, y) and its velocity, at the mean of the forward message `state`."""
    drift, rows = (
        _stretched(shape, [_square(shape, system, 0), _identity(len(shape[0]))], gain, swing)[0],
        _positions(shape),
    )
    mean = _read(state, *_forward(shape))[0]
    (x, y), (east, north) = (rows @ mean).ravel(), (rows @ drift @ mean).ravel()
    return x, y, east / gain, north / gain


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
def compose(shape: Shape, earlier: Vector, later: Vector, out: Vector) -> None:
    """One transition and then another."""
    (first, spread), (move, noise) = (_read(own, *_transition(shape)) for own in (earlier, later))
    _write(out, _transition(shape), move @ first, noise + move @ spread @ move.T)
