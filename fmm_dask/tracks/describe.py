"""The account of a reading that `check` prints and a run records."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fmm_dask.geo.plane import ellipsoid
from fmm_dask.sensors import ARGOS
from fmm_dask.tracks.track import Track


def _iso(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "ns")).rstrip("0").removesuffix(".") + "Z"


def _intervals(times: np.ndarray) -> np.ndarray:
    steps = np.diff(times) / np.timedelta64(1, "s")
    return steps[steps > 0]


def bursts_in_words(times: np.ndarray) -> str | None:
    """The schedule of sorted times that are short runs between long pauses; None for any other."""
    steps = _intervals(times)
    if len(steps) < 7:
        return None
    short = float(np.percentile(steps, 25))
    pauses = np.flatnonzero(steps >= 10 * short)
    # Argos passes and tags that wake on movement leave steps of every length, and are no schedule.
    two_lengths = (steps <= 2 * short).sum() + len(pauses) >= 0.9 * len(steps)
    if len(pauses) < 3 or not two_lengths:
        return None
    size = round(float(np.median(np.diff(pauses))))
    period = float(np.median(np.diff(np.cumsum(steps)[pauses])))
    within = float(np.median(np.delete(steps, pauses)))
    if size < 2 or (size - 1) * within > period / 4:
        return None
    return f"in bursts of {size:,} at {length_of_time(within)}, every {length_of_time(period)}"


def schedule_in_words(times: np.ndarray) -> str:
    """What follows "250 fixes, ": "usually 2 h apart", or "in bursts of 10 at 1 s, every 15 min"."""
    steps = _intervals(times)
    if not len(steps):
        return "all at one time"
    return bursts_in_words(times) or f"usually {length_of_time(float(np.median(steps)))} apart"


def _extent(track: Track) -> dict[str, Any]:
    """The box about the fixes and the length of the line through them, on the globe where possible."""
    lonlat = track.plane.to_lonlat(track.xy)
    if lonlat is None or not np.isfinite(lonlat).all():
        places, metres = track.plane.to_user(track.xy), np.hypot(*np.diff(track.xy, axis=0).T).sum()
        box, axes = np.r_[places.min(axis=0), places.max(axis=0)], ("x", "y")
    else:
        metres = ellipsoid().line_length(*lonlat.T) if len(lonlat) > 1 else 0
        # The box leaves out the widest band of longitude with no fix, so it may span the antimeridian.
        lon = np.sort(lonlat[:, 0])
        east = int(np.diff(lon, append=lon[0] + 360).argmax())
        box = np.array([lon[(east + 1) % len(lon)], lonlat[:, 1].min(), lon[east], lonlat[:, 1].max()])
        axes = ("lon", "lat")
    ends = box.round(6).reshape(2, 2).T.tolist()
    return {"bounding_box": dict(zip(axes, ends, strict=True)), "distance_km": round(float(metres) / 1000, 4)}


def _usual_error(track: Track, rows: np.ndarray) -> float | None:
    variances = track.error_covariance[rows][:, [0, 2]].mean(axis=1)
    return round(float(np.sqrt(np.median(variances))), 3) if rows.any() else None


def describe_track(track: Track) -> dict[str, Any]:
    steps = _intervals(track.times)
    return {
        "id": track.id,
        "fixes": len(track.times),
        "start": _iso(track.times[0]),
        "end": _iso(track.times[-1]),
        "median_interval_seconds": float(np.median(steps)) if len(steps) else None,
        "longest_gap_seconds": float(steps.max()) if len(steps) else None,
        "coarse_fixes": int((track.sensor == ARGOS).sum()),
        "crs": track.plane.crs,
        "bursts": bursts_in_words(track.times),
        **_extent(track),
        "precise_error_m": _usual_error(track, track.sensor != ARGOS),
        "coarse_error_m": _usual_error(track, track.sensor == ARGOS),
        "resolution_m": round(track.resolution, 3),
    }


class About(str):
    """A warning of the reading that concerns only some animals."""

    animals: list[str]

    def __new__(cls, animals: Iterable[str], text: str) -> "About":
        warning = super().__new__(cls, text)
        warning.animals = list(animals)
        return warning

    def __getnewargs__(self) -> tuple[list[str], str]:  # type: ignore[override]
        return self.animals, str(self)


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def length_of_time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds < 1:
        return f"{seconds:.2g} s"
    units = (("d", 86400, 2), ("h", 3600, 1), ("min", 60, 1))
    # A hair under an hour would otherwise be written as 60 min.
    fitting = ((unit, size) for unit, size, least in units if seconds >= 0.999 * least * size)
    unit, size = next(fitting, ("s", 1))
    return f"{seconds / size:,.1f}".removesuffix(".0") + f" {unit}"


def length_in_words(metres: float) -> str:
    amount, unit = (metres / 1000, "km") if metres >= 999.5 else (metres, "m")
    return f"{amount:,.0f} {unit}" if amount >= 99.95 else f"{amount:.3g} {unit}"


def printable(text: str) -> str:
    """Names come from the file, and must not move a terminal's cursor."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def aligned(rows: list[list[str]], right: tuple[int, ...] = ()) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = [
        [(str.rjust if i in right else str.ljust)(c, widths[i]) for i, c in enumerate(row)] for row in rows
    ]
    return [("  " + "  ".join(row)).rstrip() for row in padded]


def _places(animals: list[dict[str, Any]]) -> list[str]:
    """Each animal's box, distance and error."""
    rows = [["id", *animals[0]["bounding_box"], "distance", "assumed error (sd)"]]
    for animal in animals:
        box = animal["bounding_box"]
        form = ".4f" if "lon" in box else ",.0f" if max(map(abs, box["x"] + box["y"])) > 1000 else ".4g"
        errors = [length_in_words(sd) for kind in ("precise", "coarse") if (sd := animal[f"{kind}_error_m"])]
        error = " and ".join(errors)
        if animal["resolution_m"]:
            error += f", with rounding of {length_in_words(animal['resolution_m'])}"
        ranges = [f"{low:{form}} to {high:{form}}" for low, high in box.values()]
        rows.append([animal["id"], *ranges, length_in_words(1000 * animal["distance_km"]), error])
    return ["", "Places (distance from fix to fix)", *aligned(rows, right=(3,))]


def format_reading(description: dict[str, Any]) -> str:
    """`Reading.describe()` as text for a person."""
    animals = description["animals"]
    fixes = sum(animal["fixes"] for animal in animals)
    unit = description["unit_metres"]
    grid = "metres" if unit == 1 else f"units of {unit:g} m"
    lines = [
        f"{printable(description['source'])}: {counted(fixes, 'fix', 'fixes')} "
        f"of {counted(len(animals), 'animal')}",
        f"Coordinates: {printable(description['crs'] or grid + ', with no coordinate system (see --crs)')}",
        "",
        "Columns",
        *aligned([[role.replace("_", " "), name] for role, name in description["columns"].items()]),
        "",
        "Animals (times in UTC)",
    ]
    rows = [["id", "fixes", "start", "end", "median interval", "longest gap"]]
    for animal in animals:
        span = [animal[end][:19].replace("T", " ") for end in ("start", "end")]
        gaps = [length_of_time(animal[f"{gap}_seconds"]) for gap in ("median_interval", "longest_gap")]
        rows.append([animal["id"], f"{animal['fixes']:,}", *span, *gaps])
    lines += aligned(rows, right=(1, 4, 5))
    lines += [f"  {printable(a['id'])}: fixes come {a['bursts']}." for a in animals if a["bursts"]]
    lines += _places(animals)
    if unused := description["unused_columns"]:
        lines += ["", "Columns that were not used, but may matter", *aligned([*map(list, unused.items())])]
    dropped = [[f"{count:,}", reason] for reason, count in description["dropped"].items()]
    lines += ["", "Dropped rows", *aligned(dropped, right=(0,))] if dropped else ["", "No rows were dropped."]
    if description["warnings"]:
        lines += ["", "Warnings", *(f"  {printable(warning)}" for warning in description["warnings"])]
    return "\n".join(lines)
