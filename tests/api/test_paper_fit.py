"""`--preset paper` through the public interface, against the dense reference."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import softmax

import fmm_dask
from fmm_dask.model.kernels.banks import build_bank
from fmm_dask.model.kernels.shapes import KERNELS, PAPER_KERNELS, as_kernel
from fmm_dask.model.paper import evidence
from fmm_dask.model.paper.problem import PAPER_PHI, PAPER_PRIORS, make_models, paper_problem
from fmm_dask.model.paper.warps import warp_times
from tests.reference import dense


@pytest.fixture(scope="module")
def fixes():
    return fmm_dask.simulate(fixes=24, jitter=0.8, gaps=1, error=40, seed=4)


@pytest.fixture(scope="module")
def run(fixes, client, tmp_path_factory):
    """A homogeneous track, on which hundreds of warps matter."""
    return fmm_dask.fit(
        fixes, tmp_path_factory.mktemp("paper") / "run", preset="paper", warps=600, client=client
    )


def standardised(fixes):
    seconds = (fixes.timestamp - fixes.timestamp.iloc[0]).dt.total_seconds().to_numpy()
    xy = fixes[["x", "y"]].to_numpy()
    unit = np.sqrt(xy.var(0, ddof=1).mean())
    return seconds / seconds[-1], (xy - xy.mean(0)) / unit, unit


def dense_evidence(kernel, warped, xy):
    signals = [
        dense.knot_covariance(kernel, warped, phi, 400) for phi in (PAPER_PHI if kernel.shape else [1])
    ]
    return dense.log_evidence(signals, xy, np.ones(len(xy)), PAPER_PRIORS)


def test_stored_evidence_matches_dense(run, fixes):
    tree = xr.open_datatree(run.path, engine="zarr")
    models, (times, xy, _) = tree["animals/simulated-1/models"], standardised(fixes)
    assert (tree.attrs["format_version"], tree.attrs["seed"]) == (3, 0)
    assert models.warp_field.shape == (600, 400)
    np.testing.assert_allclose(models.probability, softmax(models.log_evidence.to_numpy()))
    assert models.in_full.to_numpy()[models.probability.to_numpy() > 1e-6].all()
    for warp in (0, 251, 599):
        warped = np.interp(times, models.grid, models.warp_field[warp])
        for name, kernel in KERNELS.items():
            if name != "resident":
                model = models.sel(kernel=name, warp=warp)
                expected = dense_evidence(kernel, warped, xy)
                assert model.log_evidence.item() == pytest.approx(expected, abs=0.01 if model.in_full else 1)


@pytest.mark.system
def test_the_shortlist_matches_the_exhaustive_sum_where_hundreds_of_warps_matter(run, fixes):
    models = run.models()
    assert (models.probability.sum("kernel") > 1e-4).sum() > 200
    inputs = paper_problem(standardised(fixes)[0], fixes[["x", "y"]].to_numpy(), 400)
    warped, expected = warp_times(models.warp_field.to_numpy(), inputs.times), []
    for name in PAPER_KERNELS:
        own = make_models(inputs, build_bank(KERNELS[name], with_state_space=False))
        expected.append(
            evidence.explore(own, warped, evidence.survey(own, warped[:1]), evidence.EXHAUSTIVE)[0]
        )
    miss, probability = np.abs(models.log_evidence.to_numpy() - expected), softmax(expected)
    assert miss[probability > 1e-6].max() < 0.01
    assert miss.max() < 1
    assert np.abs(models.probability - probability).sum() < 1e-3


def test_numbers_do_not_depend_on_workers_or_batches(run, fixes, tmp_path):
    other = fmm_dask.fit(
        fixes, tmp_path / "run", preset="paper", warps=600, workers=1, batch_size=77, dashboard="off"
    )
    xr.testing.assert_identical(other.models(), run.models())
    xr.testing.assert_identical(other.posterior(), run.posterior())


def test_predictions_match_the_dense_average(fixes, client, tmp_path):
    names, knots = ["bm", "ibm", "tail_up"], 60
    run = fmm_dask.fit(
        fixes, tmp_path / "run", preset="paper", warps=2, kernels=names, knots=knots, client=client
    )
    (times, xy, unit), queries = standardised(fixes), np.array([0, 0.13, 0.5, 0.51, 0.98])
    weights, means, variances = [], [], []
    for field in run.models().warp_field:
        warped = np.interp(np.append(times, queries), field.grid, field)
        for kernel in map(KERNELS.get, names):
            for phi in PAPER_PHI if kernel.shape else [1]:
                signal = dense.knot_covariance(kernel, warped, phi, knots)
                grid = dense.log_posterior_grid(signal[:24, :24], xy, np.ones(24), PAPER_PRIORS, 150)
                for r, log_share, s2 in np.transpose(grid)[grid[1] > grid[1].max() - 8]:
                    mean, covariance = dense.krige(r**2 * signal, np.eye(24), xy)
                    weights.append(log_share - np.log(100) * bool(kernel.shape))
                    means.append(mean)
                    variances.append(s2 * covariance.diagonal()[:, None])
    mean = np.average(means, 0, softmax(weights))
    sd = unit * np.sqrt(np.average(variances + (means - mean) ** 2, 0, softmax(weights)))
    mean = unit * mean + fixes[["x", "y"]].mean().to_numpy()

    at = fixes.timestamp.iloc[0] + (fixes.timestamp.iloc[-1] - fixes.timestamp.iloc[0]) * queries
    found = run.predict(at=at, client=client)
    np.testing.assert_allclose((found[["x", "y"]] - mean) / sd, 0, atol=0.01)
    np.testing.assert_allclose(found[["x_sd", "y_sd"]], sd, rtol=0.01)
    draws = run.predict(at=at, samples=3000, client=client)[["x", "y"]].to_numpy().reshape(3000, -1, 2)
    np.testing.assert_allclose((draws.mean(0) - mean) / sd, 0, atol=0.08)
    np.testing.assert_allclose(draws.std(0), sd, rtol=0.06)
    assert np.corrcoef(draws[:, 2, 0], draws[:, 3, 0])[0, 1] > 0.5


def test_a_users_kernel_is_one_function(fixes, client, tmp_path):
    def own(u):
        return np.clip(u, 0, 1) ** 2

    fmm_dask.fit(fixes, tmp_path / "run", preset="paper", warps=1, kernels=["bm", own], client=client)
    run, (times, xy, _) = fmm_dask.open_run(tmp_path / "run"), standardised(fixes)
    found = run.models().log_evidence.sel(kernel="own").item()
    assert found == pytest.approx(dense_evidence(as_kernel(own), times, xy), abs=0.01)
    assert run.predict(every="1h", client=client).x.notna().all()


@pytest.mark.system
def test_mcmc_agrees_with_quadrature_on_a_real_track(shared, client, tmp_path):
    lion = pd.read_csv(shared / "tracks/lion.csv")
    exact, sampled = (
        fmm_dask.fit(lion, tmp_path / method, preset="paper", warps=12, method=method, client=client)
        for method in ("quadrature", "mcmc")
    )
    assert np.abs(exact.models().probability - sampled.models().probability).sum() / 2 < 0.05
    likely = exact.models().probability > 1e-6
    assert np.abs(exact.models().log_evidence - sampled.models().log_evidence).where(likely).max() < 0.15
    for name in ("phi", "r", "s2"):
        quantiles = [np.nanquantile(run.posterior()[name], [0.1, 0.5, 0.9]) for run in (exact, sampled)]
        np.testing.assert_allclose(*quantiles, atol=0.25 * exact.posterior()[name].std().item())
    checks = sampled.summary()["animals"][0]["diagnostics"]
    assert checks["error_metres"]["r_hat"] < 1.02
    assert checks["error_metres"]["ess"] > 400

    summary = json.loads(json.dumps(exact.summary(), allow_nan=False))
    assert "The average rests on" in summary["animals"][0]["warnings"][0]
    assert "no evidence of memory against perception" in summary["notes"][0]
