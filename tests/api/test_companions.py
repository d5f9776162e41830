"""Contacts of fitted companions, with and without a barrier between them."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import fmm_dask

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


def test_animals_that_never_part_are_in_contact_throughout_each_period(shared, tmp_path, on):
    track = shared / "faults/contacts_companions.csv"
    run = fmm_dask.fit(track, tmp_path / "run", crs="EPSG:32621", iterations=100, **on)
    [episode] = run.contacts(within=50, samples=40, **on).itertuples()
    assert episode.contact_hours == pytest.approx(198, rel=0.03)
    days = pd.DataFrame(
        {"period": ["1", "2"], "start": ["2021-02-01", "2021-02-04"], "end": ["2021-02-03", "2021-03-01"]}
    )
    hours = run.encounters(within=50, periods=days, samples=40, **on).contact_hours
    assert hours.tolist() == pytest.approx([72, 126], rel=0.03)


def test_only_those_on_the_same_side_of_a_wall_are_in_contact(tmp_path, on):
    rng, origin = np.random.default_rng(0), np.array([500_000, 5_000_000])
    north, stamps = rng.normal(0, 150, 30).cumsum(), pd.date_range("2024-05-01", periods=30, freq="h")
    fixes = pd.concat(
        pd.DataFrame({"id": name, "timestamp": stamps, "x": origin[0] + east, "y": origin[1] + north})
        for name, east in [("west", -15), ("east", 15), ("with east", 25)]
    )
    fixes[["x", "y"]] += rng.normal(0, 2, (len(fixes), 2))
    wall = geopandas.GeoDataFrame(geometry=[shapely.box(499_999, 4_995_000, 500_001, 5_005_000)], crs=32632)
    run = fmm_dask.fit(fixes, tmp_path / "run", crs="EPSG:32632", barrier=wall, error=2, iterations=100, **on)
    pairs = run.encounters(within=60, samples=40, **on)
    across = (pairs.id == "west") | (pairs.other == "west")
    assert pairs.contact_hours[across].tolist() == [0, 0] and pairs.contact_hours[~across].item() > 0.9 * 29
    outline = run.utilisation(**on).pipe(run.to_geopandas).to_crs(32632).geometry[1]
    assert (outline & wall.geometry[0]).area < 1 and outline.bounds[0] < origin[0] < outline.bounds[2]
