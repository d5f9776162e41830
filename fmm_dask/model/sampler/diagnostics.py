"""Whether chains agree, and how much they have seen: rank-normalised split R-hat, and bulk ESS.

    R-hat^2 = variance of all draws / variance within a chain

With a chain's branches laid end to end this is nested R-hat, which is large until they forget their start.
The rest follows Vehtari and others (2021), and is tested against arviz-stats. Importing that instead would
add half to the time that the workers take to start, which every fit waits for, and 60 MB to their memory.
"""

import math
from collections.abc import Collection

import numpy as np

POOR_R_HAT = 1.05
POOR_ESS = 100
_FEWEST_DRAWS = 20


def is_poor(r_hat: float, ess: float) -> bool:
    return r_hat > POOR_R_HAT or ess < POOR_ESS


def judged(names: Collection[str]) -> list[str]:
    """No one reads the log posterior. It stands in for the path and activity in runs that lack theirs."""
    return [name for name in names if name != "log_posterior" or "path" not in names]


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """By Blom's formula. Ties share their mean rank."""
    from scipy.special import ndtri  # slow to import, and a summary has no use for it

    _, place, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[place].reshape(draws.shape)


def _pooled_variance(draws: np.ndarray) -> np.floating:
    return draws.var(1).mean() + draws.mean(1).var(ddof=1)


def _r_hat(draws: np.ndarray) -> np.floating:
    return np.sqrt(_pooled_variance(draws) / draws.var(1, ddof=1).mean())


def _effective_size(draws: np.ndarray) -> float:
    """By Geyer's initial monotone sequence of the autocorrelations, summed in pairs."""
    length = draws.shape[1]
    power = np.abs(np.fft.rfft(draws - draws.mean(1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(0))[1:length] / length
    correlation = np.append(1, 1 - (draws.var(1, ddof=1).mean() - covariance) / _pooled_variance(draws))
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(1)
    end = np.argmin(np.append(pairs[:-1] > 0, False))
    last = correlation[2 * end] if pairs[end] >= 0 else max(correlation[2 * end], 0)
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() + last - 1
    return float(draws.size / max(time, 1 / math.log10(draws.size)))


def convergence(draws: np.ndarray, branches: int = 1, *, categorical: bool = False) -> tuple[float, float]:
    """R-hat and bulk ESS of (chain, draw), or those that 95 % of a further axis meet. A category is
    judged by its worst indicator.

    A parameter that only some kernels have is NaN in the others' draws, and is judged by the draws it has.
    """
    if branches > 1:
        # Branches that all drift alike show only when the early draws are split from the late ones.
        by_time = np.stack(np.split(draws, branches, axis=1), axis=2).reshape(draws.shape)
        (r_hat, ess), (drift, _) = (convergence(order, categorical=categorical) for order in (draws, by_time))
        return float(np.fmax(r_hat, drift)), ess
    if categorical:
        common = [value for value in np.unique(draws) if 0.02 < np.mean(draws == value) < 0.98]
        draws = (draws[..., None] == common).astype(float)
    if draws.ndim == 3:
        checks = [check for check in map(convergence, np.moveaxis(draws, -1, 0)) if math.isfinite(check[0])]
        r_hats, sizes = np.sort(checks or [(math.nan, math.nan)], axis=0).T
        passed_over = 0 if categorical else len(checks) // 20
        return float(r_hats[-1 - passed_over]), float(sizes[passed_over])
    present = [row[~np.isnan(row)] for row in draws]
    length = min(map(len, present))
    if length < max(_FEWEST_DRAWS, draws.shape[1] // 10) or np.nanmin(draws) == np.nanmax(draws):
        return math.nan, math.nan
    even = np.array([row[np.arange(length) * len(row) // length] for row in present])
    halves = np.vstack([even[:, : length // 2], even[:, -(length // 2) :]])
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    with np.errstate(all="ignore"):
        return float(np.minimum(np.fmax(_r_hat(bulk), _r_hat(folded)), 99)), _effective_size(bulk)
