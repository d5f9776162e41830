"""The default model through the public interface, against simulated truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fmm_dask
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.graph import paths

QUICK = {"iterations": 400, "progress": False}


@pytest.fixture(scope="module")
def truth():
    return fmm_dask.simulate(kernel="tail_up", fixes=160, phi="3h", warp="bouts", gaps=1, truth_every="20min")


@pytest.fixture(scope="module")
def run(truth, client, tmp_path_factory):
    return fmm_dask.fit(truth, tmp_path_factory.mktemp("default") / "run", client=client, **QUICK)


@pytest.fixture
def fit(client, tmp_path):
    return lambda fixes, **options: fmm_dask.fit(
        fixes, tmp_path / "run", overwrite=True, client=client, **QUICK | options
    )


def coverage(path, truth):
    both = path.merge(truth[["id", "timestamp", "true_x", "true_y"]])
    return np.mean([both[f"true_{a}"].between(both[f"{a}_lower"], both[f"{a}_upper"]) for a in "xy"])


def test_the_path_rate_and_parameters_are_recovered(run, truth, client):
    assert 0.92 < coverage(run.predict(every="20min", client=client), truth) < 0.99
    activity = run.activity()
    resting = (
        np.interp(activity.start.astype("int64"), truth.timestamp.astype("int64"), truth.true_rate) < 0.01
    )
    assert np.mean((activity.rate_median < 0.2) == resting) > 0.9
    assert np.average(
        activity.rate, weights=(activity.end - activity.start).dt.total_seconds()
    ) == pytest.approx(1)
    found = run.summary()["animals"][0]
    assert found["parameters"]["error_metres"]["lower"] < 10 < found["parameters"]["error_metres"]["upper"]
    assert [name for name, weight in found["kernel_probabilities"].items() if weight] == ["resident"]
    assert found["kernels_fitted"] == ["resident"]
    assert not found["home_range"]


def test_the_models_are_those_that_a_fan_out_of_one_warp_stores(run, truth, fit):
    assert not any(Path(run.path).glob("animals/*/models"))
    found, stored = run.models(), fit(truth, refine=False, warps=1, iterations=None).models()
    assert stored.in_full.any()
    xr.testing.assert_identical(found.warp_field, stored.warp_field)
    xr.testing.assert_allclose(*(one.log_evidence.where(stored.in_full) for one in (found, stored)))
    xr.testing.assert_allclose(found.probability, stored.probability, atol=1e-6)
    assert (found.log_evidence.shape, run.summary()["animals"][0]["effective_warps"]) == ((6, 1), 1)


@pytest.mark.system
def test_kernels_that_are_named_are_compared(truth, fit):
    summary = fit(truth, kernels="bm,tail_up,tail_down").summary()
    kernels = summary["animals"][0]["kernel_probabilities"]
    assert kernels["tail_up"] == kernels["tail_down"]
    assert kernels["bm"] < 0.01
    assert sum(kernels.values()) == pytest.approx(1)
    assert "mirror images" in summary["notes"][0]


def test_a_prediction_ignores_the_other_times(run, client, monkeypatch):
    monkeypatch.setattr(paths, "_TIMES_PER_TASK", 100)
    dense = run.predict(every="20min", client=client)
    rows = [400, 7, 7, 212]
    few = run.predict(at=dense.timestamp[rows], client=client)
    pd.testing.assert_frame_equal(few, dense.loc[rows].reset_index(drop=True), rtol=0, atol=1e-4)


def test_samples_agree_with_the_limits_and_error_widens_them(run, truth, client):
    at = truth.timestamp[::25]
    for with_error in (False, True):
        limits = run.predict(at=at, with_error=with_error, client=client)
        draws = run.predict(at=at, samples=1500, with_error=with_error, client=client).merge(
            limits, on="timestamp"
        )
        assert draws.x_x.between(draws.x_lower, draws.x_upper).mean() == pytest.approx(0.95, abs=0.006)
    assert (limits.x_sd > run.predict(at=at, client=client).x_sd).all()


def test_gaps_and_times_outside_are_marked(run, truth, client):
    path = run.predict(every="1h", max_gap="3h", client=client)
    assert (path.status == "gap").sum() == 8
    assert (path.x.isna() == (path.status == "gap")).all()
    marked = run.predict(at=["2020-01-01", "2024-05-02T03:20:00Z"], client=client)
    assert list(marked.status) == ["outside", "ok"]
    assert marked.timestamp[1] == pd.Timestamp("2024-05-02 03:20:00Z")
    with pytest.raises(fmm_dask.InputError, match="None of the times"):
        run.predict(at=["2020-01-01"], client=client)


def test_outliers_are_flagged_and_a_real_trip_is_kept(truth, fit, client):
    fixes = truth.dropna().reset_index(drop=True)
    thrown, trip = [0, 40, 41, 100], range(120, 127)
    fixes.loc[trip, "x"] += 1500 * np.array([1, 2, 3, 3.5, 3, 2, 1])
    spoiled = fixes.copy()
    spoiled.loc[thrown, "y"] += [50_000, -50_000, 60_000, 50_000]
    run = fit(spoiled)
    flagged, path = run.fixes().outlier_probability, run.predict(at=fixes.timestamp, client=client)
    assert list(np.flatnonzero(flagged > 0.5)) == thrown
    miss = np.hypot(path.x - fixes.x, path.y - fixes.y)
    assert miss[trip].max() < 100
    assert miss[thrown].max() < 1000


@pytest.mark.parametrize("degrees", [False, True])
def test_wild_fixes_shift_the_path_by_no_more_than_monte_carlo_error(truth, fit, client, degrees):
    fixes, thrown = truth.dropna().reset_index(drop=True)[["timestamp", "x", "y"]], [20, 70, 130]
    spoiled = fixes.copy()
    spoiled.loc[thrown, ["x", "y"]] += 1000 * np.array([[50, 0], [0, 50], [-300, 400]])
    found = []
    for table in (fixes.drop(thrown), spoiled):
        if degrees:
            table = table.assign(lon=table.x / 85e3, lat=table.y / 111e3).drop(columns=["x", "y"])
        run = fit(table)
        found.append(run.predict(every="20min", client=client))
    clean, shifted = found
    shifts = np.abs([(shifted[axis] - clean[axis]) / clean[f"{axis}_sd"] for axis in "xy"])
    # At another fix the sd is tiny, and one chain's passing doubt of that fix is many times as much.
    elsewhere = clean.timestamp.isin(fixes.timestamp.drop(thrown)).to_numpy()
    assert shifts.mean() < 0.1 and shifts[:, ~elsewhere].max() < 1
    assert list(np.flatnonzero(run.fixes().outlier_probability > 0.99)) == thrown


def test_the_limits_hold_both_readings_of_a_lone_fix_away_from_a_rest(truth, fit, client):
    fixes = truth.dropna().reset_index(drop=True)
    row = fixes.true_rate.rolling(7, center=True).max().idxmin()
    fixes.loc[row, "x"] += 200
    run = fit(fixes)
    assert 0.1 < run.fixes().outlier_probability[row] < 0.9
    path = run.predict(at=fixes.timestamp[[row]], client=client)
    assert path.x_lower[0] < fixes.true_x[row] + 10 and fixes.x[row] - 10 < path.x_upper[0]


@pytest.mark.system
def test_argos_limits_cover_the_truth(fit, client):
    truth = fmm_dask.simulate(argos=True, fixes=100, step=2000, phi="2h", jitter=0.9, animals=3, seed=2)
    assert 0.92 < coverage(fit(truth).predict(at=truth[["id", "timestamp"]], client=client), truth) < 0.985


def test_a_range_resident_animal_is_recognised(fit):
    found = fit(fmm_dask.simulate(kernel="resident", fixes=150, phi="10min", tau="2h")).summary()["animals"][
        0
    ]
    assert found["home_range"]
    assert found["parameters"]["tau_hours"]["lower"] < 2 < found["parameters"]["tau_hours"]["upper"]


def test_rests_bursts_and_a_month_long_gap_in_one_track(fit, client):
    truth = fmm_dask.simulate(fixes=80, warp="bouts", truth_every="1s", seed=3)
    taken = truth.x.notna() | truth.index.isin(range(36_000, 36_300))
    fixes = truth[taken].reset_index(drop=True)
    fixes[["x", "y"]] = fixes[["true_x", "true_y"]] + np.random.default_rng(0).normal(0, 10, (len(fixes), 2))
    fixes.loc[fixes.index[-30:], "timestamp"] += pd.Timedelta("30D")
    path = fit(fixes, iterations=200).predict(at=fixes.timestamp, client=client)
    miss = np.hypot(path.x - fixes.true_x, path.y - fixes.true_y)
    assert miss.max() < 50
    assert miss[20:300].mean() < 4


@pytest.mark.parametrize(
    "options",
    [
        {"warps": 20},
        {"warps": 20, "refine": False, "iterations": None},
        {"warps": 20, "knots": 50, "iterations": None},
        {"warps": 20, "preset": "paper", "iterations": None},
    ],
    ids=["refined", "fan-out", "knots", "paper"],
)
def test_a_still_collar_and_a_tiny_track_beside_one_too_short(fit, client, options):
    times = pd.date_range("2024-01-01", periods=40, freq="h")
    still = pd.DataFrame({"id": "still", "timestamp": times, "x": 5e5, "y": 4e6})
    tiny = pd.DataFrame({"id": "tiny", "timestamp": times[:3], "x": [5e5, 5.001e5, 5.004e5], "y": 4e6})
    run = fit(pd.concat([still, tiny, tiny[:2].assign(id="short")]), **options)
    assert run.ids == ["still", "tiny"]
    assert "too few fixes" in run.summary()["not_fitted"][0]["reason"]
    path = run.predict(every="30min", client=client).set_index("id")
    np.testing.assert_allclose(path.loc["still", ["x_lower", "x_upper"]], 5e5, atol=20, rtol=0)
    assert path.loc["tiny", "x"].between(4.999e5, 5.005e5).all()


def test_a_known_error_is_kept_to(truth, fit):
    error = fit(truth, error=14).summary()["animals"][0]["parameters"]["error_metres"]
    assert 11 < error["lower"] < error["upper"] < 16


def test_validation_prefers_the_model_on_a_track_with_bouts(truth, client):
    scores = fmm_dask.validate(truth, folds=2, client=client, **QUICK).set_index("method")
    assert list(scores.fixes) == [158] * 3
    assert scores.energy["model"] < scores.energy["unwarped model"] < scores.energy["linear interpolation"]
    assert 0.9 < scores.coverage["model"] < 0.995


@pytest.mark.parametrize(("times", "draws"), [(1000, 400), (100_001, 200), (200_001, 200), (2_000_000, 40)])
def test_results_for_each_step_keep_enough_draws_while_memory_allows(run, times, draws):
    assert Subject(run._stored.animal(None), {}).held_count(times) == draws
