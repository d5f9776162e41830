"""Bayesian model averaging over the fan-out, with equal prior odds:

    P(kernel, warp | fixes) = evidence(kernel, warp) / sum of all evidences

It gives those probabilities, draws of the parameters, and the averaged warp rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmm_dask.model.paper import evidence, mcmc
from fmm_dask.model.paper.evidence import Survey
from fmm_dask.model.paper.problem import Models, Problem, step_variances
from fmm_dask.model.paper.warps import GRID
from fmm_dask.model.seeds import Stream, generator

CHAINS, DRAWS = 4, 500
Kit = tuple[Models, Survey]  # one for each kernel
WarpedTimes = Callable[[int], np.ndarray]  # of the fixes, by warp number


class Draws(NamedTuple):
    """Each is (CHAINS * DRAWS,), in the problem's units."""

    kernel: np.ndarray
    warp: np.ndarray
    phi: np.ndarray
    tau: np.ndarray
    r: np.ndarray
    s2: np.ndarray
    signal_variance: np.ndarray  # s2 r^2 times the kernel's normalisation: it multiplies H H'
    step_sd: np.ndarray  # per axis, over a typical interval at the neutral rate


def probabilities(log_evidence: np.ndarray) -> np.ndarray:
    weights = np.exp(log_evidence - log_evidence.max())
    return weights / weights.sum()


def effective_count(probability: np.ndarray) -> float:
    return float(1 / (probability**2).sum())


def shortlist(log_evidence: np.ndarray) -> np.ndarray:
    """Which models could matter."""
    return log_evidence > log_evidence.max() - evidence.SHORTLIST_DEPTH


def _complete(
    problem: Problem, kits: list[Kit], kernel: np.ndarray, warp: np.ndarray, drawn: tuple[np.ndarray, ...]
) -> Draws:
    variant, r, s2 = drawn
    phi, tau, gain, step = np.empty((4, len(kernel)))
    for index, (models, _) in enumerate(kits):
        rows, variants = kernel == index, variant[kernel == index].astype(int)
        phi[rows], tau[rows], gain[rows] = models.phi[variants], models.tau[variants], models.gain[variants]
        step[rows] = step_variances(problem, models.bank, models.phi)[variants]
    signal = s2 * r**2 * gain
    return Draws(kernel, warp, phi, tau, r, s2, signal, np.sqrt(signal * step))


def draw_by_quadrature(
    problem: Problem, kits: list[Kit], warped: WarpedTimes, probability: np.ndarray, seed: int
) -> Draws:
    rng = generator(seed, Stream.AVERAGE)
    chosen = evidence.spread_choices(probability.ravel(), CHAINS * DRAWS, rng)
    kernel, warp = np.divmod(chosen, probability.shape[1])
    drawn = np.empty((3, len(chosen)))
    for one_warp, one_kernel in np.unique(np.column_stack([warp, kernel]), axis=0):
        rows, (models, plan) = (kernel == one_kernel) & (warp == one_warp), kits[one_kernel]
        surface = evidence.explore(models, warped(one_warp)[None], plan, evidence.FULL)[1]
        drawn[:, rows] = evidence.draw_parameters(models, surface, rows.sum(), rng)
    return _complete(problem, kits, kernel, warp, tuple(drawn))


def first_stage_generator(seed: int, kernel: int, warp: int) -> np.random.Generator:
    return generator(seed, Stream.FIRST_STAGE, kernel, warp)


def draw_by_barker_link(
    problem: Problem,
    kits: list[Kit],
    warped: WarpedTimes,
    log_evidence: np.ndarray,
    iterations: int,
    seed: int,
) -> tuple[Draws, np.ndarray, np.ndarray]:
    """The draws, every model's probability, and which models took part in the second stage.

    Their first-stage chains are replayed from their seeds, which is cheaper than keeping 20,000 of them.
    """
    entered = shortlist(log_evidence)
    entered.flat[np.argsort(-log_evidence, axis=None, kind="stable")[mcmc.SECOND_STAGE_MODELS :]] = False
    kernels, warps = np.nonzero(entered)
    groups = []
    for kernel in np.unique(kernels):
        (models, plan), numbers = kits[kernel], warps[kernels == kernel]
        times = np.array([warped(warp) for warp in numbers])
        fits = (
            mcmc.run_chain(models, row, plan, iterations, first_stage_generator(seed, kernel, warp))
            for row, warp in zip(times, numbers, strict=True)
        )
        groups.append((models, mcmc.stack_fits(times, fits, CHAINS * DRAWS)))
    shares, visited, drawn = mcmc.barker_link(groups, CHAINS, generator(seed, Stream.AVERAGE))
    probability = probabilities(log_evidence)
    probability[entered] = shares * probability[entered].sum()
    return _complete(problem, kits, kernels[visited], warps[visited], drawn), probability, entered


def rate_band(rates: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Mean, median, and 95 % limits of (draw, time) rates, as (4, time)."""
    limits = np.quantile(rates, [0.5, 0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
    return np.vstack([np.average(rates, axis=0, weights=weights), limits])


def averaged_rate_band(field: Callable[[int], np.ndarray], probability: np.ndarray) -> np.ndarray:
    """`rate_band` over the candidate warps that carry any weight."""
    weights = probability.sum(0)
    warps = np.flatnonzero(weights > 1e-6 * weights.max())
    return rate_band(
        np.array([np.diff(field(warp)) for warp in warps.tolist()]) / np.diff(GRID), weights[warps]
    )
