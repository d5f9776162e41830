"""The animal steers clear of the land: each step's density is normalised over the water alone.

    p(z_t+1 | the past) = N(z_t+1; m_t, s_t^2) * [the step is clear] / Z_t
    Z_t = P(N(m_t, s_t^2) is water)

This is a step-selection model (Brost et al. 2015). Without Z, a path that strayed ashore would be struck
out, not turned back, and the posterior would shun every coast and lagoon. m carries on a share of the last
step, as in a first-order autoregression, and Z is read from Gaussian blurs of a map of the water.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_without_allocation

LEAST_WATER = 0.05
_SIDE = 1023  # pixels
_BLURS = 2.0 ** np.arange(-1, 8)  # sds, in pixels


class Openness(NamedTuple):
    """-log Z about the track."""

    west: float
    south: float
    size: float
    cost: np.ndarray  # (blur, row, column)


class Steering(NamedTuple):
    openness: Openness
    carried: np.ndarray  # (cell,) the share of the step before that m carries on
    blur: np.ndarray  # (cell,) log2 of s over the narrowest blur


def make_openness(barrier: Barrier, low: np.ndarray, high: np.ndarray) -> Openness:
    size = float((high - low).max()) / _SIDE
    x, y = (
        start + size * np.arange(fft.next_fast_len(int(span / size) + 1, real=True))
        for start, span in zip(low, high - low, strict=True)
    )
    water = ~barrier.covers(np.stack(np.meshgrid(x, y), -1))
    # The cosine transform blurs as if the map were mirrored at its edges.
    spectrum = fft.dctn(water.astype(np.float32))
    squares = np.add.outer(*((np.pi * np.arange(n) / n) ** 2 for n in water.shape)).astype(np.float32)
    shares = np.array([fft.idctn(spectrum * np.exp(-0.5 * float(sd) ** 2 * squares)) for sd in _BLURS])
    return Openness(float(low[0]), float(low[1]), size, -np.log(shares.clip(LEAST_WATER, 1)))


@compiled
def _step_variances(
    model: Switching, node: np.ndarray, forward: np.ndarray, backward: np.ndarray
) -> np.ndarray:
    """(2, cell) per axis: given the place alone, and given all the path before."""
    variances, fresh = np.empty((2, len(model.state))), forward.copy()
    steps.flat_message(model.shape, backward)
    steps.initialise(model.shape, node, forward)
    for cell in range(len(model.state)):
        steps.initialise(model.shape, node, fresh)
        switching.predict(model, cell, fresh, fresh)
        switching.predict(model, cell, forward, forward)
        variances[0, cell] = steps.locate(model.shape, fresh, backward, 0.0)[2]
        variances[1, cell] = steps.locate(model.shape, forward, backward, 0.0)[2]
        steps.update(model.shape, node, forward, forward)
    return variances


def make_steering(model: Switching, openness: Openness, nugget: float) -> Steering:
    messages = map(np.empty, steps.lengths(model.shape)[1:])
    whole, new = _step_variances(model, steps.observation(np.zeros(2), nugget**2), *messages)
    carried = np.sqrt((whole - new).clip(0) / np.append(np.inf, whole[:-1]))
    return Steering(openness, carried, np.log2(np.sqrt(new) / (_BLURS[0] * openness.size)))


@compiled_without_allocation
def log_weight(steering: Steering, path: np.ndarray, first: int, last: int) -> float:
    """-log Z, summed over the steps from the node `first` to the node `last`."""
    openness, total = steering.openness, 0.0
    blurs, rows, columns = openness.cost.shape
    for cell in range(first, last):
        carried, before = steering.carried[cell], max(cell - 1, 0)
        x = path[cell, 0] + carried * (path[cell, 0] - path[before, 0])
        y = path[cell, 1] + carried * (path[cell, 1] - path[before, 1])
        column, row = (x - openness.west) / openness.size + 0.5, (y - openness.south) / openness.size + 0.5
        blur = steering.blur[cell]
        if 0 <= column < columns and 0 <= row < rows and blur > -1:
            blur = min(blur, blurs - 1.0)
            lower = min(math.floor(blur), blurs - 2)
            total += (blur - lower) * openness.cost[lower + 1, int(row), int(column)]
            if lower >= 0:
                total += (lower + 1 - blur) * openness.cost[lower, int(row), int(column)]
    return total
