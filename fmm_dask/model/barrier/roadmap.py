"""Short ways through the water, by the A* algorithm on a graph of points along the shore.

    a point's priority = the way to it + the straight line from it to the end

SciPy's search would visit every point for each of a fit's thousands of ways, most of which are a few steps.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from fmm_dask.model.barrier.region import Barrier, polygons_of
from fmm_dask.model.barrier.walls import Walls, crossed, crosses, taut
from fmm_dask.numerics.compiled import compiled, compiled_in_place

_SPACINGS = 400  # of the points along the shore, across the whole barrier
_NEIGHBOURS = 24  # that a route's ends are first joined to


class _Graph(NamedTuple):
    points: np.ndarray
    first: np.ndarray  # (point + 1,) each one's first edge
    other: np.ndarray  # (edge,) the point that it leads to


@compiled_in_place
def _distance(one: np.ndarray, other: np.ndarray) -> float:
    return math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2)


@compiled_in_place
def _is_in_sight(walls: Walls, one: np.ndarray, other: np.ndarray) -> bool:
    return not crosses(walls, one[0], one[1], other[0], other[1])


@compiled
def _search(graph: _Graph, walls: Walls, ends: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The points of the shortest way that joins each of two `ends` to one of those `near` it, or none."""
    points, start, end = graph.points, ends[0], ends[1]
    length, before, leads_out = (
        np.full(len(points), np.inf),
        np.full(len(points), -1),
        np.zeros(len(points), np.bool_),
    )
    queue = [(math.inf, -1)]
    for point in near[1]:
        leads_out[point] = _is_in_sight(walls, end, points[point])
    for point in near[0]:
        if _is_in_sight(walls, start, points[point]):
            length[point] = _distance(start, points[point])
            heapq.heappush(queue, (length[point] + _distance(points[point], end), point))
    point = heapq.heappop(queue)[1]
    while point >= 0 and not leads_out[point]:
        for other in graph.other[graph.first[point] : graph.first[point + 1]]:
            way = length[point] + _distance(points[point], points[other])
            if way < length[other]:
                length[other], before[other] = way, point
                heapq.heappush(queue, (way + _distance(points[other], end), other))
        point = heapq.heappop(queue)[1]
    route, count = np.empty(len(points), np.int64), 0
    while point >= 0:
        route[count], point, count = point, before[point], count + 1
    return route[:count][::-1]


class Roadmap:
    """Points along the shore, joined by those of its sides and of their Delaunay edges that are clear."""

    def __init__(self, barrier: Barrier) -> None:
        self._walls = walls = barrier.walls
        rings = shapely.get_rings(polygons_of(barrier.shore))
        spacing = walls.size * max(walls.rows, walls.columns) / _SPACINGS
        points, ring = shapely.get_coordinates(shapely.segmentize(rings, spacing), return_index=True)
        triangles = Delaunay(points - points.mean(0), qhull_options="QJ").simplices
        along = np.flatnonzero(np.diff(ring) == 0)
        pairs = np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2], along[:, None] + [0, 1]])
        one, other = np.divmod(np.unique(np.vstack([pairs, pairs[:, ::-1]]) @ [len(points), 1]), len(points))
        clear = ~crossed(walls, points[one], points[other])
        self._graph = _Graph(points, np.searchsorted(one[clear], np.arange(len(points) + 1)), other[clear])
        self._tree = KDTree(points)

    def nearest(self, places: np.ndarray) -> np.ndarray:
        return self._graph.points[self._tree.query(places)[1]]

    def route(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        """(point, 2) a short way between two points in the water, if there is one."""
        points, ends = self._graph.points, np.array([start, end])
        near = self._tree.query(ends, min(_NEIGHBOURS, len(points)))[1]
        if not len(way := _search(self._graph, self._walls, ends, near)):
            way = _search(self._graph, self._walls, ends, np.tile(np.arange(len(points)), (2, 1)))
        route = np.vstack([start, points[way], end])
        return route[taut(self._walls, route)] if len(way) else None
