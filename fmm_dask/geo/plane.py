"""The flat map, in metres, on which one animal is fitted, and the way back to its user's x and y."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pyproj import Geod, Transformer

WGS84 = "EPSG:4326"
_STEP = 10.0  # metres, of a finite difference
_LEAP = 1000.0  # a scale that no map has


@lru_cache(maxsize=1)
def ellipsoid() -> Geod:
    from pyproj import Geod

    return Geod(ellps="WGS84")


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> Transformer:
    """A transformation that takes and gives east before north."""
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)


def is_made_for_track(crs: str | None) -> bool:
    """Whether `Plane.centred_on` wrote this. A user's own PROJ string has been given a `+type` by pyproj."""
    return crs is not None and crs.startswith("+proj=aeqd") and "+type=crs" not in crs


@lru_cache(maxsize=64)
def _lonlat_to(crs: str) -> Transformer:
    from pyproj import Transformer

    if is_made_for_track(crs):
        # With no change of datum there is nothing to look up in PROJ's database, which is slow.
        return Transformer.from_pipeline(crs)
    return transformer(WGS84, crs)


def _turned(xy: np.ndarray, degrees: float) -> np.ndarray:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.asarray(xy, dtype=float) @ np.array([[cos, sin], [-sin, cos]])


@dataclass(frozen=True)
class Plane:
    """Plane metres are the reported x, y times `unit_metres`, unless the plane is `fitted_on` another.

    Longitude and latitude are WGS 84.
    """

    crs: str | None = None  # of the reported x and y
    unit_metres: float = 1.0
    west_limit: float = -180.0  # 0 when the input's longitudes ran from 0 to 360
    fitted_on: str | None = None  # the system of the plane metres, where `crs` distorts too much to fit on
    turn: int = 0  # degrees anticlockwise by which `fitted_on` is turned, so that its axes follow `crs`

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

    @property
    def reported(self) -> Plane:
        """The plane whose metres are those of the reported x and y."""
        return replace(self, fitted_on=None, turn=0)

    def to_json(self) -> dict[str, Any]:
        """A run's digest holds this, so the fields that a plane does not use are left out."""
        fields = asdict(self)
        if self.fitted_on is None:
            del fields["fitted_on"], fields["turn"]
        return fields

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Plane:
        return cls(**fields)

    def to_user(self, xy: np.ndarray) -> np.ndarray:
        """Plane metres (..., 2) as the x, y that are reported."""
        if self.fitted_on is None:
            return np.asarray(xy, dtype=float) / self.unit_metres
        return self.reported.from_lonlat(self.degrees(xy)) / self.unit_metres

    def from_user(self, xy: np.ndarray) -> np.ndarray:
        """The reported x, y (..., 2) as plane metres."""
        metres = np.asarray(xy, dtype=float) * self.unit_metres
        return metres if self.fitted_on is None else self.from_lonlat(self.reported.degrees(metres))

    def to_lonlat(self, xy: np.ndarray) -> np.ndarray | None:
        """Plane metres (..., 2) as degrees, or None when no coordinate system is known."""
        return None if self.crs is None else self.degrees(xy)

    def degrees(self, xy: np.ndarray) -> np.ndarray:
        """`to_lonlat`, of a plane that has a coordinate system."""
        if self.fitted_on is None:
            lonlat = self._transform(self.crs, self.to_user(xy), "INVERSE")
        else:
            lonlat = self._transform(self.fitted_on, _turned(xy, -self.turn), "INVERSE")
        lon = lonlat[..., 0]
        lon[lon < self.west_limit] += 360.0
        lon[lon > self.west_limit + 360.0] -= 360.0
        return lonlat

    def from_lonlat(self, lonlat: np.ndarray) -> np.ndarray:
        """Degrees (..., 2) as plane metres."""
        moved = self._transform(self.fitted_on or self.crs, np.asarray(lonlat, dtype=float), "FORWARD")
        return moved * self.unit_metres if self.fitted_on is None else _turned(moved, self.turn)

    @staticmethod
    def _transform(crs: str | None, points: np.ndarray, direction: str) -> np.ndarray:
        if crs is None:
            raise ValueError("the plane has no coordinate system")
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
        moves = self._moves(lonlat)
        return np.where(np.isfinite(moves).all(axis=(1, 2), keepdims=True), moves, identity)

    def reporting_jacobian(self, xy: np.ndarray) -> np.ndarray:
        """(point, 2, 2): metres along the reported x and y for each metre along the plane's own axes."""
        return self.reported._moves(self.degrees(xy)) @ np.linalg.inv(self.jacobian(xy))

    def _moves(self, lonlat: np.ndarray) -> np.ndarray:
        origin, (lon, lat) = self.from_lonlat(lonlat), np.repeat(lonlat, 2, axis=0).T

        def towards(bearings: np.ndarray, rows: np.ndarray) -> np.ndarray:
            pairs, count = np.repeat(rows, 2), int(rows.sum())
            stepped = ellipsoid().fwd(
                lon[pairs], lat[pairs], np.tile(bearings, count), np.full(2 * count, _STEP)
            )
            moved = self.from_lonlat(np.column_stack(stepped[:2])).reshape(-1, 2, 2)
            return (moved - origin[rows, None]).swapaxes(1, 2) / _STEP

        moves = towards(np.array([90.0, 0.0]), np.ones(len(lonlat), dtype=bool))
        # A step over the map's edge lands on its far side, so there the step is taken backwards.
        if (leapt := np.abs(moves) > _LEAP).any():
            rows = leapt.any(axis=(1, 2))
            back = -towards(np.array([270.0, 180.0]), rows)
            moves[rows] = np.where(leapt[rows].any(axis=1, keepdims=True), back, moves[rows])
        return moves
