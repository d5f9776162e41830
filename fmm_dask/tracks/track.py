"""One animal's fixes, ready to fit."""

from dataclasses import dataclass, replace

import numpy as np

from fmm_dask.geo.plane import Plane
from fmm_dask.tracks.system import System


@dataclass(frozen=True)
class Covariate:
    """A column of numbers, the indicator of one category, or the sun, which has no values of its own."""

    name: str
    values: np.ndarray  # (fix,) with NaN where missing
    reference: str | None = None  # the category that this one is compared with

    @property
    def is_sun(self) -> bool:
        return not len(self.values)

    def at(self, fixes: np.ndarray) -> "Covariate":
        return self if self.is_sun else replace(self, values=self.values[fixes])


@dataclass(frozen=True)
class AsRead:
    """What the source said of each fix. Unlike the plane and the rounding, more fixes do not change it."""

    system: System
    coordinates: np.ndarray  # (fix, 2) east and north, in that system's units
    error_covariance: np.ndarray  # (fix, 3) in m^2, east and north on the ground, without the rounding

    def at(self, fixes: np.ndarray) -> "AsRead":
        return AsRead(self.system, self.coordinates[fixes], self.error_covariance[fixes])


@dataclass(frozen=True)
class Track:
    """Fixes in time order (ties allowed), on a plane in metres."""

    id: str
    plane: Plane
    times: np.ndarray  # (fix,) datetime64[ns], UTC
    xy: np.ndarray  # (fix, 2) metres
    # (fix, 3) var_x, cov_xy, var_y in m^2 on the plane, as the file implies; the model learns a factor on it.
    error_covariance: np.ndarray
    sensor: np.ndarray  # (fix,) int8, GPS or ARGOS
    quality: np.ndarray  # (fix,) str objects: the Argos location class, or ""
    # The sd in metres, on each axis, of the rounding of the coordinates; 0 if unknown or negligible.
    # It is part of `error_covariance`, and no factor that the model learns can take the error below it.
    resolution: float = 0.0
    covariates: tuple[Covariate, ...] = ()
    as_read: AsRead | None = None  # earlier releases did not store it

    def without(self, left_out: np.ndarray) -> "Track":
        arrays = ("times", "xy", "error_covariance", "sensor", "quality")
        covariates = tuple(one.at(~left_out) for one in self.covariates)
        kept = {name: getattr(self, name)[~left_out] for name in arrays}
        return replace(
            self, covariates=covariates, as_read=self.as_read and self.as_read.at(~left_out), **kept
        )
