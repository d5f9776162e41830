"""Reading one file or several as a study, perhaps on top of the tracks of an earlier run."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fmm_dask.errors import InputError, listed
from fmm_dask.tracks import merging
from fmm_dask.tracks.checks import off_animal
from fmm_dask.tracks.checks.plausible import implausible
from fmm_dask.tracks.columns import covariates
from fmm_dask.tracks.columns.animals import ONLY_ANIMAL
from fmm_dask.tracks.columns.roles import NO_COLUMN
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.reader import Download, read_download
from fmm_dask.tracks.reading import Reading
from fmm_dask.tracks.table import NothingLeftError
from fmm_dask.tracks.track import Track

_NO_TIMES = np.empty(0, "datetime64[ns]")


@dataclass(frozen=True)
class Earlier:
    """The tracks that a run holds, and how its files were read."""

    tracks: list[Track] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def sources_of(given: Any) -> list[Any]:
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("No track was given. Name a file, or several.")
    return sources


def _read_alike(source: Any, options: ReadOptions, columns: dict[str, str]) -> Download:
    """A few rows may not show which columns hold the animal and the time, so the run's own are tried too."""
    chosen = {"id": columns.get("id", NO_COLUMN if columns else None), "time": columns.get("time")}
    pinned: dict[str, Any] = {f"{role}_column": name for role, name in chosen.items() if name}
    pinned = {option: name for option, name in pinned.items() if getattr(options, option) is None}
    try:
        found = read_download(source, options, is_part=True)
    except InputError:
        with contextlib.suppress(InputError):
            if pinned:
                return read_download(source, replace(options, **pinned), is_part=True)
        raise
    if pinned and any(found.columns.get(role) != columns.get(role) for role in chosen):
        if "id" not in columns:  # the names that have appeared are not to be ignored
            pinned.pop("id_column", None)
        with contextlib.suppress(InputError):
            return read_download(source, replace(options, **pinned), is_part=True)
    return found


def _downloads(
    sources: Sequence[Any], options: ReadOptions, earlier: Earlier
) -> tuple[list[Download], list[str]]:
    """Those that hold fixes, and why the others hold none. One file may show another's order of dates."""
    found: dict[int, Download | InputError] = {}
    for number, source in enumerate(sources):
        try:
            found[number] = _read_alike(source, options, earlier.columns)
        except InputError as error:
            found[number] = error
    orders = {one.date_order for one in found.values() if isinstance(one, Download)} - {None}
    for number, one in found.items():
        if isinstance(one, InputError) and not isinstance(one, NothingLeftError):
            if len(orders) != 1 or options.date_order:
                raise one
            ordered = replace(options, date_order=min(orders, key=str))
            found[number] = _read_alike(sources[number], ordered, earlier.columns)
    empty = [str(one) for one in found.values() if isinstance(one, InputError)]
    downloads = [one for one in found.values() if isinstance(one, Download)]
    if not downloads:
        raise NothingLeftError(empty[0])
    return downloads, empty


def _named(downloads: list[Download], earlier: Earlier, warnings: list[str]) -> list[Download]:
    """A file that names no animal is of the one with which it shares a fix, or else of one named after it."""
    unnamed = [one for one in downloads if "id" not in one.columns and one.tracks[0].id == ONLY_ANIMAL]
    known = [*earlier.tracks, *(track for one in downloads if one not in unnamed for track in one.tracks)]
    goes_on = len(downloads) == 1 and [track.id for track in known] == [ONLY_ANIMAL]
    names: dict[Download, str] = {}
    for one in unnamed:
        [track] = one.tracks
        sharing = (other.id for other in known if merging.share_a_fix(track, other))
        names[one] = next(sharing, ONLY_ANIMAL if goes_on else Path(one.source).stem)
        known.append(replace(track, id=names[one]))
    if not earlier.tracks and len({track.id for track in known}) == 1 and len(unnamed) == len(downloads):
        return downloads
    if new := sorted(set(names.values()) - {track.id for track in earlier.tracks}):
        warnings.append(
            f"Files with no column of names were each taken for an animal, and named after the file: "
            f"{listed(new, 5)}. If they are all of one animal, give --id-column none."
        )
    return [one.of_animal(names[one]) if one in names else one for one in downloads]


def _merged(downloads: list[Download], earlier: Earlier) -> list[Track]:
    examples = {"the run": earlier.tracks[0]} if earlier.tracks else {}
    examples |= {one.source: one.tracks[0] for one in downloads}
    system, like = merging.common_system(examples), downloads[0].tracks[0].covariates
    stored = {track.id: covariates.decoded(track, like) for track in earlier.tracks}
    sources = [
        (stored, {}),
        *(({track.id: track for track in one.tracks}, one.withdrawn) for one in downloads),
    ]
    tracks = (
        merging.merged(
            [(own.get(name), withdrawn.get(name, _NO_TIMES)) for own, withdrawn in sources], system
        )
        for name in sorted({name for own, _ in sources for name in own})
    )
    return [track for track in tracks if track]


def _alarms(track: Track, downloads: list[Download]) -> np.ndarray:
    """(fix,) as `off_animal.trimming` takes them."""
    alarms = np.full(len(track.times), -1)
    for one in downloads:
        for own in one.tracks if track.id in one.alarms else ():
            if own.id == track.id:
                _, places, rows = np.intersect1d(track.times, own.times, return_indices=True)
                alarms[places] = one.alarms[track.id][rows]
    return alarms


def read_tracks(source: Any, options: ReadOptions | None = None, earlier: Earlier | None = None) -> Reading:
    """Read a path, a data frame or a GeoDataFrame, or a list of them. Animals with few fixes are included."""
    options, sources = options or ReadOptions(), sources_of(source)
    changes = {}
    if len(sources) == 1 and earlier is None:
        downloads = [read_download(sources[0], options)]
        tracks, warnings = downloads[0].tracks, list(downloads[0].warnings)
    else:
        earlier = earlier or Earlier()
        downloads, empty = _downloads(sources, options, earlier)
        warnings = [*earlier.warnings, *(text for one in downloads for text in one.warnings)]
        if (options.id_column or "").lower() != NO_COLUMN:
            downloads = _named(downloads, earlier, warnings)
        tracks = _merged(downloads, earlier)
        like, now = downloads[0].tracks[0].covariates, {track.id: track for track in tracks}
        before = {track.id: covariates.decoded(track, like) for track in earlier.tracks}
        touched = {name for one in downloads for name in (*one.withdrawn, *(own.id for own in one.tracks))}
        changes = {
            name: merging.change(before.get(name), now.get(name)) for name in sorted(touched) if before
        }
    of_files = list(dict.fromkeys(warnings))
    warnings = of_files + ([] if len(downloads) == len(sources) else empty)
    tracks = covariates.encoded(tracks, warnings)
    trimmings = {}
    for track in tracks:
        if trimming := off_animal.trimming(track, _alarms(track, downloads)):
            trimmings[track.id] = trimming
    warnings += implausible(tracks, [name for one in downloads for name in one.expected])
    warnings += off_animal.warnings_of(trimmings, len(tracks) > 1 or any(one.is_study for one in downloads))
    names = list(dict.fromkeys(one.source for one in downloads))
    return Reading(
        tracks,
        names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more",
        {role: name for one in reversed(downloads) for role, name in one.columns.items()},
        downloads[0].crs,
        dict(sum((Counter(one.dropped) for one in downloads), Counter())),
        warnings,
        {name: why for one in downloads for name, why in one.unused_columns.items()},
        trimmings,
        of_files,
        next((one.date_order for one in downloads if one.date_order), None),
        changes,
    )
