"""The default model on schedules from a second to two days, and on trips and spikes of a fix or two."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import fmm_dask

FAULTS = Path(__file__).parent / "faults"
ORIGIN = np.array([500_000.0, 4_400_000])


@pytest.fixture
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture
def fit(on, tmp_path):
    return lambda track, **options: fmm_dask.fit(
        track, tmp_path / "run", **{"iterations": 400} | options, **on
    )


def track_of(xy, every):
    times = pd.date_range("2024-05-01", periods=len(xy), freq=every, tz="UTC")
    return pd.DataFrame({"timestamp": times, "x": ORIGIN[0] + xy[:, 0], "y": ORIGIN[1] + xy[:, 1]})


def error_of(run):
    return run.summary()["animals"][0]["parameters"]["error_metres"]


def straight_km(track):
    return np.hypot(track.x.diff(), track.y.diff()).sum() / 1000


def test_daily_fixes_in_a_small_range_are_movement_and_not_error(fit, on):
    run = fit(FAULTS / "range_daily_fixes.csv")
    for animal in run.summary()["animals"]:
        error = animal["parameters"]["error_metres"]
        assert error["lower"] < 15 < error["upper"] < 55 and error["median"] < 35
    ranges = run.home_range(**on)
    assert ((ranges.area_95_km2_lower < 0.188) & (ranges.area_95_km2_upper > 0.188)).all()


def test_local_moves_between_sparse_fixes_count_in_distance(fit, on):
    """The animal potters about a patch, and the patch wanders."""
    rng = np.random.default_rng(0)
    track = track_of(rng.normal(0, 500, (150, 2)).cumsum(0) + rng.normal(0, 400, (150, 2)), "12h")
    run = fit(track)
    assert error_of(run)["upper"] < 55
    row = run.table(samples=40, **on).iloc[0]
    assert row.distance_km == pytest.approx(straight_km(track), rel=0.03) and row.rest_share < 0.3


@pytest.mark.parametrize(
    "options",
    [
        {"interval": "5min", "step": 60, "phi": "20min"},
        {"interval": "1h", "step": 600, "warp": "bouts"},
        {"interval": "12h", "step": 1500, "warp": "bouts"},
    ],
    ids=["dense", "rests", "rests-on-a-sparse-schedule"],
)
def test_a_large_error_is_found_where_the_fixes_show_it(fit, options):
    run = fit(fmm_dask.simulate(fixes=200, error=100, **options))
    assert error_of(run)["median"] == pytest.approx(100, rel=0.25)


def test_short_trips_from_a_nest_count_in_distance(fit, on):
    row = fit(FAULTS / "nest_short_trips.csv").table(samples=100, **on).iloc[0]
    assert row.outliers == 0 and 0.9 * 95.8 < row.distance_km < 1.3 * 95.8 and row.path_length_km_lower > 95


def flights(rng, starts, fixes, nearest, farthest):
    xy = rng.normal(0, 5, (200, 2))
    for start, count in zip(starts, fixes, strict=True):
        angles = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.3, count)
        xy[start : start + count] += (
            rng.uniform(nearest, farthest, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
        )
    return xy


def test_flights_of_one_or_two_fixes_are_kept_and_unseen_ones_go_about_as_far(fit, on):
    xy = flights(np.random.default_rng(0), [20, 60, 110, 150, 180], [1, 2, 1, 2, 1], 4000, 10_000)
    run = fit(track := track_of(xy, "20min"))
    row = run.table(samples=100, **on).iloc[0]
    assert row.outliers == 0 and row.distance_km > 0.8 * straight_km(track)
    draws = run.predict(every="5min", samples=100, **on)
    farthest = np.hypot(draws.x - ORIGIN[0], draws.y - ORIGIN[1]).groupby(draws.draw).max()
    assert 1 <= farthest.median() / np.hypot(*xy.T).max() < 1.6


def test_the_limits_allow_that_spikes_about_a_resting_animal_are_error(fit, on):
    spikes = [20, 55, 80, 110, 160]
    run = fit(track := track_of(flights(np.random.default_rng(0), spikes, [1] * 5, 200, 500), "20min"))
    path, fixes = run.predict(at=track.timestamp[spikes], **on), track.iloc[spikes].reset_index()
    for axis, home in zip("xy", ORIGIN, strict=True):
        assert (path[f"{axis}_lower"] < np.minimum(home, fixes[axis]) + 10).all()
        assert (path[f"{axis}_upper"] > np.maximum(home, fixes[axis]) - 10).all()
    assert run.table(samples=40, **on).path_length_km_lower[0] < 0.2 * straight_km(track)


@pytest.mark.system
def test_the_drift_of_bursts_is_error_and_not_movement(fit):
    [animal] = fit(FAULTS / "bursts_drifting_error.csv", iterations=None).summary()["animals"]
    assert animal["parameters"]["error_metres"]["median"] == pytest.approx(3, rel=0.25)
    assert animal["overview"]["path_length_km"]["median"] == pytest.approx(14.0, rel=0.1)
    assert not animal["warnings"] and animal["overview"]["gap_share"] == 0


def test_a_new_fix_shares_the_drift_of_its_neighbours(fit, on):
    """The animal lies still, and its receiver wanders by 2 m."""
    drift = gaussian_filter1d(np.random.default_rng(0).standard_normal((600, 2)), 8, axis=0, mode="wrap")
    track = track_of((2 * drift / drift.std()).round(2), "1s")
    withheld = track.index % 10 == 5
    run, truth = fit(track[~withheld], iterations=200), track[withheld].reset_index()
    assert error_of(run)["median"] == pytest.approx(2, rel=0.4)
    assert run.table(samples=40, **on).path_length_km[0] < 0.3 * straight_km(track)
    assert np.median(run.predict(at=truth.timestamp, **on).x_sd) > 0.2
    fixes = run.predict(at=truth.timestamp, with_error=True, **on)
    assert truth.x.between(fixes.x_lower, fixes.x_upper).mean() > 0.8
    draws = run.predict(at=truth.timestamp, with_error=True, samples=50, **on)
    assert np.median(np.abs(draws.x.to_numpy().reshape(50, -1) - truth.x.to_numpy())) < 0.05


def test_a_run_holds_what_it_takes_to_carry_each_draw_on(fit):
    run = fit(fmm_dask.simulate(fixes=80, warp="bouts"), iterations=100)
    animal = xr.open_datatree(run.path, engine="zarr")["animals/simulated-1"]
    rates, latent = animal["rates"], animal["latent"]
    assert rates.regime.dims == latent["level"].dims and set(np.unique(rates.regime)) == {0, 1}
    np.testing.assert_allclose(rates.weight.sum("rate_level"), 1)
    np.testing.assert_allclose(rates.excursion_share.sum("reach_level"), 1)
    exponent = rates.movement_parameter.sel(movement_term="exponent")
    np.testing.assert_array_equal(exponent, animal["posterior"].exponent)
    # A state changes only when it is drawn afresh, and cells last a third of an interval.
    changes = (latent["level"].diff("cell") != 0).mean()
    assert 0 < changes < (1 - np.exp(-1 / 3 / rates.duration.sel(duration_of="state"))).mean() + 0.01
