"""The cells in which the rate is constant, and the design matrix of its prior.

    design[cell] = cos and sin of the time of day and of twice that, then any covariates

Time is counted in typical fix intervals.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.distributions import LogNormal
from fmm_dask.model.schedule import MAX_CELLS_PER_GAP, subdivide
from fmm_dask.model.specification import STATE_DURATION
from fmm_dask.model.statespace.switching import Timeline, make_timeline

FINEST, _COARSEST = 1 / 3, 2.0  # widths of a cell
_ERRORS_IN_A_CELL = 8.0  # that the top step should cover
_SHORTEST_SECONDS = 10.0  # of a gait, however fast the fixes come
DAY_BINS = 24  # one more bin holds cells too long to have a time of day
HARMONICS = 2
_PHASES = np.outer(np.arange(1, HARMONICS + 1), 2 * np.pi * (np.arange(DAY_BINS) + 0.5) / DAY_BINS)
_DAILY_DESIGN = np.pad(np.vstack([np.cos(_PHASES), np.sin(_PHASES)]), ((0, 0), (0, 1))).T.copy()


class Grid(NamedTuple):
    timeline: Timeline
    first_cell: np.ndarray  # (fix,) interval i holds the cells from first_cell[i] up to first_cell[i + 1]
    edges: np.ndarray  # (cell + 1,)
    width: np.ndarray  # (cell,)
    design: np.ndarray  # (row, term) the distinct rows of the design matrix
    design_row: np.ndarray  # (cell,)
    usual_width: float  # a cell between two close fixes is narrower, and one in a very long gap wider
    state_duration: LogNormal  # its prior


class Cutting(NamedTuple):
    """How wide the cells are, and how sure the prior is of a state's duration in them."""

    width: float = FINEST  # of a usual cell
    duration_sd: float = STATE_DURATION.log_sd


def for_precise_fixes(interval_seconds: float) -> Cutting:
    return Cutting(float(np.clip(_SHORTEST_SECONDS / interval_seconds, FINEST, _COARSEST)))


def for_coarse_fixes(top_step: float, error: float) -> Cutting:
    """States that change faster than those can show only slow the chains. The prior has to time them."""
    width = float(np.clip(_ERRORS_IN_A_CELL * error / top_step, FINEST, _COARSEST))
    return Cutting(width, STATE_DURATION.log_sd * FINEST / width)


FINEST_CUTTING = Cutting()


def make_grid(
    times: np.ndarray, day_length: float, day_phase: float, cutting: Cutting = FINEST_CUTTING
) -> Grid:
    """With the daily harmonics as its design. `day_phase` is the fraction of the day gone at time 0."""
    usual_width = cutting.width
    counts = np.clip(np.round(np.diff(times) / usual_width), 1, MAX_CELLS_PER_GAP)
    first_cell, edges = subdivide(times, counts)
    width = np.diff(edges)
    middle = edges[:-1] + width / 2
    if day_length < 2 * HARMONICS + 1:
        # So few fixes a day cannot show which cell of an interval is the busier. A cycle that was free to
        # say so would settle on either, and stay there.
        _, coarse = subdivide(times, np.maximum(counts // max(round(1 / usual_width), 1), 1))
        after = np.searchsorted(coarse, middle).clip(1, len(coarse) - 1)
        middle = (coarse[after - 1] + coarse[after]) / 2
    phase = (middle / day_length + day_phase) % 1
    day_bin = np.where(width < day_length / 3, (phase * DAY_BINS).astype(np.int64) % DAY_BINS, DAY_BINS)
    return Grid(
        make_timeline(first_cell, width),
        first_cell,
        edges,
        width,
        _DAILY_DESIGN,
        day_bin,
        usual_width,
        LogNormal(STATE_DURATION.median * usual_width, cutting.duration_sd),
    )


def with_covariates(grid: Grid, covariates: np.ndarray) -> Grid:
    """Append (cell, covariate) columns to the design matrix. Cells that agree in all share their work."""
    matrix = np.column_stack([grid.design[grid.design_row], covariates])
    design, design_row = np.unique(matrix, axis=0, return_inverse=True)
    return grid._replace(design=np.ascontiguousarray(design), design_row=design_row.ravel())
