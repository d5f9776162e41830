"""Vector layers and rasters, as they come onto a track's plane."""

import contextlib
import shutil
import tracemalloc

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from rasterio import Affine

from fmm_dask import InputError
from fmm_dask.geo.layers import read_layers, read_named
from fmm_dask.geo.plane import Plane
from fmm_dask.geo.rasters import Raster

UTM, BOX = Plane("EPSG:32633"), np.array([[450e3, 5950e3], [550e3, 6050e3]])
ISLAND = geopandas.GeoDataFrame(geometry=[shapely.Point(500e3, 6000e3).buffer(5000)], crs=32633)


def placed(source, plane=UTM, box=BOX, layer=None):
    [found] = read_layers(source, layer, "--barrier-layer")
    return shapely.union_all(found.require_polygons().on_plane(plane, box))


@pytest.mark.parametrize(
    ("name", "crs"), [("a.gpkg", 3035), ("a.geojson", 4326), ("a.shp", 3857), ("a.zip", 4258)]
)
def test_any_format_and_system_gives_the_same_polygon(tmp_path, name, crs):
    (folder := tmp_path / "files").mkdir()
    ISLAND.to_crs(crs).to_file(folder / name.replace("zip", "shp"))
    file = shutil.make_archive(tmp_path / "a", "zip", folder) if "zip" in name else folder / name
    assert placed(file).hausdorff_distance(ISLAND.geometry[0]) < 0.1


@pytest.mark.parametrize("sides", [[(179, 180), (-180, -179)], [(179, 181)]])
def test_land_across_the_antimeridian_is_whole(sides):
    land = geopandas.GeoDataFrame(geometry=[shapely.box(west, 0, east, 1) for west, east in sides], crs=4326)
    found = placed(land, Plane.centred_on(np.array([[180.0, 0]])), np.array([[-2e5, -2e5], [2e5, 2e5]]))
    assert found.area == pytest.approx(2 * 111_319 * 110_574, rel=0.002)


def test_a_polygon_that_crosses_itself_keeps_both_its_parts():
    bow = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    assert placed(
        geopandas.GeoDataFrame(geometry=[bow]), Plane(), np.array([[-9, -9], [9, 9]])
    ).area == pytest.approx(2)


def test_what_cannot_be_a_barrier_is_refused(tmp_path):
    for layer in ("sea", "lakes"):
        ISLAND.to_file(tmp_path / "two.gpkg", layer=layer)
    assert placed(tmp_path / "two.gpkg", layer="lakes").area == pytest.approx(ISLAND.area[0])
    ISLAND.to_file(tmp_path / "bare.shp")
    (tmp_path / "bare.prj").unlink()
    (tmp_path / "metres.geojson").write_text(shapely.to_geojson(ISLAND.geometry[0]))
    (tmp_path / "other.vrt").write_text("<OGRVRTDataSource/>")
    (tmp_path / "cut.geojson").write_text('{"type": "Feat')
    complaints = {"two.gpkg": "--barrier-layer", "bare.shp": r"\.prj", "metres.geojson": "suits its numbers"}
    complaints |= {
        "other.vrt": "is not a GeoPackage",
        "cut.geojson": "cannot be read",
        "absent.shp": "no file",
    }
    for name, complaint in complaints.items():
        with pytest.raises(InputError, match=complaint):
            placed(tmp_path / name)
    with pytest.raises(InputError, match="must hold polygons"):
        placed(ISLAND.boundary)
    with pytest.raises(InputError, match="--crs"):
        placed(ISLAND, Plane())


@pytest.mark.parametrize(("other", "is_asked"), [(ISLAND, True), (ISLAND.boundary, False)])
def test_a_layer_of_mixed_shapes_counts_if_it_has_polygons(tmp_path, other, is_asked):
    ISLAND.to_file(tmp_path / "two.gpkg", layer="reserve")
    other.to_file(tmp_path / "two.gpkg", layer="mixed", geometry_type="Unknown")
    with pytest.raises(InputError, match="--barrier-layer") if is_asked else contextlib.nullcontext():
        assert placed(tmp_path / "two.gpkg").area == pytest.approx(ISLAND.area[0])


@pytest.mark.parametrize("name", ["a!b.gpkg", "a!b.shp", "a!b.geojson"])
def test_a_name_is_not_taken_for_a_url(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    plain = name.removeprefix("a!")
    ISLAND.to_file(plain)
    for file in list(tmp_path.iterdir()):
        file.rename(f"a!{file.name}")
    ISLAND.buffer(9000).to_file(plain)
    assert placed(name).area == pytest.approx(ISLAND.area[0])


def test_a_layers_digest_covers_its_coordinate_system():
    digests = [
        read_layers(ISLAND.set_crs(crs, allow_override=True))[0].digest() for crs in (32633, 32633, 32632)
    ]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.system
def test_the_worlds_coastline_has_bornholm():
    found = placed("land", box=np.array([[470e3, 6085e3], [520e3, 6135e3]]))
    [island] = [part for part in found.geoms if part.contains(shapely.Point(495e3, 6110e3))]
    assert island.area / 1e6 == pytest.approx(588, rel=0.02)


def write_raster(path, values, transform, crs=32633, **more):
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", "GTiff", dtype=values.dtype, crs=crs, transform=transform, **shape, **more
    ) as file:
        file.write(values)
    return path


def test_a_raster_read_in_windows_is_the_raster_read_whole(tmp_path):
    rng, transform = np.random.default_rng(0), Affine(30, 2, 470e3, 3, -30, 6030e3)
    values = rng.integers(-1, 9, (2, 1300, 2100), dtype=np.int16)
    path = write_raster(tmp_path / "a.tif", values, transform, nodata=-1)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (1, 0.5), (0, 10)
    row, column = rng.integers(-100, 1400, 3000), rng.integers(-100, 2200, 3000)
    xy = np.column_stack(rasterio.transform.xy(transform, row, column))
    plane = Plane.centred_on(np.array([[15.0, 54]]))
    found, off = Raster.checked(path, 2).lookup(plane, plane.from_lonlat(UTM.degrees(xy)))
    np.testing.assert_array_equal(off, (row < 0) | (row >= 1300) | (column < 0) | (column >= 2100))
    stored = values[1, row[~off], column[~off]]
    np.testing.assert_array_equal(found[~off], np.where(stored < 0, np.nan, 10 + stored / 2))
    assert np.isnan(found[off]).all()
    with pytest.raises(InputError, match="--band"):
        Raster.checked(path)


def test_a_raster_of_forty_gigabytes_needs_little_memory(tmp_path):
    layout = {"width": 100_000, "height": 100_000, "count": 1, "dtype": "float32", "nodata": -1, "crs": 32633}
    sparse = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True, "bigtiff": True}
    with rasterio.open(
        tmp_path / "a.tif", "w", transform=Affine(1, 0, 450e3, 0, -1, 6050e3), **layout, **sparse
    ) as file:
        file.write(np.full((1, 1, 1), 7), window=((99_999, 100_000), (99_999, 100_000)))
    tracemalloc.start()
    corners = np.array([[450e3 + 0.5, 6050e3 - 0.5], [550e3 - 0.5, 5950e3 + 0.5]])
    found, peak = (
        Raster.checked(tmp_path / "a.tif").lookup(UTM, corners)[0],
        tracemalloc.get_traced_memory()[1],
    )
    tracemalloc.stop()
    np.testing.assert_array_equal(found, [np.nan, 7])
    assert peak < 50e6


def test_a_raster_in_degrees_may_run_from_0_to_360(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.arange(360.0)[None, None], Affine(1, 0, 0, 0, -10, 5), 4326)
    plane = Plane.centred_on(np.array([[180.0, 0]]))
    assert list(Raster.checked(path).lookup(plane, np.array([[-5e4, 0], [5e4, 0]]))[0]) == [179, 180]


def test_only_a_geotiff_is_opened(tmp_path):
    (tmp_path / "a.tif").write_text(
        '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand/></VRTDataset>'
    )
    with pytest.raises(InputError, match="cannot be read as a GeoTIFF"):
        Raster.checked(tmp_path / "a.tif")


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_only_what_is_near_is_read_with_its_names(tmp_path, suffix):
    roads = [shapely.LineString([(lon, 0), (lon, 0.1)]) for lon in (179.95, 100, -179.95)]
    path = tmp_path / f"roads{suffix}"
    geopandas.GeoDataFrame({"NAME": ["007", "far", "east"]}, geometry=roads, crs=4326).to_file(path)
    plane, box = Plane.centred_on(np.array([[180.0, 0]])), np.array([[-2e4, -2e4], [2e4, 2e4]])
    layer = read_named(path, None, "--lines-layer", "LineString", [(plane, box)])
    assert sorted(layer.labels) == ["007", "east"]
    shapes, numbers = layer.numbered_on_plane(plane, box)
    east = dict(zip(layer.labels[numbers], shapely.bounds(shapes)[:, 0], strict=True))
    assert east == pytest.approx({"007": -5566, "east": 5566}, abs=2)
