"""The fixes as a sample of an animal's time and places, on arrays."""

import numpy as np

_FEWEST_RECURRENCES = 10  # a wait that comes so often belongs to the schedule, as a pause at night does
_LONG_GAP = 3.5  # times the median wait
_GOLDEN = (5**0.5 - 1) / 2


def reaches(times: np.ndarray, day: float) -> np.ndarray:
    """(wait,) how far into each wait the fixes at its ends stand for the animal: half way, if it is no gap.

    `day` is the length of one in the unit of `times`.
    """
    waits = np.diff(times)
    if not waits.any():
        return waits
    usual = _LONG_GAP * np.median(waits[waits > 0])
    recurring = np.sort(waits)[-min(_FEWEST_RECURRENCES, len(waits))]
    return np.minimum(waits, max(usual, min(recurring, day))) / 2


def thinned(weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The places and new weights of at most so many fixes, one from each equal stretch of the weight."""
    if np.count_nonzero(weights) <= most:
        return np.flatnonzero(weights), weights[weights > 0]
    stretch = weights.sum() / most
    # The places within the stretches take turns, so that they keep step with no cycle.
    marks = (np.arange(most) + np.arange(1, most + 1) * _GOLDEN % 1) * stretch
    places, counts = np.unique(np.cumsum(weights).searchsorted(marks), return_counts=True)
    return places, counts * stretch


def positions(
    drawn: np.ndarray,
    fixes: np.ndarray,
    stated: np.ndarray,
    groups: np.ndarray,
    rng: np.random.Generator,
    keep_under: float = 0.0,
) -> np.ndarray:
    """(fix, draw, 2) where the animal may have been at each fix, if nothing were known of its habitat.

    A drawn path leans towards the neighbouring fixes, which lie in good habitat too, and to count that again
    would overstate selection. So each fix keeps its own place, and takes the drawn errors of others in its
    group, scaled by their `stated` sds. A group keeps its `drawn` positions only if their variance is under
    the share `keep_under` of its error's.
    """
    errors, found = (drawn - fixes[:, None]) / stated[:, None, None], drawn.copy()
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        if errors[own].var(1).mean() >= keep_under * np.mean(errors[own] ** 2):
            others = rng.permuted(own[:, None].repeat(drawn.shape[1], 1), axis=0)
            taken = errors[others, np.arange(drawn.shape[1])]
            found[own] = fixes[own, None] + taken * stated[own, None, None]
    return found
