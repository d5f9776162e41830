"""The cluster's reductions of one animal's paths, as tables in its user's units."""

import numpy as np
import pandas as pd

from fmm_dask.analyses.bouts.labelling import Bouts
from fmm_dask.analyses.occurrence.density import LEVELS, Regions
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.periods import gap_shares
from fmm_dask.model.ground import Ground
from fmm_dask.model.limits import mean_with_limits, with_limits
from fmm_dask.results import path_length
from fmm_dask.results.columns import limited, limits_in_user, position_columns, utc
from fmm_dask.results.derived_maps import cell_scale
from fmm_dask.results.summary import summarise_animal
from fmm_dask.store.stored_run import StoredAnimal
from fmm_dask.tracks.track import Track

_SECOND, _HOUR = np.timedelta64(1, "s"), np.timedelta64(1, "h")

Estimates = dict[str, np.ndarray]  # for each column, its values stacked on their lower and upper limits


def _with_their_limits(columns: Estimates) -> dict[str, np.ndarray]:
    return {key: part for name, values in columns.items() for key, part in limited(name, values).items()}


def _gap_flags(track: Track, edges: np.ndarray, has_fix: np.ndarray) -> dict[str, np.ndarray]:
    shares = gap_shares(track, edges)
    return {"gap_share": shares, "resolved": has_fix & (shares <= 0.5)}


def one_row(track: Track, every: pd.Timedelta, columns: Estimates) -> pd.DataFrame:
    labels = {"id": track.id, "interval_seconds": every.total_seconds()}
    return pd.DataFrame([labels | _with_their_limits(columns)])


def steps_table(track: Track, edges: np.ndarray, resolved: np.ndarray, columns: Estimates) -> pd.DataFrame:
    seconds = np.diff(edges) / _SECOND
    periods = {"id": track.id, "start": utc(edges[:-1]), "end": utc(edges[1:]), "interval_seconds": seconds}
    return pd.DataFrame(periods | _with_their_limits(columns) | {"resolved": resolved})


def speed_table(track: Track, edges: np.ndarray, resolved: np.ndarray, steps: np.ndarray) -> pd.DataFrame:
    return steps_table(track, edges, resolved, {"speed_m_s": steps / (np.diff(edges) / _SECOND)})


def distance_table(
    animal: StoredAnimal,
    every: pd.Timedelta,
    dates: list[str],
    days: np.ndarray,
    has_fix: np.ndarray,
    travel: np.ndarray,
    lengths: np.ndarray | None,
) -> pd.DataFrame:
    track = animal.track
    metres = np.full((3, len(dates)), np.nan) if lengths is None else path_length.daily(animal, lengths)
    return pd.DataFrame(
        {"id": track.id, "date": dates, "hours": np.diff(days) / _HOUR}
        | {"interval_seconds": every.total_seconds()}
        | limited("distance_km", mean_with_limits(travel[..., 0]) / 1000)
        | limited("net_displacement_km", with_limits(travel[..., 1]) / 1000)
        | _gap_flags(track, days, has_fix)
        | limited("path_length_km", metres / 1000)
    )


def bouts_table(track: Track, bouts: Bouts, places: np.ndarray) -> pd.DataFrame:
    clock, user = Clock.of(track), limits_in_user(track.plane, places[0], places)
    times = [utc(clock.utc(row)) for row in bouts.times]
    if track.times[-1] - track.times[0] > _HOUR:
        times = [row.round("s") for row in times]
    seconds = bouts.criterion.window * clock.hours * 3600
    fixes, edges = clock.scaled(track.times), bouts.times[0]
    has_fix = fixes.searchsorted(edges[:-1]) < fixes.searchsorted(edges[1:], side="right")
    return pd.DataFrame(
        {"id": track.id, "state": np.where(bouts.resting, "rest", "travel")}
        | limited("start", [row[:-1] for row in times])
        | limited("end", [row[1:] for row in times])
        | limited("duration_hours", bouts.duration * clock.hours)
        | {"probability": bouts.probability}
        | limited("x", user[..., 0])
        | limited("y", user[..., 1])
        | position_columns(track, places[0])
        | {"interval_seconds": round(seconds, 6), "rest_speed_m_s": bouts.criterion.step / seconds}
        | _gap_flags(track, clock.utc(edges), has_fix)
    )


def animal_row(
    animal: StoredAnimal,
    ground: Ground,
    every: pd.Timedelta,
    travel: np.ndarray,
    lengths: np.ndarray | None,
    bouts: Bouts,
    regions: Regions,
) -> pd.DataFrame:
    track, found = animal.track, summarise_animal(animal)
    kernels, total = found["kernel_probabilities"], mean_with_limits(travel[..., 0].sum(1))
    (start, end), days = utc(track.times[[0, -1]]), Clock.of(track).hours / 24
    row = (
        {"id": animal.id, "fixes": found["fixes"], "start": start, "end": end, "days": days}
        | {"kernel": max(kernels, key=kernels.get), "kernel_probability": max(kernels.values())}
        | limited("error_m", found["parameters"]["error_metres"].values())
        | {"outliers": found["outliers"], "interval_seconds": every.total_seconds()}
        | limited("distance_km", total / 1000)
        | limited("distance_km_per_day", total / 1000 / days)
        | limited("speed_m_s", total / (days * 86400))
        | limited("net_displacement_km", with_limits(travel[:, -1, 1]) / 1000)
        | limited("rest_share", bouts.rest_share)
        | {"rests": int(bouts.resting.sum())}
    )
    for level, area in zip(LEVELS, regions.area.T, strict=True):
        row |= limited(f"area_{100 * level:.0f}_km2", area / 1e6)
    row["cell_size_m"] = regions.grid.size / cell_scale(track.plane, ground)
    row["gap_share"] = gap_shares(track, track.times[[0, -1]])[0]
    length = path_length.whole(animal, lengths)
    row |= limited("path_length_km", length / 1000) | limited("path_length_km_per_day", length / 1000 / days)
    row |= limited("path_speed_m_s", length / (days * 86400))
    return pd.DataFrame([row]).astype({"outliers": "Int64"})
