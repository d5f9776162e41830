"""The population's map, of animals on several planes, of which two straddle the antimeridian."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

import fmm_dask
from fmm_dask import InputError
from fmm_dask.analyses.home_range.ouf import simulate_paths

pytestmark = pytest.mark.system

HOMES = {"a": (180, 60.499), "b": (180, 60.501), "far": (150, 10)}
HOURS = {"a": 240, "b": 240, "far": 120}
START, NEAR = pd.Timestamp("2024-05-27", tz="UTC"), ["a", "b"]


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory, on):
    rng, fixes = np.random.default_rng(0), []
    for name, (lon_0, lat_0) in HOMES.items():
        hours = np.arange(0.0, HOURS[name] + 1, 2)
        xy = 500 * simulate_paths(hours, 4, 1, 1, rng)[0]
        lon, lat = pyproj.Proj(proj="aeqd", lon_0=lon_0, lat_0=lat_0)(*xy.T, inverse=True)
        stamps = START + pd.to_timedelta(hours, "h")
        fixes.append(pd.DataFrame({"id": name, "timestamp": stamps, "lon": lon, "lat": lat}))
    out = tmp_path_factory.mktemp("population") / "run"
    return fmm_dask.fit(pd.concat(fixes), out, warps=1, refine=False, kernels="resident", error=10, **on)


def test_an_animals_areas_are_those_of_its_occurrence_wherever_the_others_are(run, on):
    groups = {"far": "alone", "a": "pair", "b": "pair"}
    found = run.utilisation(groups=groups, cell_size=50, **on).set_index("group")
    own = run.contours(id="far", cell_size=50, **on).area_km2.to_numpy()
    np.testing.assert_allclose(found.area_km2["alone"], own, rtol=0.08)
    assert found.animals[::2].tolist() == [3, 1, 2] and found.tracked_hours["all"].tolist() == pytest.approx(
        [600] * 2
    )
    assert found.representativeness["alone"].isna().all() and "two animals" in found.reason["alone"].iloc[0]
    assert (found.representativeness["pair"] > found.representativeness["all"].to_numpy()).all()
    assert run.to_geopandas(found).area.tolist() == pytest.approx(1e6 * found.area_km2)


@pytest.mark.parametrize(("weights", "share"), [("equal", 1 / 3), ("time", 1 / 5)])
def test_one_raster_holds_animals_that_are_far_apart(run, on, tmp_path, weights, share):
    table = run.utilisation(weights=weights, out=tmp_path / "map.tif", **on)
    with rasterio.open(tmp_path / "map.tif") as raster:
        shares, counts = raster.read()
        assert raster.descriptions == ("probability", "animals") and "Equal_Area" in raster.crs.to_wkt()
        assert "hold all the animals" in raster.tags()["warnings"] and raster.res[0] > table.cell_size_m[0]
        place = pyproj.Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True).transform
        near, far = (raster.index(*place(*HOMES[name])) for name in ("a", "far"))
    assert shares.sum() == pytest.approx(1) and (counts[near], counts[far]) == (2, 1)
    assert shares[(near[0] + far[0]) // 2 :].sum() == pytest.approx(share)


def test_contours_are_cut_at_the_antimeridian_only_in_degrees(run, on, tmp_path):
    table = run.utilisation(id=NEAR, out=tmp_path / "map.geojson", **on)
    widest = shapely.geometry.shape(
        json.loads((tmp_path / "map.geojson").read_text())["features"][0]["geometry"]
    )
    assert (widest.bounds[0], widest.bounds[2]) == (-180, 180)
    area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(widest)[0]
    assert area / 1e6 == pytest.approx(table.area_km2[1], rel=0.01) == pytest.approx(4.9, rel=0.25)
    run.utilisation(id=NEAR, out=tmp_path / "map.gpkg", **on)
    layer = pyogrio.read_dataframe(tmp_path / "map.gpkg")
    assert (layer.area / 1e6).tolist() == pytest.approx(layer.area_km2) and layer.crs.is_projected


def test_each_period_and_group_has_its_layer(run, on, tmp_path):
    periods = pd.DataFrame(
        [
            ("May", "2024-05-01", "2024-05-31"),
            ("June", "2024-06-01", "2024-06-30"),
            ("July", "07-01", "07-31"),
        ],
        columns=["period", "start", "end"],
    )
    options = {"id": NEAR, "groups": {"a": "f", "b": "m"}, "periods": periods} | on
    table = run.utilisation(out=tmp_path / "map.nc", **options).set_index(["period", "group", "level"])
    assert table.tracked_hours["May", "all", 0.5] == pytest.approx(240)
    assert not table.animals["July"].any() and table.area_km2["July"].isna().all()
    with xr.open_dataset(tmp_path / "map.nc") as grid:
        assert grid.animals.dims == ("period", "group", "y", "x") and grid.animals.dtype.kind == "i"
        np.testing.assert_allclose(grid.probability.sum(["x", "y"]), 1)
        np.testing.assert_allclose(grid.probability[:, 0], grid.probability[:, 1:].mean("group"), atol=1e-12)
        run.utilisation(out=tmp_path / "map.tif", **options)
        with rasterio.open(tmp_path / "map.tif") as raster:
            band = raster.read(raster.descriptions.index("animals, June, f") + 1)
        assert (band[::-1] == grid.animals.sel(period="June", group="f")).all()


def test_what_cannot_be_mapped_is_refused(run, tmp_path):
    for options, message in [
        ({"weights": "fixes"}, "equal or time"),
        ({"groups": {"nobody": "f"}}, "none of these animals"),
        ({"cell_size": 0.01}, "over the limit"),
        ({"cell_size": 50, "out": tmp_path / "map.tif"}, "too large"),
    ]:
        with pytest.raises(InputError, match=message):
            run.utilisation(**options)
