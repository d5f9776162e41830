import itertools

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import wrapcauchy

from fmm_dask.model.behaviour import gaits, rests
from fmm_dask.model.behaviour.recursions import forward_backward, without_drift


def steps_of(speed, turn):
    velocity = (speed * np.exp(1j * np.cumsum(turn)))[None]
    return gaits.Steps(np.log(np.abs(velocity)), gaits.cos_turns(velocity), velocity)


def switching(speeds, concentrations, count=3000, leave=0.1):
    rng = np.random.default_rng(0)
    state = np.cumsum(rng.random(count) < leave) % 2
    turn = wrapcauchy.rvs(np.take(concentrations, state), random_state=rng)
    return state, steps_of(np.take(speeds, state) * rng.lognormal(0, 0.4, count), turn)


def test_the_recursions_agree_with_a_sum_over_every_sequence():
    rng = np.random.default_rng(0)
    odds, leave = rng.lognormal(0, 1, 5), np.array([0.2, 0.4])
    matrix = np.array([[0.8, 0.2], [0.4, 0.6]])
    every = np.array(list(itertools.product([0, 1], repeat=5)))
    weight = (odds**every).prod(1) * matrix[every[:, :-1], every[:, 1:]].prod(1) * (2 - every[:, 0]) / 3
    posterior, transitions = weight / weight.sum(), np.zeros((2, 2))
    np.add.at(transitions, (every[:, :-1], every[:, 1:]), posterior[:, None])
    count = 20_000
    found = forward_backward(np.tile(odds, (count, 1)), leave, rng.random((count, 5)))
    assert found[0][0] == pytest.approx(posterior @ every)
    assert np.bincount(found[1] @ 2 ** np.arange(5)[::-1], minlength=32) / count == pytest.approx(
        posterior, abs=0.02
    )
    assert found[2] / count == pytest.approx(transitions)
    assert found[3] / count == pytest.approx(np.log(weight.sum()))


@pytest.mark.parametrize(("speeds", "accuracy"), [((1, 4), 0.95), ((2, 2), 0.8)])
def test_two_gaits_are_recovered_even_by_their_straightness_alone(speeds, accuracy):
    state, steps = switching(speeds, (0.1, 0.85))
    assert gaits.has_two_gaits(steps)
    found = gaits.fit_gaits(steps)
    assert np.exp(found.mean) == pytest.approx(speeds, rel=0.1)
    assert found.concentration == pytest.approx([0.1, 0.85], abs=0.12)
    leave = gaits.fit_chain(found, steps)
    assert leave == pytest.approx([0.1, 0.1], abs=0.05)
    travel = forward_backward(np.exp(found.log_odds(steps)), leave, np.zeros((1, len(state))))[0][0]
    assert ((travel > 0.5) == state).mean() > accuracy


@pytest.mark.parametrize("momentum", [0, 0.6, 0.95])
def test_momentum_is_no_second_gait(momentum):
    noise = np.random.default_rng(0).standard_normal((2, 3000))
    velocity = lfilter([1], [1, -momentum], noise[0] + 1j * noise[1])
    steps = steps_of(velocity, np.zeros(3000))
    assert not gaits.has_two_gaits(steps)
    assert gaits.is_straight(steps) == (momentum > 0)


def test_animals_that_differ_only_from_each_other_do_not_switch():
    slow, fast = (switching([speed] * 2, [0.7] * 2)[1] for speed in (1, 4))
    assert gaits.has_two_gaits(gaits.Steps.joined([slow, fast]))
    assert not gaits.has_two_gaits(slow, fast)


def test_skewed_speeds_are_no_second_gait():
    rng = np.random.default_rng(0)
    assert not gaits.has_two_gaits(steps_of(rng.gamma(1, 1, 3000), rng.vonmises(0, 3, 3000)))


@pytest.mark.parametrize(("speed", "concentration", "travels"), [(1, 0.1, False), (4, 0.85, True)])
def test_an_animal_with_one_of_the_runs_gaits_is_given_only_that(speed, concentration, travels):
    run = gaits.Gaits(np.log([1, 4]), np.full(2, 0.4), np.array([0.1, 0.85]))
    assert gaits.fit_chain(run, switching([speed] * 2, [concentration] * 2, 500)[1]) is travels


def test_the_fastest_steps_are_travel_however_wide_the_local_speeds():
    run = gaits.Gaits(np.log([1, 4]), np.array([1.0, 0.2]), np.full(2, 0.5))
    assert (run.log_odds(steps_of(np.array([4, 40, 400]), np.zeros(3))) > 0).all()


@pytest.mark.parametrize(("slowest", "least", "most"), [(2, 15, 15), (15, 35, 100), (150, 5, 5)])
def test_the_step_of_rest_lies_in_the_trough_after_steps_that_go_nowhere(slowest, least, most):
    steps = np.repeat([slowest, 1000], 2000) * np.random.default_rng(0).lognormal(0, 0.4, 4000)
    assert least <= rests.rest_step(steps, error=5.0) <= most


def test_a_slow_drift_is_no_rest_but_the_stays_at_its_ends_are():
    east = np.clip(np.arange(301.0) - 100, 0, 100) * 20
    resting = without_drift(np.ones((1, 300), bool), np.column_stack([east, 0 * east])[None], 100.0)[0]
    assert resting[:100].all() and resting[210:].all() and resting[100:200].mean() < 0.4
    bounds = np.flatnonzero(np.diff(resting, prepend=False, append=False))
    assert np.diff(east[bounds])[::2].max() <= 200


def test_a_few_brief_halts_are_chance_but_one_long_rest_is_not():
    resting, edges = np.zeros((2, 400), bool), np.arange(401) / 2
    resting[:, 10:12] = resting[:, 90:93] = True
    assert not rests.shows_rest(resting, edges, 1.0)
    resting[:, 200:210] = True
    assert rests.shows_rest(resting, edges, 1.0)
