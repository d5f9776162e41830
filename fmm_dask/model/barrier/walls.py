"""A barrier's outline as line segments in a spatial hash.

    a path keeps off the land  <=>  it starts off the land, and none of its steps crosses a wall

The test is exact, so no spit is too thin for it and no strait too narrow.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation

_BINS = 1024  # along the longer side


class Walls(NamedTuple):
    west: float
    south: float
    size: float
    rows: int
    columns: int
    first: np.ndarray  # (bin + 1,) each bin's first segment. Bins run north, then east.
    segments: np.ndarray  # (segment, 4) x and y of both ends, once for each bin that it may touch


def hash_lines(lines: np.ndarray, least_size: float = 0.0) -> tuple[Walls, np.ndarray, np.ndarray]:
    """The walls, and for each row of their `segments` the number of its segment and that of its line."""
    west, south, east, north = shapely.total_bounds(lines).tolist()
    size = max(max(east - west, north - south) / _BINS, least_size)
    rows, columns = int((north - south) / size) + 1, int((east - west) / size) + 1
    points, line = shapely.get_coordinates(shapely.segmentize(lines, 0.99 * size), return_index=True)
    joined = line[:-1] == line[1:]
    segments = np.hstack([points[:-1], points[1:]])[joined]
    # Each is shorter than a bin, so it touches no bin but those of its box's corners.
    x, y = (((segments[:, k::2] - low) / size).astype(np.int64) for k, low in enumerate((west, south)))
    bins = (x[:, :, None].clip(0, columns - 1) * rows + y[:, None].clip(0, rows - 1)).reshape(-1, 4)
    bins, held = np.divmod(np.unique(bins * len(bins) + np.arange(len(bins))[:, None]), len(bins))
    first = np.searchsorted(bins, np.arange(rows * columns + 1))
    return Walls(west, south, size, rows, columns, first, segments[held]), held, line[1:][joined][held]


def make_walls(land: shapely.Geometry) -> Walls:
    return hash_lines(shapely.get_rings(shapely.get_parts(land)))[0]


@compiled_in_place
def columns_between(walls: Walls, west: float, east: float) -> tuple[int, int]:
    """The start and stop of the columns of bins."""
    last = min(math.floor((east - walls.west) / walls.size), walls.columns - 1)
    return max(math.floor((west - walls.west) / walls.size), 0), last + 1


@compiled_in_place
def segments_between(walls: Walls, column: int, south: float, north: float) -> tuple[int, int]:
    """The start and stop of the segments in that part of a column."""
    low = max(math.floor((south - walls.south) / walls.size), 0)
    high = min(math.floor((north - walls.south) / walls.size), walls.rows - 1)
    if low > high:
        return 0, 0
    return walls.first[column * walls.rows + low], walls.first[column * walls.rows + high + 1]


@compiled_in_place
def segments_along(walls: Walls, column: int, x0: float, y0: float, x1: float, y1: float) -> tuple[int, int]:
    """`segments_between`, where an eastward step passes through the column."""
    left, enters, leaves = walls.west + column * walls.size, y0, y1
    if left > x0:
        enters = y0 + (y1 - y0) * (left - x0) / (x1 - x0)
    if left + walls.size < x1:
        leaves = y0 + (y1 - y0) * (left + walls.size - x0) / (x1 - x0)
    return segments_between(walls, column, min(enters, leaves), max(enters, leaves))


@compiled_without_allocation
def crosses(walls: Walls, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Whether the step meets a wall."""
    if not math.isfinite(x0 + y0 + x1 + y1):
        return True
    if x0 > x1:
        x0, y0, x1, y1 = x1, y1, x0, y0
    dx, dy = x1 - x0, y1 - y0
    first_column, stop_column = columns_between(walls, x0, x1)
    for column in range(first_column, stop_column):
        first, stop = segments_along(walls, column, x0, y0, x1, y1)
        for k in range(first, stop):
            ax, ay = walls.segments[k, 0] - x0, walls.segments[k, 1] - y0
            bx, by = walls.segments[k, 2] - x0, walls.segments[k, 3] - y0
            if (dx * ay > dy * ax) != (dx * by > dy * bx):
                start = ax * by - ay * bx
                if start * (start + (bx - ax) * dy - (by - ay) * dx) <= 0:
                    return True
    return False


@compiled_without_allocation
def is_clear(walls: Walls, path: np.ndarray, first: int, last: int) -> bool:
    """Whether no step of a (time, 2) path meets a wall, from its point `first` to its point `last`."""
    for k in range(first, last):
        if crosses(walls, float(path[k, 0]), float(path[k, 1]), float(path[k + 1, 0]), float(path[k + 1, 1])):
            return False
    return True


@compiled
def _mark(walls: Walls, steps: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(steps)):
        out[k] = crosses(walls, steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3])


def crossed(walls: Walls, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """`crosses`, for (..., 2) points that are broadcast together."""
    steps = np.concatenate(np.broadcast_arrays(start, end), axis=-1, dtype=float)
    out = np.empty(steps.shape[:-1], bool)
    _mark(walls, np.ascontiguousarray(steps.reshape(-1, 4)), out.reshape(-1))
    return out


@compiled
def taut(walls: Walls, path: np.ndarray) -> np.ndarray:
    """Which points of a clear path are left by string pulling. The two ends always are."""
    kept, point = np.zeros(len(path), np.bool_), 0
    while point < len(path) - 1:
        kept[point], other = True, len(path) - 1
        while other > point + 1 and crosses(
            walls, path[point, 0], path[point, 1], path[other, 0], path[other, 1]
        ):
            other -= 1
        point = other
    kept[point] = True
    return kept
