import numpy as np
import pyproj
import pytest

from fmm_dask.sensors import ARGOS, GPS
from fmm_dask.tracks.columns.accuracy import ARGOS_CLASS_SD

ELLIPSE = "lc,smaj,smin,eor,error radius"
ROOT2 = np.sqrt(2)


@pytest.mark.parametrize(
    ("header", "cells", "sd", "sensor", "quality"),
    [
        ("note", "", (15, 15), GPS, ""),
        ("HDOP,PDOP", "2,9", (20, 20), GPS, ""),
        ("DOP", "0", (15, 15), GPS, ""),
        ("gps:dop,eobs:horizontal-accuracy-estimate", "2,7", (7, 7), GPS, ""),
        ("gps:dop,eobs:horizontal-accuracy-estimate", "2,0", (20, 20), GPS, ""),
        ("quality,class", "3,A", (15, 15), GPS, ""),
        ("Type,Quality", "FastGPS,3", (15, 15), GPS, ""),
        ("Type,Quality", "Argos,3", ARGOS_CLASS_SD["3"], ARGOS, "3"),
        ("lc,hdop", "G,3", (30, 30), GPS, ""),
        ("lc", "-1", ARGOS_CLASS_SD["A"], ARGOS, "A"),
        ("lc", "z", ARGOS_CLASS_SD["Z"], ARGOS, "Z"),
        ("sensor-type,argos:gdop", "argos-doppler-shift,700", ARGOS_CLASS_SD["B"], ARGOS, ""),
        (ELLIPSE, "B,4000,100,90,632", (4000 / ROOT2, 100 / ROOT2), ARGOS, "B"),
        (ELLIPSE, "B,4000,100,0,632", (100 / ROOT2, 4000 / ROOT2), ARGOS, "B"),
        (ELLIPSE, "B,400,300,,346", (250, 250), ARGOS, "B"),
        (ELLIPSE, "B,0,100,90,632", (632 / ROOT2, 632 / ROOT2), ARGOS, "B"),
        (ELLIPSE, "1,0,0,0,0", ARGOS_CLASS_SD["1"], ARGOS, "1"),
        ("device", "gls", (148_406, 148_406), ARGOS, ""),
        ("lc,lonerr,laterr", "GL,1,2", (55_597, 222_390), ARGOS, ""),
    ],
)
def test_the_best_evidence_sets_the_error(read, header, cells, sd, sensor, quality):
    track = read(f"date,lon,lat,{header}", f"2021-03-14,10,60,{cells}").tracks[0]
    variances = np.square(sd)
    np.testing.assert_allclose(track.error_covariance[0, [0, 2]], variances, rtol=1e-3)
    assert abs(track.error_covariance[0, 1]) < 1e-4 * variances.max()
    assert (track.sensor[0], track.quality[0]) == (sensor, quality)


def test_gps_and_argos_mix(read):
    track = read("date,lon,lat,lc", "2021-03-14,10,60,G", "2021-03-15,10,60,B").tracks[0]
    assert list(track.sensor) == [GPS, ARGOS]
    np.testing.assert_allclose(np.sqrt(track.error_covariance[:, 0]), (15, ARGOS_CLASS_SD["B"][0]), rtol=1e-4)


def test_options_name_the_columns(read):
    lines = ("date,lon,lat,sigma,dop", "2021-03-14,10,60,4,2")
    assert read(*lines, accuracy_column="sigma").tracks[0].error_covariance[0, 0] == 16
    assert read(*lines, dop_column="none").tracks[0].error_covariance[0, 0] == 225


@pytest.mark.parametrize("crs", [None, "EPSG:3413"])
def test_ellipses_turn_with_true_north(read, crs):
    """Near the pole, compare with points scattered on the ground and then projected."""
    rows = ("2021-03-14,-60,85,B,4000,500,30,", "2021-03-15,60,85,B,4000,500,30,")
    track = read(f"date,lon,lat,{ELLIPSE}", *rows, crs=crs).tracks[0]
    along, across = np.random.default_rng(1).normal(size=(2, 40_000)) * [[4000], [500]] / ROOT2
    bearing, start = 30 + np.degrees(np.arctan2(across, along)), np.ones(len(along))
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(60 * start, 85 * start, bearing, np.hypot(along, across))
    scatter = np.cov(track.plane.from_lonlat(np.column_stack([lon, lat])).T)
    np.testing.assert_allclose(track.error_covariance[1], scatter[[0, 0, 1], [0, 1, 1]], rtol=0.03)
