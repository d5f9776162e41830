"""An animal's central place, and how far from it a trip begins, as its own path shows them."""

import numpy as np

from fmm_dask.model.ground import FLAT
from fmm_dask.model.limits import weighted_quantile

_ERRORS = 6.0  # in the least radius: two fixes of one spot may lie 3 sd from it on opposite sides
_CANDIDATES = 200
_CONTRAST = 3.0  # the least ratio of the far distances to the near
_SHIFTS = 3  # of the centre to the median of the points about it
_LONGEST_WAIT = 0.9  # a quantile of the waits. No point stands for longer, lest a gap make a home.


def time_weights(times: np.ndarray) -> np.ndarray:
    """(point,) the time that each stands for."""
    waits = np.diff(times)
    waits = np.minimum(waits, np.quantile(waits, _LONGEST_WAIT))
    return (np.append(waits, 0) + np.append(0, waits)) / 2


def find_home(xy: np.ndarray, weights: np.ndarray, error: float) -> np.ndarray:
    """The spot with the most time times visits, so that neither one long stop nor a thoroughfare wins."""

    def about(centre: np.ndarray) -> np.ndarray:
        return FLAT.lengths(centre, xy) <= _ERRORS * error

    def use(centre: np.ndarray) -> float:
        inside = about(centre)
        return float(weights @ inside) * np.count_nonzero(inside & ~np.append(False, inside[:-1]))

    shares = (np.arange(_CANDIDATES) + 0.5) / _CANDIDATES
    home = max(xy[np.unique(weighted_quantile(np.arange(len(xy)), weights, shares))], key=use)
    for _ in range(_SHIFTS):
        home = np.median(xy[about(home)], axis=0)
    return home


def find_radius(away: np.ndarray, weights: np.ndarray, error: float) -> float:
    """Otsu's threshold on the log of the distances from home, which best parts the near from the far."""
    order = np.argsort(away)
    logs, shares = np.log(np.maximum(away[order], error)), weights[order] / weights.sum()
    share, total = np.cumsum(shares)[:-1], np.cumsum(shares * logs)[:-1]
    near, far = total / share, (shares @ logs - total) / (1 - share)
    best = (share * (1 - share) * (far - near) ** 2).argmax()
    if far[best] - near[best] < np.log(_CONTRAST):  # there is no near and far, as with a mistyped home
        return _ERRORS * error
    return max(float(np.exp((near[best] + far[best]) / 2)), _ERRORS * error)
