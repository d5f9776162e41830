"""Covariates, the daily rhythm and habitat, from the fit to the table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rasterio import Affine

import fmm_dask
from fmm_dask import InputError, StoreError
from fmm_dask.results.summary.text import format_summary
from tests.geo.test_layers import write_raster
from workflows.helpers.influenced import EFFECTS, influenced

pytestmark = pytest.mark.system

OPTIONS = {"crs": 32612, "iterations": 200, "covariates": ["temperature", "state", "moon"]}


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    study = pd.concat([influenced(name, 300, rng) for name in "abcd"], ignore_index=True)
    study.loc[study.id == "d", "moon"], study.loc[20:30, "temperature"] = 1.0, np.nan
    return study


@pytest.fixture(scope="module")
def run(study, on, tmp_path_factory):
    return fmm_dask.fit(study, tmp_path_factory.mktemp("covariates") / "run", **OPTIONS, **on)


def test_effects_are_found_and_pooled(run, on):
    found = run.effects(**on).set_index(["covariate", "id"])
    pooled = run.population(samples=40, **on).set_index("quantity")
    for name, truth in EFFECTS.items():
        own = np.log(found.loc[name, ["effect", "effect_lower", "effect_upper"]].dropna())
        assert (abs(own.effect - np.log(truth)) < own.effect_upper - own.effect_lower).all()
        assert (
            pooled.mean_lower[f"effect_{name}"]
            < np.exp(own.effect.mean())
            < pooled.mean_upper[f"effect_{name}"]
        )
    assert pooled.mean_lower["effect_temperature"] > 1 and found.reference["state=wet", "a"] == "dry"
    assert np.isnan(found.effect["moon", "d"]) and pooled.animals["effect_moon"] == 3
    assert "'d': The track cannot tell the effect of 'moon'" in " ".join(found.attrs["warnings"])


def test_the_covariates_act_in_the_model_itself(run):
    coefficients = xr.open_datatree(run.path, engine="zarr")["animals/b/latent"].coefficient
    assert coefficients.sizes["term"] == 7 and (coefficients.median(["chain", "draw"])[4:6] > 0.2).all()


def test_other_values_of_a_covariate_are_another_run(run, study, on):
    with pytest.raises(StoreError, match="covariates"):
        fmm_dask.fit(study.assign(temperature=study.temperature + 1), run.path, **OPTIONS, **on)
    with pytest.raises(InputError, match="--covariates needs the default model"):
        fmm_dask.fit(study, run.path, covariates="moon", preset="paper", **on)


def test_the_mean_of_a_ramp_is_the_mean_position_and_missing_points_are_counted(run, study, on, tmp_path):
    fixes = study[study.id == "a"]
    west, north, edge = fixes.x.min() - 3000, fixes.y.max() + 3000, fixes.x.median()
    columns, rows = (int(np.ptp(axis) + 6000) // 20 for axis in (fixes.x, fixes.y))
    ramp = np.tile(west + 20 * (np.arange(columns) + 0.5), (1, rows, 1))
    whole, half = (
        write_raster(tmp_path / f"{index}.tif", values, Affine(20, 0, west, 0, -20, north), 32612)
        for index, values in enumerate((ramp, ramp[..., ramp[0, 0] < edge]))
    )
    found = run.habitat(whole, id="a", samples=40, **on).set_index("state")
    assert found["mean"]["all"] == pytest.approx(fixes.x.mean(), abs=30)
    assert found.points["all"] == found.points["rest"] + found.points["travel"]
    found = run.habitat(half, id="a", samples=40, **on)
    assert found.points_off_raster[0] / found.points[0] == pytest.approx(0.5, abs=0.03)
    path = run.predict(every="1h", id="a", samples=2, raster=half, **on)
    assert (abs(path.raster - path.x).dropna() <= 10).all()
    assert f"{path.raster.isna().sum()} (" in path.attrs["warnings"][-1]


def test_each_of_several_rasters_gives_what_it_gives_alone(run, study, on, tmp_path):
    fixes = study[study.id == "a"]
    grid = Affine(20, 0, fixes.x.min() - 3000, 0, -1e6, fixes.y.max() + 3000)
    ramp = np.arange(int(np.ptp(fixes.x) + 6000) // 20)[None, None]
    rasters = {
        name: write_raster(tmp_path / f"{name}.tif", values, grid, 32612)
        for name, values in {"slope": ramp / 7, "cover": (ramp // 9 % 2).astype(np.int16)}.items()
    }
    asked = {"id": "a", "samples": 40, **on}
    both = run.habitat(list(rasters.values()), **asked)
    path = run.predict(every="1d", raster=list(rasters.values()), **asked)
    for name, raster in rasters.items():
        alone = run.habitat(raster, **asked)
        own = both.loc[both.raster == name, alone.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone, check_dtype=False)
        assert list(path[f"raster_{name}"]) == list(run.predict(every="1d", raster=raster, **asked).raster)
    with pytest.raises(InputError, match="the same name"):
        run.habitat([rasters["slope"]] * 2)


def test_the_stork_moves_by_day(shared, on, tmp_path):
    run = fmm_dask.fit(shared / "habitat/stork.csv", tmp_path / "run", covariates="sun", iterations=200, **on)
    assert run.effects(**on).effect_lower[0] > 2
    hours = run.rhythm(**on)
    # The tag is off for 7 hours of the night, so each rate is over the mean of the other 17.
    assert hours.rate.isna().sum() == 7 and (hours.daylight[hours.rate.isna()] == 0).all()
    assert hours.rate_upper[hours.daylight == 0].max() < 17 / 24 < hours.rate_lower[10:14].min()
    assert run.summary()["animals"][0]["overview"]["daily_activity"] is None
    shaded = [
        patch.get_x() for patch in run.plot("rhythm", **on).axes[0].patches if patch.get_facecolor()[3] == 1
    ]
    assert shaded == [0, 1, 2, 3, 20, 21, 22, 23]


def test_the_deer_favours_forest(shared, on, tmp_path):
    run = fmm_dask.fit(shared / "habitat/deer.csv", tmp_path / "run", iterations=100, **on)
    found = run.habitat(shared / "habitat/forest.tif", samples=40, **on)
    forest = found.set_index(["state", "class"]).loc["all", 1]
    assert forest.at_fixes == pytest.approx(0.32, abs=0.03)
    assert forest.share == pytest.approx(0.32, abs=0.03)
    assert forest.share > forest.available > 0.08
    assert forest.ratio_lower < forest.share_lower / forest.available < forest.ratio
    [selected] = run.selection(shared / "habitat/forest.tif", **on).itertuples()
    assert (
        0 < selected.coefficient_lower < 0.548 < selected.coefficient_upper
    )  # amt's, against the convex hull
    # The collar was silent for 164 of the 394 days.
    assert "lies in long gaps" in " ".join(found.attrs["warnings"])
    assert "lies in long gaps" in " ".join(format_summary(run.summary()).split())
    seen = run.habitat(shared / "habitat/forest.tif", samples=40, max_gap="20h", **on)
    assert "lies in long gaps" not in " ".join(seen.attrs["warnings"])
    assert seen.set_index(["state", "class"]).share["all", 1] == pytest.approx(0.32, abs=0.06)
    np.testing.assert_allclose(found.groupby("state").share.sum(), 1)


def test_a_fill_value_is_named_and_classes_have_their_names(run, study, on, tmp_path):
    fixes = study[study.id == "a"]
    west, north = fixes.x.min() - 3000, fixes.y.max() + 3000
    stripes = np.resize(np.array([1, 2, -9999], np.int16), (1, 1, int(np.ptp(fixes.x) + 6000) // 20))
    path = write_raster(tmp_path / "a.tif", stripes, Affine(20, 0, west, 0, -1e6, north), 32612)
    names = "<CategoryNames><Category/><Category>kelp</Category><Category>sand</Category></CategoryNames>"
    band = f'<PAMRasterBand band="1">{names}</PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    found = run.habitat(path, id="a", samples=40, **on)
    assert set(zip(found["class"], found.class_name, strict=True)) == {(1, "kelp"), (2, "sand")}
    for table in (found, run.predict(every="1d", raster=path, id="a", **on)):
        assert "a.tif holds -9999" in " ".join(table.attrs["warnings"])
