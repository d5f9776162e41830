"""Visits and crossings, from a fit and a layer to the tables and the GIS layer."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import fmm_dask
from fmm_dask import InputError
from fmm_dask.analyses import ANALYSES
from fmm_dask.results.figures.charts import charts_figure
from workflows.places.walks import as_fixes, fenced_walks, true_crossings

pytestmark = pytest.mark.system

CRS, EAST, NORTH = 32633, 500_000, 5_000_000
GAP = slice(100, 130)  # of the second animal's fixes


def layer(names, shapes):
    frame = geopandas.GeoDataFrame({"name": names}, geometry=shapes, crs=CRS)
    return frame.set_geometry(frame.translate(EAST, NORTH))


def upright(x, south=-2e4, north=2e4):
    return shapely.LineString([(x, south), (x, north)])


LINES = layer(
    ["fence", "fence", None, "far"], [upright(0, north=0), upright(0, 0), upright(6000), upright(3e5)]
)
AREAS = layer(
    ["west", "west", "all", "007"],
    shapely.box([-9e3, -9e3, -2e5, 5500], [-9e3, 0, -2e5, 0], [0, 0, 2e5, 5600], [500, 9e3, 2e5, 100]),
)


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False, "samples": 80}


@pytest.fixture(scope="module")
def paths():
    return fenced_walks(np.array([0.0, 0.1, 0.1]), 20, np.random.default_rng(0))


@pytest.fixture(scope="module")
def run(paths, client, tmp_path_factory):
    fixes = as_fixes(paths, 120, np.random.default_rng(1))
    fixes = fixes.drop(fixes.index[fixes.id == "a01"][GAP]).assign(x=fixes.x + EAST, y=fixes.y + NORTH)
    out = tmp_path_factory.mktemp("places") / "run"
    return fmm_dask.fit(fixes.dropna(), out, crs=CRS, iterations=200, client=client, progress=False)


def test_a_fence_does_not_leak_and_its_crossings_are_listed(run, paths, on, tmp_path):
    LINES.to_crs(4326).to_file(tmp_path / "lines.geojson")
    table = run.crossings(tmp_path / "lines.geojson", buffer=30, out=tmp_path / "out.gpkg", **on)
    assert list(table.feature) == ["fence", "unnamed"] * 3
    fence, truth = table[table.feature == "fence"], [true_crossings(path.real, 30) for path in paths]
    assert fence.crossings.iloc[0] < 0.5 and fence.permeability.iloc[0] < 0.05
    assert fence.crossings.sum() == pytest.approx(sum(truth), rel=0.4)
    assert (fence.permeability_upper < 0.7).all() and (fence.gap_share.iloc[[0, 2]] == 0).all()
    assert table.permeability[table.feature == "unnamed"].iloc[[0, 2]].isna().all()

    listed = geopandas.read_file(tmp_path / "out.gpkg").query("feature == 'fence'")
    expected = fence.set_index("id").crossings
    np.testing.assert_allclose(listed.groupby("id").probability.sum(), expected[expected > 0])
    np.testing.assert_allclose(listed.geometry.x, EAST, atol=20)  # a line in degrees bends a little
    sure = listed.query("id == 'a02' and probability > 0.5")
    minutes = (sure.timestamp - pd.Timestamp("2024-01-01", tz="UTC")).dt.total_seconds().to_numpy() / 60
    true = np.flatnonzero(np.diff(paths[2].real > 0))
    assert len(sure) >= 2 and (np.abs(minutes[:, None] - true).min(1) < 240).all()


def test_the_population_has_a_mean_and_an_sd(run, on):
    fence = run.crossings(LINES, population=True, **on).set_index("feature").loc["fence"]
    assert fence.animals == 3 and fence.mean_lower < 0.067 < fence.mean_upper < 0.5
    assert 0 <= fence.sd_lower < fence.sd < fence.sd_upper < 0.5


def test_visits_hold_the_truth_and_periods_add_up(run, paths, on):
    table = run.visits(AREAS, **on).set_index(["feature", "id"])
    west, everywhere, unvisited = (table.loc[name] for name in ("west", "all", "007"))
    assert west.share["a02"] == pytest.approx((paths[2].real < 0).mean(), abs=0.05)
    np.testing.assert_allclose(everywhere[["hours", "share", "visits"]], [[480, 1, 1]] * 3)
    np.testing.assert_allclose(everywhere.gap_share, [0, 62 / 480, 0], atol=1e-6)
    assert (everywhere.last_exit - everywhere.first_entry == pd.Timedelta("20D")).all()
    assert unvisited.hours["a02"] == 0 and pd.isna(unvisited.first_entry["a02"])

    cuts = ["2024-01-01T00:00", "2024-01-07T13:07", "2024-02-01T00:00"]
    halves = pd.DataFrame({"period": ["one", "two"], "start": cuts[:-1], "end": cuts[1:]})
    split = run.visits(AREAS, periods=halves, **on)
    np.testing.assert_allclose(split.groupby(["feature", "id"]).hours.sum(), table.hours.sort_index())
    assert (split.query("feature == 'all' and period == 'two'").first_entry == f"{cuts[1]}Z").all()
    [chart] = ANALYSES["visits"].chart(None, split)
    assert charts_figure([chart]).axes


def test_a_period_has_its_own_crossings(run, paths, on):
    table = run.crossings(LINES, buffer=30, start="2024-01-11", id="a02", **on)
    assert table.crossings[0] == pytest.approx(true_crossings(paths[2, 14_400:].real, 30), abs=3)
    assert charts_figure(ANALYSES["crossings"].chart(None, table)).axes


def test_the_states_share_out_the_hours_and_a_resting_animal_crosses_nothing(run, on):
    states, asked = ("rest", "local", "travel"), {"id": "a02"} | on
    hours = [run.visits(AREAS[2:3], state=state, **asked).hours.sum() for state in states]
    assert sum(hours) == pytest.approx(480, rel=0.01) and hours[0] > 100
    ignored = layer(["middle"], [upright(800)])
    resting = run.crossings(ignored, state="rest", **asked).crossings[0]
    assert resting < 0.1 * run.crossings(ignored, **asked).crossings[0]


def test_a_line_that_is_never_met_gives_an_empty_layer(run, on, tmp_path):
    assert run.crossings(LINES[2:3], id="a00", out=tmp_path / "none.gpkg", **on).crossings[0] == 0
    assert geopandas.read_file(tmp_path / "none.gpkg").empty


def test_layers_that_cannot_be_meant_are_refused(run, on, tmp_path):
    LINES[3:].to_file(tmp_path / "far.gpkg")
    for source in (tmp_path / "far.gpkg", LINES[3:]):
        with pytest.raises(InputError, match="nowhere near the animals"):
            run.crossings(source, **on)
    with pytest.raises(InputError, match="must hold polygons"):
        run.visits(LINES, **on)
    with pytest.raises(InputError, match="no points"):
        run.crossings(LINES.centroid, **on)
