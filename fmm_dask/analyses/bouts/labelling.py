"""Bouts of rest and travel, from the cells of time in which each draw is at rest."""

import itertools
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.base.states import FIRM
from fmm_dask.model.behaviour.rests import Criterion
from fmm_dask.model.limits import with_limits
from fmm_dask.model.schedule import middles


class Bouts(NamedTuple):
    """Estimates are stacked on their lower and upper limits."""

    cuts: np.ndarray  # (bout + 1,) the edges at which bouts meet
    resting: np.ndarray  # (bout,)
    probability: np.ndarray  # (bout,) of the bout's state, averaged over its time
    times: np.ndarray  # (3, bout + 1)
    duration: np.ndarray  # (3, bout)
    rest_share: np.ndarray  # (3,)
    criterion: Criterion


def _cuts(states: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.flatnonzero(np.diff(states)) + 1, [len(states)]])


def _consensus(rest: np.ndarray, fix_edges: np.ndarray) -> np.ndarray:
    """(cell,) the likelier state, without flickers."""
    states = rest.mean(0) > 0.5
    # Draws can agree that the animal moved between two fixes, yet on no one moment.
    moved = 1 - np.logical_and.reduceat(rest, fix_edges[:-1], axis=1).mean(0) >= FIRM
    states &= ~np.repeat(moved & np.logical_and.reduceat(states, fix_edges[:-1]), np.diff(fix_edges))
    cuts = _cuts(states)
    is_seen = np.logical_or.reduceat(rest == states, cuts[:-1], axis=1).mean(0) >= FIRM
    has_move = np.logical_or.reduceat(np.repeat(moved, np.diff(fix_edges)) & ~states, cuts[:-1])
    firm = np.flatnonzero(is_seen | has_move)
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
