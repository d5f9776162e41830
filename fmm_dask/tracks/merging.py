"""One animal's track from downloads that may overlap, and an account of what the later one changed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmm_dask.errors import InputError, quoted
from fmm_dask.tracks.columns.covariates import joined
from fmm_dask.tracks.placing import OutOfReachError, place_track
from fmm_dask.tracks.system import System
from fmm_dask.tracks.track import AsRead, Track

_USUAL_WEST_LIMIT = System(True).west_limit


class Change(NamedTuple):
    """Numbers of fixes."""

    added: int
    revised: int  # whose time is kept, with another place, error or covariate
    withdrawn: int


def _as_read(track: Track) -> AsRead:
    assert track.as_read is not None
    return track.as_read


def _keys(track: Track) -> np.ndarray:
    """A fix is known by its time and its kind of sensor."""
    return 2 * (track.times.astype(np.int64) // 2) + (track.sensor > 0)


def share_a_fix(one: Track, other: Track) -> bool:
    _, mine, theirs = np.intersect1d(one.times, other.times, return_indices=True)
    return bool((_as_read(one).coordinates[mine] == _as_read(other).coordinates[theirs]).all(axis=1).any())


def common_system(tracks: dict[str, Track]) -> System:
    """Of a track from each source, by the source's name. Longitudes past 180 in one set the range for all."""
    (first, system), *others = ((name, _as_read(track).system) for name, track in tracks.items())
    for name, other in others:
        if replace(other, west_limit=system.west_limit) != system:
            raise InputError(f"{name} is not in the coordinate system of {first}. Export them alike.")
        if system.west_limit == _USUAL_WEST_LIMIT:
            system = other
    return system


def merged(versions: list[tuple[Track | None, np.ndarray]], system: System) -> Track | None:
    """From each source's track of the animal, with the times of the fixes that the source disowns.

    Where a later source has or disowns a fix, the earlier fixes of that time give way. No other is lost.
    """
    parts: list[Track] = []
    for track, withdrawn in versions:
        keys = _keys(track) if track else np.empty(0, np.int64)
        parts = [one.without(np.isin(_keys(one), keys) | np.isin(one.times, withdrawn)) for one in parts]
        parts += [track] if track else []
    if not (parts := [one for one in parts if len(one.times)]):
        return None
    times, sensor, quality = (
        np.concatenate([getattr(one, name) for one in parts]) for name in ("times", "sensor", "quality")
    )
    coordinates = np.concatenate([_as_read(one).coordinates for one in parts])
    errors = np.concatenate([_as_read(one).error_covariance for one in parts])
    order = np.lexsort((coordinates[:, 1], coordinates[:, 0], times))  # as the reader has them
    as_read = AsRead(system, coordinates, errors).at(order)
    try:
        track = place_track(parts[0].id, times[order], as_read, sensor[order], quality[order])
    except OutOfReachError as error:
        raise InputError(f"For {quoted(parts[0].id)}, {error}. Correct their positions.") from None
    columns = zip(*(one.covariates for one in parts), strict=True)
    return replace(track, covariates=tuple(joined(own).at(order) for own in columns))


def _rows(track: Track) -> list[tuple[str, ...]]:
    as_read = _as_read(track)
    columns = [*as_read.coordinates.T, *as_read.error_covariance.T]
    columns += [one.values for one in track.covariates if not one.is_sun]
    return list(zip(*(map(repr, own.tolist()) for own in (_keys(track), *columns)), strict=True))


def change(before: Track | None, after: Track | None) -> Change:
    old, new = (set(_rows(one)) if one else set() for one in (before, after))
    old_keys, new_keys = ({row[0] for row in rows} for rows in (old, new))
    added = sum(row[0] not in old_keys for row in new)
    return Change(added, len(new - old) - added, sum(row[0] not in new_keys for row in old))
