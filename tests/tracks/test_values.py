"""A column's values are checked against its name, and can speak without one."""

import numpy as np
import pandas as pd
import pytest

from fmm_dask import InputError, check
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions


def only(fixes, **options):
    (animal,) = check(fixes, **options)["animals"]
    return animal


def batched(times):
    return times.dt.ceil("12h") + pd.to_timedelta(np.arange(len(times)) % 12 + 60, unit="s")


@pytest.mark.parametrize(
    ("upload", "fix"),
    [
        ("timestamp", "Messzeitpunkt"),
        ("Received", "paikannusaika"),
        ("tullut", "mitattu"),
        ("gps_time", "time"),
    ],
)
def test_the_time_of_upload_is_not_that_of_the_fix(walk, upload, fix):
    fixes = walk()
    times = fixes.pop("timestamp")
    found = check(fixes.assign(**{upload: batched(times), fix: times, "tagged": times[0]}))
    assert found["columns"]["time"] == fix


def test_an_upload_time_alone_is_doubted(walk):
    fixes = walk().rename(columns={"timestamp": "Upload time"}).assign(captured="2023-05-01 10:00")
    found = check(fixes)
    assert found["columns"]["time"] == "Upload time"
    assert "sent, not taken" in found["warnings"][0]


def test_a_date_and_a_clock_of_unknown_names(read):
    reading = read("Päivä;Kello;lat;lon", "14.05.2021;06:00:07;60;25", "15.05.2021;07:00:07;60,1;25")
    assert reading.tracks[0].times[1] == np.datetime64("2021-05-15T07:00:07")


@pytest.mark.parametrize(
    ("usual", "odd"), [("{:02}:00:07", "7.5"), ("{}", "930"), ("{:02}30", "noon"), ("{}30", "73000")]
)
def test_the_odd_time_of_day_takes_the_blame(read, usual, odd):
    cells = [odd if hour == 7 else usual.format(hour) for hour in range(5, 20)]
    with pytest.raises(InputError, match=f"row 4, column 'time': '{odd}'"):
        read("date,time,lon,lat", *(f"2021-05-14,{cell},10,50" for cell in cells))


def test_the_odd_date_takes_the_blame(read):
    dates = ["14/05/2021"] * 9 + ["05/15/2021", "05/16/2021"]
    with pytest.raises(InputError, match=r"row 11 \(and 1 more\)"):
        read("date,lon,lat", *(f"{date},10,50" for date in dates))


@pytest.mark.parametrize(
    ("names", "gravity", "others"),
    [
        ("XYZ", 1, {}),
        ("xyz", 9.81, {}),
        ("XYZ", 4096, {"lat": "", "lon": ""}),
        (["X (g)", "Y (g)", "Z (g)"], 5, {}),
    ],
)
def test_accelerations_are_not_positions(walk, names, gravity, others):
    axes = gravity * np.random.default_rng(0).normal([0.3, 0.2, 0.9], 0.1, (40, 3))
    fixes = walk(every="40ms").assign(**dict(zip(names, axes.T, strict=True)))
    assert "lon" in check(fixes, crs="EPSG:32632")["columns"]
    with pytest.raises(InputError, match="has no positions"):
        check(fixes.drop(columns=["lon", "lat"]).assign(**others))


def test_a_height_beside_x_and_y_is_no_acceleration(walk):
    fixes = walk().assign(x=5e5 + np.arange(40) ** 2, y=4e6, z=900, lon="", lat="")
    assert check(fixes)["columns"]["x"] == "x"


def test_doubtful_hemispheres_are_told(read):
    reading = read("t,lat,lon,season", "2021-03-14,50,5.5,W")
    assert reading.describe()["animals"][0]["bounding_box"]["lon"] == [5.5, 5.5]
    assert "'season'" in reading.warnings[0]
    with pytest.raises(InputError, match="Write E or W"):
        read("t,lat,a,lon,b", "2021-03-14,50,N,5.5,O")


@pytest.mark.parametrize(
    ("header", "crs", "km"),
    [
        ("x (km),y (km)", None, 3),
        ("x_km,y_km", "EPSG:32632", 3),
        ("Easting [US ft],Northing [US ft]", None, 0.0009),
        ("x_m,y_m", None, 0.003),
    ],
)
def test_units_of_positions(read, header, crs, km):
    reading = read(f"t,{header}", "2021-03-14,500,5000", "2021-03-15,503,5000", crs=crs)
    assert reading.describe()["animals"][0]["distance_km"] == pytest.approx(km, rel=1e-3)


@pytest.mark.parametrize("failed", ["200,200", "181,91", "999,99", "-999,-999"])
def test_places_off_the_globe_are_failed_fixes(read, failed):
    reading = read("t,lon,lat", f"2021-03-14,{failed}", "2021-03-15,10,50")
    assert reading.dropped == {"failed fix (no position)": 1}


@pytest.mark.parametrize(
    ("columns", "precise", "coarse"),
    [
        ({"Horizontal error (ft)": 100}, 30.48, 0),
        ({"hAcc_mm": 2500}, 2.5, 0),
        ({"coordinateUncertaintyInMeters": 30}, 30, 0),
        ({"location-error-numerical": 24.48, "location-error-percentile": 95}, 10, 0),
        ({"lon_sd": 4, "lat_sd": 4}, 4, 0),
        ({"VARX": 9, "VARY": 9, "COVXY": 2}, 3, 0),
        ({"gps:hdop": [2, ""] * 20, "gnss:hdop": ["", 2] * 20}, 20, 0),
        ({"lc": "B", "error_radius": 1.4142}, 0, 1000),
        ({"sensor": "gls", "long-sd (km)": 50, "lat-sd (km)": 50}, 0, 50_000),
        ({"sensor-type-id": 2299894820, "sigfox:computed-location-radius": 4243}, 0, 3000),
        ({"Ortung": ["GPS", "VHF"] * 20}, 15, 250),
        ({"sent by": "Argos", "source": "Sigfox", "tag type": "GPS-VHF"}, 15, 0),
        ({"Güte": [*"AAAAA321"] * 5}, 0, 1032),
        ({"lc": [*"AFGW"] * 10}, 15, 0),
        ({"lc": [1, 2, 3, 11] * 10}, 15, 0),
        ({"pen": [*"AB12"] * 10, "hdop": 2}, 20, 0),
    ],
)
def test_stated_errors(walk, columns, precise, coarse):
    animal = only(walk(**columns))
    assert [animal[f"{kind}_error_m"] or 0 for kind in ("precise", "coarse")] == pytest.approx(
        (precise, coarse), rel=2e-3
    )


def test_limits_of_light_level_fixes_give_their_errors(walk):
    fixes = walk(sensor="solar-geolocator", step=5e4, every="12h", at=(10, 0))
    limits = {
        f"{axis}-{end}": fixes[axis[:3]] + sign * 1.96
        for axis in ("long", "lat")
        for end, sign in (("lower", -1), ("upper", 1))
    }
    assert only(fixes.assign(**limits))["coarse_error_m"] == pytest.approx(111_195, rel=0.01)


def test_classes_of_digits_alone_are_doubted(walk):
    still = check(walk(step=10, lc=[1, 2, 3, 3] * 10))
    assert still["animals"][0]["coarse_fixes"] == 0
    assert "--class-column 'lc'" in still["warnings"][0]
    assert "--class-column none" in check(walk(lc=[1, 2, 3, 3] * 10))["warnings"][0]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Valid", "yes", "no"),
        ("gültig", "ja", "nein"),
        ("is_outlier", 0, 1),
        ("junk_status", False, True),
        ("Fix Status", "3D", "No Fix"),
        ("status", "A", "V"),
        ("gps:fix-type", 3, 1),
        ("lot:crc-status", "G", "E"),
    ],
)
def test_flags_drop_fixes(walk, column, good, bad):
    fixes = walk(**{column: [good, good, good, bad] * 10})
    assert (only(fixes)["fixes"], only(fixes, valid_column="none")["fixes"]) == (30, 40)


def test_a_failed_nest_is_no_failed_fix(walk):
    assert only(walk(status=["incubating"] * 20 + ["failed"] * 20))["fixes"] == 40


def test_a_flag_that_drops_most_fixes_is_told(walk):
    assert "--valid-column none" in check(walk(valid=[1, 0, 0, 0] * 10))["warnings"][0]
    assert only(walk(valid=0))["fixes"] == 40


def test_a_flag_of_unknown_name_is_found_by_what_it_marks(walk):
    fixes = walk(tila=["hyvä", "ok", "hyvä", "hyvä", "huono"] * 8)
    fixes.loc[fixes.tila == "huono", "lon"] += 0.3
    assert "--valid-column 'tila=hyvä,ok'" in check(fixes)["warnings"][0]
    assert only(fixes, valid_column="tila=hyvä,ok")["fixes"] == 32
    with pytest.raises(InputError, match="not yes and no"):
        check(fixes, valid_column="tila")


def test_unused_columns_that_may_matter_are_listed(walk):
    fixes = walk(
        erreur=np.arange(40), qc_flag=[1, 4] * 20, temperature=np.arange(40), speed_error=np.arange(40)
    )
    assert list(check(fixes)["unused_columns"]) == ["erreur", "qc_flag"]


@pytest.mark.parametrize(
    ("cell", "metres"), [(1e-3, 111.2), (1 / 3600, 30.89), (5e-4, 55.6), (1e-5, 0), (1e-7, 0)]
)
def test_the_grid_of_rounded_degrees_is_found(walk, cell, metres):
    fixes = walk()
    fixes[["lon", "lat"]] = ((fixes[["lon", "lat"]] / cell).round() * cell).round(7)
    assert read_tracks(fixes).tracks[0].resolution == pytest.approx(metres / np.sqrt(12), rel=1e-3)


def test_the_grid_of_rounded_metres_is_found(walk):
    x, y = np.random.default_rng(0).normal(0, 300, (2, 40)).cumsum(axis=1) // 25 * 25 + 500_012.5
    fixes = walk().drop(columns=["lon", "lat"]).assign(x=x, y=y)
    assert read_tracks(fixes, ReadOptions()).tracks[0].resolution == pytest.approx(25 / np.sqrt(12))


def test_a_box_may_span_the_antimeridian(read):
    animal = read("t,lon,lat", "2021-03-14,179.5,0", "2021-03-15,-179.5,0").describe()["animals"][0]
    assert animal["bounding_box"]["lon"] == [179.5, -179.5]
    assert animal["distance_km"] == pytest.approx(111.319, abs=1e-3)
