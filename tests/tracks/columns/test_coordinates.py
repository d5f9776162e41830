import json
import pickle

import numpy as np
import pyproj
import pytest

from fmm_dask.errors import InputError
from fmm_dask.geo.plane import Plane


def lines(header, points):
    return [
        f"timestamp,{header}",
        *(f"2021-03-14 {hour:02}:00,{x},{y}" for hour, (x, y) in enumerate(points)),
    ]


@pytest.mark.parametrize(
    "points",
    [
        [(179.9, -50), (-179.9, -50.1), (-179.5, -50)],
        [(179.9, 50), (180.1, 50.1), (181, 50)],
        [(359.9, 50), (0.1, 50.1), (0.5, 50)],
        [(-181, 50), (-179, 50.1)],
        [(0, 89.9), (90, 89.8), (-170, 89.9)],
        [(20, 10), (20, 10)],
    ],
)
def test_planes_keep_distances_and_the_inputs_longitudes(read, points):
    reading = read(*lines("lon,lat", points))
    track, (lon, lat) = reading.tracks[0], np.transpose(points)
    true_steps = pyproj.Geod(ellps="WGS84").line_lengths(lon, lat)
    np.testing.assert_allclose(np.hypot(*np.diff(track.xy, axis=0).T), true_steps, rtol=1e-4)
    np.testing.assert_allclose(track.plane.to_lonlat(track.xy), points, atol=1e-7)
    independent = pyproj.Transformer.from_crs(4326, track.plane.crs, always_xy=True).transform(lon, lat)
    np.testing.assert_allclose(track.plane.to_user(track.xy), np.transpose(independent), atol=1e-6)
    assert not reading.warnings


def test_metres_stay_exactly_as_they_are(read):
    points = [(458397.3, 4380587.123456789), (458425.9, 4380592.0)]
    for crs in (None, "EPSG:26913"):
        track = read(*lines("x,y", points), crs=crs).tracks[0]
        np.testing.assert_array_equal(track.xy, points)
        assert track.plane.crs == crs
        assert (track.plane.to_lonlat(track.xy) is None) == (crs is None)


def test_feet(read):
    points = [(3_140_000, 1_690_000), (3_143_937, 1_690_000)]
    track = read(*lines("x,y", points), crs="2232").tracks[0]
    assert track.xy[1, 0] - track.xy[0, 0] == pytest.approx(1200)
    np.testing.assert_allclose(track.plane.to_user(track.xy), points)
    np.testing.assert_allclose(track.plane.to_lonlat(track.xy)[0], (-105.0, 39.73), atol=0.02)


def test_degrees_with_a_projected_crs_are_reported_in_it(read):
    track = read(*lines("lon,lat", [(-105, 0.0001)]), crs="EPSG:32613").tracks[0]
    np.testing.assert_allclose(track.xy, [(500_000, 11.05)], atol=0.01)


def test_another_datum_is_brought_to_wgs84(read):
    track = read(*lines("x,y", [(139.7, 35.7)]), crs="EPSG:4301").tracks[0]
    shift = track.plane.to_lonlat(track.xy)[0] - (139.7, 35.7)
    np.testing.assert_allclose(shift * 3600, (-11.7, 11.6), atol=0.5)  # Tokyo datum, in seconds of arc


def test_a_plane_survives_storage_and_keeps_shapes_and_gaps():
    plane = Plane.centred_on(np.array([[200.0, 10.0]]), west_limit=0.0)
    assert (
        Plane.from_json(json.loads(json.dumps(plane.to_json()))) == pickle.loads(pickle.dumps(plane)) == plane
    )
    xy = np.zeros((2, 3, 2))
    xy[1] = np.nan
    np.testing.assert_allclose(plane.to_lonlat(xy), xy + np.array([200, 10]))
    assert plane.to_lonlat(np.zeros((0, 2))).shape == (0, 2)


def test_distortion_is_reported(read):
    assert "too wide" in read(*lines("lon,lat", [(0, 10), (40, 10), (80, 10)])).warnings[0]
    assert "Check --crs" in read(*lines("x,y", [(4e6, 5e5), (4e6, 5.1e5)]), crs="EPSG:32613").warnings[0]


def test_a_distorting_system_is_fitted_on_a_faithful_plane(read):
    points = [(1e6, 8_399_738), (1_001_000, 8_399_738)]  # 60 degrees north, where Mercator doubles lengths
    reading = read(*lines("x,y", points), crs="EPSG:3857")
    track = reading.tracks[0]
    assert np.linalg.norm(track.xy[1] - track.xy[0]) == pytest.approx(501.3, abs=0.2)
    np.testing.assert_allclose(track.plane.to_user(track.xy), points, atol=1e-3, rtol=0)
    assert not reading.warnings


def test_the_crs_that_is_written_can_be_given_back(read):
    track = read(*lines("lon,lat", [(10.1, 60), (10.2, 60.1)])).tracks[0]
    again = read(*lines("x,y", track.xy), crs=track.plane.crs).tracks[0]
    np.testing.assert_allclose(again.plane.to_lonlat(again.xy), [(10.1, 60), (10.2, 60.1)])


def test_mixed_utm_zones_are_reported(read):
    rows = ["t,easting,northing,UTM zone", "2021-03-14,720000,5e6,11T", "2021-03-15,280000,5e6,12T"]
    assert "several zones" in read(*rows).warnings[0]
    assert not read(*rows[:2]).warnings


def test_the_origin_is_a_failed_fix_only_far_from_the_track(read):
    assert read(*lines("x,y", [(0, 0), (40, 30), (-20, 70)])).dropped == {}
    assert read(*lines("x,y", [(0, 0), (5e5, 4e6), (5e5, 4.1e6)])).dropped == {"failed fix (at 0,0)": 1}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lon;lat", "-5,5;-50,25"),
        ("lon;lat", "\u22125.5;\u221250.25"),
        ("lon;lat", "5.5W;50.25 S"),
        ("lon;lat", "5°30'00\"W;S 50° 15.0'"),
        ("lon;E/W;lat;N/S", "5.5;W;50.25;S"),
        ("Lon_W;Lat_S", "5.5;50.25"),
        ("longitude (degrees west);latitude (° sud)", "5,5;50,25"),
        ("Longitude (W);Latitude (S)", "-5.5;-50.25"),
        ("lon (E/W);lat (N/S)", "-5.5;-50.25"),
        ("lon (-W);lat (south negative)", "-5.5;-50.25"),
        ("a;lon;b;lat", "West;5.5;South;50.25"),
        ("lon;E/O;lat;N/S", "5.5;O;50.25;S"),
        ("utm-easting;utm-northing;lon;lat", "1;2;-5.5;-50.25"),
    ],
)
def test_spellings_of_degrees(read, header, cells):
    track = read(f"timestamp;{header}", f"2021-03-14;{cells}").tracks[0]
    np.testing.assert_allclose(track.plane.to_lonlat(track.xy), [(-5.5, -50.25)])


@pytest.mark.parametrize(
    "cells", ["408,360;4,256,397.0", "408.360;4.256.397", "408 360,0;4\u00a0256\u00a0397"]
)
def test_thousands(read, cells):
    np.testing.assert_array_equal(read("t;x;y", f"2021-03-14;{cells}").tracks[0].xy, [(408360, 4256397)])


@pytest.mark.parametrize(
    ("crs", "message"), [("UTM", "EPSG:32613"), ("4978", "map"), ("32613", "like degrees")]
)
def test_unusable_crs(read, crs, message):
    with pytest.raises(InputError, match=message):
        read(*lines("x,y", [(-105.1, 40.1)]), crs=crs)
