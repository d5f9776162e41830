"""The default model's states, parameters and priors, by name. docs/model.md gives its equations.

Lengths are in metres. Times are in typical fix intervals, at the ladder's reference step, unless they say
otherwise.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.distributions import LogNormal, Normal

# The continuous state of one axis starts with these. Any base, drift and excursion follow the last mode.
POSITION, FAST_MODE, SMOOTH_MODE = range(3)
DRIFT_STATES = 3

# A cell's hidden state is a rest or a rung of the ladder of speeds. The last repeats the top rung, and turns
# sharply. With a base, these two come before the rest: going back to the base, and moving it to here.
RETURN, SETTLE = range(2)
RETURN_RATE = 9.0  # which leaves a metre of 8 km after one interval
REGIMES = 2

EXCURSION_CLASSES = 7  # the most sizes of excursion
FADING_TIME = 0.25  # of an excursion
# The share of GPS fixes that a reflected signal or a poor sky throws off, by an sd of up to `WIDEST_SPIKE`
# and by more. Most receivers do the first to well under one fix in a hundred, and a few to one in twenty.
SPIKE_RATES, WIDEST_SPIKE = (LogNormal(3e-3, 1.5), LogNormal(3e-4, 2.0)), 600.0


class Movement(NamedTuple):
    log_scale: float  # on the ladder's top, and less on each rung below
    log_fast_time: float
    log_time_ratio: float  # the persistence is the fast time, times one more than this ratio
    exponent: float  # the persistence goes as the speed to minus this
    smooth_logit: float  # of the smoothed mode's share of the velocity's variance
    log_range_time: float  # the reciprocal of the pull to the range's centre


class ErrorParameters(NamedTuple):
    log_gps_factor: float  # on the stated sd
    log_coarse_factor: float
    size_power: float  # of a coarse fix's ellipse
    elongation_power: float
    drift_logit: float  # of the share of a GPS error's variance that drifts
    log_drift_time: float  # the drift's correlation time
    log_drift_rate_time: float  # roughly, that of its rate
    log_drift_acceleration_time: float


# The sampler's vector `theta` holds the movement's parameters, and then the error's.
NAMES = Movement._fields + ErrorParameters._fields
MOVEMENT, PARAMETERS = len(Movement._fields), len(NAMES)
SCALE, FAST_TIME, EXPONENT, RANGE_TIME, GPS_FACTOR = map(
    NAMES.index, ("log_scale", "log_fast_time", "exponent", "log_range_time", "log_gps_factor")
)
DRIFT_LOGIT, DRIFT_TIME = map(NAMES.index, ("drift_logit", "log_drift_time"))
OF_COARSE_FIXES = ("log_coarse_factor", "size_power", "elongation_power")
OF_DRIFT = ("drift_logit", "log_drift_time", "log_drift_rate_time", "log_drift_acceleration_time")

# The error model gives the priors of its factors and its shares.
PRIORS: dict[str, Normal | LogNormal] = {
    "log_scale": LogNormal(1, 0.3),
    "log_fast_time": LogNormal(0.15, 1.0),
    "log_time_ratio": LogNormal(8, 1.5),
    "exponent": Normal(-0.3, 0.7),
    "smooth_logit": Normal(1, 2.0),
    "size_power": Normal(0.55, 0.2),
    "elongation_power": Normal(0.25, 0.15),
    "drift_logit": Normal(3, 4.0),
}
RANGE_TIME_PRIOR = LogNormal(30, 2.5)
# On the top rung. Under a stronger one, a resting animal could be said to race to and fro on the spot.
STRONGEST_PULL = 10.0
# A receiver's own times do not depend on the schedule.
DRIFT_SECONDS = 60.0
PRIORS_IN_SECONDS = {
    "log_drift_time": LogNormal(DRIFT_SECONDS, 0.7),
    "log_drift_rate_time": LogNormal(5, 1.0),
    "log_drift_acceleration_time": LogNormal(1, 1.0),
}
KNOWN_ERROR = LogNormal(1, 0.05)  # the factor on an error that the user has given
LIMIT = 5.0  # sds, beyond which a prior is cut, or a collar that repeats one position has no error
HIGHEST_EXPONENT = 1.5  # at 2, a faster animal would turn so much sooner that its steps were no longer
SHORTEST_FAST_TIME = 0.02  # fixes cannot rule out shorter ones, under which speed grows without limit

TOTAL_CONCENTRATION = 8.0  # of a regime's weights, shared among the hidden states
# Of the top rung's sharply turning twin against that rung. The fixes say so little of this that a chain would
# take hundreds of sweeps to explore it.
SHARP_ODDS = 2.0
COEFFICIENT_SD = 0.8
STATE_DURATION = LogNormal(1.5, 1.0)  # in cells
SHORTEST_DURATION = 0.6  # cells; shorter ones all mean independent states, among which chains only wander
REGIME_DURATION = LogNormal(30.0, 1.0)


def excursion_prior(classes: int, interval_seconds: float) -> np.ndarray:
    """(EXCURSION_CLASSES + 1,) Dirichlet concentrations, the first for none.

    The longer between two fixes, the likelier that the animal goes out and back. At 12 hours or more that
    may be the rule, and the prior hardly resists it.
    """
    none = np.clip(48 * 3600 / interval_seconds, 4, 33)
    return np.append(
        none, 0.4 * 0.7 ** np.arange(EXCURSION_CLASSES) * (np.arange(EXCURSION_CLASSES) < classes)
    )


def prior_table(
    gps_factor: LogNormal, coarse_factor: LogNormal, interval_seconds: float, top_step: float
) -> np.ndarray:
    """(parameter, 2) the mean and sd of each entry of `theta`. `top_step` is in reference steps."""
    priors = PRIORS | {"log_gps_factor": gps_factor, "log_coarse_factor": coarse_factor}
    # A range is seldom narrower than the longest steps, which may dwarf the others, as a nesting bird's do.
    priors["log_range_time"] = RANGE_TIME_PRIOR._replace(median=max(RANGE_TIME_PRIOR.median, top_step**2))
    for name, (seconds, log_sd) in PRIORS_IN_SECONDS.items():
        priors[name] = LogNormal(seconds / interval_seconds, log_sd)
    ordered = (priors[name] for name in NAMES)
    return np.array([one.of_logarithm() if isinstance(one, LogNormal) else one for one in ordered], float)


def bounds_of(table: np.ndarray, top_step: float, highest_gps_factor: float = np.inf) -> np.ndarray:
    """(parameter, 2) where the priors are cut."""
    mean, sd = table.T
    bounds = mean[:, None] + np.outer(sd, [-LIMIT, LIMIT])
    bounds[FAST_TIME, 0], bounds[EXPONENT, 1] = np.log(SHORTEST_FAST_TIME), HIGHEST_EXPONENT
    bounds[GPS_FACTOR, 1] = min(bounds[GPS_FACTOR, 1], np.log(highest_gps_factor))
    bounds[RANGE_TIME, 0] = max(bounds[RANGE_TIME, 0], np.log(top_step**2 / STRONGEST_PULL))
    return bounds


def informed(gps: bool, coarse: bool, drift: bool) -> np.ndarray:
    """(parameter,) whether a track with such fixes says anything of it."""
    needs = {"log_gps_factor": gps} | dict.fromkeys(OF_COARSE_FIXES, coarse) | dict.fromkeys(OF_DRIFT, drift)
    return np.array([needs.get(name, True) for name in NAMES])
