"""Finding the tracks that a command was given."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from fmm_dask import InputError, simulate
from fmm_dask.analyses.base.columns import utc
from fmm_dask.api.computing import take_read_options
from fmm_dask.tracks.downloads import read_tracks


def track_files(path: Path) -> list[Path]:
    """The file itself, or a folder's CSV files."""
    files = sorted(path.glob("*.csv")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path} holds no .csv file.")
    return files


def simulated_study(size: str) -> pd.DataFrame:
    """`size` is [ANIMALSx]FIXES, such as 2500 or 200x500."""
    animals, _, fixes = size.rpartition("x")
    return simulate(animals=click.INT(animals or 1), fixes=click.INT(fixes), warp="bouts", jitter=0.1)


def track_name(file: Path, animal: str, animals: int) -> str:
    return file.stem if animals == 1 else f"{file.stem} {animal}"


def read_positions(path: Path, options: dict[str, Any], column: str = "") -> dict[str, pd.DataFrame]:
    """Each animal's `timestamp`, `x` and `y` in metres, with `column` if its file has it.

    The options that say how to read are removed from `options`.
    """
    how, found = take_read_options(options), {}
    for file in track_files(path):
        tracks, marks = read_tracks(file, how).tracks, _read_column(file, column)
        for track in tracks:
            fixes = pd.DataFrame({"timestamp": utc(track.times), "x": track.xy[:, 0], "y": track.xy[:, 1]})
            if marks is not None:
                own = marks[marks["id"] == track.id] if "id" in marks else marks
                by_time = own.drop_duplicates(["timestamp", column]).set_index("timestamp")[column]
                if by_time.index.is_unique:
                    fixes[column] = fixes.timestamp.map(by_time)
                if column not in fixes or fixes[column].isna().any():
                    raise InputError(f"{file} must give one {column!r} for each animal and UTC timestamp.")
            found[track_name(file, track.id, len(tracks))] = fixes
    return found


def _read_column(file: Path, column: str) -> pd.DataFrame | None:
    with file.open(encoding="utf-8-sig", errors="replace") as text:
        header = [name.strip().strip('"') for name in text.readline().split(",")]
    if not column or column not in header:
        return None
    if "timestamp" not in header:
        raise InputError(f"{file} has a column {column!r}, so its times must be in one named 'timestamp'.")
    table = pd.read_csv(file, dtype={"id": str})
    return table.assign(timestamp=pd.to_datetime(table.timestamp, utc=True, format="ISO8601"))
