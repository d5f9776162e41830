"""`predict`: choosing the times, and passing the cluster's arrays on as rows, a piece at a time."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fmm_dask.analyses import forecast as forecasting
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.selection.layers import BAND, of_fill, without_values
from fmm_dask.api import searching
from fmm_dask.api.asking import MOST_ROWS, check_destination, refuse_too_many, systems_of
from fmm_dask.api.computing import Cluster, warn
from fmm_dask.api.types import Duration, FilePath, Ids, Instant, Rasters, Times
from fmm_dask.errors import InputError
from fmm_dask.inference.periods import instants, multiples
from fmm_dask.inference.settings import whole_number
from fmm_dask.results import cautions
from fmm_dask.results.export import path_tables, writers
from fmm_dask.results.export.spool import Spool, Spooled
from fmm_dask.store.stored_run import StoredAnimal, StoredRun
from fmm_dask.tracks.times.requested import parse_duration, read_times

if TYPE_CHECKING:
    from fmm_dask.geo.rasters import Raster
    from fmm_dask.graph.paths import Deferred

ROWS_PER_PIECE = 200_000
_STATUSES = np.array(["ok", "gap", "outside", "forecast"], dtype=object)
_OK, _GAP, _OUTSIDE, _FORECAST = range(4)

Compute = Callable[..., list[Any]]  # from tasks, and what to make of each result as it arrives

logger = logging.getLogger("fmm_dask")


def _is_placed(status: np.ndarray) -> np.ndarray:
    return (status == _OK) | (status == _FORECAST)


@dataclass(frozen=True)
class Request:
    """One animal's times, in the order asked for. Regular ones are a range, until they are needed."""

    animal: StoredAnimal
    asked: np.ndarray | range
    max_gap: pd.Timedelta | None
    forecast: bool = False

    @property
    def latest(self) -> np.datetime64:
        return instants(self.asked[-1:])[0] if isinstance(self.asked, range) else self.asked.max()

    def subject(self) -> Subject:
        return (
            forecasting.subject_until(self.animal, self.latest) if self.forecast else Subject(self.animal, {})
        )

    def pieces(self) -> list["Request"]:
        firsts = range(0, len(self.asked), ROWS_PER_PIECE)
        return [replace(self, asked=self.asked[first : first + ROWS_PER_PIECE]) for first in firsts]

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The times, and the code of each one's status."""
        times = instants(self.asked) if isinstance(self.asked, range) else self.asked
        fixes, status = self.animal.track.times, np.full(len(times), _OK, dtype=np.int8)
        if self.max_gap is not None:
            after = np.searchsorted(fixes, times).clip(1, len(fixes) - 1)
            between = (fixes[after - 1] < times) & (times < fixes[after])
            status[between & (fixes[after] - fixes[after - 1] > self.max_gap.to_timedelta64())] = _GAP
        status[times < fixes[0]] = _OUTSIDE
        status[times > fixes[-1]] = _FORECAST if self.forecast else _OUTSIDE
        return times, status

    def distinct(self) -> np.ndarray:
        """The times to compute at."""
        times, status = self.rows()
        times = times[_is_placed(status)]
        return times if isinstance(self.asked, range) else np.unique(times)

    def deferred(self) -> "Deferred":
        from fmm_dask.graph.paths import Deferred

        return Deferred(len(self.distinct()), self.distinct)

    def spread(self, distinct: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times and statuses asked for, and their `values`, whose first axis follows `distinct`."""
        times, status = self.rows()
        rows = np.full((len(times), *values.shape[1:]), np.nan)
        rows[_is_placed(status)] = values[np.searchsorted(distinct, times[_is_placed(status)])]
        return times, _STATUSES[status], rows


def plan_requests(
    animals: list[StoredAnimal],
    every: Duration | None,
    at: Times | None,
    max_gap: Duration | None,
    draws: int,
    forecast: bool = False,
    until: Duration | Instant | None = None,
) -> list[Request]:
    if until is not None and (at is not None or not forecast):
        raise InputError("--until says how far a --forecast goes. It needs that flag, and takes no --at.")
    if forecast and every is None and at is None:
        return [Request(one, np.array([forecasting.last_time(one, until)]), None, True) for one in animals]
    if (every is None) == (at is None):
        raise InputError("Say when to predict with either --every (such as 30min) or --at (a file of times).")
    longest = None if max_gap is None else parse_duration(max_gap, "--max-gap")
    if every is not None:
        step = parse_duration(every, "--every")
        requests = []
        for animal in animals:
            ticks = multiples(animal.track, step, forecasting.last_time(animal, until) if forecast else None)
            requests.append(Request(animal, ticks, longest, forecast))
        rows = sum(len(request.asked) for request in requests)
        refuse_too_many(rows * draws, "Use a longer --every, fewer --samples, or one --id at a time.")
        return requests
    table = read_times(at)
    # A lone animal that its file did not name takes all the times, whatever ids they carry.
    by_id = "id" in table and [animal.id for animal in animals] != ["animal"]
    rows = (
        int(table["id"].isin([animal.id for animal in animals]).sum()) if by_id else len(table) * len(animals)
    )
    refuse_too_many(rows * draws, "Give fewer times, fewer --samples, or one --id at a time.")
    if by_id and rows < len(table):
        logger.warning(
            f"{len(table) - rows} of the times are left out, as their ids name no animal predicted here."
        )
    requests = [
        Request(
            animal,
            (table[table["id"] == animal.id] if by_id else table)["timestamp"].to_numpy(),
            longest,
            forecast,
        )
        for animal in animals
    ]
    outside = sum(int((request.rows()[1] == _OUTSIDE).sum()) for request in requests)
    if outside == rows:
        track = animals[0].track
        span = " to ".join(np.datetime_as_string(track.times[[0, -1]], "s", "UTC"))
        raise InputError(
            f"None of the times is within a track: {track.id!r} runs from {span}. Check their zone and ids, "
            "or add --forecast for times after the last fix."
        )
    if outside:
        logger.warning(
            f"{outside:,} of the {rows:,} times to predict are outside their animal's track. They are "
            "marked, and have no position."
        )
    return [request for request in requests if len(request.asked)]


def _summaries(
    compute: Compute, spool: Spool, requests: list[Request], subjects: list[Subject], with_error: bool
) -> Iterator[pd.DataFrame]:
    from fmm_dask.graph import paths

    pieces: list[Request] = []
    tasks = {}
    for request, source in zip(requests, subjects, strict=True):
        for piece in request.pieces():
            if len(times := piece.deferred()):
                tasks[len(pieces)] = paths.summary(source, times, with_error, reported=True)
            pieces.append(piece)
    found = dict(zip(tasks, compute(list(tasks.values()), spool.put), strict=True))
    for index, piece in enumerate(pieces):
        summary = spool.get(found[index]) if index in found else np.empty((0, 2, 4))
        yield path_tables.summary_rows(piece.animal.track, *piece.spread(piece.distinct(), summary))


def _draws(
    compute: Compute,
    spool: Spool,
    requests: list[Request],
    subjects: list[Subject],
    with_error: bool,
    count: int,
    seed: int,
) -> Iterator[pd.DataFrame]:
    from fmm_dask.graph import paths

    tasks = [
        paths.sample_batches(subject, wanted, count, seed, with_error)
        if len(wanted := request.deferred())
        else []
        for request, subject in zip(requests, subjects, strict=True)
    ]
    found = iter(compute([task for own in tasks for task in own], spool.put))
    order = paths.shuffled(count, seed)
    for request, own in zip(requests, tasks, strict=True):
        draws = [draw for _ in own for draw in next(found).parts()] or [Spooled(0, (0, 2))] * count
        distinct, size = request.distinct(), max(ROWS_PER_PIECE // len(request.asked), 1)
        for first in range(0, count, size):
            xy = np.stack([spool.get(draws[draw]) for draw in order[first : first + size]], axis=1)
            for piece in request.pieces():
                times, status, rows = piece.spread(distinct, xy)
                yield path_tables.draw_rows(piece.animal.track, times, status, first, rows.swapaxes(0, 1))


class _RasterColumn:
    """Adds a raster's values to rows as they pass, and counts those that get none."""

    def __init__(self, name: str, raster: "Raster", animals: list[StoredAnimal]) -> None:
        self._name, self._raster = name, raster
        self._planes, self._counts = {animal.id: animal.track.plane for animal in animals}, np.zeros(3, int)
        # So that a wrong coordinate system is refused before anything is computed.
        raster.lookup(animals[0].track.plane, animals[0].track.xy[:1])

    def added_to(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows are of one animal."""
        plane, placed = self._planes[rows["id"].iloc[0]], rows["x"].notna().to_numpy()
        values, off = self._raster.lookup(plane, plane.from_user(rows[["x", "y"]].to_numpy()))
        self._counts += [placed.sum(), (placed & off).sum(), (placed & ~off & np.isnan(values)).sum()]
        return rows.assign(**{self._name: values})

    def warnings(self) -> list[str]:
        outcome = f"They have no value in `{self._name}`."
        return cautions.in_words(
            [*of_fill(self._raster), *without_values("positions", self._counts, outcome)]
        )


def _raster_columns(given: Rasters, band: int | None, animals: list[StoredAnimal]) -> list[_RasterColumn]:
    if given is None and band is not None:
        raise InputError("--band needs a --raster.")
    if given is None:
        return []
    from fmm_dask.geo.rasters import Raster

    sources = given if isinstance(given, list | tuple) else [given]
    rasters = Raster.by_name(sources, None if band is None else BAND.check("--band", band))
    return [
        _RasterColumn(f"raster_{name}" if len(rasters) > 1 else "raster", raster, animals)
        for name, raster in rasters.items()
    ]


def predict(
    stored: StoredRun,
    ids: Ids,
    cluster: Cluster,
    out: FilePath | None,
    *,
    every: Duration | None,
    at: Times | None,
    max_gap: Duration | None,
    raster: Rasters,
    band: int | None,
    samples: int | None,
    with_error: bool,
    seed: int,
    forecast: bool,
    until: Duration | Instant | None,
    region: FilePath | None,
) -> pd.DataFrame | None:
    animals = stored.animals(ids)
    if forecast:
        forecasting.check_can_forecast(animals)
    if region is not None:
        if not forecast:
            raise InputError("--region is where to search at the end of a forecast. Add --forecast.")
        searching.check_region(stored, animals, region, out)
        writers.refuse_to_replace(region, at)
    if samples is not None:
        whole_number("--samples", samples, 1, MOST_ROWS)
    whole_number("--seed", seed, 0, 2**63 - 1)
    if out is not None:
        writers.check_output(out, writers.PATH_SUFFIXES)
        check_destination(stored, animals, out)
        writers.refuse_to_replace(out, at)
    columns = _raster_columns(raster, band, animals)
    requests = plan_requests(animals, every, at, max_gap, samples or 1, forecast, until)
    subjects = [request.subject() for request in requests]
    warnings = cautions.about(stored, subjects, [forecasting.notices(one) for one in subjects if forecast])
    table = None
    with (
        Spool(out) as spool,
        cluster.on_demand(stored.location, *[1] * (1 if region is None else 2)) as compute,
    ):
        if region is not None:
            times = [request.latest for request in requests]
            found = compute(searching.region_tasks(subjects, times))
            searching.write_regions(subjects, times, found, region)
        if samples is None:
            frames = _summaries(compute, spool, requests, subjects, with_error)
        else:
            frames = _draws(compute, spool, requests, subjects, with_error, samples, seed)
        for column in columns:
            frames = map(column.added_to, frames)
        if out is None:
            table = pd.concat(frames, ignore_index=True)
        else:
            writers.write_paths(frames, out, systems_of(animals), cautions.in_words(warnings))
    warnings += [text for column in columns for text in column.warnings()]
    warn(warnings)
    return None if table is None else cautions.attached(table, warnings)
