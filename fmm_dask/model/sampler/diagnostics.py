"""Whether chains agree, and how much they have seen: rank-normalised split R-hat, and bulk ESS.

    R-hat^2 = variance of all draws / variance within a chain

With a chain's branches laid end to end this is nested R-hat, which is large until they forget their start.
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


def convergence(draws: np.ndarray, branches: int = 1, *, categorical: bool = False) -> tuple[float, float]:
    """R-hat and bulk ESS of (chain, draw), or those that 95 % of a further axis meet. A category is
    judged by its worst indicator.

    A parameter that only some kernels have is NaN in the others' draws, and is judged by the draws it has.
    """
    from arviz_stats.base import array_stats  # slow to import, and the quadrature has no use for it

    if branches > 1:
        # Branches that all drift alike show only when the early draws are split from the late ones.
        by_time = np.stack(np.split(draws, branches, axis=1), axis=2).reshape(draws.shape)
        (r_hat, ess), (drift, _) = (convergence(own, categorical=categorical) for own in (draws, by_time))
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
    with np.errstate(all="ignore"):
        r_hat = np.fmax(array_stats.rhat(even), array_stats.rhat(even, method="z_scale"))
        return float(np.minimum(r_hat, 99)), float(array_stats.ess(even))
