"""The effect of covariates on speed: a gamma regression with a log link, fitted to each draw of the path.

    log E[step_i] = a + b log(duration_i) + covariates_i @ beta + harmonics_i @ gamma
    effect = exp(beta)

Activity lasts, so steps are not independent. The variance of beta is therefore that of a jackknife over
blocks of time, with Student's t, and the draws of the path are pooled as in multiple imputation. The daily
harmonics are kept only if they lower the quasi-BIC.
"""

from typing import NamedTuple

import numpy as np

_BLOCKS, _FEWEST_STEPS_IN_BLOCK, _FEWEST_BLOCKS = 16, 4, 4
_DRAWS = 4000
_NEWTON_STEPS = 50
_SINGULAR = 1e-9
_DAILY = 0.9  # of a covariate's variance


class Effects(NamedTuple):
    draws: np.ndarray  # (draw, covariate) of beta; NaN where the track cannot tell it
    follows_the_day: np.ndarray  # (covariate,) so closely that the two cannot be told apart


def _inverse(gram: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(gram, _SINGULAR, hermitian=True)


def _estimable(gram: np.ndarray) -> np.ndarray:
    """(..., term) whether the design tells the coefficient from the others."""
    return np.diagonal(_inverse(gram) @ gram, axis1=-2, axis2=-1) > 1 - 1e-6


def fit_gamma(design: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients by Newton's method, and each step over its fitted mean."""
    beta = _inverse(design.T @ design) @ design.T @ np.log(steps)
    for _ in range(_NEWTON_STEPS):
        ratios = steps * np.exp(-design @ beta)
        move = _inverse(design.T * ratios @ design) @ design.T @ (ratios - 1)
        if (longest := np.abs(design @ move).max()) < 1e-6:
            break
        beta += move / max(longest, 1)
    return beta, ratios


def _earns_its_terms(small: np.ndarray, large: np.ndarray, steps: np.ndarray) -> bool:
    without, ratios = (fit_gamma(design, steps)[1] for design in (small, large))
    drop = 2 * ((without - np.log(without)).sum() - (ratios - np.log(ratios)).sum())
    return bool(drop > ratios.var() * (large.shape[1] - small.shape[1]) * np.log(len(steps)))


def _left_over(columns: np.ndarray, others: np.ndarray) -> np.ndarray:
    return columns - others @ np.linalg.lstsq(others, columns)[0]


def estimate(
    steps: np.ndarray,
    durations: np.ndarray,
    covariates: np.ndarray,
    hours: np.ndarray | None,
    rng: np.random.Generator,
) -> Effects:
    """From (draw, step) lengths and (step, covariate) values. With no `hours` of the day, no harmonics."""
    count, blocks = covariates.shape[1], min(_BLOCKS, len(durations) // _FEWEST_STEPS_IN_BLOCK)
    if blocks < _FEWEST_BLOCKS:
        return Effects(np.full((_DRAWS, count), np.nan), np.zeros(count, bool))
    varies = np.ptp(covariates, axis=0) > 0
    sd = np.where(varies, covariates.std(0), np.inf)
    scores, lengths = (covariates - covariates.mean(0)) / sd, np.log(durations / np.median(durations))
    # On a regular schedule the durations differ only by jitter, and would cost a term for nothing.
    design = np.column_stack([scores, np.ones(len(scores)), *([lengths] if lengths.std() > 0.05 else [])])
    steps, daily = np.maximum(steps, 1e-6 * steps.mean(), dtype=float), np.zeros(count, bool)
    if hours is not None:
        phases = np.outer(hours, [1, 2]) * 2 * np.pi / 24
        fuller = np.hstack([design, np.cos(phases), np.sin(phases)])
        daily = varies & (_left_over(scores, fuller[:, count:]).var(0) < 1 - _DAILY)
        design = fuller if _earns_its_terms(design, fuller, steps.mean(0)) else design

    rows = np.array_split(np.arange(len(design)), blocks)
    rest = design.T @ design - np.array([design[own].T @ design[own] for own in rows])
    inverses, draws = _inverse(rest), []
    for drawn in steps:
        beta, ratios = fit_gamma(design, drawn)
        moves = np.einsum("bij,bj->bi", inverses, [design[own].T @ (ratios[own] - 1) for own in rows])
        error = np.sqrt((blocks - 1) * moves.var(0))
        draws.append((beta + error * rng.standard_t(blocks - 1, (-(-_DRAWS // len(steps)), 1)))[:, :count])
    known = np.all(_estimable(rest)[:, :count], axis=0)
    return Effects(np.where(known, np.vstack(draws) / sd, np.nan), daily)
