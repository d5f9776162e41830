"""Positions of different animals in one space, although each was fitted on a plane of its own.

    place(xy + d) = place(xy) + J d        to within |d|^2 / (2 * the Earth's radius)

`place` carries plane metres to three dimensions, in which the distance between near points is true.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

Place = Callable[[np.ndarray], np.ndarray]  # (point, 2) to (point, 3)
Barriers = Sequence["Barrier | None"]  # of two animals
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

    @property
    def level(self) -> np.ndarray:
        """(point, 2, 3) the nearest axes that are at right angles, and a true metre long."""
        left, _, right = np.linalg.svd(self.axes, full_matrices=False)
        return left @ right


class Pairing(NamedTuple):
    """Two animals' draws at the same times."""

    paths: list[np.ndarray]  # (draw, time, 2) each on its own plane
    frames: list[Frame]
    apart: np.ndarray  # (draw, time, 3) from the second to the first

    @classmethod
    def of(cls, paths: list[np.ndarray], places: list[Place]) -> "Pairing":
        frames = [Frame.at(own.mean(0), place) for own, place in zip(paths, places, strict=True)]
        return cls(paths, frames, frames[0].placed(paths[0]) - frames[1].placed(paths[1]))

    def parted(
        self, barriers: Barriers, draw: np.ndarray, time: np.ndarray, share: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Whether a barrier is between them in these draws, a `share` of a step after these times.

        It must be so for both, since each knows only the ground about its own track.
        """
        if not all(barriers):
            return np.zeros(len(draw), bool)
        from fmm_dask.model.barrier.walls import crossed

        def at(values: np.ndarray) -> np.ndarray:
            start = values[draw, time]
            later = values[draw, np.minimum(time + 1, values.shape[1] - 1)]
            return start + np.reshape(share, (-1, 1)) * (later - start)

        found, apart = np.ones(len(draw), bool), at(self.apart)
        for paths, frame, barrier, sign in zip(self.paths, self.frames, barriers, (-1, 1), strict=True):
            assert barrier is not None
            own = at(paths)
            other = own + sign * np.einsum("pi,pij->pj", apart, np.linalg.pinv(frame.axes)[time])
            found &= crossed(barrier.walls, own, other)
        return found
