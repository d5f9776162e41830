"""The switching linear system as one joint Gaussian, with no filter, no table and no unrolled algebra.

A state is an anchor and the velocity's modes, and then any base, drift and excursion. Vectors over times or
fixes interleave east and north.
"""

from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.special import expit

from fmm_dask.model.observation.mixture import Fixes
from fmm_dask.model.specification import RETURN, RETURN_RATE, ErrorParameters
from fmm_dask.model.statespace.steps import Shape
from fmm_dask.sensors import GPS


def discretise(drift: np.ndarray, diffusion: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
    """F and Q, by Van Loan's method on dQ/dt = A Q + Q A' + W, which cannot overflow as exp(-A t) does."""
    size, eye = len(drift), np.eye(len(drift))
    block = np.zeros((size**2 + 1, size**2 + 1))
    block[:-1, :-1], block[:-1, -1] = np.kron(drift, eye) + np.kron(eye, drift), diffusion.ravel()
    return expm(drift * time), expm(block * time)[:-1, -1].reshape(size, size)


class Path(NamedTuple):
    """The prior of one axis: an equation for each cell, in real time."""

    edges: np.ndarray  # (cell + 1,)
    equations: np.ndarray  # (cell, 2, size, size) A and W
    position: np.ndarray  # (size,) the row that reads it from a state
    drift: np.ndarray  # (size,) and the one that reads the error's drift
    places: np.ndarray  # (size,) 1 for the anchor and the base, which start as one
    first_variance: np.ndarray  # (size,) given the first anchor


def make_path(
    shape: Shape, edges: np.ndarray, gain: np.ndarray, systems: np.ndarray, swing: np.ndarray | None = None
) -> Path:
    """From each cell's system. Its clock runs `gain` times too slow, and its places move to make up."""
    cells, _, size, _ = systems.shape
    unit, last = np.eye(size), size - 1 - len(shape.excursion)
    places = unit[0] + unit[last - len(shape.drift)] * len(shape.base)
    excursion, drift = unit[-1] * len(shape.excursion), unit[last] * bool(shape.drift)
    scale = gain[:, None] ** places
    rows, columns = scale[:, :, None], scale[:, None, :]
    equations = np.stack([systems[:, 0] * rows / columns, systems[:, 1] * rows * columns], axis=1)
    if swing is not None:
        equations[:, 0, -1, :-1] *= swing.reshape(cells, 1)
    equations /= gain[:, None, None, None]
    return Path(edges, equations, unit[0] + excursion, drift, places, 1 - places - excursion)


def steady_times(
    edges: np.ndarray, first_cell: np.ndarray, gain: np.ndarray, state: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """When an exponential return has come as far as a steady one has at `times`. No fix's time moves."""
    warped = np.array(times, float)
    for interval in pairwise(first_cell):
        for own, run in groupby(range(*interval), state.__getitem__):
            cells = list(run)
            start, end, rate = edges[cells[0]], edges[cells[-1] + 1], RETURN_RATE / gain[cells[0]]
            inside = (own == RETURN) & (start < times) & (times < end)
            gone = (times[inside] - start) / (end - start) * -np.expm1(-rate * (end - start))
            warped[inside] = start - np.log1p(-gone) / rate
    return warped


def position_prior(
    path: Path, times: np.ndarray, drift_sd: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """At `times`, with so much drift: how much of the first anchor is left, and the covariance given that."""
    knots, size = np.union1d(path.edges, times), len(path.position)
    # Each state is a sum of the first state and the independent shocks since.
    weights, shocks = [np.eye(size, size * len(knots))], [np.diag(path.first_variance)]
    for knot in range(1, len(knots)):
        cell = np.searchsorted(path.edges, knots[knot - 1], side="right") - 1
        move, noise = discretise(*path.equations[cell], knots[knot] - knots[knot - 1])
        weights.append(move @ weights[-1] + np.eye(size, size * len(knots), size * knot))
        shocks.append(noise)
    readouts = path.position + np.outer(np.broadcast_to(drift_sd, len(times)), path.drift)
    rows = np.array(
        [own @ weights[at] for own, at in zip(readouts, np.searchsorted(knots, times), strict=True)]
    )
    level = rows[:, :size] @ path.places[:, None]
    return np.kron(level, np.eye(2)), np.kron(rows @ block_diag(*shocks) @ rows.T, np.eye(2))


def error_matrix(errors: np.ndarray) -> np.ndarray:
    """From (fix, 3) var_x, cov_xy and var_y."""
    return block_diag(*errors[:, [0, 1, 1, 2]].reshape(-1, 2, 2))


def log_density(level: np.ndarray, covariance: np.ndarray, xy: np.ndarray) -> float:
    """Of xy ~ N(level @ anchor, covariance), integrated over the anchor, less (fixes - 1) log 2 pi."""
    root = np.linalg.cholesky(covariance)
    design, white = np.linalg.solve(root, level), np.linalg.solve(root, xy.ravel())
    miss = white - design @ np.linalg.lstsq(design, white)[0]
    return -0.5 * (miss @ miss + np.linalg.slogdet(design.T @ design)[1]) - np.log(root.diagonal()).sum()


def log_likelihood(path: Path, times: np.ndarray, observed: np.ndarray) -> float:
    """`observed` is (fix, 6): x, y, the independent error's covariance, and the sd of the drift."""
    level, signal = position_prior(path, times, observed[:, 5])
    return log_density(level, signal + error_matrix(observed[:, 2:5]), observed[:, :2])


def posterior(
    path: Path, times: np.ndarray, observed: np.ndarray, queries: np.ndarray, drift_sd: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The positions' mean and covariance at `queries`, with so much drift, by universal kriging."""
    sds = np.append(observed[:, 5], np.full(len(queries), drift_sd))
    (level, signal), count = position_prior(path, np.append(times, queries), sds), 2 * len(times)
    fixes = signal[:count, :count] + error_matrix(observed[:, 2:5])
    cross = np.vstack([signal[:count, count:], level[count:].T])
    weights = np.linalg.solve(np.block([[fixes, level[:count]], [level[:count].T, np.zeros((2, 2))]]), cross)
    return weights[:count].T @ observed[:, :2].ravel(), signal[count:, count:] - cross.T @ weights


def usual_errors(fixes: Fixes, parameters: ErrorParameters) -> np.ndarray:
    """(fix, 2, 2) the covariance of an error in the first component, from the stated ellipse's axes."""
    stated, rounding = fixes.stated[:, [0, 1, 1, 2]].reshape(-1, 2, 2), fixes.resolution**2 * np.eye(2)
    factor, usual = np.exp(2 * parameters.log_gps_factor), np.exp(fixes.log_usual_size)
    variances, axes = np.linalg.eigh(stated)
    size = np.prod(variances, axis=1, keepdims=True) ** 0.25
    sds = np.exp(parameters.log_coarse_factor) * usual * (size / usual) ** parameters.size_power
    sds = sds * (np.sqrt(variances) / size) ** parameters.elongation_power
    coarse = axes * sds[:, None] ** 2 @ axes.transpose(0, 2, 1) + rounding
    gps = factor * (stated - rounding) + max(factor, 1) * rounding
    gps[fixes.stale] = stated[fixes.stale]
    return np.where(fixes.group[:, None, None] == GPS, gps, coarse)


def split_errors(
    fixes: Fixes, parameters: ErrorParameters, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of errors `scale` times the usual: (fix, 2, 2) the independent part, and (fix,) the drift's sd."""
    usual, rounding = usual_errors(fixes, parameters), fixes.resolution**2 * np.eye(2)
    share = expit(parameters.drift_logit) * (fixes.group == GPS) * (fixes.drift_sd > 0)
    independent = usual * scale[:, None, None] ** 2 - share[:, None, None] * (usual - rounding)
    return independent, np.sqrt(share) * fixes.drift_sd * np.exp(parameters.log_gps_factor)
