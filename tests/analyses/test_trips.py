import numpy as np
import pytest

from fmm_dask.analyses.base.events import sums_between
from fmm_dask.analyses.trips.home import find_home, find_radius, time_weights
from fmm_dask.analyses.trips.splitting import find_trips, measured

TIMES = np.arange(101.0)
FIXES = np.arange(0, 101, 5)


def tents(*corners):
    """Distances that rise by 100 in each unit of time, and fall again, between each pair of times."""
    return sum(np.minimum(TIMES - start, end - TIMES).clip(0) for start, end in corners) * 100


def test_only_runs_that_a_fix_shows_are_trips_and_the_ends_cut_some_short():
    trips = find_trips(tents((-10, 8), (20, 40), (50.2, 54.8), (90, 120)), FIXES, 50, 50)
    assert trips.first.tolist() == [0, 25, 95] and trips.last.tolist() == [5, 35, 100]
    assert trips.complete.tolist() == [False, True, False]
    assert (trips.latest[:-1] <= trips.earliest[1:]).all()


def test_each_draw_has_its_own_ends_and_peak():
    draws = np.array(
        [tents((20, 40), (60, 80)), tents((22, 38), (60, 70), (72, 84)), tents((1, 19), (20, 36), (62, 80))]
    )
    trips = find_trips(draws[0], FIXES, 50, 50)
    found = measured(trips, TIMES, draws, 50)
    assert found["start"].tolist() == [[20.5, 60.5], [22.5, 60.5], [20.5, 62.5]]
    assert found["end"].tolist() == [[39.5, 79.5], [37.5, 83.5], [35.5, 79.5]]
    assert found["peak"].tolist() == [[30, 70], [30, 78], [28, 71]]


def test_a_step_across_an_end_is_shared_by_time():
    steps, ends = np.array([[10.0, 20, 40], [1, 1, 1]]), np.array([[[0.5], [0]], [[2.25], [3]]])
    assert sums_between(steps, np.arange(4.0), *ends).tolist() == [[35], [3]]


@pytest.mark.parametrize("metres", [2e3, 2e6])
def test_home_is_where_it_returns_and_not_its_longest_stop(metres):
    rng, nest = np.random.default_rng(0), np.array([300.0, -200])
    xy = rng.normal(0, metres, (600, 2))
    xy[np.arange(600) % 20 < 4] = nest
    xy[200:400] = metres
    xy += rng.normal(0, 10, xy.shape)
    weights = time_weights(np.arange(600.0))
    home = find_home(xy, weights, 10)
    assert home == pytest.approx(nest, abs=6)
    assert 60 <= find_radius(np.linalg.norm(xy - home, axis=1), weights, 10) < metres / 5
