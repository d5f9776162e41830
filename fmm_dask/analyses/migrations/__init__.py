"""Moves between ranges, and their stopovers.

The ranges are found on the median path. Each draw then dates and measures each move for itself.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.base import charts, events
from fmm_dask.analyses.base.charts import KILOMETRE, Chart, Mark
from fmm_dask.analyses.base.columns import SPAN, Values
from fmm_dask.analyses.base.declaration import OF_JOURNEYS, Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.events import Drawn
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.migrations import columns
from fmm_dask.analyses.migrations.moves import STOPOVER_DAYS, Move, Paths, find_move
from fmm_dask.analyses.migrations.ranges import SHORTEST_TRACK_DAYS, find_ranges
from fmm_dask.analyses.migrations.stays import RANGE_DAYS, Path
from fmm_dask.model.limits import with_limits
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    import pandas as pd

_POINTS_A_DAY = 4  # at most, so that a burst of fixes has no more say than a lone one


class _Found(NamedTuple):
    times: np.ndarray  # scaled, of the points of the path
    path: Path
    moves: list[Move]


def _days(subject: Subject) -> float:
    return subject.clock.hours / 24


def _find(subject: Subject, draws: Draws) -> _Found:
    fixes = events.fix_times(subject)
    times = fixes[np.unique(np.floor(fixes * _days(subject) * _POINTS_A_DAY), return_index=True)[1]]
    path = Path(times * _days(subject), np.median(draws.at(times), axis=0), subject.error)
    return _Found(times, path, [find_move(path, *pair) for pair in find_ranges(path)])


def _stacked(rows: list[Drawn], count: int, **shapes: tuple[int, ...]) -> Drawn:
    """(draw, row, ...) arrays of these names, also when there are no rows."""
    return {
        name: np.array([row[name] for row in rows]).reshape(-1, count, *shape).swapaxes(0, 1)
        for name, shape in shapes.items()
    }


def _of_batch(subject: Subject, draws: Draws) -> Drawn:
    found, count = subject[_find], len(draws.paths)
    paths = Paths(draws.times, draws.paths[..., :2], draws.index(found.times))
    rng, fixes = subject.generator(Stream.MIGRATIONS, draws.first), events.fix_times(subject)
    moves = [paths.of_move(move, rng) for move in found.moves]
    for move, drawn in zip(found.moves, moves, strict=True):
        first, last = found.times[[move.origin.middle, move.destination.middle]]
        edges = fixes[(fixes >= first) & (fixes <= last)]
        ends = drawn["dates"][:, :1], drawn["dates"][:, 1:]
        drawn["route"] = events.sums_between(events.steps(draws, edges), edges, *ends)[:, 0]
        for centre, date in zip(("origin", "destination"), drawn["dates"].T, strict=True):
            drawn["route"] += draws.ground.lengths(drawn[centre], paths.at(date))
    stops = [paths.of_stopover(stop) for move in found.moves for stop in move.stopovers]
    of_moves = _stacked(moves, count, dates=(2,), varied=(2,), origin=(2,), destination=(2,), route=())
    return of_moves | _stacked(stops, count, stay=(2,), place=(2,))


def _durations(subject: Subject, spans: np.ndarray) -> np.ndarray:
    return (spans[..., 1] - spans[..., 0]) * _days(subject)


def _joined(subject: Subject, parts: list[Drawn]) -> Drawn:
    """Only the stopovers that most draws bear out are kept. `owner` numbers each one's move."""
    drawn = events.joined(subject, parts)
    counts = np.array([len(move.stopovers) for move in subject[_find].moves], int)
    kept = np.median(_durations(subject, drawn["stay"]), axis=0) >= STOPOVER_DAYS
    owner = np.arange(len(counts)).repeat(counts)[kept]
    return drawn | {"stay": drawn["stay"][:, kept], "place": drawn["place"][:, kept], "owner": owner}


_MOVES = Statistic(_of_batch, _joined, pilots=(_find,))


def _dates(drawn: Drawn) -> np.ndarray:
    """(3, move, 2) each one's start and end, with limits that allow for where a range's edge is put."""
    return with_limits(drawn["varied"], np.median(drawn["dates"], axis=0))


def _rows(subject: Subject) -> Values:
    drawn, moves = subject[_MOVES], subject[_find].moves
    dates, stopped = _dates(drawn), _durations(subject, drawn["stay"])
    belongs = (drawn["owner"][:, None] == np.arange(len(moves))).astype(int)
    counts = with_limits((stopped >= STOPOVER_DAYS) @ belongs, belongs.sum(0))
    seen_days = np.array([min(move.origin.days, move.destination.days) for move in moves])
    places = events.places(subject, drawn["origin"], "origin_")
    places |= events.places(subject, drawn["destination"], "destination_")
    return places | {
        "migration": np.arange(len(moves)) + 1,
        "start": events.dates(subject, dates[..., 0]),
        "end": events.dates(subject, dates[..., 1]),
        "duration_days": with_limits(_durations(subject, drawn["varied"]), _durations(subject, dates[0])),
        "distance_km": with_limits(subject.ground.lengths(drawn["origin"], drawn["destination"])) / KILOMETRE,
        "route_km": with_limits(drawn["route"]) / KILOMETRE,
        "stopovers": counts.round().astype(int),
        "stopover_days": with_limits(stopped @ belongs),
        "complete": seen_days >= RANGE_DAYS,
        "gap_share": events.gap_shares(subject, *dates[0].T),
    }


def _place_rows(subject: Subject, kinds: tuple[str, ...]) -> Values:
    """Those of these kinds. Both dates of an origin are the move's start, and of a destination its end."""
    drawn = subject[_MOVES]
    owners = drawn["owner"]
    dates, moves = _dates(drawn), np.arange(len(subject[_find].moves))
    kind = np.repeat(columns.KINDS, [len(moves), len(owners), len(moves)])
    owner = np.concatenate([moves, owners, moves])
    order = np.argsort(owner, kind="stable")
    order = order[np.isin(kind[order], kinds)]
    spans = np.hstack([dates[..., [0, 0]], with_limits(drawn["stay"]), dates[..., [1, 1]]])[:, order]
    unknown = np.full((3, len(moves)), np.nan)
    days = np.hstack([unknown, with_limits(_durations(subject, drawn["stay"])), unknown])
    xy = np.hstack([drawn["origin"], drawn["place"], drawn["destination"]])
    return events.places(subject, xy[:, order]) | {
        "kind": kind[order],
        "migration": owner[order] + 1,
        "start": events.dates(subject, spans[..., 0]),
        "end": events.dates(subject, spans[..., 1]),
        "duration_days": days[:, order],
    }


def _notices(subject: Subject) -> Iterator[Notice]:
    if _days(subject) < SHORTEST_TRACK_DAYS:
        text = "A track of under {days:.0f} days cannot tell a migration from a foray, so none is listed."
        yield Notice("too short for migrations", text, days=SHORTEST_TRACK_DAYS)


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    found = subject[_find]
    away = subject.ground.lengths(found.path.xy[:1], found.path.xy) / KILOMETRE
    marks = [Mark("line", subject.clock.utc(found.times), away, "Median path", size=0.8)]
    if len(table):
        marks.append(
            Mark("shade", charts.periods_of(table), label="Migration", colour=charts.ORANGE, opacity=0.3)
        )
    if len(stops := np.median(subject[_MOVES]["stay"], axis=0)):
        marks.append(Mark("strip", subject.clock.utc(stops.T), label="Stopover", colour=charts.GREEN))
    return [Chart("migrations", charts.DATE, "Net displacement (km)", marks, charts.from_zero(away))]


def _all_places(subject: Subject) -> Values:
    return _place_rows(subject, columns.KINDS)


def _stopovers(subject: Subject) -> Values:
    return _place_rows(subject, ("stopover",))


_TABLE = Answer(_rows, (_MOVES,), columns.OF_MOVES, _notices, dated=SPAN)
_PLACES = replace(_TABLE, of_animal=_all_places, columns=columns.OF_PLACES)
register(
    Analysis(
        "migrations",
        "List each move between two ranges.\n\n"
        "A .geojson, .gpkg or .gpx gets each move's origin, stopovers and destination.",
        {Output.TABLE: _TABLE, Output.POINTS: _PLACES},
        purpose=Purpose.WHERE,
        refused_states=OF_JOURNEYS,
        example="--out migrations.csv",
        chart=_chart,
    )
)
register(
    Analysis(
        "stopovers",
        "List the places where each migration paused.",
        {Output.POINTS: replace(_PLACES, of_animal=_stopovers)},
        purpose=Purpose.WHERE,
        refused_states=OF_JOURNEYS,
        example="--out stopovers.gpkg",
    )
)
