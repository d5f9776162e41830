"""Lengths and areas on the WGS 84 ellipsoid, of positions that are given on a plane."""

from dataclasses import dataclass

import numpy as np

from fmm_dask.geo.plane import WGS84, Plane, ellipsoid, transformer

# A plane whose scale is within this of 1 keeps areas to 0.4 %. UTM in its zone is within 0.001.
TOLERANCE = 0.002
_GEOCENTRIC = "EPSG:4978"
_SAMPLED_FIXES = 500
_LONG_STEP_METRES = 100_000.0
_LATTICE = 129  # lines each way; the scale is so smooth that the areas between them are interpolated


def along_track(points: np.ndarray) -> np.ndarray:
    """Enough of the points, spread evenly and in order, to judge a plane by."""
    return points[np.linspace(0, len(points) - 1, min(len(points), _SAMPLED_FIXES)).astype(int)]


def in_space(plane: Plane, xy: np.ndarray) -> np.ndarray:
    """(point, 3) metres from the Earth's centre. With no coordinate system, the plane itself."""
    if plane.crs is None:
        return np.pad(xy, ((0, 0), (0, 1)))
    # Lists, as pyproj would squeeze one-element arrays to scalars.
    lon, lat = plane.degrees(xy).T.tolist()
    return np.column_stack(transformer(WGS84, _GEOCENTRIC).transform(lon, lat, [0.0] * len(lon)))


def _scales(plane: Plane, xy: np.ndarray) -> np.ndarray:
    """(point, 2) the axes of Tissot's indicatrix: the most and the least plane metres in a true one."""
    return np.linalg.svd(plane.jacobian(xy), compute_uv=False)


def scale_errors(plane: Plane, xy: np.ndarray) -> np.ndarray:
    """(point,) the share by which the plane misstates a short length, in the worst direction."""
    return np.abs(_scales(plane, xy) - 1).max(axis=1)


def is_torn(plane: Plane, xy: np.ndarray) -> bool:
    """Whether a step leaves by one edge of the map and returns by another, as at Mercator's antimeridian."""
    lengths = np.linalg.norm(np.diff(xy, axis=0), axis=1)
    long = np.flatnonzero(lengths > _LONG_STEP_METRES)
    if not len(long):
        return False
    start, end = xy[long], xy[long + 1]
    stretch = np.maximum(_scales(plane, start), _scales(plane, end))[:, 0]
    return bool((lengths[long] > 2 * stretch * Ellipsoid(plane, 1.0).lengths(start, end)).any())


@dataclass(frozen=True)
class Ellipsoid:
    """Measures along geodesics. Where the plane shows no place on Earth, its own metres stand."""

    plane: Plane
    scale: float  # plane metres in a true one, where the animal usually is

    @classmethod
    def under(cls, plane: Plane, xy: np.ndarray) -> "Ellipsoid | None":
        """None if the plane's own metres are true at these fixes, or nothing is known of them."""
        if plane.crs is None:
            return None
        scales = _scales(plane, np.vstack([along_track(xy), xy[xy.argmin(axis=0)], xy[xy.argmax(axis=0)]]))
        if np.abs(scales - 1).max() <= TOLERANCE and not is_torn(plane, xy):
            return None
        usual = float(np.sqrt(np.median(scales.prod(axis=1))))
        return cls(plane, usual if abs(usual - 1) > TOLERANCE else 1.0)

    def lengths(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Metres between positions (..., 2), which are broadcast together."""
        return self._geodesics(self.plane.degrees(start), self.plane.degrees(end), end - start)

    def steps(self, paths: np.ndarray) -> np.ndarray:
        """(..., time - 1) metres between the consecutive positions of (..., time, 2)."""
        lonlat = self.plane.degrees(paths)
        return self._geodesics(lonlat[..., :-1, :], lonlat[..., 1:, :], np.diff(paths, axis=-2))

    @staticmethod
    def _geodesics(start: np.ndarray, end: np.ndarray, on_plane: np.ndarray) -> np.ndarray:
        ends = np.concatenate(np.broadcast_arrays(start, end), axis=-1).reshape(-1, 4).T
        # pyproj would squeeze one-element arrays to scalars, which NumPy deprecates.
        true = ellipsoid().inv(*(ends.tolist() if ends.shape[1] == 1 else ends))[2]
        true = np.reshape(true, on_plane.shape[:-1])
        return np.where(np.isfinite(true), true, np.linalg.norm(on_plane, axis=-1))

    def area_factors(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(y, x) true square metres in one of the plane's, on the grid with these rising coordinates."""
        across, up = (np.linspace(line[0], line[-1], min(len(line), _LATTICE)) for line in (x, y))
        lattice = np.stack(np.meshgrid(across, up), axis=-1)
        factors = 1 / _scales(self.plane, lattice.reshape(-1, 2)).prod(axis=1).reshape(lattice.shape[:2])
        rows = np.array([np.interp(x, across, row) for row in factors])
        return np.column_stack([np.interp(y, up, column) for column in rows.T])
