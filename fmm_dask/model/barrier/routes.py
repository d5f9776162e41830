"""A first path that keeps off the land, from which the sampler starts.

Viterbi's algorithm strings together the stretches of some free draws that cross the least land. What they
must cross is then gone round, by Dijkstra's algorithm on a roadmap of the water.
"""

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, KDTree

from fmm_dask.model.barrier.region import Barrier, polygons_of
from fmm_dask.model.barrier.walls import crossed, taut
from fmm_dask.model.compiled import compiled

_SPACINGS = 400  # of the roadmap's points along the shore, across the whole barrier
_NEIGHBOURS = 24  # that a route's ends are first joined to
_DETOURS = np.array([3, 20])  # times the straight line, that are searched first
_CROSSING_COST = 30  # times a step's length and the usual step's


class Roadmap:
    """Points along the shore, joined by those of its sides and of their Delaunay edges that are clear."""

    def __init__(self, barrier: Barrier) -> None:
        self._walls = walls = barrier.walls
        rings = shapely.get_rings(polygons_of(barrier.shore))
        spacing = walls.size * max(walls.rows, walls.columns) / _SPACINGS
        self._points, ring = shapely.get_coordinates(shapely.segmentize(rings, spacing), return_index=True)
        triangles = Delaunay(self._points - self._points.mean(0), qhull_options="QJ").simplices
        along = np.flatnonzero(np.diff(ring) == 0)
        pairs = np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2], along[:, None] + [0, 1]])
        pairs = np.unique(np.sort(pairs), axis=0)
        pairs = pairs[~crossed(walls, *self._points[pairs.T])]
        one, other = np.vstack([pairs, pairs[:, ::-1]]).T
        self._tree, count = KDTree(self._points), len(self._points)
        lengths = np.hypot(*(self._points[one] - self._points[other]).T) + 1e-9
        # SciPy would convert wider indices at every search.
        self._graph = csr_array((lengths, (one.astype(np.int32), other.astype(np.int32))), (count, count))

    def _in_sight(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distances and numbers of some near points."""
        for count in (min(_NEIGHBOURS, len(self._points)), len(self._points)):
            lengths, near = self._tree.query(place, count)
            if (seen := ~crossed(self._walls, place, self._points[near])).any():
                break
        return lengths[seen], near[seen]

    def route(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        """(point, 2) a short way between two points in the water, if there is one."""
        (_, firsts), (left, lasts) = self._in_sight(start), self._in_sight(end)
        # Most ways round are short, and a search of the whole map takes ten times as long.
        for limit in (*np.hypot(*(end - start)) * _DETOURS, np.inf):
            lengths, before, _ = dijkstra(self._graph, True, firsts, True, limit=limit, min_only=True)
            if np.isfinite(lengths[lasts]).any():
                break
        else:
            return None
        way = [lasts[(lengths[lasts] + left).argmin()]]
        while before[way[-1]] >= 0:
            way.append(before[way[-1]])
        points = np.vstack([start, self._points[way[::-1]], end])
        return points[taut(self._walls, points)]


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


def _least_crossing(barrier: Barrier, drawn: np.ndarray) -> np.ndarray:
    """(time, 2) from (draw, time, 2), with a choice of draw at each time."""
    places = barrier.nearest_open(drawn)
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
    path, last = _least_crossing(barrier, drawn), drawn.shape[1] - 1
    for step in np.flatnonzero(crossed(barrier.walls, path[:-1], path[1:])).tolist():
        first, end = step, step + 1
        # A way round needs a time for each of its corners, which it borrows from both sides.
        while crossed(barrier.walls, path[step], path[step + 1]):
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
