"""What is drawn, whichever library draws it. Positions are in kilometres on the animal's plane."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fmm_dask.analyses.variograms import Variogram, empirical_variogram, lag_edges
from fmm_dask.geo.plane import Plane, is_made_for_track
from fmm_dask.inference.ground import ground_under
from fmm_dask.results.summary import PARAMETERS, reported_draws
from fmm_dask.results.summary_text import unit_of
from fmm_dask.store.stored_run import StoredAnimal
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    from shapely import Geometry

KILOMETRE = 1000.0
AXIS_LABELS = ("Easting (km)", "Northing (km)")
_TIMES_PER_FIX = 8
_FEWEST_TIMES = 400
_WINDOWS = pd.to_timedelta(["1min", "10min", "1h", "6h", "1D", "3D", "7D"])


def origin_of(plane: Plane) -> tuple[str, str] | None:
    """The longitude and latitude in words, for a plane that was made for the track."""
    if not is_made_for_track(plane.fitted_on or plane.crs):
        return None
    lonlat = plane.degrees(np.zeros((1, 2)))
    lon, lat = (lonlat[0, 0] + 180) % 360 - 180, lonlat[0, 1]
    lon, lat = round(lon, 4), round(lat, 4)
    return f"{abs(lon):g}° {'W' if lon < 0 else 'E'}", f"{abs(lat):g}° {'S' if lat < 0 else 'N'}"


def map_labels(plane: Plane) -> tuple[str, str]:
    """Without its origin, a map of a track given in degrees could be anywhere."""
    origin = origin_of(plane)
    if origin and plane.turn:
        return f"x (km from {origin[1]}, {origin[0]})", f"y (km from {origin[1]}, {origin[0]})"
    return (f"Easting (km from {origin[0]})", f"Northing (km from {origin[1]})") if origin else AXIS_LABELS


def land_of(animal: StoredAnimal) -> list["Geometry"]:
    return [animal.outline("land")] if animal.settings.barrier else []


def crosses_land(animal: StoredAnimal, line: np.ndarray) -> np.ndarray:
    """For each step of a line. The mean of paths on both sides of a spit leaps it, which no animal did."""
    if not animal.settings.barrier:
        return np.zeros(len(line) - 1, bool)
    import shapely

    shapely.prepare(closed := animal.outline("closed"))
    return shapely.intersects(closed, shapely.linestrings(KILOMETRE * np.stack([line[:-1], line[1:]], 1)))


def broken_at_land(animal: StoredAnimal, line: np.ndarray) -> np.ndarray:
    return np.insert(line, np.flatnonzero(crosses_land(animal, line)) + 1, np.nan, axis=0)


def rhythm_labels(rhythm: pd.DataFrame) -> tuple[str, str]:
    solar = rhythm["clock"].iloc[0] == "solar"
    return "Hour of local solar time" if solar else "Hour (UTC)", "Activity (speed / mean)"


def spread_evenly(count: int, most: int) -> np.ndarray:
    """Indices of at most `most` of `count` items, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def path_times(track: Track, most: int) -> np.ndarray:
    """At most `most` times: the fixes', where the band pinches, and even steps that fill the gaps."""
    fixes = np.unique(track.times)
    kept = fixes[spread_evenly(len(fixes), most * 3 // 4)]
    count = min(max(_TIMES_PER_FIX * len(fixes), _FEWEST_TIMES), most - len(kept))
    return np.union1d(kept, fixes[0] + (fixes[-1] - fixes[0]) * np.linspace(0, 1, count + 2)[1:-1])


@dataclass(frozen=True)
class Reconstruction:
    times: np.ndarray
    mean: np.ndarray  # (time, axis)
    lower: np.ndarray
    upper: np.ndarray
    draws: np.ndarray  # (draw, time, axis)

    @classmethod
    def from_metres(cls, times: np.ndarray, summary: np.ndarray, draws: np.ndarray) -> "Reconstruction":
        mean, _, lower, upper = np.moveaxis(summary / KILOMETRE, -1, 0)
        return cls(times, mean, lower, upper, draws / KILOMETRE)

    def view(self, fixes: np.ndarray, *, with_band: bool = False) -> np.ndarray:
        """(axis, 2) limits around the path and the fixes near it. A wild fix has no say in them."""
        low, high = self.mean.min(axis=0), self.mean.max(axis=0)
        reach = max(0.15 * (high - low).max(), float(np.median(self.upper - self.lower)))
        near = fixes[((fixes >= low - reach) & (fixes <= high + reach)).all(axis=1)]
        shown = np.vstack([self.mean, near, *([self.lower, self.upper] if with_band else [])])
        low, high = shown.min(axis=0), shown.max(axis=0)
        margin = np.maximum(0.06 * (high - low), 0.002)
        return np.column_stack([low - margin, high + margin])


class Activity(NamedTuple):
    """The speed over its mean, or the warp rate, in each period."""

    edges: np.ndarray  # (period + 1,) times
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    window: pd.Timedelta | None  # of the running mean, which only a refined rate is rough enough to need
    label: str = "Activity (warp rate)"

    @classmethod
    def of(cls, animal: StoredAnimal) -> "Activity":
        estimates = animal.estimates
        edges = np.append(estimates.period_start, estimates.period_end[-1]).astype("datetime64[ns]")
        mean, lower, upper = estimates.warp_rate.sel(statistic=["mean", "lower", "upper"]).to_numpy().T
        duration = pd.Timedelta(edges[-1] - edges[0])
        window = max(_WINDOWS[duration / 12 >= _WINDOWS], default=duration / 12)
        activity = cls(edges, mean, lower, upper, window if animal.settings.refine else None)
        return activity._replace(label="Activity (speed / mean)") if animal.switching else activity

    @property
    def middles(self) -> np.ndarray:
        return self.edges[:-1] + np.diff(self.edges) / 2

    def running_mean(self) -> np.ndarray:
        """The mean over time, in a window about each period's middle."""
        assert self.window is not None
        edges = (self.edges - self.edges[0]) / self.window.to_timedelta64()
        warped, middles = np.append(0, np.cumsum(self.mean * np.diff(edges))), (edges[:-1] + edges[1:]) / 2
        start, end = np.maximum(middles - 0.5, 0), np.minimum(middles + 0.5, edges[-1])
        return (np.interp(end, edges, warped) - np.interp(start, edges, warped)) / (end - start)


class Variograms(NamedTuple):
    """Lags in hours and semivariances in square metres."""

    data: Variogram
    residuals: Variogram  # a row for each path draw

    @classmethod
    def of(cls, animal: StoredAnimal, residuals: np.ndarray) -> "Variograms":
        """`residuals` are (draw, fix, axis) metres. Outliers are left out, as one would swamp every lag."""
        track, outliers = animal.track, animal.outliers
        kept = ~outliers | outliers.all()
        hours = (track.times[kept] - track.times[0]) / np.timedelta64(1, "h")
        edges, scale = lag_edges(hours), ground_under(track, outliers).scale
        return cls(
            *(empirical_variogram(hours, xy[..., kept, :] / scale, edges) for xy in (track.xy, residuals))
        )


def parameter_draws(animal: StoredAnimal) -> dict[str, np.ndarray]:
    """(chain, draw) under a label with its unit, for the parameters that the summary reports."""
    return {
        f"{PARAMETERS[name].capitalize()}, {unit_of(name)}".removesuffix(", "): draws
        for name, draws in reported_draws(animal, PARAMETERS).items()
    }


def spans_decades(values: np.ndarray) -> bool:
    """Whether the values call for a log axis."""
    low, high = np.nanquantile(values, [0.005, 0.995])
    return bool(np.nanmin(values) > 0 and high > 20 * low)


def wants_log_axis(label: str, draws: np.ndarray) -> bool:
    """For one of `parameter_draws`. The exponent has a sign, even where every draw is above 0."""
    return label.lower() != PARAMETERS["exponent"] and spans_decades(draws)
