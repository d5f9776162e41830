"""The account of a reading that `check` prints and a run records."""

from typing import Any

import numpy as np

from fmm_dask.tracks.track import ARGOS, Track


def _iso(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "ns")).rstrip("0").removesuffix(".") + "Z"


def describe_track(track: Track) -> dict[str, Any]:
    steps = np.diff(track.times) / np.timedelta64(1, "s")
    steps = steps[steps > 0]
    return {
        "id": track.id,
        "fixes": len(track.times),
        "start": _iso(track.times[0]),
        "end": _iso(track.times[-1]),
        "median_interval_seconds": float(np.median(steps)) if len(steps) else None,
        "longest_gap_seconds": float(steps.max()) if len(steps) else None,
        "coarse_fixes": int((track.sensor == ARGOS).sum()),
        "crs": track.plane.crs,
    }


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


def format_reading(description: dict[str, Any]) -> str:
    """`Reading.describe()` as text for a person."""
    animals = description["animals"]
    fixes = sum(animal["fixes"] for animal in animals)
    lines = [
        f"{printable(description['source'])}: {fixes:,} fix{'es' * (fixes != 1)} "
        f"of {len(animals):,} animal{'s' * (len(animals) != 1)}",
        f"Coordinates: {printable(description['crs'] or 'metres, with no coordinate system (see --crs)')}",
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
    dropped = [[f"{count:,}", reason] for reason, count in description["dropped"].items()]
    lines += ["", "Dropped rows", *aligned(dropped, right=(0,))] if dropped else ["", "No rows were dropped."]
    if description["warnings"]:
        lines += ["", "Warnings", *(f"  {printable(warning)}" for warning in description["warnings"])]
    return "\n".join(lines)
