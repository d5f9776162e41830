"""Bouts of rest and travel, by thresholding an isotonic regression of steps on each draw's warp.

    rest(window) = [ m(w(end) - w(start)) < threshold ],    m(u) = median step of windows of warped length u

A window of time is as long on a draw's warped clock as the animal was active in it. The draw's own
variogram turns that warped length into a usual step in metres, and the window is rest when the step is
short. Time is cut into *cells*, and each edge of a cell has a window about it.
"""

import itertools
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.base.draws import Draws
from fmm_dask.model.limits import weighted_quantile, with_limits
from fmm_dask.model.schedule import middles

_FAST_QUANTILE = 0.95
_SHARE_OF_FAST_STEP = 0.15
_ERRORS_AT_REST = 3.0
_ERRORS_IN_FAST_STEP = 10.0  # in a narrower window, travel could not be told from error
_WIDEST_WINDOW = 1 / 8  # of the track
_CLASSES_PER_DOUBLING = 2
_FIRM = 0.8  # share of the draws that must see a bout, or else it is a flicker


class Criterion(NamedTuple):
    """Rest is a usual step of under `step` metres in `window`."""

    window: float
    step: float
    clear: bool = True  # whether the animal's travel stands out from the error


class Bouts(NamedTuple):
    """Estimates are stacked on their lower and upper limits."""

    cuts: np.ndarray  # (bout + 1,) the edges at which bouts meet
    resting: np.ndarray  # (bout,)
    probability: np.ndarray  # (bout,) of the bout's state, averaged over its time
    times: np.ndarray  # (3, bout + 1)
    duration: np.ndarray  # (3, bout)
    rest_share: np.ndarray  # (3,)
    criterion: Criterion


def windows(edges: np.ndarray, width: float) -> np.ndarray:
    """(2, edge) the start and end of the window about each edge, moved inside the track."""
    start = (edges - width / 2).clip(edges[0], max(edges[-1] - width, edges[0]))
    return np.array([start, np.minimum(start + width, edges[-1])])


def choose_criterion(draws: Draws, edges: np.ndarray, interval: float, error: float) -> Criterion:
    """From a few draws. The window doubles from `interval` until travel stands out."""
    window, weights = interval, np.tile(np.gradient(edges), len(draws.paths))
    while True:
        steps = draws.ground.lengths(*map(draws.between, windows(edges, window)))
        fast = float(weighted_quantile(steps.ravel(), weights, _FAST_QUANTILE))
        clear = fast >= _ERRORS_IN_FAST_STEP * error
        if clear or 2 * window > _WIDEST_WINDOW * (edges[-1] - edges[0]):
            return Criterion(window, max(_ERRORS_AT_REST * error, _SHARE_OF_FAST_STEP * fast), clear)
        window *= 2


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


def rest(draws: Draws, edges: np.ndarray, criterion: Criterion) -> np.ndarray:
    """(draw, cell) whether the draw is at rest."""
    start, end = windows(edges, criterion.window)
    warped = draws.warped(np.append(start, end))
    steps = draws.ground.lengths(draws.between(start), draws.between(end))
    return resting_cells(edges, criterion, warped[:, len(edges) :] - warped[:, : len(edges)], steps)


def _cuts(states: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.flatnonzero(np.diff(states)) + 1, [len(states)]])


def _consensus(rest: np.ndarray, fix_edges: np.ndarray) -> np.ndarray:
    """(cell,) the likelier state, without flickers."""
    states = rest.mean(0) > 0.5
    # Draws can agree that the animal moved between two fixes, yet on no one moment.
    moved = 1 - np.logical_and.reduceat(rest, fix_edges[:-1], axis=1).mean(0) >= _FIRM
    states &= ~np.repeat(moved & np.logical_and.reduceat(states, fix_edges[:-1]), np.diff(fix_edges))
    cuts = _cuts(states)
    firm = np.flatnonzero(np.logical_or.reduceat(rest == states, cuts[:-1], axis=1).mean(0) >= _FIRM)
    if not len(firm):
        return np.full(len(states), rest.mean() > 0.5)
    latest_firm = firm[(np.searchsorted(firm, np.arange(len(cuts) - 1), side="right") - 1).clip(0)]
    return np.repeat(states[cuts[latest_firm]], np.diff(cuts))


def _switches(rest: np.ndarray, widths: np.ndarray, cuts: np.ndarray, resting: np.ndarray) -> np.ndarray:
    """(draw, bout + 1) the edge, between the middles of two bouts, that best parts a draw's own states."""
    switches = np.tile(cuts, (len(rest), 1))
    for bout, (first, last) in enumerate(itertools.pairwise((cuts[:-1] + cuts[1:]) // 2)):
        agreement = np.zeros((len(rest), last - first + 1))
        np.cumsum(
            (2 * (rest[:, first:last] == resting[bout]) - 1) * widths[first:last], 1, out=agreement[:, 1:]
        )
        switches[:, bout + 1] = first + agreement.argmax(1)
    return switches


def find_bouts(rest: np.ndarray, edges: np.ndarray, fix_edges: np.ndarray, criterion: Criterion) -> Bouts:
    """`rest` is (draw, cell), and `fix_edges` numbers the edges at which there is a fix."""
    widths, states = np.diff(edges), _consensus(rest, fix_edges)
    cuts = _cuts(states)
    resting, spans = states[cuts[:-1]], np.diff(edges[cuts])
    switches = _switches(rest, widths, cuts, resting)
    # A switch is known only to the nearest edge, so it stands for any time up to the cells' middles.
    centres = edges[:-1] + widths / 2
    earliest, latest = np.append(edges[0], centres)[switches], np.append(centres, edges[-1])[switches]
    earliest[:, -1], latest[:, 0] = edges[-1], edges[0]

    def bounded(estimate: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        return np.array([estimate, with_limits(least, estimate)[1], with_limits(most, estimate)[2]])

    shares = np.array([draw @ widths for draw in rest]) / widths.sum()
    return Bouts(
        cuts,
        resting,
        (np.add.reduceat((rest == states).mean(0) * widths, cuts[:-1]) / spans).clip(0, 1),
        bounded(edges[cuts], earliest, latest),
        bounded(spans, (earliest[:, 1:] - latest[:, :-1]).clip(0), latest[:, 1:] - earliest[:, :-1]),
        with_limits(shares, shares.mean()),
        criterion,
    )


def places(paths: np.ndarray, edges: np.ndarray, bouts: Bouts) -> np.ndarray:
    """(draw, bout, axis) a rest's median, or the point half way in time, from (draw, cell, axis) paths.

    A median stays on the site when the animal makes short trips from it.
    """
    half_way = np.searchsorted(edges, middles(edges[bouts.cuts])) - 1
    found = paths[:, half_way]
    for bout in np.flatnonzero(bouts.resting):
        found[:, bout] = np.median(paths[:, bouts.cuts[bout] : bouts.cuts[bout + 1]], axis=1)
    return found
