"""The path between the fixes under one state-space model, by the two-filter smoother:

    p(state(t) | all fixes) ~ p(state(t) | earlier fixes) p(later fixes | state(t))

Joint draws come from the simulation smoother.
"""

import math

import numpy as np

from fmm_dask.model.kernels.state_space import StateSpaceModel
from fmm_dask.model.statespace import kalman
from fmm_dask.numerics.compiled import compiled, compiled_in_place


@compiled
def bookends(
    space: kalman.Space, warped: np.ndarray, xy: np.ndarray, errors: np.ndarray, cuts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Both messages at each fix in `cuts`, with which a stretch can be smoothed on its own."""
    lengths = warped[1:] - warped[:-1]
    after, from_here = kalman.blank(space, len(xy)), kalman.blank(space, len(xy))
    kalman.filter_backward(space, lengths, xy, errors, after, from_here)
    forwards, backwards, forward = (
        kalman.blank(space, len(cuts)),
        kalman.blank(space, len(cuts)),
        from_here[0],
    )
    kalman.initialise(space, xy[0], errors[0], forward)
    reached = 0
    for index in range(len(cuts)):
        kalman.filter_forward(space, lengths, xy, errors, reached, cuts[index], forward)
        reached = cuts[index]
        kalman.copy(space, forward, forwards[index])
        kalman.copy(space, after[reached], backwards[index])
    return forwards, backwards


@compiled
def open_ends(space: kalman.Space, xy: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bookends of the whole track."""
    ends = kalman.blank(space, 2)
    kalman.initialise(space, xy[0], errors[0], ends[0])
    return ends[0], ends[1]


@compiled
def moments(
    space: kalman.Space,
    warped: np.ndarray,
    xy: np.ndarray,
    errors: np.ndarray,
    first_forward: np.ndarray,
    last_backward: np.ndarray,
    queries: np.ndarray,
) -> np.ndarray:
    """(x, y, var_x, var_y) at sorted warped times within the fixes. No query affects another."""
    lengths = warped[1:] - warped[:-1]
    after, from_here = kalman.blank(space, len(xy)), kalman.blank(space, len(xy))
    kalman.copy(space, last_backward, after[-1])
    kalman.filter_backward(space, lengths, xy, errors, after, from_here)
    room, result, fix = kalman.blank(space, 3), np.empty((len(queries), 4)), 0
    forward, ahead, behind = room[0], room[1], room[2]
    kalman.copy(space, first_forward, forward)
    for index in range(len(queries)):
        while fix < len(xy) - 2 and warped[fix + 1] <= queries[index]:
            kalman.filter_forward(space, lengths, xy, errors, fix, fix + 1, forward)
            fix += 1
        kalman.predict(space, max(queries[index] - warped[fix], 0.0), forward, ahead)
        kalman.predict_backward(space, max(warped[fix + 1] - queries[index], 0.0), from_here[fix + 1], behind)
        x, y, var_x, _, var_y = kalman.locate(space, ahead, behind)
        result[index, 0], result[index, 1], result[index, 2], result[index, 3] = x, y, var_x, var_y
    return result


@compiled_in_place
def _add_noise(size: int, covariance: np.ndarray, state: np.ndarray, rng: np.random.Generator) -> None:
    """Add N(0, covariance) to both columns of `state`, using up `covariance`.

    Over a tiny step it is singular to rounding, so the Cholesky factorisation pivots and stops early.
    """
    floor = 0.0
    for _ in range(size):
        pivot = 0
        for i in range(size):
            if covariance[i, i] > covariance[pivot, pivot]:
                pivot = i
        variance = covariance[pivot, pivot]
        if variance <= floor:
            return
        floor = max(floor, 1e-13 * variance)
        east, north = rng.standard_normal() / math.sqrt(variance), rng.standard_normal() / math.sqrt(variance)
        for i in range(size):
            state[i, 0] += covariance[i, pivot] * east
            state[i, 1] += covariance[i, pivot] * north
        for i in range(size):
            if i != pivot:
                share = covariance[i, pivot] / variance
                for j in range(size):
                    covariance[i, j] -= share * covariance[pivot, j]
        for j in range(size):
            covariance[pivot, j] = 0.0


@compiled
def simulate(model: StateSpaceModel, warped: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A path from the prior at sorted warped times, starting at the origin."""
    space = kalman.make_space(model, kalman.ROUND)
    size, start = space.size, kalman.blank(space, 1)[0]
    state, moved, path = np.zeros((size, 2)), np.zeros((size, 2)), np.zeros((len(warped), 2))
    kalman.initialise(space, np.zeros(2), np.zeros(3), start)
    _add_noise(size, start, state, rng)
    for index in range(1, len(warped)):
        change, noise = kalman.transition(space, warped[index] - warped[index - 1])
        for i in range(size):
            for axis in range(2):
                moved[i, axis] = state[i, axis]
                for k in range(size):
                    moved[i, axis] += change[k, i] * state[k, axis]
        state, moved = moved, state
        _add_noise(size, noise, state, rng)
        path[index, 0], path[index, 1] = state[0, 0], state[0, 1]
    return path


def draw_errors(errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One draw from each (var_x, cov_xy, var_y) along the last axis."""
    var_x, cov_xy, var_y = np.moveaxis(errors, -1, 0)
    east, north = rng.standard_normal((2, *var_x.shape))
    east *= np.sqrt(var_x)
    return np.stack([east, cov_xy / var_x * east + np.sqrt(var_y - cov_xy**2 / var_x) * north], axis=-1)


def draw_path(
    space: kalman.Space,
    warped: np.ndarray,
    xy: np.ndarray,
    errors: np.ndarray,
    queries: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Durbin and Koopman's simulation smoother: a draw from the prior, plus the smoothed residual."""
    merged = np.concatenate([warped, queries])
    order = np.argsort(merged, kind="stable")
    prior = np.empty((len(merged), 2))
    prior[order] = simulate(space.model, merged[order], rng)
    residual = xy - prior[: len(xy)] - draw_errors(errors, rng)
    forward, silence = open_ends(space, residual, errors)
    return prior[len(xy) :] + moments(space, warped, residual, errors, forward, silence, queries)[:, :2]
