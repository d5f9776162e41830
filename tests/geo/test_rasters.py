"""What a raster's numbers mean."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
from rasterio import Affine

from fmm_dask import InputError
from fmm_dask.files.fill import in_words
from fmm_dask.geo.plane import Plane
from fmm_dask.geo.rasters import Raster
from tests.geo.test_layers import ISLAND, write_raster


def row_of(path, values):
    return Raster.checked(
        write_raster(path, np.array([[values]], "float32"), Affine(1, 0, 0, 0, -1, 9), None)
    )


def read(raster, count):
    return raster.lookup(Plane(), np.column_stack([np.arange(count) + 0.5, np.full(count, 8.5)]))[0]


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ([14, 16, -9999], "-9999"),
        ([-6000, 0, -9999], "-9999"),
        ([7, 7, -32768], "-32768"),
        ([0.1, 0.9, -999.9], "-999.9"),
        ([1, 5, 255], "255"),
        ([0, 1, -3.4028235e38], "-3.4e+38"),
    ],
)
def test_an_undeclared_fill_is_no_data_and_is_named(tmp_path, values, named):
    raster = row_of(tmp_path / "a.tif", values)
    np.testing.assert_allclose(read(raster, 3), [*values[:2], np.nan])
    assert in_words(raster.fills()) == named


@pytest.mark.parametrize(
    "values", [[0, 255, 0], [0, 180, 255], [-2000, 0, -999], [0, 9000, 9999], [1, 2, 5000]]
)
def test_a_value_that_may_be_real_is_kept(tmp_path, values):
    raster = row_of(tmp_path / "a.tif", values)
    assert (list(read(raster, 3)), list(raster.fills())) == (values, [])


@pytest.mark.parametrize(
    "names",
    [
        "<CategoryNames><Category/><Category>kelp</Category><Category>sand</Category></CategoryNames>",
        "<GDALRasterAttributeTable><FieldDefn><Name>Value</Name></FieldDefn><FieldDefn><Name>Cover</Name>"
        "</FieldDefn><Row><F>2</F><F>sand</F></Row><Row><F>1</F><F>kelp</F></Row></GDALRasterAttributeTable>",
        pd.DataFrame({"Value": [2, 1], "Count": [5, 6], "Cover": ["sand", "kelp"]}),
    ],
)
def test_classes_have_the_names_that_lie_beside_the_file(tmp_path, names):
    raster = row_of(tmp_path / "a.tif", [1, 2])
    assert raster.class_names() == {}
    if isinstance(names, str):
        band = f'<PAMRasterBand band="1">{names}</PAMRasterBand>'
        (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    else:
        pyogrio.write_dataframe(names, tmp_path / "a.tif.vat.dbf")
    assert raster.class_names() == {1: "kelp", 2: "sand"}


def test_an_ascii_grid_is_read(tmp_path):
    header = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 8\ncellsize 1\nNODATA_value -1\n"
    (tmp_path / "a.asc").write_text(header + "1.5 -1 4\n")
    np.testing.assert_array_equal(read(Raster.checked(tmp_path / "a.asc"), 3), [1.5, np.nan, 4])


@pytest.mark.parametrize(("name", "kind"), [("a.gpkg", "a GeoPackage"), ("a.geojson", "GeoJSON")])
def test_polygons_are_refused_as_what_they_are(tmp_path, name, kind):
    ISLAND.to_file(tmp_path / name)
    with pytest.raises(InputError, match=f"It is {kind}. Export or rasterise"):
        Raster.checked(tmp_path / name)
