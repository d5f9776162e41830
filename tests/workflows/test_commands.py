"""The workflows, run as a user runs them, on tiny simulated tracks."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from matplotlib.image import imread

import fmm_dask

pytestmark = pytest.mark.system

ROOT = Path(__file__).resolve().parents[2]
SHORT = "--warps 4 --iterations 100 --workers 1"


@pytest.fixture
def run(tmp_path):
    """Runs a command line in a folder with `tracks/a.csv`, and returns the tables that it prints."""
    (tmp_path / "tracks").mkdir()
    fixes = fmm_dask.simulate(fixes=60, phi="3h", error=5)[["timestamp", "x", "y"]]
    fixes.to_csv(tmp_path / "tracks/a.csv", index=False)

    def run(line):
        name, *words = line.split()
        command = [sys.executable, ROOT / "workflows" / f"{name}.py", *words]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr + done.stdout)
        return [read_table(part) for part in done.stdout.split("\n\n") if part.startswith("|")]

    return run


def read_table(text):
    rows = [line.strip("|") for line in text.splitlines() if not line.startswith("| ---")]
    cells = "\n".join("|".join(cell.strip() for cell in row.split("|")) for row in rows)
    return pd.read_csv(io.StringIO(cells), sep="|", thousands=",")


def test_withheld_fixes(run, tmp_path):
    (tmp_path / "tracks/peers.tsv").write_text("track\tmethod\terror\tenergy\na\tpeer\t100\t50\n")
    table, _, overall = run(f"score_withheld tracks --folds 2 {SHORT}")
    row = table.iloc[0]
    assert 0 < row.energy < row.error < 100  # a step is about 400 m, and the path is smooth
    assert row["energy ratio"] == pytest.approx(row.energy / 50, rel=0.02)
    assert overall["lowest coverage"][0] == row.coverage > 0.6


def test_a_thinned_track(run):
    row = run(f"score_thinned tracks/a.csv --thin 2h {SHORT}")[0].iloc[0]
    assert row.energy < 1
    assert 0.9 < row["straight lines"] < 1
    assert row.distance == pytest.approx(1, abs=0.1)
    assert row["in 50 %"] < row["in 95 %"]


def test_a_sparser_schedule(run):
    row = run(f"score_schedules tracks/a.csv --thin 2h {SHORT}")[0].iloc[0]
    assert row["straight lines ratio"] < 1 and row.steps == pytest.approx(1, abs=0.1)
    assert row["in 50 %"] < row.coverage


def test_argos_against_gps_across_the_antimeridian(run, tmp_path):
    tag = fmm_dask.simulate(argos=True, fixes=60, step=3000, phi="3h", truth_every="30min")
    gps = tag.x.isna()
    x, y = np.where(gps, tag.true_x, tag.x) - 500_000, np.where(gps, tag.true_y, tag.y) - 4_400_000
    lon, lat = pyproj.Proj(proj="aeqd", lon_0=180, lat_0=52)(x - np.median(x), y, inverse=True)
    table = {"timestamp": tag.timestamp, "lon": lon, "lat": lat, "lc": tag.lc.mask(gps, "G")}
    pd.DataFrame(table).to_csv(tmp_path / "tag.csv", index=False)
    row = run(f"score_argos tag.csv {SHORT}")[0].iloc[0]
    assert row.energy < row.error < np.hypot(tag.x - tag.true_x, tag.y - tag.true_y).mean()
    assert row.coverage > 0.6


def test_baselines(run):
    row = run(f"score_baselines tracks --folds 2 {SHORT}")[0].iloc[0]
    assert row["fixes scored"] == 58
    assert row.model < row["linear interpolation"]


def test_a_study(run):
    other = shutil.which("fmm-dask", path=Path(sys.executable).parent)
    study, animals = run(f"score_study tracks --against {other} {SHORT}")
    assert (study.animals[0], study.fixes[0]) == (1, 60)
    assert study["speed-up"][0] > 0
    assert animals["largest gap"][0] > 0  # so the seeds differ


def test_a_ranges_forecast(run, tmp_path):
    fixes = fmm_dask.simulate(kernel="resident", tau="2h", phi="20min", fixes=200)[["timestamp", "x", "y"]]
    fixes.to_csv(tmp_path / "tracks/a.csv", index=False)
    (tmp_path / "tracks/peers.tsv").write_text("id\tlog_score\tin_95\na\t-5\t0.9\n")
    row = run("score_range tracks --no-refine --warps 1 --kernels resident --workers 1")[0].iloc[0]
    normal = -np.log(2 * np.pi * np.e * fixes.x.std() * fixes.y.std() / 1e6)
    assert row["log score"] == pytest.approx(normal, abs=0.5) and row["in 95 %"] > 0.9
    assert row.gain == pytest.approx(row["log score"] + 5, abs=0.02)


def test_the_speed_ratio(run):
    row = run("speed_ratio tracks --warps 40 --repeats 1 --workers 1")[0].iloc[0]
    assert row.models == 200
    assert row.ratio == pytest.approx(3600 * row["the paper's floor, core-hours"] / row["fit, s"], rel=0.1)


def test_the_picture(run, tmp_path):
    run(f"overview_figure tracks/a.csv --out picture.png {SHORT}")
    image = imread(tmp_path / "picture.png")
    assert all(0.5 < half[..., :3].mean() < 0.995 for half in np.array_split(image, 2, axis=1))


def test_robustness(run):
    assert run(f"robustness tracks {SHORT}")[0]["largest distance between means, m"][0] > 0
    assert run(f"robustness tracks --outliers {SHORT}")[0].iloc[0, -1] > 0.5


def test_the_papers_analysis(run, tmp_path):
    [table] = run("paper_analysis tracks --seeds 2 --warps 4 --workers 1")
    assert (len(table), table.columns[1]) == (12, "a")
    assert len(list((tmp_path / "out/paper_analysis/a").glob("*.png"))) == 6


def test_the_samplers_acceptance_and_ess(run, tmp_path):
    # The cells of an animal that keeps one pace have no reason to change their state.
    fixes = fmm_dask.simulate(fixes=60, phi="3h", error=5, warp="bouts")[["timestamp", "x", "y"]]
    fixes.to_csv(tmp_path / "tracks/a.csv", index=False)
    acceptance, rates = run(f"benchmark_sampler tracks {SHORT}")
    assert 0.5 < acceptance.parameters.item() < 1 and 0 < acceptance.states.item() < 1
    assert "kernel" not in acceptance and rates.phi_hours.item() > 0


def test_the_cost_of_commands(run):
    [table] = run(f"benchmark_fit tracks --simulated 2x20 {SHORT}")
    assert (list(table.animals), list(table.fixes)) == ([1, 2], [60, 40])
    assert (table.filter(like="MB") > 0).all(axis=None)


@pytest.mark.parametrize(
    ("line", "rows"),
    [
        (f"area_coverage --animals 1 {SHORT}", 2),
        (f"argos_coverage --animals 2 --fixes 30 {SHORT}", 2),
        (f"effect_coverage --animals 1 --fixes 60 {SHORT}", 3),
        ("range_coverage --animals 2 --crossings 30 --fixes 100", 1),
        ("benchmark_overhead --workers 1 --tasks 20", 5),
        ("benchmark_scaling tracks/a.csv --quick", 4),
        ("benchmark_scaling --sizes 20 --iterations 100", 4),
    ],
)
def test_it_prints_its_table(run, line, rows):
    assert len(run(line)[0]) == rows


@pytest.mark.parametrize("name", ["score_withheld", "score_study"])
def test_a_bad_option_gets_fits_own_message(run, name):
    with pytest.raises(RuntimeError, match="--warps") as caught:
        run(f"{name} tracks --warps 0 --workers 1")
    assert "Traceback" not in str(caught.value)


@pytest.mark.parametrize("name", ["appendix_e", "benchmark_reading", "calibration"])
def test_the_long_ones_at_least_start(run, name):
    assert run(f"{name} --help") == []
