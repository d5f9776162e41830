import numpy as np
import pytest

from fmm_dask.model.observation import trips
from fmm_dask.model.rate.ladder import make_ladder

ERROR, TIMES = 10.0, np.arange(200.0)
NEST = np.random.default_rng(0).normal(0, ERROR / 2, (200, 2))
WALK = np.random.default_rng(1).normal(0, 300, (200, 2)).cumsum(0)
FLIGHT = np.array([[8000.0, 0], [9000, 3000], [7000, 5000], [4000, 6000]])


def outline_of(xy, times=TIMES, seconds=3600.0):
    return trips.outline(times, xy, ERROR, ERROR, seconds)


def top_of(xy, seconds=3600.0):
    return make_ladder(TIMES, outline_of(xy, seconds=seconds).xy, ERROR, True).steps[-1]


def thrown(xy, fixes, by):
    xy = xy.copy()
    xy[fixes] += by
    return xy


def flights(count, starts):
    """The track, and its fixes away from the nest."""
    away = np.add.outer(starts, np.arange(count))
    return thrown(NEST, away, FLIGHT[:count]), away.ravel()


# A lone fix needs another flight to bear it out.
@pytest.mark.parametrize(
    ("count", "starts"), [(1, [50, 120]), (2, [50]), (3, [50]), (4, [50]), (2, [50, 120])]
)
def test_a_nesting_birds_flights_stretch_the_ladder(count, starts):
    xy, away = flights(count, starts)
    outline = outline_of(xy)
    np.testing.assert_array_equal(outline.xy[away], xy[away])
    assert top_of(NEST) < 3 * ERROR and 8000 / 4 < top_of(xy) < 8000
    assert np.flatnonzero(outline.on_trip).tolist() == (away.tolist() if count > 1 else [])
    assert outline.lone.tolist() == (away.tolist() if count == 1 else [])


@pytest.mark.parametrize("fix", [0, 1, 50, 198, 199])
def test_one_wild_fix_does_not(fix):
    assert top_of(thrown(NEST, fix, FLIGHT[0])) < 3 * ERROR


def test_two_wild_fixes_from_different_rests_do_not():
    xy = NEST + np.outer(TIMES.clip(90, 100) - 90, [100, 0])
    assert top_of(thrown(xy, [50, 150], FLIGHT[:2])) < 1.2 * top_of(xy)


@pytest.mark.parametrize("fixes", [[50, 51], [50, 120]], ids=str)
def test_a_wild_fix_is_not_borne_out_by_a_far_nearer_one(fixes):
    assert top_of(thrown(NEST, fixes, [[300, 0], [0, 50_000]])) < 300


@pytest.mark.parametrize("fixes", [[50], [50, 51], [50, 52], [20, 50, 90, 120, 160]], ids=str)
def test_wild_fixes_about_a_moving_animal_do_not(fixes):
    xy = thrown(WALK, fixes, [30_000, 0])
    assert top_of(xy) < 2 * top_of(WALK)
    assert not outline_of(xy).on_trip[fixes].any()


@pytest.mark.parametrize("count", [1, 2])
def test_flights_at_an_impossible_speed_do_not(count):
    xy = flights(count, [50, 120])[0]
    assert top_of(xy, seconds=60.0) < 3 * ERROR
    assert not outline_of(xy, seconds=60.0).on_trip.any()


def test_a_return_after_a_long_silence_is_no_trip():
    xy = flights(3, [50])[0]
    assert not outline_of(xy, TIMES + 30 * (TIMES > 51)).on_trip.any()


def test_coarse_fixes_are_never_taken_at_their_word():
    outline = trips.coarse_outline(flights(2, [50, 120])[0])
    assert np.abs(outline.xy).max() < 3 * ERROR and not outline.on_trip.any() and not len(outline.lone)


@pytest.mark.parametrize("fixes", range(2, 7))
def test_a_short_straight_track_keeps_its_steps(fixes):
    xy = TIMES[:fixes, None] * [600, 800]
    outline = outline_of(xy, TIMES[:fixes])
    np.testing.assert_array_equal(outline.xy, xy)
    assert outline.on_trip.tolist() == [False] * fixes and not len(outline.lone)


@pytest.mark.parametrize("fixes", range(3, 7))
def test_a_short_track_shows_its_lone_fix(fixes):
    assert outline_of(thrown(NEST[:fixes], 1, FLIGHT[0]), TIMES[:fixes]).lone.tolist() == [1]


@pytest.mark.filterwarnings("error")
def test_a_fix_far_from_another_of_the_same_time_is_a_spike():
    xy, away = flights(1, [51, 121])
    assert np.abs(outline_of(xy, TIMES // 2).xy[away]).max() < 3 * ERROR


@pytest.mark.filterwarnings("error")
def test_a_track_that_repeats_one_position_is_its_own_outline():
    outline = outline_of(0 * NEST, TIMES // 2)
    assert not outline.xy.any() and not outline.on_trip.any() and not len(outline.lone)
