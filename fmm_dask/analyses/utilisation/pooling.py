"""The population's utilisation distribution: a weighted mean of its animals' shares of time in each cell."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.occurrence.density import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from shapely import Geometry

FOOTPRINT_LEVEL = 0.99  # an animal counts in the cells that hold so much of its time, as in corridor studies


class Footprint(NamedTuple):
    cells: np.ndarray  # (cell, 2) the row and column, counted from the map's origin
    shares: np.ndarray  # (cell,) of its time
    hours: float
    outside: float = 0.0  # the share that was too uncertain to map
    closed: "Geometry | None" = None  # the ground that a barrier keeps it from


def densest(shares: np.ndarray, level: float) -> np.ndarray:
    """Which cells make the smallest region that holds this part of the whole."""
    falling = np.sort(shares[shares > 0])[::-1]
    running = np.cumsum(falling)
    return shares >= falling[np.searchsorted(running, level * running[-1])]


class Pool(NamedTuple):
    """Several animals, over the cells that any of them used."""

    cells: np.ndarray  # (cell, 2) in the order of rows
    shares: "csr_array"  # (animal, cell)
    weights: np.ndarray  # (animal,) which sum to 1

    @classmethod
    def of(cls, animals: Sequence[Footprint], by_time: bool) -> "Pool":
        from scipy.sparse import csr_array

        cells = np.vstack([one.cells for one in animals])
        keys = np.ravel_multi_index(tuple((cells - cells.min(0)).T), np.ptp(cells, axis=0) + 1)
        _, first, columns = np.unique(keys, return_index=True, return_inverse=True)
        rows = np.repeat(np.arange(len(animals)), [len(one.cells) for one in animals])
        shares = csr_array((np.concatenate([one.shares for one in animals]), (rows, columns)))
        weights = np.array([one.hours if by_time else 1.0 for one in animals])
        return cls(cells[first], shares, weights / weights.sum())

    @property
    def pooled(self) -> np.ndarray:
        return self.weights @ self.shares

    def runs(self, level: float) -> np.ndarray:
        """The contour's cells, as in `Regions.runs`."""
        row, column = self.cells[densest(self.pooled, level)].T
        starts = np.append(True, (np.diff(row) != 0) | (np.diff(column) != 1))
        return np.column_stack([row[starts], column[starts], column[np.roll(starts, -1)] + 1])


def raster_over(cells: np.ndarray, size: float, joined: int) -> Grid:
    """Each of its cells is `joined` by `joined` of these, which are of this size."""
    cells = cells.astype(int) // joined
    south, west = cells.min(0) * size * joined
    rows, columns = np.ptp(cells, axis=0) + 1
    return Grid(west, south, size * joined, rows, columns)


def rasterised(
    animals: Sequence[Footprint], by_time: bool, grid: Grid, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """(row, column) the pooled share of time, and the number of animals."""

    def places(cells: np.ndarray) -> np.ndarray:
        return grid.cells((cells[:, ::-1] + 0.5) * size)

    shares, counts = np.zeros(grid.rows * grid.columns), np.zeros(grid.rows * grid.columns, np.int32)
    if animals:
        pool = Pool.of(animals, by_time)
        shares += np.bincount(places(pool.cells), pool.pooled, len(shares))
    for one in animals:
        counts[np.unique(places(one.cells[densest(one.shares, FOOTPRINT_LEVEL)]))] += 1
    return shares.reshape(grid.rows, -1), counts.reshape(grid.rows, -1)


def closed_to_all(animals: Sequence[Footprint], size: float) -> "Geometry | None":
    """Each animal knows the ground only about its own track, and takes other waters than its own for land."""
    import shapely

    if all(one.closed is None for one in animals):
        return None
    corners = [size * np.append(one.cells.min(0)[::-1], one.cells.max(0)[::-1] + 1) for one in animals]
    boxes = shapely.box(*np.transpose(corners))
    waters = [
        box if one.closed is None else box - one.closed for box, one in zip(boxes, animals, strict=True)
    ]
    return shapely.union_all(boxes) - shapely.union_all(waters)
