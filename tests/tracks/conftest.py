import numpy as np
import pandas as pd
import pytest

from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Read lines of text as a CSV file, with options."""

    def read_lines(*lines, **options):
        path = tmp_path / "fixes.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_tracks(path, ReadOptions(**options))

    return read_lines


@pytest.fixture
def walk():
    """A frame of one animal's fixes: a random walk with steps of about `step` metres."""

    def frame(count=40, start="2023-05-14 06:00", every="1h", at=(10.0, 46.0), step=300.0, seed=0, **columns):
        metres = np.random.default_rng(seed).normal(0, step, (count, 2)).cumsum(axis=0)
        lon, lat = (metres / [111_195 * np.cos(np.radians(at[1])), 111_195] + at).T
        times = pd.date_range(start, periods=count, freq=every)
        return pd.DataFrame({"timestamp": times, "lon": lon, "lat": lat, **columns})

    return frame
