"""One awkward track under each shape of switching system, as the fast code and as the oracle take it."""

from typing import NamedTuple

import numpy as np
import pytest

from fmm_dask.model.distributions import LogNormal
from fmm_dask.model.kernels.dynamics import Ladder, make_kernels, make_systems
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation.excursions import by_excursion_class, with_excursion
from fmm_dask.model.rate.cells import Grid, make_grid
from fmm_dask.model.specification import MOVEMENT, SETTLE, ErrorParameters, Movement, prior_table
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.smoother import Process
from fmm_dask.numerics.compiled import compiled
from tests.reference import dense_switching

# The chains run in these three.
ROUND_SHAPE, DRIFT_SHAPE = steps.shape_of(3, False), steps.shape_of(6, False, drift=True)
ARGOS_SHAPE = steps.shape_of(4, True, base=True)
GPS_SHAPE = steps.shape_of(4, False, excursion=True)  # in which paths are drawn from GPS fixes
# Ties at the start, inside and at the end, a burst, and a long gap.
TIMES = np.cumsum([0, 0, 1, 0.8, 1.3, 0, 1, 1e-5, 1e-5, 1e-5, 2.4, 1, 200, 1, 0.3, 1, 0])
LADDER = Ladder(np.geomspace(3, 600, 5), 100.0)
SWINGS = np.hypot.outer(LADDER.steps / 30, [0.0, 40, 300])
_USUAL = prior_table(LogNormal(1, 1), LogNormal(1, 1), 20.0, 1.0)[:, 0]  # a drift outlasts a few fixes
USUAL_MOVEMENT, USUAL_ERRORS = Movement(*_USUAL[:MOVEMENT]), ErrorParameters(*_USUAL[MOVEMENT:])

# The shapes that default fits seldom use are compiled for these tests alone.
CASES = [
    pytest.param(("resident", GPS_SHAPE), id="resident-round-excursion"),
    pytest.param(("resident", ROUND_SHAPE), id="resident-round"),
    pytest.param(("resident", DRIFT_SHAPE), id="resident-round-drift"),
    pytest.param(("resident", ARGOS_SHAPE), id="resident-elliptical-base"),
    pytest.param(("bm", GPS_SHAPE), id="bm-round-excursion"),
    pytest.param(("ibm", ARGOS_SHAPE), id="ibm-elliptical-base"),
    *(
        pytest.param((kernel, shape), id=f"{kernel}-{name}", marks=pytest.mark.system)
        for kernel, name, shape in [
            ("resident", "elliptical", steps.shape_of(3, True)),
            ("resident", "elliptical-excursion", steps.shape_of(4, True, excursion=True)),
            ("resident", "round-drift-excursion", steps.shape_of(7, False, drift=True, excursion=True)),
            ("gaussian", "round-excursion", steps.shape_of(7, False, excursion=True)),
            ("tail_up", "elliptical", steps.shape_of(6, True)),
        ]
    ),
]


@compiled
def _filter(model, forward):
    steps.initialise(model.shape, model.observed[0], forward)
    return switching.filter_cells(model, 0, len(model.state), forward, forward, True)


def log_likelihood(model):
    """Of the fixes after the first, less a constant."""
    squares, determinant = _filter(model, np.empty(steps.lengths(model.shape)[1]))
    return -0.5 * (squares + np.log(determinant))


class Case(NamedTuple):
    grid: Grid
    shape: steps.Shape
    systems: np.ndarray
    state: np.ndarray
    observed: np.ndarray
    swings: np.ndarray | None = None
    reach: np.ndarray | None = None
    drift_sd: float = 0.0  # that is read out

    @property
    def times(self):
        return self.grid.edges[self.grid.first_cell]

    @property
    def process(self):
        paired = self.systems, self.state
        if self.shape.excursion:
            paired = by_excursion_class(self.systems, self.swings, self.state, self.reach)
        return Process(self.shape, *paired, self.observed, self.drift_sd)

    def path(self):
        grid, swing = self.grid, self.swings[self.state, self.reach] if self.shape.excursion else None
        return dense_switching.make_path(
            self.shape, grid.edges, grid.timeline.gain, self.systems[self.state], swing
        )

    def dense_posterior(self, queries):
        grid = self.grid
        if self.shape.base:
            queries = dense_switching.steady_times(
                grid.edges, grid.first_cell, grid.timeline.gain, self.state, queries
            )
        return dense_switching.posterior(self.path(), self.times, self.observed, queries, self.drift_sd)

    def model(self):
        (shape, systems, state, observed, *_), timeline = self.process, self.grid.timeline
        table = np.empty((len(timeline.widths), len(systems), steps.lengths(shape)[0]))
        switching.tabulate(shape, timeline, systems, table)
        return switching.Switching(shape, timeline, table, state, observed)

    def log_likelihood(self):
        return log_likelihood(self.model())

    def changed(self, **parts):
        return self._replace(**parts)


def make_case(bank, kernel, shape, movement=USUAL_MOVEMENT, seed=0):
    rng, grid = np.random.default_rng(seed), make_grid(TIMES, 24.0, 0.0)
    kernels = make_kernels([unpack(bank(kernel).form)])
    free = shape._replace(states=shape.states[len(shape.excursion) :], excursion=())
    ladder = LADDER._replace(rest=(SETTLE + 1) * len(shape.base))
    systems = make_systems(free, kernels, 0, ladder, movement, USUAL_ERRORS)
    systems = with_excursion(systems, kernel == "resident") if shape.excursion else systems
    state, reach = (rng.integers(count, size=len(grid.width), dtype=np.int8) for count in SWINGS.shape)
    errors = rng.uniform(20, 400, (len(TIMES), 1)) * ([1, -1.2, 3] if len(shape.axes) == 2 else [1, 0, 1])
    moves = rng.normal(0, 80, (len(TIMES), 2)) * np.sqrt(np.diff(TIMES, prepend=-9))[:, None]
    xy = moves.cumsum(0) + rng.normal(0, 10, moves.shape)
    # Some fixes, as from another sensor, have no part in the drift.
    drift_sd = 25.0 * bool(shape.drift) * (np.arange(len(TIMES)) % 5 != 4)
    return Case(grid, shape, systems, state, np.column_stack([xy, errors, drift_sd]), SWINGS, reach)
