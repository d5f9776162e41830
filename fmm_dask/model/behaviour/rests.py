"""Rest, by thresholding an isotonic regression of steps on each draw's warp.

    rest(window) = [ m(w(end) - w(start)) < threshold ],    m(u) = median step of windows of warped length u

A window of time is as long on a draw's warped clock as the animal was active in it. The draw's own
variogram turns that warped length into a usual step in metres, and the window is rest when the step is
short. Time is cut into *cells*, and each edge of a cell has a window about it.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.schedule import middles

_CLASSES_PER_DOUBLING = 2
ERRORS_AT_REST = 3.0  # the fit may take a still tag's scatter for steps of up to so many errors
_SHUFFLE = 30.0  # metres: the most that the commonest step of a rest can be, if the fixes can show that
_LONGEST_STEP = 100.0  # metres, likewise, of any step at rest
_SHARE_OF_FAST_STEP = 0.15  # the same limit for an animal that moves on a small scale
FAST_QUANTILE = 0.95
_BIN, _BANDWIDTH = 0.1, 0.3  # of the density of log steps
_SLIGHT = 0.05  # of a peak's height
# Without a lasting rest the fit may overstate the error, and then takes many short steps for brief rests.
_BY_CHANCE, _LASTING = 0.15, 3.0  # a share of the time; and the windows in one rest


class Criterion(NamedTuple):
    """Rest is a usual step of under `step` metres in `window`, within `radius` metres of one place."""

    window: float
    step: float
    radius: float = math.inf


def least_step(error: float) -> float:
    """The shortest that is surely movement. Drawn paths have lost most of a coarse fix's large error."""
    return max(error, min(ERRORS_AT_REST * error, _LONGEST_STEP / 2))


def rest_step(steps: np.ndarray, error: float) -> float:
    """The metres that part rest from movement: the trough after the shortest steps, if those go nowhere."""
    from scipy.ndimage import gaussian_filter1d

    least = least_step(error)
    most = max(least, min(_LONGEST_STEP, _SHARE_OF_FAST_STEP * np.quantile(steps, FAST_QUANTILE)))
    counts = np.bincount((np.log1p(steps / error) / _BIN).astype(int), minlength=1)
    density = gaussian_filter1d(np.append(counts, np.zeros(20)), _BANDWIDTH / _BIN)
    lengths = error * np.expm1(_BIN * (np.arange(len(density)) + 0.5))
    peak = np.argmax((np.diff(density) < 0) & (density[:-1] > _SLIGHT * density.max()))
    if lengths[peak] > max(least, min(_SHUFFLE, most)):
        return error
    is_trough = (np.diff(density) > 0) | (density[:-1] < _SLIGHT * density[peak])
    trough = lengths[peak + np.argmax(is_trough[peak:])]
    return float(trough if least < trough <= most else least)


def shows_rest(resting: np.ndarray, edges: np.ndarray, window: float) -> bool:
    """Whether (draw, cell) rests are more than a mover's chance short steps, which are few and brief."""
    if (resting @ np.diff(edges)).mean() > _BY_CHANCE * (edges[-1] - edges[0]):
        return True
    bounds = (edges[np.flatnonzero(np.diff(own, prepend=False, append=False))] for own in resting)
    return all(np.diff(own)[::2].max(initial=0) > _LASTING * window for own in bounds)


def windows(edges: np.ndarray, width: float) -> np.ndarray:
    """(2, edge) the start and end of the window about each edge, moved inside the track."""
    start = (edges - width / 2).clip(edges[0], max(edges[-1] - width, edges[0]))
    return np.array([start, np.minimum(start + width, edges[-1])])


def usual_steps(warped_lengths: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(draw, window) the median step of a draw's windows of like warped length, made to rise with it.

    The kernel's formula would not serve: `ibm` has no variogram, and may cruise with next to no variance.
    """
    from scipy.optimize import isotonic_regression

    mean = warped_lengths.mean(1, keepdims=True)
    relative = np.maximum(warped_lengths / np.where(mean > 0, mean, 1), 1e-12)
    classes = np.round(_CLASSES_PER_DOUBLING * np.log2(relative)).astype(int)
    classes -= classes.min()
    # One sort puts the windows in order of class, and within it of step.
    stride = 2 * steps.max() + 1
    ordered, usual = np.sort(classes * stride + steps, axis=1), np.empty(steps.shape)
    for draw, own in enumerate(classes):
        counts = np.bincount(own)
        present, medians = np.flatnonzero(counts), np.zeros(len(counts))
        last, counts = np.cumsum(counts)[present] - 1, counts[present]
        middle = (ordered[draw, last - counts // 2] + ordered[draw, last - (counts - 1) // 2]) / 2
        medians[present] = isotonic_regression(middle - present * stride, weights=counts).x
        usual[draw] = medians[own]
    return usual


def resting_cells(
    edges: np.ndarray, criterion: Criterion, warped: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """(draw, cell) which lie in any window of rest, given the warped length and step of each of `windows`."""
    still = usual_steps(warped, steps) < criterion.step
    start, end = windows(edges, criterion.window)
    centres, cell = middles(edges), np.arange(len(edges) - 1)
    # The windows that hold a cell are consecutive. In a long gap the cells are wider than a window, which
    # then speaks for the two that it touches.
    first = np.minimum(np.searchsorted(end, centres, side="right"), cell)
    stop = np.maximum(np.searchsorted(start, centres, side="right"), cell + 2)
    running = np.pad(np.cumsum(still, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    return running[:, stop] > running[:, first]
