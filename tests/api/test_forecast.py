"""`predict --forecast`: the model carried on past the last fix."""

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import fmm_dask
from fmm_dask import InputError
from fmm_dask.analyses.home_range.ouf import simulate_paths
from fmm_dask.analyses.occurrence import search
from fmm_dask.analyses.occurrence.density import Grid
from fmm_dask.model.rate import simulating
from fmm_dask.model.rate.cells import make_grid
from fmm_dask.model.rate.hidden_markov import RateProcess, transition_probabilities

TIMES = pd.date_range("2024-05-01", periods=240, freq="h", tz="UTC")
HOME, SD = np.array([500_000, 4_400_000]), 400


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def fixes():
    """A resident that crosses its range in six hours."""
    [path] = simulate_paths(np.linspace(0, 1, len(TIMES)), 1 / 40, 1 / 400, 1, np.random.default_rng(0))
    return pd.DataFrame(
        {"id": "<a>", "timestamp": TIMES} | dict(zip("xy", (HOME + SD * path).T, strict=True))
    )


@pytest.fixture(scope="module")
def run(fixes, tmp_path_factory, on):
    return fmm_dask.fit(fixes, tmp_path_factory.mktemp("forecast") / "run", crs=32613, iterations=400, **on)


def test_the_states_go_on_as_their_transition_matrices_say():
    rng, draws = np.random.default_rng(0), 40_000
    grid = make_grid(np.arange(5.0), 6.0, 0.3)
    weight, coefficients, durations = rng.dirichlet(np.ones(5), 2), rng.normal(size=4), np.array([0.7, 2.0])
    fresh = transition_probabilities(
        grid, RateProcess(*np.zeros((2, 1), np.int8), weight, coefficients, np.log(durations))
    ).fresh
    tiled = (np.repeat(one[None], draws, 0) for one in (weight, coefficients, durations))
    rates = simulating.Rates(np.full(draws, 3), np.zeros(draws, int), *tiled)
    states = simulating.simulate(rates, grid.width, grid.design[grid.design_row], rng)
    joint = np.outer([1, 0], np.eye(5)[3])  # (regime, state)
    for cell, (hold, stay) in enumerate(np.exp(-grid.width[:, None] / durations)):
        joint = stay * joint + (1 - stay) * joint.mean(0)
        joint = hold * joint + (1 - hold) * joint.sum(1, keepdims=True) * fresh[:, grid.design_row[cell]]
        assert np.bincount(states[:, cell], minlength=5) / draws == pytest.approx(joint.sum(0), abs=0.015)


def test_a_farther_horizon_only_adds_cells():
    near, far = simulating.times_ahead(40.5, 1), simulating.times_ahead(3e8, 1)
    assert near.tolist() == list(range(42)) == far[:42].tolist() and far[-1] >= 3e8 and len(far) < 5000


def test_a_forecast_starts_at_the_last_fix_and_ends_as_the_range(run, fixes, on):
    path = run.predict(every="1h", forecast=True, until="5d", **on)
    ahead = path[path.status == "forecast"]
    assert len(ahead) == 120 and ahead.timestamp.iloc[0] > TIMES[-1]
    within = run.predict(every="1h", **on)
    assert path.x[:240].to_numpy() == pytest.approx(within.x, abs=0.5)
    assert abs(ahead.x.iloc[0] - fixes.x.iloc[-1]) < SD / 2 and ahead.x_sd.iloc[0] < 0.6 * SD
    last = ahead.iloc[-1]
    assert [last.x, last.y] == pytest.approx(fixes[["x", "y"]].mean().tolist(), abs=SD / 10)
    assert last.x_sd == pytest.approx(SD, rel=0.35)
    assert any("only its home range" in text for text in path.attrs["warnings"])
    soon = run.predict(forecast=True, until="2h", **on)
    assert soon.timestamp.tolist() == [TIMES[-1] + pd.Timedelta("2h")] and not soon.attrs["warnings"]


def test_draws_limits_and_the_region_agree(run, on, tmp_path):
    at = TIMES[-1] + pd.Timedelta("3h")
    [row] = run.predict(at=[at], forecast=True, region=tmp_path / "search.gpkg", **on).itertuples()
    draws = run.predict(at=[TIMES[-2], at], forecast=True, samples=4000, **on).query("status == 'forecast'")
    assert draws.x.between(row.x_lower, row.x_upper).mean() == pytest.approx(0.95, abs=0.02)
    for region in geopandas.read_file(tmp_path / "search.gpkg").itertuples():
        assert shapely.contains_xy(region.geometry, draws.x, draws.y).mean() == pytest.approx(
            region.level, abs=0.04
        )
        assert region.geometry.area / 1e6 == pytest.approx(region.area_km2, rel=0.01)
    run.predict(at=[at], forecast=True, region=tmp_path / "search.gpx", **on)
    outlines = pyogrio.read_dataframe(tmp_path / "search.gpx", layer="tracks")
    assert outlines.name.tolist() == ["<a> 95 %", "<a> 50 %"]
    assert shapely.Polygon(outlines.geometry[0].geoms[0]).contains(shapely.Point(row.lon, row.lat))


def test_a_mixture_on_a_grid_is_its_members_cell_by_cell():
    from scipy.stats import norm

    moments, grid = np.array([[0, 1, 4, 1], [3, 0, 0.01, 9.0]]), Grid(-2, -1, 1.5, 3, 4)
    expected = np.mean(
        [
            (norm.cdf(4, x, vx**0.5) - norm.cdf(2.5, x, vx**0.5))
            * (norm.cdf(2, y, vy**0.5) - norm.cdf(0.5, y, vy**0.5))
            for x, y, vx, vy in moments
        ]
    )
    assert search.probability(moments, grid)[1, 3] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": ["2024-06-01"]}, "add --forecast"),
        ({"every": "1h", "until": "2d"}, "needs that flag"),
        ({"every": "1h", "region": "search.gpx"}, "Add --forecast"),
        ({"forecast": True, "until": "soon"}, "--until is now, a time"),
        ({"forecast": True, "until": "2090-01-01"}, "over ten years"),
    ],
)
def test_what_cannot_be_forecast_is_refused(run, options, message):
    with pytest.raises(InputError, match=message):
        run.predict(**options)


def test_the_region_never_replaces_the_file_of_times(run, tmp_path):
    (times := tmp_path / "times.gpx").write_text("mine")
    with pytest.raises(InputError, match="would replace the input"):
        run.predict(at=times, forecast=True, region=times)
    assert times.read_text() == "mine"


@pytest.mark.system
def test_a_forecast_keeps_off_a_barrier(fixes, tmp_path, on):
    """A thin wall through the range, which the animal has never crossed."""
    wall = shapely.box(HOME[0] - 30, HOME[1] - 20_000, HOME[0] - 10, HOME[1] + 20_000)
    east = fixes[:80].assign(x=HOME[0] + (fixes.x - HOME[0]).abs())
    barrier = geopandas.GeoDataFrame(geometry=[wall], crs=32613)
    run = fmm_dask.fit(east, tmp_path / "run", crs=32613, iterations=200, barrier=barrier, **on)
    draws = run.predict(every="2h", forecast=True, samples=200, region=tmp_path / "search.gpkg", **on)
    ahead = draws[draws.status == "forecast"]
    assert ahead.x.min() > HOME[0] - 10 and np.quantile(ahead.x, 0.1) < HOME[0] + 0.4 * SD
    assert ahead.y.std() == pytest.approx(SD, rel=0.5)
    [row] = run.predict(forecast=True, **on).itertuples()
    assert HOME[0] - 10 < row.x_lower < row.x < row.x_upper < HOME[0] + 4 * SD
    assert geopandas.read_file(tmp_path / "search.gpkg").total_bounds[0] >= HOME[0] - 10.1
