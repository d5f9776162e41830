"""What every derived quantity is a function of: some posterior draws, and the ground that they lie on.

    g(path) | fixes  ~  g(path_1), ..., g(path_n),     path_i ~ p(path | fixes)

This is Monte Carlo integration by composition: a draw of the parameters, then a path given that draw.
Times run from 0 to 1 over the track, and positions are in plane metres.
"""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.model.ground import FLAT, Ground
from fmm_dask.model.seeds import Stream, generator

if TYPE_CHECKING:
    from fmm_dask.model.ensemble import Ensemble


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
