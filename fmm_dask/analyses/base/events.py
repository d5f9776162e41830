"""The dates, lengths and places of events such as trips, which begin and end anew in each draw."""

from dataclasses import replace
from typing import Any

import numpy as np

from fmm_dask.analyses.base.columns import Column, Values, limits_in_user, positions, utc
from fmm_dask.analyses.base.draws import Draws
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.inference import periods
from fmm_dask.model.axes import limits_along
from fmm_dask.model.ground import FLAT

Drawn = dict[str, np.ndarray]  # each is (draw, event, ...)


def joined(subject: Subject, parts: list[Drawn]) -> Drawn:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def fix_times(subject: Subject) -> np.ndarray:
    return np.unique(subject.clock.scaled(subject.track.times))


def last_inside(times: np.ndarray, beyond: np.ndarray, first: Any, last: Any) -> np.ndarray:
    """(draw, event) when each draw last leaves a circle between the times numbered `first` and `last`.

    `beyond` is (draw, time), how far outside the circle it is. A draw that is never inside leaves at `first`.
    """
    numbers = np.arange(len(times), dtype=np.int32)
    before = np.maximum.accumulate(np.where(beyond <= 0, numbers, 0), axis=1)[:, last].clip(min=first)
    after = np.minimum(before + 1, last)
    inner, outer = (np.take_along_axis(beyond, own, axis=1) for own in (before, after))
    share = np.divide(-inner, outer - inner, out=np.zeros(inner.shape), where=(inner < 0) & (outer > 0))
    return times[before] + share * (times[after] - times[before])


def first_inside(times: np.ndarray, beyond: np.ndarray, first: Any, last: Any) -> np.ndarray:
    """When each draw first enters it. One that is never inside enters at `last`."""
    final = len(times) - 1
    return last_inside(times[::-1], beyond[:, ::-1], final - last, final - first)


def stretch(true: np.ndarray, on_plane: np.ndarray) -> np.ndarray:
    return np.divide(true, on_plane, out=np.ones(true.shape), where=on_plane > 0)


def step_stretch(draws: Draws, edges: np.ndarray) -> np.ndarray:
    """(step,) true metres in one of the plane's, along the first draw. All would cost too much."""
    path = draws.head(1).at(edges)[0]
    return stretch(draws.ground.steps(path), FLAT.steps(path))


def steps(draws: Draws, edges: np.ndarray) -> np.ndarray:
    """(draw, step) metres, as `Draws.steps` gives them but quicker."""
    return replace(draws, ground=FLAT).steps(edges) * step_stretch(draws, edges)


def sums_between(amounts: np.ndarray, edges: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(draw, event) sums of (draw, step) amounts between each draw's own times. A step is shared by time."""
    running = np.pad(np.cumsum(amounts, axis=1), ((0, 0), (1, 0)))
    ends = zip(running, start, end, strict=True)
    return np.array([np.interp(last, edges, own) - np.interp(first, edges, own) for own, first, last in ends])


def dates(subject: Subject, scaled: np.ndarray) -> Any:
    """Scaled times, or estimates with limits, as a column: in whole seconds, unless the track is brief."""
    if scaled.ndim > 1:
        return [dates(subject, row) for row in scaled]
    times = utc(subject.clock.utc(scaled))
    return times.round("s") if subject.clock.hours > 1 else times


def place_columns(what: str, prefix: str = "", limits: bool = True) -> tuple[Column, ...]:
    return (
        Column(f"{prefix}x", f"The easting of {what}, in the track's own system.", limits=limits),
        Column(f"{prefix}y", "The northing.", limits=limits),
        Column(f"{prefix}lon", "The longitude, if the system is known.", "degrees"),
        Column(f"{prefix}lat", "The latitude.", "degrees"),
    )


def places(subject: Subject, drawn: np.ndarray, prefix: str = "") -> Values:
    """The columns x and y with their limits, and lon and lat, of (draw, event, 2) plane metres."""
    plane = subject.track.plane
    limits = limits_along(drawn, plane.reporting_jacobian if plane.fitted_on and drawn.size else None)
    user = limits_in_user(plane, limits[0], limits)
    values = positions(plane, limits[0]) | {"x": user[..., 0], "y": user[..., 1]}
    return {prefix + name: own for name, own in values.items()}


def gap_shares(subject: Subject, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(event,) the share of the time between scaled instants that lies in long gaps."""
    edges = subject.clock.utc(np.column_stack([start, end]).ravel())
    return periods.gap_shares(subject.track, edges)[::2]
