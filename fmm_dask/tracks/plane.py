"""The flat map, in metres, on which one animal is fitted."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pyproj import Transformer

WGS84 = "EPSG:4326"


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> Transformer:
    """A transformation that takes and gives east before north."""
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=64)
def _lonlat_to(crs: str) -> Transformer:
    from pyproj import Transformer

    if crs.startswith("+proj=aeqd") and "+datum=WGS84" in crs:
        # With no change of datum there is nothing to look up in PROJ's database, which is slow.
        return Transformer.from_pipeline(crs)
    return transformer(WGS84, crs)


@dataclass(frozen=True)
class Plane:
    """Plane metres are the reported x, y times `unit_metres`; longitude and latitude are WGS 84."""

    crs: str | None = None
    unit_metres: float = 1.0
    west_limit: float = -180.0  # 0 when the input's longitudes ran from 0 to 360

    @classmethod
    def centred_on(cls, lonlat: np.ndarray, west_limit: float = -180.0) -> Plane:
        """An azimuthal equidistant plane about the mean on the sphere, where no meridian is an edge.

        The centre is in whole degrees, so that a few fixes more or fewer seldom change x and y.
        """
        lon, lat = np.radians(lonlat).T
        x, y, z = (np.cos(lat) * np.cos(lon)).mean(), (np.cos(lat) * np.sin(lon)).mean(), np.sin(lat).mean()
        lon_0, lat_0 = (round(np.degrees(angle)) for angle in np.arctan2([y, z], [x, np.hypot(x, y)]))
        crs = f"+proj=aeqd +lat_0={lat_0} +lon_0={lon_0} +datum=WGS84 +units=m +no_defs"
        return cls(crs, 1.0, west_limit)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Plane:
        return cls(**fields)

    def to_user(self, xy: np.ndarray) -> np.ndarray:
        """Plane metres (..., 2) as the x, y that are reported."""
        return np.asarray(xy, dtype=float) / self.unit_metres

    def to_lonlat(self, xy: np.ndarray) -> np.ndarray | None:
        """Plane metres (..., 2) as degrees, or None when no coordinate system is known."""
        if self.crs is None:
            return None
        lonlat = self._transform(self.crs, self.to_user(xy), "INVERSE")
        lon = lonlat[..., 0]
        lon[lon < self.west_limit] += 360.0
        lon[lon > self.west_limit + 360.0] -= 360.0
        return lonlat

    def from_lonlat(self, lonlat: np.ndarray) -> np.ndarray:
        """Degrees (..., 2) as plane metres."""
        if self.crs is None:
            raise ValueError("the plane has no coordinate system")
        return self._transform(self.crs, np.asarray(lonlat, dtype=float), "FORWARD") * self.unit_metres

    @staticmethod
    def _transform(crs: str, points: np.ndarray, direction: str) -> np.ndarray:
        east, north = points.reshape(-1, 2).T
        if east.size == 1:  # pyproj would squeeze a one-element array to a scalar, which NumPy deprecates
            east, north = east.item(), north.item()
        moved = np.column_stack(_lonlat_to(crs).transform(east, north, direction=direction))
        moved[~np.isfinite(moved).all(axis=1)] = np.nan
        return moved.reshape(points.shape)

    def jacobian(self, xy: np.ndarray) -> np.ndarray:
        """(point, 2, 2): plane metres for each metre east and north on the ground; identity with no CRS."""
        identity = np.broadcast_to(np.eye(2), (len(xy), 2, 2))
        lonlat = self.to_lonlat(xy)
        if lonlat is None:
            return identity
        from pyproj import Geod

        step, origin = 10.0, self.from_lonlat(lonlat)
        lon, lat = np.repeat(lonlat, 2, axis=0).T
        bearings = np.tile([90.0, 0.0], len(xy))
        stepped = np.column_stack(Geod(ellps="WGS84").fwd(lon, lat, bearings, np.full(len(lon), step))[:2])
        moves = (self.from_lonlat(stepped).reshape(-1, 2, 2) - origin[:, None]).swapaxes(1, 2) / step
        return np.where(np.isfinite(moves).all(axis=(1, 2), keepdims=True), moves, identity)
