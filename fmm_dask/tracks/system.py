"""The coordinate system in which a source's positions are written, and the way from it to a plane."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fmm_dask.geo.plane import WGS84, Plane, transformer
from fmm_dask.tracks.columns.units import METRES_PER_DEGREE


@dataclass(frozen=True)
class System:
    are_degrees: bool
    datum: str | None = None  # the system of degrees that are not WGS 84
    plane: Plane | None = None  # shared by all animals; None gives each its own
    west_limit: float = -180.0

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "System":
        plane = None if fields["plane"] is None else Plane.from_json(fields["plane"])
        return cls(fields["are_degrees"], fields["datum"], plane, fields["west_limit"])

    def metres_per_unit(self, values: np.ndarray) -> np.ndarray:
        """East and north, in the middle of these positions."""
        if not self.are_degrees:
            return np.full(2, (self.plane or Plane()).unit_metres)
        return METRES_PER_DEGREE * np.array([np.cos(np.radians(np.median(values[:, 1]))), 1])

    def place(self, values: np.ndarray) -> tuple[Plane, np.ndarray]:
        """One animal's plane, and its positions on it."""
        if not self.are_degrees:
            plane = self.plane or Plane()
            return plane, values * plane.unit_metres
        if self.datum is not None:
            values = np.column_stack(transformer(self.datum, WGS84).transform(*values.T.tolist()))
        plane = replace(self.plane or Plane.centred_on(values), west_limit=self.west_limit)
        return plane, plane.from_lonlat(values)
