"""The priors of the default model's parameters, and their order in the sampler's vector `theta`.

Times are in typical fix intervals, at the ladder's reference step.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.distributions import LogNormal, Normal
from fmm_dask.model.kernels.dynamics import Movement
from fmm_dask.model.observation.interface import ErrorModel
from fmm_dask.model.observation.mixture import ErrorParameters

MOVEMENT, PARAMETERS = len(Movement._fields), len(Movement._fields) + len(ErrorParameters._fields)
SCALE, EXPONENT, FAST_TIME, RETURN_TIME = map(
    Movement._fields.index, ("log_scale", "exponent", "log_fast_time", "log_return_time")
)
HIGHEST_EXPONENT = 1.5  # at 2, a faster animal would turn so much sooner that its steps were no longer
SHORTEST_FAST_TIME = 0.02  # fixes cannot rule out shorter ones, under which speed grows without limit
LIMIT = 5.0  # sds, beyond which a prior is cut, or a collar that repeats one position has no error
KNOWN_ERROR = LogNormal(1, 0.05)


class Priors(NamedTuple):
    """In the order of `Movement`, then `ErrorParameters`."""

    scale: LogNormal = LogNormal(1, 0.35)
    fast_time: LogNormal = LogNormal(0.1, 0.6)
    time_ratio: LogNormal = LogNormal(8, 1.5)
    exponent: Normal = Normal(-0.3, 0.7)
    smooth_logit: Normal = Normal(0, 1.0)
    return_time: LogNormal = LogNormal(30, 2.5)
    gps_factor: LogNormal = LogNormal(1, 1)
    coarse_factor: LogNormal = LogNormal(1, 1)
    size_power: Normal = Normal(0.55, 0.2)
    elongation_power: Normal = Normal(0.25, 0.15)

    @classmethod
    def under(cls, errors: ErrorModel, known_sensor: int | None) -> "Priors":
        """`known_sensor` is the one whose error the user has given."""
        gps, coarse = (
            KNOWN_ERROR if k == known_sensor else own for k, own in enumerate(errors.factor_priors)
        )
        return cls(gps_factor=gps, coarse_factor=coarse)

    def table(self) -> np.ndarray:
        """(parameter, 2) the mean and sd of each entry of `theta`."""
        return np.array(
            [prior.of_logarithm() if isinstance(prior, LogNormal) else prior for prior in self], float
        )


def bounds_of(table: np.ndarray) -> np.ndarray:
    """(parameter, 2) where the priors are cut."""
    mean, sd = table.T
    bounds = mean[:, None] + np.outer(sd, [-LIMIT, LIMIT])
    bounds[FAST_TIME, 0], bounds[EXPONENT, 1] = np.log(SHORTEST_FAST_TIME), HIGHEST_EXPONENT
    return bounds


def informed(gps: bool, coarse: bool) -> np.ndarray:
    """(parameter,) whether a track with such fixes says anything of it."""
    needs = {"gps_factor": gps} | dict.fromkeys(("coarse_factor", "size_power", "elongation_power"), coarse)
    return np.array([needs.get(name, True) for name in Priors._fields])
