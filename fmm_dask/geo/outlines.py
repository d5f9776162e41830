"""Polygons carried from an animal's plane to degrees or to its user's map, and cut at that map's edge."""

from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.errors import InputError
from fmm_dask.geo.plane import Plane

if TYPE_CHECKING:
    from shapely import Geometry, MultiPolygon

_LONGEST_SIDE_METRES = 2000.0  # of a polygon, so that it keeps its shape on another map
_TORN = 1000.0  # times its length on the plane: a side that crosses the whole map
_CLEAR_OF_THE_EDGE = 1e-7  # degrees


def in_degrees(geometry: "Geometry", plane: Plane, edge: float = 180.0, clear: float = 0.0) -> "MultiPolygon":
    """From plane metres, cut at the meridian `edge` and wound as RFC 7946 asks."""
    import shapely
    from shapely.affinity import translate
    from shapely.geometry.polygon import orient

    def unwrapped(xy: np.ndarray) -> np.ndarray:
        lonlat = plane.degrees(xy)
        lonlat[:, 0] = (lonlat[:, 0] - lonlat[0, 0] + 180) % 360 - 180 + lonlat[0, 0]
        if not np.ptp(lonlat[:, 0]) < 270:
            raise InputError(
                "A contour surrounds a pole, so it has no outline in longitude and latitude. "
                "Write a .gpkg for one --id at a time."
            )
        return lonlat

    pieces, world = [], shapely.box(edge - 360 + clear, -90, edge - clear, 90)
    for part in shapely.get_parts(shapely.segmentize(geometry, _LONGEST_SIDE_METRES)):
        whole = shapely.make_valid(shapely.transform(part, unwrapped))
        first, last = (int((lon - edge) // 360) + 1 for lon in whole.bounds[::2])
        for turn in range(first, last + 1):
            within = translate(whole, -360 * turn) & world
            pieces += [orient(p) for p in shapely.get_parts(within) if p.geom_type == "Polygon" and p.area]
    return shapely.MultiPolygon(pieces)


def user_shape_in_degrees(geometry: "Geometry", plane: Plane) -> "MultiPolygon":
    import shapely

    return in_degrees(shapely.transform(geometry, lambda xy: xy * plane.unit_metres), plane.reported)


def _edge_crossed(geometry: "Geometry", plane: Plane) -> float | None:
    """The longitude at which the outline leaves by one side of the user's map and returns by the other."""
    import shapely

    xy = shapely.get_coordinates(geometry)
    leaps = np.linalg.norm(np.diff(plane.to_user(xy), axis=0), axis=1) * plane.unit_metres
    sides = np.linalg.norm(np.diff(xy, axis=0), axis=1)
    torn = np.flatnonzero(leaps > _TORN * np.maximum(sides, 1.0))
    if not len(torn):
        return None
    ends = xy[torn[0] : torn[0] + 2].copy()
    for _ in range(40):
        middle = ends.mean(axis=0)
        ends[np.linalg.norm(plane.to_user(ends) - plane.to_user(middle), axis=1).argmin()] = middle
    return float(plane.degrees(ends)[0, 0])


def in_user_coordinates(geometry: "Geometry", plane: Plane, longest_side: float) -> "Geometry":
    """From plane metres to the reported x and y."""
    import shapely

    if plane.fitted_on is None:
        return shapely.transform(geometry, plane.to_user)
    geometry = shapely.segmentize(geometry, min(longest_side, _LONGEST_SIDE_METRES))
    if (edge := _edge_crossed(geometry, plane)) is None:
        return shapely.transform(geometry, plane.to_user)
    cut = in_degrees(geometry, plane, edge, _CLEAR_OF_THE_EDGE)
    return shapely.transform(cut, lambda lonlat: plane.reported.from_lonlat(lonlat) / plane.unit_metres)
