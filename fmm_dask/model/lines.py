"""Where paths meet the lines of a layer, and whether they get clear of them in between.

A position is a complex number, x + iy. A feature is any set of lines that count as one.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.barrier.walls import (
    Walls,
    columns_between,
    hash_lines,
    segments_along,
    segments_between,
)
from fmm_dask.numerics.compiled import compiled, compiled_in_place

MEETING = np.dtype(
    [
        ("feature", np.int32),
        ("draw", np.int32),
        ("at", float),  # the number of the step, plus the share of it that had gone
        ("point", complex),
        ("line", np.int32),
        ("normal", np.complex64),  # the line's, towards where the path is going
        ("leftward", bool),  # as seen along the line
        # Whether the path gets a buffer away from the feature since its last meeting, and before its next.
        ("clear_before", bool),
        ("clear_after", bool),
    ],
    align=True,
)


class Network(NamedTuple):
    """Lines in a spatial hash. The arrays follow the rows of `walls.segments`."""

    walls: Walls
    segment: np.ndarray
    line: np.ndarray
    feature: np.ndarray


def make_network(lines: np.ndarray, feature: np.ndarray, step: float) -> Network:
    """Of shapely's `lines`. Bins are no finer than the paths' usual `step`, which would only cost time."""
    if not len(lines):
        none = np.empty(0, np.int64)
        return Network(Walls(0.0, 0.0, 1.0, 0, 0, none, np.empty((0, 4))), none, none, none)
    walls, segment, line = hash_lines(lines, float(step))
    return Network(walls, segment, line, feature.astype(np.int64)[line])


def as_complex(xy: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(xy, float).view(complex)[..., 0]


def firsts(*keys: np.ndarray) -> np.ndarray:
    """Which rows begin a run in which all the keys are the same."""
    found = np.zeros(len(keys[0]), bool)
    found[:1] = True
    for key in keys:
        found[1:] |= key[1:] != key[:-1]
    return found


def runs(*keys: np.ndarray) -> np.ndarray:
    """The number of each row's run."""
    return np.cumsum(firsts(*keys)) - 1


@compiled_in_place
def _is_left(a: complex, b: complex, point: complex) -> bool:
    return (b.real - a.real) * (point.imag - a.imag) > (b.imag - a.imag) * (point.real - a.real)


@compiled_in_place
def _ends(walls: Walls, row: int) -> tuple[complex, complex]:
    segments = walls.segments
    return complex(segments[row, 0], segments[row, 1]), complex(segments[row, 2], segments[row, 3])


@compiled
def _intersect(network: Network, starts: np.ndarray, ends: np.ndarray, found: np.ndarray) -> int:
    """Fill `found` with steps and the rows of their segments, as far as it goes. Returns how many there are.

    A point on a line counts as to its right, so a step through a vertex meets only one of its two segments.
    """
    walls, count = network.walls, 0
    last_met_by = np.full(len(network.segment), -1)
    for step in range(len(starts)):
        p, q = starts[step], ends[step]
        if p.real > q.real:
            p, q = q, p
        first_column, stop_column = columns_between(walls, p.real, q.real)
        for column in range(first_column, stop_column):
            first, stop = segments_along(walls, column, p.real, p.imag, q.real, q.imag)
            for row in range(first, stop):
                a, b = _ends(walls, row)
                meets = _is_left(p, q, a) != _is_left(p, q, b) and _is_left(a, b, p) != _is_left(a, b, q)
                if meets and last_met_by[network.segment[row]] != step:
                    last_met_by[network.segment[row]] = step
                    if count < len(found):
                        found[count, 0] = step
                        found[count, 1] = row
                    count += 1
    return count


def meetings(network: Network, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each `MEETING` of (draw, step) straight steps, in order of feature, draw and time."""
    steps = starts.shape[1]
    starts, ends = starts.ravel(), ends.ravel()
    pairs = np.empty((len(starts), 2), np.int64)
    while (count := _intersect(network, starts, ends, pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    step, row = pairs[:count].T
    a, b = network.walls.segments[row].view(complex).T
    left = 1j * (b - a) / np.abs(b - a)
    before, after = (((point[step] - a) / left).real for point in (starts, ends))
    share = np.divide(before, before - after, out=np.zeros(count), where=before != after)
    share = share.clip(1e-9, 1 - 1e-9)  # so that rounding leaves it within its step

    found = np.zeros(count, MEETING)
    found["feature"] = network.feature[row]
    found["draw"] = step // steps
    found["at"] = step % steps + share
    found["point"] = starts[step] + share * (ends[step] - starts[step])
    found["line"] = network.line[row]
    found["leftward"] = after > before
    found["normal"] = np.where(after > before, left, -left)
    order = np.argsort(step + share, kind="stable")
    return found[order[np.argsort(found["feature"][order], kind="stable")]]


@compiled_in_place
def _is_near(network: Network, feature: int, point: complex, radius: float) -> bool:
    walls = network.walls
    first_column, stop_column = columns_between(walls, point.real - radius, point.real + radius)
    for column in range(first_column, stop_column):
        first, stop = segments_between(walls, column, point.imag - radius, point.imag + radius)
        for row in range(first, stop):
            if network.feature[row] == feature:
                a, b = _ends(walls, row)
                along, away = b - a, point - a
                squared = along.real * along.real + along.imag * along.imag
                share = (away.real * along.real + away.imag * along.imag) / max(squared, 1e-300)
                away -= min(max(share, 0.0), 1.0) * along
                if away.real * away.real + away.imag * away.imag < radius * radius:
                    return True
    return False


@compiled
def _search(network: Network, points: np.ndarray, radii: np.ndarray, asked: np.ndarray) -> np.ndarray:
    found = asked[2].copy()
    for k in range(len(found)):
        for number in range(asked[1, k], asked[2, k]):
            if not _is_near(network, asked[0, k], points[number], radii[number % len(radii)]):
                found[k] = number
                break
    return found


def first_clear(
    network: Network,
    points: np.ndarray,
    radii: np.ndarray | float,
    feature: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
) -> np.ndarray:
    """In each range of `points`, the first that is its radius or more from that feature, or else `stop`."""
    asked = np.array([feature, start, stop], np.int64)
    return _search(network, points.ravel(), np.array(radii, float).ravel(), asked)


def is_clear(network: Network, points: np.ndarray, radii: np.ndarray, feature: np.ndarray) -> np.ndarray:
    """Whether each point is its radius or more from its feature."""
    each = np.arange(len(points))
    return first_clear(network, points, radii, feature, each, each + 1) == each


def mark_clearances(network: Network, paths: np.ndarray, found: np.ndarray, buffer: float) -> None:
    """Set `clear_before` and `clear_after` of the meetings of these (draw, time) paths."""

    def any_clear(feature: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return first_clear(network, paths, buffer, feature, start, stop) < stop

    origin = found["draw"].astype(np.int64) * paths.shape[1]
    following = origin + found["at"].astype(np.int64) + 1
    first = firsts(found["feature"], found["draw"])
    stop = np.where(np.roll(first, -1), origin + paths.shape[1], np.roll(following, -1))
    found["clear_after"] = any_clear(found["feature"], following, stop)
    found["clear_before"] = np.roll(found["clear_after"], 1)
    found["clear_before"][first] = any_clear(found["feature"][first], origin[first], following[first])
