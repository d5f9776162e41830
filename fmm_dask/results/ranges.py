"""One animal's home range, as a row, a grid and contours, and in words."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fmm_dask.analyses.home_range.estimate import HomeRange
from fmm_dask.analyses.home_range.residency import FEWEST_CROSSINGS, FEWEST_POSITIONS, Verdict
from fmm_dask.analyses.occurrence.density import LEVELS, Regions
from fmm_dask.analyses.occurrence.regridding import Regridded
from fmm_dask.inference.clock import Clock
from fmm_dask.model.ground import Ground
from fmm_dask.results import derived_maps
from fmm_dask.results.columns import limited, utc
from fmm_dask.tracks.describe import counted
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    import xarray as xr

AREAS = tuple(f"area_{100 * level:.0f}_km2" for level in LEVELS)
_FEW_CROSSINGS = 10
_ERRORS_IN_RADIUS = 3.0


class Window(NamedTuple):
    """The part of a track that a range is estimated from."""

    track: Track
    times: np.ndarray  # of its fixes, less outliers and repeats


def reason(window: Window, found: HomeRange) -> str:
    """Why the animal is not resident."""
    if found.verdict is Verdict.FEW_FIXES:
        fixes = counted(len(window.times), "usable fix", "usable fixes")
        return f"It has {fixes} in this time, and a range needs {FEWEST_POSITIONS}."
    if found.verdict is Verdict.SHIFTED:
        return "It stayed in places that lie apart, so it migrated or shifted its range."
    if found.verdict is Verdict.UNSETTLED:
        return (
            f"It crossed the ground that it covered {np.floor(10 * found.crossings[0]) / 10:.1f} times, and "
            f"a range needs {FEWEST_CROSSINGS}: it migrated or dispersed, or was tracked too briefly."
        )
    return ""


def _stretches(track: Track, found: HomeRange) -> list[tuple[str, str]]:
    """Rounded outwards, so that --start and --end take the very fixes."""
    start, end = (utc(Clock.of(track).utc(times)).round("ms") for times in found.stretches.T)
    texts = (times.strftime("%Y-%m-%dT%H:%M:%SZ") for times in (start.floor("s"), end.ceil("s")))
    return list(zip(*texts, strict=True))


def _areas(found: HomeRange) -> np.ndarray:
    """(3, level) in square kilometres."""
    return np.full((3, len(LEVELS)), np.nan) if found.areas is None else found.areas.estimate / 1e6


def range_row(window: Window, found: HomeRange) -> pd.DataFrame:
    track = window.track
    row = {"id": track.id, "resident": found.verdict is Verdict.RESIDENT} | limited(
        "crossings", found.crossings
    )
    for name, area in zip(AREAS, _areas(found).T, strict=True):
        row |= limited(name, area)
    row |= limited("crossing_hours", found.crossing_time * Clock.of(track).hours)
    ends = window.times[[0, -1]] if len(window.times) else np.full(2, np.datetime64("NaT", "ns"))
    row |= {"fixes": len(window.times), "start": utc(ends[:1]), "end": utc(ends[1:])}
    stretches = " ".join(map("/".join, _stretches(track, found)))
    return pd.DataFrame(row | {"reason": reason(window, found), "resident_stretches": stretches})


def warnings(window: Window, found: HomeRange, error: float) -> list[str]:
    """`error` is that of a usual fix, in metres."""
    if found.areas is None:
        flags = [f"--start {start} --end {end}" for start, end in _stretches(window.track, found)]
        advice = f" It is resident with {'; or '.join(flags)}." * bool(flags)
        return [
            f"It is not resident, so it has no areas or contours, and its forecast means little. "
            f"{reason(window, found)}{advice}"
        ]
    doubts = []
    if found.crossings[0] < _FEW_CROSSINGS:
        doubts.append(
            f"It crossed its range only about {found.crossings[0]:.0f} times. An animal with no range can "
            "look like that by chance, so report the area only with its limits."
        )
    if found.areas.estimate[0, -1] < np.pi * (_ERRORS_IN_RADIUS * error) ** 2:
        doubts.append(
            "Its range is no wider than the measurement error. Check that the tag was not lying still."
        )
    return doubts


def range_contours(
    track: Track, ground: Ground, forecast: Regions | None = None, of_area: Regions | None = None
) -> pd.DataFrame:
    """Empty for an animal that is not resident, whose polygons would be taken for a range."""
    if forecast is None or of_area is None:
        return pd.DataFrame()
    kinds = {"forecast": forecast, "range": of_area}
    tables = [
        derived_maps.contours_table(track, ground, own).assign(kind=kind) for kind, own in kinds.items()
    ]
    return pd.concat(tables, ignore_index=True)


def range_dataset(
    track: Track, ground: Ground, found: HomeRange, cells: np.ndarray | Regridded, forecast: Regions
) -> "xr.Dataset":
    regions = forecast._replace(area=_areas(found) * 1e6)
    dataset = derived_maps.grid_dataset(
        track, ground, cells, regions, "probability of a future position in the cell"
    )
    dataset["forecast_area_km2"] = ("level", forecast.area[0] / 1e6, {"units": "km2"})
    return dataset.assign_attrs(resident=int(found.areas is not None), crossings=found.crossings[0])
