import numpy as np
import pytest

from fmm_dask.analyses.encounters import overlap
from fmm_dask.analyses.encounters import proximity as contacts
from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.home_range.ouf import simulate_paths

TIMES = np.linspace(0, 1, 300)


def flat(xy):
    return np.pad(xy, ((0, 0), (0, 1)))


def use(path, rng, place=flat):
    return overlap.use(path[None], home_range.estimate(path[None], TIMES, rng), place, rng)


@pytest.fixture(scope="module")
def uses():
    rng = np.random.default_rng(0)
    return [use(path, rng) for path in simulate_paths(TIMES, 1 / 40, 1 / 2000, 30, rng)]


@pytest.mark.parametrize(("east", "sd", "truth"), [(0, 1, 1), (2, 1, np.exp(-0.5)), (0, 3, 0.6), (30, 1, 0)])
def test_the_overlap_of_normal_ranges(uses, east, sd, truth):
    moved = [one._replace(centre=sd * one.centre + [east, 0, 0], axes=sd * one.axes) for one in uses[1::2]]
    found = np.array(list(map(overlap.overlap, uses[::2], moved)))
    assert found[:, 0].mean() == pytest.approx(truth, abs=0.09)
    assert (
        np.mean((found[:, 1] <= truth) & (truth <= found[:, 2])) >= 0.7 and np.ptp(found, axis=1).mean() < 0.5
    )


def test_the_overlap_follows_a_ranges_shape_and_not_its_plane():
    rng = np.random.default_rng(0)
    one, other = simulate_paths(TIMES, 1 / 2000, 1 / 9000, 2, rng)
    ring = 8 * one / np.linalg.norm(one, axis=1, keepdims=True)
    assert overlap.overlap(use(ring, rng), use(other, rng))[0] < 0.2  # normals would give 0.34
    turn = 2 * np.array([[0.6, 0.8], [-0.8, 0.6]])
    moved = use((other + np.array([1, 0])) @ turn, rng, lambda xy: flat(xy @ np.linalg.inv(turn)))
    plain = overlap.overlap(use(one, rng), use(other + np.array([1, 0]), rng))[0]
    assert overlap.overlap(moved, use(one, rng))[0] == pytest.approx(plain, abs=0.01)


def test_the_share_of_a_step_within_a_distance_is_that_of_a_dense_sum():
    apart = np.random.default_rng(0).standard_normal((50, 3))
    apart[10], apart[11], apart[20], apart[21] = 0.1, 0.1, 5, 5
    enter, leave = contacts.within(apart, 1.2)
    dense = apart[:-1] + np.linspace(0, 1, 2001)[:, None, None] * np.diff(apart, axis=0)
    np.testing.assert_allclose(leave - enter, (np.linalg.norm(dense, axis=-1) < 1.2).mean(0), atol=2e-3)


def shuttle(seconds, north):
    """Draws of an animal that passes x = 0 at 1 m/s, after 1,000 and 3,000 seconds."""
    return np.stack(np.broadcast_arrays(np.abs(seconds - 2000) - 1000, np.array(north)[:, None]), axis=-1)


def test_passes_are_found_between_the_times_and_only_near_times_are_drawn():
    north, knots = [0, 0, 30, 30, 30, 30, 30, 30, 60, 60], np.arange(0.0, 4001, 50)
    still = np.zeros((10, len(knots), 2))
    one, other = (
        contacts.envelope(np.array(own), knots, 1.0, flat) for own in (shuttle(knots, north), still)
    )
    seconds, whole = contacts.near_times(one, other, 50, 130)
    assert np.diff(seconds)[whole].sum() < 1600 and (~whole).sum() == 1

    paths = shuttle(seconds, north), np.zeros((10, len(seconds), 2))
    parts = [contacts.passes([own[part] for own in paths], [flat, flat], 50) for part in np.s_[:3, 3:]]
    found = contacts.summarise(parts, seconds, whole)
    assert found.probability == 0.8 and found.seconds[0] == pytest.approx(2 * (2 * 100 + 6 * 80) / 10)
    assert [episode.probability for episode in found.episodes] == [0.8, 0.8]
    np.testing.assert_allclose(
        [(own.start[0], own.end[0]) for own in found.episodes], [(960, 1040), (2960, 3040)]
    )
    assert all(np.linalg.norm(episode.xy) < 50 for episode in found.episodes)

    far = other._replace(centres=other.centres + np.array([0, 1000, 0]))
    assert not len(contacts.near_times(one, far, 50, 130)[0])
