import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from fmm_dask.analyses.bouts import labelling as bouts
from fmm_dask.model.behaviour import rests
from fmm_dask.model.behaviour.rests import Criterion

EDGES = np.arange(201) / 2
FIX_EDGES = np.arange(0, 201, 2)
CRITERION = Criterion(window=1.0, step=30.0)


def cells_at_rest(rate, path):
    ends, clock = rests.windows(EDGES, 1.0), np.append(0, np.cumsum(rate))
    xy = np.stack([np.interp(ends, EDGES, axis) for axis in path.T], axis=-1)
    warped = np.diff(np.interp(ends, EDGES, clock), axis=0)
    return rests.resting_cells(EDGES, CRITERION, warped, np.linalg.norm(xy[1:] - xy[0], axis=-1))[0]


def walk(rate):
    steps = 100 * np.sqrt(rate)[:, None] * np.random.default_rng(0).standard_normal((len(rate), 2))
    return np.cumsum(np.vstack([[0, 0], steps]), axis=0)


def test_rest_reaches_to_the_very_cell_where_the_warp_resumes():
    rate = np.ones(200)
    rate[60:111] = 1e-4
    assert np.array_equal(cells_at_rest(rate, walk(rate)), rate < 1)


def test_usual_steps_are_each_draws_own_rising_medians():
    rng = np.random.default_rng(0)
    lengths = np.exp(rng.normal(0, 2, (3, 300)))
    steps = np.sqrt(lengths) * rng.rayleigh(size=lengths.shape)
    for found, own, drawn in zip(rests.usual_steps(lengths, steps), lengths, steps, strict=True):
        classes = np.unique(np.round(2 * np.log2(own / own.mean())), return_inverse=True)[1]
        medians = [np.median(drawn[classes == one]) for one in range(classes.max() + 1)]
        assert found == pytest.approx(isotonic_regression(medians, weights=np.bincount(classes)).x[classes])


def test_chance_short_steps_of_a_steady_mover_are_not_rest():
    path = walk(np.ones(200))
    assert (np.linalg.norm(path[2:] - path[:-2], axis=1) < CRITERION.step).any()
    assert not cells_at_rest(np.ones(200), path).any()


def test_limits_come_from_each_draws_own_switch_and_flickers_are_merged():
    cell = np.arange(200)
    rest = (cell >= np.repeat(np.arange(58, 63), 20)[:, None]) & (cell < 140)
    rest[:60, 20:22] = True
    rest[::10, 100:104] = False
    found = bouts.find_bouts(rest, EDGES, FIX_EDGES, CRITERION)
    assert found.resting.tolist() == [False, True, False]
    assert found.times.T.tolist() == [[0, 0, 0], [30, 28.75, 31.25], [70, 69.75, 70.25], [100, 100, 100]]
    assert found.duration[:, 1].tolist() == [40, 38.5, 41.5]
    assert found.probability[1] == pytest.approx(rest[:, 60:140].mean())
    assert found.rest_share[0] == pytest.approx(rest.mean())


def test_a_certain_move_at_an_uncertain_moment_parts_two_rests():
    rest = np.ones((40, 200), dtype=bool)
    rest[np.arange(40), 100 + np.arange(40) % 4] = False
    found = bouts.find_bouts(rest, EDGES, np.delete(FIX_EDGES, 51), CRITERION)
    assert found.cuts.tolist() == [0, 100, 104, 200]


def test_a_sure_move_is_no_flicker_however_unsure_its_half_of_the_wait():
    rest = np.ones((40, 200), dtype=bool)
    rest[:24, 100] = rest[24:, 101] = False
    assert bouts.find_bouts(rest, EDGES, FIX_EDGES, CRITERION).cuts.tolist() == [0, 100, 101, 200]


def test_a_rest_is_placed_on_its_site_despite_trips_and_travel_half_way():
    found = bouts.find_bouts(np.tile(np.arange(200) < 99, (40, 1)), EDGES, FIX_EDGES, CRITERION)
    path = np.maximum(np.arange(200.0) - 98, 0)[:, None] * [1, 2]
    path[10:30] = 5000
    assert bouts.places(path[None], EDGES, found).tolist() == [[[0, 0], [51, 102]]]
