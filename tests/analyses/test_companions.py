"""The model of a pair's offset, on Brownian paths whose own posteriors are known exactly."""

import itertools

import numpy as np
import pytest
import shapely
from scipy import stats

from fmm_dask.analyses.encounters import proximity
from fmm_dask.analyses.encounters.companions import bond, difference, drawing, filtering
from fmm_dask.analyses.encounters.companions.difference import APART
from fmm_dask.model.barrier.region import Barrier

TICKS, FIXES, STEP, ERROR = 8, 80, 200.0, 3.0  # a step's sd and the error, in metres
SECONDS = np.arange(TICKS * FIXES + 1.0)


def walks(rng, count):
    return STEP / np.sqrt(TICKS) * rng.standard_normal((count, len(SECONDS), 2)).cumsum(1)


def bridges(path, taken, rng, count=60):
    """Draws of a Brownian path, given its fixes."""
    free = walks(rng, count)
    misses = path[taken] + ERROR * rng.standard_normal((count, len(taken), 2)) - free[:, taken]
    return free + np.apply_along_axis(lambda own: np.interp(SECONDS, taken, own), 1, misses)


def shares_within_50_m(offset, late, rng, in_sight=True):
    """The truth, that of independent draws, and ours. The second animal's fixes are `late` by some ticks."""
    leader, taken = walks(rng, 1)[0], np.arange(0, len(SECONDS), TICKS)
    theirs = np.unique(np.append(0, taken + late).clip(max=len(SECONDS) - 1))
    paths = np.array([bridges(leader, taken, rng), bridges(leader - offset, theirs, rng)])
    apart, knots = paths[0] - paths[1], difference.knots(theirs, taken)
    track = difference.difference(
        knots.astype(float),
        apart[:, difference.with_middles(knots).astype(int)],
        np.median(paths[:, :, knots], axis=1),
        taken,
        2 * ERROR**2,
        np.full(len(knots), in_sight),
    )
    found = bond.posterior(track, rng)
    drawn = drawing.offsets(found, SECONDS, len(apart), rng) if found else apart
    joint = np.where(np.isnan(drawn), apart, drawn)
    return [(np.linalg.norm(own, axis=-1) < 50).mean() for own in (offset, apart, joint)]


def jitter(rng):
    return 8 * rng.standard_normal((len(SECONDS), 2))


@pytest.mark.parametrize("late", [0, 1], ids=["matched", "unmatched"])
@pytest.mark.parametrize("parts", [False, True], ids=["always", "sometimes"])
def test_companions_get_their_time_in_contact(parts, late):
    rng = np.random.default_rng(0)
    away = parts * np.maximum(np.sin(4 * np.pi * SECONDS / SECONDS[-1]), 0)[:, None] * [2000, 500]
    truth, alone, joint = shares_within_50_m(jitter(rng) + away, late, rng)
    assert alone < 0.3 * truth and joint == pytest.approx(truth, rel=0.15)


def test_a_pair_that_keeps_its_distance_is_not_drawn_together():
    rng = np.random.default_rng(0)
    assert shares_within_50_m(jitter(rng) + np.array([250, 0]), TICKS // 2, rng)[2] < 0.02


@pytest.mark.parametrize("late", [0, TICKS // 2])
def test_independent_animals_keep_their_own_draws(late):
    rng = np.random.default_rng(1)
    _, alone, joint = shares_within_50_m(np.sqrt(2) * walks(rng, 1)[0], late, rng)
    assert joint == alone > 0


def test_animals_out_of_each_others_sight_are_no_companions():
    rng = np.random.default_rng(0)
    _, alone, joint = shares_within_50_m(jitter(rng), 0, rng, in_sight=False)
    assert joint == alone


def test_a_burst_of_fixes_in_the_other_animals_gap_makes_one_knot():
    knots = difference.knots(np.array([-5.0, 9, 41, 42, 43, 99]), np.array([0.0, 10, 20, 80, 90]))
    assert knots.tolist() == [0, 9, 41, 90]


def small_model(rng, knots=4):
    """Its offset has no memory, so that the filter is exact."""
    ones = np.ones(knots)
    track = difference.Difference(
        seconds=np.arange(knots, dtype=float),
        duration=np.append(0, ones[1:]),
        offset=rng.normal(0, 12, (knots, 2)),
        error=9 * ones,
        between=np.zeros((knots, 1)),
        steady=np.zeros((knots, 1)),
        stray=ones,
        step_variance=1e6 * ones,
        log_apart=-7 * ones,
        in_sight=ones > 0,
    )
    return track, bond.Bond(
        np.array([5.0, 20]), np.array([0.4, 0.6]), np.ones(1), 1e-3, 1.0, 0.0, 0.5, 0.7, 0.3
    )


def test_the_filter_and_its_draws_agree_with_a_sum_over_every_sequence_of_states():
    rng = np.random.default_rng(0)
    track, own = small_model(rng)
    staying, keeping = np.exp([-own.part_rate, -own.change_rate])
    joining = -np.expm1(-own.join_rate)
    released = np.append(joining * own.weights, 1 - joining)  # the state apart comes last
    held = np.pad(keeping * np.eye(2) + (1 - keeping) * own.weights, ((0, 0), (0, 1)))
    transitions = np.vstack([staying * held + (1 - staying) * released, released])
    first = np.append(own.join_rate * own.weights, own.part_rate) / (own.join_rate + own.part_rate)
    densities = stats.norm.pdf(track.offset[:, None], scale=np.sqrt(own.spacings**2 + 9)[:, None]).prod(-1)
    odds = np.column_stack([2 * np.pi * densities / np.exp(track.log_apart)[:, None], np.ones(4)])
    paths = np.array(list(itertools.product([0, 1, APART], repeat=4)))
    weights = (
        first[paths[:, 0]] * transitions[paths[:, :-1], paths[:, 1:]].prod(1) * odds[range(4), paths].prod(1)
    )

    log_odds, *filtered = bond.filtered(track, own)
    assert log_odds == pytest.approx(np.log(weights.sum()), abs=1e-3)
    drawn = np.array([filtering.backward(track, own, *filtered, rng.random((4, 3)))[0] for _ in range(4000)])
    found = (drawn[:, None] == paths).all(-1).mean(0)
    np.testing.assert_allclose(found, weights / weights.sum(), atol=0.035)


def test_the_offset_between_knots_has_the_dense_posterior():
    rng, clock = np.random.default_rng(0), np.array([0, 0.1, 0.5, 0.6, 2.0, 2.1])
    at, seen, noise = np.array([1, 4]), np.array([1.5, -0.5]), np.array([0.1, 0.4])
    prior = np.exp(-np.abs(clock[:, None] - clock))
    gain = prior[:, at] @ np.linalg.inv(prior[np.ix_(at, at)] + np.diag(noise))
    drawn = drawing.unit_process(clock, at, np.outer(seen, np.ones(40_000)), noise, rng)
    np.testing.assert_allclose(drawn.mean(1), gain @ seen, atol=0.03)
    np.testing.assert_allclose(np.cov(drawn), prior - gain @ prior[at], atol=0.03)


def test_there_is_no_contact_across_a_barrier():
    """They walk north, 20 m apart. A wall lies between them for the first half of the way."""
    north, wall = np.arange(0.0, 101, 10), Barrier(shapely.box(-1, -10, 1, 50))
    paths = [np.column_stack([0 * north + east, north])[None] for east in (-10, 10)]
    places = 2 * [lambda xy: np.pad(xy, ((0, 0), (0, 1)))]
    found = proximity.passes(paths, places, 50, barriers=[wall, wall])
    assert (found.leave - found.enter)[0].tolist() == 5 * [0] + 5 * [1]
