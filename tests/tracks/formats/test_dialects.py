"""Any track, written in any supported dialect, reads back the same."""

import csv
import gzip
import io
from datetime import UTC, datetime, timedelta, timezone
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.formats import delimited
from fmm_dask.tracks.options import ReadOptions

INDIA = timezone(timedelta(hours=5, minutes=30))


def pattern(*formats, zone=UTC):
    return lambda time: [time.astimezone(zone).strftime(form) for form in formats]


# Column names, the cells for a time, and the options that the spelling needs.
TIMES = [
    (["timestamp"], pattern("%Y-%m-%dT%H:%M:%SZ"), {}),
    (["t_"], pattern("%Y-%m-%d %H:%M:%S.000"), {}),
    (["datetime"], pattern("%Y-%m-%d %H:%M:%S%z", zone=INDIA), {}),
    (["Local Time"], pattern("%Y/%m/%d %H:%M:%S", zone=INDIA), {"timezone": "Asia/Kolkata"}),
    (["GPS Fix Time"], pattern("%Y.%m.%d %H:%M:%S"), {}),
    (["Date"], pattern("%H:%M:%S %d-%b-%Y"), {}),
    (["date"], pattern("%A, %B %d, %Y %I:%M:%S %p"), {}),
    (["GMT"], pattern("%Y%m%dT%H%M%SZ"), {}),
    (["Date & Time [GMT]"], pattern("%m/%d/%y %I:%M:%S %p"), {"date_order": "mdy"}),
    (["UTC_Date", "UTC_Time"], pattern("%d.%m.%Y", "%H:%M:%S"), {"date_order": "dmy"}),
    (["date", "hour", "minute", "second"], pattern("%Y-%m-%d", "%H", "%M", "%S"), {}),
    (["Year", "Month", "Day", "Time"], pattern("%Y", "%m", "%d", "%H:%M:%S"), {}),
    (["Year", "Julianday", "Hour", "Min", "Sec"], pattern("%Y", "%j", "%H", "%M", "%S"), {}),
    (["date", "time"], pattern("%Y%m%d", "%H%M%S"), {}),
    (["when"], pattern("%j/%Y %H%M%S"), {"time_column": "when", "time_format": "%j/%Y %H%M%S"}),
    (["time"], lambda time: [time.timestamp()], {}),
    (["time"], lambda time: [int(time.timestamp() * 1000)], {}),
    (["date"], lambda time: [time.timestamp() / 86400 + 25569], {}),
]
NAMES = [
    ["id", "lon", "lat"],
    ["individual-local-identifier", "location-long", "location-lat"],
    ["AnimalID", "Longitude [deg]", "Latitude [deg]"],
    ["individual.local.identifier", "GPS.Longitude", "GPS.Latitude"],
]
fixes = st.lists(
    st.tuples(
        st.sampled_from(["Zoë", "007", 'F1, "big"; old']),
        st.integers(631_152_000, 1_900_000_000).map(lambda seconds: datetime.fromtimestamp(seconds, UTC)),
        st.integers(170_000, 190_000).map(lambda lon: lon / 1000),
        st.integers(60_000, 89_000).map(lambda lat: lat / 1000),
    ),
    min_size=1,
    max_size=12,
    unique_by=lambda fix: fix[:2],
)


def written(draw, track):
    """The bytes of a file in a random dialect, and the options to read it with."""
    time_names, time_cells, options = draw(st.sampled_from(TIMES))
    delimiter, mark = draw(st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", "|."]))
    case = draw(st.sampled_from([str, str.upper, str.lower]))
    header = [case(name) for name in [*draw(st.sampled_from(NAMES)), *time_names, "note"]]
    note = draw(st.sampled_from(["", "two\nlines", '5" snow']))
    rows = [
        [name, lon, lat, *time_cells(time), note] for name, time, lon, lat in draw(st.permutations(track))
    ]
    rows = [
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
    ]
    order = draw(st.permutations(range(len(header))))
    table = [[row[index] for index in order] for row in [header, *rows]]
    table.insert(draw(st.integers(1, len(table))), draw(st.sampled_from([[], [""] * len(header)])))
    preamble = draw(st.sampled_from([[], [["Collar report"], ["Date", "2024-01-01"], []]]))
    text = io.StringIO(newline=draw(st.sampled_from(["\n", "\r\n", "\r"])))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(preamble + table)
    data = text.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    )
    return draw(st.sampled_from([bytes, gzip.compress]))(data), options


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(track=fixes, data=st.data())
def test_round_trip(tmp_path_factory, track, data):
    content, options = written(data.draw, track)
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(content)
    # Small blocks and thresholds take these few rows down the paths of a large file.
    sizes = {
        "BLOCK_CHARACTERS": st.sampled_from([200, 10**6]),
        "FAST_PATH_CHARACTERS": st.sampled_from([1, 10**6]),
    }
    with mock.patch.multiple(delimited, **{name: data.draw(size) for name, size in sizes.items()}):
        reading = read_tracks(path, ReadOptions(**options))
    names, times, lon, lat = zip(*sorted(track), strict=True)
    assert [t.id for t in reading.tracks for _ in t.times] == list(names)
    expected = np.array([time.replace(tzinfo=None) for time in times], "datetime64[ns]")
    np.testing.assert_array_equal(np.concatenate([t.times for t in reading.tracks]), expected)
    lonlat = np.concatenate([t.plane.to_lonlat(t.xy) for t in reading.tracks])
    np.testing.assert_allclose((lonlat - np.column_stack([lon, lat]) + 180) % 360, 180, atol=1e-7, rtol=0)
    assert reading.dropped == {}
