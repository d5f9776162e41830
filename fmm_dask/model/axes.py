"""Uncertainty along the axes of another map, by the delta method.

    f(x) = f(centre) + J (x - centre)     var f = J var(x) J'

Each function keeps the centre where it is on the plane, and gives the spread about it along the other axes.
"""

from collections.abc import Callable

import numpy as np

from fmm_dask.model.limits import with_limits

Jacobian = Callable[[np.ndarray], np.ndarray]  # from points (point, 2) to J (point, 2, 2)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,dpj->dpi", matrices, vectors)


def moments_along(moments: np.ndarray, jacobian: Jacobian) -> np.ndarray:
    """(member, point, 4) means and variances. A member's two coordinates are taken as uncorrelated."""
    means, variances = np.split(moments, 2, axis=-1)
    centre = means.mean(0)
    matrices = jacobian(centre)
    return np.concatenate(
        [centre + _times(matrices, means - centre), _times(matrices**2, variances)], axis=-1
    )


def limits_along(draws: np.ndarray, jacobian: Jacobian | None) -> np.ndarray:
    """(3, point, 2) the median of (draw, point, 2), and its limits. With no `jacobian` the axes stay."""
    if jacobian is None:
        return with_limits(draws)
    centre = np.median(draws, axis=0)
    return with_limits(centre + _times(jacobian(centre), draws - centre), centre)
