"""Home ranges of fitted tracks whose ranges are far from normal."""

import json
from pathlib import Path

import pandas as pd
import pyproj
import pytest
import shapely
from shapely.geometry import shape

import fmm_dask

pytestmark = pytest.mark.system

FAULTS = Path(__file__).parent / "faults"


@pytest.fixture
def ranged(client, tmp_path):
    """A track's row, its warnings, and its outlines by kind and level."""

    def ranged(name, **options):
        on = {"client": client, "progress": False}
        run = fmm_dask.fit(FAULTS / f"{name}.csv", tmp_path / "run", iterations=200, **options, **on)
        table = run.home_range(out=tmp_path / "range.geojson", **on)
        features = json.loads((tmp_path / "range.geojson").read_text())["features"]
        outlines = {
            (one["properties"]["kind"], one["properties"]["level"]): shape(one["geometry"])
            for one in features
        }
        return table.iloc[0], " ".join(table.attrs["warnings"]), outlines

    return ranged


def km2(outline):
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]) / 1e6


def test_a_nest_that_holds_most_of_the_time_is_the_core(ranged):
    row, _, outlines = ranged("range_nest")
    assert row.area_50_km2_upper < 0.001 and row.area_95_km2 > 50
    assert km2(outlines["range", 0.5]) == pytest.approx(row.area_50_km2, rel=0.02)


def test_a_shoreline_is_a_ring(ranged):
    row, _, outlines = ranged("range_shoreline")
    assert (
        row.area_95_km2 == pytest.approx(0.62, rel=0.25)
        and row.area_95_km2_lower < 0.62 < row.area_95_km2_upper
    )
    ring = outlines["range", 0.95]
    assert km2(ring) == pytest.approx(row.area_95_km2, rel=0.02) and not ring.contains(ring.centroid)


def test_a_pen_bounds_the_range_its_limits_and_its_outline(ranged):
    row, _, outlines = ranged("range_pen", barrier=FAULTS / "range_pen.geojson", invert_barrier=True)
    pen = shapely.from_geojson((FAULTS / "range_pen.geojson").read_text())
    assert 0.35 < row.area_95_km2 <= row.area_95_km2_upper < 0.501
    assert all(one.difference(pen).area < 1e-4 * pen.area for one in outlines.values())
    assert km2(outlines["range", 0.95]) == pytest.approx(row.area_95_km2, rel=0.02)


def test_a_winters_den_is_named_and_adds_no_crossings(ranged):
    row, warnings, _ = ranged("range_winter_den")
    assert row.resident and row.crossings == pytest.approx(45, rel=0.25) and row.area_50_km2 < 0.001
    assert "65 % of its track is one stay, from 2020-11-" in warnings


def test_a_forecast_has_one_core(ranged):
    outlines = ranged("forecast_specks")[2]
    # The track straddles the antimeridian, at which an outline is cut.
    core = shapely.union_all(
        shapely.get_parts(shapely.transform(outlines["forecast", 0.5], lambda xy: xy % [360, 1e3]))
    )
    areas = shapely.area(shapely.get_parts(core))
    assert len(areas) <= 3 and areas.max() > 0.95 * areas.sum()


def test_boobies_tracked_for_two_days_are_not_resident(shared, client, tmp_path):
    fixes = (
        pd.read_csv(shared / "events/boobies.csv")
        .groupby("id")
        .nth(slice(None, None, 10))
        .drop(columns="keep")
    )
    on = {"client": client, "progress": False}
    run = fmm_dask.fit(fixes, tmp_path / "run", crs="local", warps=1, refine=False, kernels="bm", **on)
    table = run.home_range(**on)
    assert len(table) == 3 and not table.resident.any() and (table.resident_stretches == "").all()
