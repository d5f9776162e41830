"""Reading the table of --periods."""

from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from fmm_dask import InputError
from fmm_dask.analyses.base.period import Period, after, elapsed, holds, shared
from fmm_dask.tracks.times.seasons import calendar, read_seasons

FIRST, LAST = np.array(["2023-02-10", "2024-12-20"], "datetime64[ns]")


@pytest.fixture
def spans(tmp_path):
    def read(source, zone=None, animal="a"):
        if isinstance(source, str):
            (tmp_path / "periods.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "periods.csv"
        found = read_seasons(source, zone, ZoneInfo(zone) if zone else UTC).of(animal, FIRST, LAST)
        merged = {name: Period.within(name, own, FIRST, LAST).spans for name, own in found.items()}
        return {name: own.astype("datetime64[h]").astype(str).tolist() for name, own in merged.items()}

    return read


@pytest.mark.parametrize("row", ["11-01,02-29", "--11-01,--02-29", "01-Nov,29-Feb", "Nov 1,February 29"])
def test_a_season_repeats_and_wraps_round_new_year(spans, row):
    assert spans(f"Period,Start,End\nwinter,{row}\n") == {
        "winter": [
            ["2023-02-10T00", "2023-03-01T00"],
            ["2023-11-01T00", "2024-03-01T00"],
            ["2024-11-01T00", "2024-12-20T00"],
        ]
    }


def test_dates_are_in_the_zone_and_an_end_includes_its_day(spans):
    text = "start,end\n2023-03-01,2023-03-31\n2023-06-01T12:00Z,2023-06-02 06:00\n12-31,12-31\n"
    assert spans(text, "America/Denver") == {
        "period": [
            ["2023-03-01T07", "2023-04-01T06"],
            ["2023-06-01T12", "2023-06-02T12"],
            ["2023-12-31T07", "2024-01-01T07"],
        ]
    }


def test_a_frame_with_zones_keeps_its_midnights(spans):
    times = pd.to_datetime(["2023-03-01", "2023-03-05"], utc=True)
    frame = pd.DataFrame({"start": times[:1], "end": times[1:], "start_lower": times[:1]})
    assert spans(frame) == {"period": [["2023-03-01T00", "2023-03-05T00"]]}


def test_rows_of_one_name_merge_and_may_differ_by_animal(spans):
    text = "id,period,start,end\n007,NA,2023-03-01,2023-03-10\n"
    text += ",NA,2023-03-05,2023-03-20\nb,2,2023-04-01,2023-04-01\n"
    assert spans(text, animal="007") == {"NA": [["2023-03-01T00", "2023-03-21T00"]], "2": []}
    assert spans(text, animal="b")["NA"] == [["2023-03-05T00", "2023-03-21T00"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\n05-01,06-01\n", "needs one column start and one column end"),
        ("start,end\n", "no rows|no fixes|only a header"),
        ("start,end\n05-01,06-01\n05-01,\n", "row 3.*gives no end"),
        ("start,end\n05-01,06-01\n31-05,06-01\n", "row 3.*'31-05' is no day of the year"),
        ("start,end\n2023-05-01,06-01\n", "row 2.*must both have a year"),
        ("start,end\n05-01,06-01\n2023-05-02,2023-05-01\n", "row 3.*is before its start"),
        ("start,end\n2023-05-01,2023-06-01\n2023-05-01,soon\n", "row 3.*'soon'"),
        ("period,start,end\ndry,05-01,06-01\n,07-01,08-01\n", "row 3.*names no period"),
    ],
)
def test_a_bad_table_gets_its_row_and_cause(spans, text, message):
    with pytest.raises(InputError, match=message):
        spans(text)


def test_months_keep_the_years_apart_and_tile():
    months = calendar("month", FIRST, LAST, ZoneInfo("Europe/Berlin"))
    assert months["2023-07"].astype("datetime64[h]").astype(str).tolist() == [
        ["2023-06-30T22", "2023-07-31T22"]
    ]
    assert sum(Period.within(*one, FIRST, LAST).duration for one in months.items()) == LAST - FIRST


@pytest.mark.parametrize("seed", range(5))
def test_the_arithmetic_of_spans_agrees_with_counting_seconds(seed):
    rng, seconds = np.random.default_rng(seed), np.arange(200)
    raw = [
        np.sort(rng.integers(0, 200, (4, 2)), axis=1) // 2 + rng.integers(0, 100, (4, 1)) for _ in range(2)
    ]
    inside = [((own[:, :1] <= seconds) & (seconds < own[:, 1:])).any(0) for own in raw]
    one, other = (Period.within(None, own, 0, 200).spans for own in raw)
    assert (holds(one, seconds) == inside[0]).all()
    assert (elapsed(one, seconds + 1) == inside[0].cumsum()).all()
    assert (holds(shared(one, other), seconds) == inside[0] & inside[1]).all()
    assert after(one, np.arange(inside[0].sum()) + 0.5) == pytest.approx(seconds[inside[0]] + 0.5)
