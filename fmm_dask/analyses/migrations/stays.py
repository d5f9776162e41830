"""Stretches of a path, and the test of whether the animal moved from one to another.

No measure has a unit of length, so they serve a deer and a cuckoo alike. Times are in days, and positions
are (time, 2) metres.
"""

from dataclasses import dataclass

import numpy as np

RANGE_DAYS = 30.0  # the least time in a range. An animal that returns sooner was on a foray.
_HELD = 0.75  # of the time, by a stay's radius, so that forays in a quarter of it have no say
_EDGE = 1.8  # radii, which hold 99 % of a normal range
_APART = 1.5  # radii, which hold 95 %
_SIDE = 0.4  # radii from the centre, beyond which a quarter of a normal range lies on each side
_FEWEST_CROSSINGS = 4  # a random walk seldom crosses its own extent so often
_DIRECT = 0.7  # straightness in `_STEPS` steps, where a random walk has about a third
_STEPS = 8
_FAR = 20.0  # times the least separation, at which even a drifting stay is a mere point on the map
_LEG = 1 / 3  # of the way: the least part of a move that can show its haste
_FASTER = 3.0  # than a random walk, which goes so many times its root mean square once in 8,000 times
_LONGEST_LAG = 10.0  # over which the animal's pace is measured, since a longer one would often span a move
_LAGS_IN_A_TRACK = 10


def distances(xy: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return np.hypot(xy[..., 0] - centre[..., 0], xy[..., 1] - centre[..., 1])


def _crossings(offsets: np.ndarray, side: float) -> int:
    """How often the points pass from beyond one `side` of their longest axis to beyond the other."""
    along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    return int(np.count_nonzero(np.diff(np.sign(along[np.abs(along) > side]))))


@dataclass(frozen=True)
class Stay:
    first: int  # the numbers of its first and last points
    last: int
    start: float
    end: float
    centre: np.ndarray
    radius: float
    settled: bool  # whether the animal crosses it again and again, and does not only drift through

    @property
    def days(self) -> float:
        return self.end - self.start

    @property
    def edge(self) -> float:
        return _EDGE * self.radius

    @property
    def points(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def middle(self) -> int:
        return (self.first + self.last) // 2

    def distance(self, other: "Stay") -> float:
        return float(distances(self.centre, other.centre))


@dataclass(frozen=True)
class Path:
    days: np.ndarray
    xy: np.ndarray
    error: float  # no radius is less

    @property
    def span(self) -> float:
        return float(self.days[-1] - self.days[0])

    def stay(self, first: int, last: int) -> Stay:
        xy = self.xy[first : last + 1]
        centre = np.median(xy, axis=0)
        away = distances(xy, centre)
        radius = np.sort(away)[int(_HELD * len(xy))]
        crossings = _crossings(xy[away <= _EDGE * radius] - centre, _SIDE * radius)
        settled = bool(crossings >= _FEWEST_CROSSINGS or radius <= _EDGE * self.error)
        return Stay(first, last, self.days[first], self.days[last], centre, max(radius, self.error), settled)

    def displacements(self, lag: float) -> np.ndarray:
        """(time,) how far the animal is from each point `lag` days later."""
        later = np.column_stack([np.interp(self.days + lag, self.days, axis) for axis in self.xy.T])
        return distances(self.xy, later)


def separation(before: Stay, after: Stay) -> float:
    """Above 1 if the circles that hold 95 % of each do not touch."""
    return before.distance(after) / (_APART * (before.radius + after.radius))


def _root_mean_square(lengths: np.ndarray, share: float) -> float:
    """From a quantile of the lengths, as if they were a random walk's, which have Rayleigh's distribution."""
    return float(np.quantile(lengths, share) / np.sqrt(-np.log(1 - share)))


def _wandering(path: Path, stays: tuple[Stay, Stay], days: float) -> float:
    """The root mean square of how far the animal's usual movement takes it in so many days."""
    lag = min(days, _LONGEST_LAG, path.span / _LAGS_IN_A_TRACK)
    lengths = path.displacements(lag)
    # The whole track has a say too, since a stay is chosen for being tight.
    found = [path.error, _root_mean_square(lengths[path.days + lag <= path.days[-1]], 1 - _HELD)]
    for stay in stays:
        if len(own := lengths[stay.points][path.days[stay.points] + lag <= stay.end]):
            # A settled animal's longest steps are forays, but those of one that drifts are its way of life.
            found.append(_root_mean_square(own, 0.5) if stay.settled else np.sqrt(np.mean(own**2)))
    return max(found) * np.sqrt(days / lag)


def _is_hasty(path: Path, before: Stay, after: Stay) -> bool:
    """Whether the animal made a good part of the way faster than its usual wandering would take it."""
    length, between = before.distance(after), slice(before.middle, after.middle + 1)
    days = path.days[between]
    along = (path.xy[between] - before.centre) @ (after.centre - before.centre) / length
    for lag in 2.0 ** np.arange(np.log2(days[-1] - days[0])):
        gain = (np.interp(days + lag, days, along) - along).max()
        if gain > _LEG * length and gain > _FASTER * _wandering(path, (before, after), lag):
            return True
    return False


def evidence(before: Stay, after: Stay) -> float:
    """Their separation, which counts for less if the track shows under a month of either."""
    return separation(before, after) * min(before.days, after.days, RANGE_DAYS) / RANGE_DAYS


def _is_direct(path: Path, before: Stay, after: Stay) -> bool:
    corners = path.xy[np.linspace(before.last, after.first, _STEPS + 1).round().astype(int)]
    corners[[0, -1]] = before.centre, after.centre
    return bool(before.distance(after) >= _DIRECT * distances(corners[1:], corners[:-1]).sum())


def is_move(path: Path, before: Stay, after: Stay) -> bool:
    """A nomad's months also lie apart, but they drift, and it goes between them at its usual pace."""
    apart = evidence(before, after)
    if apart <= 1:
        return False
    if apart < _FAR:
        is_brief = min(before.days, after.days) < RANGE_DAYS
        if not (before.settled or after.settled) or (is_brief and not _is_direct(path, before, after)):
            return False
    return _is_hasty(path, before, after)
