"""Excursions: the middling components of the GPS errors' mixture, read as the animal's own doing.

    position = anchor + e        de = -e / FADING_TIME dt + reach g z1 dt        Var(e / reach) = 1

A cat goes from its kill to a day bed and back between two fixes, and no Gaussian walk returns to the very
spot. Such a fix is scattered about the anchor just as by an error, so the chains need only one mixture. Each
draw's path then reaches it by an excursion, and makes others at the same rate where no fix was taken.
"""

import math

import numpy as np

from fmm_dask.model.observation.mixture import GROUPS, ROOMY, SCALES, UNLAGGED, Fixes
from fmm_dask.sensors import GPS

FADING_TIME = 0.25  # typical intervals
_ROOM = 0.125  # typical intervals, on both sides of a fix that may be on an excursion
_FIRST, _MOST = 2, 6  # components; the two before are plain errors, and some after must stay outliers
_SPACING = 1.15  # between reaches, in log sd
_CLEAR = 5.0  # of the widest reach. A narrower outlier would be its rival, and might take all its fixes.
_NONE, _SHORTEST, _DECLINE = 33.0, 2.0, 0.6  # concentrations, and their fall from each reach to the next


def allow(
    fixes: Fixes, times: np.ndarray, share_prior: np.ndarray, error: float, widest: float
) -> tuple[Fixes, np.ndarray]:
    """With reaches up to `widest` metres, and the shares' prior with a row for them.

    They take the place of outliers of about their size, so an error model without those has none.
    """
    room, shortest = np.diff(times) >= _ROOM, SCALES[_FIRST] * error
    roomy = (fixes.group == GPS) & np.append(False, room) & np.append(room, True)
    prior, reaches = np.vstack([share_prior, share_prior[GPS]]), np.zeros(len(SCALES))
    if widest < shortest / 2 or not roomy.any() or not share_prior[GPS, _FIRST : _FIRST + _MOST].all():
        return fixes, prior
    count = min(round(math.log(widest / shortest) / _SPACING + 1), _MOST) or 1
    reaches[_FIRST : _FIRST + count] = np.geomspace(widest, shortest, count)[::-1]
    prior[ROOMY, _FIRST : UNLAGGED - 1] *= SCALES[_FIRST : UNLAGGED - 1] * error > _CLEAR * widest
    prior[ROOMY] *= _NONE / prior[ROOMY].sum()
    prior[ROOMY, reaches > 0] = _SHORTEST * _DECLINE ** np.arange(count)
    return fixes._replace(row=np.where(roomy, ROOMY, fixes.group).astype(np.int8), reaches=reaches), prior


def tethered(systems: np.ndarray, fading: bool) -> np.ndarray:
    """(hidden state, 2, size + 1, size + 1) with the excursion as a last state, driven by the fast mode."""
    free, systems = systems, np.zeros(np.add(systems.shape, (0, 0, 1, 1)))
    systems[..., :-1, :-1] = free
    if fading:
        fast, rate = -systems[0, 0, 1, 1], 1 / FADING_TIME
        systems[:, 0, -1, 1], systems[:, 0, -1, -1] = math.sqrt(rate * (fast + rate)), -rate
    return systems


def swings_of(fixes: Fixes) -> np.ndarray:
    """The reaches, rising from none."""
    return np.append(0, fixes.reaches[fixes.reaches > 0])


def find_trips(fixes: Fixes, component: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which fixes on excursions are part of one longer trip, and roughly where the anchor then is.

    The likelihood cannot tell that from an excursion at each, which would send a bird home between each two.
    """
    away, xy, places = _seen(fixes, component) > 0, fixes.xy, np.arange(len(component))
    anchor = xy.take(np.maximum.accumulate(places * (component < _FIRST)), axis=0)
    first, trip = np.flatnonzero(away[:-1] & away[1:]), np.zeros(len(xy), bool)
    one, other = xy[first], xy[first + 1]
    apart, *out = np.square([one - other, one - anchor[first], other - anchor[first]]).sum(-1)
    first = first[apart < np.maximum(*out)]
    trip[first] = trip[first + 1] = True
    anchor[trip] = xy[trip]
    return trip, anchor


def _seen(fixes: Fixes, component: np.ndarray) -> np.ndarray:
    """(fix,) the index of its reach."""
    return ((fixes.row == ROOMY) & (fixes.reaches[component] > 0)) * (component - _FIRST + 1)


def draw_reaches(
    fixes: Fixes,
    first_cell: np.ndarray,
    steps: np.ndarray,
    component: np.ndarray,
    trip: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's index among `swings_of` the fixes, and the components less those excursions and trips.

    Unseen ones are as common as those that stand out from their cells' `steps`. The others, like the shares,
    are mostly the prior's, and would give excursions to an animal that makes none. A `trip` counts once.
    """
    roomy, away = fixes.row == ROOMY, _seen(fixes, component)
    around = np.maximum(steps[first_cell[roomy] - 1], steps[first_cell[roomy].clip(max=len(steps) - 1)])
    plain = (around < swings_of(fixes)[1:, None]) & ~(trip & np.roll(trip, 1))[roomy]
    shown = plain & (away[roomy] == np.arange(1, len(plain) + 1)[:, None])
    rates = np.cumsum(shown.sum(1) / np.maximum(plain.sum(1), _NONE))
    uniform, reach, seen = rng.random(first_cell[-1]), np.zeros(first_cell[-1], np.int8), away * ~trip
    unseen = np.flatnonzero(uniform < rates.max(initial=0))
    reach[unseen] = np.searchsorted(rates, uniform[unseen]) + 1
    reach[first_cell[roomy] - 1] = seen[roomy]
    # What has not faded by the next fix is taken back. With time to fade, a shorter reach will do.
    after = first_cell[:-1]
    reach[after] = np.maximum(reach[after], seen[:-1] - (np.diff(first_cell) > 1))
    return reach, component * (away == 0)


def by_group(fixes: Fixes, shares: np.ndarray) -> np.ndarray:
    """(group, component) with the two rows of GPS fixes pooled."""
    pooled, roomy = shares[:GROUPS].copy(), np.sum(fixes.row == ROOMY) / max(np.sum(fixes.group == GPS), 1)
    pooled[GPS] += roomy * (shares[ROOMY] - shares[GPS])
    return pooled
