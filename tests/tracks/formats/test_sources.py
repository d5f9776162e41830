import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xlwt

from fmm_dask.errors import InputError
from fmm_dask.files import limits
from fmm_dask.sensors import ARGOS, GPS
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions

TIMES = pd.date_range("2021-03-14", periods=3, freq="90min")
FRAME = pd.DataFrame({"id": 317.0, "timestamp": TIMES, "lon": [-105.1, -105.2, -105.3], "lat": 40.123456789})
CSV = FRAME.to_csv(index=False).encode()
POINTS = geopandas.GeoDataFrame(
    FRAME[["id", "timestamp"]], geometry=geopandas.points_from_xy(FRAME["lon"], FRAME["lat"]), crs=4326
)


def assert_same(source, **options):
    (track,) = read_tracks(source, ReadOptions(**options)).tracks
    assert track.id == "317"
    np.testing.assert_array_equal(track.times, TIMES.to_numpy("datetime64[ns]"))
    np.testing.assert_allclose(track.plane.to_lonlat(track.xy), FRAME[["lon", "lat"]], atol=1e-7, rtol=0)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def gpx(path):
    point = '<trkpt lon="{0.lon}" lat="{0.lat}"><name>x</name><time>{0.timestamp:%FT%TZ}</time></trkpt>'
    points = "".join(map(point.format, FRAME.itertuples()))
    track = f"<trk><name>317</name><trkseg>{points}</trkseg></trk>"
    path.write_text(f'<gpx xmlns="http://www.topografix.com/GPX/1/0"><wpt lon="1" lat="2"/>{track}</gpx>')


def workbook(path, engine="openpyxl"):
    with pd.ExcelWriter(path, engine) as book:
        pd.DataFrame({"about": ["collars"]}).to_excel(book, sheet_name="notes")
        split = FRAME.drop(columns="timestamp").assign(Date=TIMES.normalize(), Time=TIMES.time)
        split.to_excel(book, sheet_name="fixes", startrow=2)


def old_workbook(path, dates_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = dates_1904
    book.add_sheet("notes").write(0, 0, "collars")
    sheet, moment = book.add_sheet("fixes"), xlwt.easyxf(num_format_str="D/M/YY h:mm")
    for row, values in enumerate([FRAME.columns, *FRAME.itertuples(index=False)], start=2):
        for column, value in enumerate(values, start=1):
            sheet.write(row, column, value, *[moment] * isinstance(value, pd.Timestamp))
    book.save(path)


def kml():
    mark = "<Placemark><TimeStamp><when>{0.timestamp:%FT%TZ}</when></TimeStamp>"
    mark += "<Point><coordinates>{0.lon},{0.lat},0</coordinates></Point></Placemark>"
    marks = "".join(map(mark.format, FRAME.itertuples()))
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Folder><name>317</name>{marks}</Folder></kml>'


def shapefile(path):
    POINTS.astype({"timestamp": str}).to_crs(2232).to_file(path)


WRITERS = {
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(CSV)),
    "a.csv.bz2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "a.csv.xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "a.zip": lambda path: zipped(path, {"readme.txt": "Hello", "__MACOSX/._a.csv": "\0", "data/a.csv": CSV}),
    "tag.zip": lambda path: zipped(path, {"1-Argos.csv": CSV[:-40], "1-Locations.csv": CSV}),
    "spaces.txt": lambda path: FRAME.to_csv(path, sep=" ", index=False),
    "row_names.txt": lambda path: FRAME.to_csv(path, sep="\t", index_label=False),
    "a.gpx": gpx,
    "a.xlsx": workbook,
    "a.ods": lambda path: workbook(path, "odf"),
    "a.xls": old_workbook,
    "mac.xls": lambda path: old_workbook(path, dates_1904=True),
    "a.kml": lambda path: path.write_text(kml(), "utf-16"),
    "a.kmz": lambda path: zipped(path, {"doc.kml": kml(), "files/dot.png": "", "files/credit.txt": "Hello"}),
    "with_map.zip": lambda path: zipped(path, {"a.csv": CSV, "a.kml": kml().replace("317", "map")}),
    "a.parquet": FRAME.set_index("timestamp").to_parquet,
    "geo.parquet": POINTS.to_crs(32613).to_parquet,
    "a.gpkg": POINTS.to_file,
    "a.geojson": POINTS.to_file,
    "a.shp": shapefile,
    "a.shp.zip": shapefile,
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_same(tmp_path / name)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(".txt")])
def test_a_cut_off_download_is_explained(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:70])
    with pytest.raises(InputError, match=name):
        read_tracks(path)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype(object),
        FRAME.astype({"id": "category", "lon": "Float64"}),
        FRAME.set_index(["id", "timestamp"]),
        FRAME.drop(columns="timestamp").set_axis(TIMES),
        FRAME.assign(timestamp=TIMES.tz_localize("UTC").tz_convert("America/Denver")),
        POINTS,
        POINTS.to_crs(32613),
    ],
)
def test_frames(frame):
    before = frame.copy()
    assert_same(frame)
    pd.testing.assert_frame_equal(frame, before)


def test_geometry_must_be_points_in_the_stated_crs():
    with pytest.raises(InputError, match="row 1: the geometry is a Polygon"):
        read_tracks(POINTS.set_geometry([shapely.box(0, 0, 1, 1)] * 3))
    with pytest.raises(InputError, match="Leave --crs out"):
        read_tracks(POINTS.to_crs(32613), ReadOptions(crs=32612))
    gappy = POINTS.set_geometry([None, shapely.Point(), shapely.Point(1, 2)], crs=4326)
    assert read_tracks(gappy).dropped == {"failed fix (no position)": 2}


def test_several_tables_need_a_choice(tmp_path):
    zipped(tmp_path / "a.zip", {"one.csv": CSV[:-40], "two.csv": CSV})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, rows in (("one", 1), ("two", 3)):
            FRAME[:rows].to_excel(book, sheet_name=name)
            POINTS[:rows].to_file(tmp_path / "a.gpkg", layer=name)
    for name, option, choice in [
        ("a.zip", "layer", "two.csv"),
        ("a.xlsx", "sheet", "two"),
        ("a.gpkg", "layer", "two"),
    ]:
        for wrong in (None, "three"):
            with pytest.raises(InputError, match=f"--{option}"):
                read_tracks(tmp_path / name, ReadOptions(**{option: wrong}))
        assert_same(tmp_path / name, **{option: choice})


def locations(animal, ptt, argos, gps=(), shift=0):
    """A Wildlife Computers Locations file, with fixes at these hours."""
    lines = ["DeployID,Ptt,Instr,Date,Type,Quality,Latitude,Longitude,Error radius,Comment"]
    for kind, hours in (("Argos,B", argos), ("FastGPS,7", gps)):
        for hour in hours:
            time = f"{hour:02}:00:{shift * (hours is gps):02} 14-Mar-2021"
            lines.append(f"{animal},{ptt},Mk10,{time},{kind},54.{hour:02},-165.1,,")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("members", "hours"),
    [
        (
            {
                "7101-Locations.csv": locations("seal", 7101, [1, 3]),
                "7101-1-Locations.csv": locations("seal", 7101, [1, 3], gps=[2, 4]),
                "7101-1-FastGPS.csv": CSV,
                "7101.kml": "<kml/>",
            },
            {"seal": [1, 2, 3, 4]},
        ),
        (  # Named and solved again, and then heard from once more.
            {
                "7101-Locations.csv": locations(7101, 7101, [1, 3, 9]),
                "7101-9-Locations.csv": locations(7101, 7101, [1], gps=[2, 5], shift=7),
                "seal-7101-10-Locations.csv": locations("seal", 7101, [1, 3], gps=[2, 4]),
            },
            {"seal": [1, 2, 3, 4, 9]},
        ),
        (  # Several tags, of which one was silent and one was used twice.
            {
                "a/a-Locations.csv": locations("a", 7101, [1, 3]),
                "a/a-1-Locations.csv": locations("a", 7101, [1, 3], gps=[2]),
                "b/b-Locations.csv": locations("b", 7102, [1, 3]),
                "c/c-Locations.csv": locations("c", 7101, [20, 21]),
                "d/d-Locations.csv": locations("d", 7104, []),
            },
            {"a": [1, 2, 3], "b": [1, 3], "c": [20, 21]},
        ),
    ],
)
def test_a_wildlife_computers_download_gives_each_fix_once(tmp_path, members, hours):
    zipped(tmp_path / "tags.zip", members)
    reading = read_tracks(tmp_path / "tags.zip")
    found = {
        track.id: ((track.times - TIMES.to_numpy()[0]) / np.timedelta64(1, "h")).tolist()
        for track in reading.tracks
    }
    assert (found, reading.dropped) == (hours, {})
    assert {ARGOS, GPS} == set(reading.tracks[0].sensor)


def test_a_code_page_is_assumed_aloud(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(FRAME.assign(id="Łoś").to_csv().encode("cp1250"))
    assert "--encoding" in read_tracks(path).warnings[0]
    assert read_tracks(path, ReadOptions(encoding="cp1250")).tracks[0].id == "Łoś"
    for encoding in ("utf-8", "klingon"):
        with pytest.raises(InputError, match="--encoding"):
            read_tracks(path, ReadOptions(encoding=encoding))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        (name, code)
        for name in ("Волк", "熊1", "ÄÖÜ")
        for code in ("utf-8", "utf-8-sig", "utf-16-be", "utf-32")
    ]
    + [("Zoë", "cp1252"), ("O\u2019Neil", "cp1252"), ("Éa\x81", "latin-1")],
)
def test_a_name_is_read_as_it_was_written_before_a_loggers_padding(tmp_path, name, encoding):
    path = tmp_path / "a.csv"
    path.write_bytes(FRAME.assign(id=name).to_csv(index=False).encode(encoding) + bytes(512))
    assert [(track.id, len(track.times)) for track in read_tracks(path).tracks] == [(name, 3)]


def test_a_byte_order_mark_overrules_the_option(tmp_path):
    FRAME.assign(id="Łoś").to_csv(tmp_path / "a.csv", encoding="utf-8-sig")
    assert read_tracks(tmp_path / "a.csv", ReadOptions(encoding="cp1250")).tracks[0].id == "Łoś"


def test_one_stray_byte_makes_a_code_page_of_the_whole_file_and_that_is_said(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"caf\xe9\n" + FRAME.assign(id="Zoë").to_csv().encode())
    assert "'ZoÃ«' look wrong" in read_tracks(path).warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"timestamp,lon,lat\n", "no rows"),
        (b"timestamp,lon,lat", "no rows"),
        (b"<!DOCTYPE html><html>Please log in", "web page"),
        (bytes(range(256)) * 20, "not a kind of file"),
        (b"\xd0\xcf\x11\xe0 workbook", r"\.xlsx"),
        (b'<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "not valid GPX"),
        (b'<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "not valid KML"),
        (b"x" * 2_000_000, "million characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_explained(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_tracks(tmp_path / "a.csv")


def test_paths_that_are_no_file(tmp_path):
    for source, message in [(tmp_path, "folder"), (tmp_path / "absent.csv", "no file"), (7, "data frame")]:
        with pytest.raises(InputError, match=message):
            read_tracks(source)


@pytest.mark.parametrize(
    ("limit", "names"),
    [
        ("MAX_FILE_BYTES", ["a.csv.gz"]),
        ("MAX_UNPACKED_BYTES", ["a.csv.gz", "a.zip", "a.parquet"]),
        ("MAX_MARKUP_BYTES", ["a.xlsx", "a.xls", "a.ods", "a.gpx", "a.kml", "a.kmz", "a.geojson"]),
        ("MAX_ROWS", ["a.csv.gz", "a.xlsx", "a.parquet", "a.gpkg", "a.gpx", "a.xls", "a.kml"]),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, names):
    monkeypatch.setattr(limits, limit, 2)
    for name in names:
        WRITERS[name](tmp_path / name)
        with pytest.raises(InputError, match="the limit of"):
            read_tracks(tmp_path / name)


def test_a_plain_file_imports_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text("timestamp,x,y\n2021-03-14,500000,4000000\n")
    script = (
        "import sys, fmm_dask.tracks.options; assert 'pandas' not in sys.modules\n"
        "from fmm_dask.tracks.downloads import read_tracks; read_tracks(sys.argv[1])\n"
        "assert not {'pyproj', 'openpyxl', 'python_calamine', 'pyogrio', 'shapely'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"], check=True)
