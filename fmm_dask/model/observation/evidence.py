"""What a schedule, and the fixes themselves, can show of a GPS error.

Fixes that are hours apart cannot tell error from movement that comes back, and a wide error is the model's
easiest way to such a step. No prior could hold out against a hundred of those. So the error may be far wider
than is stated only where dense fixes or rests show it.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fmm_dask.model.specification import DRIFT_SECONDS

_CLOSE = 0.75  # of the drift's usual time, by when less than half of an error is left
_DRIFTING_SHARE = 0.1  # of the fixes
_DENSE_SECONDS = 1.5 * 3600  # an animal keeps a heading, or lies still, for about so long
_UNSHOWN, _SHOWN_BY_RESTS = 3.0, 10.0  # the most that the error may be, over the stated
_REST_FIXES = 6
_STILLEST = 0.1  # the share of such runs that give a rest's scatter
_REST_MARGIN = 2.0  # over that scatter, which holds nearly every run of the same error
_WHITE = 0.85  # von Neumann's ratio is 1 for independent errors, and under a half for a random walk
_CLEAR_OF_TRAVEL = 5.0  # the 80th percentile of the steps, over the scatter


def shows_drift(seconds: np.ndarray, fixes: int) -> bool:
    """Whether enough of the GPS fixes at these times are close enough to share their error."""
    return bool(np.sum(np.diff(seconds) < _CLOSE * DRIFT_SECONDS) >= _DRIFTING_SHARE * fixes)


def _scatter_at_rest(xy: np.ndarray) -> float:
    """The sd per axis in the stillest runs of fixes, if they scatter as errors do and travel dwarfs them."""
    if len(xy) < 3 * _REST_FIXES:
        return 0.0
    runs = sliding_window_view(xy, _REST_FIXES, axis=0)
    variance, steps = runs.var(-1, ddof=1).mean(1), np.square(np.diff(runs)).mean((1, 2))
    scatter = math.sqrt(np.quantile(variance, _STILLEST))
    resting = variance <= (_REST_MARGIN * scatter) ** 2
    is_white = steps[resting].sum() > _WHITE * 2 * variance[resting].sum()
    is_clear = np.quantile(np.hypot(*np.diff(xy, axis=0).T), 0.8) > _CLEAR_OF_TRAVEL * scatter
    return scatter if is_white and is_clear else 0.0


def highest_factor(seconds: np.ndarray, xy: np.ndarray, stated: float) -> float:
    """On the `stated` error of the GPS fixes at these times and places."""
    if len(seconds) > 1 and np.median(np.diff(seconds)) <= _DENSE_SECONDS:
        return math.inf
    shown = _scatter_at_rest(xy) / stated
    return max(_UNSHOWN, _REST_MARGIN * shown) if shown < _SHOWN_BY_RESTS else _UNSHOWN
