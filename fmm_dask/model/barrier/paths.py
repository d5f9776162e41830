"""The posterior over paths that keep off the land: Gaussian bridges between each member's stored nodes.

    path(t) = line(t) + f * (bridge(t) - line(t))

`line` joins the nodes, and is clear. In each cell f is the first of 1, -1, 1/2, ..., 0 that keeps the path
clear at the times asked for. A step that spans nodes is measured along the taut string through them.
"""

from dataclasses import dataclass

import numpy as np

from fmm_dask.model.barrier.conditioning import nugget_of
from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.barrier.walls import crossed, taut
from fmm_dask.model.sampler.paths import SwitchingEnsemble
from fmm_dask.model.statespace.steps import observation

_FACTORS = (-1, 0.5, -0.5, 0.2, -0.2, 0)
_BLUR = 0.2  # of the members' sd
_FOR_THE_BLUR = 40  # draws, so that it does not depend on how many follow them


def blurred(moments: np.ndarray) -> np.ndarray:
    """Each member is nearly one path, which would leave a line of specks."""
    moments[..., 2:] += _BLUR**2 * moments[:_FOR_THE_BLUR, :, :2].var(0)
    return moments


@dataclass
class BarrierEnsemble(SwitchingEnsemble):
    """Every edge of a cell has a node, which stands where a fix would."""

    barrier: Barrier
    nodes: np.ndarray  # (member, node, 2) from the centre

    def observed(self, draw: int, fixes: slice) -> np.ndarray:
        return observation(self.nodes[draw][fixes], nugget_of(self.steps) ** 2)

    def _cells(self, queries: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.times, queries, side="right") - 1).clip(0, len(self.times) - 2)

    def _keep_clear(self, path: np.ndarray, nodes: np.ndarray, queries: np.ndarray) -> None:
        walls, cell = self.barrier.walls, self._cells(queries)
        width = np.diff(self.times)[cell]
        share = np.divide(queries - self.times[cell], width, out=0 * width, where=width > 0).clip(0, 1)
        start, end, onward = nodes[cell], nodes[cell + 1], np.diff(cell)
        line = start + share[:, None] * (end - start)
        away, rows = path - line, np.arange(len(path))
        is_first, is_last = np.append(True, onward > 0), np.append(onward > 0, True)
        for factor in _FACTORS:
            blocked = crossed(walls, np.where(is_first[rows, None], start[rows], path[rows - 1]), path[rows])
            blocked |= is_last[rows] & crossed(walls, path[rows], end[rows])
            if not len(rows := rows[np.isin(cell[rows], cell[rows[blocked]])]):
                break
            path[rows] = line[rows] + factor * away[rows]
        # A step past a node may cut its corner. The nearer end then takes the node's place.
        for step in np.flatnonzero((onward == 1) & crossed(walls, path[:-1], path[1:])):
            moved = step + (share[step + 1] < 1 - share[step])
            around = path[[max(moved - 1, 0), min(moved + 1, len(path) - 1)]]
            if not crossed(walls, around, end[step]).any():
                path[moved] = end[step]

    def _kept_clear(self, draws: np.ndarray, queries: np.ndarray, paths: np.ndarray) -> np.ndarray:
        for path, draw in zip(paths, draws, strict=True):
            self._keep_clear(path, self.nodes[draw] + self.centre, queries)
        return paths

    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._kept_clear(draws, queries, super().paths(draws, queries, rng))

    def detours(self, draws: np.ndarray, queries: np.ndarray, paths: np.ndarray) -> np.ndarray:
        walls, cell = self.barrier.walls, self._cells(queries)
        extra = np.zeros((len(draws), len(queries) - 1))
        for row, (path, draw) in enumerate(zip(paths, draws, strict=True)):
            for step in np.flatnonzero(crossed(walls, path[:-1], path[1:])):
                between = self.nodes[draw][cell[step] + 1 : cell[step + 1] + 1] + self.centre
                way = np.vstack([path[step], between, path[step + 1]])
                length = np.hypot(*np.diff(way[taut(walls, way)], axis=0).T).sum()
                extra[row, step] = length - np.hypot(*(way[-1] - way[0]))
        return extra

    def occupancy_moments(self, queries: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        return blurred(self.moments(queries, draws=draws))

    def paths_and_moments(
        self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator, velocity: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        paths, moments = super().paths_and_moments(draws, queries, rng, velocity)
        paths[..., :2] = self._kept_clear(draws, queries, paths[..., :2].copy())
        return paths, blurred(moments)

    def allowed(self, xy: np.ndarray) -> np.ndarray:
        return self.barrier.nearest_open(xy)
