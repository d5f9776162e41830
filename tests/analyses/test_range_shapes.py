"""Ranges that are not normal, and paths that have no range."""

import numpy as np
import pytest
import shapely
from scipy import ndimage
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from fmm_dask.analyses.encounters import overlap
from fmm_dask.analyses.home_range import area, residency, stays
from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.home_range.mixture import Mixture
from fmm_dask.analyses.home_range.ouf import simulate_paths
from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.analyses.occurrence.density import Grid
from fmm_dask.analyses.occurrence.maps import on_the_plane
from fmm_dask.model.barrier.region import Barrier

TIMES = np.linspace(0, 1, 400)
MIXTURE = Mixture(
    np.array([0.3, 0.7]),
    np.array([[1.0, 0], [-0.5, 0.5]]),
    np.array([0.02 * np.eye(2), [[1, 0.6], [0.6, 0.5]]]),
)


def normal(seed=0, crossings=150):
    return simulate_paths(TIMES, 0.97 / crossings, 0.03 / crossings, 1, np.random.default_rng(seed))[0]


def estimate(path, barrier=None):
    return home_range.estimate(path[None], TIMES, np.random.default_rng(0), barrier=barrier)


def shore(seed=0, radius=1000):
    xy = normal(seed)
    return (radius + 25 * normal(seed + 100)[:, :1]) * xy / np.linalg.norm(xy, axis=1, keepdims=True)


def river():
    along, across = normal().T
    return np.column_stack([10_000 * ndtr(along), 1000 * np.sin(10 * ndtr(along)) + 40 * across])


def use(path, barrier=None):
    found, rng = estimate(path, barrier), np.random.default_rng(0)
    return overlap.use(path[None], found, lambda xy: np.pad(xy, ((0, 0), (0, 1))), rng, barrier)


def test_a_mixtures_density_and_its_contours_areas_are_those_of_a_dense_grid():
    grid = Grid(-6, -6, 0.03, 400, 400)
    cells = np.stack(np.meshgrid(*grid.centres()), -1).reshape(-1, 2)
    dense = sum(weight * multivariate_normal(*own).pdf(cells) for weight, *own in zip(*MIXTURE, strict=True))
    np.testing.assert_allclose(MIXTURE.density(cells), dense, atol=1e-10)
    shape = estimate(normal()).shape._replace(scale=1.0, xy=np.array([[1.1, 0.1], [0, 0.5], [-2, -0.5]]))
    expected = [(dense >= level).sum() * grid.size**2 for level in MIXTURE.density(shape.xy)]
    np.testing.assert_allclose(area.enclosed(MIXTURE, shape), expected, rtol=0.04)


@pytest.mark.parametrize(
    ("path", "truth"),
    [
        (shore, 2 * np.pi * 1000 * 25 * 3.92),
        (river, 10_000 * 40 * 3.92),
        (lambda: 1000 * ndtr(normal()), 0.95e6),
    ],
    ids=["shore", "river", "square"],
)
def test_the_area_and_the_outline_follow_the_shape(path, truth):
    found = estimate(xy := path())
    best, lower, upper = found.areas.estimate[:, 1]
    assert best == pytest.approx(truth, rel=0.15) and lower < truth < upper < 2 * lower
    regions = home_range.range_regions(xy[None], found, None)[1]
    outline = on_the_plane(regions, regions.runs[0])
    assert outline.area == pytest.approx(best, rel=0.01) and shapely.contains_xy(outline, xy).mean() > 0.93


def test_a_den_is_the_core_and_no_crossing():
    path, in_den = 1000 * normal(), (TIMES > 0.2) & (TIMES < 0.8)
    path[in_den] = 3 * normal(1)[in_den]
    path[200] += 300  # a poor fix
    found = estimate(path)
    assert [stay.share for stay in found.stays] == pytest.approx([0.6], abs=0.01)
    assert found.crossings[0] == pytest.approx(60, rel=0.3)
    truth = -2 * np.pi * np.log([1 / 6, 1 / 8]) * [3**2, 1000**2]
    np.testing.assert_allclose(found.areas.estimate[0], truth, rtol=0.35)
    assert not stays.find(TIMES, 1000 * normal(crossings=3)[None])


def test_a_pen_bounds_the_areas_and_their_limits():
    pen = shapely.box(0, 0, 1000, 1000)
    path, barrier = 1000 * ndtr(normal(crossings=20)), Barrier(shapely.box(-9e3, -9e3, 9e3, 9e3) - pen)
    assert estimate(path).areas.estimate.max() > pen.area
    assert 0.9 * pen.area < estimate(path, barrier).areas.estimate.max() < 0.96 * pen.area
    assert Barrier(pen).pen_area(np.array([2000.0, 0])) == np.inf


def test_the_forecast_has_no_speck_on_an_outlying_position():
    path, times = 1000 * normal(crossings=100)[None, ::3], TIMES[::3]
    found = home_range.judged(path, times, np.random.default_rng(0))
    cells = home_range.forecast(path, times, found, 50.0)[1]
    falling = np.sort(cells, axis=None)[::-1]
    assert ndimage.label(cells >= falling[np.cumsum(falling).searchsorted(0.5)])[1] <= 3


def test_few_random_walks_pass_and_most_ranges_do():
    rng = np.random.default_rng(0)
    walks = (
        rng.standard_normal((100, 1, 400, 2)) * rng.lognormal(size=(100, 1, 20, 1)).repeat(20, 2)
    ).cumsum(2)
    assert np.mean([residency.evidence(TIMES, one) > residency.EVIDENCE for one in walks]) <= 0.1
    ranges = [normal(seed, crossings=20)[None] for seed in range(30)]
    assert np.mean([residency.evidence(TIMES, one) > residency.EVIDENCE for one in ranges]) >= 0.85


def test_two_trips_from_a_nest_are_no_range():
    trips = [np.interp(TIMES, start + np.array([0, 0.04, 0.08]), [0, 50_000, 0]) for start in (0.3, 0.7)]
    found = estimate(np.column_stack(trips) + 5 * normal())
    assert found.verdict is Verdict.UNSETTLED and not len(found.stretches)


def test_a_shore_overlaps_itself_and_not_what_it_surrounds():
    ring = use(shore())
    assert overlap.overlap(ring, use(shore(1)))[0] > 0.85
    assert overlap.overlap(ring, use(shore(1, radius=800)))[0] < 0.08
    assert overlap.overlap(ring, use(200 * normal(2)))[0] < 0.02


def test_neighbours_on_two_sides_of_a_barrier_do_not_overlap():
    frame, west, east = (
        shapely.box(-9e3, -9e3, 9e3, 9e3),
        shapely.box(-1e3, 0, 0, 1e3),
        shapely.box(0, 0, 1e3, 1e3),
    )
    one = use(1000 * ndtr(normal()), Barrier(frame - east))
    other = use(1000 * ndtr(normal(1)) - [1000, 0], Barrier(frame - west))
    assert overlap.overlap(one, other)[2] == 0
