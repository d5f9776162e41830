"""Runs stored by released versions must open for good. Their tracks are simulated. Never remake them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fmm_dask
from fmm_dask.inference.posterior import load_ensemble
from fmm_dask.inference.settings import REFINED_WARPS
from fmm_dask.results.report.methods import methods
from fmm_dask.results.summary.text import format_summary
from fmm_dask.store import manifest
from fmm_dask.store.migrations.version_2 import migrate_reading
from fmm_dask.store.schema import FORMAT_VERSION
from tests.store.runs import open_plainly, stamps

RUNS = Path(__file__).parent / "runs_by_version"


def test_the_current_format_has_stored_runs():
    assert list((RUNS / str(FORMAT_VERSION)).glob("*.zip"))


@pytest.mark.parametrize(
    "archive", sorted(RUNS.glob("*/*.zip")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_stored_run_opens_and_predicts_what_it_did(archive, tmp_path, client):
    shutil.unpack_archive(archive, tmp_path)
    assert open_plainly(tmp_path).attrs["format_version"] == int(archive.parent.name)
    run, before = fmm_dask.open_run(tmp_path), stamps(tmp_path)
    assert sum(run.summary()["animals"][0]["kernel_probabilities"].values()) == pytest.approx(1)
    assert run.models().probability.sum() == pytest.approx(1)
    assert len(run.fixes()) == 12
    assert run.activity().rate.notna().all()
    assert 0 < run.home_range(client=client).crossings[0] < 12
    expected = pd.read_csv(archive.with_suffix(".csv"))
    found = run.predict(at=expected.timestamp, client=client)
    columns = ["x", "y", "x_lower", "y_upper", "x_sd"]
    np.testing.assert_allclose(found[columns], expected[columns], rtol=0, atol=0.01)
    numbers = {
        "rate": run.activity().rate,
        "outlier_probability": run.fixes().outlier_probability,
        "x_sd_with_error": run.predict(at=expected.timestamp, with_error=True, client=client).x_sd,
    }
    for name, released in json.loads(archive.with_suffix(".json").read_text()).items():
        np.testing.assert_allclose(numbers[name], np.array(released, float), rtol=1e-4, atol=1e-4)
    assert stamps(tmp_path) == before


@pytest.fixture
def refined(tmp_path):
    shutil.unpack_archive(RUNS / "1/refined.zip", tmp_path)
    return fmm_dask.open_run(tmp_path)


def test_the_draws_of_version_1_scatter_about_its_moments_as_those_say(refined):
    """The bounds are six standard errors."""
    ensemble, times = load_ensemble(refined._stored.animal()), np.linspace(0, 1, 9)
    draws = np.repeat(ensemble.members, 10)
    paths, blurred = ensemble.paths_and_moments(draws, times, np.random.default_rng(0))
    moments = ensemble.moments(times, draws=draws)
    white = (paths - moments[..., :2]) / np.sqrt(moments[..., 2:])
    np.testing.assert_allclose(white.mean(0), 0, atol=0.1)
    np.testing.assert_allclose(white.std(0), 1, atol=0.07)
    np.testing.assert_allclose(blurred, ensemble.occupancy_moments(times)[draws])


def test_a_run_of_version_1_is_described_as_the_model_that_it_was(refined, client):
    summary = refined.summary()
    text = " ".join(format_summary(summary, details=True).split())
    for phrase in (
        "refined by MCMC",
        "Probability of each kernel",
        "starting points",
        "warps in the fan-out",
    ):
        assert phrase in text
    assert "exponent" not in text
    assert all(phrase in methods(summary, 4) for phrase in ("one of eight levels", "wild GPS fix"))
    assert refined.plot("activity").axes[0].get_ylabel() == "Activity (warp rate)"
    assert refined.distance(samples=40, client=client).path_length_km.isna().all()


@pytest.mark.parametrize(("version", "told"), [("2", "as likely as not"), ("3", "return to")])
def test_an_argos_run_is_described_by_the_trips_that_its_own_model_had(version, told, tmp_path):
    shutil.unpack_archive(RUNS / version / "argos.zip", tmp_path)
    text = methods(fmm_dask.open_run(tmp_path).summary(), 4)
    assert [phrase for phrase in ("as likely as not", "return to") if phrase in text] == [told]


def test_a_run_of_version_2_is_whole_without_the_rates_that_later_ones_hold(tmp_path):
    shutil.unpack_archive(RUNS / "2/excursion.zip", tmp_path)
    stored, before = fmm_dask.open_run(tmp_path)._stored, stamps(tmp_path)
    assert manifest.is_complete(stored.location, stored.manifest, stored.manifest.animals[0])
    assert not any("rates" in name for name in before)


def test_repeating_its_fit_with_its_own_settings_does_nothing(refined, tmp_path):
    track, before = refined.fixes()[["id", "timestamp", "x", "y"]], stamps(tmp_path)
    given = {name: refined.settings[name] for name in ("kernels", "iterations", "seed")} | {
        "crs": "EPSG:32613"
    }
    assert refined.settings["warps"] != REFINED_WARPS
    assert (
        fmm_dask.fit(track, tmp_path, warps=refined.settings["warps"], **given).settings == refined.settings
    )
    with pytest.raises(fmm_dask.StoreError, match=f"warps was .* and is now {REFINED_WARPS}"):
        fmm_dask.fit(track, tmp_path, **given)
    assert stamps(tmp_path) == before


def test_an_earlier_runs_warnings_learn_which_animals_they_concern():
    texts = ["Many fixes of 'a' share their time.", "No zone.", "The tracks of 'b' and 7 more end oddly."]
    found = migrate_reading({"warnings": texts}, ["a", "b"])
    assert found == {"warnings": texts, "warning_animals": {texts[0]: ["a"]}}
