"""What is, and what is not, an animal's name."""

import numpy as np
import pandas as pd
import pytest

from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.groups import read_groups
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.times.requested import read_times


def counts(reading):
    return {track.id: len(track.times) for track in reading.tracks}


@pytest.mark.parametrize("form", ["%d-%b-%y", "%y%m%d", "%a %d %B", "%m/%d/%Y", "(%d.%m.%y)", "%d/%m", "%A"])
def test_the_days_of_a_track_are_not_animals(walk, form):
    herd = pd.concat([walk(96, animal="F53"), walk(96, at=(11, 46), seed=1, animal="F64")])
    herd["name"] = herd.pop("animal") + " " + herd.timestamp.dt.strftime(form)
    reading = read_tracks(herd)
    assert counts(reading) == {"F53": 96, "F64": 96}
    assert "hold the dates of their fixes" in reading.warnings[0]


def test_animals_that_are_named_after_their_day_stay_apart(walk):
    terns = [walk(30, f"2023-05-{day} 10:00", "1min", seed=day, id=f"202305{day}_1") for day in (14, 15, 16)]
    assert list(counts(read_tracks(pd.concat(terns))).values()) == [30] * 3


def test_animals_that_are_named_like_months_stay_apart(walk):
    herd = [walk(start="2023-05-31", name="May"), walk(start="2023-06-01", seed=1, name="June")]
    assert counts(read_tracks(pd.concat(herd))) == {"May": 40, "June": 40}


def test_a_satellites_number_is_not_an_animal(walk):
    reading = read_tracks(walk(120, Id=np.random.default_rng(0).integers(1, 25, 120), Name="seal"))
    assert counts(reading) == {"seal": 120}
    assert "'Id' changes at random" in reading.warnings[0]


@pytest.mark.parametrize("stagger", [0, 7])
def test_a_close_herd_is_not_one_animal(walk, stagger):
    lead = walk(60 * 30, every="1min", step=40)
    herd = pd.concat([lead[stagger * member :: 60].assign(id=member) for member in range(8)])
    assert len(read_tracks(herd).tracks) == 8


def test_a_receivers_number_is_not_an_animal_and_its_place_is_not_the_animals(walk):
    at = np.tile([0, 0, 1, 1, 2, 2, 1, 1], 5)
    fishes = [walk(start=f"2023-05-14 06:{m}0", transmitter=f"T{m}", id=at + 401) for m in (1, 4)]
    reading = read_tracks(pd.concat([fish.assign(lon=10.0, lat=46.0123 + at * 0.0054321) for fish in fishes]))
    assert counts(reading) == {"T1": 40, "T4": 40}
    assert reading.tracks[0].resolution == pytest.approx(603.8 / np.sqrt(12), rel=0.01)


def test_a_tag_that_repeats_its_last_fix_is_not_at_receivers(walk):
    fixes = walk(60)
    fixes[["lon", "lat"]] = fixes[["lon", "lat"]].to_numpy()[np.arange(60) // 5]
    assert read_tracks(fixes).tracks[0].resolution < 1


@pytest.mark.parametrize(
    ("other", "spelled", "is_name"),
    [("Ada", '"NA"', True), ("NB", "NA", True), ("Ada", "NA", False), ("17", '"NA"', False)],
)
def test_na_is_a_name_where_the_file_shows_it(read, other, spelled, is_name):
    rows = [f"{name},2023-05-14 0{h}:00,10.{h},46.{h * h}" for name in (other, spelled) for h in range(4)]
    reading = read("id,timestamp,lon,lat", *rows)
    assert counts(reading) == {other: 4} | ({"NA": 4} if is_name else {})
    assert ("taken for a name" if is_name else "were left out (4)") in reading.warnings[0]


def test_na_and_none_can_be_groups_and_categories(tmp_path, walk):
    (tmp_path / "groups.csv").write_text("id,group\nNA,EU\nb,NA\n")
    assert read_groups(tmp_path / "groups.csv") == {"NA": "EU", "b": "NA"}
    (tmp_path / "groups.csv").write_text("id,group\na,M\nb,F\nc,NA\n")
    assert read_groups(tmp_path / "groups.csv") == {"a": "M", "b": "F"}
    [term] = (
        read_tracks(walk(snow=["Deep", "None"] * 20), ReadOptions(covariates="snow")).tracks[0].covariates
    )
    assert (term.name, term.values.tolist()) == ("snow=None", [0, 1] * 20)


def test_a_name_that_was_escaped_for_spreadsheets_matches_again(tmp_path):
    (tmp_path / "at.csv").write_text("id,timestamp\n'=1+1,2024-03-01\nNA,2024-03-01\n't Hart,2024-03-01\n")
    assert list(read_times(tmp_path / "at.csv").id) == ["=1+1", "NA", "'t Hart"]
