"""Lengths and areas against pyproj's geodesics, on faithful planes and on the planes of earlier runs."""

from dataclasses import replace

import geopandas
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import fmm_dask
from fmm_dask.tracks.checks.faithful import on_faithful_plane
from fmm_dask.tracks.reading import Reading
from tests.tracks.checks.test_faithful import DISTORTING, GEOD, track_in, walk

CASES = {name: (crs, walk(lon, lat)) for name, (crs, lon, lat) in DISTORTING.items()}
CASES["no geotiff keys"] = "+proj=eqearth +lon_0=20 +datum=WGS84 +type=crs", walk(100, 50)
CASES["no esri text"] = "+proj=ob_tran +o_proj=moll +o_lat_p=40 +datum=WGS84 +type=crs", walk(30, 10)
CASES["migration"] = None, np.vstack([walk(20, 66, 15, 5e5)[:-1], walk(*walk(20, 66, 15, 5e5)[-1], 15, 5e5)])
EARLIER = ["web mercator", "polar stereographic", "equal area"]  # also fitted as they were given
MEASURED = [*list(DISTORTING)[:7], "migration", *(f"earlier {name}" for name in EARLIER)]


def case_of(id):
    return CASES[id.removeprefix("earlier ")]


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory, on):
    given = {name: replace(track_in(*case), id=name) for name, case in CASES.items()}
    tracks = [on_faithful_plane(track) for track in given.values()]
    tracks += [replace(given[name], id=f"earlier {name}") for name in [*EARLIER, "over the antimeridian"]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fmm_dask.api.fitting.read_tracks", lambda *_: Reading(tracks, "globe"))
        out = tmp_path_factory.mktemp("globe") / "run"
        return fmm_dask.fit("globe", out, warps=1, refine=False, kernels="bm", error=2, **on)


def to_degrees(crs):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform


def test_speeds_distances_and_displacements_are_geodesic(run, on):
    asked = {"id": MEASURED, "samples": 40} | on
    speeds, days = run.speed(**asked).groupby("id"), run.distance(**asked).groupby("id")
    for id in MEASURED:
        lonlat = case_of(id)[1]
        steps = np.array(GEOD.line_lengths(*lonlat.T))
        np.testing.assert_allclose(speeds.get_group(id).speed_m_s, steps / 3600, rtol=0.005, err_msg=id)
        assert days.get_group(id).distance_km.sum() == pytest.approx(steps.sum() / 1000, rel=0.001), id
        net = GEOD.inv(*lonlat[0], *lonlat[-1])[2] / 1000
        assert days.get_group(id).net_displacement_km.iloc[-1] == pytest.approx(net, rel=0.001), id


def test_contours_have_their_stated_area_on_the_ellipsoid(run, on):
    systems = {animal.id: animal.track.plane.crs for animal in run._stored.animals()}
    ids = [id for id in MEASURED if id != "migration"]
    tables = [
        run.contours(id=chosen, cell_size=size, samples=40, **on)
        for chosen, size in ((ids, 200), ("migration", 5e4))
    ]
    for row in (row for table in tables for row in table.itertuples()):
        outline = shapely.orient_polygons(shapely.segmentize(row.geometry, row.cell_size_m))
        outline = shapely.transform(outline, to_degrees(systems[row.id]), interleaved=False)
        assert abs(GEOD.geometry_area_perimeter(outline)[0]) / 1e6 == pytest.approx(
            row.area_km2, rel=0.002
        ), row.id
        assert row.geometry.is_valid and row.cell_size_m == pytest.approx(
            5e4 if row.id == "migration" else 200
        )


def test_an_earlier_run_gives_the_table_and_rest_speed_of_a_new_one(run, on):
    asked = {"id": ["web mercator", "earlier web mercator"], "samples": 100} | on
    new, earlier = run.table(**asked)[["distance_km", "area_95_km2"]].to_numpy()
    assert earlier == pytest.approx(new, rel=0.1)
    new, earlier = run.bouts(**asked).groupby("id").rest_speed_m_s.first()
    assert earlier == pytest.approx(new, rel=0.02)
    new, earlier = (
        animal["parameters"]["step_metres"]["median"] for animal in run.summary(asked["id"])["animals"]
    )
    assert earlier == pytest.approx(new, rel=0.05)


@pytest.mark.parametrize(
    "id",
    [
        "over the antimeridian",
        "polar stereographic",
        "equal area",
        "feet, far from their state",
        "west and south",
    ],
)
def test_positions_and_their_limits_are_in_the_users_system(run, on, id):
    crs, lonlat = CASES[id]
    own = np.transpose(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*lonlat.T))
    np.testing.assert_allclose(run.fixes(id)[["x", "y"]], own, rtol=0, atol=0.05)
    asked = {"at": ["1970-01-01 20:30"], "id": id} | on
    path, draws = run.predict(**asked).iloc[0], run.predict(samples=4000, **asked)
    assert to_degrees(crs)(path.x, path.y) == pytest.approx((path.lon, path.lat), abs=1e-6)
    for axis in "xy":
        sd = draws[axis].std()
        assert path[f"{axis}_sd"] == pytest.approx(sd, rel=0.07)
        limits = [path[f"{axis}_lower"], path[f"{axis}_upper"]]
        assert limits == pytest.approx(draws[axis].quantile([0.025, 0.975]).tolist(), abs=0.25 * sd)
    bout = run.bouts(id=id, samples=40, **on).iloc[0]
    assert bout.x_lower < bout.x < bout.x_upper and to_degrees(crs)(bout.x, bout.y)[1] == pytest.approx(
        bout.lat
    )


@pytest.mark.parametrize(
    "id", ["web mercator", "feet, far from their state", "no geotiff keys", "no esri text"]
)
def test_a_geotiff_is_in_the_users_system_and_keeps_it(run, on, tmp_path, id):
    (tmp_path / "grid.tif.aux.xml").write_text("<PAMDataset><SRS>EPSG:32613</SRS></PAMDataset>")
    grid = run.occurrence(id=id, cell_size=200, samples=40, out=tmp_path / "grid.tif", **on)
    assert grid.cell_size_m == 200 and grid.probability.sum() + grid.probability_outside == pytest.approx(1)
    with rasterio.open(tmp_path / "grid.tif") as raster:
        share = raster.read(1)
        x, y = (
            np.average(np.ravel(axis), weights=share.ravel()) for axis in raster.xy(*np.indices(share.shape))
        )
        centre = to_degrees(raster.crs.to_wkt())(x, y)
    lonlat = CASES[id][1]
    assert GEOD.inv(*centre, *(lonlat[1:] + lonlat[:-1]).mean(0) / 2)[2] < 60
    assert (tmp_path / "grid.tif.aux.xml").exists() == (id == "no esri text")


def test_a_netcdf_grid_has_no_fill_value_on_its_coordinates(run, on, tmp_path):
    run.occurrence(id="web mercator", cell_size=500, samples=40, out=tmp_path / "grid.nc", **on)
    with netCDF4.Dataset(tmp_path / "grid.nc") as file:
        assert not any("_FillValue" in file[name].ncattrs() for name in ("x", "y", "level", "crs"))


def test_contours_over_the_antimeridian_are_cut_at_the_edge_of_every_map(run, on, tmp_path):
    for name in ("c.gpkg", "c.geojson"):
        asked = {"id": "over the antimeridian", "cell_size": 200, "samples": 40} | on
        areas = run.contours(out=tmp_path / name, **asked).area_km2
        read = geopandas.read_file(tmp_path / name).sort_values("level").to_crs(3857)
        assert (read.area / 1e6).tolist() == pytest.approx(areas.tolist(), rel=0.01)
        assert read.total_bounds[[0, 2]] == pytest.approx([-20_037_508, 20_037_508], abs=1)


def test_an_earlier_run_that_was_fitted_across_the_maps_edge_says_so(run):
    torn = [id for id, texts in run.warnings().items() if any("edge of the map" in text for text in texts)]
    assert torn == ["earlier over the antimeridian"]
