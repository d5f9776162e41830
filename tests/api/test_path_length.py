"""The distance travelled at no stated step."""

import html

import numpy as np
import pytest

import fmm_dask
from fmm_dask.analyses import Answer
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.distance import PATH_LENGTHS
from fmm_dask.analyses.table import format_animals
from fmm_dask.graph.draws import answers
from fmm_dask.results.summary.text import format_summary

LENGTH = ["path_length_km", "path_length_km_lower", "path_length_km_upper"]


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def truth():
    return fmm_dask.simulate(kernel="tail_up", fixes=26, phi="3h")


@pytest.fixture(scope="module")
def run(truth, tmp_path_factory, on):
    return fmm_dask.fit(truth, tmp_path_factory.mktemp("length") / "run", warps=1, iterations=400, **on)


@pytest.fixture(scope="module")
def table(run, on):
    return run.table(samples=100, **on)


def over_the_truth(folder, on, **simulated):
    truth = fmm_dask.simulate(fixes=72, truth_every="1min", **simulated)
    steps = truth.groupby("id")[["true_x", "true_y"]].diff()
    true = np.hypot(steps.true_x, steps.true_y).groupby(truth.id).sum() / 1000
    run = fmm_dask.fit(truth, folder / "run", warps=1, iterations=1000, **on)
    return run.table(samples=200, **on).set_index("id")[LENGTH].div(true, axis=0)


def test_distance_rises_to_it_as_the_step_shrinks(run, table, on):
    steps = ("6h", "2h", "30min", "5s")
    distances = [run.distance(every=every, samples=100, **on).distance_km.sum() for every in steps]
    assert (np.diff(distances) > 0).all()
    assert distances[1] < table.path_length_km[0] == pytest.approx(distances[-1], rel=0.02)


@pytest.mark.system
def test_it_is_near_the_length_of_smooth_paths(tmp_path, on):
    assert over_the_truth(tmp_path, on, animals=5).path_length_km.median() == pytest.approx(1, abs=0.05)


@pytest.mark.system
def test_its_limits_cover_the_length_of_paths_that_turn_between_fixes(tmp_path, on):
    found = over_the_truth(tmp_path, on, animals=12, kernel="resident", phi="15min")
    assert ((found.path_length_km_lower < 1) & (found.path_length_km_upper > 1)).sum() >= 8
    assert (found.path_length_km_upper / found.path_length_km_lower).median() < 3


def test_the_days_add_up_in_any_zone(run, table, on):
    row = table.iloc[0]
    assert run.distance(samples=100, **on).path_length_km.sum() == pytest.approx(row.path_length_km)
    local = run.distance(samples=100, timezone="Asia/Kathmandu", **on)
    assert local.path_length_km.sum() == pytest.approx(row.path_length_km)
    assert row.path_length_km_per_day == pytest.approx(row.path_length_km * 24 / 25)
    assert row.path_speed_m_s == pytest.approx(row.path_length_km * 1000 / (25 * 3600))
    assert "path km/d" in format_animals(table)


def test_the_chains_measure_the_same_length_as_drawn_paths(run, table, client):
    """The days are shares of the chains' figure, so their sum could not show a difference."""
    lengths = Answer(lambda subject: subject[PATH_LENGTHS], (PATH_LENGTHS,))
    [(by_day, _)] = client.compute(answers(Subject(run._stored.animal(), {}), [lengths])).result()
    assert by_day[None][:, :-1].sum(1).mean() / 1000 == pytest.approx(table.path_length_km[0], rel=0.02)


def test_it_is_one_figure_wherever_it_appears(run, table, on, tmp_path):
    row, summary = table.iloc[0], run.summary()
    assert list(summary["animals"][0]["overview"]["path_length_km"].values()) == list(row[LENGTH])
    assert list(run.table(samples=40, seed=1, **on).iloc[0][LENGTH]) == list(row[LENGTH])
    value, lower, upper = (amount(row[f"path_length_km_per_day{part}"]) for part in ("", "_lower", "_upper"))
    assert f"{value} km a day ({lower} to {upper}) of path" in format_summary(summary)
    heading, cells = format_animals(table).splitlines()[:2]
    assert cells[: heading.index("path km/d") + len("path km/d")].endswith(f" {value}")
    assert "<th>path km/d</th>" in run._repr_html_() and f"<td>{value}</td>" in run._repr_html_()
    run.report(tmp_path / "report.html", **on)
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"long, or {value} km ({lower} to {upper}) a day" in page


@pytest.mark.parametrize("model", [{"kernels": "bm", "iterations": 100}, {"refine": False}], ids=str)
def test_paths_without_a_velocity_have_none(truth, tmp_path, on, model):
    run = fmm_dask.fit(truth.head(12), tmp_path / "run", warps=1, **model, **on)
    table, days = run.table(samples=40, **on), run.distance(samples=40, **on)
    for frame in (table, days):
        assert frame[LENGTH].isna().all(axis=None) and frame.distance_km.notna().all()
    assert "path" not in format_animals(table)
