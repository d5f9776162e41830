"""Simulated schedules, warps and paths, by ancestral sampling. Time is in fix intervals.

path(t) = state-space path at w(t),    w(t) = integral of the rate
"""

import math

import numpy as np

from fmm_dask.model.kernels import state_space
from fmm_dask.model.kernels.banks import build_bank
from fmm_dask.model.kernels.shapes import Kernel
from fmm_dask.numerics.compiled import compiled, compiled_in_place

_GAP_SHARE = 0.05  # of the fixes' count, missed in each gap
_BOUT_INTERVALS = 15.0
_REST_RATE = 1e-4
_STEPS_AT_ONCE = 10_000  # bounds the memory


def schedule(fixes: int, jitter: float, gaps: int, rng: np.random.Generator) -> np.ndarray:
    """Exactly `fixes` increasing times from 0, each up to `jitter` / 2 off its slot."""
    spans = np.ones(fixes - 1)
    spans[rng.choice(fixes - 1, gaps, replace=False)] += max(round(_GAP_SHARE * fixes), 3)
    return np.append(0, np.cumsum(spans) + jitter * (rng.random(fixes - 1) - 0.5))


def draw_rate(kind: str, duration: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and the rate between them, with a mean of 1. `kind` is none, smooth or bouts."""
    if kind == "bouts":
        lengths = _BOUT_INTERVALS * rng.gamma(3, 1 / 3, int(duration / _BOUT_INTERVALS * 3) + 10)
        ends = np.cumsum(lengths)
        edges = np.concatenate([[0], ends[ends < duration], [duration]])
        rate = np.where(np.arange(len(edges) - 1) % 2, _REST_RATE, 1.0)
    else:
        edges = np.linspace(0, duration, 400)
        waves = np.pi * np.outer(edges[1:] / duration, np.arange(1, 7)) + 2 * np.pi * rng.random(6)
        rate = np.exp(0.6 * np.cos(waves).sum(1) * (kind == "smooth"))
    return edges, rate / np.average(rate, weights=np.diff(edges))


@compiled_in_place
def _add_noise(covariance: np.ndarray, state: np.ndarray, rng: np.random.Generator) -> None:
    """Add N(0, covariance) to both columns of `state`, using up `covariance`.

    Over a tiny step it is singular to rounding, so the Cholesky factorisation pivots and stops early.
    """
    size, floor = len(state), 0.0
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
def _advance(
    steps: state_space.Transitions, state: np.ndarray, first: bool, rng: np.random.Generator, out: np.ndarray
) -> None:
    """Take `state` through the steps, and leave its positions in `out`."""
    if first:
        _add_noise(steps.noise[0], state, rng)
    for step in range(1, len(steps.move)):
        before = state.copy()
        for i in range(len(state)):
            for axis in range(2):
                state[i, axis] = 0.0
                for k in range(len(state)):
                    state[i, axis] += steps.move[step, i, k] * before[k, axis]
        _add_noise(steps.noise[step], state, rng)
        out[step, 0], out[step, 1] = state[0, 0], state[0, 1]


def draw_path(
    kernel: Kernel, phi: float, tau: float, step_sd: float, warped: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """From the prior at sorted warped times, starting at the origin."""
    unit = state_space.unpack(build_bank(kernel, with_state_space=True).form)
    model = state_space.scaled(unit, phi, tau, step_sd, 1.0)
    state, path = np.zeros((model.modes + 1, 2)), np.zeros((len(warped), 2))
    for start in range(0, len(warped), _STEPS_AT_ONCE):
        steps = state_space.transitions(model, warped[start : start + _STEPS_AT_ONCE + 1], len(state))
        _advance(steps, state, start == 0, rng, path[start:])
    return path
