"""The move from one range to the next: when it left and arrived, and where it stopped."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fmm_dask.analyses.base.events import Drawn, first_inside, last_inside
from fmm_dask.analyses.migrations.stays import Path, Stay, distances
from fmm_dask.model.limits import weighted_quantile

STOPOVER_DAYS = 2.0  # so that a night's roost is none
_UNMOVED = 0.01  # of a move's length: a bird that shifts 5 km before it flies 5,000 has not yet left
_RETURN = 5  # a return to a range counts unless the absence was so many times as long: it then only passed by
_NEAR = 1 / 3  # of a move's length: a pause further from both ranges is a stopover, however wide they are
_BLOCKS = 6  # of a range's time, taken as independent for the limits on its centre
# Nobody can say just where a range ends. For the limits on dates, each draw takes its edge between these
# shares of the usual one: from the circle of a quarter of the time to as far again outside.
_EDGES = (0.25, 1.75)


@dataclass(frozen=True)
class Circle:
    """A place, and the numbers of the points between which a drawn path's crossing of its edge is sought."""

    centre: np.ndarray
    radius: float
    first: int
    last: int


@dataclass(frozen=True)
class Move:
    origin: Stay
    destination: Stay
    leaving: Circle
    entering: Circle
    stopovers: list[Circle]  # the points of each are those of its stay, and one more on either side


def _stopovers(path: Path, left: int, arrived: int, widest: float) -> list[Circle]:
    """The runs of points that keep to a circle, which a day of its travel would cross."""
    days, xy = path.days[left : arrived + 1], path.xy[left : arrived + 1]
    daily = path.displacements(1)[left : arrived + 1]
    # By their squares, so that many days at a stopover do not outweigh a few of travel.
    radius = min(widest, float(weighted_quantile(daily, daily**2 + path.error**2, 0.5)) / 2)
    free = np.ones(len(days), bool)
    free[[0, -1]] = False

    def run_about(point: int) -> tuple[int, int]:
        outside = np.flatnonzero(~free | (distances(xy, xy[point]) > radius))
        after = outside.searchsorted(point)
        return outside[after - 1] + 1, outside[after] - 1

    def duration(run: tuple[int, int]) -> float:
        """It came and went between two points, but was seen there only from its first to its last."""
        first, last = run
        seen = days[last] - days[first]
        return min((seen + days[last + 1] - days[first - 1]) / 2, 2 * seen)

    def circle(first: int, last: int) -> Circle:
        return Circle(np.median(xy[first : last + 1], axis=0), radius, left + first - 1, left + last + 1)

    runs = []
    while free.any():
        run = max(map(run_about, np.flatnonzero(free).tolist()), key=duration)
        if duration(run) < STOPOVER_DAYS:
            break
        free[run[0] : run[1] + 1] = False
        runs.append(run)
    found: list[Circle] = []
    for first, last in sorted(runs):
        if found and distances(found[-1].centre, circle(first, last).centre) < 2 * radius:  # they overlap
            first = found.pop().first + 1 - left
        found.append(circle(first, last))
    return found


def _last_at(inside: np.ndarray) -> int:
    return int(np.cumsum(np.where(inside, _RETURN, -1)).argmax())


def _beyond(path: Path, circle: Circle, start: int, limit: int) -> int:
    """The first point from `start` towards `limit` that lies outside the widest of the circle's edges."""
    points = np.arange(start, limit, 1 if limit > start else -1)
    outside = points[distances(path.xy[points], circle.centre) > _EDGES[1] * circle.radius]
    return int(np.append(outside, limit)[0])


def find_move(path: Path, origin: Stay, destination: Stay) -> Move:
    length = origin.distance(destination)
    radii = [min(max(stay.edge, _UNMOVED * length), length / 2) for stay in (origin, destination)]
    # In radii of each circle.
    from_origin = distances(path.xy, origin.centre) / radii[0]
    from_destination = distances(path.xy, destination.centre) / radii[1]
    # The cut best parts the time at the one from that at the other, whatever forays it made between them.
    lead = np.cumsum(
        ((from_origin < 1).astype(int) - (from_destination < 1))[origin.middle : destination.middle]
    )
    cut = origin.middle + int(lead.argmax())
    left = origin.middle + _last_at(from_origin[origin.middle : cut + 1] < 1)
    arrived = destination.middle - _last_at(from_destination[destination.middle : cut : -1] < 1)
    # A stopover may be as wide as a range, and a long move has room for a wider one.
    stopovers = _stopovers(path, left, arrived, max(origin.edge, destination.edge, 2 * _UNMOVED * length))
    leaving = Circle(origin.centre, radii[0], origin.middle, left)
    entering = Circle(destination.centre, radii[1], arrived, destination.middle)

    def adjoins(stop: Circle, stay: Stay, radius: float) -> bool:
        return bool(distances(stop.centre, stay.centre) < min(radius + stop.radius, _NEAR * length))

    # A range drifts, so a pause that adjoins one is part of it.
    while stopovers and adjoins(stopovers[0], origin, radii[0]):
        leaving = replace(stopovers[0], first=origin.middle, last=stopovers.pop(0).last - 1)
    while stopovers and adjoins(stopovers[-1], destination, radii[1]):
        entering = replace(stopovers[-1], first=stopovers.pop().first + 1, last=destination.middle)
    latest = _beyond(path, leaving, leaving.last, stopovers[0].first + 1 if stopovers else entering.first)
    earliest = _beyond(path, entering, entering.first, stopovers[-1].last - 1 if stopovers else leaving.last)
    return Move(
        origin, destination, replace(leaving, last=latest), replace(entering, first=earliest), stopovers
    )


@dataclass(frozen=True)
class Paths:
    """Draws at more times than the points of the `Path`."""

    times: np.ndarray
    xy: np.ndarray  # (draw, time, 2)
    points: np.ndarray  # the number of each point's time

    def _beyond(self, circle: Circle, share: Any) -> tuple[np.ndarray, np.ndarray]:
        within = slice(self.points[circle.first], self.points[circle.last] + 1)
        return self.times[within], distances(self.xy[:, within], circle.centre) - share * circle.radius

    def leaves(self, circle: Circle, share: Any = 1) -> np.ndarray:
        """(draw,) when each is last within this `share` of the circle's radius."""
        times, beyond = self._beyond(circle, share)
        return last_inside(times, beyond, 0, np.array([len(times) - 1]))[:, 0]

    def enters(self, circle: Circle, share: Any = 1) -> np.ndarray:
        times, beyond = self._beyond(circle, share)
        return first_inside(times, beyond, np.array([0]), len(times) - 1)[:, 0]

    def at(self, times: np.ndarray) -> np.ndarray:
        """(draw, 2) where each is at its own one of the (draw,) times."""
        after = self.times.searchsorted(times).clip(1, len(self.times) - 1)
        share = (times - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        start, end = (self.xy[np.arange(len(times)), own] for own in (after - 1, after))
        return start + share[:, None] * (end - start)

    def centres(self, stay: Stay, rng: np.random.Generator) -> np.ndarray:
        """(draw, 2) a range's centre, with the sampling error that blocks of its time show."""
        xy = self.xy[:, self.points[stay.points]]
        blocks = np.array(
            [np.median(one, axis=1) for one in np.array_split(xy, min(_BLOCKS, xy.shape[1]), 1)]
        )
        error = blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))
        return np.median(xy, axis=1) + error * rng.standard_t(len(blocks) - 1, error.shape)

    def of_move(self, move: Move, rng: np.random.Generator) -> Drawn:
        """Each is (draw, ...). The `varied` dates are at an edge of each draw's own."""
        shares = rng.uniform(*_EDGES, (2, len(self.xy), 1))
        dates = [self.leaves(move.leaving), self.enters(move.entering)]
        varied = [self.leaves(move.leaving, shares[0]), self.enters(move.entering, shares[1])]
        return {
            "dates": np.sort(np.column_stack(dates)),
            "varied": np.sort(np.column_stack(varied)),
            "origin": self.centres(move.origin, rng),
            "destination": self.centres(move.destination, rng),
        }

    def of_stopover(self, stop: Circle) -> Drawn:
        came = self.enters(replace(stop, last=stop.first + 1))
        went = self.leaves(replace(stop, first=stop.last - 1))
        place = np.median(self.xy[:, self.points[stop.first + 1 : stop.last]], axis=1)
        return {"stay": np.column_stack([came, went]), "place": place}
