"""Measurement error as a mixture of normals. Given its component k, a fix is

    fix_i = lag_k fix_(i-1) + (1 - lag_k) position_i + N(0, (1 - lag_k) scale_k^2 C_i)

Argos places a tag with a filter that starts from the fix before, so a poor fix lags towards that one and
shares its error. C is the stated covariance times a learned factor. A coarse fix's stated ellipse overstates
how fixes differ, so its size and its elongation are each raised to a learned power as well.

Where GPS fixes are close in time, a learned share of C is a drift that they have in common. That is a part of
the Kalman filter's state, and the components hold only the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.observation.stated import spread
from fmm_dask.model.specification import EXCURSION_CLASSES, ErrorParameters
from fmm_dask.model.statespace.steps import DRIFT_SD
from fmm_dask.numerics.compiled import compiled_in_place
from fmm_dask.numerics.lanes import LANES, greatest, if_above, load, store, total
from fmm_dask.sensors import GPS

# Each group of fixes has shares of its own: GPS, coarse fixes, and Argos classes B and Z.
GROUPS, POOR_ARGOS = 3, 2
SCALES = np.append(10 ** np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5.0]), [1, 3, 1, 3, 1, 3, 1])
LAGS = np.append(np.zeros(10), [0.5, 0.5, 0.75, 0.75, 0.9, 0.9, 0.97])
# After those of the error, there is a component for each class of an excursion. Its fix has the usual error.
ERRORS, COMPONENTS = len(SCALES), len(SCALES) + EXCURSION_CLASSES
_SCALES, _LAGS = np.append(SCALES, np.ones(EXCURSION_CLASSES)), np.append(LAGS, np.zeros(EXCURSION_CLASSES))
_OUTLIER_SCALE, _WIDEST = 10, int(SCALES.argmax())
_PLAIN = 2  # the first components
_NEGLIGIBLE_SQUARES = 200.0
_FINE_ROUNDING = 0.01  # of the stated variance; then under 1 % of fixes at rest repeat by chance


class Fixes(NamedTuple):
    xy: np.ndarray
    stated: np.ndarray  # (fix, 3) error covariances
    group: np.ndarray  # (fix,)
    ellipse: np.ndarray  # (fix, 4) log size over the usual, log elongation, and the major axis's direction
    log_usual_size: float  # of the coarse fixes
    resolution: float  # the sd of the coordinates' rounding, which is part of `stated` and never shrinks
    shows_excursion: (
        np.ndarray
    )  # (fix,) whether it would show an excursion, and so counts towards their shares
    allowed: np.ndarray  # (fix, component) the posterior is conditioned on these
    excursion_sd: np.ndarray  # (component,) the sd of its excursion, or 0
    drift_sd: float  # the stated sd of a usual GPS fix, if its drift is modelled; or else 0
    stale: np.ndarray  # (fix,) see `find_stale`


BY_FIX = ("xy", "stated", "group", "ellipse", "shows_excursion", "allowed", "stale")


def ellipses(stated: np.ndarray) -> np.ndarray:
    """(fix, 4) half the log of the sds' product and ratio, and cos and sin of twice the major's angle."""
    var_x, cov_xy, var_y = stated.T
    mean, excess = (var_x + var_y) / 2, np.hypot((var_x - var_y) / 2, cov_xy)
    major, minor = np.log(mean + excess), np.log(np.maximum(mean - excess, 1e-12 * mean))
    angle = np.arctan2(2 * cov_xy, var_x - var_y)
    return np.column_stack([(major + minor) / 4, (major - minor) / 4, np.cos(angle), np.sin(angle)])


def find_stale(xy: np.ndarray, stated: np.ndarray, resolution: float) -> np.ndarray:
    """(fix,) whether it repeats the position before it more exactly than rounding explains.

    A tag that finds no new position may log its last. That says nothing of its accuracy, so such a GPS fix
    keeps its stated error. A few of them would otherwise shrink the error of all the others. Where most
    fixes repeat, as a dropped collar's do, the rest are too few to learn an error from, and none is stale.
    """
    repeats = np.append(False, (xy[1:] == xy[:-1]).all(1))
    return repeats & (repeats.mean() <= 0.5) & (resolution**2 < _FINE_ROUNDING * stated[:, 0])


def usual_gps_error(stated: np.ndarray, group: np.ndarray) -> float:
    """The median stated sd of the GPS fixes."""
    return float(np.median(spread(stated[group == GPS])))


def make_fixes(
    xy: np.ndarray,
    stated: np.ndarray,
    group: np.ndarray,
    resolution: float = 0.0,
    log_usual_size: float | None = None,
    drift: bool = False,
) -> Fixes:
    ellipse = ellipses(stated)
    if log_usual_size is None:
        log_usual_size = float(np.median(ellipse[group != GPS, 0])) if (group != GPS).any() else 0.0
    ellipse[:, 0] -= log_usual_size
    arrays = np.array(xy, float, order="C"), np.array(stated, float, order="C"), group.astype(np.int8)
    stale, drift_sd = find_stale(xy, stated, resolution), 0.0
    if drift:
        drift_sd = usual_gps_error(stated, group)
        # A drifting error changes so little between close fixes that even fine rounding makes repeats.
        moves = np.hypot(*np.diff(xy, axis=0).T)
        if not moves.all() and moves.any():
            resolution = max(resolution, min(moves[moves > 0].min(), drift_sd) / math.sqrt(12))
        stale[:] = False
    shows_excursion, allowed = np.zeros(len(xy), bool), np.tile(np.arange(COMPONENTS) < ERRORS, (len(xy), 1))
    return Fixes(
        *arrays,
        ellipse,
        log_usual_size,
        float(resolution),
        shows_excursion,
        allowed,
        np.zeros(COMPONENTS),
        drift_sd,
        stale,
    )


class GpsError(NamedTuple):
    """What the parameters say of every GPS fix. It would be slow to work out for each."""

    variance: float  # over the stated
    independent: float  # the share of that which does not drift
    drift_sd: float


@compiled_in_place
def gps_error(fixes: Fixes, parameters: ErrorParameters) -> GpsError:
    variance = math.exp(2 * parameters.log_gps_factor)
    independent = 1 / (1 + math.exp(parameters.drift_logit) * int(fixes.drift_sd > 0))
    drift_sd = fixes.drift_sd * math.sqrt(variance * (1 - independent))
    return GpsError(variance, independent, drift_sd)


@compiled_in_place
def usual_covariance(
    fixes: Fixes, parameters: ErrorParameters, gps: GpsError, fix: int
) -> tuple[float, float, float]:
    """The fix's C, as (var_x, cov_xy, var_y)."""
    if fixes.group[fix] == GPS:
        variance = 1.0 if fixes.stale[fix] else gps.variance
        stated, floor = fixes.stated[fix], fixes.resolution**2 * max(1 - variance, 0.0)
        return variance * stated[0] + floor, variance * stated[1], variance * stated[2] + floor
    ellipse = fixes.ellipse[fix]
    size = parameters.log_coarse_factor + fixes.log_usual_size + parameters.size_power * ellipse[0]
    elongation = parameters.elongation_power * ellipse[1]
    major, minor = math.exp(2 * (size + elongation)), math.exp(2 * (size - elongation))
    mean, excess = (major + minor) / 2 + fixes.resolution**2, (major - minor) / 2
    return mean + excess * ellipse[2], excess * ellipse[3], mean - excess * ellipse[2]


@compiled_in_place
def _widened(
    fixes: Fixes,
    gps: GpsError,
    fix: int,
    usual: tuple[float, float, float],
    scale: float,
    factor: float,
    excursion_sd: float,
) -> tuple[float, float, float]:
    """`factor` times the covariance of a component of this `scale`, less what drifts. Rounding never does."""
    independent = gps.independent if fixes.group[fix] == GPS else 1.0
    widening = factor * (scale * scale - 1 + independent)
    added = factor * (1 - independent) * fixes.resolution**2 + excursion_sd * excursion_sd
    return widening * usual[0] + added, widening * usual[1], widening * usual[2] + added


@compiled_in_place
def observe(
    fixes: Fixes, gps: GpsError, fix: int, component: int, usual: tuple[float, float, float], out: np.ndarray
) -> None:
    """The fix as the Kalman filter takes it: solved for the position, which leaves independent errors."""
    lag, before = _LAGS[component] * (fix > 0), max(fix - 1, 0)
    stretch = 1 / (1 - lag)
    for axis in range(2):
        out[axis] = (fixes.xy[fix, axis] - lag * fixes.xy[before, axis]) * stretch
    out[2], out[3], out[4] = _widened(
        fixes, gps, fix, usual, _SCALES[component], stretch, fixes.excursion_sd[component]
    )
    out[DRIFT_SD] = gps.drift_sd * int(fixes.group[fix] == GPS)


@compiled_in_place
def observe_all(fixes: Fixes, parameters: ErrorParameters, component: np.ndarray, out: np.ndarray) -> None:
    gps = gps_error(fixes, parameters)
    for fix in range(len(component)):
        observe(fixes, gps, fix, component[fix], usual_covariance(fixes, parameters, gps, fix), out[fix])


@compiled_in_place
def prior_odds(allowed: np.ndarray, errors: np.ndarray, excursions: np.ndarray, out: np.ndarray) -> None:
    """A fix's prior, from the shares or counts of its group's errors and of the excursions' classes."""
    counted = 0.0
    for k in range(ERRORS):
        counted += errors[k]
    scale = excursions[0] / counted
    for k in range(ERRORS):
        out[k] = errors[k] * scale * allowed[k]
    for k in range(EXCURSION_CLASSES):
        out[ERRORS + k] = excursions[1 + k] * allowed[ERRORS + k]


@compiled_in_place
def weigh_components(
    fixes: Fixes,
    gps: GpsError,
    fix: int,
    elsewhere: tuple[float, float, float, float, float],
    usual: tuple[float, float, float],
    odds: np.ndarray,
) -> None:
    """Turn the components' prior `odds` into posterior ones, given where the other fixes place the animal."""
    x, y, var_x, cov_xy, var_y = elsewhere
    own, before, whole = fixes.xy[fix], fixes.xy[max(fix - 1, 0)], 0.0
    widest = odds[_WIDEST]
    for first in range(0, COMPONENTS, LANES):
        prior = load(odds[first:], 0)
        if greatest(prior) == 0:
            continue
        lag = load(_LAGS[first:], 0) * int(fix > 0)
        xx, cross, yy = _widened(
            fixes, gps, fix, usual, load(_SCALES[first:], 0), 1 - lag, load(fixes.excursion_sd[first:], 0)
        )
        kept = (1 - lag) * (1 - lag)
        xx, cross, yy = xx + kept * max(var_x, 0.0), cross + kept * cov_xy, yy + kept * max(var_y, 0.0)
        east, north = own[0] - x - lag * (before[0] - x), own[1] - y - lag * (before[1] - y)
        inverse = 1 / (xx * yy - cross * cross)
        squares = (yy * east * east - 2 * cross * east * north + xx * north * north) * inverse
        found = prior * math.exp(-0.5 * min(squares, _NEGLIGIBLE_SQUARES)) * math.sqrt(inverse)
        found = if_above(squares, _NEGLIGIBLE_SQUARES, 0.0, if_above(found, 0.0, found, 0.0))
        store(odds[first:], 0, found)
        whole += total(found)
    if not whole > 0:  # the fix is beyond them all
        odds[_WIDEST if widest else 0] = 1.0


def nearest(sizes: np.ndarray, ladder: np.ndarray) -> np.ndarray:
    """For each size, the index of the nearest on a log scale."""
    return np.abs(np.log(sizes[:, None] + 1e-9) - np.log(ladder + 1e-9)).argmin(1).astype(np.int8)


def believing(fixes: Fixes, chosen: np.ndarray) -> Fixes:
    """With the `chosen` fixes on no excursion, and no outliers."""
    allowed = fixes.allowed.copy()
    allowed[chosen, _PLAIN:] = False
    return fixes._replace(allowed=allowed)


def median_scale(shares: np.ndarray) -> np.ndarray:
    """From (..., component) shares, the sd of a circular normal with the median error of the first two.

    The fixes pin this down, where they barely tell a narrow error with a heavy tail from a wider one.
    """
    weights, squared = shares[..., :2] / shares[..., :2].sum(-1, keepdims=True), np.ones(shares.shape[:-1])
    for _ in range(20):  # Newton's method, from below
        beyond = weights * 0.5 ** (squared[..., None] / SCALES[:2] ** 2)
        squared = squared + (beyond.sum(-1) - 0.5) / (beyond @ (math.log(2) / SCALES[:2] ** 2))
    return np.sqrt(squared)


def is_outlier(scale: np.ndarray, factor: np.ndarray, sensor: np.ndarray) -> np.ndarray:
    """Whether an error is ten times the usual one. A coarse fix must be far beyond its stated error too."""
    return (scale >= _OUTLIER_SCALE) & ((sensor == GPS) | (factor * scale > 5))
