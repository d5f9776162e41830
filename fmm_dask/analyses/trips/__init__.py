"""The trips of a central-place forager."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmm_dask.analyses import path_length
from fmm_dask.analyses.base import charts, events
from fmm_dask.analyses.base.charts import KILOMETRE, Chart, Mark
from fmm_dask.analyses.base.columns import SPAN, Values, positions
from fmm_dask.analyses.base.declaration import OF_JOURNEYS, Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic, usual_count
from fmm_dask.analyses.base.events import Drawn
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.reconstruction import MOST_POINTS
from fmm_dask.analyses.trips import declared, home
from fmm_dask.analyses.trips.splitting import Trips, find_trips, measured
from fmm_dask.errors import InputError
from fmm_dask.geo.plane import ellipsoid, is_made_for_track
from fmm_dask.model.ground import FLAT
from fmm_dask.model.limits import with_limits
from fmm_dask.tracks.describe import length_in_words

if TYPE_CHECKING:
    import pandas as pd

_CLEARLY = 2.0  # times a radius that was not given, so that pottering at its edge is no trip


class _Found(NamedTuple):
    home: np.ndarray  # in plane metres
    radius: float
    trips: Trips
    away: np.ndarray  # (time,) true metres from home, along the median path
    stretch: np.ndarray  # (time,) those, over the plane's metres


def _given_home(subject: Subject) -> np.ndarray | None:
    """--home in plane metres. An older run shows that its input was in degrees only by its plane."""
    if (given := subject.option("home")) is None:
        return None
    plane, read, point = subject.track.plane, subject.track.as_read, np.array([given])
    if not (read.system.are_degrees if read else is_made_for_track(plane.crs)):
        placed = plane.from_user(point)
    elif abs(given[1]) > 90 or not -180 <= given[0] <= 360:
        raise InputError(f"The input was in degrees, so --home is a longitude and a latitude, not {given}.")
    else:
        placed = replace(read.system, plane=plane).place(point)[1] if read else plane.from_lonlat(point)
    if not np.isfinite(placed).all():
        raise InputError(f"--home {given} is no place on the map of {subject.id!r}.")
    return placed[0]


def _prepare(subjects: list[Subject]) -> dict[str, Any]:
    for subject in subjects:
        _given_home(subject)
    return {}


def _find(subject: Subject, draws: Draws) -> _Found:
    path, times = np.median(draws.paths[..., :2], axis=0), events.fix_times(subject)
    fixes, weights = draws.index(times), home.time_weights(times)
    if (centre := _given_home(subject)) is None:
        centre = home.find_home(path[fixes], weights, subject.error * subject.ground.scale)
    away, given = subject.ground.lengths(centre, path), subject.option("radius")
    radius = given or home.find_radius(away[fixes], weights, subject.error)
    least = radius if given else _CLEARLY * radius
    trips = find_trips(away, fixes, radius, least if away.min() <= radius else np.inf)
    return _Found(centre, radius, trips, away, events.stretch(away, FLAT.lengths(centre, path)))


def _of_batch(subject: Subject, draws: Draws) -> Drawn:
    found, xy = subject[_find], draws.paths[..., :2]
    away = FLAT.lengths(found.home, xy) * found.stretch
    drawn = measured(found.trips, draws.times, away, found.radius)
    peaks, ends, fixes = drawn.pop("peak"), (drawn["start"], drawn["end"]), events.fix_times(subject)
    drawn["peak time"] = draws.times[peaks]
    drawn["farthest"] = np.take_along_axis(away, peaks, axis=1)
    drawn["place"] = np.take_along_axis(xy, peaks[..., None], axis=1)
    drawn["distance"] = events.sums_between(events.steps(draws, fixes), fixes, *ends)
    drawn["length"] = np.full(peaks.shape, np.nan)
    if subject.once(path_length.is_known):
        cells = path_length.in_cells(replace(draws, ground=FLAT), subject.cells, subject.probes)
        cells *= events.step_stretch(draws, subject.cells)
        drawn["length"] = events.sums_between(cells, subject.cells, *ends)
    return drawn


def _if_length_known(subject: Subject) -> int:
    return usual_count(subject) if subject.once(path_length.is_known) else 0


def _otherwise(subject: Subject) -> int:
    return usual_count(subject) - _if_length_known(subject)


# Only one of them has draws, since some models have no velocity.
_WITH_VELOCITY = Statistic(_of_batch, events.joined, _if_length_known, pilots=(_find,), velocity=True)
_WITHOUT = replace(_WITH_VELOCITY, count=_otherwise, velocity=False)


def _bearings(subject: Subject, start: np.ndarray, ends: np.ndarray) -> np.ndarray:
    plane = subject.track.plane
    if plane.crs is None:
        return np.degrees(np.arctan2(*(ends - start).T)) % 360
    origin = plane.degrees(start).tolist()
    return np.array([ellipsoid().inv(*origin, *end)[0] for end in plane.degrees(ends).tolist()]) % 360


def _rows(subject: Subject) -> Values:
    found, drawn = subject[_find], subject[_WITH_VELOCITY] or subject[_WITHOUT]
    hours, least = (drawn["end"] - drawn["start"]) * subject.clock.hours, subject.option("min_duration")
    kept = np.median(hours, axis=0) * 3600 >= (least.total_seconds() if least else 0)
    drawn = {name: own[:, kept] for name, own in drawn.items()}
    start, end = with_limits(drawn["start"]), with_limits(drawn["end"])
    homes = positions(subject.track.plane, np.tile(found.home, (kept.sum(), 1)))
    fixes = subject.clock.scaled(subject.track.times)
    return events.places(subject, drawn["place"]) | {
        "trip": np.arange(kept.sum()) + 1,
        "start": events.dates(subject, start),
        "end": events.dates(subject, end),
        "duration_hours": with_limits(hours[:, kept], (end[0] - start[0]) * subject.clock.hours),
        "farthest_km": with_limits(drawn["farthest"]) / KILOMETRE,
        "path_length_km": with_limits(drawn["length"]) / KILOMETRE,
        "distance_km": with_limits(drawn["distance"]) / KILOMETRE,
        "bearing": _bearings(subject, found.home, np.median(drawn["place"], axis=0)),
        "farthest_time": events.dates(subject, np.median(drawn["peak time"], axis=0)),
        "complete": found.trips.complete[kept],
        "fixes": fixes.searchsorted(end[0], side="right") - fixes.searchsorted(start[0]),
        "gap_share": events.gap_shares(subject, start[0], end[0]),
        **{f"home_{name}": own for name, own in homes.items()},
        "radius_m": found.radius,
    }


def _notices(subject: Subject) -> Iterator[Notice]:
    found = subject[_find]
    if len(found.trips.first):
        yield from path_length.notices(subject)
        if not found.trips.complete.any():
            text = (
                "No trip both leaves home and returns, so home may be elsewhere. Check --home and --radius."
            )
            yield Notice("no complete trip", text)
    elif found.away.min() > found.radius:
        yield Notice(
            "never home",
            "The animal comes no nearer to home than {length}, so it has no trips. Check that --home is in "
            "the input's coordinates, east first, or give a larger --radius.",
            length=length_in_words(found.away.min()),
        )


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    found, shown = subject[_find], charts.spread_evenly(len(subject.grid), MOST_POINTS)
    away, farthest = found.away[shown] / KILOMETRE, charts.estimate_of(table, "farthest_km")
    peaks = table["farthest_time"].to_numpy("datetime64[ns]")
    marks = [
        Mark("line", subject.clock.utc(subject.grid[shown]), away, "Median path", size=0.8),
        Mark(
            "rule",
            y=np.array([found.radius / KILOMETRE]),
            label="Home's radius",
            colour=charts.GREY,
            size=0.8,
        ),
    ]
    if len(table):
        marks.append(Mark("shade", charts.periods_of(table), label="Trip", colour=charts.ORANGE, opacity=0.3))
        marks.append(Mark("whiskers", peaks, farthest[1:], "Farthest, 95 % interval", charts.INK, 0.6))
    return [Chart("trips", charts.DATE, "Distance from home (km)", marks, charts.from_zero(away, farthest))]


register(
    Analysis(
        "trips",
        "Split each track into trips from a nest, den or colony.",
        {Output.POINTS: Answer(_rows, (_WITH_VELOCITY, _WITHOUT), declared.COLUMNS, _notices, dated=SPAN)},
        declared.OPTIONS,
        purpose=Purpose.WHERE,
        refused_states=OF_JOURNEYS,
        example="--radius 1000 --min-duration 1h --out trips.csv",
        chart=_chart,
        prepare=_prepare,
    )
)
