"""Bouts of rest and travel, by thresholding an isotonic regression of steps on each draw's warp.

    rest(window) = [ m(w(end) - w(start)) < threshold ],    m(u) = median step of windows of warped length u

A window of time is as long on a draw's warped clock as the animal was active in it. The draw's own
variogram turns that warped length into a usual step in metres, and the window is rest when the step is
short. Time is cut into *cells*, and each edge of a cell has a window about it.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from fmm_dask.analyses.base.draws import Batch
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


def choose_criterion(batch: Batch, edges: np.ndarray, interval: float, error: float) -> Criterion:
    """From a few draws. The window doubles from `interval` until travel stands out."""
    paths = batch.paths(edges)
    window, weights = interval, np.tile(np.gradient(edges), len(paths))
    while True:
        ends = windows(edges, window)
        xy = np.array([[np.interp(ends, edges, axis) for axis in path.T] for path in paths]).transpose(
            2, 0, 3, 1
        )
        fast = float(weighted_quantile(batch.ground.lengths(*xy).ravel(), weights, _FAST_QUANTILE))
        clear = fast >= _ERRORS_IN_FAST_STEP * error
        if clear or 2 * window > _WIDEST_WINDOW * (edges[-1] - edges[0]):
            return Criterion(window, max(_ERRORS_AT_REST * error, _SHARE_OF_FAST_STEP * fast), clear)
        window *= 2


def _medians(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The median of each group. Groups are numbered from 0, and none is empty."""
    ordered, counts = values[np.lexsort([values, groups])], np.bincount(groups)
    first = np.cumsum(counts) - counts
    return (ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2


def usual_steps(warped_lengths: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each window, the median step of those with a like warped length, made to rise with that length.

    The kernel's formula would not serve: `ibm` has no variogram, and may cruise with next to no variance.
    """
    relative = np.maximum(warped_lengths / (warped_lengths.mean() or 1.0), 1e-12)
    groups = np.unique(np.round(_CLASSES_PER_DOUBLING * np.log2(relative)), return_inverse=True)[1]
    return isotonic_regression(_medians(steps, groups), weights=np.bincount(groups)).x[groups]


def resting_cells(
    edges: np.ndarray, criterion: Criterion, warped: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """(cell,) which lie in any window of rest, given a draw's warped length and step in each of `windows`."""
    still = usual_steps(warped, steps) < criterion.step
    start, end = windows(edges, criterion.window)[:, still]
    centres, own = middles(edges), np.flatnonzero(still)
    # In a long gap the cells are wider than a window, which then speaks for the two that it touches.
    first = np.minimum(np.searchsorted(centres, start), np.maximum(own - 1, 0))
    last = np.maximum(np.searchsorted(centres, end), np.minimum(own + 1, len(centres)))
    opened = np.bincount(first, minlength=len(edges)) - np.bincount(last, minlength=len(edges))
    return np.cumsum(opened)[:-1] > 0


def rest_and_places(
    batch: Batch, edges: np.ndarray, criterion: Criterion, when: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(draw, cell) whether the draw is at rest, and (draw, time, 2) where the same draw is `when`."""
    times, places = np.unique(np.append(windows(edges, criterion.window), when), return_inverse=True)
    start, end, others = np.split(places, [len(edges), 2 * len(edges)])
    paths, warped = batch.paths(times), batch.warped(times)
    steps = batch.ground.lengths(paths[:, start], paths[:, end])
    lengths = warped[:, end] - warped[:, start]
    resting = [resting_cells(edges, criterion, *own) for own in zip(lengths, steps, strict=True)]
    return np.array(resting), paths[:, others]


def rest(batch: Batch, edges: np.ndarray, criterion: Criterion) -> np.ndarray:
    return rest_and_places(batch, edges, criterion, np.empty(0))[0]


def time_at_rest(batch: Batch, edges: np.ndarray, criterion: Criterion, blocks: np.ndarray) -> np.ndarray:
    """(draw, block) between the times `blocks`."""
    running = np.pad(np.cumsum(rest(batch, edges, criterion) * np.diff(edges), axis=1), ((0, 0), (1, 0)))
    return np.diff([np.interp(blocks, edges, draw) for draw in running], axis=1)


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
        agreement = np.where(rest[:, first:last] == resting[bout], 1, -1) * widths[first:last]
        switches[:, bout + 1] = first + np.pad(np.cumsum(agreement, axis=1), ((0, 0), (1, 0))).argmax(1)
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

    shares = np.array([widths[draw].sum() for draw in rest]) / widths.sum()
    return Bouts(
        cuts,
        resting,
        (np.add.reduceat((rest == states).mean(0) * widths, cuts[:-1]) / spans).clip(0, 1),
        bounded(edges[cuts], earliest, latest),
        bounded(spans, (earliest[:, 1:] - latest[:, :-1]).clip(0), latest[:, 1:] - earliest[:, :-1]),
        with_limits(shares, shares.mean()),
        criterion,
    )


def places(batch: Batch, edges: np.ndarray, bouts: Bouts) -> np.ndarray:
    """(draw, bout, axis) a rest's median, or the point half way in time.

    A median stays on the site when the animal makes short trips from it.
    """
    paths = batch.paths(middles(edges))
    groups = np.repeat(np.arange(len(bouts.resting)), np.diff(bouts.cuts))
    medians = np.array([[_medians(axis, groups) for axis in path.T] for path in paths]).swapaxes(1, 2)
    half_way = np.searchsorted(edges, (edges[bouts.cuts[:-1]] + edges[bouts.cuts[1:]]) / 2) - 1
    return np.where(bouts.resting[:, None], medians, paths[:, half_way])
