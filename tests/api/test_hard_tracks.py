"""Tracks on which a simpler model gives a wrong figure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest

import fmm_dask
from fmm_dask.tracks.columns.accuracy import ARGOS_CLASS_SD


@pytest.fixture
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture
def fit(on, tmp_path):
    return lambda track, **options: fmm_dask.fit(track, tmp_path / "run", warps=1, **options, **on)


@pytest.mark.system
def test_a_migration_with_turns_stays_by_its_fixes(shared, fit, on):
    fixes = pd.read_csv(shared / "faults/migration_with_turns.csv", parse_dates=["timestamp"])
    run = fit(fixes)
    path, globe = run.predict(every="1h", **on), pyproj.Geod(ellps="WGS84")
    after = fixes.timestamp.searchsorted(path.timestamp.dt.tz_localize(None)).clip(1, len(fixes) - 1)
    away = [globe.inv(path.lon, path.lat, fixes.lon[at], fixes.lat[at])[2] for at in (after - 1, after)]
    assert np.min(away, axis=0).max() < 300_000
    assert run.distance(every="1h", **on).distance_km.sum() < 15_000
    assert run.distance(every="12h", **on).distance_km.sum() == pytest.approx(13_570, rel=0.005)


def test_the_error_is_no_less_than_the_rounding(fit):
    run = fit(Path(__file__).parents[1] / "tracks/faults/track_rounded.csv", iterations=200)
    assert run.summary()["animals"][0]["parameters"]["error_metres"]["lower"] > 2.8


def test_error_that_argos_fixes_share_counts_in_the_tags_accuracy(fit, on):
    truth, rng = fmm_dask.simulate(fixes=200, step=1000, phi="3h", jitter=0.5), np.random.default_rng(0)
    path, classes = (
        truth[["true_x", "true_y"]].to_numpy(),
        rng.choice(["1", "A", "B"], 200, p=[0.2, 0.2, 0.6]),
    )
    xy = path + np.array([ARGOS_CLASS_SD[name] for name in classes]) * rng.normal(0, 0.5, path.shape)
    for fix in np.flatnonzero(classes[1:] == "B") + 1:
        xy[fix] = 0.75 * xy[fix - 1] + 0.25 * path[fix] + 0.5 * (xy[fix] - path[fix])
    run = fit(truth[["timestamp"]].assign(x=xy[:, 0], y=xy[:, 1], lc=classes), iterations=600)
    accuracy = np.median(np.hypot(*(xy - path).T)) / np.sqrt(2 * np.log(2))
    assert run.table(samples=40, **on).error_m[0] == pytest.approx(accuracy, rel=0.2)


def test_a_tag_that_logs_its_last_position_again_seems_no_more_accurate(fit):
    track = fmm_dask.simulate(fixes=120, step=300, error=15, warp="none")
    x, y = (track[axis].mask(track.index % 6 == 5).ffill() for axis in "xy")
    run = fit(track.assign(x=x, y=y), iterations=200)
    assert run.summary()["animals"][0]["parameters"]["error_metres"]["upper"] > 4  # taken at their word, 0.6


def test_activity_follows_slow_animals_better_than_raw_speed_does(fit):
    truth = fmm_dask.simulate(fixes=150, step=20, error=12, warp="bouts", animals=2, truth_every="10min")
    run, gains = fit(truth, iterations=400), []
    for id, own in truth.groupby("id"):
        fixes = own.dropna()
        travelled = np.hypot(own.true_x.diff(), own.true_y.diff()).fillna(0).cumsum()[fixes.index]
        true, raw = travelled.diff()[1:], np.hypot(fixes.x.diff(), fixes.y.diff())[1:]
        activity = run.activity(id)
        inferred = activity.rate.groupby(activity.start.dt.floor("h")).mean().set_axis(true.index)
        gains.append(true.corr(inferred, method="spearman") - true.corr(raw, method="spearman"))
    assert min(gains) > 0


def test_an_argos_gap_that_ends_where_it_began_may_hold_a_trip(fit, on):
    truth = fmm_dask.simulate(argos=True, fixes=60, step=3000, phi="2h")
    haul_out = truth.iloc[[-1] * 20].assign(lc="3", x=truth.true_x.iloc[-1], y=truth.true_y.iloc[-1])
    haul_out[["x", "y"]] += np.random.default_rng(0).normal(0, 100, (20, 2))
    haul_out["timestamp"] += pd.to_timedelta([*range(1, 11), *range(22, 32)], "h")
    run = fit(pd.concat([truth, haul_out], ignore_index=True), iterations=400)
    heard, silent = run.predict(at=truth.timestamp.iloc[-1] + pd.to_timedelta([5.5, 16], "h"), **on).x_sd
    assert heard < 500 and silent > 1500


@pytest.mark.system
def test_the_steps_limits_are_those_of_a_parameter(fit):
    """Precise fixes pin a path's own steps down, but those differ from the process's by about 5 %."""
    track = fmm_dask.simulate(kernel="tail_up", fixes=100, warp="none", step=700, animals=16)
    steps = [one["parameters"]["step_metres"] for one in fit(track, iterations=200).summary()["animals"]]
    assert sum(step["lower"] < 700 < step["upper"] for step in steps) >= 11
    assert np.median([step["upper"] / step["lower"] for step in steps]) < 1.35
