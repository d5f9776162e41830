"""What every derived quantity is a function of: some posterior draws, and the ground that they lie on.

    g(path) | fixes  ~  g(path_1), ..., g(path_n),     path_i ~ p(path | fixes)

This is Monte Carlo integration by composition: a draw of the parameters, then a path given that draw.
Times run from 0 to 1 over the track, and positions are in plane metres.
"""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fmm_dask.model.seeds import Stream, generator

if TYPE_CHECKING:
    from fmm_dask.model.ensemble import Ensemble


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
        return np.linalg.norm(end - start, axis=-1)

    def steps(self, paths: np.ndarray) -> np.ndarray:
        return np.linalg.norm(np.diff(paths, axis=-2), axis=-1)

    def area_factors(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.ones((len(y), len(x)))


FLAT = Flat()


@dataclass(frozen=True)
class Batch:
    """The `part` of `count` posterior draws that one task works on. All times must be sorted."""

    ensemble: "Ensemble"
    count: int
    part: slice
    seed: int
    ground: Ground = FLAT

    @property
    def draws(self) -> np.ndarray:
        return self.ensemble.pick(self.count)[self.part]

    def generator(self, *purpose: int) -> np.random.Generator:
        return generator(self.seed, Stream.PATHS, self.part.start, *purpose)

    def paths(self, times: np.ndarray) -> np.ndarray:
        """(draw, time, 2) joint paths. The same times always give the same paths."""
        return self.ensemble.paths(self.draws, times, self.generator())

    def steps(self, times: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """(draw, time - 1) true metres along these paths: straight, unless a barrier is in the way."""
        straight, detours = self.ground.steps(paths), self.ensemble.detours(self.draws, times, paths)
        return straight if detours is None else straight + detours / self.ground.scale

    def motion(self, times: np.ndarray) -> np.ndarray | None:
        """(draw, time, 4) joint paths and their velocities, or None if the model's paths have none."""
        return self.ensemble.motion(self.draws, times, self.generator())

    def warped(self, times: np.ndarray) -> np.ndarray:
        """(draw, time) each draw's warped clock."""
        return np.array([self.ensemble.warped(draw, times) for draw in self.draws])

    def occupancy_moments(self, times: np.ndarray) -> np.ndarray:
        """(draw, time, 4) x, y, var_x and var_y."""
        some = copy.copy(self.ensemble)
        some.members = self.draws
        return some.occupancy_moments(times)


def with_limits(draws: np.ndarray, estimate: np.ndarray | None = None) -> np.ndarray:
    """(3, ...) the estimate, by default the median along the first axis, and 95 % limits that include it."""
    median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    estimate = median if estimate is None else estimate
    return np.array([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)], dtype=float)


def mean_with_limits(draws: np.ndarray) -> np.ndarray:
    """Means, unlike medians, let parts add up to their total."""
    return with_limits(draws, draws.mean(0))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:]) / 2
