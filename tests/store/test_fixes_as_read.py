"""A run keeps each animal's fixes as they were read, so that later ones can be joined to them exactly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fmm_dask.store.contents import read_track, write_track
from fmm_dask.store.location import Location
from fmm_dask.store.manifest import make_entries
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.placing import place_track
from fmm_dask.tracks.track import AsRead

WALK = np.random.default_rng(0).normal(1, 1, (60, 2)).cumsum(axis=0)
ARGOS = {"lc": list("3210AB") * 10}
CASES = {
    "degrees": (("lon", "lat"), WALK / 20 + [10, 46], {}, None),
    "rounded degrees": (("lon", "lat"), (WALK / 20 + [10, 46]).round(3), {}, None),
    "Argos, from 0 to 360": (("lon", "lat"), WALK / 20 + [200, 70], ARGOS, None),
    "another datum": (("lon", "lat"), WALK / 20 + [10, 46], {}, "EPSG:4230"),
    "degrees to be projected": (("lon", "lat"), WALK / 20 + [10, 46], {}, "EPSG:32632"),
    "Argos on a map that distorts": (("x", "y"), WALK * 5000 + [1e6, 8e6], ARGOS, "EPSG:3857"),
    "rounded feet": (("x", "y"), (WALK * 500 + [3e6, 1.7e6]).round(-2), {}, "EPSG:2232"),
    "kilometres on no map": (("x_km", "y_km"), WALK + 500, {}, None),
}


def read(case, rows=slice(None)):
    names, values, others, crs = CASES[case]
    times = pd.date_range("2024-01-01", periods=60, freq="h", tz="UTC")
    frame = pd.DataFrame({"timestamp": times} | dict(zip(names, values.T, strict=True)) | others)
    return read_tracks(frame[rows], ReadOptions(crs=crs)).tracks[0]


def stored(track, folder):
    write_track(Location(folder), "animal", track)
    return read_track(Location(folder), "animal")


def assert_same(found, expected):
    assert (found.plane, found.resolution) == (expected.plane, expected.resolution)
    for name in ("times", "xy", "error_covariance", "sensor", "quality"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), strict=True)


@pytest.mark.parametrize("case", CASES)
def test_the_stored_values_rebuild_the_track(case, tmp_path):
    track = read(case)
    kept = stored(track, tmp_path)
    np.testing.assert_array_equal(kept.as_read.coordinates, CASES[case][1])
    assert_same(place_track(kept.id, kept.times, kept.as_read, kept.sensor, kept.quality), track)


@pytest.mark.parametrize("case", ["rounded degrees", "Argos, from 0 to 360", "Argos on a map that distorts"])
def test_later_fixes_join_them_as_if_all_were_read_at_once(case, tmp_path):
    whole, early, late = read(case), stored(read(case, slice(12)), tmp_path), read(case, slice(12, None))
    assert early.plane != whole.plane
    as_read = AsRead(
        early.as_read.system,
        np.vstack([early.as_read.coordinates, late.as_read.coordinates]),
        np.vstack([early.as_read.error_covariance, late.as_read.error_covariance]),
    )
    assert_same(place_track(whole.id, whole.times, as_read, whole.sensor, whole.quality), whole)


def test_a_track_stored_without_them_opens_and_has_the_same_digest(tmp_path):
    track = read("rounded degrees")
    earlier = stored(replace(track, as_read=None), tmp_path)
    assert earlier.as_read is None
    assert make_entries([earlier]) == make_entries([track])


def test_they_leave_with_their_fixes():
    track = read("degrees").without(np.arange(60) < 5)
    np.testing.assert_array_equal(track.as_read.coordinates, CASES["degrees"][1][5:])
