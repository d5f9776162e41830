"""The daily rhythm: the mean displacement in each hour of the day, over that of all hours.

Its limits allow for the path, and for which days were seen, by a Bayesian bootstrap of days.
"""

import numpy as np

from fmm_dask.model.limits import with_limits

HOURS = 24
FEWEST_DAYS = 3  # on which every hour must be seen, before any is called the most active
_DRAWS = 2000


def by_hour(steps: np.ndarray, hours: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """(3, hour) the mean step and the same over its mean, from (draw, step) in these numbered `hours`."""
    day, hour = np.divmod(hours, HOURS)
    day = np.unique(day, return_inverse=True)[1]
    seen, metres = np.zeros((2, day.max(initial=0) + 1, HOURS))
    seen[day, hour], means = 1, []
    for drawn in steps:
        metres[day, hour], weights = drawn, rng.standard_exponential((-(-_DRAWS // len(steps)), len(seen)))
        means.append(weights @ metres / np.where(seen.any(0), weights @ seen, np.nan))
    mean = np.vstack(means)
    usual = mean[:, seen.any(0)].sum(1, keepdims=True) / max(seen.any(0).sum(), 1)
    return with_limits(mean), with_limits(mean / usual)
