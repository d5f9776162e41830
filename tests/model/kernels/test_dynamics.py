import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from fmm_dask.model.kernels import state_space
from fmm_dask.model.kernels.dynamics import (
    _FASTEST_TURN,
    Ladder,
    make_kernels,
    make_systems,
    speed_and_turning,
    steps_of,
)
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.observation.excursions import with_excursion
from fmm_dask.model.specification import HIGHEST_EXPONENT, RETURN, RETURN_RATE, SETTLE
from fmm_dask.model.statespace.steps import shape_of
from tests.model.switching_cases import ARGOS_SHAPE, DRIFT_SHAPE, ROUND_SHAPE, USUAL_ERRORS, USUAL_MOVEMENT
from tests.reference.dense_switching import discretise

LADDER = Ladder(np.geomspace(5, 2000, 7), 100.0)
SMOOTHED = ["tail_up", "gaussian"]
TIME_SCALES = pytest.mark.parametrize("fast_time, time_ratio", [(0.03, 3), (0.1, 10), (0.5, 40)])


def systems_of(bank, name, ladder=LADDER, shape=None, errors=USUAL_ERRORS, **changes):
    """Each hidden state's A and W, and the kernel."""
    kernels = make_kernels([state_space.unpack(bank(name).form)])
    movement = USUAL_MOVEMENT._replace(**{name: float(value) for name, value in changes.items()})
    shape = shape or shape_of(1 + kernels.modes[0], False)
    return make_systems(shape, kernels, 0, ladder, movement, errors), kernels


def stationary(system):
    """The covariance of all but the anchor."""
    return solve_continuous_lyapunov(system[0, 1:, 1:], -system[1, 1:, 1:])


def step_variance(system, time):
    move, noise = discretise(*system, time)
    return noise[0, 0] + (move[0, 1:] @ stationary(system) @ move[0, 1:] if len(move) > 1 else 0)


def speed_of(system):
    return np.sqrt(system[0, 0, 1:] @ stationary(system) @ system[0, 0, 1:])


@TIME_SCALES
@pytest.mark.parametrize("name", SMOOTHED)
def test_an_exponent_of_one_is_the_papers_warp(bank, name, fast_time, time_ratio):
    """Each state is one and the same process, run at a rate in proportion to its speed."""
    systems, kernels = systems_of(
        bank, name, exponent=1, log_fast_time=np.log(fast_time), log_time_ratio=np.log(time_ratio)
    )
    usual = systems[list(LADDER.steps.round()).index(LADDER.reference)]
    phi = fast_time * (1 + time_ratio) / kernels.persistence_per_phi[0]
    paper = state_space.scaled(
        state_space.unpack(bank(name).form), phi, np.inf, np.sqrt(step_variance(usual, 1)), 1.0, 0.0
    )
    rates = np.array([speed_of(system) / speed_of(usual) for system in systems])
    free = rates / (fast_time * (1 + time_ratio)) < _FASTEST_TURN
    assert free[:-1].all()
    for system, rate in zip(systems[free], rates[free], strict=True):
        for lag in (0.01, 0.3, 1, 20):
            expected = state_space.step_variance(paper, rate * lag)
            assert step_variance(system, lag) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", SMOOTHED)
def test_an_exponent_of_zero_changes_the_speed_alone(bank, name):
    systems = systems_of(bank, name, exponent=0, log_range_time=np.inf)[0]
    shapes = [[step_variance(system, lag) for lag in (0.1, 1, 10)] for system in systems]
    shapes /= LADDER.steps[:, None] ** 2
    np.testing.assert_allclose(shapes / shapes[0], 1)


@TIME_SCALES
@pytest.mark.parametrize("exponent", [-1, 0, 1, HIGHEST_EXPONENT])
@pytest.mark.parametrize("name", ["bm", *SMOOTHED, "resident"])
def test_steps_have_about_the_ladders_sizes(bank, name, exponent, fast_time, time_ratio):
    changes = {"log_fast_time": np.log(fast_time), "log_time_ratio": np.log(time_ratio), "exponent": exponent}
    systems = systems_of(bank, name, log_scale=np.log(2), log_range_time=np.inf, **changes)[0]
    sizes = np.sqrt([step_variance(system, 1) for system in systems])
    # A smoothed kernel's speed is set as if its velocity were Ornstein-Uhlenbeck.
    lowest, highest = (0.95, 1.15) if name in SMOOTHED else (1 - 1e-4, 1 + 1e-4)
    # The scale stretches the ladder from its foot to its top rung, which the last state repeats.
    ratios = sizes / (2 ** np.append(np.linspace(0, 1, 6), 1) * LADDER.steps)
    assert lowest < ratios.min() and ratios.max() < highest, ratios


@TIME_SCALES
@pytest.mark.parametrize("exponent", [-2.0, -0.5, 0.5, 1.0, 1.2, HIGHEST_EXPONENT])
@pytest.mark.parametrize("family", [Family.SMOOTHED, Family.RESIDENT])
def test_turning_moves_one_way_with_speed(family, exponent, fast_time, time_ratio):
    movement = USUAL_MOVEMENT._replace(
        log_fast_time=np.log(fast_time), log_time_ratio=np.log(time_ratio), exponent=exponent
    )
    turning = [speed_and_turning(movement, int(family), step)[1] for step in np.geomspace(1e-4, 1e3, 100)]
    assert (np.diff(np.log(turning)) * exponent >= 0).all(), turning
    assert max(turning) == _FASTEST_TURN or abs(exponent) < 1 or family == Family.RESIDENT


@pytest.mark.parametrize("name", SMOOTHED)
def test_a_smoothed_kernels_modes_are_standard_normal(bank, name):
    for system in systems_of(bank, name)[0]:
        np.testing.assert_allclose(stationary(system), np.eye(len(system[0]) - 1), atol=1e-6)


@pytest.mark.parametrize("exponent", [-1, 1])
def test_residents_modes_and_its_excursion_have_unit_variance(bank, exponent):
    for system in with_excursion(systems_of(bank, "resident", exponent=exponent)[0], True):
        np.testing.assert_allclose(stationary(system).diagonal(), 1)


def test_residents_faster_states_are_straighter_even_at_an_exponent_of_zero(bank):
    ladder = LADDER._replace(steps=np.append(LADDER.steps, LADDER.steps[-1]))
    systems = systems_of(bank, "resident", ladder, exponent=0, log_range_time=np.inf)[0][:-1]
    assert (np.diff([step_variance(system, 1) / speed_of(system) ** 2 for system in systems]) > 0).all()


def test_the_last_state_turns_sooner_and_keeps_its_size(bank):
    ladder = LADDER._replace(steps=np.array([100.0, 2000, 2000]))
    straight, sharp = systems_of(bank, "resident", ladder=ladder, exponent=-1, log_range_time=np.inf)[0][1:]
    assert step_variance(sharp, 10) < step_variance(straight, 10) / 3
    assert np.sqrt(step_variance(sharp, 1)) == pytest.approx(2000, rel=1e-4)
    np.testing.assert_allclose(stationary(sharp).diagonal(), 1)


@pytest.mark.parametrize("log_range_time", [-2, 2, 6])
def test_a_heading_never_outlasts_the_pull(bank, log_range_time):
    systems = systems_of(bank, "resident", log_time_ratio=6, log_range_time=log_range_time)[0]
    assert (systems[:, 0, 2, 2] < systems[:, 0, 0, 0]).all()


def test_the_scale_leaves_the_rest_and_the_states_of_the_base_alone():
    ladder = Ladder(np.array([2.0, 2, 2, 10, 50, 50]), 10.0, SETTLE + 1)
    np.testing.assert_allclose(steps_of(ladder, np.log(4)), [2, 2, 2, 20, 200, 200])


@pytest.mark.parametrize("times", [(60, 5, 1), (3, 0.25, 0.05), (0.5, 2, 7)], ids=str)
def test_the_drift_is_standard_and_lasts_for_its_correlation_time(bank, times):
    names = "log_drift_time", "log_drift_rate_time", "log_drift_acceleration_time"
    errors = USUAL_ERRORS._replace(**dict(zip(names, np.log(times), strict=True)))
    systems = systems_of(bank, "resident", shape=DRIFT_SHAPE, errors=errors)[0]
    np.testing.assert_array_equal(systems[..., :3, :3], systems_of(bank, "resident", shape=ROUND_SHAPE)[0])
    assert not systems[..., :3, 3:].any() and not systems[..., 3:, :3].any()
    for rates, diffusion in systems[..., 3:, 3:]:
        np.testing.assert_allclose(solve_continuous_lyapunov(rates, -diffusion), np.eye(3), atol=1e-9)
        # The integral of the autocorrelation, exp(A t), over all lags.
        assert -np.linalg.inv(rates)[-1, -1] == pytest.approx(times[0])


@pytest.mark.parametrize("name", ["bm", "ibm", "resident"])
def test_only_a_return_heeds_the_base_and_only_settling_moves_it(bank, name):
    ladder = LADDER._replace(rest=SETTLE + 1)
    systems = systems_of(bank, name, ladder, ARGOS_SHAPE, log_range_time=np.inf)[0]
    left = np.exp(-RETURN_RATE * 0.2)
    for state, system in enumerate(systems):
        move, noise = discretise(*system, 0.2)
        expected = {RETURN: [[left, 1 - left], [0, 1]], SETTLE: [[1, 0], [1 - left, left]]}.get(
            state, np.eye(2)
        )
        np.testing.assert_allclose(move[np.ix_([0, -1], [0, -1])], expected, atol=1e-9)
        assert (noise[0, 0] > 1e-9) == (state != RETURN) and (noise[-1, -1] > 1e-9) == (state == SETTLE)
