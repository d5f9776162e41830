"""A first path that keeps off the land, from which the sampler starts.

Viterbi's algorithm strings together the stretches of some free draws that cross the least land. What they
must cross is then gone round, on a roadmap of the water.
"""

import numpy as np

from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.barrier.roadmap import Roadmap
from fmm_dask.model.barrier.walls import crossed, crosses
from fmm_dask.numerics.compiled import compiled

_CROSSING_COST = 30  # times a step's length and the usual step's


@compiled
def _viterbi(first: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(time,) the cheapest choices, from the costs of the `first` and of the `steps` (step, from, to)."""
    cost, before = np.zeros((len(steps) + 1, len(first))), np.zeros((len(steps), len(first)), np.int64)
    chosen = np.zeros(len(steps) + 1, np.int64)
    for new in range(len(first)):
        cost[0, new] = first[new]
    for step in range(len(steps)):
        for new in range(len(first)):
            for old in range(len(first)):
                total = cost[step, old] + steps[step, old, new]
                if not old or total < cost[step + 1, new]:
                    cost[step + 1, new], before[step, new] = total, old
    chosen[-1] = cost[-1].argmin()
    for step in range(len(steps) - 1, -1, -1):
        chosen[step] = before[step, chosen[step + 1]]
    return chosen


def _least_crossing(barrier: Barrier, roadmap: Roadmap, drawn: np.ndarray) -> np.ndarray:
    """(time, 2) from (draw, time, 2), with a choice of draw at each time."""
    places, inland = drawn.copy(), barrier.covers(drawn)
    places[inland] = roadmap.nearest(drawn[inland])
    moved = np.linalg.norm(places - drawn, axis=-1)
    start, end = places.swapaxes(0, 1)[:-1, :, None], places.swapaxes(0, 1)[1:, None]
    lengths = np.linalg.norm(end - start, axis=-1)
    steps = lengths + _CROSSING_COST * (lengths + lengths.mean()) * crossed(barrier.walls, start, end)
    chosen = _viterbi(moved[:, 0].copy(), np.ascontiguousarray(steps + moved.T[1:, None]))
    return places[chosen, np.arange(len(chosen))]


def _along(route: np.ndarray, count: int) -> np.ndarray:
    """`count` points of a route that has no more corners than that, with every corner among them."""
    way = np.append(0, np.cumsum(np.hypot(*np.diff(route, axis=0).T)))
    stops = np.sort(np.append(way, np.linspace(0, way[-1], count - len(route) + 2)[1:-1]))
    return np.column_stack([np.interp(stops, way, axis) for axis in route.T])


def first_path(barrier: Barrier, roadmap: Roadmap, drawn: np.ndarray) -> np.ndarray | None:
    """(time, 2) a clear path near the free (draw, time, 2) paths, or None if none is found."""
    path, last = _least_crossing(barrier, roadmap, drawn), drawn.shape[1] - 1
    for step in np.flatnonzero(crossed(barrier.walls, path[:-1], path[1:])).tolist():
        first, end = step, step + 1
        # A way round needs a time for each of its corners, which it borrows from both sides.
        while crosses(barrier.walls, *path[step], *path[step + 1]):
            route = roadmap.route(path[first], path[end])
            lacking = 1 if route is None else len(route) - (end - first + 1)
            if route is not None and lacking <= 0:
                path[first : end + 1] = _along(route, end - first + 1)
                break
            if first == 0 and end == last:
                return None
            more = max(1 + (end - first) // 4, (lacking + 1) // 2)
            first, end = max(first - more, 0), min(end + more, last)
    return path
