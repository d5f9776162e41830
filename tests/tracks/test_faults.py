"""Invented files in the layouts of real exports, each of which can be misread without any error."""

from pathlib import Path

import numpy as np
import pytest

import fmm_dask
from fmm_dask.tracks.describe import format_reading
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions

FAULTS = Path(__file__).parent / "faults"
BY_NUMBER = {"no_header": True, "time_column": "1,2", "lon_column": 5, "lat_column": 3}


def check(name, **options):
    return fmm_dask.check(FAULTS / name, **options)


@pytest.mark.parametrize(
    ("name", "ids", "fixes"),
    [
        ("vectronic_api_two_collars.csv", ["50001", "50002"], 24),
        ("earthranger_two_subjects.csv", ["Ada", "Bo"], 24),
        ("french_individu.csv", ["Cerf0", "Cerf1"], 24),
        ("druid_200_no_fix.csv", ["aa00000000", "aa00000001"], 20),
        ("movebank_undeployed_tag.csv", ["2"], 8),
        ("vectronic_dbf_headers.csv", ["GSM00001"], 12),
        ("telonics_argos.csv", ["animal"], 9),
        ("movebank_marked_valid.csv", ["animal"], 5),
        ("movebank_eobs_status.csv", ["stork"], 6),
        ("kml_names_hold_date.kml", ["animal"], 20),
        ("receiver_km_not_animal.csv", ["701", "702"], 240),
        ("r_row_numbers_X.csv", ["lynx1"], 20),
        ("fastloc_satellite_ids.csv", ["SEAL_A7"], 30),
    ],
)
def test_animals_and_fixes(name, ids, fixes):
    animals = check(name)["animals"]
    assert [animal["id"] for animal in animals] == ids
    assert sum(animal["fixes"] for animal in animals) == fixes


@pytest.mark.parametrize(
    ("name", "column", "start"),
    [
        ("lotek_api.csv", "RecDateTime", "2023-05-14T06:00:00Z"),
        ("two_digit_year_message.csv", "Date,Time", "2021-05-14T06:00:07Z"),
        ("druid_200_no_fix.csv", "Collecting time", "2021-05-14T08:00:07Z"),
        ("year_first_two_digits.txt", "Date,Time", "2022-11-25T03:00:00Z"),
        ("pinpoint_failed_rows.txt", "FIX-date,FIX-time", "2021-06-14T03:00:08.5Z"),
        ("seconds_of_day.csv", "date,secs", "2022-06-18T10:00:00Z"),
    ],
)
def test_times(name, column, start):
    found = check(name)
    assert (found["columns"]["time"], found["animals"][0]["start"]) == (column, start)


@pytest.mark.parametrize(
    ("name", "options", "km"),
    [
        ("movebank_undeployed_tag.csv", {}, 3.5),
        ("units_feet.csv", {}, 4.0),
        ("webmercator.geojson", {}, 29.0),
        ("pinpoint_failed_rows.txt", {"date_order": "ymd"}, 7.37),
        ("track_factory.csv", {"start": "2022-03-31T00:00:00Z"}, 32),
    ],
)
def test_distances(name, options, km):
    assert check(name, **options)["animals"][0]["distance_km"] == pytest.approx(km, rel=0.01)


@pytest.mark.parametrize(
    ("name", "options", "corner"),
    [
        ("west_in_header.csv", {}, (-71.15, 40.385)),
        ("headerless_hemisphere_letters.txt", BY_NUMBER, (-71.153, -40.387)),
    ],
)
def test_hemispheres(name, options, corner):
    box = check(name, **options)["animals"][0]["bounding_box"]
    np.testing.assert_allclose((box["lon"][1], box["lat"][1]), corner, atol=5e-4)


@pytest.mark.parametrize(
    ("name", "north_sd", "coarse"),
    [
        ("units_error_km.csv", [3182] * 5, 5),
        ("movebank_atlas.csv", [5] * 40, 0),
        ("movebank_sensors.csv", np.repeat([250, 1000, 15, 250, 10_948, 148_406], 4), 20),
        ("movebank_api_sensor_ids.csv", np.repeat([148_406, 4596, 15], 4), 8),
        ("animotum_xsd.csv", [5560] * 4, 4),
        ("movebank_gnss_hdop.csv", [10, 250] * 2, 0),
        ("landcover_lc.csv", [11] * 10, 0),
        ("movebank_gps_with_ellipse.csv", [15, 1306] * 3, 3),
        ("telonics_argos.csv", [15, 259, 259, 259, 15, 259, 259, 259, 15], 6),
        ("argos_folder.kmz", [4596] * 60, 60),
    ],
)
def test_errors(name, north_sd, coarse):
    tracks = read_tracks(FAULTS / name).tracks
    found = np.concatenate([track.error_covariance[:, 2] for track in tracks])
    np.testing.assert_allclose(np.sqrt(found), north_sd, rtol=0.01)
    assert sum(track.sensor.sum() for track in tracks) == coarse


def test_classes_under_another_name():
    path = FAULTS / "argos_class_in_fix_column.txt"
    track = read_tracks(path).tracks[0]
    assert track.sensor.sum() == 16
    assert list(track.quality[:4]) == ["3", "B", "A", "1"]
    assert not read_tracks(path, ReadOptions(class_column="none")).tracks[0].sensor.any()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("axy_accel_no_fix.csv", "'location-lat' is empty"),
        ("igotu_one_bad_time.csv", "row 2, column 'Time'"),
        ("nmea_log.txt", "is a log of NMEA sentences"),
        ("argos_diag.txt", "is in Argos's DIAG format"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(fmm_dask.InputError, match=message):
        check(name)


def test_factory_tests():
    (warning,) = check("track_factory.csv")["warnings"]
    assert "5 fixes lie 994 km and 30 days before the rest" in warning
    assert "--start 2022-03-31T00:00:00Z" in warning


def test_rounding():
    track = read_tracks(FAULTS / "track_rounded.csv").tracks[0]
    assert track.resolution == pytest.approx(11.12 / np.sqrt(12), rel=1e-3)
    np.testing.assert_allclose(track.error_covariance[:, 2], 15**2 + track.resolution**2)


def test_check_shows_what_was_assumed():
    assert "in bursts of 10 at 1 s, every 15 min" in format_reading(check("track_burst.csv"))
    text = " ".join(format_reading(check("landcover_lc.csv")).split())
    assert "deer 10.0000 to 10.0139 61.0000 to 61.0127 1.8 km 11 m" in text
    assert "may matter lc does not hold Argos classes" in text


def test_the_order_of_a_date_in_three_columns_is_the_one_given():
    columns = {"no_header": True, "time_column": "1,2,3,4,5,6", "lat_column": 8, "lon_column": 9}
    [animal] = check("six_time_columns_day_first.pos", date_order="dmy", **columns)["animals"]
    assert (animal["start"], animal["end"]) == ("2022-05-20T01:00:00Z", "2022-06-03T13:00:00Z")


@pytest.mark.parametrize(
    ("day", "order"), [("050622", "dmy"), ("220605", "ymd"), ("06052022", "mdy"), ("20220605", "dmy")]
)
def test_the_order_of_a_date_with_no_marks_is_the_one_given(read, day, order):
    [track] = read("date,time,lon,lat", f"{day},10:30,10,46", date_order=order).tracks
    assert track.times[0] == np.datetime64("2022-06-05T10:30")


@pytest.mark.parametrize(("first", "step", "last"), [(36000, 45, "10:05:15"), (0, 10800, "21:00")])
def test_seconds_of_the_day_are_known_by_their_values(read, first, step, last):
    [track] = read("date,time,lon,lat", *(f"2022-06-05,{first + step * i},10,46" for i in range(8))).tracks
    assert track.times[-1] == np.datetime64(f"2022-06-05T{last}")


def test_a_failed_rows_cells_stay_in_their_columns(read):
    reading = read(
        "Date        Time   Latitude  Longitude  Temp  Volts",
        "2022-06-05  10:00  46.10000   10.10000  12.5   3.70",
        "2022-06-05  11:00                       12.7   3.70",
    )
    assert reading.dropped == {"failed fix (no position)": 1}


def test_a_workbooks_date_as_an_end_includes_its_day():
    assert check("deploy_track.csv", deployments=FAULTS / "deploy_dates.xlsx")["animals"][0]["fixes"] == 24


@pytest.mark.parametrize(
    ("column", "stated", "step", "metres", "told"),
    [
        ("accuracy", 1200, 15, 12, "as centimetres"),
        ("hAcc", 12_000, 15, 12, "as millimetres"),
        ("EHPE", 1200, 3000, 12, "as centimetres"),
        ("accuracy", 1200, 3000, 1200, "poor for GPS"),
        ("accuracy (m)", 1200, 15, 1200, ""),
    ],
)
def test_an_accuracy_that_the_steps_belie_is_in_a_smaller_unit(walk, column, stated, step, metres, told):
    found = fmm_dask.check(walk(step=step, **{column: stated}))
    assert found["animals"][0]["precise_error_m"] == pytest.approx(metres)
    assert [told in warning for warning in found["warnings"]] == ([True] if told else [])


def test_centimetres():
    assert check("ehpe_centimetres.csv")["animals"][0]["precise_error_m"] == pytest.approx(13.2, abs=0.1)


def test_a_covariates_fill_is_missing_and_is_named():
    reading = read_tracks(FAULTS / "covariate_9999.csv", ReadOptions(covariates="temp"))
    values = reading.tracks[0].covariates[0].values
    assert np.isnan(values).sum() == 9
    assert np.nanmin(values) > -20
    assert "holds -9999" in reading.warnings[0]


def test_no_fit_can_put_a_fish_on_its_receiver():
    assert [track.resolution for track in read_tracks(FAULTS / "contacts_receivers.csv").tracks] == [250, 250]


def test_a_unit_in_an_errors_cell_is_honoured(walk):
    [track] = read_tracks(walk(4, accuracy=["12 m", "0.5km", "7", "9 sats"])).tracks
    np.testing.assert_allclose(np.sqrt(track.error_covariance[:, 0]), [12, 500, 7, 15])
