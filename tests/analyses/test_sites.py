import numpy as np
import pytest

from fmm_dask.analyses.sites.clustering import FIRST_FIXES, Place, _Places, find_sites

HOUR, ERROR = 3600.0, 15.0


def sites_in(xy, interval=HOUR, seed=0):
    xy = xy + np.random.default_rng(seed).normal(0, 10, xy.shape)
    return find_sites(np.arange(len(xy)) * interval, xy, np.full(len(xy), ERROR))


def travel(count, step=1000.0):
    """Along a line, so that it never returns."""
    return np.column_stack([np.arange(count) * step, np.zeros(count)])


def hunter(seed):
    """A range in which a third of the steps are rests."""
    rng, xy = np.random.default_rng(seed), [np.zeros(2)]
    for _ in range(700):
        xy.append(xy[-1] if rng.random() < 1 / 3 else 0.8 * xy[-1] + rng.normal(0, 400, 2))
    return np.array(xy)


def test_a_stay_is_one_site_despite_a_spike_and_a_return():
    xy = travel(200)
    xy[100:120] = xy[130:134] = xy[100]
    xy[110] += 500
    [site] = sites_in(xy)
    assert site.fixes == [*range(100, 110), *range(111, 120), *range(130, 134)]


def test_a_nest_that_shows_only_in_single_fixes():
    rng = np.random.default_rng(1)
    xy = rng.normal(0, 3000, (400, 2))
    xy[::5] = 0
    [site] = sites_in(xy)
    assert set(range(0, 400, 5)) <= set(site.fixes) and len(site.fixes) < 85


@pytest.mark.parametrize(("interval", "step"), [(HOUR, 1000), (10, 10), (24 * HOUR, 5000)])
def test_a_traveller_has_none(interval, step):
    assert sites_in(travel(500, step), interval) == []


def test_chance_returns_within_a_range_are_rarely_sites():
    assert len(sites_in(np.random.default_rng(2).normal(0, 1000, (1500, 2)))) <= 3


def test_a_brief_pause_between_dense_fixes_is_no_stay():
    pace = np.full(1000, 10.0)
    pace[300:320] = pace[600:800] = 0
    [site] = sites_in(np.column_stack([np.cumsum(pace), np.zeros(1000)]), 10)
    assert set(range(600, 800)) <= set(site.fixes)


def test_a_new_use_of_an_old_spot_is_a_new_site_that_knows_the_old():
    xy = travel(1000)
    xy[100:110] = xy[500:510] = xy[900:910] = xy[100]
    first, second, third = sites_in(xy)
    assert second.fixes == list(range(500, 510))
    assert first.earlier is None and second.earlier is first and third.earlier is first


def test_a_nest_long_in_use_outlasts_a_long_trip():
    xy = travel(1000)
    xy[100:500] = xy[800:810] = xy[100]
    [nest] = sites_in(xy)
    assert nest.fixes[-1] == 809


@pytest.mark.parametrize("count", [FIRST_FIXES, 99, 333, 650])
def test_later_fixes_only_add_to_the_sites(count):
    early, late = sites_in(hunter(3)[:count]), sites_in(hunter(3))
    assert len(early) >= count // 30 and len(late) > len(early)
    for before, after in zip(early, late, strict=False):
        assert before.fixes == [fix for fix in after.fixes if fix < count]


def test_the_spatial_hash_finds_what_a_search_of_all_does():
    points = np.random.default_rng(4).normal(0, 100, (300, 3))
    everywhere = [Place(point.tolist()) for point in points]
    places = _Places(40.0, everywhere)
    for point in points[:20]:
        near = np.flatnonzero(np.linalg.norm(points - point, axis=1) <= 70)
        assert set(places.near(point, 70)) == {everywhere[number] for number in near}
