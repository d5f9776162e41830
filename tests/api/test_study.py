"""Home ranges, populations and encounters, of one simulated study whose truth is known."""

import json
import re

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import fmm_dask
from fmm_dask import InputError
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.home_range.ouf import simulate_paths
from fmm_dask.api.computing import Cluster
from fmm_dask.graph import draws

pytestmark = pytest.mark.system

STAMPS = pd.date_range("2024-05-01", periods=161, freq="3h", tz="UTC")
TIMES = np.linspace(0, 1, len(STAMPS))
NORMAL_AREA = -2 * np.pi * np.log(0.05)
SDS = {"a": 500, "b": 500, "c": 1500, "=d": 1500}
PLANE = pyproj.Proj(
    proj="aeqd", lon_0=20.5, lat_0=50
)  # between two whole degrees, so the animals' planes differ


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory, on):
    """a and b are neighbours, c and =d are far away, and the migrant moves half way through."""
    paths = simulate_paths(TIMES, 1 / 40, 1 / 400, 5, np.random.default_rng(0))
    homes = [[-400, 0], [400, 0], [0, 50_000], [0, -50_000]]
    places = {
        name: sd * path + home for (name, sd), path, home in zip(SDS.items(), paths, homes, strict=False)
    }
    places["migrant"] = 300 * paths[4] + np.outer(np.interp(TIMES, [0.45, 0.55], [50_000, 70_000]), [1, 0])
    fixes = []
    for name, xy in places.items():
        lon, lat = PLANE(*xy.T, inverse=True)
        fixes.append(pd.DataFrame({"id": name, "timestamp": STAMPS, "lon": lon, "lat": lat}))
    fixes.append(fixes[0][:2].assign(id="lost"))
    out = tmp_path_factory.mktemp("study") / "run"
    return fmm_dask.fit(pd.concat(fixes), out, warps=1, refine=False, kernels="resident", error=10, **on)


@pytest.fixture(scope="module")
def ranges(run, on):
    return run.home_range(**on).set_index("id")


def test_residents_get_their_areas(ranges):
    found, truth = ranges.loc[list(SDS)], NORMAL_AREA * (pd.Series(SDS) / 1000) ** 2
    assert found.resident.all() and (found.reason == "").all()
    assert (found.area_95_km2 / truth).between(0.6, 1.6).all() and found.crossings.between(20, 70).all()
    assert (found.area_95_km2_lower < found.area_95_km2).all()
    assert (found.crossings * found.crossing_hours).tolist() == pytest.approx([480] * 4, rel=0.1)


def test_a_migrant_gets_no_area_but_stretches_that_have_one(run, ranges, on):
    migrant = ranges.loc["migrant"]
    assert not migrant.resident and "migrated" in migrant.reason and migrant.filter(like="area").isna().all()
    stretches = [stretch.split("/") for stretch in migrant.resident_stretches.split()]
    assert len(stretches) == 2
    start, end = stretches[1]
    assert any(f"--start {start} --end {end}" in text for text in ranges.attrs["warnings"])
    [part] = run.home_range(id="migrant", start=start, end=end, **on).itertuples()
    assert part.resident and part.start == pd.Timestamp(start)
    assert part.area_95_km2_lower < NORMAL_AREA * 0.3**2 < part.area_95_km2_upper


def test_the_grid_and_the_contours_agree_with_the_table(run, ranges, on, tmp_path):
    run.home_range(id="a", out=tmp_path / "a.nc", cell_size=50, **on)
    grid = xr.load_dataset(tmp_path / "a.nc")
    assert grid.probability.dims == ("y", "x") and grid.probability.sum() == pytest.approx(1)
    assert grid.area_km2.item(1) == pytest.approx(ranges.area_95_km2["a"])
    fixes = run.fixes(id="a")
    assert (grid.probability * grid.x).sum() == pytest.approx(fixes.x.mean(), abs=100)

    run.home_range(id=["a", "migrant"], out=tmp_path / "ranges.geojson", cell_size=50, **on)
    areas = {}
    for feature in json.loads((tmp_path / "ranges.geojson").read_text())["features"]:
        area, about = (
            pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.geometry.shape(feature["geometry"]))[
                0
            ],
            feature["properties"],
        )
        assert area / 1e6 == pytest.approx(about["area_km2"], rel=0.01)
        areas[about["id"], about["kind"], about["level"]] = about["area_km2"]
    assert "NaN" not in (tmp_path / "ranges.geojson").read_text()
    assert areas["a", "range", 0.95] == pytest.approx(ranges.area_95_km2["a"])
    assert areas["a", "forecast", 0.95] == pytest.approx(grid.forecast_area_km2.item(1))
    assert {name for name, _, _ in areas} == {"a"}


def test_a_time_without_fixes_is_explained(run, on, tmp_path):
    table = run.home_range(start="2025-01-01", **on)
    assert not table.resident.any() and table.reason.str.contains("0 usable fixes").all()
    for options, message in [
        ({"start": "2025-01-01", "id": "a", "out": tmp_path / "a.tif"}, "no range to map"),
        ({"start": "2025-01-01", "out": tmp_path / "a.gpkg"}, "nothing to write"),
        ({"start": "2024-05-09", "end": "2024-05-02"}, "before --end"),
        ({"end": "soon"}, "not a clear time"),
        ({"samples": 10_001}, "over the limit of 10,000"),
        ({"out": tmp_path / "a.nc"}, "one animal"),
        ({"out": tmp_path / "a.nc", "id": "a", "cell_size": 0.01}, "over the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            run.home_range(**options, **on)


def test_a_population_pools_the_residents_and_compares_groups(run, ranges, on, tmp_path):
    groups = tmp_path / "groups.csv"
    groups.write_text("id,group\nc,wide\n=d,wide\nlost,wide\na,narrow\nb,narrow\nstray,x\n")
    table = run.population(groups=groups, samples=40, out=tmp_path / "population.csv", **on)
    found = table.set_index(["quantity", "group"])
    area = found.loc["area_95_km2"]
    assert area.animals.to_dict() == {"all": 4, "wide": 2, "narrow": 2, "wide / narrow": 4}
    assert area["mean"]["narrow"] == pytest.approx(ranges.area_95_km2[["a", "b"]].mean(), rel=0.3)
    assert 1 < area.mean_lower["wide / narrow"] < 9 < area.mean_upper["wide / narrow"]
    assert area.cv_lower["all"] > 0.3 and area.cv_lower["narrow"] == 0
    assert "migrant: It is not resident" in area.left_out["all"]
    assert (area.left_out["wide"], area.left_out["narrow"]) == ("lost: It was not fitted.", "")

    each = run.table(id=["a", "b"], samples=40, **on)
    for name in ("distance_km_per_day", "speed_m_s"):
        assert found["mean"][name, "narrow"] == pytest.approx(each[name].mean(), rel=0.1)
    assert found["mean"]["rest_share", "narrow"] == pytest.approx(each.rest_share.mean(), abs=0.03)
    assert found.animals["speed_m_s", "all"] == found.animals["step_metres", "all"] == 5
    said = " ".join(table.attrs["warnings"])
    assert "not in the run: 'stray'" in said and "no group to 'migrant'" in said and "'lost'" in said


def test_a_population_of_one_season(run, on):
    table = run.population(id=["a", "migrant"], start="2024-05-13", groups={"a": "alone"}, samples=40, **on)
    found = table.set_index(["group", "quantity"])
    assert found.animals["all", "area_95_km2"] == 2 and found.animals["all", "phi_hours"] == 0
    assert found.loc["alone", "mean"].isna().all()
    assert any("'alone' has too few animals" in text for text in table.attrs["warnings"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,sex\na,f\n", "columns id and group"),
        ("id,group\na,f\na,m\n", "both 'f' and 'm'"),
        ("id,group\na,all\n", "whole population"),
        ("id,group\n,f\n", "names no animal"),
        ("id,group\nz,f\n", "none of these animals"),
    ],
)
def test_a_bad_table_of_groups_is_refused(run, tmp_path, text, message):
    (groups := tmp_path / "groups.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        run.population(groups=groups)
    with pytest.raises(InputError, match="would replace the input"):
        run.population(groups=groups, out=groups)


def test_only_neighbours_overlap_or_cost_anything(run, on, monkeypatch):
    called, real = [], draws.across
    monkeypatch.setattr(draws, "across", lambda calls: called.extend(calls) or real(calls))
    found = run.encounters(within=500, samples=40, **on).set_index(["id", "other"])
    pair, residents = found.loc["a", "b"], found.query("id != 'migrant' and other != 'migrant'")
    assert len(found) == 10 and [call[0].__name__ for call in called] == ["_overlaps", "_contacts"]
    assert pair.overlap_lower < np.exp(-(1.6**2) / 8) < pair.overlap_upper < 1
    assert (residents.overlap > 0).sum() == 1 and found.overlap.isna().sum() == 4
    assert (found.contact_hours > 0).sum() == 1 and (found.tracked_hours == 480).all()
    a, b = (run.fixes(id=name)[["lon", "lat"]].to_numpy().T for name in "ab")
    assert pair.contact_hours == pytest.approx(
        480 * np.mean(pyproj.Geod(ellps="WGS84").inv(*a, *b)[2] < 500), rel=0.3
    )


@pytest.fixture(scope="module")
def walkers(tmp_path_factory, on):
    """At 1 m/s, east and north cross at 05:00, between their fixes. late passes there two hours after."""
    fixes = []
    for name, first, heading, at in (
        ("east", 7, (1, 0), 5),
        ("north", 19, (0, 1), 5),
        ("late", 0, (-0.6, -0.8), 7),
    ):
        seconds = 60 * np.arange(first, 600, 30)
        x, y = np.outer(heading, seconds - 3600 * at)
        lon, lat = pyproj.Proj(proj="aeqd", lon_0=180, lat_0=60.5)(x, y, inverse=True)
        stamps = STAMPS[0] + pd.to_timedelta(seconds, "s")
        fixes.append(pd.DataFrame({"id": name, "timestamp": stamps, "lon": lon, "lat": lat}))
    out = tmp_path_factory.mktemp("walkers") / "run"
    return fmm_dask.fit(pd.concat(fixes), out, warps=1, refine=False, kernels="ibm", error=1, **on)


def test_a_crossing_between_unmatched_fixes_is_found_with_its_time_and_place(walkers, on, tmp_path):
    [episode] = walkers.contacts(within=100, samples=40, **on).itertuples()
    assert (episode.id, episode.other, episode.probability) == ("east", "north", 1)
    assert 3600 * episode.contact_hours == pytest.approx(200 / np.sqrt(2), rel=0.1)
    assert (episode.start - STAMPS[0]).total_seconds() == pytest.approx(5 * 3600 - 71, abs=15)
    assert pyproj.Geod(ellps="WGS84").inv(180, 60.5, episode.lon, episode.lat)[2] < 100

    table = walkers.encounters(within=100, samples=40, out=tmp_path / "met.geojson", **on)
    assert table.episodes.sum() == len(json.loads((tmp_path / "met.geojson").read_text())["features"]) == 1
    none = walkers.contacts(within=100, start="2024-05-01T06:00", out=tmp_path / "none.gpkg", **on)
    assert none.empty and "probability" in none


def test_encounters_refuse_what_they_cannot_do(walkers, tmp_path):
    for options, message in [
        ({"out": tmp_path / "met.gpkg"}, "Give --within"),
        ({"every": "1min"}, "needs --within"),
        ({"within": 0}, "--within must be"),
        ({"within": 50, "every": "0.001s"}, "over the limit"),
        ({"id": "east"}, "two animals"),
    ]:
        with pytest.raises(InputError, match=message):
            walkers.encounters(**options)


@pytest.mark.parametrize("excess", [{"samples": 100_000}, {"every": "0.01s"}], ids=str)
@pytest.mark.parametrize("name", ["speed", "distance", "table", "population", "contacts", "encounters"])
def test_too_much_work_is_refused_before_any_cluster_starts(run, name, excess, monkeypatch):
    monkeypatch.setattr(Cluster, "connected", lambda *_: pytest.fail("The work began."))
    monkeypatch.setattr("fmm_dask.analyses.base.draws._MOST_POSITIONS", 10**7)  # these tracks are short
    needed = {"within": 50} if name in ("contacts", "encounters") else {}
    with pytest.raises(InputError, match="over the limit"):
        getattr(run, name)(**needed, **excess)


def test_the_reports_map_and_forest_plots(run, ranges, on, tmp_path):
    run.report(tmp_path / "report.html", id=["a", "b", "migrant"], **on)
    study = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (study.count('class="route"'), study.count('class="range"')) == (3, 4)
    assert "2 of the 3 animals are resident" in study and study.count("Population's mean") == 2
    assert f">{amount(ranges.area_95_km2['a'])} (" in study
    # a and b are fitted on different planes, yet lie side by side, and far west of the migrant.
    a, b, migrant = (float(x) for x in re.findall(r'<text x="([\d.]+)"[^>]*halo', study))
    assert 0 < b - a < 15 < 300 < migrant - b
