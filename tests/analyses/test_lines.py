"""Visits and crossings on arrays: against shapely, and against walks whose fence is known."""

import numpy as np
import pytest
import shapely

from fmm_dask.analyses.crossings import headings, passages, permeability
from fmm_dask.analyses.crossings.passages import Fixes
from fmm_dask.analyses.visits import stays
from fmm_dask.model import lines
from workflows.places.walks import fenced_walks, true_crossings

FENCE = [(0, -1e4), (0, 1e4)]


def network_of(*shapes, feature=None):
    shapes = np.array([shapely.LineString(shape) for shape in shapes])
    return lines.make_network(shapes, np.zeros(len(shapes), int) if feature is None else feature, 5.0)


def walks(rng, draws, steps, sd=30.0):
    return lines.as_complex(rng.normal(0, sd, (draws, steps, 2)).cumsum(1))


def points(z):
    return shapely.points(z.real, z.imag)


def counts(network, paths, kappa, fixes=(0, -1), buffer=1.0):
    """(draw,) the crossings of the first feature."""
    paths = np.array(paths, complex)
    fixes = Fixes.of(paths, np.arange(paths.shape[1])[list(fixes)])
    met = passages.free_meetings(network, paths, fixes._replace(doubt=fixes.doubt + 1), buffer)
    made = passages.crossings(met, np.full((1, len(paths)), kappa), np.random.default_rng(0))
    return np.bincount(made.rows["draw"], minlength=len(paths))


def test_meetings_and_clearances_are_shapelys():
    rng = np.random.default_rng(0)
    shapes, paths = rng.normal(0, 200, (6, 5, 2)), walks(rng, 4, 150)
    network = network_of(*shapes, feature=np.arange(6) // 2)
    found = lines.meetings(network, paths[:, :-1], paths[:, 1:])
    assert len(found) > 100
    assert (np.lexsort([found["at"], found["draw"], found["feature"]]) == np.arange(len(found))).all()
    for feature, own in enumerate(shapely.multilinestrings(shapes.reshape(3, 2, 5, 2))):
        for draw, path in enumerate(paths):
            met = found[(found["feature"] == feature) & (found["draw"] == draw)]
            exact = shapely.get_coordinates(own.intersection(shapely.linestrings(path.real, path.imag)))
            np.testing.assert_allclose(np.sort(met["point"]), np.sort(lines.as_complex(exact)))
            np.testing.assert_allclose(np.interp(met["at"], np.arange(150), path), met["point"])
        radii = rng.uniform(0, 60, paths.size)
        clear = lines.is_clear(network, paths.ravel(), radii, np.full(paths.size, feature))
        assert (clear == (own.distance(points(paths.ravel())) >= radii)).all()


def test_a_step_through_a_vertex_meets_the_line_once():
    network = network_of([(0, -10), (0, 0), (0, 10)])
    assert len(lines.meetings(network, np.array([[-3 + 0j]]), np.array([[3 + 0j]]))) == 1


@pytest.mark.parametrize("buffer", [0.0, 40.0])
def test_a_line_that_is_ignored_is_crossed_as_the_free_paths_cross_it(buffer):
    paths = walks(np.random.default_rng(1), 50, 300)
    expected = [true_crossings(path.real, buffer) for path in paths]
    assert list(counts(network_of(FENCE), paths, 1.0, range(0, 300, 7), buffer)) == expected


@pytest.mark.parametrize(
    "fence", [[FENCE], [FENCE, FENCE[::-1]], [[(0, -1e4), (0, 15)], [(0, 1e4), (0, 15)]]], ids=str
)
def test_an_unseen_excursion_needs_two_passages(fence):
    there_and_back = [[-50, 50 + 15j, -50 + 30j]] * 4000
    assert counts(network_of(*fence), there_and_back, 0.0).max() == 0
    assert counts(network_of(*fence), there_and_back, 0.5).mean() == pytest.approx(2 * 0.5**2, abs=0.08)
    assert (counts(network_of(*fence), there_and_back, 0.01, fixes=(0, 1, 2)) == 2).all()


def test_a_fix_that_may_be_on_either_side_proves_no_crossing():
    assert counts(network_of(FENCE), [[-50, 50, 0.5, -50]] * 50, 0.0, fixes=(0, 2, 3)).max() == 0


def test_two_lines_of_one_feature_are_both_crossed():
    assert (counts(network_of(FENCE, [(20, -99), (20, 99)]), [[-50, 50]] * 50, 0.01, buffer=30) == 2).all()


def test_paths_go_round_the_end_of_a_fence_as_often_as_its_permeability_says():
    through, around = [-50, 1 + 0j, 50], [-50, 200j, 50]
    found = counts(network_of([(0, -99), (0, 99)]), [through, through, through, around] * 1000, 0.2)
    assert found.mean() == pytest.approx(0.6 / 1.6, abs=0.04)


def test_permeability_is_learnt_and_a_line_at_the_edge_of_the_range_is_no_fence():
    rng, truth = np.random.default_rng(0), np.array([0.0, 0.1, 0.3, 1.0])
    network = network_of(FENCE, [(1500, -1e4), (1500, 1e4)], feature=np.arange(2))
    found = []
    for path in fenced_walks(truth, 30, rng)[:, ::10]:
        paths = path + lines.as_complex(rng.normal(0, 3, (6, len(path), 2)))
        ends = permeability.step_ends(Fixes.of(paths, np.arange(0, len(path), 6)))
        feature, _, each = permeability.likelihoods(network, paths, ends, rng)
        mass = permeability.posterior(np.array([each[feature == one].sum(0) for one in (0, 1)]))
        found.append(permeability.quantiles(mass, np.array([0.5, 0.001, 0.999])))
    fence, edge = np.moveaxis(found, 0, -1)
    assert (fence[1] <= truth + 1e-4).all() and (truth <= fence[2]).all()
    assert fence[0, 0] < 0.02 and fence[2, 1] < 0.4 and fence[0, 3] > 0.8
    assert (edge[0] > 0.7).all()


def test_headings_follow_the_pull_of_a_range():
    rng, places = np.random.default_rng(0), [0j]
    for shock in lines.as_complex(rng.normal(size=(3000, 2))):
        places.append(0.6 * places[-1] + shock)
    places = np.array(places)
    landings = places[:-1] + np.diff(places) * np.exp(2j * np.pi * rng.random((48, 3000)))
    nearer = np.abs(landings) < np.abs(places[:-1])
    assert nearer.mean() < 0.4
    assert (headings.weights(places, landings) * nearer).mean() == pytest.approx(0.5, abs=0.03)


def test_a_line_is_judged_beside_the_others_of_its_layer():
    fence, ignored, silent = -50 * permeability.GRID, 50 * np.log(permeability.GRID), 0 * permeability.GRID

    def chance_of_ignoring(*others):
        mass = permeability.posterior(np.array([silent, *others]))[0]
        return mass[-1] / mass.sum()

    assert chance_of_ignoring() == pytest.approx(0.5)
    assert chance_of_ignoring(*[fence] * 8) == pytest.approx(0.1, abs=0.005)  # Laplace's rule of succession
    assert chance_of_ignoring(*[ignored] * 8) > 0.85


def areas_of(polygons, feature):
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    return stays.Areas(shapely.STRtree(polygons), feature, lines.make_network(rings, feature[polygon], 5.0))


def test_stays_are_those_of_a_finely_sampled_path():
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 61)
    ring = shapely.Point(0, 0).buffer(150).difference(shapely.Point(90, 0).buffer(30))
    polygons = np.array([ring, shapely.box(160, -99, 400, 99), shapely.box(-60, -300, 20, -10)])
    paths, edges = walks(rng, 12, 61), np.sort(rng.uniform(0.1, 0.9, 9))
    found = stays.stays(areas_of(polygons, np.array([0, 0, 1])), paths, times, 0.0)
    counted = rng.random((12, 8)) < 0.6
    hours, ends = stays.counted_parts(found, edges, counted * np.diff(edges))
    fine = np.linspace(0, 1, 20_001)
    for feature, shape in enumerate([shapely.union_all(polygons[:2]), polygons[2]]):
        for draw, path in enumerate(paths):
            z, own = np.interp(fine, times, path), (found.feature == feature) & (found.draw == draw)
            inside = shapely.contains_xy(shape, z.real, z.imag)
            assert np.diff(found.times[own]).sum() == pytest.approx(inside.mean(), abs=1e-3)
            inside &= np.pad(counted[draw], 1)[edges.searchsorted(fine)]
            assert hours[own].sum() == pytest.approx(inside.mean(), abs=1e-3)
            if inside.any():
                some = ends[own & (hours > 0)]
                np.testing.assert_allclose([some[0, 0], some[-1, 1]], fine[inside][[0, -1]], atol=1e-4)


@pytest.mark.parametrize(("buffer", "visits"), [(0.0, 3), (10.0, 2), (99.0, 1)])
def test_a_visit_ends_once_the_path_is_a_buffer_outside(buffer, visits):
    areas = areas_of(np.array([shapely.box(0, -99, 99, 99)]), np.array([0]))
    found = stays.stays(areas, np.array([[50, -5, 50, -50, 50]], complex), np.arange(5.0), buffer)
    assert len(set(found.visit)) == visits
    assert list(found.times[[0, -1], [0, 1]]) == [0, 4]
