from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from fmm_dask.geo.plane import Plane
from fmm_dask.inference import periods


def at(hours):
    return (np.asarray(hours) * 3600e9).round().astype("datetime64[ns]")


def track_at(hours):
    return SimpleNamespace(times=at(hours))


@pytest.mark.parametrize(
    ("seconds", "tidy"), [(14410, "4h"), (5390, "90min"), (118, "2min"), (0.21, "200ms")]
)
def test_the_default_step_is_tidy(seconds, tidy):
    assert periods.tidy_interval(seconds) == pd.Timedelta(tidy)


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        (np.arange(0.5, 8), [True, True, False, False, False, False, True]),
        (np.array([0.0, 3, 6]), [True, True]),
        (np.arange(0, 1.1, 0.2), [False] * 5),
    ],
)
def test_a_period_is_resolved_when_fixes_pin_both_ends(edges, expected):
    assert periods.resolved(track_at([0, 1, 1, 2, 3, 6, 7, 8]), at(edges)).tolist() == expected


BURSTS = (np.arange(0, 24.1, 0.25)[:, None] + np.arange(30) / 3600).ravel()
PASSES = np.cumsum(np.random.default_rng(0).permutation(np.geomspace(0.01, 3, 46)))


@pytest.mark.parametrize(
    "day", [np.arange(25.0), np.delete(np.arange(25.0), [5, 9, 10]), [0, 12, 24], BURSTS, PASSES]
)
def test_a_long_gap_is_told_from_the_schedules_own_waits(day):
    day = (np.asarray(day) - day[0]) * 24 / (day[-1] - day[0])
    shares = periods.gap_shares(track_at(np.append(day, day + 84)), at([0, 24, 48, 72, 96, 108]))
    assert shares.tolist() == [0, 1, 1, 0.5, 0]


def wandering(hours, turn=np.pi):
    """Steps of 1 km, whose turns have this sd in radians."""
    headings = np.random.default_rng(0).normal(0, turn, len(hours)).cumsum()
    xy = 1000 * np.column_stack([np.cos(headings), np.sin(headings)]).cumsum(axis=0)
    return SimpleNamespace(times=at(hours), xy=xy, plane=Plane())


def daily(*hours):
    return (24 * np.arange(30)[:, None] + np.hstack(hours)).ravel()


def in_bursts(hours):
    return (hours[:, None] + np.arange(5) / 3600).ravel()


@pytest.mark.parametrize(
    ("hours", "seen"),
    [
        (daily(np.arange(0, 24, 2)), range(24)),
        (daily(np.arange(0, 24, 4)), range(24)),
        (in_bursts(daily(np.arange(0, 24, 4))), range(24)),
        (daily(np.arange(6, 18.1, 0.5)), range(6, 18)),
        (daily(np.arange(6.05, 18.1, 0.5)), range(6, 18)),
        (daily(np.arange(2, 22.1, 0.25)), range(2, 22)),
        (daily(0, 6, 12, 18), []),
        (daily(0, 12), []),
        (np.arange(0, 2000, 25), []),
    ],
)
def test_the_rhythm_counts_only_hours_that_the_fixes_follow(hours, seen):
    _, numbers, counted = periods.solar_hours(wandering(hours))
    assert set(numbers[counted] % 24) == set(seen)


@pytest.mark.parametrize(
    ("hours", "bounded"),
    [
        (np.arange(0, 2, 1 / 60), True),
        (daily(np.arange(0, 24, 4)), True),
        (np.random.default_rng(0).permutation(daily(np.arange(0, 24, 4)))[:125], True),  # fixes that failed
        (np.append(np.arange(200), np.arange(500, 600)), True),  # one long gap
        (daily(np.arange(4, 20.1)), True),  # off for a short night
        (daily(np.arange(6, 18.1)), False),
        (daily(0, 6, 12, 18), False),
        (in_bursts(daily(0, 12)), False),
        (np.append(np.arange(48), np.arange(48, 2000, 24)), False),
    ],
)
def test_only_fixes_that_are_close_at_most_times_of_day_bound_the_path_length(hours, bounded):
    assert periods.bounds_path_length(wandering(np.sort(hours))) == bounded


def test_sparse_fixes_bound_the_path_of_an_animal_that_is_seen_to_keep_its_heading():
    assert periods.bounds_path_length(wandering(daily(0, 12), turn=0.4))
    assert not periods.bounds_path_length(wandering(daily(0, 12)[:6], turn=0.4))
