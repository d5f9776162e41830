"""A grid of probabilities carried to another map, by conservative remapping.

    q(new cell) = sum over old cells of  p(old cell) * share of it that f carries into the new cell

Each old cell is cut into small boxes, and each box is shared by area among the new cells that it overlaps.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.occurrence.density import MOST_CELLS, Grid

_BOXES = 3  # along the side of a new cell
_MOST_BOXES = 12  # along the side of an old cell
_TORN = 100.0  # times the usual distance between neighbouring cells


class Regridded(NamedTuple):
    grid: Grid  # in the other map's units
    probability: np.ndarray
    size: float  # the side of a new cell, in the old map's units


def _sides(centres: np.ndarray, axis: int) -> np.ndarray:
    """(cell, 2) where one side of each cell goes. Beside a tear in the map, the cell is left a point."""
    sides = np.gradient(centres, axis=axis).reshape(-1, 2)
    lengths = np.linalg.norm(sides, axis=1, keepdims=True)
    return np.where(lengths < _TORN * np.nanmedian(lengths), sides, 0)


def regrid(grid: Grid, probability: np.ndarray, mapping: Callable[[np.ndarray], np.ndarray]) -> Regridded:
    """The new cells are square, and as large on the ground as the old ones unless that takes too many."""
    x, y = (low + grid.size * (np.arange(-1, n + 1) + 0.5) for low, n in _spans(grid))
    centres = mapping(np.stack(np.meshgrid(x, y), axis=-1))
    across, up = _sides(centres, 1), _sides(centres, 0)
    centres, mass = centres.reshape(-1, 2), np.pad(probability, 1).ravel()
    shown = np.isfinite(centres).all(axis=1)
    centres, mass, across, up = centres[shown], mass[shown], across[shown], up[shown]

    natural = math.sqrt(np.median(np.abs(across[:, 0] * up[:, 1] - across[:, 1] * up[:, 0])))
    size = max(natural, math.sqrt(np.ptp(centres, axis=0).prod() / MOST_CELLS))
    corner = (np.floor(centres.min(axis=0) / size) - 1) * size
    columns, rows = ((centres.max(axis=0) - corner) // size + 2).astype(int)

    def offsets(sides: np.ndarray) -> np.ndarray:
        count = round(_BOXES * np.median(np.linalg.norm(sides, axis=1)) / size)
        count = min(max(count, 1), _MOST_BOXES)
        return (np.arange(count) + 0.5) / count - 0.5

    total, boxes = np.zeros(rows * columns), list(itertools.product(offsets(across), offsets(up)))
    for along, above in boxes:
        start = (centres + along * across + above * up - corner) / size - 0.5 / _BOXES
        cell = np.floor(start).clip(0, [columns - 2, rows - 2])
        over = ((start - cell - 1) * _BOXES + 1).clip(0, 1)  # the share that lies in the next cell
        for right, higher in itertools.product((0, 1), repeat=2):
            share = np.where([right, higher], over, 1 - over).prod(axis=1)
            index = (cell[:, 1] + higher) * columns + cell[:, 0] + right
            total += np.bincount(index.astype(np.int64), mass * share / len(boxes), total.size)
    moved = Grid(float(corner[0]), float(corner[1]), size, int(rows), int(columns))
    return Regridded(moved, total.reshape(rows, columns), grid.size * (size / natural))


def _spans(grid: Grid) -> list[tuple[float, int]]:
    return [(grid.west, grid.columns), (grid.south, grid.rows)]
