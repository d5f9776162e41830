"""Measurement error as a mixture of normals. Given its component k, a fix is

    fix_i = lag_k fix_(i-1) + (1 - lag_k) position_i + N(0, (1 - lag_k) scale_k^2 C_i)

Argos places a tag with a filter that starts from the fix before, so a poor fix lags towards that one and
shares its error. C is the stated covariance times a learned factor. A coarse fix's stated ellipse overstates
how fixes differ, so its size and its elongation are each raised to a learned power as well.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.compiled import compiled_in_place
from fmm_dask.model.distributions import choose_opposite
from fmm_dask.model.lanes import LANES, greatest, if_above, load, store
from fmm_dask.sensors import GPS

# Each group of fixes has shares of its own: GPS, coarse fixes, and Argos classes B and Z.
GROUPS, POOR_ARGOS = 3, 2
ROOMY = GROUPS  # one more row of shares, for the GPS fixes that may be on one of the `excursions`
SCALES = np.append(10 ** np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5.0]), [1, 3, 1, 3, 1, 3, 1])
LAGS = np.append(np.zeros(10), [0.5, 0.5, 0.75, 0.75, 0.9, 0.9, 0.97])
UNLAGGED = int(np.argmax(LAGS > 0))  # the first components
_OUTLIER_SCALE, _WIDEST = 10, int(SCALES.argmax())
_NEGLIGIBLE_SQUARES = 200.0
_FINE_ROUNDING = 0.01  # of the stated variance; then under 1 % of fixes at rest repeat by chance


class ErrorParameters(NamedTuple):
    log_gps_factor: float
    log_coarse_factor: float
    size_power: float
    elongation_power: float


class Fixes(NamedTuple):
    xy: np.ndarray
    stated: np.ndarray  # (fix, 3) error covariances
    group: np.ndarray  # (fix,)
    ellipse: np.ndarray  # (fix, 4) log size over the usual, log elongation, and the major axis's direction
    log_usual_size: float  # of the coarse fixes
    resolution: float  # the sd of the coordinates' rounding, which is part of `stated` and never shrinks
    row: np.ndarray  # (fix,) of the shares: its group, or `ROOMY`
    reaches: np.ndarray  # (component,) the sd of the excursion that it stands for in that row, or 0
    stale: np.ndarray  # (fix,) see `find_stale`


BY_FIX = ("xy", "stated", "group", "ellipse", "row", "stale")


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


def make_fixes(
    xy: np.ndarray,
    stated: np.ndarray,
    group: np.ndarray,
    resolution: float = 0.0,
    log_usual_size: float | None = None,
) -> Fixes:
    ellipse = ellipses(stated)
    if log_usual_size is None:
        log_usual_size = float(np.median(ellipse[group != GPS, 0])) if (group != GPS).any() else 0.0
    ellipse[:, 0] -= log_usual_size
    arrays = np.array(xy, float, order="C"), np.array(stated, float, order="C"), group.astype(np.int8)
    stale = find_stale(xy, stated, resolution)
    return Fixes(*arrays, ellipse, log_usual_size, float(resolution), arrays[2], np.zeros(len(SCALES)), stale)


@compiled_in_place
def usual_covariance(
    fixes: Fixes, parameters: ErrorParameters, gps_variance: float, fix: int
) -> tuple[float, float, float]:
    """C. `gps_variance` is the square of the GPS factor, which would be slow to work out for every fix."""
    if fixes.group[fix] == GPS:
        gps_variance = 1.0 if fixes.stale[fix] else gps_variance
        stated, floor = fixes.stated[fix], fixes.resolution**2 * max(1 - gps_variance, 0.0)
        return gps_variance * stated[0] + floor, gps_variance * stated[1], gps_variance * stated[2] + floor
    ellipse = fixes.ellipse[fix]
    size = parameters.log_coarse_factor + fixes.log_usual_size + parameters.size_power * ellipse[0]
    elongation = parameters.elongation_power * ellipse[1]
    major, minor = math.exp(2 * (size + elongation)), math.exp(2 * (size - elongation))
    mean, excess = (major + minor) / 2 + fixes.resolution**2, (major - minor) / 2
    return mean + excess * ellipse[2], excess * ellipse[3], mean - excess * ellipse[2]


@compiled_in_place
def widening(fixes: Fixes, fix: int, component: int) -> tuple[float, float]:
    """The factor on C, and the variance that an excursion adds to each axis."""
    reach = fixes.reaches[component] * (fixes.row[fix] == ROOMY)
    return 1.0 if reach else SCALES[component] ** 2, reach * reach


@compiled_in_place
def observe(
    fixes: Fixes, fix: int, component: int, usual: tuple[float, float, float], out: np.ndarray
) -> None:
    """(x, y, var_x, cov_xy, var_y): the fix solved for the position, which leaves independent errors."""
    lag, before = LAGS[component] * (fix > 0), max(fix - 1, 0)
    stretch = 1 / (1 - lag)
    for axis in range(2):
        out[axis] = (fixes.xy[fix, axis] - lag * fixes.xy[before, axis]) * stretch
    factor, added = widening(fixes, fix, component)
    factor *= stretch
    out[2], out[3], out[4] = factor * usual[0] + added, factor * usual[1], factor * usual[2] + added


@compiled_in_place
def observe_all(fixes: Fixes, parameters: ErrorParameters, component: np.ndarray, out: np.ndarray) -> None:
    gps_variance = math.exp(2 * parameters.log_gps_factor)
    for fix in range(len(component)):
        observe(fixes, fix, component[fix], usual_covariance(fixes, parameters, gps_variance, fix), out[fix])


@compiled_in_place
def draw_component(
    fixes: Fixes,
    fix: int,
    elsewhere: tuple[float, float, float, float, float],
    usual: tuple[float, float, float],
    shares: np.ndarray,
    odds: np.ndarray,
    old: int,
    uniform: float,
) -> int:
    """A Gibbs step from `old`, given where the other fixes place the animal. `odds` is scratch space."""
    x, y, var_x, cov_xy, var_y = elsewhere
    own, before, most = fixes.xy[fix], fixes.xy[max(fix - 1, 0)], 0.0
    may_lag = greatest(load(shares[-LANES:], 0) * load(LAGS[-LANES:], 0)) > 0
    count = len(SCALES) if may_lag else UNLAGGED
    for group in range(0, count, LANES):
        first = min(group, count - LANES)  # the last eight overlap those before
        lag = load(LAGS[first:], 0) * int(fix > 0)
        reach = load(fixes.reaches[first:], 0) * int(fixes.row[fix] == ROOMY)
        scale = if_above(reach, 0.0, 1.0, load(SCALES[first:], 0))
        kept, noise = (1 - lag) * (1 - lag), scale * scale * (1 - lag)
        xx = kept * max(var_x, 0.0) + noise * usual[0] + reach * reach
        yy = kept * max(var_y, 0.0) + noise * usual[2] + reach * reach
        cross = kept * cov_xy + noise * usual[1]
        east, north = own[0] - x - lag * (before[0] - x), own[1] - y - lag * (before[1] - y)
        inverse = 1 / (xx * yy - cross * cross)
        squares = (yy * east * east - 2 * cross * east * north + xx * north * north) * inverse
        found = (
            load(shares[first:], 0) * math.exp(-0.5 * min(squares, _NEGLIGIBLE_SQUARES)) * math.sqrt(inverse)
        )
        found = if_above(squares, _NEGLIGIBLE_SQUARES, 0.0, if_above(found, 0.0, found, 0.0))
        store(odds[first:], 0, found)
        most = max(most, greatest(found))
    return choose_opposite(odds[:count], old, uniform) if most > 0 else _WIDEST * (shares[1] > 0)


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
