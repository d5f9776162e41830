import numpy as np
import pytest

from fmm_dask.model.observation.evidence import highest_factor, shows_drift
from fmm_dask.model.specification import DRIFT_SECONDS

STATED, COUNT, DAY = 10.0, 2000, 86_400.0
DAILY = DAY * np.arange(COUNT)


def by_turns(travel=5000.0, creep=0.0, error=0.0):
    """An animal that travels for 20 fixes, and then rests or creeps for 20."""
    rng, sizes = np.random.default_rng(0), np.where(np.arange(COUNT) % 40 < 20, travel, creep)
    return (rng.standard_normal((COUNT, 2)) * sizes[:, None]).cumsum(0) + rng.normal(0, error, (COUNT, 2))


UNSHOWN = highest_factor(DAILY, by_turns(creep=5000.0), STATED)


@pytest.mark.parametrize(("interval", "expected"), [(0.02, True), (0.5, True), (1, False), (60, False)])
def test_only_close_fixes_show_a_drift(interval, expected):
    assert shows_drift(np.arange(100) * interval * DRIFT_SECONDS, 100) is expected


def test_bursts_show_a_drift_unless_they_are_a_small_part_of_the_track():
    bursts = np.add.outer(3600.0 * np.arange(20), np.arange(5)).ravel()
    assert shows_drift(bursts, 100) and not shows_drift(bursts, 5000)
    assert not shows_drift(np.empty(0), 100) and not shows_drift(bursts[:1], 100)


def test_dense_fixes_may_show_any_error():
    assert highest_factor(DAILY / 24, by_turns(), STATED) == np.inf


def test_sparse_fixes_may_be_only_a_few_times_worse_than_is_stated():
    assert 1 < UNSHOWN < 5
    assert highest_factor(DAILY / 6, by_turns(error=STATED / 2), STATED) == UNSHOWN


@pytest.mark.parametrize("factor", [4, 8])
def test_rests_show_a_wider_error(factor):
    assert 1.2 * factor < highest_factor(DAILY, by_turns(error=factor * STATED), STATED) < 2 * factor


@pytest.mark.parametrize(
    "xy",
    [by_turns(creep=6 * STATED), by_turns(travel=0, error=6 * STATED), by_turns(error=30 * STATED)],
    ids=["a slow walk", "a small range and no travel", "too wide for any receiver"],
)
def test_movement_is_not_taken_for_error(xy):
    assert highest_factor(DAILY, xy, STATED) == UNSHOWN


@pytest.mark.parametrize("count", [1, 2, 6, 17])
def test_a_few_fixes_show_nothing(count):
    xy = by_turns(error=6 * STATED)[14 : 14 + count]
    assert highest_factor(DAILY[:count], xy, STATED) == UNSHOWN
