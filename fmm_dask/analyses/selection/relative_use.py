"""The map of relative use, exp(b . rasters), over the ground that the tracks cover."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.occurrence import maps
from fmm_dask.analyses.occurrence.density import Grid, grid_over
from fmm_dask.analyses.selection import pooling
from fmm_dask.analyses.selection.coefficients import Coefficient, Covariate, Doubt, covariates_of
from fmm_dask.analyses.selection.layers import Layer, of_fills
from fmm_dask.errors import InputError, listed
from fmm_dask.geo.plane import Plane
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    import xarray as xr

_MARGIN = 0.1  # of the longer side of the fixes' box
_USUAL_CELLS = 1_000_000  # at most, unless --cell-size asks for more
_MOST_VALUES = 50_000_000  # cells times periods
_CELLS_AT_ONCE = 250_000


class Canvas(NamedTuple):
    """It is the same for every period."""

    plane: Plane
    grid: Grid


def _moved(xy: np.ndarray, source: Plane, target: Plane) -> np.ndarray:
    if source.crs == target.crs:
        return target.from_user(source.to_user(xy))
    return target.from_lonlat(source.degrees(xy))


def canvas(subjects: list[Subject], layers: Sequence[Layer]) -> Canvas:
    """In the first animal's x and y. By default its cells are the finest raster's, or a multiple of them."""
    plane, periods = subjects[0].track.plane.reported, len(subjects[0].parts)
    fixes = np.vstack([_moved(subject.believed, subject.track.plane, plane) for subject in subjects])
    low, high = np.nanmin(fixes, axis=0), np.nanmax(fixes, axis=0)
    margin = _MARGIN * max((high - low).max(), 1.0)
    box = np.array([low - margin, high + margin])
    size, corner = subjects[0].option("cell_size"), np.zeros(2)
    if size is None:
        least = np.sqrt(np.ptp(box, axis=0).prod() / min(_USUAL_CELLS, _MOST_VALUES / periods / 2))
        pixels = [layer.raster.pixel_at(plane, fixes[0]) for layer in layers]
        side, corner = min(
            (one for one in pixels if one[0] > 0), key=lambda one: one[0], default=(least, corner)
        )
        size = side * np.ceil(least / side)
    grid = grid_over(box - corner, float(size))
    if grid.rows * grid.columns * periods > _MOST_VALUES:
        raise InputError(f"The maps would have over {_MOST_VALUES:,} cells in all. Use a larger --cell-size.")
    return Canvas(plane, grid._replace(west=grid.west + corner[0], south=grid.south + corner[1]))


def _mean(covariate: Covariate, animals: Sequence[Coefficient], rng: np.random.Generator) -> float:
    """The population's, or that of the only animal that tells. A class that none used gets no use."""
    if found := pooling.pooled(covariate, animals, rng):
        return float(np.median(found.means))
    if known := [one.value for one in animals if one.doubt is Doubt.NONE]:
        return known[0]
    return -np.inf if any(one.doubt is Doubt.NEVER_USED for one in animals) else np.nan


def _logs(layer: Layer, values: np.ndarray, means: dict[float | None, float]) -> np.ndarray:
    """One raster's part of the log of use. A class with no coefficient has no value."""
    if not layer.classes:
        return means[None] * values
    classes, places = np.unique(values, return_inverse=True)
    means = {layer.reference: 0.0} | means
    return np.array([means.get(one, np.nan) for one in classes.tolist()])[places]


def dataset(study: Study, animals: list[list[Coefficient]]) -> tuple["xr.Dataset", list[Notice]]:
    """Its mean over the cells that have a value is 1."""
    (plane, grid), layers = study.options["canvas"], study.options["layers"]
    means: list[dict[float | None, float]] = [{} for _ in layers]
    for covariate, own in zip(covariates_of(layers), zip(*animals, strict=True), strict=True):
        rng = study.subjects[0].generator(Stream.POPULATION, 0)
        means[covariate.layer][covariate.value] = _mean(covariate, own, rng)
    is_known = [not np.isnan(list(own.values())).all() for own in means]
    xy = np.stack(np.meshgrid(*grid.centres()), -1).reshape(-1, 2)
    logs = np.full(len(xy), 0.0 if any(is_known) else np.nan)
    for number in np.flatnonzero(is_known):
        for first in range(0, len(xy), _CELLS_AT_ONCE):
            cells = slice(first, first + _CELLS_AT_ONCE)
            logs[cells] += _logs(
                layers[number], layers[number].raster.lookup(plane, xy[cells])[0], means[number]
            )
    use = np.full_like(logs, np.nan)
    if np.isfinite(logs).any():
        use = np.exp(logs - np.nanmax(logs))
        use /= np.nanmean(use)

    notices = of_fills(study)
    if unknown := [layer.name for layer, known in zip(layers, is_known, strict=True) if not known]:
        text = "The map leaves out {names}, for which there is no estimate."
        notices.append(Notice("not mapped", text, names=listed(unknown)))
    attrs = {"cell_size_m": grid.size, "cell_size_xy": grid.size / plane.unit_metres}
    mapped = {"relative_use": (use.reshape(grid.rows, -1), "relative use")}
    return maps.placed(plane, map(plane.to_user, grid.centres()), mapped, attrs), notices
