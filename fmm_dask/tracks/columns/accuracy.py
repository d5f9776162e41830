"""Each fix's measurement error, from whatever the file says about it. docs/input.md cites the sources."""

from dataclasses import dataclass, field

import numpy as np

from fmm_dask.errors import quoted
from fmm_dask.sensors import ARGOS, GPS
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.columns.coordinates import Coordinates
from fmm_dask.tracks.columns.numbers import lengths
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.columns.sensors import ARGOS_CLASSES, read_sensors
from fmm_dask.tracks.columns.units import METRES_PER_DEGREE, stated_unit
from fmm_dask.tracks.fixes import Steps
from fmm_dask.tracks.table import Column

# East and north sd in metres: McClintock et al. (2015), as tabulated in ctmm. Class Z has no published
# error; at twice class B it counts for little.
ARGOS_CLASS_SD: dict[str, tuple[float, float]] = {
    "3": (295.0, 157.0),
    "2": (485.0, 259.0),
    "1": (1021.0, 494.0),
    "0": (3308.0, 2271.0),
    "A": (1244.0, 762.0),
    "B": (7214.0, 4596.0),
    "Z": (14428.0, 9192.0),
}
GPS_SD = 15.0
SD_PER_DOP = 10.0
# Phillips et al. (2004) found a mean error of 186 km, and a circular normal's mean is sd * sqrt(pi / 2).
LIGHT_LEVEL_SD = 186_000.0 / np.sqrt(np.pi / 2)

# Wild et al. (2023) found a median error of 12.89 km for Sigfox, and Beardsworth et al. (2022) 5.7 m for
# ATLAS; a circular normal's median is sd * sqrt(2 ln 2). The others are nominal.
SYSTEM_SD = {
    "light": LIGHT_LEVEL_SD,
    "sigfox": 12_890.0 / np.sqrt(2 * np.log(2)),
    "atlas": 5.7 / np.sqrt(2 * np.log(2)),
    "network": 1000.0,
    "radio": 250.0,
    "acoustic": 250.0,
    "sighting": 1000.0,
}
_POOR_GPS = 200.0  # metres; no receiver's usual fix is this bad
_Z_95 = 1.96


@dataclass(frozen=True)
class Accuracy:
    covariance: np.ndarray  # (fix, 3): variance east, covariance, variance north, on the ground
    sensor: np.ndarray
    quality: np.ndarray
    columns: dict[str, str]


def ellipse_covariance(major: np.ndarray, minor: np.ndarray, bearing: np.ndarray) -> np.ndarray:
    """An Argos ellipse: semi-axes of sqrt(2) sd, the major at `bearing` degrees clockwise from north.

    With no bearing, the average over all bearings: a circle with the same mean squared error.
    """
    along, across, angle = major**2 / 2, minor**2 / 2, 2 * np.radians(bearing)
    mean, excess = (along + across) / 2, (along - across) / 2
    tilt, skew = np.nan_to_num(excess * np.cos(angle)), np.nan_to_num(excess * np.sin(angle))
    return np.column_stack([mean - tilt, skew, mean + tilt])


def onto_plane(covariance: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """J C J' for covariances stored as (fix, 3)."""
    moved = jacobian @ covariance[:, [[0, 1], [1, 2]]] @ jacobian.swapaxes(1, 2)
    return moved[:, [0, 0, 1], [0, 1, 1]]


def _axes(east_sd: np.ndarray, north_sd: np.ndarray) -> np.ndarray:
    return np.column_stack([east_sd**2, np.zeros(len(east_sd)), north_sd**2])


@dataclass
class _Stated:
    """The errors that a file states for the rows in `keep`, in metres, with NaN where it states none."""

    columns: Columns
    keep: np.ndarray
    coordinates: Coordinates
    warnings: list[str]
    used: dict[str, str] = field(default_factory=dict)
    with_units: set[str] = field(default_factory=set)  # the columns that state theirs

    def values(self, role: str, positive: bool = True, power: int = 1) -> np.ndarray:
        """A role's values, in metres to this `power`. A study of two kinds of tag has a column for each."""
        found = np.full(int(self.keep.sum()), np.nan)
        for column in self.columns.peers(role):
            values, units = lengths(column.where(self.keep), self.coordinates.decimal)
            if not np.isnan(units).all():
                self.with_units.add(column.name)
            values *= np.nan_to_num(units, nan=1.0) ** power
            # Tags write 0 or a negative number for "unknown", and no error is wider than the Earth.
            values[((values <= 0) & positive) | (np.abs(values) > 2e7 ** max(power, 1))] = np.nan
            if not np.isnan(values).all():
                self.used.setdefault(role, column.name)
            found = np.where(np.isnan(found), values, found)
        return found

    def has_unit(self, role: str) -> bool:
        return self.used.get(role) in self.with_units

    def argos_unit(self, role: str, values: np.ndarray, argos: np.ndarray) -> np.ndarray:
        """No Argos fix is good to a few metres, so such lengths are kilometres whatever the name omits."""
        known = values[argos & ~np.isnan(values)]
        if not len(known) or np.median(known) >= 30 or self.has_unit(role):
            return np.ones(len(values))
        self.warnings.append(
            f"{quoted(self.used[role])} is too small for Argos errors in metres, and was read as kilometres. "
            "If that is wrong, add the unit to its name, as in (m)."
        )
        return np.where(argos, 1000.0, 1.0)

    def gps_unit(self, radius: np.ndarray, is_gps: np.ndarray, steps: Steps) -> float:
        """Receivers also state their accuracy in centimetres or millimetres, under a name that omits it."""
        known = radius[is_gps & ~np.isnan(radius)]
        if not len(known) or self.has_unit("accuracy") or (usual := float(np.median(known))) < _POOR_GPS:
            return 1.0
        name, moves = self.used["accuracy"], steps.metres[(steps.metres > 0) & (steps.seconds >= 30)]
        # Errors add to every step, so they cannot be far longer than the short steps are.
        longest = 5 * np.percentile(moves, 25) if len(moves) >= 5 else np.inf
        is_free = self.columns.options.accuracy_column is None
        advice = "add the unit to its name, as in (m) or (cm)."
        if is_free and (usual > longest or vocabulary.key(name) == "ehpe"):
            unit, word = (0.01, "centimetres") if usual / 100 < min(longest, 50) else (0.001, "millimetres")
            self.warnings.append(
                f"{quoted(name)} is too large for these fixes' error in metres, and was read as {word}. If "
                f"that is wrong, {advice}"
            )
            return unit
        if is_free or usual > longest:
            self.warnings.append(
                f"{quoted(name)} was read as metres, though {usual:,.0f} m is poor for GPS. "
                f"To be sure, {advice}"
            )
        return 1.0

    def circle(self, is_gps: np.ndarray, steps: Steps) -> np.ndarray:
        """The sd on each axis from one stated accuracy, which Movebank may give as a percentile."""
        radius = self.values("accuracy")
        if np.isnan(radius).all():
            return radius
        radius = np.where(is_gps, radius * self.gps_unit(radius, is_gps, steps), radius)
        share = self.values("percentile", power=0)
        share = np.where(share < 1, share, share / 100)
        return radius / np.nan_to_num(np.sqrt(-2 * np.log1p(-np.where(share < 1, share, np.nan))), nan=1.0)

    def variances(self) -> np.ndarray:
        east, north = self.values("x_variance", power=2), self.values("y_variance", power=2)
        if np.isnan(east + north).all():
            return _axes(east, north)
        most = 0.999 * np.sqrt(east * north)
        both = np.nan_to_num(self.values("xy_covariance", positive=False, power=2))
        return np.column_stack([east, np.clip(both, -most, most), north])

    def _sd(self, axis: str) -> tuple[np.ndarray, bool]:
        """One axis's sd or, failing that, what its 95 % limits imply; and whether that is surely degrees."""
        sd = self.values(f"{axis}_sd")
        if not np.isnan(sd).all() or not self.coordinates.are_degrees:
            return sd, False
        lower, upper = (self.values(f"{axis}_{end}", positive=False, power=0) for end in ("lower", "upper"))
        width = (upper - lower) % 360
        return np.where(width > 0, width / (2 * _Z_95), np.nan), True

    def axes(self, light: np.ndarray, usual_step: float) -> np.ndarray:
        """From an sd for each axis. Beside degrees, it may be in degrees or in metres."""
        (east, in_degrees), (north, _) = self._sd("x"), self._sd("y")
        known, coordinates = ~np.isnan(east + north), self.coordinates
        if not known.any():
            return _axes(east, north)
        if self.has_unit("x_sd"):
            unit, in_degrees = 1.0, stated_unit(self.used["x_sd"]) == METRES_PER_DEGREE
        elif not coordinates.are_degrees:
            unit = coordinates.unit_metres
            if vocabulary.key(self.used["x_sd"]).startswith("lon"):  # left from before the projection
                return _axes(east, north) * np.nan
        else:
            usual = float(np.median(north[known]))
            if not in_degrees and light[known].any():
                in_degrees = usual < 20
            elif not in_degrees:
                # Errors add to every step, so they cannot be far longer than the steps are.
                in_degrees = usual < 0.05 or usual * METRES_PER_DEGREE < 5 * usual_step
                self.warnings.append(
                    f"{quoted(self.used['x_sd'])} and {quoted(self.used['y_sd'])} were read as "
                    f"{'degrees' if in_degrees else 'metres'}, from their size. If that is wrong, add the "
                    "unit to their names, as in (m), (km) or (deg)."
                )
            unit = METRES_PER_DEGREE if in_degrees else 1.0
        if in_degrees and coordinates.are_degrees:
            east = east * np.maximum(np.cos(np.radians(coordinates.values[self.keep, 1])), 0.01)
        return _axes(east, north) * unit**2


def _doubt_digits(column: Column, classes: np.ndarray, steps: Steps, warnings: list[str]) -> bool:
    """Whether a column of 0 to 3 with no other sign of Argos is something else, such as land cover."""
    if len(steps.first) < 8 or not np.isin(classes, ("", *"0123")).all():
        return False
    is_precise = np.percentile(steps.metres, 50) < ARGOS_CLASS_SD["3"][1] / 2
    # A satellite passes when it will.
    is_timed = (np.abs(steps.seconds - np.median(steps.seconds)) <= 0.02 * steps.seconds).mean() >= 0.8
    if is_precise:
        warnings.append(
            f"{quoted(column.name)} was not taken for the Argos class, because the fixes agree far better "
            f"than Argos fixes can. If it is that, give --class-column {quoted(column.name)}."
        )
    elif is_timed:
        warnings.append(
            f"{quoted(column.name)} was taken for the Argos class, but the fixes keep a schedule as GPS "
            "does. If it is something else, such as land cover, give --class-column none."
        )
    return bool(is_precise)


def read_accuracy(
    columns: Columns, keep: np.ndarray, coordinates: Coordinates, steps: Steps, warnings: list[str]
) -> Accuracy:
    """The error of the rows in `keep`, each from the best evidence that it has."""
    stated = _Stated(columns, keep, coordinates, warnings)
    used = stated.used
    major, minor, radius = (stated.values(role) for role in ("semi_major", "semi_minor", "radius"))
    dop = SD_PER_DOP * stated.values("dop", power=0)
    has_ellipse = ~np.isnan(major + minor)
    sensors = read_sensors(
        columns, keep, coordinates.origins, bool(has_ellipse.any()), ~np.isnan(dop), used, warnings
    )
    said, quality = sensors.system, sensors.classes
    is_bare = not (said["argos"].any() or has_ellipse.any() or columns.options.class_column)
    for column in columns.every("class") if is_bare and "argos" not in used.get("class", "").lower() else []:
        if column.name == used.get("class") and _doubt_digits(column, quality, steps, warnings):
            quality = np.full_like(quality, "")
            del used["class"]

    said["light"] |= quality == "GL"
    graded = np.isin(quality, ARGOS_CLASSES)
    other = np.logical_or.reduce([said[system] for system in SYSTEM_SD])
    # "Argos-GPS" names a tag that does both, so there the class decides.
    gps = (quality == "G") | (said["gps"] & ~(said["argos"] & (graded | has_ellipse)))
    argos = ~other & ~gps & (said["argos"] | graded | has_ellipse | (radius >= 100))
    is_doppler = argos & (graded | said["argos"])
    unit = stated.argos_unit("semi_major", major, is_doppler)
    major = major * unit
    minor = minor * unit
    radius = radius * stated.argos_unit("radius", radius, is_doppler)

    # From the weakest evidence to the strongest, each overwriting the last.
    covariance = np.tile([GPS_SD**2, 0.0, GPS_SD**2], (len(quality), 1))
    every = np.ones(len(quality), dtype=bool)

    def overwrite(rows: np.ndarray, better: np.ndarray) -> None:
        rows = rows & ~np.isnan(better).any(axis=-1)
        np.copyto(covariance, better, where=rows[:, None])

    def owns(role: str) -> np.ndarray:
        """A GPS fix that was sent by Argos has the Doppler position's errors beside it."""
        return argos | ~(graded | ("argos" in used.get(role, "").lower()))

    overwrite(~argos, _axes(dop, dop))
    overwrite(argos, np.array([ARGOS_CLASS_SD["B"][0] ** 2, 0, ARGOS_CLASS_SD["B"][1] ** 2]))
    for system, sd in SYSTEM_SD.items():
        overwrite(said[system], np.array([sd**2, 0, sd**2]))
    circle = stated.circle(~argos & ~other, steps)
    overwrite(every, _axes(circle, circle))
    for name, (east, north) in ARGOS_CLASS_SD.items():
        overwrite(argos & (quality == name), np.array([east**2, 0, north**2]))
    if columns.options.accuracy_column is None:
        usual_step = float(np.median(steps.metres)) if len(steps.metres) else 0.0
        overwrite(~argos, stated.axes(said["light"], usual_step))
        overwrite(every, stated.variances())
    if said["sigfox"].any():
        reach = stated.values("sigfox_radius")
        overwrite(said["sigfox"], _axes(reach, reach) / 2)
    overwrite(owns("radius"), _axes(radius, radius) / 2)
    if has_ellipse.any():
        bearing = stated.values("orientation", positive=False, power=0)
        overwrite(has_ellipse & owns("semi_major"), ellipse_covariance(major, minor, bearing))
    sensor = np.where(argos | (other & ~said["atlas"]), ARGOS, GPS).astype(np.int8)
    return Accuracy(covariance, sensor, np.where(argos & graded, quality, ""), used)
