"""Measuring lengths and areas of positions that are given on a plane."""

from typing import Protocol

import numpy as np


class Ground(Protocol):
    """Turns positions on the plane into true lengths and areas. Measure with this, never with a norm."""

    @property
    def scale(self) -> float:
        """Plane metres in a true one, where the animal usually is."""

    def lengths(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Metres between positions (..., 2), which are broadcast together."""

    def steps(self, paths: np.ndarray) -> np.ndarray:
        """(..., time - 1) metres between the consecutive positions of (..., time, 2)."""

    def area_factors(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(y, x) true square metres in one of the plane's, on the grid with these rising coordinates."""


class Flat:
    """The ground under a plane whose metres are true."""

    scale = 1.0

    def lengths(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        east, north = end[..., 0] - start[..., 0], end[..., 1] - start[..., 1]
        return np.sqrt(east * east + north * north)  # a norm or np.hypot takes several times as long

    def steps(self, paths: np.ndarray) -> np.ndarray:
        return self.lengths(paths[..., :-1, :], paths[..., 1:, :])

    def area_factors(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.ones((len(y), len(x)))


FLAT = Flat()
