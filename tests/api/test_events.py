"""Sites, trips and migrations of fitted tracks that lie across the antimeridian."""

import io
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyproj
import pytest
from click.testing import CliRunner

import fmm_dask
from fmm_dask import InputError
from fmm_dask.cli.commands import cli

pytestmark = pytest.mark.system

START, HOUR = pd.Timestamp("2024-03-01", tz="UTC"), pd.Timedelta("1h")
PLANE = pyproj.Proj(proj="aeqd", lon_0=180, lat_0=-17, ellps="WGS84")
OUTINGS = [
    (18, 45.0),
    (42, 180.0),
    (66, 300.0),
]  # the hour at which each begins, which is dawn, and its bearing
FARTHEST, SILENT = 20_000, (78, 90)


def track(name, hours, xy):
    noise = np.random.default_rng(0).normal(0, 10, (2, len(hours)))
    lon, lat = PLANE(xy.real + noise[0], xy.imag + noise[1], inverse=True)
    return pd.DataFrame({"id": name, "timestamp": START + hours * HOUR, "lon": lon, "lat": lat})


def bird():
    """Each trip takes 8 hours."""
    hours = np.arange(0, 100, 0.5)
    hours = hours[(hours <= SILENT[0]) | (hours >= SILENT[1])]
    xy = np.zeros(len(hours), complex)
    for start, bearing in OUTINGS:
        away = np.interp(hours, start + np.array([0, 3, 5, 8]), [0, 0.95, 1, 0])
        xy += FARTHEST * away * 1j * np.exp(-1j * np.radians(bearing))
    return track("bird", hours, xy)


def deer():
    """It leaves on day 35, pauses half way from day 37 to 43, and arrives 20 km north on day 45."""
    days = np.arange(0, 80, 0.5)
    north = np.interp(days, [35, 37, 43, 45], [0, 10_000, 10_000, 20_000])
    return track(
        "deer", 24 * days, 1j * north + np.random.default_rng(1).normal(0, 250, (len(days), 2)) @ [1, 1j]
    )


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory, on):
    out = tmp_path_factory.mktemp("events") / "run.zarr"
    return fmm_dask.fit(
        pd.concat([bird(), deer(), bird().head(3).assign(id="three")]), out, iterations=200, **on
    )


@pytest.fixture(scope="module")
def few(on):
    return on | {"samples": 80}


def metres_of(table, prefix=""):
    east, north = PLANE(table[f"{prefix}lon"].to_numpy(), table[f"{prefix}lat"].to_numpy())
    return east + 1j * north


def hours_of(times):
    return ((times - START) / HOUR).tolist()


def test_the_nest_is_a_site_whose_hours_leave_out_the_gap(run, few):
    sites = run.sites(id="bird", min_duration="4h", **few)
    [nest] = sites.itertuples()
    assert nest.site == "20240301-000000" and nest.visits == 4
    assert abs(metres_of(sites)[0]) < 6 and 0 < nest.position_error_m < 10 and 15 < nest.radius_m < 40
    assert nest.hours == pytest.approx(99.5 - 3 * 8 - 12, abs=3)
    assert nest.night_share == pytest.approx(0.6, abs=0.1)


def test_sites_keep_their_names_in_a_new_fit_with_more_fixes(run, few, on, tmp_path):
    early = fmm_dask.fit(bird().head(70), tmp_path / "early.zarr", iterations=100, seed=5, **on).sites(**few)
    assert len(early) and set(early.site) <= set(run.sites(id="bird", **few).site)


def test_since_and_periods_choose_among_the_sites(run, few):
    assert run.sites(id="bird", since="2024-03-04T12:00Z", **few).site.tolist() == ["20240301-000000"]
    assert run.sites(id="bird", since="2024-04-01", **few).empty
    [nest] = run.sites(id="bird", end="2024-03-01T12:00Z", **few).itertuples()
    assert nest.site == "20240301-000000" and nest.hours == pytest.approx(12, abs=0.5) and nest.fixes == 25
    with pytest.raises(InputError, match="--since"):
        run.sites(since="spring", **few)


@pytest.mark.parametrize("given", [{}, {"home": "-180,-17", "radius": 500}, {"home": (180, -17)}])
def test_trips_from_a_home_that_is_found_or_given(run, few, given):
    trips = run.trips(id="bird", **given, **few)
    starts, bearings = zip(*OUTINGS, strict=True)
    assert hours_of(trips.start) == pytest.approx(starts, abs=0.5) and trips.complete.all()
    assert trips.duration_hours.tolist() == pytest.approx([8] * 3, abs=0.7)
    assert trips.bearing.tolist() == pytest.approx(bearings, abs=4)
    assert trips.farthest_km.tolist() == pytest.approx([20] * 3, rel=0.05)
    assert trips.distance_km.tolist() == pytest.approx([40] * 3, rel=0.05)
    assert trips.path_length_km.between(trips.distance_km, 50).all()
    assert np.abs(metres_of(trips, "home_")).max() < 10


def test_a_home_that_is_wrong_is_said_to_be(run, few):
    trips = run.trips(id="bird", home="170,-17", **few)
    assert trips.empty and any("no nearer to home" in text for text in trips.attrs["warnings"])
    for home in ("-17,180", "1", "east,north"):
        with pytest.raises(InputError, match="--home"):
            run.trips(home=home, **few)


def test_a_migration_and_its_stopover(run, few):
    moves, stops = run.migrations(**few), run.stopovers(**few)
    [move] = moves.itertuples()
    assert move.id == "deer" and move.complete and move.stopovers == 1
    assert hours_of(moves.start) + hours_of(moves.end) == pytest.approx([35 * 24, 45 * 24], abs=24)
    assert move.distance_km == pytest.approx(20, abs=0.3)
    assert move.distance_km_lower < move.distance_km < move.distance_km_upper
    assert metres_of(moves, "destination_") == pytest.approx([20_000j], abs=200)
    assert metres_of(stops) == pytest.approx([10_000j], abs=400)
    assert stops.duration_days.tolist() == pytest.approx([6], abs=1)


@pytest.mark.parametrize(("name", "id", "hours"), [("trips", "bird", 24), ("migrations", "deer", 240)])
def test_what_is_printed_is_a_file_of_periods(run, few, tmp_path, name, id, hours):
    getattr(run, name)(id=id, out=tmp_path / "periods.csv", **few)
    result = CliRunner().invoke(
        cli, ["fixes", str(run.path), "--id", id, "--periods", str(tmp_path / "periods.csv")]
    )
    interval = 0.5 if id == "bird" else 12
    assert len(pd.read_csv(io.StringIO(result.stdout))) == pytest.approx(hours / interval, abs=4)


def test_a_move_as_waypoints(run, few, tmp_path):
    run.migrations(out=tmp_path / "moves.gpx", **few)
    names = [one.text for one in ElementTree.parse(tmp_path / "moves.gpx").iterfind("*/{*}name")]
    assert names == ["deer origin", "deer stopover", "deer destination"]


@pytest.mark.parametrize("name", ["sites", "trips", "migrations"])
def test_three_fixes_and_charts(run, few, on, name):
    assert "id" in getattr(run, name)(id="three", **few)
    for id in ("three", "deer" if name == "migrations" else "bird"):
        assert run.plot(name, id=id, **on).axes


@pytest.mark.parametrize("stored", ["1/paper", "2/refined"])
def test_older_runs_are_answered(stored, tmp_path, on):
    shutil.unpack_archive(Path(__file__).parents[1] / f"store/runs_by_version/{stored}.zip", tmp_path)
    run = fmm_dask.open_run(tmp_path)
    for name, column in (("sites", "hours"), ("trips", "farthest_km"), ("migrations", "distance_km")):
        assert np.isfinite(getattr(run, name)(samples=40, **on)[column]).all()
