"""From a file or data frame to one clean, projected track for each animal."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fmm_dask.errors import quoted
from fmm_dask.tracks.checks import flags
from fmm_dask.tracks.checks.unused import unused_columns
from fmm_dask.tracks.columns import coordinates as places
from fmm_dask.tracks.columns.accuracy import Accuracy, read_accuracy
from fmm_dask.tracks.columns.animals import Animals, identify, reconsider
from fmm_dask.tracks.columns.coordinates import Coordinates
from fmm_dask.tracks.columns.covariates import with_covariates
from fmm_dask.tracks.columns.labels import about_na
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.deployments import apply_deployments
from fmm_dask.tracks.fixes import Fixes
from fmm_dask.tracks.formats.sources import open_table
from fmm_dask.tracks.names import animal_name
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.placing import OutOfReachError, place_track
from fmm_dask.tracks.table import NothingLeftError
from fmm_dask.tracks.times.fix_times import attempt, read_instants, shown_order
from fmm_dask.tracks.times.requested import parse_bound
from fmm_dask.tracks.track import AsRead, Track


@dataclass(frozen=True, eq=False)
class Download:
    """The tracks in one source, with their covariates as it has them."""

    tracks: list[Track]
    source: str
    columns: dict[str, str]
    crs: str | None
    dropped: dict[str, int]
    warnings: list[str]
    unused_columns: dict[str, str]
    expected: list[str]  # the animals that should have a track
    is_study: bool
    date_order: str | None
    alarms: dict[str, np.ndarray]  # for each fix of each track, what its tag says of a death
    withdrawn: dict[str, np.ndarray]  # for each animal, the times of the fixes that a flag disowns

    def of_animal(self, name: str) -> "Download":
        """Of a source with one animal, under this name."""
        old = self.tracks[0].id
        return replace(
            self,
            tracks=[replace(track, id=name) for track in self.tracks],
            expected=[name],
            alarms={name: self.alarms[old]} if old in self.alarms else {},
            withdrawn={name: self.withdrawn[old]} if old in self.withdrawn else {},
        )


class _Sieve:
    """The rows still in use, and a count of the others by the first reason that applied."""

    def __init__(self, source: str, length: int) -> None:
        self.source = source
        self.keep = np.ones(length, dtype=bool)
        self.dropped: dict[str, int] = {}
        self.disowned = np.zeros(length, dtype=bool)

    def disown(self, rows: np.ndarray, reason: str) -> None:
        """Drop rows that the source itself marks as bad."""
        self.disowned |= rows & self.keep
        self.drop(rows, reason)

    def drop(self, rows: np.ndarray, reason: str | None) -> None:
        count = int((rows & self.keep).sum())
        if count and reason:
            self.dropped[reason] = self.dropped.get(reason, 0) + count
        self.keep = self.keep & ~rows
        if not self.keep.any():
            reasons = "; ".join(f"{reason}: {count:,}" for reason, count in self.dropped.items())
            raise NothingLeftError(
                f"{self.source} has no fixes left to use ({reasons or 'no rows of data'}). "
                "Check the file and the options that choose columns, animals and times."
            )


def _label_rows(coordinates: Coordinates) -> np.ndarray:
    """Units under the header, and headers repeated where files were joined: not fixes that failed."""
    east, north = coordinates.position.east, coordinates.position.north
    labels = east.is_exactly(east.name)
    labels[0] |= np.isnan(coordinates.values[0]).all() and all(
        column.cells[0].is_valid and not re.search(r"\d", column.cells[0].as_py()) for column in (east, north)
    )
    return labels


def _drop_unusable(columns: Columns, coordinates: Coordinates, sieve: _Sieve) -> None:
    for rows, reason in flags.marked(columns):
        sieve.disown(rows, reason)
    places.check_readable(coordinates, sieve.keep)
    sieve.drop(np.isnan(coordinates.values).any(axis=1), "failed fix (no position)")


def _drop_invalid(
    columns: Columns, coordinates: Coordinates, sieve: _Sieve, warnings: list[str]
) -> list[str]:
    """Drop the fixes that a flag disowns, and return the columns that did."""
    is_chosen, used = columns.options.valid_column is not None, []
    for rows, column in flags.invalid(columns):
        rows = rows & sieve.keep & (is_chosen | ~coordinates.spare_rows)
        if not is_chosen and (rows == sieve.keep).all():
            warnings.append(f"{quoted(column.name)} marks every fix as invalid, and was ignored.")
        elif rows.any():
            if not is_chosen and 2 * rows.sum() > sieve.keep.sum():
                warnings.append(
                    f"{quoted(column.name)} marks most fixes as invalid ({rows.sum():,}), and they were left "
                    "out. To keep them, give --valid-column none."
                )
            sieve.disown(rows, f"marked invalid by {quoted(column.name)} (see --valid-column)")
            used.append(column.name)
    return used


def _drop_unnamed(animals: Animals, sieve: _Sieve, warnings: list[str]) -> None:
    if animals.column is not None and (unnamed := int((sieve.keep & (animals.codes < 0)).sum())):
        warnings.append(
            f"Fixes with nothing under {quoted(animals.column.name)} were left out ({unnamed:,}). "
            f"Fill in the names, or give another --id-column.{about_na(animals.column)}"
        )
        sieve.drop(animals.codes < 0, "no animal named")


def _select(times: np.ndarray, animals: Animals, options: ReadOptions, sieve: _Sieve, is_part: bool) -> None:
    start = None if options.start is None else parse_bound(options.start, "--start", options)
    end = None if options.end is None else parse_bound(options.end, "--end", options)
    if options.ids:
        ids = [one for one in options.ids if not is_part or animal_name(one.strip()) in animals.names]
        sieve.drop(~animals.chosen(tuple(ids), sieve.source), "animal not chosen by --id")
    known = times[sieve.keep]
    outside = np.zeros(len(times), dtype=bool)
    outside |= False if start is None else times < start
    outside |= False if end is None else times > end
    if outside[sieve.keep].all():
        first, last = (np.datetime_as_string(time, "s") for time in (known.min(), known.max()))
        raise NothingLeftError(
            f"{sieve.source} has no fixes between --start and --end. Its fixes run from {first}Z to {last}Z."
        )
    sieve.drop(outside, "outside --start and --end")


def _build_tracks(
    columns: Columns,
    coordinates: Coordinates,
    times: np.ndarray,
    animals: Animals,
    accuracy: Accuracy,
    sieve: _Sieve,
) -> list[tuple[Track, np.ndarray]]:
    """Each animal's track, with its fixes' places among the rows in use."""
    values, times, codes = coordinates.values[sieve.keep], times[sieve.keep], animals.codes[sieve.keep]
    # Ties are broken by content, so that row order never shows; of two copies the more precise comes first.
    covariance = accuracy.covariance
    ties = (accuracy.quality, accuracy.sensor, *covariance.T[:2], covariance[:, 0] + covariance[:, 2])
    order = np.lexsort((times, codes))
    if ((np.diff(times[order]) == np.timedelta64(0)) & (np.diff(codes[order]) == 0)).any():
        order = np.lexsort((*ties, values[:, 1], values[:, 0], times, codes))
    is_copy = (np.diff(codes[order]) == 0) & (np.diff(times[order]) == np.timedelta64(0))
    is_copy &= (np.diff(values[order], axis=0) == 0).all(axis=1)
    if is_copy.any():
        sieve.dropped["exact copy of another fix"] = int(is_copy.sum())
        order = order[np.r_[True, ~is_copy]]
    if (columns.options.crs or "").lower() != places.LOCAL:
        places.check_not_degrees(coordinates, values[order], times[order], codes[order])

    tracks, system = [], coordinates.system
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        name, quality = animals.names[codes[rows[0]]], accuracy.quality[rows].astype(object)
        as_read = AsRead(system, values[rows], covariance[rows])
        try:
            tracks.append((place_track(name, times[rows], as_read, accuracy.sensor[rows], quality), rows))
        except OutOfReachError as error:
            raise coordinates.position.east.where(sieve.keep).error(
                np.isin(np.arange(len(values)), rows[error.fixes]),
                "is beyond the reach of the projection. Leave out --crs, or correct the position.",
            ) from None
    return tracks


def _zone_cautions(columns: Columns, coordinates: Coordinates) -> list[str]:
    zones = None if coordinates.are_degrees or columns.table.has_points else columns.best("utm_zone")
    if zones is None or len({re.sub(r"\D", "", zone) for zone in zones.distinct()[0]} - {""}) < 2:
        return []
    return [
        f"{quoted(zones.name)} holds several zones, but x and y were read as one grid. A track that "
        "crosses zones needs longitude and latitude."
    ]


def _withdrawn(times: np.ndarray | None, codes: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    return (
        {} if times is None else {names[code]: times[codes == code] for code in np.unique(codes[codes >= 0])}
    )


def read_download(source: Any, options: ReadOptions, is_part: bool = False) -> Download:
    """Read a path or a data frame. One that `is_part` of a study may lack animals, and revise their fixes."""
    with open_table(source, options) as table:
        columns = Columns(table, options, search=True)
    warnings: list[str] = []
    about_names: list[str] = []  # withdrawn if the fixes show a better column
    columns.read_as_names(warnings)
    sieve = _Sieve(table.source, len(columns.rows))
    coordinates = places.read_coordinates(columns, warnings)
    sieve.drop(_label_rows(coordinates), None)
    is_data = sieve.keep
    _drop_unusable(columns, coordinates, sieve)
    animals = identify(columns, is_data, about_names)
    sieve.drop(places.at_origin(coordinates, sieve.keep, animals.codes), "failed fix (at 0,0)")
    flag_columns = _drop_invalid(columns, coordinates, sieve, warnings)
    coordinates = places.check_range(coordinates, sieve.keep)
    if options.deployments is None:  # else the table may name them
        _drop_unnamed(animals, sieve, warnings)

    # Times are read before any selection: another animal's dates may be the ones that show their order.
    times = np.full(len(columns.rows), np.datetime64("NaT", "ns"))
    times[sieve.keep], time_source = read_instants(columns, sieve.keep, warnings, coordinates.spare_rows)
    sieve.drop(np.isnat(times), "no usable time")
    date_order = shown_order(time_source, sieve.keep, times, options)
    fixes = Fixes.sort(sieve.keep, animals.codes, times, coordinates.points())
    animals = reconsider(columns, animals, fixes, times, is_data, about_names)
    withdrawn = {}
    if is_part and sieve.disowned.any():
        disowned = attempt(time_source, sieve.disowned, replace(options, date_order=date_order))
        withdrawn = _withdrawn(disowned, animals.codes[sieve.disowned], animals.names)
    if options.deployments is not None:
        animals, outside = apply_deployments(options, animals, times, sieve.keep, warnings)
        sieve.drop(outside, "outside the deployments")
    _drop_unnamed(animals, sieve, warnings)
    _select(times, animals, options, sieve, is_part)

    fixes = fixes.where(sieve.keep).regrouped(animals.codes)
    steps = fixes.steps()
    accuracy = read_accuracy(columns, sieve.keep, coordinates, steps, warnings)
    warnings += flags.hidden_flag(columns, fixes, steps, accuracy.columns)
    del fixes, steps
    built = _build_tracks(columns, coordinates, times, animals, accuracy, sieve)
    tracks = with_covariates(columns, coordinates.decimal, sieve.keep, built, warnings)
    alarms = flags.alarms(columns, sieve.keep)

    used = {} if animals.column is None else {"id": animals.column.name}
    used |= {"time": time_source.name, **coordinates.columns, **accuracy.columns}
    used |= {"valid": ",".join(flag_columns)} if flag_columns else {}
    used |= {"covariates": ",".join(columns.covariates)} if columns.covariates else {}
    warnings = about_names + warnings + _zone_cautions(columns, coordinates)
    warnings += places.cautions(tracks, coordinates)
    known = times[sieve.keep]
    unused = unused_columns(columns, used, bool((known != known.astype("datetime64[D]")).any()))
    return Download(
        tracks,
        table.source,
        used,
        coordinates.crs_name,
        sieve.dropped,
        warnings,
        unused,
        [animal_name(name) for name in options.ids] or animals.names,
        len(animals.names) > 1,
        date_order,
        {} if alarms is None else {track.id: alarms[rows] for track, rows in built},
        withdrawn,
    )
