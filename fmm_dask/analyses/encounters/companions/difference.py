"""The difference of two tracks, which is itself a track, and is at rest while the two keep together.

Its fixes, here called knots, are at one animal's fix times. Each animal's own posterior says where it then
was and how surely, so the two need not have fixes at the same times. Variances are per axis, in true metres.
"""

import math
from typing import NamedTuple

import numpy as np

APART = -1  # a knot's hidden state; the others are the rungs of the ladder of spacings
HELD, RESPACED, BROKEN = 0, 1, 2  # a knot's link: what became of a spell together since the knot before

# An animal's place between its fixes has heavy tails: it may have made a trip that its own fixes missed.
_WIDENING = np.array([1.0, 4.0, 36.0])  # of the variance, in each component of the noise
_WINDOW = 21  # knots, over which an animal's range is taken to stay put
_LEAST_VARIANCE = 1e-4  # a centimetre, squared


class Difference(NamedTuple):
    """By knot. What is said of a step is of the one that ends there."""

    seconds: np.ndarray
    duration: np.ndarray  # of the step, in typical steps; 0 where there is no step before
    offset: np.ndarray  # (knot, 2) from the second animal to the first
    error: np.ndarray  # the offset's variance if both had a fix there
    between: np.ndarray  # (knot, component) what it has beyond that
    steady: np.ndarray  # the same, if the animals kept one pace
    stray: np.ndarray  # its variance half way along the step, if the two are independent
    step_variance: np.ndarray  # of its step, if they choose their headings independently
    log_apart: np.ndarray  # the log of 2 pi times its density, likewise
    in_sight: np.ndarray  # whether no barrier is between them


def knots(sparser: np.ndarray, denser: np.ndarray) -> np.ndarray:
    """The sparser fixes' times in the span that both share, and that span's ends.

    Fixes with the same nearest fix of the other animal share its uncertainty, so only one of them is kept.
    """
    first, last = max(sparser[0], denser[0]), min(sparser[-1], denser[-1])
    inside = sparser[(first < sparser) & (sparser < last)]
    nearest = np.searchsorted((denser[:-1] + denser[1:]) / 2, inside)
    order = np.argsort(np.abs(inside - denser[nearest]), kind="stable")
    kept = order[np.unique(nearest[order], return_index=True)[1]]
    return np.unique(np.concatenate([[first, last], inside[kept]]))


def with_middles(seconds: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * len(seconds) - 1) / 2, np.arange(len(seconds)), seconds)


def _unseen(seconds: np.ndarray, fixes: np.ndarray) -> np.ndarray:
    """The variance of a Brownian bridge through the fixes, for unit diffusion."""
    after = np.searchsorted(fixes, seconds).clip(1, len(fixes) - 1)
    since, until = seconds - fixes[after - 1], fixes[after] - seconds
    return (since * until / (since + until)).clip(0)


def _log_apart(offset: np.ndarray, step_variance: np.ndarray, range_variance: np.ndarray) -> np.ndarray:
    """Independent animals that keep to ranges are drawn back to their usual offset, with no bond."""
    kept = (1 - step_variance / (2 * range_variance)).clip(0)
    kept[0] = 0
    usual = _running_mean(offset)
    residual = offset - usual - kept[:, None] * (np.roll(offset, 1, axis=0) - usual)
    variance = range_variance * (1 - kept**2)
    return -0.5 * (residual**2).sum(1) / variance - np.log(variance)


def _running_mean(values: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    return ndimage.uniform_filter1d(values, _WINDOW, axis=-2)


def difference(
    seconds: np.ndarray,
    apart: np.ndarray,
    places: np.ndarray,
    fixes: np.ndarray,
    error: float,
    in_sight: np.ndarray,
) -> Difference:
    """`apart` is (draw, time, 2) independent offsets at the knots `with_middles`.

    `error` is their variance where both have a fix. `places` is (animal, knot, axis) the median positions,
    and `fixes` the times of the denser track.
    """
    centres = np.median(apart, axis=0)
    squares = ((apart - centres) ** 2).sum(-1)
    usual = np.median(squares, axis=0) / (2 * math.log(2)) + _LEAST_VARIANCE
    errors = np.minimum(usual[::2], error)
    # Rare trips show in the draws' mean square, and not in their median.
    wide = np.maximum(usual[::2] - errors, (squares.mean(0)[::2] / 2 - errors) / _WIDENING[1])
    between = np.column_stack([usual[::2] - errors, wide, wide]) * _WIDENING
    unseen = _unseen(seconds, fixes)
    steady = unseen * between[:, 0].sum() / (unseen.sum() or 1)

    offset, waits = centres[::2], np.diff(seconds)
    steps = (np.diff(places, axis=1, prepend=places[:, :1]) ** 2).sum((0, 2)) / 2
    # No step of the difference is longer than both animals' together, but for the noise of medians.
    steps = np.maximum(steps, (np.diff(offset, axis=0, prepend=offset[:1]) ** 2).sum(1) / 4) + _LEAST_VARIANCE
    spread = _running_mean(((places - _running_mean(places)) ** 2).sum(0)).sum(1) / 2
    return Difference(
        seconds=seconds,
        duration=np.append(0, waits / np.median(waits)),
        offset=np.ascontiguousarray(offset),
        error=errors,
        between=between,
        steady=np.outer(steady, _WIDENING),
        stray=np.append(0, usual[1::2]),
        step_variance=steps,
        log_apart=_log_apart(offset, steps, np.maximum(spread, steps / 4)),
        in_sight=in_sight,
    )
