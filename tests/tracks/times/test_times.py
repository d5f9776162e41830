from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from fmm_dask.errors import InputError
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.times.requested import parse_duration, read_times


def parsed(*texts, **options):
    return [time.isoformat() for time in read_times(list(texts), ReadOptions(**options))["timestamp"]]


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-14 15:09",
        "2021-03-14T10:09:00-05:00",
        "2021-03-14 20:39:00 +0530",
        "2021-03-14 16:09:00+01",
        "2021-03-14 15:09:00 UTC",
        "2021-03-14 16:09 CET",
        "2021-3-14 8:09 GMT-7",
        "14/03/2021 15:09",
        "3/14/2021 3:09 PM",
        "3/14/21 3:09:00\u202fp.m.",
        "14.3.2021 15.09.00",
        "14 März 2021 15:09",
        "14MAR2021:15:09:00",
        "March 14th, 2021 at 3:09pm",
        "Sun Mar 14 15:09:00 UTC 2021",
        "Sun, 14 Mar 2021 15:09:00 GMT",
        "15:09:00 14-Mar-2021",
        "20210314150900",
        "202103141509",
        "1615734540",
        "1615734540000",
        "1.61573454e9",
        "44269.63125",
        "44269,63125",
    ],
)
def test_spellings(text):
    assert parsed(text) == ["2021-03-14T15:09:00"]


def test_midnight_noon_fractions_and_mixed_forms():
    texts = (
        "3/14/2021 12:05 AM",
        "3/14/2021 12:05 PM",
        "2021-03-15",
        "3/14/2021 24:00",
        "3/2/2021 1:02:03.25",
    )
    expected = (
        "03-14T00:05:00",
        "03-14T12:05:00",
        "03-15T00:00:00",
        "03-15T00:00:00",
        "03-02T01:02:03.250000",
    )
    assert parsed(*texts) == [f"2021-{time}" for time in expected]


def test_day_and_month_are_never_guessed():
    with pytest.raises(InputError, match=r"row 2.*'01/02/2021 10:00'.*--date-order dmy or --date-order mdy"):
        parsed("01/01/2021 10:00", "01/02/2021 10:00")
    assert parsed("01/02/2021", date_order="mdy") == ["2021-01-02T00:00:00"]
    assert parsed("01/02/2021", "13/02/2021")[0] == "2021-02-01T00:00:00"
    assert parsed("13/02/21", "14/02/21")[0] == "2021-02-13T00:00:00"
    with pytest.raises(InputError, match="--date-order ymd"):
        parsed("21/02/13", "21/02/14")


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["13/01/2021", "01/14/2021"], "not in the order"),
        (["2021-01-01", "2021-02-30"], "row 2.*2021-02-30"),
        (["2021-01-01 25:00"], "--time-format"),
        (["2021-01-01 10:00 IST"], "--timezone"),
        (["0001-01-01 00:00:00"], "--time-format"),
        (["9999-01-01 00:00:00"], "--time-format"),
        (["0", "60"], "--time-format unix"),
        (["1615734540", "1615734540", "soon"], "row 3"),
        (["soon"], "'soon'"),
        (["2021-01-01", None], "missing"),
        ([], "empty"),
    ],
)
def test_bad_times_are_named(texts, message):
    with pytest.raises(InputError, match=message):
        parsed(*texts)


def test_timezone_applies_only_to_times_without_an_offset():
    texts = ("2021-01-10 12:00", "2021-07-10 12:00", "2021-07-10 12:00Z")
    assert [time[11:13] for time in parsed(*texts, timezone="America/Denver")] == ["19", "18", "12"]
    assert [time[11:13] for time in parsed(*texts, timezone="UTC-7")] == ["19", "19", "12"]
    assert parsed("1615734540", timezone="America/Denver") == ["2021-03-14T15:09:00"]
    with pytest.raises(InputError, match="--timezone 'Mars'"):
        parsed(*texts, timezone="Mars")


def test_changes_of_the_clock(read):
    repeated, zone = "2021-11-07 01:30", {"timezone": "America/Denver"}
    with pytest.raises(InputError, match=r"twice.*--clock-change"):
        parsed(repeated, **zone)
    with pytest.raises(InputError, match="never happened"):
        parsed("2021-03-14 02:30", **zone)
    assert parsed(repeated, clock_change="earlier", **zone) == ["2021-11-07T07:30:00"]
    assert parsed(repeated, clock_change="later", **zone) == ["2021-11-07T08:30:00"]
    reading = read("time,lon,lat", f"{repeated},1,2", "2021-11-07 03:00,1,2", clock_change="drop", **zone)
    assert reading.dropped == {"no usable time": 1}


def test_a_file_of_times_keeps_its_order_repeats_and_ids(tmp_path):
    path = tmp_path / "times.csv"
    path.write_text("timestamp\n2021-01-02 03:20:00\n2021-01-01 00:00:00.123456789\n2021-01-02 03:20:00\n")
    found = read_times(path)
    assert list(found) == ["timestamp"]
    assert found["timestamp"].dtype == "datetime64[ns]"
    assert list(found["timestamp"].dt.day) == [2, 1, 2]
    assert found["timestamp"][1].nanosecond == 789
    path.write_text("id,timestamp\n007,2021-01-02\n")
    assert list(read_times(path)["id"]) == ["007"]


@pytest.mark.parametrize(
    "source",
    [
        [datetime(2021, 1, 1, 12, tzinfo=UTC)],
        pd.DatetimeIndex(["2021-01-01 13:00"], tz="Europe/Oslo"),
        np.array(["2021-01-01T12"], "datetime64[h]"),
        pd.Series(["2021-01-01 12:00"], index=[7]),
        pd.Timestamp("2021-01-01 12:00"),
    ],
)
def test_times_from_python(source):
    assert list(read_times(source)["timestamp"]) == [pd.Timestamp("2021-01-01 12:00")]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("10min", 600),
        ("1h", 3600),
        ("1d", 86400),
        ("2 hours", 7200),
        ("1H30m", 5400),
        ("1ms", 0.001),
        ("1.5D", 129600),
    ],
)
def test_durations(text, seconds):
    length = pd.Timedelta(seconds=seconds)
    assert parse_duration(text, "--every") == parse_duration(timedelta(seconds=seconds), "--every") == length
    assert parse_duration(str(length), "--every") == length


@pytest.mark.parametrize(
    "text", ["10", 10, "0s", "-1h", "1M", "1 month", "", "nan", "9999999999d", timedelta(0)]
)
def test_bad_durations(text):
    with pytest.raises(InputError, match=r"--every.*10min"):
        parse_duration(text, "--every")
