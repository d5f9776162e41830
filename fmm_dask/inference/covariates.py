"""A track's covariates as columns of a design matrix."""

import numpy as np

from fmm_dask.geo.sun import daylight
from fmm_dask.inference.clock import Clock
from fmm_dask.tracks.track import Covariate, Track

_STEPS_PER_SD = 8  # cells with equal rows share their work
_FARTHEST = 5  # sds


def _between(track: Track, covariate: Covariate, edges: np.ndarray) -> np.ndarray:
    """A number runs straight from fix to fix, and a category is that of the nearest fix."""
    clock = Clock.of(track)
    if covariate.is_sun:
        return daylight(track, clock.utc(edges))
    known, middles = ~np.isnan(covariate.values), (edges[:-1] + edges[1:]) / 2
    if not known.any():
        return 0 * middles
    values = np.interp(middles, clock.scaled(track.times[known]), covariate.values[known])
    return values if covariate.reference is None else (1 + np.sign((values - 0.5).round(6))) / 2


def _columns(track: Track, edges: np.ndarray) -> np.ndarray:
    return np.column_stack([_between(track, covariate, edges) for covariate in track.covariates])


def _standardised(columns: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    centred = np.where(np.ptp(fitted, axis=0) > 0, columns - fitted.mean(0), 0)
    scores = (centred / np.maximum(fitted.std(0), 1e-300)).clip(-_FARTHEST, _FARTHEST)
    return np.round(scores * _STEPS_PER_SD) / _STEPS_PER_SD


def in_cells(track: Track, edges: np.ndarray) -> np.ndarray:
    """(cell, covariate) between the scaled `edges`, standardised for the coefficients' prior."""
    columns = _columns(track, edges)
    return _standardised(columns, columns)


def ahead(track: Track, fitted: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The same past the `fitted` edges. Only the sun is known there, and the others take their means."""
    scores = _standardised(_columns(track, edges), _columns(track, fitted))
    return scores * [one.is_sun for one in track.covariates]


def in_steps(track: Track, fixes: np.ndarray) -> np.ndarray:
    """(step, covariate) the mean from each of these fixes to the next, or NaN if either has no value."""
    columns = [
        daylight(track, track.times[fixes])
        if one.is_sun
        else (one.values[fixes[:-1]] + one.values[fixes[1:]]) / 2
        for one in track.covariates
    ]
    return np.column_stack(columns)
