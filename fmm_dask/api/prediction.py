"""Choosing the times to predict at, and turning the cluster's arrays into rows."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fmm_dask.api.computing import Connection
from fmm_dask.errors import InputError
from fmm_dask.results.columns import position_columns, utc
from fmm_dask.store.stored_run import StoredAnimal
from fmm_dask.tracks.times import parse_duration, read_times
from fmm_dask.tracks.track import Track

MOST_ROWS = 20_000_000
_ROWS_PER_FRAME = 500_000

logger = logging.getLogger("fmm_dask")


def refuse_too_many(rows: int, advice: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"That would make {rows:,} positions, over the limit of {MOST_ROWS:,}. {advice}")


def _multiples(track: Track, every: pd.Timedelta) -> range:
    first, last = (int(time) for time in track.times[[0, -1]].astype(np.int64))
    return range(-(-first // every.value) * every.value, last + 1, every.value)


def count_regular_times(track: Track, every: pd.Timedelta) -> int:
    return max(len(_multiples(track, every)), 1)


def regular_times(track: Track, every: pd.Timedelta) -> np.ndarray:
    """Whole multiples of `every` within the track, so that all animals share times; else the first fix's."""
    ticks = _multiples(track, every)
    if not ticks:
        return track.times[:1]
    return (ticks.start + ticks.step * np.arange(len(ticks))).astype("datetime64[ns]")


@dataclass(frozen=True)
class Request:
    """One animal's times, in the order asked for."""

    animal: StoredAnimal
    times: np.ndarray
    status: np.ndarray

    @classmethod
    def at(cls, animal: StoredAnimal, times: np.ndarray, max_gap: pd.Timedelta | None = None) -> "Request":
        fixes, status = animal.track.times, np.full(len(times), "ok", dtype=object)
        if max_gap is not None:
            after = np.searchsorted(fixes, times).clip(1, len(fixes) - 1)
            between = (fixes[after - 1] < times) & (times < fixes[after])
            status[between & (fixes[after] - fixes[after - 1] > max_gap.to_timedelta64())] = "gap"
        status[(times < fixes[0]) | (times > fixes[-1])] = "outside"
        return cls(animal, times, status)

    def distinct(self) -> np.ndarray:
        return np.unique(self.times[self.status == "ok"])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From the distinct times, along the first axis, to those asked for."""
        wanted = self.status == "ok"
        rows = np.full((len(self.times), *values.shape[1:]), np.nan)
        rows[wanted] = values[np.searchsorted(self.distinct(), self.times[wanted])]
        return rows


def plan_requests(
    animals: list[StoredAnimal], every: Any, at: Any, max_gap: Any, draws: int
) -> list[Request]:
    if (every is None) == (at is None):
        raise InputError("Say when to predict with either --every (such as 30min) or --at (a file of times).")
    max_gap = None if max_gap is None else parse_duration(max_gap, "--max-gap")
    if every is not None:
        every = parse_duration(every, "--every")
        rows = sum(count_regular_times(animal.track, every) for animal in animals)
        refuse_too_many(rows * draws, "Use a longer --every, fewer --samples, or one --id at a time.")
        return [Request.at(animal, regular_times(animal.track, every), max_gap) for animal in animals]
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
        Request.at(
            animal, (table[table["id"] == animal.id] if by_id else table)["timestamp"].to_numpy(), max_gap
        )
        for animal in animals
    ]
    outside = sum(int((request.status == "outside").sum()) for request in requests)
    if outside == rows:
        track = animals[0].track
        span = " to ".join(np.datetime_as_string(track.times[[0, -1]], "s", "UTC"))
        raise InputError(
            f"None of the times is within a track: {track.id!r} runs from {span}. Check their zone and ids."
        )
    if outside:
        logger.warning(
            f"{outside:,} of the {rows:,} times to predict are outside their animal's track. They are "
            "marked, and have no position."
        )
    return [request for request in requests if len(request.times)]


def compute_frames(
    connection: Connection, requests: list[Request], samples: int | None, with_error: bool, seed: int
) -> Iterator[pd.DataFrame]:
    """Computes at once, and builds the frames as they are asked for."""
    from fmm_dask.graph import paths

    tasks = {}
    for index, request in enumerate(requests):
        if len(times := request.distinct()):
            source = paths.Source(request.animal)
            tasks[index] = (
                paths.summary(source, times, with_error)
                if samples is None
                else paths.samples(source, times, samples, seed, with_error)
            )
    values = dict(zip(tasks, connection.compute(list(tasks.values())), strict=True))

    def frames() -> Iterator[pd.DataFrame]:
        for index, request in enumerate(requests):
            if samples is None:
                yield _summary_frame(request, values.pop(index, np.empty((0, 2, 4))))
            else:
                yield from _sample_frames(request, values.pop(index, np.empty((samples, 0, 2))))

    return frames()


def _summary_frame(request: Request, summary: np.ndarray) -> pd.DataFrame:
    track = request.animal.track
    mean, *rest = np.moveaxis(request.spread(summary), -1, 0)
    (sd, lower, upper), positions = map(track.plane.to_user, rest), position_columns(track, mean)
    columns = {
        "id": track.id,
        "timestamp": utc(request.times),
        "x": positions.pop("x"),
        "y": positions.pop("y"),
    }
    for axis, name in enumerate("xy"):
        columns |= {f"{name}_lower": lower[:, axis], f"{name}_upper": upper[:, axis]}
    return pd.DataFrame(
        columns | {"x_sd": sd[:, 0], "y_sd": sd[:, 1]} | positions | {"status": request.status}
    )


def _sample_frames(request: Request, paths: np.ndarray) -> Iterator[pd.DataFrame]:
    track, size = request.animal.track, max(_ROWS_PER_FRAME // len(request.times), 1)
    for first in range(0, len(paths), size):
        xy = request.spread(paths[first : first + size].swapaxes(0, 1)).swapaxes(0, 1)
        draw = np.repeat(first + np.arange(len(xy)), len(request.times))
        labels = {"id": track.id, "timestamp": utc(np.tile(request.times, len(xy))), "draw": draw}
        status = np.tile(request.status, len(xy))
        yield pd.DataFrame(labels | position_columns(track, xy.reshape(-1, 2)) | {"status": status})
