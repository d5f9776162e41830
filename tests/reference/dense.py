"""The model written out plainly, with n x n matrices and no tables. It is the oracle for every fast path."""

import itertools
import math

import numpy as np
from scipy.integrate import quad
from scipy.special import logsumexp

from fmm_dask.model.kernels.shapes import Family, Kernel, evaluate, support
from fmm_dask.model.paper.problem import PANELS, Priors


def knot_covariance(kernel: Kernel, warped: np.ndarray, phi: float, knots: int) -> np.ndarray:
    """H H'."""
    basis = evaluate(kernel, warped[:, None] - np.linspace(0, 1, knots), phi)
    return basis @ basis.T


def variogram(kernel: Kernel, lag: float, phi: float, tau: float = math.inf, roughness: float = 0.0) -> float:
    """The integral of (H(s + lag) - H(s))^2 over all s, taken numerically."""
    if kernel.family == Family.SMOOTHED:
        start, end = (phi * edge for edge in support(kernel))
    else:
        start, end = 0.0, 40 * tau if kernel.family == Family.RESIDENT else 0.0

    def squared_change(s: float) -> float:
        return float(np.diff(evaluate(kernel, np.array([s, s + lag]), phi, tau, roughness))[0] ** 2)

    corners = np.unique([start - lag, start, end - lag, end])
    pieces = itertools.pairwise(corners)
    return sum(
        quad(squared_change, low, high, epsabs=1e-13, epsrel=1e-9, limit=200)[0] for low, high in pieces
    )


def log_density(covariance: np.ndarray, positions: np.ndarray, stride: int = 1) -> float:
    """Of the steps, for each column of `positions`. With `stride` 2, its rows interleave east and north."""
    difference = np.kron(np.diff(np.eye(len(positions) // stride), axis=0), np.eye(stride))
    steps, matrix = difference @ positions, difference @ covariance @ difference.T
    log_determinant = np.linalg.slogdet(2 * math.pi * matrix)[1]
    return -0.5 * float(steps.shape[1] * log_determinant + (steps * np.linalg.solve(matrix, steps)).sum())


def log_posterior_grid(
    signal: np.ndarray, xy: np.ndarray, variance: np.ndarray, priors: Priors, points: int = 20_000
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values of r, the log of each one's share of the evidence, and the posterior mean of s2 there."""
    difference = np.diff(np.eye(len(xy)), axis=0)
    noise = difference * variance @ difference.T
    whiten = np.linalg.inv(np.linalg.cholesky(noise)) @ difference
    values, vectors = np.linalg.eigh(whiten @ signal @ whiten.T)
    squares = ((vectors.T @ whiten @ xy) ** 2).sum(1)
    # Cells that shrink towards the prior's upper limit, against which the density may pile up.
    edges = priors.log_ratio_limit - PANELS * np.linspace(1, 0, points + 1) ** 2
    log_r = (edges[1:] + edges[:-1]) / 2
    log_prior = priors.power * log_r + np.log(np.diff(edges))
    spectrum = 1 + np.exp(2 * log_r)[:, None] * values.clip(0)
    shape, scale = priors.error_shape + len(squares), priors.error_scale + (squares / spectrum).sum(1) / 2
    log_likelihood = (
        priors.error_shape * math.log(priors.error_scale)
        + math.lgamma(shape)
        - math.lgamma(priors.error_shape)
        - shape * np.log(scale)
        - np.log(spectrum).sum(1)
        - np.linalg.slogdet(2 * math.pi * noise)[1]
    )
    return np.exp(log_r), log_likelihood + log_prior - logsumexp(log_prior), scale / (shape - 1)


def log_evidence(
    signals: list[np.ndarray], xy: np.ndarray, variance: np.ndarray, priors: Priors, points: int = 2_000
) -> float:
    """`signals` holds the path's covariance for each value of phi."""
    shares = [log_posterior_grid(signal, xy, variance, priors, points)[1] for signal in signals]
    return float(logsumexp(shares)) - math.log(len(signals))


def krige(
    signal: np.ndarray, noise: np.ndarray, positions: np.ndarray, stride: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and covariance of the path with a flat prior on its level. `signal` has fixes, then queries."""
    count = len(positions)
    level = np.tile(np.eye(stride), (len(signal) // stride, 1))
    system = np.block(
        [[signal[:count, :count] + noise, level[:count]], [level[:count].T, np.zeros((stride, stride))]]
    )
    cross = np.vstack([signal[:count, count:], level[count:].T])
    weights = np.linalg.solve(system, cross)
    return weights[:count].T @ positions, signal[count:, count:] - cross.T @ weights
