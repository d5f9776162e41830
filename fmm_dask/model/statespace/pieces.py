"""The times asked for split the cells into *pieces*.

A piece's transition is exact, so no time affects the answer at another.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.specification import RETURN, RETURN_RATE
from fmm_dask.model.statespace.switching import Timeline
from fmm_dask.numerics.compiled import compiled

_COMPLETE = 36.0  # times the rate, after which a return has nothing left but rounding


class Pieces(NamedTuple):
    cell: np.ndarray
    time: np.ndarray  # for which its system runs
    pace: np.ndarray  # of its system's clock at its end, over the real one
    gain: np.ndarray
    fix_at: np.ndarray  # the fix at its end, or -1
    query_at: np.ndarray  # likewise
    edges: np.ndarray  # (piece + 1,)


def split(timeline: Timeline, edges: np.ndarray, queries: np.ndarray) -> Pieces:
    """At sorted times. One that lies on an edge ends an empty piece of the later cell."""
    merged = np.concatenate([edges, queries.clip(edges[0], edges[-1])])
    order = np.argsort(merged, kind="stable")
    cell = np.minimum(np.cumsum(order[:-1] < len(edges)) - 1, len(edges) - 2)
    width = np.diff(edges)[cell]
    share = np.divide(np.diff(merged[order]), width, out=np.zeros(len(cell)), where=width > 0)
    query_at = np.maximum(order[1:] - len(edges), -1)
    fix_at = np.where(query_at < 0, timeline.fix_at[cell], -1)
    time, gain = share * timeline.widths[timeline.kind[cell]], timeline.gain[cell]
    return Pieces(cell, time, 1 / gain, gain, fix_at, query_at, merged[order])


def at_every_edge(timeline: Timeline, edges: np.ndarray) -> Pieces:
    """Whole cells, each read out at its end, after an empty piece for the first edge."""
    return split(timeline, edges, edges[:1])._replace(query_at=np.arange(len(edges)))


@compiled
def steady_returns(state: np.ndarray, pieces: Pieces, time: np.ndarray, pace: np.ndarray) -> None:
    """Warp the clock within each run of returning pieces, so that the animal keeps a steady speed.

    An exponential return would start with a rush. A run ends at a fix, so the fixes' density is as it was.
    """
    first, whole = 0, 0.0
    for last in range(len(pieces.cell)):
        if state[pieces.cell[last]] != RETURN:
            first = last + 1
            continue
        whole += time[last]
        if last + 1 < len(pieces.cell) and pieces.fix_at[last] < 0 and state[pieces.cell[last + 1]] == RETURN:
            continue
        if whole > 0:
            least, left = math.exp(-min(RETURN_RATE * whole, _COMPLETE)), whole
            speed, before = (1 - least) / whole, 1.0  # in shares of the way
            for piece in range(first, last + 1):
                left = max(left - time[piece], 0.0) if piece < last else 0.0
                after = min(least + speed * left, before)
                time[piece] = math.log(before / after) / RETURN_RATE
                pace[piece] *= speed / (RETURN_RATE * after)
                before = after
            # The velocity's modes must still run for the whole time.
            time[last] += max(whole - _COMPLETE / RETURN_RATE, 0.0)
        first, whole = last + 1, 0.0
