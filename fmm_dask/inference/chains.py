"""From a track and settings to the Gibbs sampler's target."""

import numpy as np

from fmm_dask.inference import covariates
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.inputs import stated_errors
from fmm_dask.inference.settings import Settings
from fmm_dask.model.kernels.banks import Bank
from fmm_dask.model.kernels.dynamics import make_kernels
from fmm_dask.model.kernels.shapes import KERNELS
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation.evidence import shows_drift
from fmm_dask.model.observation.mixture import POOR_ARGOS, make_fixes
from fmm_dask.model.observation.trips import running_median
from fmm_dask.model.rate.cells import FINEST_CUTTING, Cutting, Grid, make_grid, with_covariates
from fmm_dask.model.sampler import target
from fmm_dask.model.sampler.chain import Target
from fmm_dask.model.schedule import typical_interval
from fmm_dask.sensors import GPS
from fmm_dask.tracks.track import Track


def sampled_kernels(settings: Settings) -> tuple[list[str], np.ndarray]:
    """The kernels that the chains move among, and for each of the run's its index among those, or -1.

    With no kernels chosen, that is `resident` alone, whose shape runs from rough to very smooth.
    """
    names = ["resident"] if set(settings.kernels) == set(KERNELS) else settings.computed_kernels
    sources = map(settings.computed_as, settings.kernels)
    return names, np.array([names.index(source) if source in names else -1 for source in sources])


def centre_of(track: Track) -> np.ndarray:
    """Where the animal is drawn back to. Running medians keep outliers from moving it."""
    return running_median(track.xy, 5).mean(0)


def interval_of(track: Track) -> float:
    """The typical time between fixes, as a share of the track."""
    return typical_interval(Clock.of(track).scaled(track.times))


def _fix_times(track: Track) -> np.ndarray:
    """In typical intervals."""
    return Clock.of(track).scaled(track.times) / interval_of(track)


def day_of(track: Track) -> tuple[float, float]:
    """The length of a day in typical intervals, and the share of one that has gone at the first fix."""
    clock = Clock.of(track)
    phase = (clock.start - clock.start.astype("datetime64[D]")) / np.timedelta64(1, "D")
    return 24 / (clock.hours * interval_of(track)), float(phase)


def grid_of(track: Track, cutting: Cutting = FINEST_CUTTING) -> Grid:
    return make_grid(_fix_times(track), *day_of(track), cutting)


def make_target(track: Track, settings: Settings, banks: list[Bank]) -> Target:
    """`banks` are those of the `sampled_kernels`."""
    (stated, sensor), stands_for = stated_errors(track, settings), sampled_kernels(settings)[1]
    group = np.where((sensor != GPS) & np.isin(track.quality, ["B", "Z"]), POOR_ARGOS, sensor)
    interval_seconds = interval_of(track) * Clock.of(track).hours * 3600
    drift = shows_drift(_fix_times(track)[sensor == GPS] * interval_seconds, len(sensor))
    fixes = make_fixes(track.xy - centre_of(track), stated, group, track.resolution, drift=drift)
    grid = grid_of(track, target.cutting_of(_fix_times(track), fixes, interval_seconds))
    if track.covariates:
        grid = with_covariates(grid, covariates.in_cells(track, grid.edges / grid.edges[-1]))
    return target.make_target(
        grid,
        fixes,
        make_kernels([unpack(bank.form) for bank in banks]),
        np.bincount(stands_for[stands_for >= 0]),
        settings.errors,
        interval_seconds,
        known_error=settings.error is not None,
    )
