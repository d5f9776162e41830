"""`predict --forecast`: how far ahead it may go, what to say of that, and the region to search."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fmm_dask.analyses import parameters
from fmm_dask.analyses.base.columns import utc
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.api.asking import check_destination
from fmm_dask.api.types import FilePath
from fmm_dask.errors import InputError
from fmm_dask.results.export import maps, writers
from fmm_dask.store.stored_run import StoredAnimal, StoredRun
from fmm_dask.tracks.describe import length_of_time
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.times.requested import parse_bound, parse_duration

if TYPE_CHECKING:
    from dask.delayed import Delayed

REGION_SUFFIXES = (".gpkg", ".geojson", ".gpx")
_USUAL_REACH = "24h"
_FARTHEST = np.timedelta64(3653, "D")
_CROSSINGS_TO_FORGET = 3  # after which the pull to the range has left 5 % of the last position


def check_can_forecast(animals: list[StoredAnimal]) -> None:
    if not animals[0].settings.refine:
        raise InputError(
            "--forecast needs the default model. Fit again without --preset paper, --no-refine and --knots."
        )
    if animals[0].format_version < 3:
        raise InputError(
            "This run is of an earlier release, which did not store what --forecast needs. Fit it again."
        )


def last_time(animal: StoredAnimal, until: Any) -> np.datetime64:
    """The instant that `--until` names: a time, `now`, or a length of time from the animal's last fix."""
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


def subject_until(animal: StoredAnimal, time: np.datetime64) -> Subject:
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


def check_region(
    stored: StoredRun, animals: list[StoredAnimal], region: FilePath, out: FilePath | None
) -> None:
    writers.check_output(region, REGION_SUFFIXES)
    check_destination(stored, animals, region)
    if out is not None and Path(out).resolve() == Path(region).resolve() and maps.suffix_of(out) != ".gpkg":
        raise InputError("--region and --out name the same file. Only a GeoPackage can hold both.")


def region_tasks(subjects: list[Subject], times: list[np.datetime64]) -> "list[Delayed]":
    from fmm_dask.graph import paths

    return [paths.search_region(subject, time) for subject, time in zip(subjects, times, strict=True)]


def write_regions(
    subjects: list[Subject], times: list[np.datetime64], found: list[Any], out: FilePath
) -> None:
    tables = [
        pd.DataFrame({"id": subject.id, "timestamp": utc([time]).strftime("%Y-%m-%dT%H:%M:%SZ")[0]} | values)
        for subject, time, values in zip(subjects, times, found, strict=True)
    ]
    planes = {subject.id: subject.track.plane for subject in subjects}
    maps.write_contours(pd.concat(tables, ignore_index=True), planes, out)
