"""Where an animal came back to the very spot that it left, and what that may mean.

No random walk does so, and the likelihood would rather have the animal stay, with an excursion at every fix
in between. That is right for one fix. Over several, it has a bird fly home between each two fixes of its
foraging trip. So an animal that is away at two fixes in a row has travelled: it neither left nor came back by
a wide excursion.
"""

import numpy as np

from fmm_dask.model.rate.cells import Grid

_SAME_SPOT = 0.15  # of the distance away
_MOST_AWAY = 6  # fixes; so many excursions in a row are less likely than the return


def returns(xy: np.ndarray, reaches: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The fixes after which it is away for `count` fixes and then back, and its least distance meanwhile."""
    first = np.arange((len(xy) - count - 1) * (len(reaches) > 1))
    *away, back = (np.hypot(*(xy[first + later] - xy[first]).T) for later in range(1, count + 2))
    nearest = np.min(away, axis=0)
    found = (back < _SAME_SPOT * nearest) & (nearest > 2 * reaches[:2].max())
    return first[found], nearest[found]


def widest_reaches(grid: Grid, xy: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """(cell,) the widest reach that each may have."""
    limit = np.full(len(xy) - 1, np.inf)
    for count in range(2, _MOST_AWAY + 1):
        first, nearest = returns(xy, reaches, count)
        for interval in (first, first + count - 1):
            limit[interval] = np.minimum(limit[interval], _SAME_SPOT * nearest)
    limit[returns(xy, reaches, 1)[0]] = np.inf
    widest = np.searchsorted(reaches, limit).clip(min(len(reaches), 2)) - 1
    return np.repeat(widest, np.diff(grid.first_cell)).astype(np.int8)
