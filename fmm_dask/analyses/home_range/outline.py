"""The outline of a range: the densest cells of its shape that make up its area.

Each level has cells of its own size, and only those near the region are looked at, so a nest's outline is as
exact as that of the ten kilometres about it.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.home_range.shape import Shape
from fmm_dask.analyses.occurrence.density import Grid, tidy_above

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

_CELLS = 10_000  # in a region, at the most
_SEEDS = 4000
_ROW = 1 << 30  # a cell's key is its row times this, plus its column
_NEIGHBOURS = (np.arange(-2, 3)[:, None] * _ROW + np.arange(-2, 3)).ravel()
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4  # of a cell, where a barrier is looked for
_AT_ONCE = 20_000  # cells, whose densities need a row for every component


def _centres(grid: Grid, keys: np.ndarray) -> np.ndarray:
    row, column = np.divmod(keys, _ROW)
    return [grid.west, grid.south] + grid.size * (np.column_stack([column, row]) + 0.5)


def _runs(keys: np.ndarray) -> np.ndarray:
    """As `Regions.runs`, of sorted keys."""
    firsts = keys[np.diff(keys, prepend=-2) > 1]
    lasts = keys[np.diff(keys, append=keys[-1] + 2) > 1]
    return np.column_stack([firsts // _ROW, firsts % _ROW, lasts % _ROW + 1])


def region(
    shape: Shape, area: float, size: float | None, barrier: "Barrier | None"
) -> tuple[Grid, np.ndarray]:
    """A grid, and the runs of its cells that hold so many open square metres, by region growing."""
    size = size or tidy_above(math.sqrt(area / _CELLS))
    west, south = size * (np.floor(shape.centre / size) - _ROW // 2)
    grid = Grid(west, south, size, _ROW, _ROW)
    seeds = shape.on_the_plane(np.vstack([shape.whole.points(_SEEDS), shape.xy]))
    new = np.unique(grid.cells(seeds))
    keys, density, open_area = np.empty(0, dtype=np.int64), np.empty(0), np.empty(0)
    grown = np.empty(0, dtype=bool)
    while True:
        centres = _centres(grid, new)
        parts = np.array_split((centres - shape.centre) / shape.scale, len(new) // _AT_ONCE + 1)
        closed = 0 if barrier is None else barrier.covers(centres[:, None] + size * _CORNERS).mean(1)
        keys = np.append(keys, new)
        density = np.concatenate([density, *map(shape.whole.density, parts)])
        open_area = np.append(open_area, size**2 * (np.ones(len(new)) - closed))
        grown = np.append(grown, np.zeros(len(new), dtype=bool))

        order = np.argsort(-density, kind="stable")
        order = order[open_area[order] > 0] if open_area.any() else order
        inside = order[: max(np.searchsorted(np.cumsum(open_area[order]), area), 1)]
        edge = inside[~grown[inside]]
        grown[edge] = True
        new = np.setdiff1d(keys[edge, None] + _NEIGHBOURS, keys)
        if not len(new):
            return grid, _runs(np.sort(keys[inside]))
