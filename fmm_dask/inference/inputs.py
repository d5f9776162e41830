"""From a track and settings to the model's inputs."""

import numpy as np

from fmm_dask.inference.clock import Clock
from fmm_dask.inference.settings import Settings
from fmm_dask.model.observation.stated import spread
from fmm_dask.model.paper import problem
from fmm_dask.tracks.track import Track


def stated_errors(track: Track, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Each fix's error covariance and sensor, as the model takes them."""
    return settings.errors.working_errors(track.error_covariance, track.sensor, settings.error)


def make_problem(track: Track, settings: Settings) -> problem.Problem:
    times = Clock.of(track).scaled(track.times)
    if settings.paper:
        return problem.paper_problem(times, track.xy, settings.knots, settings.scale)
    priors = problem.KNOWN_ERROR_PRIORS if settings.error else problem.WEAK_ERROR_PRIORS
    stated = stated_errors(track, settings)[0]
    return problem.physical_problem(times, track.xy, stated, settings.knots, priors, settings.errors)


def usual_error(track: Track, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The stated covariance (1, 3) and sensor (1,) of a usual fix: the median of the commonest sensor's."""
    stated, sensor = stated_errors(track, settings)
    commonest = np.bincount(sensor).argmax()
    size = np.median(spread(stated[sensor == commonest]))
    if settings.paper:
        size = settings.scale or problem.pooled_sd(track.xy)
    return np.array([[size**2, 0, size**2]]), np.array([commonest])
