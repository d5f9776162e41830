"""A warning that bears on a number goes wherever that number does."""

import html
import json
import logging
from dataclasses import replace

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyarrow import parquet

import fmm_dask
from fmm_dask.analyses import ANALYSES
from fmm_dask.results.cautions import LABELS, of_convergence
from fmm_dask.results.summary.text import format_summary
from fmm_dask.tracks.describe import About
from fmm_dask.tracks.downloads import read_tracks

READING = [About(["gappy"], "The collar of 'gappy' may have dropped."), "The $times$ have no zone."]


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture
def logged():
    messages, handler, logger = [], logging.Handler(logging.WARNING), logging.getLogger("fmm_dask")
    handler.emit = lambda record: messages.append(record.getMessage())
    logger.addHandler(handler)
    yield messages
    logger.removeHandler(handler)


@pytest.fixture(scope="module")
def fit(tmp_path_factory, on):
    hourly = fmm_dask.simulate(fixes=145)[["timestamp", "x", "y"]]
    gappy = hourly.drop(range(37, 96)).assign(id="gappy")
    seconds = pd.to_timedelta((900 * np.arange(8)[:, None] + np.arange(5)).ravel(), unit="s")
    bursts = hourly.loc[np.arange(40) // 5].assign(id="bursts", timestamp=hourly.timestamp[0] + seconds)
    fixes = pd.concat([gappy, bursts]).assign(wind=lambda both: np.arange(len(both)) % 3)
    out = tmp_path_factory.mktemp("cautions") / "run"

    def fit():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                "fmm_dask.api.fitting.read_tracks", lambda *a: replace(read_tracks(*a), warnings=READING)
            )
            return fmm_dask.fit(fixes, out, warps=2, iterations=100, covariates=["wind"], **on)

    return fit


@pytest.fixture(scope="module")
def run(fit):
    return fit()


def convergence_warnings(*arguments):
    return [notice.text for notice in of_convergence(*arguments)]


def has_all(warnings):
    text = " ".join(" ".join([warnings] if isinstance(warnings, str) else warnings).split())
    return "not converged" in text and all(warning in text for warning in READING)


def test_the_fit_and_the_summary(run, fit, logged, unconverged):
    fit()
    assert has_all(logged) and len(logged) == len(set(logged))
    assert has_all(format_summary(run.summary())) and has_all(run.warnings()["gappy"])


def test_the_warning_on_convergence_names_the_outputs_at_stake():
    good, poor = {"r_hat": 1.0, "ess": 900}, {"r_hat": 1.3, "ess": 9}
    assert convergence_warnings(dict.fromkeys(LABELS, good)) == []
    texts = {name: convergence_warnings({name: poor, "phi": good})[0] for name in LABELS}
    assert "home range" in texts["tau_hours"] and "distance" not in texts["tau_hours"]
    assert "speed and distance" in texts["step_metres"] and "home range" not in texts["step_metres"]
    assert all("converge" in text and "settles" not in text for text in texts.values())


@pytest.mark.parametrize(("ess", "needed"), [(90, 30000), (400, 30000), (10, 300000)])
def test_it_says_how_many_sweeps_to_try(ess, needed):
    [text] = convergence_warnings({"phi_hours": {"r_hat": 1.1, "ess": ess}}, 12000)
    assert text.endswith(f"more --iterations than these 12,000, such as {needed}.")


@pytest.mark.parametrize("name", [*ANALYSES, "kernel_probabilities"])
def test_every_table(run, on, logged, name, tmp_path, unconverged):
    draws = {"samples": 40} | on if name in ANALYSES and ANALYSES[name].draws_paths else {}
    pools = name in ANALYSES and ANALYSES[name].answer.across
    asked = {"id": None if pools else "gappy"} | ({"within": 1} if name == "contacts" else {})
    if name in ("habitat", "selection"):
        asked["raster"], everywhere = tmp_path / "cover.tif", rasterio.Affine(2e7, 0, -1e7, 0, -2e7, 1e7)
        with rasterio.open(asked["raster"], "w", "GTiff", 1, 1, 1, None, everywhere, "uint8") as raster:
            raster.write(np.ones((1, 1, 1), np.uint8))
    if name in ("visits", "crossings"):
        start = shapely.Point(run._stored.animal("gappy").track.xy[0])
        asked["areas" if name == "visits" else "lines"] = geopandas.GeoSeries([start.buffer(500)])
    found = getattr(run, name)(**asked, **draws)
    assert has_all(found.attrs["warnings"]) and has_all(logged)
    if name in ANALYSES and (columns := ANALYSES[name].answer.columns):
        declared = {key: column.kind for column in columns for key in column.names}
        dtypes = {"number": "fi", "count": "i", "flag": "b", "time": "M"}
        assert [key for key in found if found[key].dtype.kind not in dtypes.get(declared[key], "OU")] == []


def test_a_warning_about_another_animal_stays_away(run):
    warnings = run.activity("bursts").attrs["warnings"]
    assert READING[1] in warnings and not any("gappy" in text for text in warnings)


def test_a_figure(run, tmp_path, logged, unconverged):
    figure = run.plot("activity", id="gappy", out=tmp_path / "a.svg")
    assert has_all(figure.get_supxlabel()) and has_all(logged)


def test_files_that_can_hold_them(run, on, tmp_path, unconverged):
    asked = {"id": "gappy"} | on
    assert has_all(run.predict(every="1d", **asked).attrs["warnings"])
    run.predict(every="1d", out=tmp_path / "path.nc", **asked)
    run.fixes("gappy", out=tmp_path / "fixes.parquet")
    run.occurrence(samples=40, cell_size=500, out=tmp_path / "grid.tif", **asked)
    with netCDF4.Dataset(tmp_path / "path.nc") as paths, rasterio.open(tmp_path / "grid.tif") as grid:
        assert has_all(paths.warnings) and has_all(grid.tags()["warnings"])
    assert has_all(json.loads(parquet.read_schema(tmp_path / "fixes.parquet").metadata[b"warnings"]))


@pytest.mark.system
def test_the_report(run, on, tmp_path, logged, unconverged):
    run.report(tmp_path / "report.html", **on)
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    bursts, gappy = sorted(page.split('<details class="animal"')[1:], key=lambda part: ">gappy<" in part)
    assert has_all(gappy) and has_all(logged) and READING[0] not in bursts
    assert "40 fixes, in bursts of 5 at 1 s, every 15 min" in bursts


def test_validation(on, unconverged):
    fixes = fmm_dask.simulate(fixes=60)[["timestamp", "x", "y"]]
    scores = fmm_dask.validate(fixes, folds=2, batch_size=1, warps=2, iterations=100, **on)
    assert "not converged in 2 of the 2 folds" in scores.attrs["warnings"][0]


def test_days_and_bouts_inside_a_long_gap_are_flagged(run, on):
    asked = {"id": "gappy", "samples": 40} | on
    days, bouts = run.distance(**asked), run.bouts(**asked)
    assert days.gap_share.tolist() == [0, 0.5, 1, 1, 0, 0]
    assert days.resolved.tolist() == [True, True, False, False, True, True]
    assert bouts.gap_share @ bouts.duration_hours == pytest.approx(60, abs=0.01)
    assert (bouts.resolved == (bouts.gap_share <= 0.5)).all()


@pytest.mark.parametrize(
    ("lowest", "said"),
    [(999.3, ", chains 0.07 % apart)"), (400, ", chains 150 % apart)"), (np.nan, "ESS 30)")],
)
def test_a_warning_says_how_far_apart_the_chains_are(lowest, said):
    draws = {"distance_metres": np.outer([1000, lowest, 999.5], [0.5, 1, 3])}
    assert said in convergence_warnings({"distance_metres": {"r_hat": 1.1, "ess": 30}}, None, draws)[0]
