"""What a person meets first: the summary, a run in a notebook, its conversions, and the help."""

import json
import shlex

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fmm_dask
from fmm_dask.cli.commands import cli
from fmm_dask.cli.overview import EXAMPLES
from fmm_dask.results.summary.text import format_summary

NAMES = ["<b>day</b>", "night"]


@pytest.fixture(scope="module")
def track():
    """They walk east: one from 10 to 14 h solar time, at 90 degrees east, and one from 22 to 2 h, at 0."""
    hours, rng, animals = np.arange(121), np.random.default_rng(0), []
    for name, lon, first in zip(NAMES, (90, 0), (4, 22), strict=True):
        metres = np.append(0, np.cumsum(1000 * ((hours[:-1] - first) % 24 < 4))) + rng.normal(0, 5, 121)
        times = pd.Timestamp("2024-03-01", tz="UTC") + pd.to_timedelta(hours, unit="h")
        places = {"lon": lon + metres / 111_319.5, "lat": rng.normal(0, 5, 121) / 110_574}
        animals.append(pd.DataFrame({"id": name, "timestamp": times} | places))
    return pd.concat(animals)


@pytest.fixture(scope="module")
def run(track, client, tmp_path_factory):
    return fmm_dask.fit(track, tmp_path_factory.mktemp("overview") / "run", iterations=100, client=client)


def test_the_overview_is_true_of_the_animal(run):
    day, night = (
        animal["overview"] for animal in json.loads(json.dumps(run.summary(), allow_nan=False))["animals"]
    )
    assert (day["daily_activity"]["most"]["from_hour"], night["daily_activity"]["most"]["from_hour"]) == (
        10,
        22,
    )
    assert 19.9 < day["path_length_km"]["median"] < 30 and 0.9 < day["fast_km_h"] < 2
    assert day["radius_95_km"] == pytest.approx(10, abs=0.2)  # from the middle of its 20 km


def test_the_summary_agrees_with_the_tables(run, client):
    on = {"client": client, "progress": False, "samples": 40}
    table, rhythm = run.table(**on).set_index("id"), run.rhythm(**on)
    for animal in run.summary()["animals"]:
        found, row = animal["overview"], table.loc[animal["id"]]
        assert (found["days"], found["gap_share"]) == pytest.approx((row.days, row.gap_share))
        assert list(animal["parameters"]["error_metres"].values()) == list(row.filter(like="error_m"))
        most, hours = found["daily_activity"]["most"], rhythm[rhythm.id == animal["id"]]
        busiest = hours.nlargest(4, "rate")
        assert set(busiest.hour) == {(most["from_hour"] + hour) % 24 for hour in range(4)}
        assert most["rate"] == pytest.approx(busiest.rate.mean(), rel=0.05)


def test_one_animal_leads_with_itself_and_a_study_has_a_line_for_each(run, unconverged):
    text, details = (format_summary(run.summary(id="night"), details) for details in (False, True))
    topics = [
        text.index(topic) for topic in ("How far", "How fast", "When active", "Range", "Fixes", "Trust")
    ]
    assert topics == sorted(topics) and "Most at 22-02 h solar time" in text
    for inner in ("turning exponent", "No kernels were compared", "Convergence"):
        assert inner in details and inner not in text
    rows = [
        line for line in format_summary(run.summary()).splitlines() if line.startswith("  ") and "121" in line
    ]
    warned = [any("converged" in text for text in animal["warnings"]) for animal in run.summary()["animals"]]
    assert [row.split()[0] for row in rows] == NAMES and any(warned)
    assert ["not converged" in row for row in rows] == warned


def test_a_notebook_shows_a_table_in_which_names_are_text(run, unconverged):
    page = run._repr_html_()
    assert (
        page.count("<tr>") == 3 and "<b>" not in page and "&lt;b&gt;day" in page and "not converged" in page
    )


def test_results_convert_in_one_call(run, client):
    on = {"client": client, "progress": False}
    times = pd.to_datetime(["2024-02-01", "2024-03-02", "2024-03-03"])
    draws = run.predict(at=times, samples=2, **on)
    points = run.to_geopandas(draws)
    assert points.crs == 4326 and list(points.geometry.isna()) == list(draws.status == "outside")
    np.testing.assert_array_equal(points.geometry.x.round(9), draws.lon.round(9))
    trajectories = run.to_movingpandas(draws)
    assert len(trajectories) == 4
    assert trajectories.get_trajectory("night draw 1").get_length() == pytest.approx(4000, rel=0.02)
    outlines = run.to_geopandas(run.contours(id=NAMES[0], samples=40, **on))
    np.testing.assert_allclose(outlines.to_crs(32646).area / 1e6, outlines.area_km2, rtol=0.01)
    with pytest.raises(fmm_dask.InputError, match="id and places"):
        run.to_geopandas(run.activity())


def test_the_help_groups_every_command_with_an_example_that_parses():
    page = CliRunner().invoke(cli, ["--help"]).output
    assert "Other commands" not in page and "Get the numbers and figures of a paper:" in page
    for name, command in cli.commands.items():
        assert EXAMPLES[name] in page and EXAMPLES[name] in command.get_help(click.Context(command))
        command.make_context(name, shlex.split(EXAMPLES[name])[2:])
