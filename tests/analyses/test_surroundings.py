"""Effects, the daily rhythm and habitat, on steps and points whose truth is known."""

import numpy as np
import pytest
from scipy.optimize import minimize

from fmm_dask.analyses import rhythm
from fmm_dask.analyses.effects import regression as effects
from fmm_dask.analyses.habitat import tallies as habitat
from fmm_dask.analyses.occurrence.density import Grid, Regions
from fmm_dask.analyses.population import hierarchy as population
from fmm_dask.model.limits import with_limits
from workflows.helpers.influenced import EFFECTS, influenced


def estimated(steps, covariates, rng):
    return effects.estimate(steps[None], np.ones(len(steps)), covariates, np.arange(len(steps)) + 0.5, rng)


def test_the_gamma_regression_is_the_maximum_of_its_likelihood():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(200), rng.normal(size=(200, 2))])
    steps = np.exp(design @ [3, 1, -0.5] + 2 * rng.normal(size=200))
    best = minimize(
        lambda beta: (steps * np.exp(-design @ beta) + design @ beta).mean(), np.full(3, 1.0), tol=1e-9
    )
    np.testing.assert_allclose(effects.fit_gamma(design, steps)[0], best.x, atol=1e-4)


def test_the_limits_cover_a_true_effect_and_a_null_one():
    rng, limits = np.random.default_rng(0), []
    for _ in range(300):
        fixes = influenced("a", 300, rng)
        values = np.column_stack([fixes.temperature, fixes.state == "wet", fixes.moon])
        found = estimated(np.hypot(np.diff(fixes.x), np.diff(fixes.y)), (values[1:] + values[:-1]) / 2, rng)
        limits.append(np.exp(np.quantile(found.draws, [0.025, 0.975], axis=0)))
    (lower, upper), truth = np.moveaxis(limits, 1, 0), list(EFFECTS.values())
    assert (((lower < truth) & (truth < upper)).mean(0) > 0.88).all()
    assert ((lower > 1).mean(0)[:2] > 0.8).all()


def test_a_daily_rhythm_is_not_taken_for_the_effect_of_a_daily_covariate():
    rng, daily = np.random.default_rng(0), np.sin(np.arange(2000) * 2 * np.pi / 24)
    steps = np.exp(daily) * rng.rayleigh(size=2000)
    found = estimated(steps, (daily + rng.normal(size=2000))[:, None], rng)
    assert abs(np.median(found.draws)) < 0.06 and not found.follows_the_day[0]
    assert estimated(steps, daily[:, None], rng).follows_the_day[0]


def test_what_the_track_cannot_tell_has_no_estimate():
    rng = np.random.default_rng(0)
    one, other = rng.normal(size=(2, 320))
    found = estimated(
        rng.rayleigh(size=320), np.column_stack([one, 2 * one, 0 * one, np.arange(320) < 5, other]), rng
    )
    assert list(np.isnan(found.draws).any(0)) == [True, True, True, True, False]


def test_pooled_effects_do_not_depend_on_the_covariates_unit():
    rng = np.random.default_rng(0)
    animals = [population.evidence(np.exp(rng.normal(centre, 0.1, 2000))) for centre in (0.2, 0.5, 0.8)]
    per_one, per_hundredth = (
        population.pool(animals, False, np.random.default_rng(1), units) for units in (1, 100)
    )
    assert per_one.mean[0] == pytest.approx(np.exp(0.5), rel=0.03)
    np.testing.assert_allclose(per_hundredth.mean**100, per_one.mean, rtol=1e-3)


def test_the_rhythms_limits_cover_the_usual_day():
    rng, hours, covered = np.random.default_rng(0), np.arange(5, 24 * 40), []
    truth = 1 + 0.8 * np.cos(np.arange(24) * 2 * np.pi / 24)
    for _ in range(30):
        means = rhythm.by_hour(truth[hours % 24] * rng.rayleigh(size=(1, len(hours))), hours, rng)
        _, lower, upper = with_limits(means / means.mean(1, keepdims=True))
        covered.append((lower < truth) & (truth < upper))
    assert 0.88 < np.mean(covered) < 0.99
    seen = hours[hours % 24 < 12]
    assert list(np.isnan(rhythm.by_hour(np.ones((1, len(seen))), seen, rng)[0])) == [False] * 12 + [True] * 12


def test_shares_are_of_the_time_that_has_a_value():
    values, off = np.array([[1, 1, 2, np.nan, np.nan]]), np.array([[0, 0, 0, 1, 0]], bool)
    weights = np.array([[[1, 2, 1, 5, 5], [1, 0, 1, 0, 5]]])
    found = habitat.tally(values, off, weights, classes=True)
    assert found.means(1).tolist() == [[0.75, 0.5]] and found.points.tolist() == [[5, 1, 1], [3, 0, 1]]
    assert habitat.tally(values, off, weights, classes=False).means(None).tolist() == [[1.25, 1.5]]


def test_what_is_available_is_spread_evenly_over_the_range():
    regions = Regions(Grid(100, 0, 10, 5, 5), [np.array([[0, 0, 1], [3, 1, 4]])], np.empty(0), 0)
    found = habitat.available(
        regions, lambda xy: (xy[..., 0], xy[..., 0] < 0), False, np.random.default_rng(0)
    )
    assert found.means(None)[0, 0] == pytest.approx((105 + 3 * 125) / 4, abs=0.01)
