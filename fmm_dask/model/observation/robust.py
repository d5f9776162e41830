"""Each fix's own stated error, with heavy tails, and for Argos with error shared between neighbours.

fix_i ~ sum over k of share[group_i, k] * component k of `mixture`
"""

import numpy as np

from fmm_dask.model.distributions import LogNormal
from fmm_dask.model.observation import stated as covariances
from fmm_dask.model.observation.interface import ErrorModel
from fmm_dask.model.observation.spikes import suspect_components

_GROSS = [0.02] * 5
# The Argos rows follow the errors of seals and a turtle whose tags also took GPS fixes.
_SHARE_PRIOR = np.array(
    [
        [200, 10, 0.02, 0.02, 0.02, *_GROSS, 0, 0, 0, 0, 0, 0, 0],
        [70, 30, 2, 0.3, 0.3, *_GROSS, 1.5, 4.5, 1.5, 3, 0.6, 2.4, 0.3],
        [18, 24, 4.5, 0.6, 0.3, *_GROSS, 4.5, 9, 15, 9, 4.5, 18, 9],
    ]
)


class Robust(ErrorModel):
    share_prior = _SHARE_PRIOR
    factor_priors = (LogNormal(0.6, 0.7), LogNormal(0.6, 0.5))
    per_fix = True

    def working_errors(
        self, stated: np.ndarray, sensor: np.ndarray, error: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        size = covariances.spread(stated)
        return covariances.rescaled(covariances.rounded_off(stated), size, sensor, error), sensor

    def first_components(self, times: np.ndarray, xy: np.ndarray, stated: np.ndarray) -> np.ndarray:
        return suspect_components(times, xy, stated)
