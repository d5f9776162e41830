"""What a file's coordinates are, whether they are possible, and the plane that each animal gets."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.geo.ground import along_track, scale_errors
from fmm_dask.geo.plane import WGS84, Plane, is_made_for_track
from fmm_dask.tracks.columns.hemispheres import sign_degrees
from fmm_dask.tracks.columns.numbers import decimal_mark, degrees, numbers
from fmm_dask.tracks.columns.roles import Columns, Position
from fmm_dask.tracks.columns.units import METRES_PER_DEGREE, stated_unit
from fmm_dask.tracks.describe import About
from fmm_dask.tracks.fixes import EARTH_RADIUS, FASTEST_ANIMAL, on_sphere
from fmm_dask.tracks.system import System
from fmm_dask.tracks.track import Track

LOCAL = "local"
# Beyond this share, a plane's distances are wrong by enough to mention.
TOLERATED_DISTORTION = 0.02
_NO_FIX_CODES = (999, 999.9, 999.99, 9999, 99999, 999999)


def parse_crs(text: str, origin: str = "--crs") -> Any:
    """A pyproj CRS that is geographic or projected."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(f"EPSG:{text}" if text.isdecimal() else text)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{origin} {quoted(text)} is not a known map coordinate system. Give --crs a code such as "
            "EPSG:32613, or local for metres on a grid of your own."
        )
    return crs


@dataclass(frozen=True)
class Coordinates:
    """Every row's position as written, and how to put it on a plane."""

    position: Position
    values: np.ndarray  # (row, 2), NaN where there is no fix
    decimal: str
    are_degrees: bool
    crs: Any = None  # of `values`; None is WGS 84 for degrees, and unknown otherwise
    plane: Plane | None = None  # shared by all animals; None gives each its own
    west_limit: float = -180.0
    origins: dict[str, np.ndarray] = field(default_factory=dict)  # the rows that each east column gave
    columns: dict[str, str] = field(default_factory=dict)  # by role

    @property
    def unit_metres(self) -> float:
        """The length of a unit of projected `values`."""
        return self.plane.unit_metres if self.plane else 1.0

    @property
    def spare_rows(self) -> np.ndarray:
        """The rows that have an Argos position in place of a GPS one."""
        return ~self.origins[self.position.east.name]

    def points(self) -> np.ndarray:
        """Every row's position in metres, good for distances between any two."""
        return on_sphere(self.values) if self.are_degrees else self.values * self.unit_metres

    @property
    def crs_name(self) -> str | None:
        if self.crs is None:
            return WGS84 if self.are_degrees else None
        return _short_name(self.crs)

    @property
    def system(self) -> System:
        has_other_datum = self.are_degrees and self.crs_name not in (WGS84, "OGC:CRS84")
        return System(
            self.are_degrees, self.crs.srs if has_other_datum else None, self.plane, self.west_limit
        )


def _short_name(crs: Any) -> str:
    """An authority's code where the definition carries one, without a slow search of PROJ's database."""
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else crs.srs


def _is_no_fix(values: np.ndarray) -> np.ndarray:
    """Degrees that stand for a failed fix: -999 and its like, and pairs off the globe such as 200,200."""
    size = np.abs(values)
    off = (size[:, 1] > 90) & (
        (size[:, 0] == size[:, 1]) | ((size[:, 0] > 180) & (size % 1 == 0).all(axis=1))
    )
    # If no row is on the globe, the columns are not degrees at all.
    return np.isin(size, _NO_FIX_CODES) | (off & (size[:, 1] <= 90).any())[:, None]


def _in_stated_unit(position: Position, values: np.ndarray, plane: Plane | None) -> Plane | None:
    """The plane of x and y whose names give a unit. A coordinate system keeps its own, so `values` change."""
    east, north = (stated_unit(column.name) for column in (position.east, position.north))
    unit = east or north
    if east and north and east != north:
        raise InputError(
            f"{position.east.source}: {quoted(position.east.name)} and {quoted(position.north.name)} are in "
            "different units. Convert one of them."
        )
    if unit is None or unit == METRES_PER_DEGREE:
        return plane
    if plane is None:
        return None if unit == 1 else Plane(None, unit)
    if not np.isclose(unit, plane.unit_metres, rtol=1e-4):  # the two feet are both called feet
        values *= unit / plane.unit_metres
    return plane


def read_coordinates(columns: Columns, warnings: list[str]) -> Coordinates:
    given = columns.options.crs
    is_local = given is not None and given.lower() == LOCAL
    crs = None if given is None or is_local else parse_crs(given)
    position = columns.position(prefer_projected=is_local or (crs is not None and crs.is_projected))
    own = None
    if position.crs and not is_local and not position.crs.startswith(("LOCAL_CS", "ENGCRS")):
        own = parse_crs(position.crs, f"{columns.table.source}: the file's")
    target = crs if crs is not None and crs.is_projected else None
    if (
        own is not None
        and crs is not None
        and not own.equals(crs, True)
        and not (target and own.is_geographic)
    ):
        raise InputError(
            f"{columns.table.source} says that its points are in {quoted(own.name)}, but --crs says "
            f"{quoted(crs.name)}. Leave --crs out, or correct the file."
        )
    crs = own or crs
    are_degrees = position.are_degrees or (crs is not None and crs.is_geographic)
    pair = [position.east, position.north]
    decimal = columns.options.decimal or decimal_mark(pair, are_degrees, columns.table.delimiter)
    if are_degrees:
        values = np.column_stack([degrees(position.east, "EW"), degrees(position.north, "NS")])
        # Projected values are often left under the names of the degrees that they replaced.
        are_degrees = not (
            (target or is_local) and (np.abs(values) > 360).sum() > np.isfinite(values).sum() / 2
        )
    axes = ("lon", "lat") if are_degrees else ("x", "y")
    used = {axis: column.name for axis, column in zip(axes, pair, strict=True)}
    origins = {position.east.name: np.ones(len(columns.rows), dtype=bool)}
    if are_degrees:
        crs = crs if crs is not None and crs.is_geographic else None
        values[_is_no_fix(values)] = np.nan
        used |= sign_degrees(columns, (position.east, position.north), values, warnings)
        if position.spare:
            spare = np.column_stack([degrees(position.spare[0], "EW"), degrees(position.spare[1], "NS")])
            failed = ~(position.east.matches("[1-9]") | position.north.matches("[1-9]"))
            rows = failed & ~(np.isnan(spare) | _is_no_fix(spare)).any(axis=1)
            if rows.any():
                values[rows] = spare[rows]
                origins = {position.east.name: ~rows, position.spare[0].name: rows}
                used |= {"argos_lon": position.spare[0].name, "argos_lat": position.spare[1].name}
    else:
        values, target = np.column_stack([numbers(column, decimal) for column in pair]), crs
        values[(values[:, 0] == values[:, 1]) & np.isin(-values[:, 0], _NO_FIX_CODES)] = np.nan
    plane = None if target is None else Plane(_short_name(target), target.axis_info[0].unit_conversion_factor)
    if not are_degrees:
        plane = _in_stated_unit(position, values, plane)
    return Coordinates(position, values, decimal, are_degrees, crs, plane, origins=origins, columns=used)


def check_readable(coordinates: Coordinates, rows: np.ndarray) -> None:
    """Words in both coordinates say that a fix failed; anything else that is not a number is a mistake."""
    unread = np.isnan(coordinates.values) & rows[:, None]
    pair = (coordinates.position.east, coordinates.position.north)
    if not unread.any():
        return
    numeric = pair[0].matches(r"\d") | pair[1].matches(r"\d")
    for axis, column in enumerate(pair):
        wrong = unread[:, axis] & column.present() & numeric
        if wrong.any():
            wrong &= np.isnan(numbers(column, coordinates.decimal))  # else it was a code for no fix
        if wrong.any():
            raise column.error(wrong, "is not a coordinate. Correct it, or empty the cell to drop the fix.")


def at_origin(coordinates: Coordinates, rows: np.ndarray, animals: np.ndarray) -> np.ndarray:
    """The failed fixes written as 0,0. On a local grid the origin is a real place if the track passes by."""
    zero = (coordinates.values == 0).all(axis=1) & rows
    if coordinates.are_degrees or not (rows & ~zero).any():
        return zero & coordinates.are_degrees
    for animal in np.unique(animals[zero]):
        others = coordinates.values[rows & ~zero & (animals == animal) & coordinates.values.any(axis=1)]
        if len(others):
            extent = np.hypot(*np.ptp(np.percentile(others, [5, 95], axis=0), axis=0))
            if np.hypot(*others.T).min() <= max(2 * extent, 1000):
                zero &= animals != animal
    return zero


def check_range(coordinates: Coordinates, rows: np.ndarray) -> Coordinates:
    """Refuse impossible positions, and note the range in which longitudes are written."""
    position, (east, north) = coordinates.position, np.where(rows[:, None], coordinates.values, 0).T
    if not coordinates.are_degrees:
        for column, values in ((position.east, east), (position.north, north)):
            if (np.abs(values) > 1e9).any():
                raise column.error(np.abs(values) > 1e9, "is too large for a place on Earth. Correct it.")
        return coordinates
    if (
        position.spare
        and (off := coordinates.spare_rows & ((np.abs(east) > 360) | (np.abs(north) > 90))).any()
    ):
        column = position.spare[int(np.abs(north[off.argmax()]) > 90)]
        raise column.error(off, "is not a place on Earth. Correct or remove it.")
    projected = "If the columns are projected, give --x-column, --y-column and --crs."
    if (np.abs(east) > 360).any():
        raise position.east.error(
            np.abs(east) > 360, f"is not a longitude. Correct or remove it. {projected}"
        )
    if (np.abs(north) > 90).any():
        swapped = "If the columns are swapped, give --lon-column and --lat-column."
        raise position.north.error(
            np.abs(north) > 90,
            f"is not a latitude (-90 to 90). Correct or remove it. "
            f"{swapped if np.abs(east).max() <= 90 and np.abs(north).max() <= 360 else projected}",
        )
    if east.max() > 180 and east.min() >= 0:
        return replace(coordinates, west_limit=0.0)
    return replace(coordinates, west_limit=-360.0) if east.min() < -180 and east.max() <= 0 else coordinates


def check_not_degrees(
    coordinates: Coordinates, values: np.ndarray, times: np.ndarray, animals: np.ndarray
) -> None:
    """Stop if x and y, sorted by animal and time, would make sense as degrees and nothing says otherwise."""
    size = np.abs(values).max(axis=0)
    if coordinates.are_degrees or size.max() > 360 or size.min() > 90 or not size.any():
        return
    if coordinates.crs is None and stated_unit(coordinates.position.east.name) not in (
        None,
        METRES_PER_DEGREE,
    ):
        return
    seconds = np.diff(times) / np.timedelta64(1, "s")
    steps = (np.diff(animals) == 0) & (seconds > 0)
    speeds = np.hypot(*np.diff(values, axis=0)[steps].T) * METRES_PER_DEGREE / seconds[steps]
    if steps.any() and np.median(speeds) > FASTEST_ANIMAL:
        return
    if coordinates.crs is not None and not _outside_area(coordinates, values):
        return
    position = coordinates.position
    raise InputError(
        f"{position.east.source}: the columns {quoted(position.east.name)} and {quoted(position.north.name)} "
        f"look like degrees ({values[0, 0]:g}, {values[0, 1]:g}). Give --crs EPSG:4326 if they are longitude "
        "and latitude, or --crs local if they are metres."
    )


def _outside_area(coordinates: Coordinates, values: np.ndarray) -> bool:
    area, plane = coordinates.crs.area_of_use, coordinates.plane
    if area is None or plane is None:
        return False
    lonlat = plane.to_lonlat(np.median(values, axis=0) * plane.unit_metres)
    assert lonlat is not None
    width = (area.east - area.west) % 360 or 360
    return not (area.south <= lonlat[1] <= area.north and (lonlat[0] - area.west) % 360 <= width)


def cautions(tracks: list[Track], coordinates: Coordinates) -> list[str]:
    """Warnings about the planes, given the tracks on those on which they will be fitted."""
    found: list[str] = []
    if coordinates.crs is not None and coordinates.crs.is_projected:
        strays = [
            track.id
            for track in tracks
            if track.plane.fitted_on
            and _is_misplaced(coordinates, track.plane.to_user(along_track(track.xy)))
        ]
        if strays:
            found.append(
                About(
                    strays,
                    f"The track of {listed(strays, 5)} lies far outside the area for which "
                    f"{quoted(coordinates.crs.name)} is meant. Check --crs.",
                )
            )
    shares = {track.id: _distortion(track.plane, track.xy) for track in tracks if track.plane.crs}
    if wide := [name for name, share in shares.items() if share > TOLERATED_DISTORTION]:
        found.append(
            About(
                wide,
                f"The track of {listed(wide, 5)} is too wide for one plane, which stretches it by up to "
                f"{max(shares.values()):.0%} while it is fitted. Distances are still measured on the globe.",
            )
        )
    return found


def _is_misplaced(coordinates: Coordinates, values: np.ndarray) -> bool:
    assert coordinates.plane is not None
    shares = scale_errors(coordinates.plane, values * coordinates.unit_metres)
    return bool(np.median(shares) > TOLERATED_DISTORTION) and _outside_area(coordinates, values)


def _distortion(plane: Plane, xy: np.ndarray) -> float:
    """The largest share by which the plane misstates distances on a track, a few outliers aside."""
    if is_made_for_track(plane.fitted_on or plane.crs):
        # An azimuthal equidistant plane stretches by c / sin c at an angle c from its centre.
        return float(1 / np.sinc(np.percentile(np.hypot(*xy.T), 98) / EARTH_RADIUS / np.pi) - 1)
    return float(np.percentile(scale_errors(plane, xy[:: max(1, len(xy) // 100)]), 98))
