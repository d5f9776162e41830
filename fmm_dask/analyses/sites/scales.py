"""How wide a site is, and how long a stay must last, as an animal's own fixes show."""

from dataclasses import dataclass

import numpy as np

_ERRORS = 6.0  # in a site's reach: two fixes of one spot may lie 3 sd from it on opposite sides
_AT_REST, _IN_TRAVEL = 0.1, 0.9  # quantiles of steps. The first is about the sd of a resting animal's fixes.
_REACHES = 10.0  # a stay lasts as long as travel over so many would
_WIDEST = 3.0  # times the stated error. A wider scatter is movement, which must not blur a site.
_LONG_STAY = 6 * 3600.0  # seconds, which make a stay however slow the animal is
_JITTER = 0.75  # of an interval, since fixes come early or late
_PRECISE = 2.0  # times the usual error; a rougher fix cannot show whether the animal was at a site


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors**2).sum(-1))


@dataclass(frozen=True)
class Scales:
    reach: float  # metres from its centre, within which a fix is at a site
    stay: float  # seconds
    worst_error: float  # metres, of a fix that counts


def _travel_time(seconds: np.ndarray, points: np.ndarray, metres: float) -> float:
    """How long the animal takes to go so far when it travels."""
    lag = 1
    while 2 * lag < len(points):
        far = lengths(points[lag:] - points[:-lag]) >= metres
        if far.mean() >= 1 - _IN_TRAVEL:
            return float(np.median((seconds[lag:] - seconds[:-lag])[far]))
        lag *= 2
    return float(seconds[-1] - seconds[0]) / 2


def scales_of(seconds: np.ndarray, points: np.ndarray, errors: np.ndarray) -> Scales:
    """From fixes at distinct times, with the sd of each one's stated error."""
    error = float(np.median(errors))
    resting, travelling = np.quantile(
        lengths(np.diff(points, axis=0)), [_AT_REST, _IN_TRAVEL], method="lower"
    )
    scatter = min(resting, travelling / _REACHES / _ERRORS)
    reach = _ERRORS * np.clip(scatter, error, _WIDEST * error)
    stay = min(_travel_time(seconds, points, _REACHES * reach), _LONG_STAY)
    if _ERRORS * resting > travelling / _REACHES:  # it seldom rests, so one short step may well be chance
        stay = max(stay, 2 * float(np.median(np.diff(seconds))))
    return Scales(float(reach), _JITTER * stay, _PRECISE * error)
