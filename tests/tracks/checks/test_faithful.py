import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest

from fmm_dask.geo.ground import Ellipsoid
from fmm_dask.geo.plane import Plane
from fmm_dask.sensors import ARGOS
from fmm_dask.tracks.checks.faithful import on_faithful_plane
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.track import Track

GEOD = pyproj.Geod(ellps="WGS84")
DISTORTING = {
    "web mercator": ("EPSG:3857", 10, 60),
    "over the antimeridian": ("EPSG:3857", 179.99, 0.5),
    "polar stereographic": ("EPSG:3031", 130, -55),
    "over the pole": ("EPSG:3413", 20, 89.98),
    "equal area": ("EPSG:6933", 10, 70),
    "equal earth": ("EPSG:8857", 150, -45),
    "feet, far from their state": ("EPSG:2232", -80, 55),
    "another zone": ("EPSG:32613", -120, 40),
    "west and south": ("EPSG:2053", 40, -26),
}


def walk(lon, lat, steps=30, metres=1000):
    points = [(lon, lat)]
    for bearing in np.random.default_rng(0).normal(60, 50, steps):
        points.append(GEOD.fwd(*points[-1], bearing, metres)[:2])
    return np.array(points)


def track_in(crs, lonlat):
    plane = (
        Plane(crs, pyproj.CRS(crs).axis_info[0].unit_conversion_factor) if crs else Plane.centred_on(lonlat)
    )
    count = len(lonlat)
    times = np.arange(count).astype("datetime64[h]").astype("datetime64[ns]")
    errors, sensor = np.tile([225.0, 0, 225], (count, 1)), np.zeros(count, np.int8)
    return Track("a", plane, times, plane.from_lonlat(lonlat), errors, sensor, np.full(count, "", object))


@pytest.mark.parametrize(("crs", "lon", "lat"), DISTORTING.values(), ids=DISTORTING)
def test_a_distorted_track_gets_true_steps_and_keeps_its_own_coordinates(crs, lon, lat):
    lonlat = walk(lon, lat)
    given = track_in(crs, lonlat)
    track = on_faithful_plane(given)
    own = np.transpose(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*lonlat.T))
    np.testing.assert_allclose(np.hypot(*np.diff(track.xy, axis=0).T), 1000, rtol=1e-3)
    np.testing.assert_allclose(track.plane.to_user(track.xy), own, rtol=0, atol=0.05)
    np.testing.assert_allclose(track.plane.from_user(own), track.xy, rtol=0, atol=0.05)
    np.testing.assert_array_equal(track.error_covariance, given.error_covariance)
    assert track.plane.crs == crs and on_faithful_plane(track) is track
    assert Plane.from_json(json.loads(json.dumps(track.plane.to_json()))) == track.plane


@pytest.mark.parametrize(("crs", "lon", "lat"), DISTORTING.values(), ids=DISTORTING)
def test_lengths_and_areas_are_true_on_a_distorting_plane(crs, lon, lat):
    track = track_in(crs, walk(lon, lat))
    ground = Ellipsoid.under(track.plane, track.xy)
    np.testing.assert_allclose(ground.steps(track.xy), 1000, rtol=1e-5)
    np.testing.assert_allclose(ground.lengths(track.xy[0], track.xy[1]), 1000, rtol=1e-5)
    x, y = (track.xy[0] - 250 * np.arange(300)[::-1, None]).T
    corners = track.xy[0] + 125 - 75_000 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    true = abs(GEOD.polygon_area_perimeter(*track.plane.degrees(corners).T)[0])
    assert ground.area_factors(x, y).sum() * 250**2 == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(
    ("crs", "lon", "lat"), [("EPSG:32613", -107.9, 1), ("EPSG:2232", -105, 39), (None, 179.9, 60)]
)
def test_a_faithful_system_is_left_alone_even_with_a_wild_fix(crs, lon, lat):
    lonlat = walk(lon, lat)
    track = track_in(crs, lonlat)
    assert on_faithful_plane(track) is track and Ellipsoid.under(track.plane, track.xy) is None
    lonlat[7] += [-25, 20]
    wild = track_in(crs, lonlat)
    assert on_faithful_plane(wild) is wild


def test_a_track_round_the_world_is_kept_clear_of_its_planes_antipode():
    lon = np.append(np.linspace(0, 1, 100), np.linspace(2, 355, 100))
    given = track_in(None, np.column_stack([(lon + 180) % 360 - 180, np.full(200, -8.0)]))
    track = on_faithful_plane(given)
    assert "+lat_0=-90" in track.plane.fitted_on
    np.testing.assert_allclose(track.plane.to_user(track.xy), given.xy, rtol=0, atol=0.01)


def test_the_planes_axes_follow_the_users_and_argos_ellipses_keep_their_true_size():
    given = track_in("EPSG:3031", walk(130, -55))
    jacobian = given.plane.jacobian(given.xy)
    stated = (jacobian @ np.diag([1000.0**2, 100.0**2]) @ jacobian.swapaxes(1, 2))[:, [0, 0, 1], [0, 1, 1]]
    track = on_faithful_plane(replace(given, error_covariance=stated, sensor=given.sensor + ARGOS))
    scale = np.sqrt(np.linalg.det(jacobian[0]))
    np.testing.assert_allclose(track.plane.reporting_jacobian(track.xy[:1])[0], scale * np.eye(2), atol=0.02)
    axes = np.sqrt(np.linalg.eigvalsh(track.error_covariance[:, [[0, 1], [1, 2]]]))
    np.testing.assert_allclose(axes, np.tile([100, 1000], (len(axes), 1)), rtol=1e-3)


def test_eastings_beyond_the_maps_edge_stay_as_they_are():
    track = track_in("EPSG:3857", walk(-179, 60))
    unwrapped = replace(track, xy=track.xy + np.array([2 * np.pi * 6378137, 0]))
    assert on_faithful_plane(unwrapped) is unwrapped


def test_a_plane_that_reports_itself_is_stored_as_it_always_was():
    fields = {"crs": "EPSG:2232", "unit_metres": 0.3, "west_limit": -180.0}
    assert repr(Plane.from_json(fields).to_json()) == repr(fields)


@pytest.mark.parametrize(("units", "metres"), [("m", 1), ("km", 1000)])
def test_the_form_that_we_write_can_be_given_as_the_crs(units, metres):
    crs = f"+proj=aeqd +lat_0=60 +lon_0=10 +datum=WGS84 +units={units} +no_defs"
    fixes = pd.DataFrame({"timestamp": pd.date_range("2024", periods=2, freq="h"), "x": 0, "y": [500, 501]})
    [track] = read_tracks(fixes, ReadOptions(crs=crs)).tracks
    np.testing.assert_allclose(track.plane.to_lonlat(track.xy)[0], GEOD.fwd(10, 60, 0, 500 * metres)[:2])
