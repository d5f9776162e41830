import numpy as np
import pytest

from fmm_dask.model.observation import trips
from fmm_dask.model.rate.ladder import likely_error, make_ladder
from fmm_dask.model.specification import SETTLE

ERROR = 10.0
TIMES = np.arange(200.0)
WALK = np.random.default_rng(0).normal(0, 300, (200, 2)).cumsum(0)
PRECISE = pytest.mark.parametrize("precise", [True, False])
TRACKS = {
    "two fixes": (TIMES[:2], WALK[:2]),
    "three fixes": (TIMES[:3], WALK[:3]),
    "six fixes": (TIMES[:6], WALK[:6]),
    "still": (TIMES, 0 * WALK),
    "tied": (TIMES // 2, WALK),
    "all tied but one": (np.minimum(TIMES, 1), WALK),
    "a vast gap": (TIMES + 1e7 * (TIMES > 99), WALK),
    "across the world": (TIMES, 1e4 * WALK),
}


def ladder_of(times, xy, error, precise):
    """Of hourly fixes."""
    outline = trips.outline(times, xy, error, error, 3600.0) if precise else trips.coarse_outline(xy)
    return make_ladder(times, outline.xy, error, precise)


@PRECISE
@pytest.mark.parametrize("name", TRACKS)
def test_any_track_has_a_ladder_that_rises_from_under_its_error(name, precise):
    steps, reference, rest = ladder_of(*TRACKS[name], ERROR, precise)
    assert np.isfinite([*steps, reference]).all()
    assert (
        len(steps) > 1
        and 0 < steps[0] < ERROR / 2
        and (np.diff(steps) >= 0).all()
        and steps[-1] > 2 * steps[0]
    )
    assert reference >= steps[0]
    assert rest == (0 if precise else SETTLE + 1) and steps[0] == steps[rest] < steps[rest + 1]


@PRECISE
def test_a_still_animal_cannot_outrun_its_error(precise):
    assert ladder_of(*TRACKS["still"], ERROR, precise).steps[-1] < 2 * ERROR


@PRECISE
@pytest.mark.parametrize("fixes", [2, 3, 5, 6, 7, 200])
def test_the_top_is_near_the_speed_of_steady_travel(fixes, precise):
    top = ladder_of(TIMES[:fixes], TIMES[:fixes, None] * [600, 800], ERROR, precise).steps[-1]
    assert 1000 / 3 < top < 2000


@PRECISE
def test_bursts_do_not_hide_the_speed_between_them(precise):
    times = np.add.outer(np.arange(20.0), np.arange(10) * 1e-4).ravel()
    assert 1000 / 3 < ladder_of(times, times[:, None] * [600, 800], ERROR, precise).steps[-1] < 2000


@PRECISE
@pytest.mark.parametrize("wild", [[0], [1], [80], [198], [199], [20, 90, 150]], ids=str)
def test_lone_spikes_do_not_stretch_it(wild, precise):
    spiky = WALK.copy()
    spiky[wild] += 1e6
    clean, found = (ladder_of(TIMES, xy, ERROR, precise) for xy in (WALK, spiky))
    assert found.steps[-1] < 2 * clean.steps[-1]
    assert found.reference == pytest.approx(clean.reference, rel=0.15)


@pytest.mark.parametrize("thrown", [[40, 41], [40, 42]])
def test_two_wild_fixes_close_together_do_not_stretch_it(thrown):
    times, xy = np.arange(100.0), np.random.default_rng(0).normal(0, 300, (100, 2)).cumsum(0)
    top = ladder_of(times, xy, 15.0, True).steps[-1]
    xy[thrown] += [[50_000, 0], [80_000, 30_000]]
    assert ladder_of(times, xy, 15.0, True).steps[-1] < 2 * top


@pytest.mark.parametrize(("sd", "expected"), [(0, 2.25), (5, 5), (50, 15)])
def test_rests_show_an_error_that_is_less_than_stated(sd, expected):
    rng = np.random.default_rng(0)
    xy = (rng.normal(0, 900, (4000, 2)) * (np.arange(4000) % 20 < 10)[:, None]).cumsum(0)
    assert likely_error(xy + rng.normal(0, sd, xy.shape), 15.0) == pytest.approx(expected, rel=0.2)
