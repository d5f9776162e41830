"""The error that comes of rounding coordinates, found from the grid or the few places on which they lie."""

import numpy as np

FEWEST_FIXES = 20
_MOST_STATIONS = 1000
_RECEIVER_SD = 250.0  # metres: that of an animal anywhere within a nominal range of 500 m
_DECIMAL = 10.0 ** np.arange(4, -7, -1)
# Cells of 25 m, half a thousandth of a degree, and minutes of arc with their tenths and seconds.
_OTHER = np.r_[np.outer([2, 2.5, 5], _DECIMAL).ravel(), 1 / (60 * np.array([1, 10, 60, 100, 600, 1000]))]


def _spacing(values: np.ndarray) -> float:
    """The widest grid that holds all the values; NaN if they are too few to show one."""
    distinct = np.unique(values[:: max(1, len(values) // 500)])
    if len(distinct) < 3:
        return np.nan
    # A few values fall on a wider grid by chance, unless the grids tried are ten times apart.
    grids = _DECIMAL if len(distinct) < 12 else np.r_[_DECIMAL, _OTHER]
    grids = grids[grids <= np.diff(distinct).min() * 1.05]
    cells = (distinct - distinct[0]) / grids[:, None]
    fits = (np.abs(cells - np.rint(cells)) < 0.05).all(axis=1)
    return float(grids[fits].max(initial=0))


def station_sd(xy: np.ndarray, is_coarse: bool) -> float:
    """The sd about the receivers whose positions stand for the animal's, or 0 if the fixes are its own."""
    if len(xy) < FEWEST_FIXES or len(np.unique(xy[:, 0])) > len(xy) / 3:
        return 0.0
    places, at, counts = np.unique(xy, axis=0, return_inverse=True, return_counts=True)
    # A tag that repeats its last fix also stays put, but never comes back to the very same place.
    returns = (np.diff(at.ravel()) != 0).sum() + 1 - len(places)
    if len(places) > _MOST_STATIONS or (counts[at] > 1).mean() < 0.9 or not (is_coarse or returns >= 2):
        return 0.0
    apart = np.linalg.norm(places[:, None] - places, axis=-1) + np.diag(np.full(len(places), np.inf))
    return float(min(np.median(apart.min(axis=1)) / np.sqrt(12), _RECEIVER_SD))


def rounding_sd(values: np.ndarray, metres: np.ndarray, stated_sd: float) -> np.ndarray:
    """The sd east and north of one track's rounding, or zeros where it is unknown or does not matter.

    `values` are the coordinates as written, in time order, and `metres` the length of a unit of each.
    """
    moves = np.diff(values, axis=0)
    if len(values) < FEWEST_FIXES or np.allclose(moves, moves[0], rtol=1e-6, atol=0):
        return np.zeros(2)
    spacing = np.array([_spacing(axis) for axis in values.T])
    spacing = np.nan_to_num(np.where(np.isnan(spacing), spacing[::-1], spacing))
    if spacing.max() > 10.5 * spacing.min():  # both axes are rounded alike, to a digit at most
        spacing[:] = spacing.min()
    sd = spacing * metres / np.sqrt(12)
    # Repeated positions would teach the model that there is no error at all.
    repeats = (moves == 0).all(axis=1).mean() >= 0.1 and sd.max() >= 0.01 * stated_sd
    return sd if repeats or sd.max() >= 0.1 * stated_sd else np.zeros(2)
