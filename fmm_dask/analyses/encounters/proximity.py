"""When two animals were within a distance of each other, from paired draws of their paths.

    time within = integral of [ |path_1(t) - path_2(t)| < distance ] dt

Both paths are drawn at the same times, so their fixes need not match, and are straight between those times,
so a brief pass is not missed. They are drawn only where their envelopes come close. Times are in seconds.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.base.period import holds
from fmm_dask.analyses.encounters.space import Barriers, Pairing, Place
from fmm_dask.model.limits import mean_with_limits, weighted_quantile, with_limits

LEAST_PROBABILITY = 0.05  # of an episode that is listed
_QUIET = 0.02  # a step with a lower probability of contact parts two episodes
_RADII = 4.0  # root mean square distances from the mean path
_NEIGHBOURS = 9  # times whose widest spread stands for all, as a few draws judge it poorly


class Envelope(NamedTuple):
    """Balls that hold every likely path."""

    seconds: np.ndarray
    centres: np.ndarray  # (time, 3) in space
    radii: np.ndarray

    def at(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centres = np.column_stack([np.interp(seconds, self.seconds, axis) for axis in self.centres.T])
        return centres, np.interp(seconds, self.seconds, self.radii)

    @property
    def ball(self) -> tuple[np.ndarray, float]:
        """One that holds them all."""
        centre = (self.centres.min(0) + self.centres.max(0)) / 2
        return centre, (np.linalg.norm(self.centres - centre, axis=1) + self.radii).max()


class Episode(NamedTuple):
    """Estimates are stacked on their limits. The times are those of the draws in which it happens."""

    probability: float
    start: np.ndarray
    end: np.ndarray
    seconds: np.ndarray  # spent within the distance
    xy: np.ndarray  # of the first animal, on its plane, half way through


class Contacts(NamedTuple):
    seconds: np.ndarray = np.zeros(3)
    probability: float = 0.0  # of any
    episodes: tuple[Episode, ...] = ()


class Passes(NamedTuple):
    """(draw, step) the shares of each step at which the pair comes within the distance, and leaves it."""

    enter: np.ndarray
    leave: np.ndarray
    places: np.ndarray  # (step, 2) the first animal's, summed over the draws by their share within


def envelope(paths: np.ndarray, seconds: np.ndarray, scale: float, place: Place) -> Envelope:
    """Of a few (draw, time, 2) paths, on a plane with `scale` metres in a true one."""
    from scipy import ndimage

    mean = paths.mean(0)
    spread = np.sqrt(paths.var(0, ddof=1).sum(1)) / scale
    centres = place(mean)
    # Between two of the times, the mean path may bend.
    bends = np.append(np.linalg.norm(np.diff(centres, axis=0), axis=1), 0) / 4
    return Envelope(seconds, centres, ndimage.maximum_filter1d(_RADII * spread + bends, _NEIGHBOURS))


def within(apart: np.ndarray, distance: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """(..., step) the shares of each step between which (..., time, axis) `apart` is under `distance`."""
    start, move = apart[..., :-1, :], np.diff(apart, axis=-2)
    speed = np.maximum(np.einsum("...i,...i", move, move), 1e-18)
    nearest = -np.einsum("...i,...i", start, move) / speed
    half = np.sqrt((nearest**2 - (np.einsum("...i,...i", start, start) - distance**2) / speed).clip(0))
    return (nearest - half).clip(0, 1), (nearest + half).clip(0, 1)


def shared_span(one: Envelope, other: Envelope) -> tuple[float, float]:
    return max(one.seconds[0], other.seconds[0]), min(one.seconds[-1], other.seconds[-1])


def near_times(
    one: Envelope, other: Envelope, distance: float, step: float, spans: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The times at which to draw both paths, and which of the steps between them skip no time.

    Only the (span, 2) seconds of `spans` are searched; by default, all that the envelopes share.
    """
    first, last = shared_span(one, other)
    knots = np.unique(np.append(one.seconds, other.seconds).clip(first, last))
    (mine, my_radii), (theirs, their_radii) = one.at(knots), other.at(knots)
    radii = my_radii + their_radii
    near = np.less(*within(mine - theirs, distance + np.maximum(radii[:-1], radii[1:])))
    spans = np.array([[first, last]]) if spans is None else spans.clip(first, last)
    ticks = np.union1d(np.arange(first, last, step), spans)
    wanted = np.diff(np.interp(ticks, knots, np.append(0, np.cumsum(near)))) > 0
    wanted &= holds(spans, ticks[:-1])
    kept = np.append(wanted, False) | np.append(False, wanted)
    return ticks[kept], wanted[kept[:-1]][: max(kept.sum() - 1, 0)]


def passes(
    paths: list[np.ndarray],
    places: list[Place],
    distance: float,
    offsets: np.ndarray | None = None,
    barriers: Barriers = (None, None),
) -> Passes:
    """Of the two animals' (draw, time, 2) paths. Companions' `offsets` stand for theirs, except where NaN."""
    pair = Pairing.of(paths, places)
    apart, together = pair.apart, np.zeros(pair.apart.shape[:2], bool)
    if offsets is not None:
        together, level = np.isfinite(offsets[..., 0]), pair.frames[0].level
        apart = np.where(
            together[..., None], offsets[..., :1] * level[:, 0] + offsets[..., 1:] * level[:, 1], apart
        )
    enter, leave = within(apart, distance)
    # Companions are known to have no barrier between them.
    draw, step = np.nonzero((leave > enter) & ~together[:, :-1] & ~together[:, 1:])
    parted = pair.parted(barriers, draw, step, (enter[draw, step] + leave[draw, step]) / 2)
    leave[draw[parted], step[parted]] = enter[draw[parted], step[parted]]
    met = paths[0][:, :-1] + (enter + leave)[..., None] / 2 * np.diff(paths[0], axis=1)
    return Passes(
        enter.astype(np.float32), leave.astype(np.float32), np.einsum("ds,dsa->sa", leave - enter, met)
    )


def _episode(found: Passes, edges: np.ndarray) -> Episode:
    shares, widths = found.leave - found.enter, np.diff(edges)
    met = (shares > 0).any(1)
    first, last = (shares[met] > 0).argmax(1), len(widths) - 1 - (shares[met, ::-1] > 0).argmax(1)
    start = edges[first] + widths[first] * found.enter[met, first]
    end = edges[last] + widths[last] * found.leave[met, last]
    middle = int(weighted_quantile(np.arange(len(widths)), shares.sum(0), 0.5))
    xy = found.places[middle] / shares[:, middle].sum(dtype=float)
    return Episode(met.mean(), with_limits(start), with_limits(end), with_limits(shares[met] @ widths), xy)


def summarise(parts: list[Passes], seconds: np.ndarray, whole: np.ndarray) -> Contacts:
    """From every batch of draws at `near_times`."""
    enter, leave = (np.concatenate([part[which] for part in parts]) * whole for which in range(2))
    places, met = np.sum([part.places for part in parts], axis=0), leave > enter
    bounds = np.flatnonzero(np.diff(met.mean(0) >= _QUIET, prepend=False, append=False)).reshape(-1, 2)
    episodes = [
        _episode(
            Passes(enter[:, first:last], leave[:, first:last], places[first:last]), seconds[first : last + 1]
        )
        for first, last in bounds
        if met[:, first:last].any(1).mean() >= LEAST_PROBABILITY
    ]
    return Contacts(mean_with_limits((leave - enter) @ np.diff(seconds)), met.any(1).mean(), tuple(episodes))
