"""The Kalman filter and the simulation of the Ornstein-Uhlenbeck process with foraging, at unit variance."""

import math

import numpy as np

from fmm_dask.numerics.compiled import compiled_without_allocation


@compiled_without_allocation
def _transition(wait: float, tau: float, phi: float) -> tuple[float, ...]:
    """Of position and velocity at unit variance: the matrix by rows, then the noise's var, cov and var."""
    slow, fast = math.exp(-wait / tau), math.exp(-wait / phi)
    a, d = (tau * slow - phi * fast) / (tau - phi), (tau * fast - phi * slow) / (tau - phi)
    c = (fast - slow) / (tau - phi)
    b, speed = -c * tau * phi, 1 / (tau * phi)
    noise = max(1 - a * a - b * b * speed, 1e-14)
    return a, b, c, d, noise, -a * c - b * d * speed, speed - c * c - d * d * speed


@compiled_without_allocation
def _filter(
    times: np.ndarray, data: np.ndarray, tau: float, phi: float, velocity: np.ndarray, products: np.ndarray
) -> float:
    """log |R|. `products` gains each column's innovations times the first column's, and times its own."""
    doubt, log_determinant = 1 / (tau * phi), 0.0
    for step in range(1, len(times)):
        a, b, c, d, xx, xv, vv = _transition(times[step] - times[step - 1], tau, phi)
        variance, shared = xx + b * b * doubt, xv + b * d * doubt
        gain, first = shared / variance, data[step, 0] - a * data[step - 1, 0] - b * velocity[0]
        doubt = max(vv + d * d * doubt - gain * shared, 0.0)
        log_determinant += math.log(variance)
        for column in range(len(velocity)):
            innovation = data[step, column] - a * data[step - 1, column] - b * velocity[column]
            velocity[column] = c * data[step - 1, column] + d * velocity[column] + gain * innovation
            products[0, column] += innovation * first / variance
            products[1, column] += innovation * innovation / variance
    return log_determinant


def restricted_likelihood(
    times: np.ndarray, series: np.ndarray, taus: np.ndarray, phis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each model, log |R| + log 1'R^-1 1, and the columns' mean sum of squares about their GLS means.

    `series` is (time, column). Positions are exact, so the Kalman filter carries only the velocity.
    """
    data = np.ascontiguousarray(np.column_stack([np.ones(len(times)), series]))
    products = np.tile([data[0], data[0] ** 2], (len(taus), 1, 1))
    models = zip(taus, phis, np.zeros((len(taus), data.shape[1])), products, strict=True)
    determinants = np.array([_filter(times, data, *model) for model in models])
    ones, with_ones, squares = products[:, 0, 0], products[:, 0, 1:], products[:, 1, 1:]
    return determinants + np.log(ones), (squares - with_ones**2 / ones[:, None]).mean(1)


@compiled_without_allocation
def _propagate(times: np.ndarray, tau: float, phi: float, states: np.ndarray) -> None:
    """Turn (time, column, 2) standard normals into positions and velocities, from the first time on."""
    for step in range(1, len(times)):
        a, b, c, d, xx, xv, vv = _transition(times[step] - times[step - 1], tau, phi)
        sd, rest = math.sqrt(xx), math.sqrt(max(vv - xv * xv / xx, 0.0))
        for column in range(states.shape[1]):
            x, v, noise = states[step - 1, column, 0], states[step - 1, column, 1], states[step, column, 0]
            states[step, column, 0] = a * x + b * v + sd * noise
            states[step, column, 1] = c * x + d * v + xv / sd * noise + rest * states[step, column, 1]


def simulate_paths(
    times: np.ndarray, tau: float, phi: float, paths: int, rng: np.random.Generator
) -> np.ndarray:
    """(path, time, 2) of the process, with unit variance about the origin."""
    states = rng.standard_normal((len(times), 2 * paths, 2))
    states[0, :, 1] /= math.sqrt(tau * phi)
    _propagate(np.ascontiguousarray(times), tau, phi, states)
    return states[..., 0].reshape(len(times), paths, 2).swapaxes(0, 1).copy()
