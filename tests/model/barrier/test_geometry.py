import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from scipy.stats import norm

from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.home_range import forecast as range_forecast
from fmm_dask.analyses.occurrence.density import Grid, Water
from fmm_dask.model.barrier import region
from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.barrier.roadmap import Roadmap
from fmm_dask.model.barrier.routes import first_path
from fmm_dask.model.barrier.steering import Steering, log_weight, make_openness
from fmm_dask.model.barrier.walls import crossed

FRAME = shapely.box(-5000, -5000, 5000, 5000)
MAINLAND, SPIT = shapely.box(-5000, -5000, 5000, -1000), shapely.box(-5, -1000, 5, 2000)


def closed(*polygons, tolerance=0.0, inverted=False, fixes=((500.0, 0.0),)):
    land = region.joined(np.array(polygons), FRAME, inverted)
    return Barrier(region.closed_ground(land, FRAME, tolerance, np.array(fixes)))


def test_a_step_crosses_a_wall_just_when_shapely_says_so():
    rng = np.random.default_rng(0)
    barrier = closed(*shapely.buffer(shapely.points(rng.uniform(-4000, 4000, (40, 2))), 300), SPIT)
    start = rng.uniform(-6000, 6000, (4000, 2))
    end = start + rng.normal(size=start.shape) * 10 ** rng.uniform(0, 4, (4000, 1))
    end[::10, 0], end[5::10, 1] = start[::10, 0], start[5::10, 1]
    expected = shapely.intersects(shapely.linestrings(np.stack([start, end], 1)), barrier.closed.boundary)
    assert 300 < expected.sum() < 3500
    np.testing.assert_array_equal(crossed(barrier.walls, start, end), expected)


def test_the_tolerance_opens_the_shore_but_not_a_thin_spit():
    barrier = closed(MAINLAND, SPIT, tolerance=50)
    assert list(barrier.covers(np.array([[900, -1040], [900, -1060], [0, 1500]]))) == [False, True, True]
    assert crossed(barrier.walls, np.array([-100.0, 0]), np.array([100.0, 0]))


def test_a_seam_between_polygons_is_neither_a_strait_nor_a_dam():
    halves = shapely.box(-2000, -2000, -0.001, 2000), shapely.box(0.001, -2000, 2000, 2000)
    assert closed(*halves, fixes=[[3000.0, 0]], tolerance=50).covers(np.zeros(2))
    lake = closed(*halves, inverted=True)
    assert not crossed(lake.walls, np.array([-100.0, 0]), np.array([100.0, 0]))
    assert lake.covers(np.array([2001.0, 0]))


def test_a_pond_inland_is_out_of_reach():
    barrier = closed(MAINLAND - shapely.box(0, -3000, 500, -2500))
    np.testing.assert_allclose(barrier.inland(np.array([[250.0, -2750], [0, 0]])), [1750, 0], atol=1)


def test_a_first_path_goes_round_a_spit_that_every_free_draw_crosses():
    barrier = closed(MAINLAND, SPIT)
    drawn = np.linspace([-500, 0], [500, 0], 12) + np.random.default_rng(0).normal(0, 20, (4, 12, 2))
    path = first_path(barrier, Roadmap(barrier), drawn)
    assert not shapely.LineString(path).intersects(barrier.closed)
    assert path[0, 0] < 0 < path[-1, 0] and path[:, 1].max() == pytest.approx(2000, abs=2)


@pytest.mark.parametrize("sd", [100, 280, 800])
def test_a_steps_normaliser_beside_a_straight_coast_is_a_normal_probability(sd):
    openness = make_openness(closed(MAINLAND), np.full(2, -5000.0), np.full(2, 5000.0))
    steering = Steering(openness, np.array([0, 0.5]), np.log2(np.full(2, 2 * sd / openness.size)))
    path = np.array([[0, -1000 + 1.5 * sd], [0, -1000 + 0.7 * sd], [0, 0]])
    assert log_weight(steering, path, 1, 2) == pytest.approx(-norm.logcdf(0.7 - 0.5 * 0.8), abs=0.04)


def test_a_range_in_a_channel_is_measured_and_mapped_in_the_water_alone():
    channel = shapely.LineString([(-2000, 2000), (-2000, -2000), (2000, -2000), (2000, 2000)]).buffer(200)
    barrier, rng = closed(channel, inverted=True), np.random.default_rng(0)
    xy = rng.uniform(-2500, 2500, (20_000, 2))
    xy = xy[~barrier.covers(xy)]
    weights = np.full(len(xy), 1 / len(xy))
    found = home_range.estimate(xy[None, :400], np.linspace(0, 1, 400), rng, barrier=barrier)
    assert found.areas.estimate[0, 1] == pytest.approx(0.95 * channel.area, rel=0.1)

    grid = Grid(-5000, -5000, 50, 200, 200)
    water, fitted = (
        Water.on(grid, barrier),
        range_forecast.Forecast(np.outer(np.eye(7)[3], weights), 1e6 * np.eye(2)),
    )
    probability = range_forecast.probability(xy[None], fitted, grid, water)
    assert water.shares.sum() * 50**2 == pytest.approx(channel.area, rel=0.01)
    assert probability[water.shares > 0].sum() == pytest.approx(1)
    assert probability[water.shares == 1].std() < 0.2 * probability[water.shares == 1].mean()


def test_a_route_among_islands_is_clear_and_about_as_short_as_any():
    rng = np.random.default_rng(0)
    islands = shapely.buffer(shapely.points(rng.uniform(-3000, 3000, (25, 2))), 450, quad_segs=2)
    barrier = closed(*islands, fixes=[[4900.0, 4900]])
    ends = rng.uniform(-3500, 3500, (40, 2))
    ends = ends[~barrier.covers(ends)]
    places = np.vstack([ends, shapely.get_coordinates(barrier.shore)])
    in_sight = ~crossed(barrier.walls, places[:, None], places)
    shortest = dijkstra(cdist(places, places) * in_sight, indices=0)
    roadmap = Roadmap(barrier)
    routes = [shapely.LineString(roadmap.route(ends[0], end)) for end in ends[1:]]
    assert not shapely.intersects(routes, barrier.closed).any()
    ratios = shapely.length(routes) / shortest[1 : len(ends)]
    assert ratios.min() > 0.999 and ratios.mean() < 1.1 and not in_sight[0, : len(ends)].all()


def test_there_is_no_route_between_two_lakes():
    lakes = shapely.MultiPolygon([shapely.box(-900, -100, -100, 100), shapely.box(100, -100, 900, 100)])
    roadmap = Roadmap(Barrier(FRAME - lakes))
    assert roadmap.route(np.array([-500.0, 0]), np.array([500.0, 0])) is None
