import numpy as np
import pytest

from fmm_dask.model.kernels import state_space
from fmm_dask.model.kernels.banks import variogram_at
from fmm_dask.model.kernels.shapes import KERNELS, PAPER_KERNELS
from fmm_dask.model.observation.robust import Robust
from fmm_dask.model.paper import evidence, problem, warps
from tests.reference import dense

# From an independent dense calculation on the lion: under w = t, and w = t + 0.1 sin(2 pi t).
REFERENCE = {
    "bm": (267.391, 187.391),
    "ibm": (88.278, 2.163),
    "tail_up": (333.228, 262.102),
    "tail_down": (332.970, 260.439),
    "gaussian": (329.944, 260.762),
}


def evidences(inputs, bank, warped, effort, pilots=None):
    models = problem.make_models(inputs, bank)
    if pilots is None:
        pilots = warps.warp_times(evidence.choose_pilots(warps.draw_block(0, 0)), inputs.times)
    return evidence.explore(models, np.array(warped), evidence.survey(models, pilots), effort)[0]


def generated(fixes, seed=0):
    """Irregular times with a tie, and a path with some persistence."""
    rng = np.random.default_rng(seed)
    spans = rng.gamma(0.6, 1, fixes - 1)
    spans[fixes // 2 :][:1] *= fixes < 10
    velocity = np.convolve(rng.standard_normal(2 * fixes + 4), np.ones(7), "valid").reshape(2, -1).T
    path = np.vstack([[0, 0], np.cumsum(100 * velocity * spans[:, None], axis=0)])
    return np.append(0, np.cumsum(spans)), path + rng.normal(0, 15, path.shape)


def awkward_warps(times):
    nearly_flat = np.interp(times, [0, 0.3, 0.7, 1], [0, 0.5, 0.5001, 1])
    return [times, nearly_flat, warps.warp_times(warps.draw_block(1, 1)[:1], times)[0]]


def dense_on_knots(inputs, name, warped):
    phis = problem.PAPER_PHI if KERNELS[name].shape else [1.0]
    signals = [dense.knot_covariance(KERNELS[name], warped, phi, inputs.knots) for phi in phis]
    return dense.log_evidence(signals, inputs.xy, inputs.variance, inputs.priors)


@pytest.mark.parametrize("name", PAPER_KERNELS)
def test_reference_values(name, bank, real_track):
    inputs = problem.paper_problem(*real_track("lion"), 400)
    warped = [inputs.times, inputs.times + 0.1 * np.sin(2 * np.pi * inputs.times)]
    np.testing.assert_allclose(
        evidences(inputs, bank(name), warped, evidence.FULL), REFERENCE[name], atol=0.002
    )


@pytest.mark.parametrize("name", PAPER_KERNELS)
@pytest.mark.parametrize(
    ("fixes", "knots"), [(3, 400), (25, 400), (60, 20)], ids=["tiny", "banded", "woodbury"]
)
def test_knots_match_dense_on_generated_tracks(name, fixes, knots, bank):
    inputs = problem.paper_problem(*generated(fixes), knots)
    warped = awkward_warps(inputs.times)
    expected = [dense_on_knots(inputs, name, row) for row in warped]
    np.testing.assert_allclose(evidences(inputs, bank(name), warped, evidence.FULL), expected, atol=0.005)
    np.testing.assert_allclose(evidences(inputs, bank(name), warped, evidence.SCREEN), expected, atol=1)


@pytest.mark.parametrize("name", ["bm", "ibm", "tail_down"])
def test_knots_match_dense_on_a_real_track(name, bank, real_track):
    inputs = problem.paper_problem(*real_track("deer", 58), 400)  # every time falls exactly on a knot
    warped = awkward_warps(inputs.times)
    expected = [dense_on_knots(inputs, name, row) for row in warped]
    np.testing.assert_allclose(evidences(inputs, bank(name), warped, evidence.FULL), expected, atol=0.005)


def exact_signal(name, bank, inputs, warped, phi, tau):
    """Scaled to a unit step. The variograms themselves are checked against integration in test_banks."""
    if name == "ibm":
        early, late = np.minimum.outer(warped, warped), np.maximum.outer(warped, warped)
        first_velocity = state_space.FIRST_VELOCITY_AGE * inputs.interval * early * late
        return (early**2 * (late / 2 - early / 6) + first_velocity) / (inputs.interval**3 / 3)
    variogram = {
        "bm": lambda lag: lag,
        "resident": lambda lag: phi * np.expm1(-lag / phi) - tau * np.expm1(-lag / tau),
    }.get(name, np.vectorize(lambda lag: variogram_at(bank, lag / phi)))
    return -variogram(np.abs(warped[:, None] - warped)) / variogram(inputs.interval) / 2


def dense_exact(name, bank, inputs, warped):
    models = problem.make_models(inputs, bank)
    signals = [
        exact_signal(name, bank, inputs, warped, *scales)
        for scales in zip(models.phi, models.tau, strict=True)
    ]
    return dense.log_evidence(signals, inputs.xy, inputs.variance, inputs.priors)


def physical(times, xy):
    stated = np.linspace(100, 900, len(times))[:, None] * [1.0, 0, 1]
    return problem.physical_problem(times, xy, stated, 0, problem.WEAK_ERROR_PRIORS, Robust())


@pytest.mark.parametrize("name", ["bm", "ibm", "tail_up", "gaussian", "resident"])
def test_exact_covariance_matches_dense(name, bank):
    inputs = physical(*generated(20))
    warped = awkward_warps(inputs.times)
    expected = [dense_exact(name, bank(name), inputs, row) for row in warped]
    np.testing.assert_allclose(evidences(inputs, bank(name), warped, evidence.FULL), expected, atol=0.005)


def test_a_burst_too_dense_for_the_band_is_close_to_dense(bank):
    times, xy = generated(20)
    burst = times[5] + np.linspace(1e-4, 1e-2, 100)
    xy = np.insert(xy, 6, xy[5] + np.random.default_rng(1).normal(0, 15, (100, 2)), axis=0)
    inputs = physical(np.insert(times, 6, burst), xy)
    found = evidences(inputs, bank("tail_up"), [inputs.times], evidence.FULL, pilots=inputs.times[None])
    assert found[0] == pytest.approx(dense_exact("tail_up", bank("tail_up"), inputs, inputs.times), abs=0.05)


@pytest.mark.parametrize("name", PAPER_KERNELS)
def test_shortcuts_match_the_exhaustive_sum(name, bank, real_track):
    inputs = problem.paper_problem(*real_track("lion", 80), 400)
    warped = warps.warp_times(warps.draw_block(0, 1)[:12], inputs.times)
    expected = evidences(inputs, bank(name), warped, evidence.EXHAUSTIVE)
    np.testing.assert_allclose(evidences(inputs, bank(name), warped, evidence.FULL), expected, atol=0.001)
    np.testing.assert_allclose(evidences(inputs, bank(name), warped, evidence.SCREEN), expected, atol=1)


def test_screening_finds_a_second_peak_at_small_phi(bank, real_track):
    inputs = problem.paper_problem(*real_track("lion"), 400)
    warped = warps.warp_times(warps.draw_block(0, 1), inputs.times)
    screened, full = (evidences(inputs, bank("tail_up"), warped, e) for e in (evidence.SCREEN, evidence.FULL))
    np.testing.assert_allclose(screened, full, atol=1)


def test_parameter_draws_follow_the_dense_posterior(bank):
    inputs = problem.paper_problem(*generated(40), 400)
    models, warped = problem.make_models(inputs, bank("tail_up")), inputs.times[None]
    surface = evidence.explore(models, warped, evidence.survey(models, warped), evidence.FULL)[1]
    variant, r, s2 = evidence.draw_parameters(models, surface, 20_000, np.random.default_rng(0))
    signals = [dense.knot_covariance(KERNELS["tail_up"], inputs.times, phi, 400) for phi in models.phi]
    grids = [
        dense.log_posterior_grid(signal, inputs.xy, inputs.variance, inputs.priors, 2000)
        for signal in signals
    ]
    ratios, log_share, mean_s2 = map(np.array, zip(*grids, strict=True))
    weights = np.exp(log_share - log_share.max())
    assert variant.mean() == pytest.approx(np.average(np.arange(100), weights=weights.sum(1)), rel=0.005)
    assert r.mean() == pytest.approx(np.average(ratios, weights=weights), rel=0.005)
    assert s2.mean() == pytest.approx(np.average(mean_s2, weights=weights), rel=0.01)
