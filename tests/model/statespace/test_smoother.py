import numpy as np
import pytest

from fmm_dask.model.rate.cells import make_grid
from fmm_dask.model.specification import RETURN, RETURN_RATE
from fmm_dask.model.statespace import smoother, steps
from fmm_dask.model.statespace.pieces import split
from fmm_dask.model.statespace.switching import Timeline
from fmm_dask.numerics.lanes import LANES
from tests.model.switching_cases import ARGOS_SHAPE, CASES, TIMES, USUAL_MOVEMENT, make_case

# The first and last fix, a tie, inside the burst, one time twice, and in and at both ends of the gap.
QUERIES = np.sort([*TIMES[[0, 5, 8, 12, -1]], TIMES[7] + 4e-6, 0.3, 2.0, 2.0, 5.5, 7.6, 90, 207.4, 209.1])
DRIFTING = [kind for kind in CASES if kind.values[0][1].drift]


@pytest.fixture(params=CASES)
def case(request, bank):
    return make_case(bank, *request.param)


def smoother_of(case, queries, cuts=None):
    return smoother.Smoother(split(case.grid.timeline, case.grid.edges, queries), cuts)


def smooth(case, queries, rng=None):
    readout = smoother.make_readout(1, len(queries), paths=4, moments=4)
    smoother_of(case, queries).run([case.process], readout, rng)
    return readout.paths[0] if rng else readout.moments[0]


def assert_moments(found, mean, covariance):
    np.testing.assert_allclose(found[:, :2].ravel(), mean, atol=0.01)
    np.testing.assert_allclose(found[:, 2:].ravel(), covariance.diagonal(), rtol=1e-4)


def moments_of_draws(case, queries):
    """The exact mean and a root of the covariance of what is drawn, as (query, 4) and (query, 4, normal).

    A draw is linear in its normals, so each is set to 1 in turn.
    """
    size, own, draws = len(queries) * 2 * len(case.shape.states), smoother_of(case, queries), []
    units = np.eye(size + 1, size, -1, np.float32).reshape(size + 1, len(queries), -1)
    for normals in np.split(units, range(LANES, size + 1, LANES)):
        readout = smoother.make_readout(len(normals), len(queries), paths=4)
        own.run_lanes([case.process] * len(normals), readout, normals)
        draws.extend(readout.paths)
    return draws[0], np.stack(draws[1:], axis=-1) - draws[0][..., None]


def test_moments_match_dense(case):
    assert_moments(smooth(case, QUERIES), *case.dense_posterior(QUERIES))


@pytest.mark.parametrize("kind", CASES)
def test_moments_keep_their_digits_far_from_the_origin(bank, kind):
    case, shift = make_case(bank, *kind, USUAL_MOVEMENT._replace(log_range_time=np.inf)), np.zeros(6)
    shift[:2] = 1e7, -1e7
    found = smooth(case.changed(observed=case.process.observed + shift), QUERIES)
    assert_moments(found - shift[:4], *case.dense_posterior(QUERIES))


@pytest.mark.parametrize("kind", CASES)
def test_each_lane_has_its_own_process_where_times_recur_and_where_they_do_not(bank, kind):
    """Eleven processes fill the lanes once, and then leave some spare."""
    movements = [USUAL_MOVEMENT._replace(log_fast_time=seed / 4 - 3) for seed in range(11)]
    cases = [make_case(bank, *kind, movement, seed) for seed, movement in enumerate(movements)]
    queries = np.sort([*QUERIES, *np.arange(0, 3, 1 / 9)])
    readout = smoother.make_readout(len(cases), len(queries), moments=4)
    smoother_of(cases[0], queries).run([case.process for case in cases], readout)
    for found, case in zip(readout.moments, cases, strict=True):
        assert_moments(found, *case.dense_posterior(queries))


def test_a_stretch_needs_only_the_messages_at_its_ends(case):
    cuts, whole, grid = np.array([0, 4, 5, 12, len(TIMES) - 1]), smooth(case, QUERIES), case.grid
    edges = grid.first_cell[cuts]
    known = smoother_of(case, np.empty(0), edges).run([case.process], smoother.make_readout(1, 0))
    for first, last in [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4)]:
        inside = (TIMES[cuts[first]] <= QUERIES) & (TIMES[cuts[last]] >= QUERIES)
        cells = slice(edges[first], edges[last])
        timeline = Timeline(*(values[cells] for values in grid.timeline[:3]), *grid.timeline[3:])
        pieces = split(timeline, grid.edges[cells.start : cells.stop + 1], QUERIES[inside])
        process = case.process._replace(state=case.process.state[cells])
        ends = smoother.Messages(known.forward[:, [first]], known.backward[:, [last]])
        alone = smoother.make_readout(1, inside.sum(), moments=4)
        smoother.Smoother(pieces).run([process], alone, ends=ends)
        assert inside.any()
        np.testing.assert_allclose(alone.moments[0], whole[inside], rtol=1e-6)


@pytest.mark.parametrize("at_once", [1, 7])
def test_working_in_parts_changes_nothing(case, at_once, monkeypatch):
    whole = smooth(case, QUERIES), smooth(case, QUERIES, np.random.default_rng(0))
    monkeypatch.setattr(smoother, "_PIECES_IN_A_PART", at_once)
    np.testing.assert_allclose(smooth(case, QUERIES), whole[0], rtol=1e-6)
    np.testing.assert_allclose(smooth(case, QUERIES, np.random.default_rng(0)), whole[1], atol=1e-3)


def assert_joint_draws(case):
    (mean, root), (expected_mean, expected) = moments_of_draws(case, QUERIES), case.dense_posterior(QUERIES)
    root, sds = root[:, :2].reshape(len(expected), -1), np.sqrt(expected.diagonal())
    np.testing.assert_allclose(mean[:, :2].ravel(), expected_mean, atol=0.01)
    np.testing.assert_allclose((root @ root.T - expected) / np.outer(sds, sds), 0, atol=1e-4)


def test_joint_draws_match_dense(case):
    assert_joint_draws(case)


def assert_velocities(case, moment=1e-7):
    times = np.array([0, 0.3, 1.1, 2.0, 5.5, 7.6, 90, 208.6, 209.1])
    drawn = smooth(case, np.add.outer(times, [0, moment]).ravel(), np.random.default_rng(0))
    for now, later in drawn.reshape(-1, 2, 4):
        speed = np.hypot(*now[2:]) + np.median(np.abs(drawn[:, 2:]))
        np.testing.assert_allclose((later - now)[:2] / moment, now[2:], atol=0.02 * speed)


@pytest.mark.parametrize("kind", [kind for kind in CASES if kind.values[0][0] != "bm"])
def test_velocities_are_the_drawn_paths_own(bank, kind):
    assert_velocities(make_case(bank, *kind))


@pytest.mark.parametrize("kind", DRIFTING)
def test_the_path_can_be_read_out_with_the_drift(bank, kind):
    plain = make_case(bank, *kind)
    case = plain.changed(drift_sd=25.0)
    assert np.abs(smooth(case, QUERIES) - smooth(plain, QUERIES))[:, :2].max() > 1
    assert_moments(smooth(case, QUERIES), *case.dense_posterior(QUERIES))
    assert_joint_draws(case)
    # So much drift that its rate is most of the velocity.
    assert_velocities(plain.changed(drift_sd=5000.0))


def homing(bank, span, movement=USUAL_MOVEMENT):
    """Out for two intervals, back in one of this `span`, and out again."""
    grid = make_grid(np.cumsum([0, 1, 1, span, 1, 1]), 24.0, 0.0)
    state = np.repeat(np.int8([3, 3, RETURN, 3, 3]), np.diff(grid.first_cell))
    xy = np.array([[100.0, 50], [300, 200], [500, 250], [110, 45], [0, -100], [-150, -200]])
    case = make_case(bank, "resident", ARGOS_SHAPE, movement)
    return case.changed(grid=grid, state=state, observed=steps.observation(xy, 100.0))


@pytest.mark.parametrize("span", [0.3, 1.1, 2.9, 12])
def test_a_steady_return_leaves_the_fixes_as_they_were(bank, span):
    """The oracle warps no fix's time. A heading that lasts would show a return whose clock ran short."""
    case = homing(bank, span, USUAL_MOVEMENT._replace(log_time_ratio=5.0, exponent=0.0))
    queries = np.sort(np.append(case.times, [0.5, 2 + span / 3, 2 + 0.9 * span, 2.2 + span]))
    assert_moments(smooth(case, queries), *case.dense_posterior(queries))


@pytest.mark.parametrize("span", [0.3, 1.1, 2.9, 12])
def test_a_return_goes_straight_home_at_a_steady_speed(bank, span):
    case = homing(bank, span, USUAL_MOVEMENT._replace(log_range_time=np.inf))
    queries = np.append(0, np.linspace(2, 2 + span, 14))
    for rng in None, np.random.default_rng(0):
        found = smooth(case, queries, rng)
        base, way = found[0, :2], found[1:, :2]
        np.testing.assert_allclose(way, np.linspace(way[0], way[-1], 14), atol=0.01)
        left = np.exp(-RETURN_RATE * span / case.grid.timeline.gain[case.grid.first_cell[2]])
        np.testing.assert_allclose(way[-1], base + left * (way[0] - base), atol=0.01)
        assert np.hypot(*(way[0] - base)) > 300
    np.testing.assert_allclose(found[1:-1, 2:], np.tile((way[-1] - way[0]) / span, (13, 1)), rtol=1e-4)
