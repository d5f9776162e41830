"""Positions of different animals in one space, although each was fitted on a plane of its own.

    place(xy + d) = place(xy) + J d        to within |d|^2 / (2 * the Earth's radius)

`place` carries plane metres to three dimensions, in which the distance between near points is true.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Place = Callable[[np.ndarray], np.ndarray]  # (point, 2) to (point, 3)
_STEP = 10.0  # metres, of a finite difference


class Frame(NamedTuple):
    """The tangent to `place` at some points."""

    xy: np.ndarray  # (point, 2)
    origin: np.ndarray  # (point, 3)
    axes: np.ndarray  # (point, 2, 3) J transposed

    @classmethod
    def at(cls, xy: np.ndarray, place: Place) -> "Frame":
        origin = place(xy)
        return cls(xy, origin, np.stack([place(xy + step) - origin for step in _STEP * np.eye(2)], 1) / _STEP)

    def placed(self, paths: np.ndarray) -> np.ndarray:
        """(..., point, 3) from (..., point, 2) positions near the points."""
        moved = paths - self.xy
        return self.origin + moved[..., :1] * self.axes[:, 0] + moved[..., 1:] * self.axes[:, 1]
