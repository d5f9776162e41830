import zipfile

import numpy as np
import pandas as pd
import pytest

from fmm_dask.errors import InputError
from fmm_dask.sensors import ARGOS
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions

TIMES = pd.date_range("2020-12-31 21:00", periods=6, freq="h")
ALL = range(len(TIMES))
PLACES = {
    "Ada": [(10 + step / 1000, 60.5) for step in ALL],
    "May": [(11 + step / 1000, -33.25) for step in ALL],
}
STAMP = "<TimeStamp><when>{time:%FT%TZ}</when></TimeStamp>"


def folder(name, *content):
    return f"<Folder><name>{name}</name>{''.join(content)}</Folder>"


def points(animal, name="", body=STAMP, steps=ALL):
    mark = f"<Placemark><name>{name}</name>{body}<Point><coordinates>\n {{0}}, {{1}},0 </coordinates></Point>"
    return "".join(
        mark.format(*PLACES[animal][step], time=TIMES[step], step=step, animal=animal, quality="3AB0B1"[step])
        + "</Placemark>"
        for step in steps
    )


def track(animal, name, extra=""):
    times = "".join(f"<when>{time:%FT%TZ}</when>" for time in TIMES)
    places = "".join(f"<gx:coord>{lon:.6f} {lat:.6f} 0</gx:coord>" for lon, lat in PLACES[animal])
    return f"<Placemark><name>{name}</name><gx:Track>{times}{places}{extra}</gx:Track></Placemark>"


def data(**fields):
    pairs = (f'<Data name="{name}"><value>{value}</value></Data>' for name, value in fields.items())
    return f"<ExtendedData>{''.join(pairs)}</ExtendedData>"


def balloon(text):
    return f"<description><![CDATA[{text}]]></description>"


def document(content):
    """The gx prefix is undeclared, and a blank line comes first, as in many real files."""
    return f'\n<?xml version="1.0"?><kml><Document><name>Study</name>{content}</Document></kml>'


@pytest.fixture
def read(tmp_path):
    def read_document(content, **options):
        (tmp_path / "a.kml").write_text(document(content))
        return read_tracks(tmp_path / "a.kml", ReadOptions(**options))

    return read_document


def assert_both_animals(reading):
    assert ([track.id for track in reading.tracks], reading.dropped) == (list(PLACES), {})
    for one in reading.tracks:
        np.testing.assert_array_equal(one.times, TIMES.to_numpy("datetime64[ns]"))
        np.testing.assert_allclose(one.plane.to_lonlat(one.xy), PLACES[one.id], atol=1e-7, rtol=0)


LINE = "<Placemark><name>Path</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
LANDMARK = "<Placemark><name>Camp</name><Point><coordinates>1,2</coordinates></Point></Placemark>"
TABLE = (
    "<table><tr><td><b>Collar ID:</b></td><td>{animal}</td></tr>\n<tr><td>Date</td><td>{time:%F}</td></tr>"
)
LAYOUTS = {
    "a folder each": lambda a: folder(a, LINE, LANDMARK, folder("Points", points(a, "{time:%F %T}"))),
    "under a species": lambda a: folder(f"Kin of {a}", folder(a, points(a, "Fix {step}"))),
    "named points": lambda a: points(a, a),
    "numbered points": lambda a: points(a, "{animal} #{step}"),
    "dated points": lambda a: points(a, "{animal} ({time:%d/%m/%Y %H:%M})"),
    "named by class": lambda a: folder(a, points(a, "{quality}")),
    "a folder per fix": lambda a: folder(a, *(folder(f"Fix {n}", points(a, steps=[n])) for n in ALL)),
    "the folder's time": lambda a: folder(
        a, *(folder("", STAMP.format(time=TIMES[n]), points(a, body="", steps=[n])) for n in ALL)
    ),
    "sorted by year": lambda a: folder(
        a, folder("2020", points(a, steps=ALL[:3])), folder("2021", points(a, steps=ALL[3:]))
    ),
    "sorted by kind": lambda a: (
        folder(f"{a} - 3D fixes", points(a, steps=ALL[::2])) + folder(f"{a} - 2D", points(a, steps=ALL[1::2]))
    ),
    "last fix again": lambda a: folder(
        a, folder("Points", points(a)), points(a, "Seen last here", steps=[5])
    ),
    "tracks": lambda a: track(a, a),
    "tracks and points": lambda a: track(a, f"{a} track") + folder("Points", points(a, "{animal}-{step}")),
    "tracks in folders": lambda a: folder(a, track(a, "Track")),
    "time spans": lambda a: points(a, a, "<TimeSpan><begin>{time:%FT%TZ}</begin><end>2030</end></TimeSpan>"),
    "extended data": lambda a: points(a, "", STAMP + data(tag_id=a, Time="{time:%m/%d/%Y} 1:00 AM")),
    "a schema": lambda a: points(
        a,
        body='<ExtendedData><SchemaData><SimpleData name="individual-local-identifier">{animal}</SimpleData>'
        '<SimpleData name="timestamp">{time}</SimpleData></SchemaData></ExtendedData>',
    ),
    "a table in the balloon": lambda a: points(
        a, body=balloon(TABLE + "<tr><th>Time</th><td>{time:%T}</td></tr></table>Thanks")
    ),
    "lines in the balloon": lambda a: points(a, body=balloon("<b>Animal</b>: {animal}<br/>GMT Time: {time}")),
    "a bare time in the balloon": lambda a: folder(a, points(a, body=balloon("Seen {time:%F %T} UTC"))),
    "times as names": lambda a: folder(a, LANDMARK, points(a, "{time:%d %b %Y %H:%M}", body="")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    assert_both_animals(read("".join(map(LAYOUTS[layout], PLACES))))


def test_a_kmz_may_hold_a_file_for_each_animal(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", document("<NetworkLink><Link><href>Ada.kml</href></Link></NetworkLink>"))
        for animal in PLACES:
            archive.writestr(f"{animal}.kml", f"<kml><Document>{points(animal)}</Document></kml>")
    assert_both_animals(read_tracks(tmp_path / "a.kmz"))


def test_animals_of_one_name_in_two_folders_stay_apart(read):
    reading = read(folder("North", folder("1", points("Ada"))) + folder("South", folder("1", points("May"))))
    assert [one.id for one in reading.tracks] == ["North/1", "South/1"]


def test_what_is_said_of_each_fix_sets_its_error(read):
    (argos,) = read(points("Ada", body=STAMP + balloon("Location class: {quality}"))).tracks
    assert set(argos.sensor) == {ARGOS}
    values = "".join(f"<gx:value>{10 * (step + 1)} m</gx:value>" for step in ALL)
    array = f'<gx:SimpleArrayData name="accuracy">{values}</gx:SimpleArrayData>'
    reading = read(track("Ada", "Ada", f"<ExtendedData><SchemaData>{array}</SchemaData></ExtendedData>"))
    assert "accuracy (m)" in reading.columns.values()


def test_a_time_keeps_its_own_offset_or_else_takes_the_user_s_zone(read):
    for when, options in (("{time:%FT%T}+02:00", {}), ("{time:%FT%T}", {"timezone": "+02:00"})):
        (one,) = read(points("Ada", body=f"<TimeStamp><when>{when}</when></TimeStamp>"), **options).tracks
        assert one.times[0] == TIMES[0] - pd.Timedelta("2h")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINE + LANDMARK, "no points with times"),
        (track("Ada", "Ada", "<when>2021-02-01T00:00:00Z</when>"), "'Ada': it has 7 times but 6"),
        (points("Ada", "{step}").replace("10.002, 60.5", "10,002,60,5"), "placemark '2'.*decimal mark"),
        ("<Folder>", "not valid KML .line 1"),
    ],
    ids=["no times", "unpaired", "decimal commas", "unclosed"],
)
def test_what_cannot_be_read_is_explained(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_folders_tell_the_sensor_and_the_class(tmp_path):
    argos = folder(
        "Argos", folder("Class 3", points("Ada", steps=[0])), folder("LC B", points("Ada", steps=[1]))
    )
    content = folder("Ada", argos, folder("Fastloc GPS", points("Ada", steps=ALL[2:])))
    (tmp_path / "a.kml").write_text(f"<kml><Document><name>Argos export</name>{content}</Document></kml>")
    [track] = read_tracks(tmp_path / "a.kml").tracks
    assert (list(track.sensor == ARGOS), list(track.quality[:2])) == ([True] * 2 + [False] * 4, ["3", "B"])
