"""Bouts of rest and travel, as the model labels them, and their places."""

import numpy as np

from fmm_dask.analyses.base.columns import (
    GAP_SHARE,
    ID,
    LONLAT,
    SPAN,
    Column,
    Values,
    estimated,
    limits_in_user,
    positions,
)
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.events import dates
from fmm_dask.analyses.base.options import REST_SPEED
from fmm_dask.analyses.base.states import DRAWN, draw_count, notices, terms
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.bouts import labelling
from fmm_dask.analyses.bouts.labelling import Bouts
from fmm_dask.inference import periods
from fmm_dask.model.axes import limits_along
from fmm_dask.model.behaviour import REST
from fmm_dask.model.schedule import middles

_COLUMNS = (
    ID,
    Column("state", "`rest`, or `travel`, which here includes `local`.", kind="text"),
    estimated("start", "The limits come from the moment at which each draw switches.", kind="time"),
    estimated("end", "The first and the last bout are cut by the track's ends.", kind="time"),
    estimated("duration_hours", "The bout's length.", "h"),
    Column("probability", "That of its state, averaged over the bout."),
    estimated("x", "The easting of a rest's median position, or of the point half way through travel."),
    estimated("y", "The northing."),
    *LONLAT,
    Column("interval_seconds", "The window in which rest was judged.", "s"),
    Column("rest_speed_m_s", "The speed under which it was rest.", "m/s"),
    GAP_SHARE,
    Column("resolved", "Whether the bout holds a fix, and lies at most half in long gaps.", kind="flag"),
)


def edges_of(subject: Subject) -> np.ndarray:
    """The scaled edges of the cells that are labelled."""
    return subject.state_cells[1]


def at_rest(subject: Subject, draws: Draws) -> np.ndarray:
    """(draw, cell) over the whole track."""
    return subject.labels(draws).states == REST


def _offsets(subject: Subject, draws: Draws) -> np.ndarray:
    """(draw, cell, 2) from the first fix, which lets single precision hold them."""
    return (draws.between(middles(edges_of(subject))) - subject.believed[0]).astype(np.float32)


def _places(subject: Subject, parts: list[np.ndarray]) -> np.ndarray:
    """(3, bout, 2) in plane metres, with limits along the reported axes."""
    found = [labelling.places(part, edges_of(subject), subject.once(bouts)) for part in parts]
    plane = subject.track.plane
    jacobian = None if plane.fitted_on is None else plane.reporting_jacobian
    return limits_along(np.concatenate(found) + subject.believed[0], jacobian)


_PLACES = Statistic(_offsets, _places, draw_count)


def bouts(subject: Subject) -> Bouts:
    fix_edges, edges = subject.state_cells
    return labelling.find_bouts(subject[DRAWN] == REST, edges, fix_edges, subject[terms].criterion)


def rows(subject: Subject, found: Bouts, places: np.ndarray) -> Values:
    track, clock = subject.track, subject.clock
    times = dates(subject, found.times)
    seconds = found.criterion.window * clock.hours * 3600
    user = limits_in_user(track.plane, places[0], places)
    fixes, edges = clock.scaled(track.times), found.times[0]
    has_fix = fixes.searchsorted(edges[:-1]) < fixes.searchsorted(edges[1:], side="right")
    in_gaps = periods.gap_shares(track, clock.utc(edges))
    return positions(track.plane, places[0]) | {
        "state": np.where(found.resting, "rest", "travel"),
        "start": [row[:-1] for row in times],
        "end": [row[1:] for row in times],
        "duration_hours": found.duration * clock.hours,
        "probability": found.probability,
        "x": user[..., 0],
        "y": user[..., 1],
        "interval_seconds": round(seconds, 6),
        "rest_speed_m_s": found.criterion.step / seconds,
        "gap_share": in_gaps,
        "resolved": has_fix & (in_gaps <= 0.5),
    }


def _rows(subject: Subject) -> Values:
    return rows(subject, subject.once(bouts), subject[_PLACES])


register(
    Analysis(
        "bouts",
        "List the bouts of rest and travel, and their places.",
        {Output.POINTS: Answer(_rows, (DRAWN, _PLACES), _COLUMNS, notices, dated=SPAN)},
        (REST_SPEED,),
        purpose=Purpose.HOW,
        example="--out bouts.gpkg",
        refused_states={"local": "Its `travel` includes local movement. `behaviour` tells the two apart."},
    )
)
