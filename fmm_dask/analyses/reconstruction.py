"""The path as the figures and the report show it: its mean, its limits and a few draws, in kilometres."""

from dataclasses import dataclass

import numpy as np

from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import KILOMETRE, Chart, Mark
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.subject import Subject

AXIS_LABELS = ("Easting (km)", "Northing (km)")
MOST_POINTS = 16_000  # unless the option `points` allows fewer
_SHOWN_DRAWS = 20


@dataclass(frozen=True)
class Reconstruction:
    times: np.ndarray
    mean: np.ndarray  # (time, axis)
    lower: np.ndarray
    upper: np.ndarray
    draws: np.ndarray  # (draw, time, axis)

    def view(self, fixes: np.ndarray, *, with_band: bool = False) -> np.ndarray:
        """(axis, 2) limits around the path and the fixes near it. A wild fix has no say in them."""
        low, high = self.mean.min(axis=0), self.mean.max(axis=0)
        reach = max(0.15 * (high - low).max(), float(np.median(self.upper - self.lower)))
        near = fixes[((fixes >= low - reach) & (fixes <= high + reach)).all(axis=1)]
        shown = np.vstack([self.mean, near, *([self.lower, self.upper] if with_band else [])])
        low, high = shown.min(axis=0), shown.max(axis=0)
        margin = np.maximum(0.06 * (high - low), 0.002)
        return np.column_stack([low - margin, high + margin])


def shown_times(subject: Subject) -> np.ndarray:
    """Some of the grid's times: the fixes', where the band pinches, and even steps that fill the gaps."""
    grid, most = subject.grid, subject.option("points") or MOST_POINTS
    if len(grid) <= most:
        return grid
    fixes = np.unique(subject.clock.scaled(subject.track.times))
    kept = fixes[charts.spread_evenly(len(fixes), most * 3 // 4)]
    wanted = np.append(kept, np.linspace(0, 1, most - len(kept)))
    return grid[np.unique(np.interp(wanted, grid, np.arange(len(grid))).round().astype(int))]


def _of_batch(subject: Subject, draws: Draws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sum of the draws' means, their paths about the first fix, and any paths that are shown."""
    assert draws.moments is not None
    times = subject.once(shown_times)
    paths, total = draws.at(times), draws.moments[..., :2].sum(0)[draws.index(times)]
    shown = paths[: max(_SHOWN_DRAWS - draws.first, 0)].copy()
    return total, (paths - subject.believed[0]).astype(np.float32), shown


def _reconstruction(subject: Subject, parts: list[tuple[np.ndarray, ...]]) -> Reconstruction:
    totals, offsets, shown = zip(*parts, strict=True)
    ordered = np.sort(np.concatenate([np.moveaxis(part, 0, -1) for part in offsets], axis=-1))
    mean, beyond = sum(totals) / ordered.shape[-1], ordered.shape[-1] // 40
    if subject.barrier is not None:  # the mean of paths on both sides of an island lies on it
        mean = subject.barrier.nearest_open(mean)
    lower, upper = (ordered[..., place] + subject.believed[0] for place in (beyond, -1 - beyond))
    metres = mean, np.minimum(lower, mean), np.maximum(upper, mean), np.concatenate(shown)
    return Reconstruction(subject.clock.utc(subject.once(shown_times)), *(own / KILOMETRE for own in metres))


PATH = Statistic(_of_batch, _reconstruction, moments=True)


def path_of(subject: Subject) -> Reconstruction:
    return subject[PATH]


def fix_marks(subject: Subject, x: np.ndarray, y: np.ndarray, hidden: int = 0) -> list[Mark]:
    """The fixes at these (fix,) coordinates, with the probable outliers apart."""
    track, outliers = subject.track, subject.animal.outliers
    tips = {"Fix (UTC)": track.times}
    if (lonlat := track.plane.to_lonlat(track.xy)) is not None:
        tips |= {"Longitude": lonlat[:, 0], "Latitude": lonlat[:, 1]}
    if np.isfinite(probability := subject.animal.estimate_arrays["outlier_probability"]).any():
        tips["Outlier probability"] = probability
    size, usual = float(np.clip(45 / np.sqrt(len(x)), 1, 2.5)), ~outliers
    label = f"Fixes ({hidden:,} out of view)" if hidden else "Fixes"

    def of(rows: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[rows] for name, values in tips.items()}

    marks = [Mark("points", x[usual], y[usual], label, charts.INK, size, tips=of(usual))]
    if outliers.any():
        places = x[outliers], y[outliers]
        marks.append(Mark("crosses", *places, "Probable outliers", charts.VERMILION, 5, tips=of(outliers)))
    return marks


def count_outside(fixes: np.ndarray, view: np.ndarray) -> int:
    return int(((fixes < view[:, 0]) | (fixes > view[:, 1])).any(axis=1).sum())


def coordinate_charts(subject: Subject) -> list[Chart]:
    path, fixes, found = subject[PATH], subject.track.xy / KILOMETRE, []
    view = path.view(fixes, with_band=True)
    for axis, name in enumerate(("easting", "northing")):
        marks = [
            Mark("line", path.times, path.mean[:, axis], "Mean path", size=0.8),
            charts.band(path.times, np.array([path.lower[:, axis], path.upper[:, axis]])),
            *fix_marks(subject, subject.track.times, fixes[:, axis], count_outside(fixes, view)),
        ]
        found.append(Chart(name, charts.DATE, AXIS_LABELS[axis], marks, tuple(view[axis])))
    return found
