"""The normal range that an animal's positions make, and points over it at which to integrate."""

from typing import NamedTuple

import numpy as np

RANGE_TERMS = np.array([0, 0, -0.5, 0, -0.5])  # the coefficients of `Ellipse.terms` in its own normal density
_REACH = 4.5  # in sds; a normal range has 1 part in 25,000 of its time beyond
_TILES = 96  # along each side
_POINTS = 16_000  # that follow the normal range; as many again follow the positions
_PLASTIC = 1.324717957244746  # its powers spread points as evenly in a square as the golden ratio's on a line
_LEAST_VARIANCE = 1e-6  # square metres, for positions that lie on a line


class Ellipse(NamedTuple):
    centre: np.ndarray
    axes: np.ndarray  # (2, 2) Cholesky's factor of the covariance

    @classmethod
    def of(cls, xy: np.ndarray, weights: np.ndarray) -> "Ellipse":
        """Of (point, 2) positions."""
        covariance = np.cov(xy.T, aweights=weights, ddof=0) + _LEAST_VARIANCE * np.eye(2)
        return cls(np.average(xy, axis=0, weights=weights), np.linalg.cholesky(covariance))

    def standard(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self.centre) @ np.linalg.inv(self.axes).T

    def terms(self, xy: np.ndarray) -> np.ndarray:
        """(point, 5) those of a quadratic, whose exponential is any normal range."""
        x, y = self.standard(xy).T
        return np.column_stack([x, y, x * x, x * y, y * y])


def quadrature(ellipse: Ellipse, xy: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and their relative areas, by stratified sampling in tiles.

    A tile has more points where the range is dense, and where the weighted positions `xy` are, since a small
    patch that is much used must have its area measured well.
    """
    standard = ellipse.standard(xy)
    reach = max(_REACH, np.hypot(*standard.T).max())
    edges = np.linspace(-reach, reach, _TILES + 1)
    side = edges[1] - edges[0]
    corners = np.stack(np.meshgrid(edges[:-1], edges[:-1], indexing="ij"), -1).reshape(-1, 2)
    radius = np.hypot(*(corners + side / 2).T)
    normal = np.exp((radius.min() ** 2 - radius**2) / 2)
    use = np.histogramdd(standard, [edges, edges], weights=weights)[0].ravel()
    counts = np.ceil(_POINTS * (normal / normal.sum() + use / use.sum())).clip(1).astype(int)
    tile = np.repeat(np.arange(len(counts)), counts * (radius < reach + side))
    within = np.outer(np.arange(len(tile)), [1 / _PLASTIC, 1 / _PLASTIC**2]) % 1
    return ellipse.centre + (corners[tile] + side * within) @ ellipse.axes.T, 1 / counts[tile]
