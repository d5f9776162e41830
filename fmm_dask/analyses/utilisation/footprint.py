"""One animal's occurrence on the shared map. Only the cells that it used are kept."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.options import FEWEST_SAMPLES
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.encounters.space import Frame, Place
from fmm_dask.analyses.occurrence import density
from fmm_dask.analyses.occurrence.density import Grid, Water
from fmm_dask.analyses.utilisation.layout import box_of, fixes_of
from fmm_dask.analyses.utilisation.pooling import Footprint, densest
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    from fmm_dask.model.barrier.region import Barrier

_KEPT = 0.9999  # of the time. The rest is spread thinly over very many cells.
_FARTHEST = 400  # cells beyond the fixes, where they are of the default size
_SIDES = 8  # cells along the longest side of a shore that is carried to the shared map


class _Spent(NamedTuple):
    """Of one batch, summed over its draws."""

    time: np.ndarray  # (row, column)
    total: float  # with that beyond the grid
    draws: int


def _place(subject: Subject) -> Place:
    return partial(subject.option("layout").carried, subject.track.plane)


def _frame(subject: Subject, draws: Draws) -> Frame:
    assert draws.moments is not None
    return Frame.at(draws.moments[..., :2].mean(0), _place(subject))


def _moments(subject: Subject, draws: Draws) -> np.ndarray:
    """`draws.moments` on the shared map."""
    assert draws.moments is not None
    frame, variances = _frame(subject, draws), draws.moments[..., 2:]
    turned = variances[..., :1] * frame.axes[:, 0] ** 2 + variances[..., 1:] * frame.axes[:, 1] ** 2
    return np.concatenate([frame.placed(draws.moments[..., :2]), turned], axis=-1)


def _grid(subject: Subject, draws: Draws) -> Grid:
    paths, size = draws.at(subject.probes), subject.option("layout").size
    paths = Frame.at(paths.mean(0), _place(subject)).placed(paths)
    box = box_of(_place(subject)(fixes_of(subject)) if subject.fixes.any() else paths[0])
    if subject.option("cell_size") is None:
        paths = paths.clip(box[0] - _FARTHEST * size, box[1] + _FARTHEST * size)
    return density.choose_grid(paths, subject.expected_durations, box, size)


def _time_spent(subject: Subject, draws: Draws) -> _Spent:
    own, count = subject.covering(draws.times), len(draws.paths)
    weights = subject.shares(draws.times[own], draws) * np.diff(draws.times[own])
    rng = subject.generator(Stream.OCCURRENCE, draws.first)
    time = density.occupancy(draws.once(_moments, subject).take(own, axis=1), weights, subject[_grid], rng)
    return _Spent(time.astype(np.float32), np.atleast_2d(weights).sum(1).mean() * count, count)


def _barrier(subject: Subject) -> "Barrier | None":
    """On the shared map."""
    if subject.barrier is None:
        return None
    import shapely

    from fmm_dask.model.barrier.region import Barrier, polygons_of

    closed = shapely.segmentize(subject.barrier.closed, _SIDES * subject.option("layout").size)
    return Barrier(
        shapely.multipolygons(polygons_of(shapely.make_valid(shapely.transform(closed, _place(subject)))))
    )


def _footprint(subject: Subject, parts: list[_Spent]) -> Footprint | None:
    """None if no time counts, as where the animal was never in the state asked for."""
    grid, total = subject[_grid], sum(part.total for part in parts)
    time = np.sum([part.time for part in parts], axis=0, dtype=float)
    if not time.any():
        return None
    water = Water.on(grid, subject.whole.once(_barrier))
    shares = water.confine(time / total)
    row, column = np.nonzero(densest(shares, _KEPT))
    corner = np.round(np.array([grid.south, grid.west]) / grid.size).astype(int)
    return Footprint(
        cells=np.column_stack([row, column]) + corner,
        shares=shares[row, column] / shares[row, column].sum(),
        hours=subject.clock.hours * total / sum(part.draws for part in parts),
        outside=1 - shares.sum(),
        closed=water.barrier and water.barrier.closed,
    )


def _count(subject: Subject) -> int:
    """Each draw gives the whole Gaussian of every position, so a few make a smooth map."""
    return subject.option("samples") or FEWEST_SAMPLES


FOOTPRINT = Statistic(_time_spent, _footprint, _count, pilots=(_grid,), moments=True)
