"""Fits with a barrier: a thin peninsula, a narrow strait, the antimeridian, and open sea."""

import shutil

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import fmm_dask
from fmm_dask import InputError, StoreError
from fmm_dask.results.map_content import broken_at_land
from fmm_dask.results.summary.text import format_summary

pytestmark = pytest.mark.system

# Each animal has a place of its own, its land in metres from there, and the way that it swims.
SCENES = {
    "peninsula": (
        10,
        shapely.box(-10, -30_000, 10, 1500),
        [(-300, -2500), (-300, 1600), (300, 1600), (300, -2500)],
    ),
    "strait": (
        20,
        shapely.box(-200, -60_000, 200, 60_000) - shapely.box(-300, 585, 300, 615),
        [(-4000, 0), (-500, 600), (500, 600), (4000, 0)],
    ),
    "antimeridian": (180, shapely.Point(0, 0).buffer(900), [(-4000, 0), (-700, 800), (700, 800), (4000, 0)]),
    "open sea": (40, shapely.Point(0, 45_000).buffer(900), [(-4000, 0), (4000, 0)]),
}
COASTAL = list(SCENES)[:3]


def plane_of(name):
    return pyproj.Proj(proj="aeqd", lon_0=SCENES[name][0], lat_0=52, datum="WGS84")


def in_metres(name, rows):
    return np.column_stack(plane_of(name)(rows.lon.to_numpy(), rows.lat.to_numpy()))


def fixes_of(name):
    """The fixes about the land are missing, so that the straight way is across it."""
    way, rng = shapely.LineString(SCENES[name][2]), np.random.default_rng(1)
    xy = shapely.get_coordinates(way.interpolate(np.linspace(0, 1, 30), normalized=True)) + rng.normal(
        0, 40, (30, 2)
    )
    lon, lat = plane_of(name)(*xy.T, inverse=True)
    times = pd.date_range("2024-05-01", periods=30, freq="h", tz="UTC")
    return pd.DataFrame({"id": name, "timestamp": times, "lon": lon, "lat": lat}).drop(range(10, 20))


def land_in_degrees():
    shapes = []
    for name, (_, land, _) in SCENES.items():
        lonlat = shapely.transform(
            land.segmentize(500), lambda xy, n=name: np.column_stack(plane_of(n)(*xy.T, inverse=True))
        )
        whole = shapely.transform(lonlat, lambda points: points % 360)
        east = shapely.affinity.translate(whole & shapely.box(180, -90, 360, 90), -360)
        shapes += [whole & shapely.box(0, -90, 180, 90), east]
    return geopandas.GeoDataFrame(geometry=shapes, crs=4326)


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def fit(on, tmp_path_factory):
    folder = tmp_path_factory.mktemp("barrier")
    land_in_degrees().to_file(folder / "land.gpkg")
    study = pd.concat(map(fixes_of, SCENES))

    def fit(out, track=study, **options):
        return fmm_dask.fit(
            track, folder / out, **{"iterations": 200, "barrier": folder / "land.gpkg"} | options, **on
        )

    return fit


@pytest.fixture(scope="module")
def run(fit):
    return fit("run")


@pytest.fixture(scope="module")
def free(fit):
    return fit("free", barrier=None)


def share_crossing(run, name, on):
    draws = run.predict(every="2min", samples=100, id=name, **on)
    return shapely.intersects(
        SCENES[name][1], shapely.linestrings(in_metres(name, draws), indices=draws.draw)
    ).mean()


def test_a_path_length_that_omits_detours_says_so(run, on):
    asked = {"id": ["peninsula", "open sea"], "samples": 40} | on
    table, days = run.table(**asked).path_length_km, run.distance(**asked)
    coastal, offshore = (animal["overview"] for animal in run.summary(asked["id"])["animals"])
    assert coastal["omits_detours"] and coastal["path_length_km"]["median"] < table[0]
    assert not offshore["omits_detours"] and offshore["path_length_km"]["median"] == table[1]
    np.testing.assert_allclose(days.groupby("id", sort=False).path_length_km.sum(), table)
    assert "path km/d  no-detour km/d" in format_summary(run.summary())
    assert "of path without detours" in format_summary(run.summary("peninsula"))


@pytest.mark.parametrize("name", COASTAL)
def test_draws_go_round_the_land_and_never_across_it(run, free, name, on):
    assert share_crossing(free, name, on) > 0.5
    assert share_crossing(run, name, on) == 0
    path = run.predict(every="5min", id=name, **on)
    assert not shapely.contains_xy(SCENES[name][1], in_metres(name, path)).any()
    assert ((path.x_lower <= path.x) & (path.x <= path.x_upper)).all()


def test_distance_in_long_steps_includes_the_way_round(run, free, on):
    """The track starts and ends 600 m apart, on the two sides of a spit that runs 4 km further."""
    step = {"every": "29h", "id": "peninsula", "samples": 40} | on
    assert free.speed(**step).speed_m_s[0] * 29 * 3600 < 1000
    assert run.speed(**step).speed_m_s[0] * 29 * 3600 == pytest.approx(8000, rel=0.05)


def test_occurrence_and_the_forecast_of_a_range_keep_off_the_land(run, on, tmp_path):
    import xarray as xr

    name = "antimeridian"
    outlines = run.contours(id=name, samples=40, **on)
    assert shapely.area(outlines.geometry.to_numpy() & SCENES[name][1]).max() < 1
    np.testing.assert_allclose(shapely.area(outlines.geometry) / 1e6, outlines.area_km2, rtol=0.02)
    run.home_range(id=name, out=tmp_path / "range.nc", **on)
    for grid in (run.occurrence(id=name, samples=40, **on), xr.load_dataset(tmp_path / "range.nc")):
        inland = np.hypot(grid.x, grid.y) < 900 - grid.cell_size_m
        assert inland.sum() > 50 and grid.probability.where(inland).sum() == 0
        assert grid.probability.sum() == pytest.approx(1, abs=0.01)


def test_a_barrier_that_is_nowhere_near_changes_nothing(run, free, on):
    for method, options in (("predict", {"every": "1h", "samples": 5}), ("table", {"samples": 40})):
        tables = (getattr(one, method)(id="open sea", **options, **on) for one in (run, free))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_maps_show_the_land_and_the_methods_name_it(run, on, tmp_path):
    [land] = run.plot("map", id="antimeridian", **on).axes[0].patches
    assert land.get_path().get_extents().width == pytest.approx(1.8, rel=0.01)
    run.report(tmp_path / "report.html", id="strait", **on)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert '"land": "M' in page and "keeping out of the polygons of land.gpkg" in page


def test_the_mean_paths_line_breaks_where_it_would_leap_the_land(run, on):
    panel = run.plot("map", id="antimeridian", **on).axes[0]
    land = shapely.Polygon(panel.patches[0].get_path().vertices).buffer(-0.02)
    [mean] = (lines for lines in panel.collections if lines.get_array() is not None)
    assert len(mean.get_segments()) == len(mean.get_array()) > 300
    assert not shapely.intersects(land, shapely.linestrings(mean.get_segments())).any()
    west, east = land.centroid.coords[0] + np.array([[-2, 0], [2, 0]])
    line = broken_at_land(run._stored.animal("antimeridian"), np.array([west - 1, west, east]))
    np.testing.assert_array_equal(line, [west - 1, west, [np.nan, np.nan], east])


def test_a_precise_fix_far_inland_draws_a_warning(fit, on):
    fixes = fixes_of("antimeridian")
    fixes.loc[15] = ["antimeridian", fixes.timestamp[0] + pd.Timedelta("15h"), 180, 52.001]
    run = fit("inland", fixes)  # 111 m from the centre of a 64-gon whose sides are 899 m from it
    assert any(
        "1 precise fix lies well inside" in text and "788 m" in text
        for text in run.warnings()["antimeridian"]
    )
    assert share_crossing(run, "antimeridian", on) == 0


def test_a_barrier_that_is_far_from_every_track_draws_a_warning(fit, run):
    def is_told(run):
        return any("from every track" in text for texts in run.warnings().values() for text in texts)

    assert is_told(fit("far", fixes_of("open sea"), barrier=land_in_degrees().translate(yoff=20)))
    assert not is_told(run)


def test_no_output_replaces_the_barrier(run):
    with pytest.raises(InputError, match="would replace an input"):
        run.fixes(out=f"{run.path}/../land.gpkg")


def test_a_fish_stays_in_its_lake(fit, on):
    lake = shapely.LineString(SCENES["antimeridian"][2]).buffer(250)
    barrier = geopandas.GeoDataFrame(geometry=[lake], crs=plane_of("antimeridian").crs).to_crs(32660)
    with pytest.raises(InputError, match="add --invert-barrier"):
        fit("lake", fixes_of("antimeridian"), barrier=barrier)
    draws = fit("lake", fixes_of("antimeridian"), barrier=barrier, invert_barrier=True).predict(
        every="10min", samples=40, **on
    )
    assert shapely.contains_xy(lake, in_metres("antimeridian", draws)).all()


def test_a_run_mends_to_the_same_paths_and_refuses_another_barrier(fit, run, on, tmp_path):
    before = run.predict(every="3h", samples=3, id="strait", **on)
    shutil.rmtree(f"{run.path}/animals/strait/detours")
    pd.testing.assert_frame_equal(
        fit("run").predict(every="3h", samples=3, id="strait", **on), before, check_exact=True
    )
    with pytest.raises(StoreError, match=r"barrier_tolerance was 0\.0"):
        fit("run", barrier_tolerance=20)
    land_in_degrees()[:2].to_file(other := tmp_path / "land.gpkg")
    with pytest.raises(StoreError, match="polygons have changed"):
        fit("run", barrier=other)


def test_argos_paths_follow_the_shore_more_closely_than_their_cells(fit, on):
    track = fixes_of("antimeridian").assign(lc="1")
    run = fit("argos", track)
    assert len(run.activity()) < 2 * len(track)
    assert share_crossing(run, "antimeridian", on) == 0
    assert run.distance(**on).distance_km.sum() > 8
