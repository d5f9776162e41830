"""Sites by sequential (leader) clustering of the fixes.

A fix joins the nearest site within reach, or else the nearest place that is not yet one, or else begins a
place. A place becomes a site once the animal stays there, or has come back too often for chance. A site
closes when the animal has long been elsewhere, so that a kill is not merged with last month's bed.

No step looks ahead, and none uses the fit. So neither later fixes nor a new fit can change how a site began.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fmm_dask.analyses.sites.scales import Scales, scales_of

FIRST_FIXES = 50  # which set the first scales. Those are renewed each time that the fixes double.
_WEEK = 7 * 86400.0  # seconds of absence that end a use, much as in the field's rules for kills
_SURROUNDINGS = 4  # reaches. On a trail through them, a quarter of the fixes would fall at the place.
_CHANCE = 0.02  # four visits reach it, if the animal was seen nowhere else nearby

Point = Sequence[float]


@dataclass(eq=False)
class Place:
    centre: Point  # the mean of its fixes
    fixes: list[int] = field(default_factory=list)
    reach: float = 0.0
    visits: int = 0
    stayed: float = 0.0  # seconds of the present visit
    is_site: bool = False
    earlier: "Place | None" = None  # the first site on its spot, if that had closed when this one began

    def is_closed(self, now: float, seconds: np.ndarray) -> bool:
        """A site that was long in use, as a nest is, outlasts as long an absence."""
        first, last = seconds[self.fixes[0]], seconds[self.fixes[-1]]
        return self.is_site and now - last > max(_WEEK, last - first)


class _Places:
    """A spatial hash, which finds the places near a point."""

    def __init__(self, side: float, places: Sequence[Place]) -> None:
        self._side = side
        self._cells: dict[tuple[int, ...], list[Place]] = defaultdict(list)
        for place in places:
            self._cell(place.centre).append(place)

    def _cell(self, point: Point) -> list[Place]:
        return self._cells[tuple(math.floor(value / self._side) for value in point)]

    def near(self, point: Point, metres: float) -> Iterator[Place]:
        ends = ((math.floor((value + side) / self._side) for side in (-metres, metres)) for value in point)
        for key in itertools.product(*(range(low, high + 1) for low, high in ends)):
            yield from (one for one in self._cells.get(key, ()) if math.dist(one.centre, point) <= metres)

    def add_fix(self, place: Place, number: int, point: Point) -> None:
        if place.fixes:
            self._cell(place.centre).remove(place)
        place.fixes.append(number)
        place.centre = [
            old + (new - old) / len(place.fixes) for old, new in zip(place.centre, point, strict=True)
        ]
        self._cell(place.centre).append(place)


def _is_favoured(place: Place, places: _Places) -> bool:
    """A binomial test of whether it has more of the visits than its surroundings would give it."""
    from scipy.special import bdtrc

    returns, share = place.visits - 1, 1 / _SURROUNDINGS
    if share**returns > _CHANCE:
        return False
    nearby = sum(one.visits for one in places.near(place.centre, _SURROUNDINGS * place.reach))
    return bool(bdtrc(returns - 1, nearby - 1, share) <= _CHANCE)


def _stages(seconds: np.ndarray, points: np.ndarray, errors: np.ndarray) -> Iterator[tuple[range, Scales]]:
    """Runs of fixes, each with scales from the fixes before it. The first has its own."""
    start = 0
    while start < len(seconds):
        known = max(start, FIRST_FIXES)
        stop = min(max(2 * start, FIRST_FIXES), len(seconds))
        yield range(start, stop), scales_of(seconds[:known], points[:known], errors[:known])
        start = stop


def _has_become_a_site(place: Place, places: _Places, scales: Scales, seconds: np.ndarray) -> bool:
    if place.stayed < scales.stay:
        return _is_favoured(place, places)
    # A pass long before the stay was no part of it. The last wait is the stay's own, however long.
    absences = np.flatnonzero(np.diff(seconds[place.fixes[:-1]]) > _WEEK)
    del place.fixes[: absences.max(initial=-1) + 1]
    return True


def find_sites(seconds: np.ndarray, points: np.ndarray, errors: np.ndarray) -> list[Place]:
    """In the order in which they became sites. `points` are (fix, axis) metres, at distinct times."""
    everywhere: list[Place] = []
    sites: list[Place] = []
    recent: list[Place] = []  # where the last two fixes were
    for numbers, scales in _stages(seconds, points, errors):
        places = _Places(_SURROUNDINGS * scales.reach, everywhere)
        for number in numbers:
            if errors[number] > scales.worst_error:
                continue
            point, now = points[number].tolist(), seconds[number]
            within = list(places.near(point, scales.reach))
            within.sort(key=lambda one: (not one.is_site, math.dist(one.centre, point)))
            closed = [one for one in within if one not in recent and one.is_closed(now, seconds)]
            if (place := next((one for one in within if one not in closed), None)) is None:
                everywhere.append(place := Place(point))
            if place in recent[-1:]:
                place.stayed += now - seconds[place.fixes[-1]]
            else:
                place.visits += 1
                if place not in recent:  # one fix elsewhere may be a spike, and does not end a stay
                    place.stayed = 0.0
            recent = [*recent[-1:], place]
            place.reach = max(place.reach, scales.reach)
            places.add_fix(place, number, point)
            if not place.is_site and _has_become_a_site(place, places, scales, seconds):
                place.is_site = True
                place.earlier = (closed[0].earlier or closed[0]) if closed else None
                sites.append(place)
    return sites
