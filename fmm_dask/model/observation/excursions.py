"""Excursions: brief trips away and back, each of which shows in one fix at most.

    position = anchor + e        de = -e / FADING_TIME dt + sd g z1 dt        Var(e / sd) = 1

A cat goes from its kill to a day bed and back between two fixes, and no Gaussian walk returns to the very
spot. Each cell has a class of excursion, which sets the sd and is most often 0, for none. An excursion has
faded by the next fix, so the chains take it as one more component of that fix's error, and learn how common
each class is. Other cells have them as often.
"""

import math

import numpy as np

from fmm_dask.model.kernels.dynamics import Ladder
from fmm_dask.model.observation.mixture import ERRORS, LAGS, SCALES, Fixes, nearest
from fmm_dask.model.observation.stated import spread
from fmm_dask.model.specification import EXCURSION_CLASSES, FADING_TIME, FAST_MODE, SPIKE_RATES, WIDEST_SPIKE
from fmm_dask.sensors import GPS

# The least time on both sides of a fix that may be on an excursion: in typical intervals, and in any case.
_LEAST_INTERVAL, _LEAST_SECONDS = 0.125, 90.0
_SHORTEST = 3.0, 10.0  # usual errors. An sd near the error's competes with it, so only slow animals get one.
_SPACING = 1.15  # between classes, in log sd
_NEARBY = 30.0  # usual errors, within which no step is a journey
_CLEAR = 5.0  # of the widest sd. A narrower outlier would compete with it, and might take all its fixes.


def allow(fixes: Fixes, times: np.ndarray, error: float, ladder: Ladder, interval_seconds: float) -> Fixes:
    """With excursions up to the ladder's top, in the place of outliers of about their size.

    Only a lone fix may be on one as long as a step in travel. Two such fixes in a row are one journey, and to
    take each for an excursion would send the animal home between them.
    """
    widest = ladder.steps[-1]
    apart = np.diff(times) >= max(_LEAST_INTERVAL, _LEAST_SECONDS / interval_seconds)
    shortest = float(np.clip(widest / 4, *np.multiply(_SHORTEST, error)))
    shows_excursion = (fixes.group == GPS) & np.append(False, apart) & np.append(apart, True)
    if widest < shortest / 2 or not shows_excursion.any():
        return fixes
    count = int(np.clip(round(math.log(widest / shortest) / _SPACING + 1), 1, EXCURSION_CLASSES))
    sds, allowed = np.zeros_like(fixes.excursion_sd), fixes.allowed.copy()
    sds[ERRORS : ERRORS + count] = np.geomspace(widest, shortest, count)[::-1]

    steps, across = (np.hypot(*(fixes.xy[lag:] - fixes.xy[:-lag]).T) for lag in (1, 2))
    lone = np.concatenate([[False], np.minimum(steps[:-1], steps[1:]) > across, [True]])
    is_short = sds < max(ladder.reference / 3, _NEARBY * error)
    allowed[:, ERRORS:] = (shows_excursion[:, None] & (sds > 0) & (lone[:, None] | is_short))[:, ERRORS:]
    competing = (SCALES >= 10) & (SCALES * error < _CLEAR * widest) & (np.arange(ERRORS) != SCALES.argmax())
    allowed[np.ix_(shows_excursion, np.flatnonzero(competing))] = False
    return fixes._replace(shows_excursion=shows_excursion, allowed=allowed, excursion_sd=sds)


def sds_of(fixes: Fixes) -> np.ndarray:
    """Each class's sd, rising from none."""
    return np.append(0, fixes.excursion_sd[fixes.excursion_sd > 0])


def as_errors(fixes: Fixes, component: np.ndarray, chosen: np.ndarray, gps_factor: float) -> np.ndarray:
    """The components, with the `chosen` fixes' excursions as errors of about the same size."""
    relative, component = (
        fixes.excursion_sd[component[chosen]] / spread(fixes.stated[chosen]),
        component.copy(),
    )
    component[chosen] = nearest(relative / gps_factor, SCALES[LAGS == 0])
    return component


def draw_spikes(
    fixes: Fixes, component: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The fixes on excursions that are the receiver's doing instead, and the `shares` without those.

    Both scatter a fix alike, so the fixes show only how common the two are together. Each rate of spikes
    keeps its prior, up to that total.
    """
    size = (sds_of(fixes)[1:] > WIDEST_SPIKE).astype(int)
    rates = np.exp([rng.normal(*rate.of_logarithm()) for rate in SPIKE_RATES])
    totals = np.bincount(size, shares[1:], len(rates))
    probability = np.minimum(rates[size] / totals[size], 1)
    either, real = np.flatnonzero(component >= ERRORS), shares[1:] * (1 - probability)
    spikes = either[rng.random(len(either)) < probability[component[either] - ERRORS]]
    return spikes, np.append(1 - real.sum(), real)


def draw_classes(
    first_cell: np.ndarray, component: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(cell,) indices among the `sds_of` the fixes. One that ends at no fix draws it by `shares`."""
    uniform, running = rng.random(first_cell[-1]), np.cumsum(shares[:-1])
    classes, unseen = np.zeros(len(uniform), np.int8), np.flatnonzero(uniform > shares[0])
    classes[unseen] = np.searchsorted(running, uniform[unseen])
    classes[first_cell[1:] - 1] = np.maximum(component[1:] - ERRORS + 1, 0)
    # What would not have faded by the next fix is taken back in the next cell. That takes a shorter one,
    # unless the two fixes are one cell apart.
    hurried = np.zeros(len(classes), np.int8)
    hurried[first_cell[:-1]] = np.diff(first_cell) == 1
    classes[1:] = np.maximum(classes[1:], classes[:-1] - 1 + hurried[1:])
    return classes


def with_excursion(systems: np.ndarray, fading: bool) -> np.ndarray:
    """(hidden state, 2, size + 1, size + 1) with an excursion of sd 1 as a last state."""
    free, systems = systems, np.zeros(np.add(systems.shape, (0, 0, 1, 1)))
    systems[..., :-1, :-1] = free
    if fading:
        fast, rate = -systems[0, 0, FAST_MODE, FAST_MODE], 1 / FADING_TIME
        systems[:, 0, -1, FAST_MODE] = math.sqrt(rate * (fast + rate))
        systems[:, 0, -1, -1] = -rate
    return systems


def by_excursion_class(
    systems: np.ndarray, sds: np.ndarray, state: np.ndarray, classes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A system for each pair of a hidden state and a class, and each cell's index among them.

    `systems` are `with_excursion`, and `sds` is (hidden state, class).
    """
    if sds.shape[1] == 1:
        return systems, state
    paired = systems.repeat(sds.shape[1], axis=0)
    paired[:, 0, -1, FAST_MODE] *= sds.ravel()
    return paired, state * np.int8(sds.shape[1]) + classes
