import numpy as np
import pyproj
import pytest
import shapely

from fmm_dask.analyses.occurrence.density import LEVELS
from fmm_dask.analyses.utilisation import pooling
from fmm_dask.analyses.utilisation.layout import equal_area
from fmm_dask.analyses.utilisation.pooling import Footprint, Pool
from fmm_dask.analyses.utilisation.representativeness import representativeness

CELLS = np.mgrid[-20:21, -20:21].reshape(2, -1).T


def normal(centre, hours=1.0, sd=4.0):
    shares = np.exp(-0.5 * ((CELLS - np.mod(centre, 1)) ** 2).sum(1) / sd**2)
    return Footprint(CELLS + np.floor(centre).astype(int), shares / shares.sum(), hours)


def test_animals_count_equally_or_by_their_time():
    animals = [normal([0, 0], hours=1), normal([0, 100], hours=3), normal([0, 103], hours=4)]
    grid = pooling.raster_over(np.vstack([one.cells for one in animals]), 10.0, 1)
    west = grid.centres()[0] < 500
    for by_time, share in (False, 1 / 3), (True, 1 / 8):
        shares, counts = pooling.rasterised(animals, by_time, grid, 10.0)
        assert shares.sum() == pytest.approx(1) and shares[:, west].sum() == pytest.approx(share)
        assert counts[:, west].max() == 1 and counts.max() == 2
    assert (counts[:, west] > 0).sum() == pytest.approx(-2 * np.pi * np.log(0.01) * 16, rel=0.03)


def test_a_coarser_raster_keeps_the_time_and_counts_each_animal_once():
    animals = [normal([-7, 3]), normal([-6, 5])]
    grid = pooling.raster_over(np.vstack([one.cells for one in animals]), 10.0, 6)
    shares, counts = pooling.rasterised(animals, False, grid, 10.0)
    assert grid.size == 60 and shares.sum() == pytest.approx(1) and counts.max() == 2
    x, y = grid.centres()
    np.testing.assert_allclose([shares.sum(0) @ x, shares.sum(1) @ y], [45, -60], atol=1)


@pytest.mark.parametrize("level", LEVELS)
def test_the_contour_of_two_normal_ranges(level):
    row, first, last = Pool.of([normal([0.3, 0.1]), normal([0.2, 500.4])], False).runs(level).T
    assert (last - first).sum() == pytest.approx(2 * -2 * np.pi * np.log(1 - level) * 16, rel=0.03)
    assert np.abs(row).max() <= 10


def test_representativeness_is_full_for_one_range_and_nil_for_territories():
    rng = np.random.default_rng(0)
    same = representativeness(Pool.of([normal(own) for own in rng.random((6, 2))], False), rng)
    assert (same.share[0] > 0.95).all() and (same.needed <= 2).all()
    apart = representativeness(Pool.of([normal([0, 100 * own]) for own in range(6)], False), rng)
    assert not apart.share.any() and np.isnan(apart.needed).all()


def test_inclusion_foretells_that_of_new_animals_and_grows_with_the_sample():
    rng, found = np.random.default_rng(0), []
    animals = [normal(own, sd=2.0) for own in rng.normal(0, 7, (400, 2))]
    everyone = Pool.of(animals, False)
    for count in 5, 60:
        found.append(representativeness(Pool.of(animals[:count], False), rng))
        contour = pooling.densest(everyone.shares[:count].sum(0), 0.95)
        truth = (everyone.shares[count:] @ contour).mean() / 0.95
        assert found[-1].share[1, 1] < truth < found[-1].share[2, 1]
    assert found[0].share[0, 1] + 0.2 < found[1].share[0, 1]


@pytest.mark.parametrize(
    "places",
    [[(179.9, -17), (-179.9, -17)], [(0, -60), (120, -55), (-120, -65)], [(10, 50), (-170, -50), (100, 0)]],
    ids=["antimeridian", "circumpolar", "antipodes"],
)
def test_the_map_keeps_areas_and_parts_no_animals_ground(places):
    plane = equal_area(np.array(places, float))
    for lon, lat in places:
        ring = shapely.get_coordinates(shapely.Point(lon, lat).buffer(0.3))
        true = abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0])
        assert shapely.Polygon(plane.from_lonlat(ring)).area == pytest.approx(true, rel=1e-3)


def test_one_animals_lake_is_not_closed_by_anothers_barrier():
    ground = shapely.box(-500, -500, 500, 500)
    lakes = shapely.box(-100, -100, -10, 100), shapely.box(10, -100, 100, 100)
    closed = pooling.closed_to_all([normal([0, 0])._replace(closed=ground - lake) for lake in lakes], 10.0)
    assert closed.area == 410**2 - 2 * 90 * 200
