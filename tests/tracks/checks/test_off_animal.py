import numpy as np
import pandas as pd
import pytest

from fmm_dask import InputError, check
from fmm_dask.tracks.checks.off_animal import still_since
from fmm_dask.tracks.downloads import read_tracks

START, END = "2023-05-14T06:00:00Z", "2023-05-22T13:00:00Z"
AFTER, FACTORY, OFFICE = "2023-05-22 14:00", (13.5, 52.4), (11.4, 47.3)


@pytest.fixture
def still(walk):
    def frame(count, start, at, every="1h"):
        noise = np.random.default_rng(count).normal(0, 1e-4, (2, count))
        return walk(count, start, every).assign(lon=at[0] + noise[0], lat=at[1] + noise[1])

    return frame


def suggested(*parts):
    fixes = pd.concat(parts)
    found = check(fixes)
    bounds = {end: found["animals"][0][f"suggested_{end}"] for end in ("start", "end")}
    assert all(f"--{end} {time}" in found["warnings"][-1] for end, time in bounds.items() if time)
    assert not check(fixes, **bounds)["warnings"]
    return bounds["start"], bounds["end"]


def test_tests_before_deployment(walk, still):
    life = walk(200)
    assert suggested(still(1, "2023-03-01", FACTORY), life) == (START, None)
    assert suggested(still(30, "2023-05-12 20:00", OFFICE), life) == (START, None)
    assert suggested(still(5, "2023-01-01", FACTORY), still(20, "2023-04-01", OFFICE), life) == (START, None)
    assert suggested(still(9, "2023-04-01", (10.02, 46.02)), life) == (START, None)
    migrant = walk(200, step=20_000)
    assert suggested(still(6, "2023-04-01", FACTORY), migrant) == (START, None)


@pytest.mark.parametrize(
    ("date", "bounds"),
    [("1980-01-06", (START, None)), ("2003-10-07", (START, None)), ("2043-01-01", (None, END))],
)
def test_a_reset_clock(walk, date, bounds):
    assert suggested(walk(200), walk(60, date, seed=1)) == bounds


def test_a_dropped_tag_and_its_recovery(walk, still):
    life = walk(200)
    dropped = still(100, AFTER, life[["lon", "lat"]].iloc[-1].to_numpy() + 0.003)
    dropped.loc[50, "lon"] += 0.01
    assert suggested(life, dropped) == (None, END)
    assert suggested(life, dropped, still(8, "2023-06-20", OFFICE)) == (None, END)


def test_a_reported_death(walk):
    assert suggested(walk(205, Mortality=["No"] * 50 + ["Yes"] + ["No"] * 149 + ["Yes"] * 5)) == (None, END)


def test_an_animals_own_ways_raise_no_alarm(walk, still):
    den = (10.0, 46.0)
    rests = [still(100, "2023-05-01", den), walk(200), still(100, AFTER, den)]
    disperses = [walk(30, every="1D"), walk(100, "2023-06-13 06:00", "1D", at=OFFICE)]
    falls_silent = [walk(100), walk(100, "2023-08-01", seed=1)]
    rests[0]["timestamp"] += pd.Timedelta("9D2h")
    for parts in (rests, disperses, falls_silent, [still(200, START[:-1], den)]):
        assert not check(pd.concat(parts))["warnings"]


def test_a_study_is_told_briefly(walk, still):
    animals = (
        pd.concat([still(5, "2023-01-01", FACTORY), walk(seed=n)]).assign(id=f"M{n}") for n in range(8)
    )
    warnings = check(pd.concat(animals))["warnings"]
    assert len(warnings) == 6
    assert f"--id 'M0' --start {START}" in warnings[0]
    assert "'M5', 'M6', 'M7'" in warnings[-1]


def spans(found):
    return {animal["id"]: (animal["start"][5:13], animal["end"][5:13]) for animal in found["animals"]}


def test_deployments_by_animal(walk, tmp_path):
    table = tmp_path / "deployments.csv"
    table.write_text("id;start;end\nA;15/05/2023;15/05/2023\nA;17/05/2023 12:00;\nB;;14/05/2023 10:00\n")
    fixes = pd.concat([walk(100, id=name) for name in "ABC"])
    found = check(fixes, deployments=table)
    assert spans(found) == {
        "A": ("05-15T00", "05-18T09"),
        "B": ("05-14T06", "05-14T10"),
        "C": ("05-14T06", "05-18T09"),
    }
    assert found["dropped"] == {"outside the deployments": 54 + 95}
    assert "no deployment of 'C'" in found["warnings"][0]
    assert spans(check(fixes, deployments=table, timezone="+02:00", ids="A"))["A"][0] == "05-14T22"


REFERENCE = {
    "tag-id": ["7", "7", "2", "9"],
    "animal-id": ["2", "Bo", "Cy", ""],
    "deploy-on-date": ["2023-05-14 10:00:00.000", "2023-05-16 00:00:00.000", "2023-05-15 00:00:00.000", ""],
    "deploy-off-date": ["2023-05-15 10:00:00.000", "", "", ""],
}


@pytest.mark.parametrize("named", [{}, {"individual-local-identifier": ["2"] * 30 + [""] * 170}])
def test_deployments_name_the_animals_that_wore_a_tag(walk, named):
    fixes = pd.concat([walk(100, CollarID="7"), walk(100, CollarID="2", seed=1)]).assign(**named)
    found = check(fixes, deployments=pd.DataFrame(REFERENCE))
    assert spans(found) == {
        "2": ("05-14T10", "05-15T10"),
        "Bo": ("05-16T00", "05-18T09"),
        "Cy": ("05-15T00", "05-18T09"),
    }


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"id": ["7"], "when": ["2023-05-15"]}, "not a table of deployments"),
        (
            {"id": ["7"], "start": ["2023-05-15"], "end": ["2023-05-14"]},
            "row 1, column 'end'.*before the start",
        ),
        ({"id": ["7", "7"], "start": ["2023-05-15", "soon"]}, "row 2.*'soon'"),
        ({"id": ["Ada"], "start": ["2023-05-15"]}, "lists 'Ada', but the fixes are of '7'"),
        (REFERENCE | {"deploy-off-date": ""}, "rows 1 and 2.*two animals at once"),
    ],
)
def test_bad_deployments(walk, table, message):
    with pytest.raises(InputError, match=message):
        check(walk(100, CollarID="7"), deployments=pd.DataFrame(table))


def test_deployments_may_name_every_fix(walk):
    fixes = walk(CollarID="2", individual_id=["Cy"] + [""] * 39)
    fixes.loc[0, "lon"] = np.nan
    assert list(spans(check(fixes, deployments=pd.DataFrame(REFERENCE)))) == ["Cy"]


@pytest.mark.parametrize(("days_at_home", "lies_still"), [(3, False), (12, True)])
def test_a_pet_may_stay_at_home_for_days(still, days_at_home, lies_still):
    """It is out for half of each day, and then no more."""
    fixes = still(24 * (10 + days_at_home), START[:10], (10, 46))
    out = (fixes.index % 24 < 12) & (fixes.index < 240)
    fixes.loc[out, "lat"] += np.random.default_rng(0).uniform(0.001, 0.003, out.sum())
    [track] = read_tracks(fixes).tracks
    assert still_since(track) == (track.times[228] if lies_still else None)
    assert bool(check(fixes)["warnings"]) == lies_still
