import io
import json
import logging

import dask
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from click.testing import CliRunner

import fmm_dask
from fmm_dask import InputError
from fmm_dask.analyses.base.draws import draw
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.api.computing import Cluster, Connection
from fmm_dask.cli.commands import cli
from fmm_dask.geo.outlines import in_degrees
from fmm_dask.geo.plane import Plane
from fmm_dask.results.export.maps import write_contours
from tests.asking import tables_of
from workflows.area_coverage import CELL_SIZE, PATHS, count_cells

MOVERS = ["simulated-1", "simulated-2", "simulated-3"]


@pytest.fixture(scope="module")
def truth():
    """Fixes at 20 past the hour, so that no step's end is seen."""
    shared = {"fixes": 150, "truth_every": "5min", "start": "2024-05-01 00:20"}
    movers = fmm_dask.simulate(warp="bouts", animals=3, **shared)
    return pd.concat([movers, fmm_dask.simulate(seed=1, **shared).assign(id="steady")])


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def run(truth, tmp_path_factory, on):
    fixes = truth.dropna(subset="x")[["id", "timestamp", "x", "y"]]
    first = fixes[fixes.id == "steady"].head(40)
    noise = np.random.default_rng(0).normal(0, 10, (2, 40))
    awkward = [
        first.assign(id="still", x=500_000 + noise[0], y=4_400_000 + noise[1]),
        first.assign(id="frozen", x=500_000.0, y=4_400_000.0),
        first.head(3).assign(id="three"),
        pd.concat([first, first.assign(x=first.x + noise[0])]).assign(id="tied"),
    ]
    out = tmp_path_factory.mktemp("derived") / "run.zarr"
    return fmm_dask.fit(pd.concat([fixes, *awkward]), out, crs="EPSG:32613", iterations=1500, **on)


@pytest.fixture(scope="module")
def derived(run, client):
    return tables_of(run, client, ("speed", "distance", "bouts", "contours", "table", "rhythm"), samples=120)


def true_path(truth, id):
    return truth[truth.id == id].set_index("timestamp")[["true_x", "true_y"]]


def true_steps(truth, id):
    """The length of each step between whole hours, by its start."""
    path = true_path(truth, id)
    path = path[(path.index.minute == 0) | path.index.isin(path.index[[0, -1]])]
    return pd.Series(np.hypot(*np.diff(path, axis=0).T), path.index[:-1])


def between_fixes(truth, id):
    """An even sample of the true path that gives no weight to the instants at which it was seen."""
    path = true_path(truth, id)
    return path[path.index.minute % 10 == 5]


def covers(frame, name, values):
    return (frame[f"{name}_lower"].to_numpy() <= values) & (values <= frame[f"{name}_upper"].to_numpy())


def assert_within_limits(frame, names):
    """Limits are stretched to hold their estimate, so only one strictly inside them shows anything."""
    for name in names:
        inside = (frame[f"{name}_lower"] < frame[name]) & (frame[name] < frame[f"{name}_upper"])
        assert inside.mean() > 0.9, name


def test_speed_covers_the_truth(derived, truth):
    speed = pd.concat(derived[id]["speed"] for id in MOVERS)
    true = np.concatenate([true_steps(truth, id)[derived[id]["speed"].start] for id in MOVERS]) / 3600
    assert (speed.interval_seconds == 3600).all() and speed.resolved.all()
    # On paths so smooth the limits are too wide (docs/validation.md). Twisting ones bound them above too.
    assert covers(speed, "speed_m_s", true).mean() > 0.9
    assert np.corrcoef(speed.speed_m_s, true)[0, 1] > 0.97


def test_daily_distance_and_displacement_cover_the_truth(run, derived, truth, on):
    days, distance, net = [], [], []
    for id in [*MOVERS, "steady"]:
        steps, path = true_steps(truth, id), true_path(truth, id)
        ends = path[(path.index == path.index.normalize()) | (path.index == path.index[-1])]
        days.append(derived[id]["distance"])
        distance += list(steps.groupby(steps.index.date).sum() / 1000)
        net += list(np.hypot(*(ends - path.iloc[0]).to_numpy().T) / 1000)
        assert days[-1].hours.sum() == pytest.approx(149)
        assert derived[id]["table"].distance_km[0] == pytest.approx(days[-1].distance_km.sum())
        assert derived[id]["table"].distance_km[0] == pytest.approx(steps.sum() / 1000, rel=0.03)
    # The limits of a few draws are too noisy to judge 28 days by.
    days = run.distance(id=[*MOVERS, "steady"], samples=2000, **on)
    assert covers(days, "distance_km", distance).mean() > 0.85
    assert covers(days, "net_displacement_km", net).mean() > 0.85


def test_days_follow_the_zone_and_keep_their_total(run, on):
    utc, local = (run.distance(id="steady", timezone=zone, **on) for zone in (None, "America/Denver"))
    assert (local.date[0], local.hours[0]) == ("2024-04-30", pytest.approx(5 + 40 / 60))
    assert local.distance_km.sum() == pytest.approx(utc.distance_km.sum(), rel=0.002)


def test_speed_finer_than_the_fixes_is_flagged(run, derived, on):
    messages, handler, logger = [], logging.Handler(logging.WARNING), logging.getLogger("fmm_dask")
    handler.emit = lambda record: messages.append(record.getMessage())
    logger.addHandler(handler)
    try:
        speed = run.speed(every="10min", id="steady", samples=40, **on)
    finally:
        logger.removeHandler(handler)
    assert not speed.resolved.any()
    assert "too sparse" in messages[0] and messages == speed.attrs["warnings"]
    assert derived["steady"]["speed"].attrs["warnings"] == []


def test_the_warning_names_a_step_that_the_fixes_resolve(run, on):
    asked = {"id": "steady", "samples": 40} | on
    of_the_fit = [f"'steady': {text}" for text in run.warnings()["steady"]]
    warning, *others = run.speed(every="1234s", **asked).attrs["warnings"]
    assert "steps of 20.6 min: they are usually 1 h apart" in warning and "Use --every 1h " in warning
    assert run.speed(every="1h", **asked).attrs["warnings"] == others == of_the_fit


def test_bouts_recover_the_true_rests(derived, truth):
    covered = []
    for id in MOVERS:
        true, bouts = truth[truth.id == id], derived[id]["bouts"]
        resting = true.true_rate.to_numpy() < 0.01
        found = bouts.state.to_numpy()[bouts.start.searchsorted(true.timestamp, side="right") - 1]
        assert ((found == "rest") == resting).mean() > 0.93
        assert derived[id]["table"].rest_share[0] == pytest.approx(resting.mean(), abs=0.06)
        switches = true.timestamp.to_numpy()[np.flatnonzero(np.diff(resting)) + 1]
        covered += [covers(bouts, "start", time).any() for time in switches]
        for rest in bouts[(bouts.state == "rest") & (bouts.duration_hours > 5)].itertuples():
            site = true[true.timestamp.between(rest.start, rest.end)]
            assert np.hypot(rest.x - site.true_x.median(), rest.y - site.true_y.median()) < 15
    assert len(covered) > 20 and np.mean(covered) > 0.85


@pytest.mark.parametrize(("id", "state"), [("steady", "travel"), ("still", "rest"), ("frozen", "rest")])
def test_one_behaviour_is_one_bout(derived, id, state):
    assert derived[id]["bouts"].state.tolist() == [state]
    assert any("barely" in text for text in derived[id]["bouts"].attrs["warnings"]) == (state == "rest")


def test_a_given_rest_speed_decides(run, on):
    bouts = run.bouts(id="steady", rest_speed=2, samples=40, **on)
    assert bouts.state.tolist() == ["rest"] and bouts.rest_speed_m_s[0] == pytest.approx(2)


def test_contours_hold_their_share_of_the_true_path(derived, truth):
    held = []
    for id in [*MOVERS, "steady"]:
        contours = derived[id]["contours"]
        assert shapely.area(contours.geometry).to_numpy() / 1e6 == pytest.approx(contours.area_km2.to_numpy())
        assert shapely.is_valid(contours.geometry).all()
        held.append(
            [shapely.contains_xy(shape, between_fixes(truth, id)).mean() for shape in contours.geometry]
        )
    assert np.mean(held, axis=0) == pytest.approx([0.5, 0.95], abs=0.04)


def cell_counts(run, truth, ids, on):
    asked = {"cell_size": CELL_SIZE, "samples": 100} | on
    return pd.concat(count_cells(run.occurrence(id=id, **asked), between_fixes(truth, id)) for id in ids)


@pytest.mark.system
def test_limits_cover_the_true_area_and_speed_of_twisting_tracks_with_rests(tmp_path, on):
    shared = {"fixes": 100, "truth_every": "5min", "start": "2024-05-01 00:20"}
    truth = fmm_dask.simulate(warp="bouts", animals=12, **PATHS["twisting"], **shared)
    fixes = truth.dropna(subset="x")[["id", "timestamp", "x", "y"]]
    run = fmm_dask.fit(fixes, tmp_path / "run", iterations=500, **on)
    counts = cell_counts(run, truth, run.ids, on)
    assert covers(counts, "cells", counts.needed).mean() >= 2 / 3
    assert (counts.cells_upper / counts.cells_lower).median() < 3
    speed = run.speed(**on)
    true = np.concatenate([true_steps(truth, id)[own.start] for id, own in speed.groupby("id", sort=False)])
    assert 0.9 < covers(speed, "speed_m_s", true / 3600).mean() < 0.995


@pytest.mark.system
def test_area_limits_cover_the_true_area_when_the_movement_model_is_known(tmp_path, on):
    truth = fmm_dask.simulate(kernel="bm", fixes=40, animals=60, truth_every="5min", start="2024-05-01 00:20")
    fixes = truth.dropna(subset="x")[["id", "timestamp", "x", "y"]]
    run = fmm_dask.fit(fixes, tmp_path / "run", kernels="bm", refine=False, warps=1, **on)
    counts = cell_counts(run, truth, run.ids, on)
    assert covers(counts, "cells", counts.needed).mean() >= 5 / 6
    assert (counts.cells_upper / counts.cells_lower).median() < 2


def test_areas_of_smooth_tracks_with_rests_err_on_the_large_side(run, truth, on):
    """The default kernel cannot be so smooth, and its lower limits miss: see docs/validation.md."""
    counts = cell_counts(run, truth, MOVERS, on)
    assert (counts.needed <= counts.cells_upper).all()
    assert (counts.cells / counts.needed).median() < 2


@pytest.mark.system
def test_limits_cover_the_true_area_of_smooth_tracks_with_rests_if_a_kernel_is_as_smooth(tmp_path, on):
    truth = fmm_dask.simulate(
        warp="bouts", animals=12, fixes=150, truth_every="5min", start="2024-05-01 00:20"
    )
    fixes = truth.dropna(subset="x")[["id", "timestamp", "x", "y"]]
    run = fmm_dask.fit(fixes, tmp_path / "run", kernels="resident,gaussian", iterations=400, **on)
    counts = cell_counts(run, truth, run.ids, on)
    assert covers(counts, "cells", counts.needed).mean() >= 2 / 3


def test_every_animal_has_every_table(run, derived):
    assert list(derived) == run.ids and len(derived) == 8
    for tables in derived.values():
        for name, frame in tables.items():
            known = frame[frame.days > 0] if name == "rhythm" else frame  # a short track misses some hours
            assert len(frame) and known.notna().all(axis=None)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("distance", ["distance_km", "net_displacement_km", "path_length_km"]),
        ("bouts", ["duration_hours", "x", "y"]),
        ("rhythm", ["rate", "speed_m_s"]),
        ("table", ["error_m", "distance_km", "rest_share", "area_50_km2", "area_95_km2", "path_length_km"]),
    ],
)
def test_estimates_lie_inside_the_limits_of_their_draws(derived, name, columns):
    assert_within_limits(pd.concat(derived[id][name] for id in MOVERS), columns)


@pytest.mark.parametrize("settings", [{"refine": False}, {"preset": "paper", "knots": 60}])
def test_runs_that_stop_at_the_fan_out(truth, tmp_path, on, settings):
    fixes = truth[truth.id == "steady"].dropna(subset="x").head(40)
    run = fmm_dask.fit(fixes[["timestamp", "x", "y"]], tmp_path / "run", warps=5, **settings, **on)
    table = run.table(samples=40, **on)
    assert_within_limits(table, ["distance_km", "net_displacement_km", "area_95_km2"])
    assert table.distance_km[0] == pytest.approx(true_steps(truth, "steady")[:40].sum() / 1000, rel=0.15)
    assert_paths_are_their_own(run)
    assert "smooth candidate warps" in table.attrs["warnings"][0]
    with pytest.raises(InputError, match="known coordinate system"):
        run.contours(out=tmp_path / "c.geojson", **on)


def test_the_numbers_depend_on_the_seed_and_not_on_the_cluster(run, on, monkeypatch):
    asked = {"id": "three", "samples": 300} | on
    table = run.table(**asked)
    assert run.distance(seed=1, **asked).distance_km[0] != pytest.approx(table.distance_km[0], rel=1e-9)
    monkeypatch.setattr(Connection, "compute", lambda _, tasks: dask.compute(*tasks, scheduler="sync"))
    pd.testing.assert_frame_equal(run.table(**asked), table, rtol=1e-9)


def test_no_number_depends_on_what_else_was_asked(run, derived, on):
    for name, together in derived["simulated-1"].items():
        alone = getattr(run, name)(id="simulated-1", samples=120, **on)
        pd.testing.assert_frame_equal(alone, together, check_exact=True)
    row = run.table(id="simulated-1", every="50min", samples=120, **on).filter(regex="rest|area|net")
    pd.testing.assert_frame_equal(row, derived["simulated-1"]["table"][row.columns], check_exact=True)


@pytest.mark.parametrize("positions", [2_000_000, 150_000], ids=["one batch", "several"])
def test_a_report_makes_each_draw_once(run, tmp_path, monkeypatch, on, positions):
    made = []
    monkeypatch.setattr("fmm_dask.analyses.base.draws._POSITIONS_AT_ONCE", positions)
    monkeypatch.setattr("fmm_dask.graph.draws.draw", lambda *a, **k: made.extend(a[2]) or draw(*a, **k))
    monkeypatch.setattr(Connection, "compute", lambda _, tasks: dask.compute(*tasks, scheduler="sync"))
    run.report(tmp_path / "report.html", id="simulated-1", **on)
    assert sorted(made) == list(range(400))


def assert_paths_are_their_own(run, id=None):
    subject = Subject(run._stored.animal(id), {})
    few = draw(subject, subject.grid, range(40))
    many = draw(subject, subject.grid, range(120), velocity=True, moments=True)
    np.testing.assert_allclose(many.paths[:40, :, :2], few.paths, rtol=0, atol=1e-5)


def test_a_path_depends_neither_on_how_many_are_drawn_nor_on_what_is_read_of_them(run):
    assert_paths_are_their_own(run, "steady")


def test_the_grid_is_written_in_place(run, truth, tmp_path, on):
    import rasterio

    asked = {"id": "simulated-1", "cell_size": 50, "samples": 40} | on
    grid = run.occurrence(out=tmp_path / "o.tif", **asked)
    assert float(grid.probability.sum()) + grid.probability_outside == pytest.approx(1, abs=1e-6)
    centre = [float((grid.probability * grid[axis]).sum() / grid.probability.sum()) for axis in "xy"]
    assert centre == pytest.approx(true_path(truth, "simulated-1").mean().tolist(), abs=15)
    peak = grid.probability.isel(grid.probability.argmax(...))
    with rasterio.open(tmp_path / "o.tif") as raster:
        assert raster.crs.to_epsg() == 32613 and raster.res == (50, 50)
        assert next(raster.sample([(float(peak.x), float(peak.y))]))[0] == pytest.approx(float(peak))
    run.occurrence(out=tmp_path / "o.nc", **asked)
    with xr.open_dataset(tmp_path / "o.nc", engine="h5netcdf") as written:
        xr.testing.assert_equal(written, grid)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg"])
def test_contours_open_in_a_gis(run, derived, tmp_path, suffix):
    import geopandas

    contours = pd.concat([derived[id]["contours"] for id in MOVERS])
    write_contours(contours, dict.fromkeys(MOVERS, Plane("EPSG:32613")), tmp_path / f"c{suffix}")
    read = geopandas.read_file(tmp_path / f"c{suffix}").to_crs(32613).sort_values(["id", "level"])
    assert read.area_km2_upper.tolist() == contours.area_km2_upper.tolist()
    assert shapely.bounds(read.geometry.to_numpy()) == pytest.approx(
        shapely.bounds(contours.geometry), abs=0.01
    )
    assert read.area.to_numpy() / 1e6 == pytest.approx(contours.area_km2.to_numpy(), rel=1e-4)


def test_tables_of_places_are_written_in_the_tracks_own_system(run, on, tmp_path):
    import geopandas

    fixes = run.fixes("three", out=tmp_path / "fixes.gpkg")
    bouts = run.bouts(id="three", samples=40, out=tmp_path / "bouts.gpkg", **on)
    for name, table in (("fixes", fixes), ("bouts", bouts)):
        read = geopandas.read_file(tmp_path / f"{name}.gpkg")
        assert read.crs.to_epsg() == 32613 and read.geometry.x.tolist() == table.x.tolist()


@pytest.mark.parametrize("west_limit", [-180.0, 0.0])
def test_a_contour_is_cut_at_the_antimeridian(west_limit):
    plane = Plane.centred_on(np.array([[180.0, 50]]), west_limit)
    west, east = sorted(
        in_degrees(shapely.box(-5000, -5000, 5000, 5000), plane).geoms, key=lambda p: p.bounds
    )
    assert (west.bounds[0], east.bounds[2]) == (-180, 180) and west.exterior.is_ccw
    assert west.area == pytest.approx(east.area) and west.bounds[2] == pytest.approx(-179.93, abs=0.001)


def test_a_contour_round_a_pole_is_refused():
    with pytest.raises(InputError, match="pole"):
        in_degrees(shapely.box(-9000, -9000, 9000, 9000), Plane.centred_on(np.array([[0.0, 89.99]])))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("speed", {"every": "1ms"}, "longer --every"),
        ("distance", {"every": "1ms"}, "longer --every"),
        ("distance", {"timezone": "Mars/Olympus"}, "Mars/Olympus"),
        ("bouts", {"rest_speed": -1}, "--rest-speed"),
        ("table", {"samples": 2}, "--samples"),
        ("occurrence", {}, "--id"),
        ("occurrence", {"id": "steady", "cell_size": 0.01}, "--cell-size of"),
        ("occurrence", {"id": "steady", "out": "grid.csv"}, r"\.tif"),
        ("contours", {"out": "grid.tif"}, r"\.gpkg"),
    ],
)
def test_mistakes_are_refused_before_a_cluster_starts(run, monkeypatch, method, options, message):
    monkeypatch.delattr(Cluster, "connected")
    with pytest.raises(InputError, match=message):
        getattr(run, method)(**options)


def test_the_commands(run, on, tmp_path, monkeypatch):
    chosen = Cluster.from_keywords(on)
    monkeypatch.setattr(Cluster, "from_keywords", lambda *_: chosen)
    monkeypatch.setattr("fmm_dask.cli.support.start_logging", lambda progress: None)
    monkeypatch.setattr("fmm_dask.cluster.local.warm_up", lambda _: None)

    def printed(name, *options):
        arguments = [name, run.path, "--id", "three", "--samples", "40", *options]
        return io.StringIO(CliRunner().invoke(cli, arguments, catch_exceptions=False).stdout)

    assert pd.read_csv(printed("speed", "--every", "5h")).interval_seconds.tolist() == [7200]
    assert pd.read_csv(printed("distance", "--timezone", "-05:00")).date.tolist() == ["2024-04-30"]
    assert pd.read_csv(printed("bouts", "--rest-speed", "9")).state.tolist() == ["rest"]
    assert pd.read_csv(printed("table")).fixes.tolist() == [3]
    monkeypatch.setattr("fmm_dask.cli.support.on_a_terminal", lambda: True)
    lines = printed("table").read().splitlines()
    assert lines[1].split()[:2] == ["three", "3"] and max(map(len, lines)) <= 100
    areas = pd.read_csv(printed("contours", "--cell-size", "20")).area_km2
    printed("occurrence", "--cell-size", "20", "--out", str(tmp_path / "c.geojson"))
    features = json.loads((tmp_path / "c.geojson").read_text())["features"]
    assert [feature["properties"]["area_km2"] for feature in features] == pytest.approx(areas[::-1].tolist())


def test_activity_periods_are_in_whole_seconds(tmp_path, on):
    fixes = fmm_dask.simulate(fixes=12, interval="3601s")[["timestamp", "x", "y"]]
    periods = fmm_dask.fit(fixes, tmp_path / "run", warps=4, refine=False, kernels="bm", **on).activity()
    assert (periods.start == periods.start.dt.floor("s")).all() and (periods.end > periods.start).all()
