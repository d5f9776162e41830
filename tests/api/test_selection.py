"""Selection, from the fit to the tables and the map."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio import Affine
from rasterio.warp import Resampling, reproject, transform_bounds

import fmm_dask
from fmm_dask import InputError
from fmm_dask.analyses import ANALYSES
from fmm_dask.results.figures.charts import charts_figure
from tests.geo.test_layers import write_raster
from workflows.habitat import animals

pytestmark = pytest.mark.system

TRUTH = np.array([[1.5, -0.5, 0], [1.5, -0.5, 0], [-1, -0.5, 0], [-1, -0.5, 0]])
STEPS = np.arange(150) * 96


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False, "samples": 40}


@pytest.fixture(scope="module")
def landscape():
    return animals.Landscape.drawn(np.random.default_rng(0))


@pytest.fixture(scope="module")
def paths(landscape):
    return animals.walks(landscape, TRUTH, STEPS[-1] + 1, np.random.default_rng(0))


@pytest.fixture(scope="module")
def rasters(landscape, tmp_path_factory):
    return landscape.written(tmp_path_factory.mktemp("rasters"))


@pytest.fixture(scope="module")
def run(paths, client, tmp_path_factory):
    fixes, out = animals.tracked(paths, STEPS, 10, np.random.default_rng(0)), tmp_path_factory.mktemp("run")
    return fmm_dask.fit(fixes, out / "run", crs=animals.CRS, iterations=100, client=client, progress=False)


def test_each_animals_coefficients_whatever_the_rasters_grid(run, rasters, on, tmp_path):
    with rasterio.open(rasters[1]) as file:
        west, south, east, north = transform_bounds(file.crs, 4326, *file.bounds)
        grid = Affine((east - west) / 900, 0, west, 0, (south - north) / 700, north)
        values = np.zeros((1, 700, 900), np.float32)
        reproject(
            rasterio.band(file, 1), values, dst_transform=grid, dst_crs=4326, resampling=Resampling.bilinear
        )
    in_degrees = write_raster(tmp_path / "height.tif", 100 * values, grid, 4326)
    found = run.selection([rasters[0], in_degrees], **on)
    assert list(found.covariate) == ["wood", "height"] * 4
    truth = (TRUTH[:, :2] / [1, 100]).ravel()
    assert (abs(found.coefficient - truth) < found.coefficient_upper - found.coefficient_lower).all()
    assert (np.sign(found.coefficient) == np.sign(truth)).all()
    assert charts_figure(ANALYSES["selection"].chart(None, found[:2])).axes[0].get_ylabel() == "Coefficient"


def test_groups_differ(run, rasters, on):
    groups = pd.DataFrame({"id": ["a00", "a01", "a02", "a03"], "group": list("FFMM")})
    found = run.selection(rasters[:2], population=True, groups=groups, **on).set_index(["covariate", "group"])
    assert list(found.animals["wood"].items()) == [("all", 4), ("F", 2), ("M", 2), ("F - M", 4)]
    assert found["mean"]["wood", "F - M"] == pytest.approx(2.5, abs=0.9)
    assert found.sd_lower["wood", "all"] > found.sd["height", "all"]


def test_the_states_share_out_the_time_in_each_habitat(paths, rasters, client, on, tmp_path):
    fixes = animals.tracked(
        paths[:1], np.arange(200) * 3, 10, np.random.default_rng(0)
    )  # which show its rests
    run = fmm_dask.fit(
        fixes, tmp_path / "run", crs=animals.CRS, iterations=100, client=client, progress=False
    )

    def points(**state):
        """In all, and in the wood. A state that the animal was never in has one empty row."""
        found = run.habitat(rasters[0], id="a00", **state, **on).query("state == 'all'")
        return [max(found.points, default=0), (found.points * found.share)[found["class"] == 1].sum()]

    parts, whole = np.array([points(state=name) for name in ("rest", "local", "travel")], float), points()
    assert parts[:, 0].max() < whole[0] == parts[:, 0].sum()
    assert parts[:, 1].sum() == pytest.approx(whole[1], rel=0.1)


def test_a_map_for_each_period_follows_the_coefficient(run, rasters, landscape, on, tmp_path):
    found = run.selection(rasters[0], id="a00", periods="month", out=tmp_path / "use.tif", **on)
    with rasterio.open(tmp_path / "use.tif") as file:
        assert (file.descriptions, file.res) == (("2024-01", "2024-02"), (30, 30))
        use, xy = file.read().reshape(2, -1), np.column_stack(file.xy(*np.indices(file.shape).reshape(2, -1)))
    wood = landscape.at(xy - animals.CENTRE)[0] == 1
    np.testing.assert_allclose(use.mean(1), 1, rtol=1e-4)
    np.testing.assert_allclose(
        np.log(use[:, wood].min(1) / use[:, ~wood].max(1)), found.coefficient, rtol=1e-4
    )


def test_habitat_gives_the_share_of_the_true_path(run, rasters, landscape, paths, on):
    found = run.habitat(rasters[0], **on)
    wood = found.query("state == 'all' and `class` == 1")
    np.testing.assert_allclose(wood.share, landscape.at(paths)[0].mean(1), atol=0.13)
    assert (wood.ratio_upper > wood.share_upper / wood.available).all()
    assert len(ANALYSES["habitat"].chart(None, found[found.id == "a00"])) == 1
    own = {name: value for name, value in on.items() if name != "samples"}
    assert all(panel.has_data() for panel in run.plot("habitat", id="a00", raster=rasters, **own).axes)


def test_what_cannot_be_answered_is_refused(run, rasters, tmp_path):
    far = write_raster(tmp_path / "far.tif", np.ones((1, 9, 9)), Affine(30, 0, 3e5, 0, -30, 1e6))
    with pytest.raises(InputError, match=r"far\.tif.*nowhere near"):
        run.selection([rasters[0], far])
    with pytest.raises(InputError, match="two animals"):
        run.selection(rasters[0], id="a00", population=True)
    with pytest.raises(InputError, match="one for each"):
        run.selection(rasters, values="classes,numbers")
