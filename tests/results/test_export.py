import csv
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from xml.etree import ElementTree

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr

from fmm_dask.errors import FmmError, InputError
from fmm_dask.results.export import rows as export_rows
from fmm_dask.results.export import writers
from fmm_dask.results.export.writers import (
    PATH_SUFFIXES,
    atomic_output,
    check_output,
    write_paths,
    write_table,
)

UTM = "EPSG:32613"
CRS = {"Åse": UTM, "007": UTM}
NUMBERS = ("x", "y", "lon", "lat", "x_lower")


def path_of(name, step="10min", rows=4):
    frame = pd.DataFrame({"id": name, "timestamp": pd.date_range("2024-03-01", periods=rows, freq=step)})
    x = np.linspace(-1234.56789012345, 500000.1, rows)
    x[2] = np.nan
    frame = frame.assign(x=x, y=x + 4e6, lon=x * 1e-6 - 105, lat=x * 1e-6 + 40, x_lower=x - 1 / 3)
    return frame.assign(status=np.where(np.isnan(x), "gap", "ok"))


def read_netcdf(path):
    with netCDF4.Dataset(path) as file:
        assert file.featureType == "trajectory"
        assert file["trajectory"].cf_role == "trajectory_id"
        assert file["trajectory_index"].instance_dimension == "trajectory"
        assert not any("_FillValue" in file[name].ncattrs() for name in ("time", "x", "y", "lon", "lat"))
        owner = file["trajectory_index"][:]
        times = netCDF4.num2date(file["time"][:], file["time"].units, only_use_cftime_datetimes=False)
        columns = {name: file[name][:].filled(np.nan) for name in NUMBERS}
        status = np.array(file["status"].flag_meanings.split())[file["status"][:]]
        return pd.DataFrame({"id": file["id"][:][owner], "timestamp": times, **columns, "status": status})


def read_geojson(path):
    features = json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)["features"]
    return pd.DataFrame([feature["properties"] for feature in features])


def read_geopackage(path):
    with closing(sqlite3.connect(path)) as database:
        return pd.read_sql("select * from points", database).drop(columns=["fid", "geom"])


def exact_float(text):
    return float(text or "nan")


READERS = {
    ".csv": lambda path: pd.read_csv(path, converters={"id": str} | dict.fromkeys(NUMBERS, exact_float)),
    ".parquet": pd.read_parquet,
    ".geojson": read_geojson,
    ".gpkg": read_geopackage,
    ".nc": read_netcdf,
}


@pytest.mark.parametrize("step", ["10min", "1500ms", "1000001us"])
@pytest.mark.parametrize("suffix", [one for one in PATH_SUFFIXES if one != ".gpx"])  # waypoints are rounded
def test_every_format_reads_back_exactly(tmp_path, monkeypatch, suffix, step):
    monkeypatch.setattr(export_rows, "BATCH_ROWS", 3)
    monkeypatch.setattr(export_rows, "IN_MEMORY_BYTES", 100)
    frames = [path_of("Åse"), path_of("007", step), path_of("Åse").iloc[:0]]
    out = tmp_path / f"path{suffix}"
    write_paths(iter(frames), out, CRS)
    found, expected = READERS[suffix](out), pd.concat(frames, ignore_index=True)
    found["timestamp"] = pd.to_datetime(found["timestamp"], utc=True).dt.tz_localize(None)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_exact=True)
    assert list(tmp_path.iterdir()) == [out]


def test_times_share_one_format_even_when_fractions_come_late(tmp_path):
    out = tmp_path / "path.csv"
    write_paths([path_of("007")], out, CRS)
    assert pd.read_csv(out)["timestamp"][1] == "2024-03-01T00:10:00Z"
    write_paths([path_of("007"), path_of("Åse", "250ms")], out, CRS)
    assert list(pd.read_csv(out)["timestamp"][[1, 5]]) == [
        "2024-03-01T00:10:00.000Z",
        "2024-03-01T00:00:00.250Z",
    ]


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", ' =HYPERLINK("a","b")'])
def test_a_name_is_not_a_formula(tmp_path, name):
    write_paths([path_of(name)], tmp_path / "path.csv", {name: None})
    with open(tmp_path / "path.csv", newline="") as stream:
        row = next(csv.DictReader(stream))
    assert row["id"] == "'" + name
    assert float(row["x"]) < 0


def test_geojson_longitudes_are_wrapped_and_gaps_have_no_geometry(tmp_path):
    write_paths([path_of("007").assign(lon=[179.5, 180.5, np.nan, 359.0])], tmp_path / "a.geojson", CRS)
    found = geopandas.read_file(tmp_path / "a.geojson")
    np.testing.assert_array_equal(found.geometry.x, [179.5, -179.5, np.nan, -1.0])
    assert found["lon"][1] == 180.5


@pytest.mark.parametrize(
    ("crs", "epsg", "east"),
    [(UTM, 32613, "x"), ("+proj=aeqd +lat_0=40 +lon_0=-105", 4326, "lon"), (None, None, "x")],
)
def test_geopackage_points_are_in_the_inputs_coordinates(tmp_path, crs, epsg, east):
    frame = path_of("a") if crs else path_of("a").drop(columns=["lon", "lat"])
    write_paths([frame], tmp_path / "a.gpkg", {"a": crs})
    found = geopandas.read_file(tmp_path / "a.gpkg")
    assert (found.crs and found.crs.to_epsg()) == epsg
    np.testing.assert_array_equal(found.geometry.x, frame[east])


def test_each_draw_is_a_netcdf_trajectory_in_the_units_of_its_crs(tmp_path):
    frame = pd.concat([path_of("a").assign(draw=draw) for draw in (0, 1)]).sort_values(
        "timestamp", kind="stable"
    )
    write_paths([frame], tmp_path / "a.nc", {"a": "EPSG:2232"})
    with xr.open_dataset(tmp_path / "a.nc", engine="netcdf4") as found:
        assert len(set(found["trajectory"].values)) == 2
        np.testing.assert_array_equal(found["draw"].values[found["trajectory_index"]], frame["draw"])
        np.testing.assert_array_equal(found["time"], frame["timestamp"])
        assert float(found["x"].attrs["units"].split()[0]) == pytest.approx(1200 / 3937)
        assert found[found["x"].attrs["grid_mapping"]].attrs["grid_mapping_name"] == "lambert_conformal_conic"


def test_geojson_without_a_crs_names_the_fix(tmp_path):
    with pytest.raises(InputError, match="--crs"):
        write_paths([path_of("a").drop(columns=["lon", "lat"])], tmp_path / "a.geojson", {"a": None})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", writers.TABLE_SUFFIXES)
@pytest.mark.parametrize("rows", [2, 0])
def test_any_table(tmp_path, suffix, rows):
    start = pd.to_datetime(["2024-03-01 01:00+01:00", None])
    frame = pd.DataFrame({"state": pd.Categorical(["rest", "a,b"]), "start": start, "fixes": [3, 4]})
    frame = frame.assign(lon=[1.0, 2.0], lat=[3.0, 4.0], outlier=[True, False]).iloc[:rows]
    out = tmp_path / f"bouts{suffix}"
    write_table(frame, out)
    found = READERS[suffix](out)
    assert len(found) == rows
    if rows:
        assert list(found["state"]) == ["rest", "a,b"]
        assert list(found["outlier"]) == [True, False]
        assert pd.Timestamp(found["start"][0]) == start[0]
        assert pd.isna(found["start"][1])


def test_gpx_has_a_named_waypoint_for_each_place(tmp_path):
    frame = pd.DataFrame({"id": "<Å&\x01", "site": ["a", "a", "b"], "lon": [180, 359.5, np.nan], "lat": 1e-7})
    write_table(frame.assign(first=pd.Timestamp("2024-03-01", tz="UTC"), hours=1 / 3), tmp_path / "a.gpx")
    points = list(ElementTree.parse(tmp_path / "a.gpx").getroot())
    assert [one.get("lon") for one in points] == ["-180.0000000", "-0.5000000"]
    assert [one.findtext("{*}name") for one in points] == ["<Å&  a", "<Å&  a (2)"]
    assert points[0].findtext("{*}desc") == "first 2024-03-01T00:00:00Z, hours 0.33"
    assert len(pyogrio.read_dataframe(tmp_path / "a.gpx", layer="waypoints")) == 2
    with pytest.raises(InputError, match="GPX needs"):
        write_table(pd.DataFrame({"x": [0], "y": [0]}), tmp_path / "b.gpx")


def test_a_table_without_places_is_no_map(tmp_path):
    with pytest.raises(InputError, match=r"speeds\.csv"):
        write_table(pd.DataFrame({"speed": [1.0]}), tmp_path / "speeds.gpkg")


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.xyz", r"\.gpkg"), ("absent/a.csv", "does not exist"), ("folder.csv", "is a folder")],
)
def test_outputs_are_checked_first(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name)


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"fmm-dask\[gis\]"):
        check_output(tmp_path / "a.GPKG")


def test_a_failure_keeps_the_old_file_and_its_own_cause(tmp_path):
    out = tmp_path / "a.csv"
    out.write_text("old")

    def frames():
        yield path_of("007")
        raise ConnectionError("the scheduler went away")

    with pytest.raises(ConnectionError):
        write_paths(frames(), out, CRS)
    with pytest.raises(KeyboardInterrupt), atomic_output(out) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert out.read_text() == "old"
    assert list(tmp_path.iterdir()) == [out]


FULL_DISK = """
import resource, sys, numpy as np, pandas as pd
from fmm_dask.errors import FmmError
from fmm_dask.results.export.writers import PATH_SUFFIXES, write_paths
values = np.random.default_rng(0).random(20_000)
frame = pd.DataFrame(dict.fromkeys(["x", "y", "lon", "lat"], values))
frame = frame.assign(id="a", timestamp=pd.Timestamp(0))
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
for suffix in PATH_SUFFIXES:
    try:
        write_paths([frame], f"{sys.argv[1]}/a{suffix}", {"a": None})
    except FmmError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files with setrlimit")
def test_running_out_of_space_is_explained_and_leaves_nothing(tmp_path):
    done = subprocess.run([sys.executable, "-B", "-c", FULL_DISK, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("could not be written") == len(PATH_SUFFIXES)
    assert not list(tmp_path.iterdir())


def test_an_os_error_in_the_block_is_explained(tmp_path):
    with pytest.raises(FmmError, match="No space left"), atomic_output(tmp_path / "report.html"):
        raise OSError(28, "")


@pytest.mark.parametrize("name", ["a,b", 'the "big" one', "a;b", "two\nlines", "-12.5", "a=1"])
def test_any_other_name_stays_one_cell_as_it_is(tmp_path, name):
    write_table(pd.DataFrame({"id": [name, "plain"], name: [1.5, None]}), tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as stream:
        assert list(csv.reader(stream)) == [["id", name], [name, "1.5"], ["plain", ""]]


@pytest.mark.parametrize("folder", ["plain", "a!b"])
def test_only_our_layer_of_a_geopackage_is_replaced(tmp_path, monkeypatch, folder):
    (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / folder)
    roads = geopandas.GeoDataFrame({"lanes": [2]}, geometry=geopandas.points_from_xy([1], [2]), crs=4326)
    roads.to_file("project.gpkg", layer="roads")
    for count in (5, 3):
        write_paths([path_of("007", rows=count)], "project.gpkg", CRS)
    assert sorted(pyogrio.list_layers("project.gpkg")[:, 0]) == ["points", "roads"]
    assert len(geopandas.read_file("project.gpkg", layer="points")) == 3
    assert geopandas.read_file("project.gpkg", layer="roads").equals(roads)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_database_that_is_in_use_or_is_no_geopackage_is_left_alone(tmp_path):
    out = tmp_path / "a.gpkg"
    with closing(sqlite3.connect(out)) as database:
        database.executescript("pragma journal_mode = wal; create table notes (text)")
        with pytest.raises(FmmError, match="another program has it open"):
            write_paths([path_of("007")], out, CRS)
    before = out.read_bytes()
    with pytest.raises(FmmError, match="could not be written"):
        write_paths([path_of("007")], out, CRS)
    assert out.read_bytes() == before


def test_an_export_is_not_drafted_in_a_folder_that_windows_would_make_private(tmp_path, monkeypatch):
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path, mode))
    write_paths([path_of("007")], tmp_path / "a.csv", CRS)
    assert modes == [0o777]  # since Python 3.12.4, Windows heeds 0o700
