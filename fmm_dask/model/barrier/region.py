"""The ground that is closed to an animal, on its plane.

    closed = everything but the one body of water that it lives in, widened by the tolerance

"Land" and "water" stand for the two sides of any barrier. The tolerance is a morphological erosion of the
land. What an opening would remove is too thin to erode, and stays whole, so that it cannot be crossed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy import ndimage

if TYPE_CHECKING:
    from fmm_dask.model.barrier.walls import Walls

CLEARANCE = 0.5  # metres. It keeps rounded output off the land.
_SPECK = 0.05  # of the tolerance squared
_SEAM = 0.02  # metres
_MOST_CORNERS = 200_000
_SAMPLES = (np.arange(4) - 1.5) / 4  # across a cell


def polygons_of(geometry: shapely.Geometry | np.ndarray) -> np.ndarray:
    """Without the lines and points that clipping leaves."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return parts[shapely.area(parts) > 0]


def grown(geometry: shapely.Geometry, metres: float) -> shapely.Geometry:
    """Mitred corners add no vertices."""
    return geometry.buffer(metres, join_style="mitre", mitre_limit=2)


def joined(polygons: np.ndarray, frame: shapely.Geometry, inverted: bool) -> shapely.Geometry:
    """The land within the `frame`, with no seams. A very intricate outline is simplified."""
    whole, tolerance = shapely.union_all(polygons_of(polygons)), 1.0
    while shapely.get_num_coordinates(whole) > _MOST_CORNERS and tolerance < np.sqrt(frame.area) / 1000:
        whole, tolerance = shapely.simplify(whole, tolerance), 2 * tolerance
    whole = grown(whole, _SEAM)
    return (
        shapely.multipolygons(polygons_of(frame - whole if inverted else frame & whole))
        or shapely.MultiPolygon()
    )


def _eroded(land: shapely.Geometry, tolerance: float) -> shapely.Geometry:
    core = grown(land, -tolerance)
    thin = polygons_of(land - grown(core, 1.01 * tolerance))
    thin = thin[(shapely.area(thin) > _SPECK * tolerance**2) | (shapely.length(thin) > 4 * tolerance)]
    return core | (shapely.union_all(shapely.buffer(thin, 2.1 * tolerance, quad_segs=2)) & land)


def closed_ground(
    land: shapely.Geometry, frame: shapely.Geometry, tolerance: float, xy: np.ndarray
) -> shapely.Geometry:
    """Within the `frame`. The animal's water is that which most of the fixes `xy` are nearest to."""
    land = _eroded(land, tolerance) if tolerance else land
    waters = polygons_of(frame - grown(land, CLEARANCE))
    if len(waters):
        some = shapely.points(xy[:: len(xy) // 500 + 1])
        frame -= waters[np.bincount(shapely.STRtree(waters).nearest(some)).argmax()]
    return shapely.multipolygons(polygons_of(frame)) or shapely.MultiPolygon()


@dataclass(frozen=True)
class Barrier:
    closed: shapely.Geometry

    def __getstate__(self) -> dict[str, shapely.Geometry]:
        return {"closed": self.closed}

    @cached_property
    def walls(self) -> "Walls":
        from fmm_dask.model.barrier.walls import make_walls

        return make_walls(self.closed)

    @cached_property
    def shore(self) -> shapely.Geometry:
        """The closed ground and a hair more. Its outline is in the water."""
        return grown(self.closed, CLEARANCE / 10)

    @cached_property
    def _shore_segments(self) -> shapely.STRtree:
        points, ring = shapely.get_coordinates(shapely.get_rings(polygons_of(self.shore)), return_index=True)
        return shapely.STRtree(
            shapely.linestrings(np.stack([points[:-1], points[1:]], 1)[np.diff(ring) == 0])
        )

    def covers(self, xy: np.ndarray) -> np.ndarray:
        shapely.prepare(self.closed)
        return np.asarray(shapely.intersects_xy(self.closed, xy[..., 0], xy[..., 1]))

    def nearest_open(self, xy: np.ndarray) -> np.ndarray:
        """(..., 2) points, with those on closed ground moved to the nearest water."""
        moved, inland = np.array(xy, float), self.covers(xy)
        if inland.any():
            points, tree = shapely.points(moved[inland]), self._shore_segments
            ways = shapely.shortest_line(tree.geometries[tree.nearest(points)], points)
            moved[inland] = shapely.get_coordinates(ways)[::2]
        return moved

    def inland(self, xy: np.ndarray) -> np.ndarray:
        """How far each point is from the water."""
        if self.closed.is_empty:
            return np.zeros(xy.shape[:-1])
        return np.linalg.norm(self.nearest_open(xy) - xy, axis=-1)

    def pen_area(self, xy: np.ndarray) -> float:
        """The area of the water about a point, if closed ground surrounds it, and otherwise infinity."""
        frame = self.closed.envelope
        for water in polygons_of(frame - self.closed):
            if frame.contains_properly(water) and water.dwithin(shapely.Point(xy), CLEARANCE):
                return float(water.area + CLEARANCE * water.length)
        return np.inf

    def open_shares(self, corner: np.ndarray, sides: np.ndarray, rows: int, columns: int) -> np.ndarray:
        """(row, column) the open share of a grid's cells, whose two `sides` are the rows of a matrix."""
        centres = corner + (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), -1) + 0.5) @ sides
        shares = 1.0 - self.covers(centres)
        coastal = ndimage.morphological_gradient(shares, 3) > 0
        offsets = np.stack(np.meshgrid(_SAMPLES, _SAMPLES), -1).reshape(-1, 2) @ sides
        shares[coastal] = 1 - self.covers(centres[coastal][:, None] + offsets).mean(1)
        return shares
