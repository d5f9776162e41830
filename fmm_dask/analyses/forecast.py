"""How far ahead a forecast may go, and what to say of that."""

from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses import parameters
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.errors import InputError
from fmm_dask.tracks.describe import length_of_time

if TYPE_CHECKING:
    from fmm_dask.store.stored_run import StoredAnimal

_USUAL_REACH = "24h"
_FARTHEST = np.timedelta64(3653, "D")
_CROSSINGS_TO_FORGET = 3  # after which the pull to the range has left 5 % of the last position


def check_can_forecast(animals: list["StoredAnimal"]) -> None:
    if not animals[0].settings.refine:
        raise InputError(
            "--forecast needs the default model. Fit again without --preset paper, --no-refine and --knots."
        )
    if animals[0].format_version < 3:
        raise InputError(
            "This run is of an earlier release, which did not store what --forecast needs. Fit it again."
        )


def last_time(animal: "StoredAnimal", until: Any) -> np.datetime64:
    """The instant that `--until` names: a time, `now`, or a length of time from the animal's last fix."""
    from fmm_dask.tracks.options import ReadOptions
    from fmm_dask.tracks.times.requested import parse_bound, parse_duration

    last, until = animal.track.times[-1], _USUAL_REACH if until is None else until
    if isinstance(until, str) and until.lower() == "now":
        return max(np.datetime64("now", "s").astype(last.dtype), last)
    try:
        return last + parse_duration(until, "--until").to_timedelta64()
    except InputError:
        if isinstance(until, timedelta | np.timedelta64):
            raise
    try:
        return parse_bound(str(until), "--end", ReadOptions()).astype("datetime64[s]").astype(last.dtype)
    except InputError:
        raise InputError(
            f"--until is now, a time such as 2024-03-01T14:00Z, or a length such as 2d, not {until!r}."
        ) from None


def subject_until(animal: "StoredAnimal", time: np.datetime64) -> Subject:
    """The animal, with its model carried on to that time."""
    subject = Subject(animal, {})
    if time - animal.track.times[-1] > _FARTHEST:
        raise InputError(
            f"A time lies over ten years past the last fix of {animal.id!r}, which is the limit."
        )
    if time > animal.track.times[-1]:
        subject.options["horizon"] = float(subject.clock.scaled(np.array(time)))
    return subject


def notices(subject: Subject) -> Iterator[Notice]:
    hours = subject.clock.hours
    ahead = ((subject.option("horizon") or 1) - 1) * hours
    crossing = parameters.estimates(subject).get("tau_hours", [np.inf])[0]
    if _CROSSINGS_TO_FORGET * crossing < min(ahead, hours):
        yield Notice(
            "only the range",
            "More than {time} after its last fix, that fix no longer matters, and the forecast is only "
            "its home range. `home-range` maps that in its true shape.",
            time=length_of_time(_CROSSINGS_TO_FORGET * crossing * 3600),
        )
    elif ahead > hours:
        text = "The forecast reaches farther than the track lasted, {time}, so its limits are a guess."
        yield Notice("beyond the evidence", text, time=length_of_time(hours * 3600))
