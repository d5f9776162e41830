import numpy as np
import pytest

from fmm_dask.model.statespace import steps, switching
from tests.model.switching_cases import CASES, USUAL_MOVEMENT, make_case
from tests.reference import dense_switching


@pytest.fixture(params=CASES)
def case(request, bank):
    return make_case(bank, *request.param)


def dense_log_likelihood(case):
    return dense_switching.log_likelihood(case.path(), case.times, case.process.observed)


def assert_transition(shape, found, system, time):
    move, noise = (matrix.astype(float) for matrix in steps._read(found, *steps._transition(shape)))
    expected_move, expected_noise = dense_switching.discretise(*system, time)
    np.testing.assert_allclose(move, expected_move, rtol=1e-7, atol=1e-9 * np.abs(expected_move).max())
    sds = np.sqrt(expected_noise.diagonal().clip(1e-9 * expected_noise.max()))
    np.testing.assert_allclose((noise - expected_noise) / np.outer(sds, sds), 0, atol=1e-5)


def test_cells_keep_their_speed_and_nearly_their_time_scales():
    width = np.append(np.exp(np.random.default_rng(0).normal(0, 3, 99)), 0)
    timeline = switching.make_timeline(np.array([0, 1, 40, 100]), width)
    np.testing.assert_allclose(timeline.widths[timeline.kind] * timeline.gain, width, atol=2e-12)
    assert np.abs(np.log(timeline.gain)).max() < np.log(1.091)
    halved = timeline.half >= 0
    assert 0 < halved.sum() < len(halved)
    np.testing.assert_allclose(2 * timeline.widths[timeline.half[halved]], timeline.widths[halved])
    assert {cell: fix for cell, fix in enumerate(timeline.fix_at) if fix >= 0} == {0: 1, 39: 2, 99: 3}


def test_discretisation_matches_van_loan(case):
    shape, table = case.process.shape, case.model().transitions
    for state, system in enumerate(case.process.systems):
        for kind, width in enumerate(case.grid.timeline.widths):
            assert_transition(shape, table[kind, state], system, width)
        for time in np.geomspace(1e-3, 300, 8):
            switching.discretise(shape, system, time, found := np.empty(table.shape[-1]))
            assert_transition(shape, found, system, time)


def test_likelihood_matches_dense(case):
    assert case.log_likelihood() == pytest.approx(dense_log_likelihood(case), abs=1e-4)


@pytest.mark.parametrize("kind", CASES)
def test_likelihood_keeps_its_digits_far_from_the_origin(bank, kind):
    """With no pull, where the track lies makes no difference."""
    case = make_case(bank, *kind, USUAL_MOVEMENT._replace(log_range_time=np.inf))
    far = case.changed(observed=case.process.observed + np.array([1e7, -1e7, 0, 0, 0, 0]))
    assert far.log_likelihood() == pytest.approx(dense_log_likelihood(case), abs=1e-4)


def test_likelihood_matches_dense_with_a_fix_across_the_world(case):
    observed = case.process.observed.copy()
    observed[3, :5] = 1e7, -1e7, *(1e10 * observed[3, 2:5])
    case = case.changed(observed=observed)
    assert case.log_likelihood() == pytest.approx(dense_log_likelihood(case), abs=1e-4)


def test_a_block_is_scored_as_the_whole_track_would_be(case):
    model, cells, (_, forward, backward) = (
        case.model(),
        len(case.grid.width),
        steps.lengths(case.process.shape),
    )
    spare, backward = np.empty(forward), np.empty((cells + 1, backward))
    switching.filter_backward(model, backward, np.empty((len(model.observed), backward.shape[1])))
    whole, gap = dense_log_likelihood(case), case.grid.first_cell[11]
    for start, end in [(0, 3), (3, 4), (7, 15), (gap + 30, gap + 65), (cells - 3, cells)]:
        forward = np.empty_like(spare)
        switching.spread_unobserved(model._replace(state=model.state[:0]), forward)
        switching.filter_cells(model, 0, start, forward, forward, True)
        state, reach = case.state.copy(), case.reach.copy()
        state[start:end], reach[start:end] = (state[start:end] + 2) % 5, (reach[start:end] + 1) % 3
        other = case.changed(state=state, reach=reach)
        before, after = (
            switching.score(own, start, end, forward, backward[end], spare) for own in (model, other.model())
        )
        assert after - before == pytest.approx(dense_log_likelihood(other) - whole, abs=1e-4)
