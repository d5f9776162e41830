"""The paper's candidate warps: Gaussian processes around the identity, from a Latin hypercube design.

w ~ GP(t, sigma_w^2 exp(-(t - t')^2 / phi_w^2)),    given that w rises (rejection sampling)
"""

from functools import cache

import numpy as np

from fmm_dask.model.seeds import Stream, generator
from fmm_dask.numerics.compiled import compiled

GRID = np.linspace(0, 1, 400)
DESIGN = np.linspace(0.001, 1, 10)  # the values of both sigma_w and phi_w
BLOCK = 250  # warps are drawn in blocks with their own seeds, so any worker can draw any block
_TRIES = 200  # for each point of the design, before its place goes to another
_QUANTUM = 2.0**-24  # warps are rounded to this before use, so that the stored ones are small and exact


@cache
def _increment_factor(range_index: int) -> tuple[np.ndarray, np.ndarray]:
    """Pivoted Cholesky factor of the field's increments, and the pivots: pivot k needs only k + 1 normals."""
    field = np.exp(-(((GRID[:, None] - GRID) / DESIGN[range_index]) ** 2))
    increments = np.diff(np.diff(field, axis=0), axis=1)
    left, factor, pivots = increments.diagonal().copy(), np.zeros_like(increments), list[int]()
    while left.max() > 1e-13:
        pivot, rank = int(left.argmax()), len(pivots)
        factor[rank] = (increments[pivot] - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(left[pivot])
        left -= factor[rank] ** 2
        pivots.append(pivot)
    return factor[: len(pivots)].copy(), np.array(pivots)


@compiled
def draw_unfolded(factor: np.ndarray, pivots: np.ndarray, sd: float, rng: np.random.Generator) -> np.ndarray:
    """Increments of a warp that does not fold, or none. Most tries fold at one of the first pivots."""
    even, normals = 1 / factor.shape[1], np.empty(len(pivots))
    for _ in range(_TRIES):
        rise = even
        for k in range(len(pivots)):
            normals[k], rise = sd * rng.standard_normal(), even
            for j in range(k + 1):
                rise += factor[j, pivots[k]] * normals[j]
            if rise <= 0:
                break
        if rise > 0:
            rises = np.full(factor.shape[1], even)
            for k in range(len(pivots)):
                for point in range(len(rises)):
                    rises[point] += factor[k, point] * normals[k]
            for point in range(len(rises)):
                rise = min(rise, rises[point])
            if rise > 16 * _QUANTUM:
                return rises
    return np.empty(0)


def _latin_hypercube(count: int, rng: np.random.Generator) -> np.ndarray:
    # Importing scipy.stats for its own would take longer than drawing every warp.
    strata = np.column_stack([rng.permutation(count), rng.permutation(count)])
    return ((strata + rng.random((count, 2))) / count * len(DESIGN)).astype(int)


def draw_block(seed: int, block: int) -> np.ndarray:
    """(BLOCK, grid) warps that rise from 0 to 1. The very first is the identity."""
    rng = generator(seed, Stream.WARPS, block)
    unfolded: list[np.ndarray] = []
    while len(unfolded) < BLOCK:
        for sd_index, range_index in _latin_hypercube(len(DESIGN) ** 2, rng):
            rises = draw_unfolded(*_increment_factor(int(range_index)), DESIGN[sd_index], rng)
            if len(rises):
                unfolded.append(rises)
    fields = np.pad(np.cumsum(unfolded[:BLOCK], axis=1), ((0, 0), (1, 0)))
    fields = np.round(fields / fields[:, -1:] / _QUANTUM) * _QUANTUM
    if block == 0:
        fields[0] = GRID
    return fields


def warp_times(fields: list[np.ndarray] | np.ndarray, times: np.ndarray) -> np.ndarray:
    """(warp, time)."""
    return np.array([np.interp(times, GRID, field) for field in fields]).reshape(len(fields), len(times))
