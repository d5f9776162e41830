"""Nothing is claimed of the hours and days in which the tag was silent."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fmm_dask
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.bouts import rows
from fmm_dask.analyses.bouts.labelling import Bouts
from fmm_dask.model.behaviour.rests import Criterion
from fmm_dask.results.summary.text import format_summary

LENGTH = ["path_length_km", "path_length_km_lower", "path_length_km_upper"]
TOO_FAR = "too far apart to bound the path length"


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


def wanderer(name, every):
    """Its first fix is at midnight."""
    lon, lat = np.random.default_rng(0).normal(0, 0.003, (2, 40)).cumsum(axis=1)
    times = pd.date_range("2021-03-10", periods=40, freq=every, tz="UTC")
    return pd.DataFrame({"id": name, "timestamp": times, "lon": lon, "lat": lat})


@pytest.fixture(scope="module")
def run(on, tmp_path_factory):
    owl = pd.read_csv(Path(__file__).parent / "faults/tag_off_at_night.csv", parse_dates=["timestamp"])
    study = pd.concat([owl, wanderer("often", "4h"), wanderer("seldom", "48h")])
    return fmm_dask.fit(study, tmp_path_factory.mktemp("silence") / "run", iterations=100, **on)


def test_the_rhythm_is_empty_at_hours_that_the_fixes_do_not_follow(run, on):
    found = run.rhythm(samples=40, **on)
    owl, often, seldom = (found[found.id == name].set_index("hour") for name in ("owl", "often", "seldom"))
    assert list(owl.index[owl.days > 0]) == list(range(6, 18))
    for hours in (owl, often, seldom):
        assert hours.filter(regex="rate|speed").isna().eq(hours.days == 0, axis=0).all(axis=None)
    assert often.days.min() == 6 and seldom.days.max() == 0
    assert owl.daylight[0] == 0
    said = " ".join(found.attrs["warnings"])
    assert (
        "'owl': The fixes say nothing of 12 of" in said and "'seldom': The daily rhythm is left empty" in said
    )


def test_the_summary_names_active_hours_only_with_fixes_round_the_clock(run):
    named = [animal["id"] for animal in run.summary()["animals"] if animal["overview"]["daily_activity"]]
    assert named == ["often"]


def test_a_day_with_no_fix_is_not_resolved(run, on):
    asked = {"id": "seldom", "samples": 40} | on
    assert run.distance(**asked).resolved.tolist() == [True, False] * 39
    assert run.distance(timezone="America/Denver", **asked).resolved.tolist() == [True, False] * 39 + [True]


def test_nor_is_a_bout_between_two_fixes(run):
    edges = np.tile([0, 10.2, 10.8, 39], (3, 1)) / 39  # in fix intervals
    resting, criterion = np.array([True, False, True]), Criterion(1 / 39, 10.0)
    bouts = Bouts(np.arange(4), resting, np.ones(3), edges, np.diff(edges), np.ones(3), criterion)
    table = rows(Subject(run._stored.animal("seldom"), {}), bouts, np.zeros((3, 3, 2)))
    assert table["resolved"].tolist() == [True, False, True] and not table["gap_share"].any()


def test_a_path_length_that_the_fixes_cannot_bound_is_empty_everywhere(run, on):
    for frame in (run.table(samples=40, **on), run.distance(samples=40, **on)):
        assert frame[LENGTH].notna().eq(frame.id == "often", axis=0).all(axis=None)
        assert frame.distance_km.notna().all()
        assert sorted(text.split("'")[1] for text in frame.attrs["warnings"] if TOO_FAR in text) == [
            "owl",
            "seldom",
        ]
    for animal in run.summary()["animals"]:
        found, is_empty = animal["overview"], animal["id"] != "often"
        assert (found["path_length_km"] is None) == (found["fast_km_h"] is None) == is_empty
        assert (TOO_FAR in " ".join(animal["warnings"])) == is_empty
    assert TOO_FAR not in " ".join(run.fixes().attrs["warnings"])


def test_no_column_of_the_summary_holds_two_kinds_of_distance(run):
    lines = format_summary(run.summary()).splitlines()
    assert "path km/d  fix-to-fix km/d" in lines[2]
    empty = {words[0]: [word == "-" for word in words[3:5]] for words in map(str.split, lines[3:6])}
    assert empty == {"often": [False, True], "owl": [True, False], "seldom": [True, False]}


def test_the_report_claims_no_more(run, on, tmp_path):
    run.report(tmp_path / "report.html", id="owl", **on)
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "When it is most active is not known" in page and page.count(TOO_FAR) == 1
    assert "Following every turn" not in page
